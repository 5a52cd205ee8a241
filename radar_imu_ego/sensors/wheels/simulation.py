"""Simulated wheels, with their slip, and the steering wheel."""

import numpy as np

from ...arrays import Array
from ...batch import Table
from ...simulation.dynamics import skid_factor
from ...simulation.sensor_errors import during, quantised
from ...simulation.stretch import Stretch
from ..messages import CORNERS

SLIP_PER_TRACTION = 0.004  # per m/s^2: a tyre passes no force without slip
STEERING_STD = 0.002  # rad at the steering wheel


def table(s: Stretch) -> Table:
    wheels, m, errors = s.actual.wheels, s.motion, s.errors
    t = s.noise.ticks("wheel", errors.wheel_rate, s.span)
    ahead, left, yaw_rate = m.at(t, m.planar).T
    yaw_rate = yaw_rate * skid_factor(m.at(t, m.position), ahead, yaw_rate, s.chassis)
    steering, traction = m.at(t, m.steering), m.at(t, m.traction) * np.sign(ahead)
    white = s.white("wheel", len(t), 5)
    spin = errors.wheel_spin * during(t, errors.spin_spans, 0.3)
    apart = 0.5 * s.chassis.track * np.abs(m.at(t, m.spin))
    rolls = np.abs(ahead) + apart >= 1e-3  # a wheel at rest sends no pulses, and so no noise

    def as_sent(reading: Array, true: Array) -> Array:
        reading = np.where(np.abs(true) < errors.wheel_dead_band, 0.0, reading)
        return quantised(reading if wheels.signed else np.abs(reading), errors.wheel_step)

    true, read = {}, {}
    for name, (x, y, _), noise in zip(CORNERS, s.chassis.corners, white.T, strict=False):
        angle = steering if x else 0.0
        speed = (ahead - y * yaw_rate) * np.cos(angle) + (left + x * yaw_rate) * np.sin(angle)
        # All wheels brake; the rear ones drive, each with twice the share.
        force = np.minimum(traction, 0.0) + (0.0 if x else 2.0) * np.maximum(traction, 0.0)
        true[name] = speed * (1.0 + SLIP_PER_TRACTION * force + spin)
        read[name] = np.where(rolls, true[name] + wheels.speed_std * noise, 0.0) / wheels.scale
    table = {"t": t - wheels.time_offset}
    if errors.odometry:
        rear = np.array([read["rl"], read["rr"]])
        # Whatever drives its wheels apart knows which way each one turns.
        rear = np.where(wheels.signed | (apart > 0.0), rear, np.abs(rear))
        table["speed"] = as_sent(rear.mean(axis=0), ahead) * wheels.sign
        if errors.wheel_yaw_rate:
            turn = yaw_rate + wheels.yaw_rate_std * white[:, 4] * rolls
            table["yaw_rate"] = turn / (s.config.wheels.yaw_rate_scale or 1.0)
        return table
    for name, by in zip(CORNERS, wheels.corner_signs, strict=True):
        table[name] = as_sent(read[name], true[name]) * wheels.sign * by
    table["steering_wheel"] = steering * s.chassis.steering_ratio + STEERING_STD * white[:, 4]
    return table
