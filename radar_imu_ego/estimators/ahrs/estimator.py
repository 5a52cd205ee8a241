"""`estimator: ahrs`: Madgwick's filter with a prefilter and gates, for an IMU in any attitude.

Gravity and the magnetic field are low-passed and compared in the world's axes. There they stand
still however the IMU turns, so the prefilter adds no lag.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...config import Config
from ...estimate import INDEX, Biases, Flag, Status
from ...filter import vectors
from ...filter.vectors import ZERO, Vec, at, clamp, cross, plus
from ...geometry.quaternions import Quaternion, from_rotvec, inverse, product, rotate, to_rpy
from ...sensors.gnss.samples import Gnss
from ...sensors.imu.samples import Imu
from ...sensors.magnetometer.parameters import declination_std
from ...sensors.magnetometer.samples import Mag
from ...sensors.suspension.samples import Suspension
from ...sensors.wheels.samples import Wheel
from ..variant import BLIND_RATE, SOUND, Doubt, GateResult
from .errors import Account
from .gates import CALM, LEARNING, LONG_REST, REST, BiasGate, Field, RestGate, blend

GAP = 0.5  # s without the IMU after which the attitude is found anew
ALIGN = 1.0  # s over which the first readings are averaged, whatever the gain
REALIGN = 15.0  # s of that after losing the IMU, which may come back in the middle of a manoeuvre
GYRO_SCALE_STD = 0.002  # rad of error per square root of the angle turned
COARSE = 4  # of the six channels; a fine IMU changes nearly all of them with every sample
SLOW_TURN = 0.02  # rad/s that a coarse gyro may read at rest
NAMES = ("wx", "wy", "wz", "roll", "pitch", "yaw", "bgx", "bgy", "bgz", "ax", "ay", "az")
SLOTS = np.array([INDEX[name + end] for end in ("", "_std") for name in NAMES])


class Ahrs:
    def __init__(self, config: Config, prior: Biases | None = None) -> None:
        self.config, imu = config, config.imu
        self.axes = imu.mount.R_body_sensor.ravel().tolist()
        self.accel_bias, self.accel_bias_std = ZERO, imu.accel_bias_std
        self.bias = BiasGate(ZERO, imu.gyro_bias_prior**2)
        if prior is not None:
            mean, variance = prior.mean.tolist(), prior.covariance.diagonal().tolist()
            self.accel_bias, self.accel_bias_std = tuple(mean[:3]), math.sqrt(max(variance[:3]))
            self.bias = BiasGate(tuple(mean[3:]), max(variance[3:]))
        self.bias_before, self.rest = self.bias, RestGate()  # the biases are in the IMU's axes
        self.t = math.nan
        self.q: Quaternion = (0.0, 0.0, 0.0, 1.0)  # from body to world
        self.accel = self.rate = ZERO  # the latest, in body axes
        self.reading, self.coarse = ZERO + ZERO, False
        self.force = self.field = ZERO  # low-passed, in the world's axes
        self.gravity = config.gravity  # as this accelerometer reads it
        self.levelled = self.headed = math.inf  # since when each direction has been averaged
        self.blinded = -math.inf  # when the IMU last told nothing
        self.rested = math.inf  # when the first rest was found
        self.tilt_aided = self.heading_aided = -math.inf
        self.field_seen = self.disturbed = self.wheels_turned = -math.inf
        self.earth, self.candidate, self.turned = Field(), Field(), 0.0
        self.north = math.pi / 2 - math.radians(config.mag.declination_deg)  # from east
        self.north_std = declination_std(config)
        self.tilt_errors = self.yaw_errors = Account()

    def copy(self) -> Ahrs:
        new = object.__new__(Ahrs)
        new.__dict__.update(self.__dict__)  # all is immutable or never changed
        return new

    @property
    def standstill(self) -> bool:
        """Steady readings cannot tell a rest from a frozen IMU, but how they became flat can."""
        slow = SLOW_TURN + self.config.filter.gate * math.sqrt(self.bias.variance)
        return self.coarse and math.hypot(*self.rate) < slow and not self.rolling

    @property
    def rolling(self) -> bool:
        return self.t - self.wheels_turned < self.config.filter.sensor_timeout

    def biases(self) -> Biases:
        """The accelerometer's are passed on as they came."""
        variances = np.repeat([self.accel_bias_std**2, self.bias.variance], 3)
        return Biases(np.array([*self.accel_bias, *self.bias.mean]), np.diag(variances))

    def _in_body(self, v: Vec, bias: Vec = ZERO) -> Vec:
        return vectors.rotate(self.axes, plus(v, -1.0, bias))

    def step(
        self, imu: Imu, aids: Sequence[Wheel | Gnss | Mag | Suspension], doubt: Doubt = SOUND
    ) -> list[GateResult | None]:
        config, dt = self.config, 0.0 if math.isnan(self.t) else imu.t - self.t
        accel, gyro, blind = at(imu.accel, 0), at(imu.gyro, 0), dt > GAP or doubt.frozen
        if accel + gyro != self.reading:
            same = sum(a == b for a, b in zip(accel + gyro, self.reading, strict=True))
            self.reading, self.coarse = accel + gyro, same >= COARSE
        self.t, before = imu.t, self.rate
        self.accel = self._in_body(accel, self.accel_bias)
        self._learn_bias(gyro, accel, dt, blind)
        self.rate = self._in_body(gyro, self.bias.mean)
        if blind:
            self.levelled = self.headed = math.inf
            self.field_seen, self.blinded = -math.inf, self.t
            self.tilt_errors = self.yaw_errors = Account(math.pi)
        else:
            turn = [0.5 * (a + b) * dt for a, b in zip(before, self.rate, strict=True)]
            self.q = product(self.q, from_rotvec(turn))
            self.turned += rotate(self.q, turn)[2]
        self.force = blend(self.force, rotate(self.q, self.accel), self._share(dt, self.levelled))
        weighs = math.hypot(*self.force) > 0.1 * config.gravity
        if self.levelled == math.inf and weighs and not doubt.frozen:
            self._level()
        verdicts = [self._use(aid) for aid in aids]
        if self.levelled < math.inf:
            self._correct(min(dt, GAP), doubt)
        return verdicts

    def _share(self, dt: float, since: float) -> float:
        lag = min(self.config.ahrs.prefilter_time, self.t - since)
        return -math.expm1(-dt / lag) if lag > 0.0 else 1.0

    def _learn_bias(self, gyro: Vec, accel: Vec, dt: float, blind: bool) -> None:
        config = self.config
        if blind or self.rolling:
            self.rest = RestGate()
        else:
            self.rest = self.rest.after(gyro, accel, dt, config)
        size = math.dist(self.rest.accel, self.accel_bias)
        if self.rest.duration > REST and abs(size - config.gravity) < 0.1 * config.gravity:
            self.bias = self.bias_before.after(self.rest, config)
            if self.rested == math.inf and self.levelled < math.inf:
                # The gain has just dropped: average out what the unknown bias did until now.
                self.rested = self.t
                self.levelled = self.t - 0.05
                self.headed = self.levelled if self.headed < math.inf else math.inf
            # Later on, steady braking could pass for a rest, though not for long.
            if self.t - self.rested < self.rest.duration or self.rest.duration > LONG_REST:
                self.gravity = size
        elif self.bias.variance:
            grown = self.bias.variance + config.imu.gyro_bias_walk**2 * dt
            self.bias = self.bias_before = BiasGate(self.bias.mean, grown)

    def _turn(self, rotation: Sequence[float]) -> None:
        """Correct the attitude by a rotation in the world's axes."""
        change = from_rotvec(rotation)
        self.q = product(change, self.q)
        self.force, self.field = rotate(change, self.force), rotate(change, self.field)

    def _tilt_error(self) -> complex:
        """The rotation about x + iy that would stand the specific force upright."""
        x, y, z = self.force
        level = math.hypot(x, y)
        return math.atan2(level, z) * (complex(y, -x) / level if level else 1.0)

    def _yaw_error(self) -> float:
        return math.remainder(self.north - math.atan2(self.field[1], self.field[0]), math.tau)

    def _level(self) -> None:
        error = self._tilt_error()
        self._turn((error.real, error.imag, 0.0))
        if self.tilt_aided == -math.inf:
            self._turn((0.0, 0.0, -to_rpy(self.q)[2]))
        self.levelled = self.tilt_aided = self.t
        self.tilt_errors = Account(self._feigned(self.config.ahrs.accel_tolerance))

    def _feigned(self, excess: float) -> float:
        """The tilt that a level acceleration feigns when it adds this to the force's size."""
        return math.acos(self.gravity / (self.gravity + excess))

    def _use(self, aid: Wheel | Gnss | Mag | Suspension) -> GateResult | None:
        config = self.config
        if isinstance(aid, Wheel) and abs(aid.speed) > 0.1 + 4.0 * config.wheels.speed_std:
            self.wheels_turned = self.t
        if not isinstance(aid, Mag) or self.levelled == math.inf:
            return None
        x, y, z = (clamp(float(value), 1.0) for value in aid.field)
        field = rotate(self.q, self._in_body((x, y, z)))
        since = self.t - self.field_seen
        fresh = since < config.filter.sensor_timeout
        self.field = blend(self.field, field, self._share(since, -math.inf) if fresh else 1.0)
        self.field_seen = self.t
        parts = math.hypot(self.field[0], self.field[1]), self.field[2]
        self.candidate = candidate = self.candidate.after(self.t, *parts, self.turned, config)
        if candidate.could_be_earths(config):
            # A field that holds steady through half a turn is not one that the body carries.
            proven = abs(self.turned - candidate.turned) > math.pi and self.t - candidate.since > 10
            if not self.earth.samples or self.t - self.earth.since < LEARNING or proven:
                self.earth = candidate
        if not self.earth.samples or self.earth.error(*parts, config) > config.mag.tolerance:
            self.disturbed = self.t
        elif self.headed == math.inf and self.t - self.disturbed > CALM:
            self._turn((0.0, 0.0, self._yaw_error()))
            self.headed, self.yaw_errors = self.t, Account()
        variance = math.radians(config.mag.heading_std_deg) ** 2
        return GateResult(self._yaw_error(), variance, self.t - self.disturbed > CALM)

    def _correct(self, dt: float, doubt: Doubt) -> None:
        """One step down the normalised gradient of the errors that pass their gates."""
        config = self.config
        excess = abs(math.hypot(*self.force) - self.gravity)
        # The gate gives way once the gyro may have done more harm than the acceleration would.
        quiet = excess < config.ahrs.accel_tolerance
        quiet = quiet or self.tilt_errors.gyro_std > self._feigned(excess)
        aligning = self.t - self.levelled < ALIGN
        magnetic = self.headed < math.inf and self.t - self.disturbed > CALM
        magnetic = magnetic and self.t - self.field_seen < config.filter.sensor_timeout
        tilt = self._tilt_error() if quiet or aligning else 0j
        yaw = self._yaw_error() if magnetic else 0.0
        gradient = [tilt.real, tilt.imag, 0.0]
        if magnetic:
            x, y, z = self.field
            level = math.hypot(x, y)
            if config.ahrs.horizontal_only:
                gradient[2] = yaw
            else:
                wanted = level * math.cos(self.north), level * math.sin(self.north), z
                size = max(level * level + z * z, 1e-24)
                x, y, z = cross(self.field, wanted)
                gradient = [tilt.real + x / size, tilt.imag + y / size, z / size]
        # The gain is the rate at which the gyro alone would go wrong.
        beta = config.ahrs.gain + 1.5 * math.sqrt(self.bias.variance)
        share = min(2.0 * beta * dt / (math.hypot(*gradient) or 1.0), 0.5)
        step = [share * value for value in gradient]
        realigning = self.t - self.blinded < REALIGN
        if (aligning or realigning) and dt:
            first = tilt * dt / (self.t - self.levelled + dt)
            if aligning or abs(first) > math.hypot(*step[:2]):
                step[:2] = first.real, first.imag
        if magnetic and dt and (self.t - self.headed < ALIGN or realigning):
            step[2] = yaw * dt / (min(self.t - self.headed, ALIGN) + dt)
        self._turn(step)
        if quiet:
            self.tilt_aided = self.t
        if magnetic:
            self.heading_aided = self.t
        drift = (math.sqrt(self.bias.variance) + (BLIND_RATE if doubt.turn else 0.0)) * dt
        noise = (config.imu.gyro_std * dt) ** 2 + GYRO_SCALE_STD**2 * math.hypot(*self.rate) * dt
        pull = complex(step[0], step[1])
        self.tilt_errors = self.tilt_errors.after(drift, noise, tilt if quiet else None, pull, dt)
        self.yaw_errors = self.yaw_errors.after(drift, noise, yaw if magnetic else None, 0.0, dt)

    def write(self, row: Array) -> bool:
        if self.tilt_aided == -math.inf:
            return False
        config = self.config
        roll, pitch, yaw = to_rpy(self.q)
        errors = self.tilt_errors
        pulled = min(abs(errors.pulled), self._feigned(config.ahrs.accel_tolerance))
        disturbed = math.hypot(pulled, abs(errors.residual)) * math.sqrt(0.5)  # on each axis
        tilt = math.hypot(self.accel_bias_std / config.gravity, errors.gyro_std, disturbed)
        heading = math.hypot(self.yaw_errors.gyro_std, abs(self.yaw_errors.residual))
        if self.headed < math.inf:
            leak = tilt * self.earth.vertical / self.earth.horizontal
            heading = math.hypot(heading, math.radians(config.mag.heading_std_deg), leak)
        level = max(math.cos(pitch), 1e-9)
        yaw_std = min(math.hypot(heading, tilt * math.sin(pitch) / level), math.pi)
        bias_std = math.sqrt(self.bias.variance)
        gravity = rotate(inverse(self.q), (0.0, 0.0, self.gravity))
        row[SLOTS] = (
            *self.rate, roll, pitch, yaw, *self.bias.mean,
            *plus(self.accel, -1.0, gravity),
            *[math.hypot(config.imu.gyro_std, bias_std)] * 3,
            min(tilt / level, math.pi), min(tilt, math.pi), yaw_std, *[bias_std] * 3,
            *[math.hypot(config.imu.accel_std, tilt * config.gravity)] * 3,
        )  # fmt: skip
        timeout = config.filter.sensor_timeout
        if self.headed < math.inf:
            row[INDEX["heading"]] = yaw
            row[INDEX["heading_std"]] = math.hypot(yaw_std, self.north_std)
        lost = self.headed == math.inf or self.t - self.heading_aided > timeout
        if lost and self.heading_aided > -math.inf:
            silent = self.t - max(self.field_seen, self.blinded) > timeout
            row[INDEX["status"]] = Status.DEGRADED
            row[INDEX["flags"]] = Flag.SENSOR_SILENT if silent else Flag.SENSOR_FAULT
        if self.t - self.tilt_aided > timeout:
            row[INDEX["status"]] = Status.COASTING
            row[INDEX["flags"]] += Flag.COASTING
        return True
