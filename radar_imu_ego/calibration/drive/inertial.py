"""A drive's velocity and gravity between knots, integrated from the IMU, with Jacobians.

Each knot holds twelve unknowns in body axes: the IMU's velocity, gravity, and both biases.
Heading and position play no part.
"""

from itertools import pairwise

import numpy as np

from ...arrays import Array
from ...config import Config
from ...geometry.rotations import apply, skew
from ...geometry.series import integral, interpolated, robust_std, strapdown

WIDTH = 12
V, G, BA, BG = (slice(i, i + 3) for i in range(0, WIDTH, 3))
SPACING = 0.5  # s between knots
SHORTEST = 3.0  # s of unbroken IMU data
SMALL_BIAS = 0.006  # rad/s
SMOOTHING = 0.25  # s
SLOW = 0.5  # Hz; a cab swings at 1 to 2 Hz, and below this goes with the chassis


class Inertial:
    """IMU samples in body axes. A gap ends a segment; the next has biases of its own."""

    def __init__(self, t: Array, accel: Array, gyro: Array, config: Config) -> None:
        self.period = float(np.median(np.diff(t))) if len(t) > 1 else 1.0
        cuts = np.flatnonzero(np.diff(t) > max(0.1, 2.5 * self.period)) + 1
        parts = np.split(np.arange(len(t)), cuts)
        parts = [part for part in parts if len(part) > 10 and np.ptp(t[part]) >= SHORTEST]
        self.segments, self.sways = len(parts), False
        if not parts:
            return
        keep = np.concatenate(parts)
        self.t, self.accel, self.gyro, self.config = t[keep], accel[keep], gyro[keep], config
        self.spans = np.array([(t[part[0]], t[part[-1]]) for part in parts])
        bounds = np.cumsum([0, *map(len, parts)])
        step = max(SPACING / self.period, 2.0)
        knots = [
            np.linspace(a, b - 1, 2 + int((b - a) / step)).round().astype(int)
            for a, b in pairwise(bounds)
        ]
        self.knots = np.concatenate(knots)
        self.first = np.isin(self.knots, bounds)  # knots that begin a segment
        middles = (self.knots[:-1] + self.knots[1:]) / 2.0
        self.knot_of = np.searchsorted(middles, np.arange(len(keep)))
        self.dt = np.diff(self.t)
        self.dt[bounds[1:-1] - 1] = 0.0
        self._gyro_bias_std = max(config.imu.gyro_bias_prior, 1e-4)
        level = np.abs([self.gyro[a:b, :2].mean(axis=0) for a, b in pairwise(bounds)]).max()
        if config.imu.gyro_bias_std is None and level < SMALL_BIAS:  # as the parameter's help says
            self._gyro_bias_std = 0.5 * SMALL_BIAS
        # Vibration that the parameters leave out must not pass for information.
        self.accel_std = max(config.imu.accel_std, _roughness(self.accel))
        self.gyro_std = max(config.imu.gyro_std, _roughness(self.gyro))

    def drop_sway(self) -> None:
        """Keep only slow motion. Sway that the radars do not share passes for scale and delay."""
        from scipy.signal import butter, sosfiltfilt

        low_pass = butter(4, min(2.0 * SLOW * self.period, 0.9), output="sos")
        for part in np.split(np.arange(len(self.t)), self.knots[self.first][1:]):
            for values in (self.accel, self.gyro):
                values[part] = sosfiltfilt(low_pass, values[part], 0, "even", len(part) - 1)
        self.sways = True

    def start(self) -> Array:
        states = np.zeros((len(self.knots), WIDTH))
        down = -self.smooth(self.accel, 4.0)[self.knots]
        states[:, G] = self.config.gravity * down / (np.linalg.norm(down, axis=1)[:, None] + 1e-9)
        if self.config.vehicle.on_road:  # roll and pitch rates come to nothing over a drive
            states[:, BG][:, :2] = np.median(self.gyro[:, :2], axis=0)
        return states

    def smooth(self, values: Array, seconds: float) -> Array:
        """A centred moving mean over the samples."""
        from scipy.ndimage import uniform_filter1d

        size = 2 * round(seconds / self.period / 2.0) + 1
        return uniform_filter1d(values, size, axis=0, mode="nearest")

    def integrate(self, states: Array, gains: Array) -> None:
        """Integrate with these biases and gain errors (accelerometer, then gyro)."""
        from scipy.signal import savgol_filter

        self.states = states
        self.force = self.accel * (1.0 + gains[:3]) - states[self.knot_of, BA]
        self.rate = self.gyro * (1.0 + gains[3:]) - states[self.knot_of, BG]
        R, gained = strapdown(self.rate, self.force, self.dt)
        # The change of velocity, then its response to the biases and to each gain.
        responses = np.dstack([-R, R * self.accel[:, None], R * self.gyro[:, None]])
        self._R, self._sums = R, np.dstack([gained, integral(responses, self.dt)])
        # A running cubic keeps the motion and drops the noise, which a time offset would chase.
        window = min(max(2 * round(SMOOTHING / self.period / 2.0) + 1, 5), 2 * (len(R) // 2) - 1)
        self.smooth_force = savgol_filter(self.force, window, 3, axis=0)
        once = savgol_filter(self.rate, window, 3, axis=0)
        self._smooth_rate = savgol_filter(once, window, 3, axis=0)
        self.rate_change = np.gradient(self._smooth_rate, self.period, axis=0)

    def nearest(self, t: Array) -> Array:
        return np.rint(np.interp(t, self.t, np.arange(len(self.t)))).astype(int)

    def rate_at(self, t: Array) -> Array:
        return interpolated(t, self.t, self._smooth_rate)

    def carry(self, knot: Array, sample: Array) -> tuple[Array, Array, Array]:
        """Velocity and gravity at the samples, and their Jacobians to the knots and the gains."""
        origin = self.knots[knot]
        span = (self.t[sample] - self.t[origin])[:, None, None]
        sums = self._sums[sample] - self._sums[origin]
        back = self._R[sample].transpose(0, 2, 1)
        turn, sums = back @ self._R[origin], back @ sums
        gravity = turn @ self.states[knot, G, None]
        velocity = turn @ self.states[knot, V, None] + gravity * span + sums[:, :, :1]
        tilt = np.hstack([skew(velocity[:, :, 0] - 0.5 * sums[:, :, 0]), skew(gravity[:, :, 0])])
        to_knot, to_gains = np.zeros((len(knot), 6, WIDTH)), np.zeros((len(knot), 6, 6))
        to_knot[:, V, V], to_knot[:, V, G], to_knot[:, G, G] = turn, turn * span, turn
        to_knot[:, V, BA], to_knot[:, :, BG] = sums[:, :, 1:4], tilt @ sums[:, :, 1:4]
        to_gains[:, V, :3], to_gains[:, :, 3:] = sums[:, :, 4:7], tilt @ sums[:, :, 7:]
        return np.concatenate([velocity, gravity], axis=1)[:, :, 0], to_knot, to_gains

    def links(self) -> tuple[Array, Array, Array, Array]:
        """From each knot to the next: the knot, and the whitened residuals and their Jacobians.

        The first Jacobian is to both knots, the second to the gains.
        """
        knot = np.flatnonzero(~self.first[1:])
        reached, to_knot, to_gains = self.carry(knot, self.knots[knot + 1])
        residual = np.hstack([reached, self.states[knot, 6:]]) - self.states[knot + 1]
        jacobian = np.zeros((len(knot), WIDTH, 2 * WIDTH + 6))
        jacobian[:, :6, :WIDTH], jacobian[:, :6, -6:] = to_knot, to_gains
        jacobian[:, 6:, 6:WIDTH], jacobian[:, :, WIDTH:-6] = np.eye(6), -np.eye(WIDTH)

        imu, root = self.config.imu, np.sqrt(self.period)
        # The gyro's noise turns velocity and gravity alike, and leaves gravity's length alone.
        tilt = np.hstack([skew(reached[:, V]), skew(reached[:, G])]) * (self.gyro_std * root)
        walks = max(imu.accel_bias_walk, 1e-5), max(imu.gyro_bias_walk, 1e-6)
        density = np.repeat([self.accel_std * root, self.gyro_std * root, *walks], 3)
        noise = np.tile(np.diag(density**2), (len(knot), 1, 1))
        noise[:, :6, :6] += tilt @ tilt.transpose(0, 2, 1)
        noise *= np.diff(self.t[self.knots])[knot, None, None]
        whiten = np.linalg.inv(np.linalg.cholesky(noise))
        jacobian = whiten @ jacobian
        return knot, apply(whiten, residual), jacobian[..., :-6], jacobian[..., -6:]

    def priors(self) -> tuple[Array, Array]:
        """Per knot, whitened residuals and Jacobians: gravity's length, and turn-on biases."""
        imu, count = self.config.imu, len(self.knots)
        length = np.linalg.norm(self.states[:, G], axis=1, keepdims=True) + 1e-9
        weights = np.zeros((count, WIDTH))
        weights[:, V] = 1.0 / 100.0  # keeps an axis that no sensor sees finite
        weights[self.first, BA] = 1.0 / max(imu.accel_bias_std, 2e-3)
        weights[self.first, BG] = 1.0 / self._gyro_bias_std
        residual, jacobian = weights * self.states, weights[:, :, None] * np.eye(WIDTH)
        residual[:, G.start] = (length[:, 0] - self.config.gravity) / 0.05
        jacobian[:, G.start, G] = self.states[:, G] / length / 0.05
        return residual, jacobian


def _roughness(values: Array) -> float:
    return max(map(robust_std, np.diff(values, 2, axis=0).T)) / np.sqrt(6.0)
