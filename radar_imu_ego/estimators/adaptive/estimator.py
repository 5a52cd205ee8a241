"""`estimator: adaptive`: the scheme of Rodrigo Marco et al. (2020) for wheels and an IMU."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...config import Config
from ...estimate import Biases
from ...filter.vectors import ZERO, Vec, at, cross, rotate
from ...sensors.gnss.samples import Gnss
from ...sensors.imu.samples import Imu
from ...sensors.magnetometer.samples import Mag
from ...sensors.suspension.samples import Suspension
from ...sensors.wheels.samples import Wheel
from ..variant import BLIND_ACCEL, BLIND_RATE, SOUND, Doubt, GateResult
from .aids import Aided
from .model import GRAMIAN_WINDOW, discretised, observability_index
from .odometry import Drift, Pose
from .output import motion_std, write_estimate

TICK = 0.05  # s between uses of the vehicle's model, which changes slowly
GAP = 0.5  # s without the IMU after which tilt and velocity start anew
EVASION = 1.5  # s that an evasive manoeuvre is taken to go on after its last peak
PRODUCT_TIME = 30.0  # s for which the term that linearising drops keeps its sign
IMU_SCALE_STD = 0.003  # scale and cross-axis errors, as process noise that lasts a second


class Adaptive(Aided):
    """Steps the filter from one IMU sample to the next. ``Aided`` has the measurements."""

    def __init__(self, config: Config, prior: Biases | None = None) -> None:
        super().__init__(config, prior)
        self.pose, self.drift = Pose(), Drift()
        self.first = math.nan  # the IMU's first stamp
        self.started = False
        self.sums: tuple[float, ...] = (0.0,) * 7  # of time, accel and gyro since the last tick
        self.neglected = [0.0] * 4  # noise densities on up x, up y, vx and vy
        self.last_swing: Vec | None = None
        self.history: tuple[tuple[Vec, float], ...] = ()
        walks = np.repeat([config.imu.accel_bias_walk, config.imu.gyro_bias_walk], 3)
        self.walk = np.diag(np.where(self.kalman.S.diagonal() > 0.0, walks**2, 0.0))

    def copy(self) -> Adaptive:
        new = object.__new__(Adaptive)
        new.__dict__.update(self.__dict__)  # all but the filter is immutable or never changed
        new.kalman = self.kalman.copy()
        return new

    def write(self, row: Array) -> bool:
        if self.started:
            write_estimate(row, self, self.pose, self.drift)
        return self.started

    def biases(self) -> Biases:
        covariance = self.to_body.T @ self.kalman.S @ self.to_body
        return Biases(self.to_body.T @ self.kalman.rho, 0.5 * (covariance + covariance.T))

    def step(
        self, imu: Imu, aids: Sequence[Wheel | Gnss | Mag | Suspension], doubt: Doubt = SOUND
    ) -> list[GateResult | None]:
        accel, gyro = rotate(self.axes, at(imu.accel, 0)), rotate(self.axes, at(imu.gyro, 0))
        before, dt = self.accel + self.gyro, imu.t - self.t
        self.t, self.accel, self.gyro = imu.t, accel, gyro
        if math.isnan(self.first):
            self.first = imu.t
        elif dt > GAP or doubt.frozen:
            self._bridge(dt)
        else:
            mean = [0.5 * (a + b) for a, b in zip(before, accel + gyro, strict=True)]
            self._predict(mean, dt, doubt)
        verdicts = [self.use(aid, doubt.stuck) for aid in aids]
        if self.sums[0] > TICK - 1e-3:
            self._tick()
        if not self.plausible():
            self.restart(keep_biases=False)
            self.recovered = self.t
        self.started = self.started or self.aided == self.t
        self.started = self.started or self.t - self.first > self.config.filter.sensor_timeout
        return verdicts

    def _predict(self, mean: list[float], dt: float, doubt: Doubt) -> None:
        config, kalman = self.config, self.kalman
        x, bias = kalman.x.tolist(), kalman.rho.tolist()[3:]
        rate = mean[3] - bias[0], mean[4] - bias[1], mean[5] - bias[2]
        if self.started and not self.standstill:
            # While the gyro may yet prove calibrated, its raw yaw rate beats a guess of its bias.
            turning = (rate[0], rate[1], mean[5]) if self.may_presume else rate
            self.pose = self.pose.after(*self.motion(rate), turning, dt)
            if doubt.turn:
                self.drift = self.drift._replace(yaw=self.drift.yaw + BLIND_RATE * dt)
        self.period += (dt - self.period) * (0.02 if self.period else 1.0)
        missed = max(dt - 0.05, 0.0) ** 3 / 12.0  # what a random walk does between two samples
        turn = (config.imu.gyro_std * dt) ** 2 + config.filter.rate_walk**2 * missed
        turn += ((IMU_SCALE_STD * math.hypot(*rate)) ** 2 + doubt.turn) * dt
        push = (config.imu.accel_std * dt) ** 2 + config.filter.accel_walk**2 * missed
        push += (self.model_noise + doubt.push) * dt
        sway = push + turn * x[3] * x[3]
        Q = np.zeros((6, 6))
        a, b, c, d = [value * dt for value in self.neglected]
        Q.flat[::7] = turn + a, turn + b, turn, push + c, sway + d, sway
        kalman.predict(*discretised(x, bias, at(mean, 0), mean[3:], config.gravity, dt), Q)
        self.sums = tuple([a + b * dt for a, b in zip(self.sums, (1.0, *mean), strict=True)])

    def _bridge(self, dt: float) -> None:
        """Carry the pose over a gap or a frozen sample: the vehicle may have done anything."""
        up, velocity = self.motion()
        if self.started:
            self.pose = self.pose.after(up, velocity, ZERO, dt)
            change = min(0.5 * dt, 10.0) + abs(velocity[0]) * min(0.15 * dt, 1.0)  # m/s
            std = change, change, 0.05 * abs(velocity[0]) + 0.1, BLIND_RATE
            self.drift = self.drift.after(self.pose.yaw, velocity[0], std, 0.0, dt)
        self.kalman.S = self.kalman.S + self.walk * dt
        # The speed's doubt adds up over frozen samples, until the wheels take it away.
        known = math.sqrt(abs(self.kalman.covariance[3, 3]))
        self.restart(velocity[0], known + BLIND_ACCEL * dt)
        self.sums, self.last_swing, self.history = (0.0,) * 7, None, ()

    def _tick(self) -> None:
        config, kalman, span = self.config, self.kalman, self.sums[0]
        mean = [value / span for value in self.sums[1:]]
        self.sums = (0.0,) * 7
        ax, ay, az, wx, wy, wz = [a - b for a, b in zip(mean, kalman.rho.tolist(), strict=True)]
        rate = wx, wy, wz
        self.history = (*self.history, (rate, span))[-max(round(GRAMIAN_WINDOW / span), 1) :]

        # The rear tyres' force goes with the specific force at the rear axle, not at the IMU.
        swing = cross(self.gyro, self.lever)
        lateral = ay - cross(rate, cross(rate, self.lever))[1] - az * self.road()[0]
        lateral -= (swing[1] - (self.last_swing or swing)[1]) / span
        self.last_swing, self.lateral = swing, lateral
        up, velocity = self.motion(rate)
        forward = ax - config.gravity * up[0]
        share = -math.expm1(-span / 0.15)
        self.forward_mean += share * (forward - self.forward_mean)
        self.traction += share * (ax - self.traction)
        self.lateral_mean += share * (lateral - self.lateral_mean)
        effort = math.hypot(self.forward_mean, wz * velocity[0])
        self.model_noise = (math.hypot(config.wheels.scale_std, IMU_SCALE_STD) * effort) ** 2
        if abs(self.lateral_mean) > config.adaptive.max_lateral_accel:
            self.evading_until = self.t + EVASION

        # Linearising drops the product of the yaw bias' error and the state's. While both are
        # large, the filter would take that product for information unless it counts as noise.
        spread = kalman.covariance.diagonal().tolist()
        self.neglected = [abs(kalman.S[5, 5] * spread[i]) * PRODUCT_TIME for i in (1, 0, 4, 3)]
        self.presume_calibrated()
        kalman.S = kalman.S + self.walk * span
        if not self.evading:
            kalman.forget(math.exp(-span / config.adaptive.memory), 2)
        if self.standstill:
            self.use_standstill(mean, span)
        else:
            index = observability_index(self.history, config.gravity) if self.evading else 0.0
            self.use_vehicle_model(index, span)
            if self.started:
                noise = config.imu.gyro_std**2 * self.period * span
                std = motion_std(self)
                self.drift = self.drift.after(self.pose.yaw, velocity[0], std, noise, span)
