"""The body's pose in the world over a stretch of time, and what differentiating it gives."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array
from ..config import Config
from ..geometry.rotations import apply, matrix_from_rpy, to_child
from .cab import cab_pose
from .dynamics import ride, single_track, skid_centre, suspension
from .ground import Ground
from .sensor_errors import Errors
from .signals import GRID_RATE, body_rate, derivative, integral, interpolate
from .tracks import Track, evaluate, ramps
from .vehicles import Chassis

# Tyres and springs forget their past within this many seconds, so a stretch needs nothing from
# the one before but its place and heading.
RUN_UP, RUN_OUT = 14.0, 4.0
LOADING = 3.0  # s that a change of load takes


class Motion:
    """Signals on the time grid. The world frame is level, with x along the first heading."""

    def __init__(
        self,
        track: Track,
        config: Config,
        chassis: Chassis,
        errors: Errors,
        span: tuple[float, float],
        previous: Motion | None = None,
    ) -> None:
        start, end = math.floor(span[0] * GRID_RATE), math.floor(span[1] * GRID_RATE)
        anchor = int(RUN_UP * GRID_RATE)
        index = np.arange(start - anchor, end + int(RUN_OUT * GRID_RATE))
        t, g = index / GRID_RATE, config.gravity
        self.first = int(index[0])
        place, course = previous.handover if previous else (np.zeros(3), 0.0)

        speed, curvature = evaluate(track.speed, t), evaluate(track.curvature, t)
        pitch = -np.radians(evaluate(track.slope_deg, t))
        roll = np.radians(evaluate(track.bank_deg, t))
        self.spin, sideways = evaluate(track.spin, t), evaluate(track.sideways, t)
        turn = speed * curvature + self.spin
        # The turn's acceleration is level, so on a bank a part of it presses on the springs.
        level_turn = speed**2 * curvature + speed * self.spin
        lateral_speed, side_force, self.steering = single_track(
            speed,
            curvature * np.cos(roll) * np.cos(pitch),
            g * np.sin(roll) * np.cos(pitch),
            track.friction * g,
            chassis,
        )
        side_force += speed * self.spin + derivative(sideways)
        self.traction = derivative(speed) - g * np.sin(pitch)
        load = g * (np.cos(roll) * np.cos(pitch) - 1.0)
        load = load - speed * derivative(pitch) - level_turn * np.sin(roll)
        shake = track.roughness * speed / np.hypot(speed, 8.0)
        cargo = np.zeros_like(t)
        if errors.load_change and errors.load_time is not None:
            cargo = ramps((0, 0), (LOADING, 1))(t - errors.load_time)
        force = np.array([self.traction, side_force, load])
        #: Roll, pitch and height against the track's smooth road.
        body = np.array(suspension(index, shake, force, cargo, chassis))
        body[2] += config.body_height
        #: What the wheels roll: along, across and about the road's normal, at the rear axle.
        self.planar = np.column_stack([speed, lateral_speed, turn * np.cos(roll) * np.cos(pitch)])
        slide = np.column_stack([np.zeros_like(t), sideways])
        if chassis.skid:
            ahead, left = skid_centre(t) * self.planar[:, 2]
            slide += np.column_stack([left, -ahead])
            self.steering = np.zeros_like(t)

        yaw = course + integral(turn, anchor)
        R_world_road = matrix_from_rpy(np.column_stack([roll, pitch, yaw]))
        travel = apply(R_world_road[:, :, :2], self.planar[:, :2] + slide)
        ground = integral(travel, anchor)  # from this stretch's start, to keep its digits
        self.handover: tuple[Array, float] = (
            place + ground[end - self.first],
            float(yaw[end - self.first]),
        )
        self.normal = smooth_normal = R_world_road[:, :, 2]
        self._ground = Ground(errors.roughness) if errors.roughness else None
        road = np.zeros_like(body)
        if self._ground:
            plane, road = self._ground.planes(place + ground, R_world_road, chassis)
            body += ride(plane, chassis)
            self.normal = apply(R_world_road, _tilt(road)[:, :, 2])
        self.body_road_roll, self.body_road_pitch, self.ride_height = body - road
        position = ground + body[2][:, None] * smooth_normal
        self.R = R_world_road @ _tilt(body)
        self._height, self._normal = body[2], to_child(self.R, smooth_normal)

        self.position = place + position
        self.world_velocity = derivative(position)
        self.velocity = to_child(self.R, self.world_velocity)
        self.rate = body_rate(self.R)
        lever = np.array(config.imu.xyz)
        self.imu_acceleration = _acceleration(position, self.R, lever)
        # What the IMU feels, in the axes of its carrier: the body, or the cab.
        self.carrier_acceleration, self.carrier_rate, R = self.imu_acceleration, self.rate, self.R
        if config.imu.in_cab or errors.cab:
            position, R = cab_pose(position, R, chassis, g)
            self.carrier_acceleration = _acceleration(position, R, lever)
            self.carrier_rate = body_rate(R)
        self.carrier_up = R[:, 2]

    def at(self, t: Array, signal: Array) -> Array:
        """One of the signals at any times of the stretch."""
        return interpolate(signal, t * GRID_RATE - self.first)

    def point_velocity(self, t: Array, point: Array) -> Array:
        """Velocity of a point of the body, in body axes."""
        return self.at(t, self.velocity) + np.cross(self.at(t, self.rate), point)

    def clearance(self, t: Array, point: Array) -> Array:
        """A point of the body above the ground, which lies on the rear axle's tangent plane."""
        return self._above_plane(t, point) - self._bumps(t, point)

    def reach(self, t: Array, point: Array, bore: Array) -> Array:
        """From a point of the body along a direction to the ground; NaN where that misses it."""
        height, descent = self._above_plane(t, point), -self.at(t, self._normal) @ bore
        descent = np.where((descent > 0.01) & (height > 0.0), descent, np.nan)
        reach = height / descent
        for _ in range(4 if self._ground else 0):  # each pass moves the spot that is hit
            reach = (height - self._bumps(t, point + reach[:, None] * bore)) / descent
        return np.where(reach > 0.0, reach, np.nan)

    def _above_plane(self, t: Array, point: Array) -> Array:
        return self.at(t, self._height) + self.at(t, self._normal) @ point

    def _bumps(self, t: Array, points: Array) -> Array | float:
        if not self._ground:
            return 0.0
        offset = (self.at(t, self.R) @ points[..., None])[..., 0]
        return self._ground.height(self.at(t, self.position) + offset)


def loading_time(track: Track, duration: float) -> float:
    """The start of the first stop after driving that is long enough; without one, halfway."""
    t = np.arange(0.0, min(duration, track.duration) - LOADING, 0.5)
    moving = np.any([evaluate(track.speed, t + dt) for dt in np.linspace(0.0, LOADING, 7)], axis=0)
    stops = t[~moving & (np.cumsum(moving) > 0)]
    return float(stops[0]) if len(stops) else 0.5 * duration


def _tilt(angles: Array) -> Array:
    return matrix_from_rpy(np.column_stack([angles[0], angles[1], np.zeros_like(angles[0])]))


def _acceleration(position: Array, R: Array, point: Array) -> Array:
    return to_child(R, derivative(derivative(position + R @ point)))
