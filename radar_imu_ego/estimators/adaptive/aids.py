"""The filter of `adaptive` with its measurements: wheels, vehicle model, stops and GNSS."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...config import Config
from ...estimate import Biases
from ...filter.vectors import ZERO, Vec, at, cross, dot, plus
from ...sensors.gnss.samples import Gnss
from ...sensors.magnetometer.samples import Mag
from ...sensors.suspension.samples import Suspension
from ...sensors.wheels.samples import Wheel
from ..variant import GateResult
from .inputs import MAX_LEVEL, MAX_SPEED, Levels, Wheels, front_speed
from .kalman import AdaptiveKalman
from .model import superfluous

TILT_STD = 0.1  # rad, of a road vehicle before anything is known
UNKNOWN_SPEED = 30.0  # m/s
CORRELATION = 0.5  # s; an error of the vehicle model that lasts counts as that much more noise
SLIP_PER_ACCEL = 0.004  # the tyres' longitudinal slip per m/s^2
PATIENCE = 15.0  # s of rejected wheel speeds at most, after which the filter gives way
PROBATION = 0.5  # s
LOST = 2.0  # m/s of uncertainty
SLIP_TIME = 3.0  # s for which a vehicle typically brakes or pulls
CALIBRATED = 0.002  # rad/s, the bias that a calibrated gyro has left
UNIT, NONE = np.eye(6), np.zeros(6)


class Aided:
    """Everything but the passing of time, which ``Adaptive`` adds."""

    def __init__(self, config: Config, prior: Biases | None) -> None:
        self.config, self.design = config, config.adaptive.design
        mount = config.imu.mount
        self.axes, self.lever = mount.R_body_sensor.ravel().tolist(), at(mount.position.tolist(), 0)
        self.to_body = np.kron(np.eye(2), mount.R_body_sensor)  # of the biases
        self.may_presume = prior is None and config.imu.gyro_bias_std is None
        if prior is None:
            std = np.repeat([config.imu.accel_bias_std, config.imu.gyro_bias_prior], 3)
            prior = Biases(np.zeros(6), np.diag(std**2))
        self.prior = self.to_body @ prior.mean, self.to_body @ prior.covariance @ self.to_body.T
        if self.design == "D":
            self.prior[1][:2] = self.prior[1][:, :2] = 0.0
        self.t, self.period = math.nan, 0.0
        self.accel = self.gyro = ZERO  # the latest readings, in body axes
        self.lateral = self.lateral_mean = self.forward_mean = self.traction = 0.0
        self.model_noise = 0.0
        self.wheels, self.levels = Wheels(), Levels()
        self.aided = self.slipped = self.recovered = self.evading_until = -math.inf
        self.rejected, self.rejected_since = -math.inf, math.inf  # the wheels: last and first
        self.courses: dict[str, Vec] = {}  # each antenna's latest; replaced, never changed
        self.knows_slope = False  # GNSS has tied the pitch to the path
        self.restart(keep_biases=False)

    def restart(
        self, speed: float = 0.0, std: float = UNKNOWN_SPEED, *, keep_biases: bool = True
    ) -> None:
        """Start level, at this speed."""
        rho, S = (self.kalman.rho, self.kalman.S) if keep_biases else self.prior
        swing = cross(plus(self.gyro, -1.0, at(rho, 3)), self.lever)
        x = np.array([0.0, 0.0, 1.0, speed + swing[0], swing[1], swing[2]])
        across = 0.3 + 0.03 * abs(speed)
        P = np.diag([TILT_STD, 0.5 * TILT_STD, TILT_STD**2, std, across, across]) ** 2
        limit = 100.0 if self.design == "C" else self.config.adaptive.max_bias_std
        self.kalman: AdaptiveKalman = AdaptiveKalman(x, P, rho, S, trace_limit=2.0 * limit**2)
        self.rejected_since, self.restarted = math.inf, self.t

    def plausible(self) -> bool:
        """False once input that no vehicle could have made has wrecked the state."""
        x, rho, settings = self.kalman.x.tolist(), self.kalman.rho.tolist(), self.config.imu
        return (
            0.5 < math.hypot(*x[:3]) < 2.0
            and math.hypot(*x[3:]) < 2.0 * MAX_SPEED
            and math.hypot(*rho[:3]) < settings.accel_range
            and math.hypot(*rho[3:]) < settings.gyro_range
        )

    @property
    def rate(self) -> Vec:
        bias = self.kalman.rho.tolist()
        return self.gyro[0] - bias[3], self.gyro[1] - bias[4], self.gyro[2] - bias[5]

    def motion(self, rate: Vec | None = None) -> tuple[Vec, Vec]:
        """The unit up direction, and the velocity of the body's origin."""
        ux, uy, uz, vx, vy, vz = self.kalman.x.tolist()
        norm = math.hypot(ux, uy, uz) or 1.0
        sx, sy, sz = cross(rate or self.rate, self.lever)
        return (ux / norm, uy / norm, uz / norm), (vx - sx, vy - sy, vz - sz)

    @property
    def coasting(self) -> bool:
        return self.t - self.aided > self.config.filter.sensor_timeout

    @property
    def standstill(self) -> bool:
        agreed = self.rejected_since == math.inf and self.t - self.aided < 0.25
        return agreed and self.wheels.stopped and self.config.filter.standstill

    @property
    def evading(self) -> bool:
        return self.t < self.evading_until

    @property
    def has_levels(self) -> bool:
        return self.t - self.levels.t < self.config.filter.sensor_timeout

    def road(self) -> tuple[float, float, float, float]:
        """Roll and pitch of the body against the road, then their standard deviations."""
        vehicle, levels = self.config.vehicle, self.levels
        roll_std, pitch_std = map(math.radians, (vehicle.roll_std_deg, vehicle.pitch_std_deg))
        if not self.has_levels:
            return 0.0, 0.0, roll_std, pitch_std
        noise = self.config.suspension.level_std * math.sqrt(levels.share / (2.0 - levels.share))
        roll_std = noise / vehicle.track if vehicle.track else roll_std
        pitch_std = noise / vehicle.wheelbase if vehicle.wheelbase else pitch_std
        return levels.roll, levels.pitch, roll_std, pitch_std

    def model_std(self, speed: float) -> Vec:
        """Errors of the forward, lateral and vertical speed that last, and that no filter sees."""
        vehicle = self.config.vehicle
        slip = SLIP_PER_ACCEL * self.traction
        sideslip = vehicle.slip_gradient_std * self.lateral_mean
        creep = 0.4 * self.config.filter.standstill_speed / (1.0 + abs(speed))  # reads as zero
        measured = self.has_levels and vehicle.wheelbase
        return (
            math.hypot(speed * self.config.wheels.scale_std, speed * slip, creep),
            abs(speed * sideslip),
            0.0 if measured else abs(speed) * math.radians(vehicle.pitch_std_deg),
        )

    def use(self, aid: Wheel | Gnss | Mag | Suspension, stuck: bool) -> GateResult | None:
        if isinstance(aid, Wheel):
            return self._use_wheel(aid, stuck)
        if isinstance(aid, Gnss):
            return self._use_gnss(aid)
        if isinstance(aid, Mag):
            return None
        variance = self.config.suspension.level_std**2
        if not all(abs(level) < MAX_LEVEL for level in (aid.fl, aid.fr, aid.rl, aid.rr)):
            return GateResult(MAX_LEVEL, variance, False)
        self.levels = self.levels.after(aid, self.config)
        return GateResult(0.5 * (aid.rl + aid.rr) - self.levels.height, variance, True)

    def _observe(self, axis: Vec, y: float, variance: float) -> None:
        """Update with the velocity of the body's origin along an axis."""
        arm = cross(self.lever, axis)
        rows = np.array([0.0, 0.0, 0.0, *axis, 0.0, 0.0, 0.0, *arm])
        variance += self.config.imu.gyro_std**2 * dot(arm, arm)
        y += dot(arm, self.gyro)
        self.kalman.update(y, rows[:6], rows[6:], variance, adapt=not self.evading)

    def _use_wheel(self, wheel: Wheel, stuck: bool) -> GateResult | None:
        config, noise = self.config, self.config.wheels.speed_std**2
        if not abs(wheel.speed) < MAX_SPEED:
            return GateResult(MAX_SPEED, noise, False)
        if stuck and wheel.speed:  # a lasting zero may become true, when locked wheels come to rest
            return GateResult(abs(wheel.speed) - abs(self.motion()[1][0]), noise, False)
        front = front_speed(wheel, self.rate[2], config.vehicle.wheelbase)
        self.wheels = self.wheels.after(wheel.t, wheel.speed, front, config)
        self._give_way(wheel.speed)
        roll, pitch = self.road()[:2]
        axis = 1.0, pitch * roll, pitch
        expected = dot(axis, self.motion()[1])
        # The tyres' slip widens the gate by its size, but lasts, and so weighs far more as noise.
        slip = (SLIP_PER_ACCEL * self.traction * expected) ** 2
        allowed = noise + slip + abs(float(self.kalman.covariance[3, 3]))
        since = self.forward_mean * min(max(self.t - wheel.t, 0.0), 0.1)
        errors = []
        for reading in self._axles(wheel.speed, front, expected):
            speed = self.wheels.velocity(reading, expected, float(self.kalman.P[3, 3]))
            if speed is None:
                return None
            errors.append(speed + since - expected)
        error = next((e for e in errors if e * e <= config.filter.gate**2 * allowed), None)
        if error is None:
            self.rejected, self.rejected_since = self.t, min(self.rejected_since, self.t)
        # Wheels that have slipped pass through the gate before they grip, so they wait a while.
        slipping = self.rejected - self.rejected_since > 0.05
        if slipping or abs(self.wheels.front_lead) > 0.3 + 0.05 * abs(expected):
            self.slipped = self.t
        if error is None or (slipping and self.t - self.rejected < PROBATION):
            return GateResult(errors[0], allowed, False)
        self._observe(axis, expected + error, noise + slip * SLIP_TIME / self.wheels.period)
        self.aided, self.rejected_since = self.t, math.inf
        return GateResult(error, allowed, True)

    def _axles(self, rear: float, front: float, expected: float) -> tuple[float, ...]:
        """Their speeds, the better first: pulling makes wheels too fast and braking too slow."""
        if math.isnan(front):
            return (rear,)
        cornering = 0.3 * abs(self.lateral) > abs(self.traction)  # the front tyres then slide
        closer = self.wheels.front_lead * self.traction * expected < 0.0
        return (front, rear) if closer and not cornering else (rear, front)

    def _give_way(self, speed: float) -> None:
        """Start anew from the wheels if the speed is lost, or has long been at odds with them."""
        if self.coasting and self.kalman.covariance[3, 3] > LOST**2:
            self.restart(speed, 1.0)
        # It holds out for as long as it had agreed with them.
        patience = min(max(self.rejected_since - self.restarted, 1.0), PATIENCE)
        if self.t - self.rejected_since > patience:
            backward = not self.wheels.signed and speed < 3.0 and self.motion()[1][0] < 0.0
            self.restart(-speed if backward else speed, 1.0)
            self.recovered = self.t

    def use_vehicle_model(self, observability: float, span: float) -> None:
        """The single-track model's lateral speed, and the suspension's vertical one."""
        config, vehicle, lasting = self.config, self.config.vehicle, max(CORRELATION / span, 1.0)
        roll, pitch, _, pitch_std = self.road()
        speed = abs(self.motion()[1][0])
        most = math.sqrt(speed * speed + abs(self.kalman.P[3, 3]))
        variance = vehicle.no_slip_std**2
        if self.design in "ABC":
            beyond = self.lateral_mean / config.adaptive.max_lateral_accel
            variance += self.model_std(most)[1] ** 2 * (1.0 + beyond**4)
            # The model is quasi-static, so it errs too while the force changes.
            variance += (vehicle.slip_gradient * (self.lateral - self.lateral_mean) * most) ** 2
            variance *= 1e9 ** superfluous(observability)
        if vehicle.no_slip != "never":
            sliding = -vehicle.slip_gradient * self.lateral * speed
            self._observe((0.0, 1.0, -roll), sliding, variance * lasting)
        heave = self.levels.heave if self.has_levels else 0.0
        variance = vehicle.heave_std**2 + (most * pitch_std) ** 2
        self._observe((-pitch, roll, 1.0), heave, variance * lasting)

    def use_standstill(self, mean: Sequence[float], span: float) -> None:
        """Zero velocity, and recursive least squares for the gyro's and the vertical bias."""
        config, kalman = self.config, self.kalman
        share, gate = min(self.period / span, 1.0), config.filter.gate
        for i in (4, 5):  # the wheels hold vx, and more softly, for they are late to show a start
            kalman.update(0.0, UNIT[i], NONE, 0.005**2)
        for i in (3, 4, 5):
            variance = config.imu.gyro_std**2 * share
            result = kalman.update(mean[i], NONE, UNIT[i], variance, gate=gate)
            if not result.accepted and kalman.S[i, i]:  # after about 2 s, the bias is what is off
                kalman.S = kalman.S + np.diag(UNIT[i]) * (0.5 * span * (result.value / gate) ** 2)
        # The size of the specific force is gravity's, on a slope too.
        bias = at(kalman.rho.tolist(), 0)
        size = math.dist(mean[:3], bias)
        if size > 0.5 * config.gravity:
            up = self.motion()[0]
            excess = size - config.gravity + dot(up, bias)
            psi = np.array([*up, 0.0, 0.0, 0.0])
            kalman.update(excess, NONE, psi, config.imu.accel_std**2 * share + 1e-4, gate=gate)

    def presume_calibrated(self) -> None:
        """A gyro that shows no bias about x and y is taken to have little about z."""
        kalman = self.kalman
        if not self.may_presume:
            return
        spread, gate = kalman.S.diagonal()[3:], self.config.filter.gate
        if np.any(kalman.rho[3:] ** 2 > 9.0 * (spread + CALIBRATED**2)):
            self.may_presume = False
        elif max(spread[:2]) < CALIBRATED**2:
            self.may_presume = False
            kalman.update(0.0, NONE, UNIT[5], CALIBRATED**2, gate=gate)

    def _use_gnss(self, fix: Gnss) -> GateResult | None:
        """The upward velocity, while the drive is so steady that a delay does not matter."""
        config, rate = self.config, self.rate
        antenna = config.gnss.get(fix.sensor) or next(iter(config.gnss.values()), None)
        if antenna is None or self.design in "BD" or not config.filter.use_gnss:
            return None
        course = fix.ve, fix.vn, fix.vu
        if math.isnan(fix.vu) or course == self.courses.get(fix.sensor):  # a repeat is no news
            return None
        self.courses = {**self.courses, fix.sensor: course}
        up, velocity = self.motion(rate)
        speed = abs(velocity[0])
        steady = abs(rate[2]) < 0.05 and abs(self.forward_mean) < 1.0 and not self.evading
        usable = abs(fix.vu) < MAX_SPEED and fix.velocity_std < 1.0
        if not (usable and steady and speed > 2.0) or self.coasting:
            return None
        x = self.kalman.x.tolist()
        arm = cross(rate, plus(at(antenna.xyz, 0), -1.0, self.lever))
        c = np.array([x[3] + arm[0], x[4] + arm[1], x[5] + arm[2], *x[:3]])
        climbing = abs(self.forward_mean * up[0]) + abs(rate[1]) * speed
        variance = (2.0 * max(fix.velocity_std, 1e-3)) ** 2  # satellites all lie above
        variance += (antenna.time_offset_std * climbing) ** 2
        y = fix.vu + dot(at(x, 0), at(x, 3))
        result = self.kalman.update(y, c, NONE, variance, gate=config.filter.gate)
        self.knows_slope = self.knows_slope or result.accepted
        return GateResult(*result[:3])
