"""One robust least-squares fit of every angle, position, scale and delay.

The IMU is integrated over spans of ten seconds. What that leaves of the velocity (its start,
gravity, and the IMU's noise) is a smooth curve, which is fitted too and then eliminated. Each probe
must read that velocity at its mount, and a road vehicle's rear axle must move along x.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...config import Config
from ...geometry.mounts import Mount
from ...geometry.rotations import apply, rot_z, skew, to_child, turned
from ...geometry.series import integral, robust_std, strapdown
from ...sensors.advice import STEP, Probe
from ..evidence import SECOND, Evidence, smoothed

SPAN = 10 * SECOND + 1
# The unknowns. Angles turn a mount about the body's axes; scales are logarithms, of all three axes
# and then of each.
TURN, PLACE, ACCEL_BIAS, GYRO_BIAS = (np.arange(3) + 3 * i for i in range(4))
ACCEL_SCALE, GYRO_SCALE = np.arange(12, 16), np.arange(16, 20)
SLIP, SQUAT, DELAY, COMMON = 20, 21, 22, 23
OWN_SCALE, OWN_DELAY, OWN = 6, 7, 8  # of a probe's, after its turn and its place
_CHANNELS = (ACCEL_SCALE, ACCEL_BIAS), (GYRO_SCALE, GYRO_BIAS)

OUTLIER = 3.0  # deviations at which a residual counts half
SETTLED, STILL = 4.0, 0.2  # a step that lowers chi^2 and moves a curve (m/s) by less is the last
LEAST_NOISE = 0.004  # m/s
AXLE_NOISE = np.array([0.01, 0.02])  # m/s sideways and upward, and as much again for each 10 m/s
WANDER, WANDER_SHARE = 0.002, 0.004  # m/s^2 by which the IMU errs anew each second; of a change
FAINT = 0.003  # rad/s, beyond its noise, at which a rate is motion
GRADES = np.radians([3.0, 2.0])  # usual slope and bank
GRADE_LENGTH = 300.0  # m over which one holds
LEAN = 0.01  # rad by which a soft body rolls for each m/s^2 of cornering
CROSSFALL = math.radians(0.8)  # what no length of road averages out


class Term(NamedTuple):
    probe: Probe
    axes: Array  # the signed permutation that mends its readings
    mount: Mount
    own: Array  # the places of its OWN unknowns
    signs: Array  # on the grid, for a probe that reads no sign itself


class _Rows(NamedTuple):
    """Residuals by span, time and channel, with their derivatives by the motion's and their own."""

    residual: Array
    by_motion: Array
    by_own: Array
    own: Array
    least: Array | float  # deviation
    relative: Array | float = 1.0


def aimed(mount: Mount, angles: Array) -> Array:
    """Turned about z by the last, which may be large, then tilted by the first two."""
    return turned(rot_z(angles[2]) @ mount.R_body_sensor, angles * [1.0, 1.0, 0.0])


class Fit:
    """``accel`` and ``gyro`` are on the grid, with their axes mended but not their scales."""

    def __init__(
        self,
        evidence: Evidence,
        inertial: tuple[Array, Array],
        imu: Mount,
        terms: list[Term],
        config: Config,
    ) -> None:
        self._evidence, self._imu, self._terms, self._config = evidence, imu, terms, config
        index, self._real = evidence.spans(SPAN)
        self._index = index
        self._t, self._inertial = evidence.t[index], [values[index] for values in inertial]
        self._faint = FAINT + 6.0 * evidence.gyro_noise * math.sqrt(evidence.period)
        knots = np.arange(0, index.shape[1] + SECOND - 1, SECOND)
        self._basis = np.maximum(
            1.0 - np.abs(np.arange(index.shape[1])[:, None] - knots) / SECOND, 0
        )
        self._curve = np.zeros((len(index), 3 * len(knots)))  # by axis, then knot
        force = smoothed(evidence.accel, evidence.known)[
            index[:, np.minimum(knots, index.shape[1] - 1)]
        ]
        change = np.linalg.norm(force[:, 2:] - force[:, :-2], axis=2)
        bends = np.diff(np.eye(len(knots)), 2, axis=0)
        steps = np.diff(np.eye(len(knots) - 1), axis=0)
        covariance = evidence.accel_noise**2 * evidence.period * steps @ steps.T
        drift = WANDER**2 + (config.gravity * evidence.gyro_noise) ** 2 * evidence.period
        covariance = covariance + np.eye(len(steps)) * (
            drift + (WANDER_SHARE * change[:, None]) ** 2
        )
        self._stiffness = np.kron(np.eye(3), bends.T @ np.linalg.inv(covariance) @ bends)
        self._slack, self._started = 1.0, False
        #: What the data say, about the latest ``x``: chi^2 = d' information d - 2 d' pull.
        self.information, self.pull = np.empty((0, 0)), np.empty(0)
        self.scatter: dict[str, float] = {}  # of each probe's readings about the motion

    def solve(self, x: Array, mean: Array, std: Array, steps: int = 8) -> Array:
        """Gauss-Newton from ``x`` with this prior. The last step is left to the caller."""
        if not self._started:
            self._started = True
            self._curve += self._linearise(x, settled=False)[0]
        for left in range(steps, 0, -1):
            shift, by_step = self._linearise(x)
            normal = self.information + np.diag(std**-2.0)
            step = np.linalg.solve(normal, self.pull + (mean - x) / std**2)
            if left == 1 or not (step @ normal @ step > SETTLED or np.abs(shift).max() > STILL):
                break
            step /= max(1.0, float(np.abs(step[np.r_[TURN, ACCEL_SCALE, GYRO_SCALE]]).max()) / 0.5)
            x, self._curve = x + step, self._curve + shift - by_step @ step
        return x

    def _linearise(self, x: Array, settled: bool = True) -> tuple[Array, Array]:
        """Also returns the curves' best shift, and how that changes with a step of ``x``."""
        size = self._curve.shape[1]
        motion, derivatives, (tilt, by_tilt) = self._motion(x)
        normal = np.zeros((len(self._t), size + len(x) + 1, size + len(x) + 1))
        speed = np.linalg.norm(motion[..., :3], axis=2)
        moving = (speed > 0.1 * np.percentile(speed, 90))[..., None]
        named = [(term.probe.name, self._probe(term, x, motion)) for term in self._terms]
        for name, rows in named + [("", self._axle(x, motion))] * self._config.vehicle.on_road:
            residual = np.where(self._real[..., None], rows.residual, np.nan) / rows.relative
            weights, noise = _weights(residual, moving, rows.least, 1.0 if name else SECOND)
            self.scatter[name] = float(noise.min())
            root = (np.sqrt(weights) if settled else 100.0 * np.isfinite(residual)) / rows.relative
            A = [rows.by_motion @ derivatives, rows.by_own, np.nan_to_num(rows.residual)[..., None]]
            scaled = (np.concatenate(A, axis=3) * root[..., None]).reshape(
                len(normal), -1, sum(a.shape[3] for a in A)
            )
            columns = np.r_[: size + SLIP, size + rows.own, -1]
            normal[:, columns[:, None], columns] += scaled.swapaxes(1, 2) @ scaled
        stiffness = self._stiffness / self._slack
        normal[:, :size, -1] -= apply(stiffness, self._curve)
        inverse = np.linalg.inv(normal[:, :size, :size] + stiffness + 1e-6 * np.eye(size))
        solved = inverse @ normal[:, :size, size:]
        reduced = (normal[:, size:-1, size:] - normal[:, size:-1, :size] @ solved).sum(0)
        self.information, self.pull = reduced[:, :-1], reduced[:, -1]
        self.information[:SLIP, :SLIP] += by_tilt.T @ by_tilt
        self.pull[:SLIP] += by_tilt.T @ tilt
        if settled:  # the IMU is as good as its curves are smooth
            curve = self._curve + solved[..., -1]
            freedom = np.maximum(size - 6 - np.sum(inverse * stiffness, axis=(1, 2)), 1.0)
            excess = np.sum(curve * apply(stiffness, curve), axis=1) / freedom
            self._slack = float(np.clip(self._slack * np.mean(excess), 1.0, 1e4))
        return solved[..., -1], solved[..., :-1]

    def _motion(self, x: Array) -> tuple[Array, Array, tuple[Array, Array]]:
        """The origin's velocity, the rate, and the rate without noise; then derivatives."""
        R_body_imu, lever = aimed(self._imu, x[TURN]), self._imu.position + x[PLACE]
        force, rate = (
            values * np.exp(x[scale[0]] + x[scale[1:]]) @ R_body_imu.T - x[bias]
            for values, (scale, bias) in zip(self._inertial, _CHANNELS, strict=True)
        )
        R, gained = (
            a.swapaxes(0, 1) for a in strapdown(rate.swapaxes(0, 1), force.swapaxes(0, 1), STEP)
        )
        curve = self._basis @ self._curve.reshape(len(R), 3, -1).swapaxes(1, 2)
        # Derivatives are taken with the IMU's noise left out. Else a smaller scale or lever would
        # seem to fit better, for it makes that noise smaller.
        bend = np.gradient(curve, STEP, axis=1)
        clean_force = force + to_child(R, bend - np.median(bend, axis=1, keepdims=True))
        clean_rate = smoothed(rate, self._real, SECOND // 2)
        clean_rate *= np.abs(clean_rate) > self._faint
        by_force, by_rate = np.zeros((2, *force.shape, SLIP))
        for by, clean, (scale, bias) in zip(
            (by_force, by_rate), (clean_force, clean_rate), _CHANNELS, strict=True
        ):
            by[..., scale[0]], by[..., TURN], by[..., bias] = clean, -skew(clean), -np.eye(3)
            by[..., scale[1:]] = R_body_imu * (clean @ R_body_imu)[..., None, :]
        if self._config.vehicle.on_road:  # where roll and pitch are mostly shaking
            by_rate[..., :2, GYRO_SCALE] = 0.0

        def running(values: Array) -> Array:
            return integral(values.swapaxes(0, 1), STEP).swapaxes(0, 1)

        world = gained + curve
        at_imu, angles = to_child(R, world), running(R @ by_rate)
        by_world = running(R @ by_force - skew(apply(R, force)) @ angles) + skew(world) @ angles
        by_velocity = R.swapaxes(2, 3) @ by_world + skew(lever) @ by_rate
        by_velocity[..., PLACE] = -skew(clean_rate)
        size = self._curve.shape[1]
        derivatives = np.zeros((*R.shape[:2], 6, size + SLIP))
        by_curve = R.swapaxes(2, 3)[..., None] * self._basis[:, None, None, :]
        derivatives[..., :3, :size] = by_curve.reshape(*R.shape[:3], size)
        derivatives[..., :3, size:], derivatives[..., 3:, size:] = by_velocity, by_rate
        motion = np.concatenate([at_imu - np.cross(rate, lever), rate, clean_rate], axis=2)
        gravity = force - np.gradient(at_imu, STEP, axis=1) - np.cross(rate, at_imu)
        by_force[..., GYRO_BIAS] = -skew(at_imu)  # from here on, the derivatives of gravity
        return motion, derivatives, self._level(motion, gravity, by_force, by_rate)

    def _level(
        self, motion: Array, gravity: Array, by_force: Array, by_rate: Array
    ) -> tuple[Array, Array]:
        """Gravity has its size, a road is level on the whole, and turns are about z."""
        real, g = self._real & np.roll(self._real, -1, axis=1), self._config.gravity
        gravity, by_force, motion, by_rate = (a[real] for a in (gravity, by_force, motion, by_rate))
        sizes = np.linalg.norm(gravity, axis=1, keepdims=True) + 1e-9
        rows = [
            np.r_[np.mean((gravity / sizes)[:, None] @ by_force, axis=0)[0], g - np.median(sizes)]
            / 0.03
        ]
        if self._config.vehicle.on_road:
            rate = motion[:, 3:6] - motion[:, 3:6].mean(0)
            distance, turning = np.abs(motion[:, [0, 5]]).sum(0) * STEP
            grades = GRADES / math.sqrt(1.0 + distance / GRADE_LENGTH + turning / math.pi)
            lean = LEAN * motion[:, 0] * motion[:, 5]
            grades[1] = math.hypot(grades[1], lean.mean())
            stds = g * np.hypot(grades, CROSSFALL)[:, None]
            rows += list(np.column_stack([by_force.mean(0), -gravity.mean(0)])[:2] / stds)
            yaw = smoothed(rate[:, 2:], np.ones(len(rate), bool))[:, 0]
            power = float(yaw @ yaw) + 1e-12
            stds = np.hypot(rate[:, :2].std(0) * math.sqrt(SECOND / power), CROSSFALL)[:, None]
            stds[1] = np.hypot(stds[1], yaw @ (lean * motion[:, 5]) / power)
            leaning = np.column_stack([np.tensordot(yaw, by_rate, 1), -yaw @ rate])
            rows += list(leaning[:2] / power / stds)
        stacked = np.array(rows)
        return stacked[:, -1], stacked[:, :-1]

    def _probe(self, term: Term, x: Array, motion: Array) -> _Rows:
        own, series = x[term.own], self._evidence.series[term.probe.name]
        axes, (t, values, stds) = series.axes, series.cells
        to_sensor = np.exp(own[OWN_SCALE]) * aimed(term.mount, own[TURN]).T[axes]
        motion, clean_rate = motion[..., :6], motion[..., 6:]
        D = np.column_stack([np.eye(3), -skew(term.mount.position + own[PLACE])])
        by_own = np.zeros((*motion.shape[:2], len(axes), OWN + 1))
        if term.probe.turns:
            D = np.eye(3, 6, 5)
        else:
            by_own[..., TURN] = to_sensor @ skew(motion @ D.T)
            by_own[..., PLACE] = to_sensor @ skew(clean_rate)
        predicted = motion @ (to_sensor @ D).T
        slope = smoothed(np.gradient(predicted, STEP, axis=1), self._real, SECOND // 2)
        by_own[..., OWN_SCALE], by_own[..., OWN_DELAY], by_own[..., OWN] = predicted, -slope, slope
        # Each reading counts once, at the nearest point of the grid.
        wanted = self._t + own[OWN_DELAY] - x[DELAY]
        nearest = np.searchsorted(0.5 * (t[1:] + t[:-1]), wanted)
        age = (t[nearest] - wanted)[..., None]
        order = term.axes[np.ix_(axes, axes)]
        readings = np.where(np.abs(age) <= STEP / 2, values[nearest] @ order.T, np.nan)
        readings = readings * term.signs[self._index][..., None]
        relative = np.maximum(stds / (np.median(stds, axis=0) + 1e-9), 1.0)[nearest] @ np.abs(
            order.T
        )
        residual, index = readings - predicted - age * slope, np.r_[term.own, DELAY]
        return _Rows(residual, to_sensor @ D, by_own, index, LEAST_NOISE, relative)

    def _axle(self, x: Array, motion: Array) -> _Rows:
        """It slips as it corners, and the body pitches as it speeds up."""
        u, turn = motion[..., 0], motion[..., 8]
        by_own = np.zeros((*u.shape, 2, 2))
        by_own[..., 0, 0], by_own[..., 1, 1] = u * u * turn, u * np.gradient(u, STEP, axis=1)
        residual = -motion[..., 1:3] - by_own @ x[[SLIP, SQUAT]]
        least = AXLE_NOISE * (1.0 + np.sqrt(np.mean(u**2)) / 10.0)
        return _Rows(residual, np.eye(2, 6, 1), by_own, np.array([SLIP, SQUAT]), least)


def _weights(
    residual: Array, moving: Array, least: Array | float, repeats: float
) -> tuple[Array, Array]:
    """Each residual's and each channel's noise. Errors that last are counted once."""
    known = np.isfinite(residual)
    noise = np.maximum(
        [robust_std(r[k]) for r, k in zip(residual.T, (known & moving).T, strict=True)], least
    )
    scaled = np.nan_to_num(residual) / noise
    clipped = np.clip(scaled, -OUTLIER, OUTLIER)
    memory = (clipped[:, 1:] * clipped[:, :-1]).sum((0, 1)) / ((clipped**2).sum((0, 1)) + 1e-9)
    lasting = np.clip((1.0 + memory) / (1.0 - memory + 1e-9), repeats, 3.0 * SECOND)
    return known / (1.0 + (scaled / OUTLIER) ** 2) / (noise**2 * lasting), noise
