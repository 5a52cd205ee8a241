"""A whole drive and its sensors' errors by robust least squares, in the IMU's frame and time."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ...arrays import Array
from ...geometry.rotations import rot_z
from ...geometry.series import robust_std
from ..evidence import Excitation, HoldOut
from ..fitting import numeric_jacobian
from .bordered import BLOCK, Bordered
from .inertial import BA, BG, WIDTH, G, Inertial, V
from .readings import ABOVE, AHEAD, CORNER, LOAD, SCALE, TIME, UNKNOWNS, Sensor

# The shared unknowns are each sensor's, after these:
# the errors of the IMU's gains, position and yaw, and of body_height; a cab's roll and pitch.
GAINS, LEVER, TURN, HEIGHT = np.arange(6), np.arange(6, 9), np.arange(9, 10), 10
LEAN = np.arange(11, 13)
#: Their prior: 1, m, rad, m, rad per m/s^2.
COMMON = np.array([*[0.01] * 6, *[0.5] * 3, 0.05, 0.01, 0.01, 0.01])
CALIBRATED_GAIN = 0.002
CAUCHY = 3.0  # standard deviations at which a reading counts half
TAPE = 0.003  # m, the error of a radar's height
MOST_STEPS = 25
PARTS = 4  # of a drive, each held out in turn


@dataclass
class Prediction:
    value: Array
    velocity: Array  # of the sensor, in body axes
    sample: Array
    jacobian: Any


class DriveFit:
    def __init__(self, imu: Inertial, sensors: list[Sensor]) -> None:
        self.imu, self.sensors = imu, sensors
        self.radars = [i for i, sensor in enumerate(sensors) if sensor.is_radar]
        self.prior = np.concatenate([COMMON, *(sensor.prior for sensor in sensors)])
        if self.find("lateral") is None:  # nothing but the IMU then says where ahead is
            self.prior[TURN] = 0.0
        self.prior[LEAN] *= imu.sways
        if "imu.accel_matrix" in imu.config.given:
            self.prior[GAINS[:3]] = CALIBRATED_GAIN
        self.x, self.states = np.zeros(len(self.prior)), imu.start()
        #: Per sensor: residuals in m/s, and their scatter as a multiple of the stated noise.
        self.residuals = [np.zeros(0) for _ in sensors]
        self.scatter = np.ones(len(sensors))
        #: Per sensor: the variance of its residuals' sums over a second, as a multiple of noise's.
        self.persistence = np.ones(len(sensors))
        self._steps = 0

    def columns(self, number: int) -> Array:
        return len(COMMON) + UNKNOWNS * number + np.arange(UNKNOWNS)

    def find(self, kind: str) -> int | None:
        return next((i for i, sensor in enumerate(self.sensors) if sensor.kind == kind), None)

    def std(self, columns: Array) -> Array:
        return self.system.std(np.eye(len(self.x))[columns])

    def evidence(self) -> Excitation:
        return self.system.evidence()

    def hold_out(self) -> HoldOut:
        """Over consecutive parts with as much driving each, since a stop shows nothing."""
        speed = np.linalg.norm(self.states[:, V], axis=1)
        moving = self.imu.t[self.imu.knots][speed >= min(1.0, 0.2 * speed.max())]
        edges = [-np.inf, *np.quantile(moving, np.arange(1, PARTS) / PARTS), np.inf]
        without = [self.system.evidence(*span) for span in pairwise(edges)]
        return HoldOut(self.evidence(), without, self.prior)

    def solve(self) -> bool:
        """Iterate from where the fit stands. False if it does not settle."""
        try:
            # First the motion alone, then the sensors too. Freed any sooner, the IMU's position
            # can trade places with the radars' and settle in a mirrored solution.
            while self._steps < 7:
                shared = np.arange(len(self.x)) >= len(COMMON)
                self._step(self.prior * shared * (0.3 if self._steps >= 3 else 0.0))
            settled = self._settle(0.3)
            self._weigh_persistence()
            return self._settle(0.1) or settled
        except np.linalg.LinAlgError:
            return False

    def _settle(self, tolerance: float) -> bool:
        for count in range(MOST_STEPS):
            step = self._step(self.prior, 1.0 if count < 5 else 0.5)  # half steps end a swing
            if (np.abs(step) <= tolerance * np.sqrt(np.diag(self.system.covariance))).all():
                return True
        return False

    def _step(self, prior: Array, share: float = 1.0) -> Array:
        imu = self.imu
        imu.integrate(self.states, self.x[GAINS])
        self.system = system = Bordered(len(self.states), WIDTH, len(self.x))
        knot, residual, to_knots, to_gains = imu.links()
        # Until velocity and biases are roughly right, the IMU would mislead more than it tells.
        weight = np.full((len(knot), 1, 1), min(0.01 * 3.0**self._steps, 1.0))
        if self._steps > 6:  # a saturated or spiking IMU
            weight[:, 0, 0] = (1.0 + (residual**2).sum(axis=1) / (6.0 * CAUCHY**2)) ** -0.5
        t, knot = imu.t[imu.knots], np.repeat(knot, WIDTH)
        to_knots, to_gains = (np.concatenate(weight * part) for part in (to_knots, to_gains))
        rows = system.rows(knot, to_knots, GAINS, to_gains)
        system.add(t[knot], (weight[:, 0] * residual).ravel(), rows)
        residual, to_knots = imu.priors()
        knot = np.repeat(np.arange(len(t)), WIDTH)
        rows = system.rows(knot, np.concatenate(to_knots), GAINS[:0], np.zeros((len(knot), 0)))
        system.add(t[knot], residual.ravel(), rows)
        for number in range(len(self.sensors)):
            self._add_readings(number)
        self._add_ranges()
        state_step, step = system.solve(self.x, prior)
        if not np.isfinite(state_step).all():
            raise np.linalg.LinAlgError
        self.states, self.x = self.states + share * state_step, self.x + share * step
        self._steps += 1
        return step

    def predict(self, sensor: Sensor, columns: Array, x: Array) -> Prediction:
        """A sensor's readings if its unknowns were x."""
        imu, rows = self.imu, sensor.rows
        t = rows[:, 0] + x[TIME]
        sample = imu.nearest(t)
        knot = imu.knot_of[sample]
        motion, to_knot, to_gains = imu.carry(knot, sample)
        turn = rot_z(self.x[TURN][0])  # from the axes that imu.rpy_deg gives to the true body's
        own, gravity = motion[:, V] @ turn.T, motion[:, G] @ turn.T
        rate, force = imu.rate_at(t) @ turn.T, imu.smooth_force[sample] @ turn.T
        arm = sensor.position - imu.config.imu.xyz - self.x[LEVER] + [x[AHEAD], 0.0, x[ABOVE]]
        change = force + gravity - np.cross(rate, own)
        early = np.clip(t - imu.t[sample], -imu.period, imu.period)[:, None]
        velocity = own + early * change + np.cross(rate, arm)

        along = rows[:, 1:4] @ sensor.rotation(x).T
        if sensor.kind == "wheels":  # without a sign, so forward until the motion says otherwise
            along = along * np.where(velocity[:, :1] < 0.0, -1.0, 1.0)
        elif sensor.kind == "gnss" and self._steps:
            down = gravity / imu.config.gravity
            along = velocity - down * _dot(velocity, down)[:, None]
            along /= np.linalg.norm(along, axis=1, keepdims=True) + 1e-9
        # Tyres slip along the force on them; the body pitches with the force ahead.
        to_force = np.abs(velocity[:, :1]) * along
        corner = to_force[:, 1] * force[:, 1] ** 3
        if sensor.kind == "normal":
            to_force, corner = velocity * np.array([1.0, 0.0, 0.0]), velocity[:, 1] * force[:, 1]
        elif sensor.is_radar:
            corner = rows[:, 1] * rate[:, 2] ** 2
        to_lean = np.zeros((len(t), 2))
        if imu.sways:  # a cab rolls with the lateral force, and pitches with the forward one
            jerk = np.gradient(imu.smooth_force, imu.period, axis=0)[sample]
            to_lean = np.cross(own, along)[:, :2] * force[:, 1::-1]
            to_lean -= np.cross(arm, along)[:, :2] * jerk[:, 1::-1]
        load, gain = _dot(force, to_force), 1.0 / (1.0 + x[SCALE])
        value = _dot(along, velocity) + to_lean @ self.x[LEAN]
        value = gain * (value + x[LOAD] * load + x[CORNER] * corner)

        to_knots = np.einsum("ni,nij->nj", along @ turn, to_knot[:, V])
        to_gain = np.einsum("ni,nij->nj", along @ turn, to_gains[:, V])
        to_rate = np.cross(arm, along) @ turn
        to_knots[:, BG] -= to_rate
        to_knots[:, BA] -= x[LOAD] * to_force @ turn
        to_gain[:, 3:] += to_rate * imu.gyro[sample]
        to_turn = np.cross(own, along)[:, 2] + np.cross(rate @ turn, to_rate)[:, 2]
        turns = numeric_jacobian(lambda angles: sensor.rotation(angles).ravel(), x[:3])
        to_angles = (velocity[:, :, None] * rows[:, None, 1:4]).reshape(-1, 9) @ turns
        to_time = _dot(along, change) + _dot(to_rate, imu.rate_change[sample])
        to_lever = np.cross(rate, along)
        to_shared = [to_gain, to_lever, to_turn, to_lean, to_angles, -value, to_time]
        to_shared += [load, corner, -to_lever[:, ::2]]
        shared = np.concatenate([GAINS, LEVER, TURN, LEAN, columns])
        jacobian = self.system.rows(
            knot, gain * to_knots, shared, gain * np.column_stack(to_shared)
        )
        return Prediction(value, velocity, sample, jacobian)

    def _add_readings(self, number: int) -> None:
        from scipy.sparse import diags

        sensor, columns = self.sensors[number], self.columns(number)
        found = self.predict(sensor, columns, self.x[columns])
        residual = self.residuals[number] = found.value - sensor.rows[:, 4]
        std, speed = sensor.rows[:, 5], np.abs(found.velocity[:, 0])
        vehicle = self.imu.config.vehicle
        if sensor.kind == "normal":
            std = np.hypot(std, 0.25 * np.radians(vehicle.pitch_std_deg) * speed)
        elif sensor.kind == "lateral":
            force = self.imu.smooth_force[found.sample, 1]
            std = np.hypot(std, 0.5 * vehicle.slip_gradient_std * speed * force)
        weight = 1.0 / std
        if self._steps:
            moving = speed >= min(1.0, 0.5 * speed.max())  # at rest, a wrong sensor is right too
            self.scatter[number] = robust_std((residual / std)[moving])
            # Once near, the road keeps its say: without it, a fit can drift off sideways.
            most = 2.0 if sensor.kind in ("lateral", "normal") and self._steps > 6 else np.inf
            weight /= np.clip(self.scatter[number], 0.5 if sensor.is_radar else 1.0, most)
            weight /= np.sqrt((1.0 + (weight * residual / CAUCHY) ** 2) * self.persistence[number])
        elif sensor.kind in ("wheels", "gnss"):  # their sign is a guess so far
            weight *= 0.01
        jacobian = diags(weight) @ found.jacobian
        self.system.add(sensor.rows[:, 0], weight * residual, jacobian, reading=True)

    def _add_ranges(self) -> None:
        """With the body level, a beam's range to the road gives its elevation."""
        road = self.find("normal")
        ranging = [i for i, sensor in enumerate(self.sensors) if np.isfinite(sensor.road_range)]
        if road is None or not ranging:
            return

        def residuals(x: Array) -> Array:
            normal = self.sensors[road].rotation(x[self.columns(road)])[:, 2]
            height, errors = self.imu.config.body_height + x[HEIGHT], []
            for i in ranging:
                sensor = self.sensors[i]
                reach = sensor.road_range * sensor.rotation(x[self.columns(i)])[:, 0]
                std = np.hypot(TAPE, 0.15 * sensor.range_std)  # a range's bias, not its noise
                errors.append((height + normal @ (sensor.position + reach)) / std)
            return np.array(errors)

        errors = residuals(self.x)
        # Further off than any mounting error, the heights or the ranges are wrong.
        weight = (np.abs(residuals(0.0 * self.x)) < 25.0).astype(float)
        knot, jacobian = np.zeros(len(errors), dtype=int), numeric_jacobian(residuals, self.x)
        rows = self.system.rows(
            knot, np.zeros((len(knot), 0)), np.arange(len(self.x)), weight[:, None] * jacobian
        )
        self.system.add(-BLOCK * (1.0 + np.arange(len(knot))), weight * errors, rows)

    def _weigh_persistence(self) -> None:
        """Errors that last count for less: compare their sums over time with those of noise."""
        for number, sensor in enumerate(self.sensors):
            score = self.residuals[number] / sensor.rows[:, 5]
            limit = 2.0 * robust_std(score) + 1e-9
            scores = np.clip(score, -limit, limit)[:, None] * sensor.rows[:, 1:4]
            starts = np.unique(sensor.rows[:, 0] // (0.25 * BLOCK), return_index=True)[1]
            ratio = np.sum(np.add.reduceat(scores, starts) ** 2) / (np.sum(scores**2) + 1e-30)
            self.persistence[number] = max(ratio, 1.0)


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("ni,ni->n", a, b)
