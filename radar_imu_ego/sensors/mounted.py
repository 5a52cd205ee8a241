"""What sensors share that measure their own velocity along lines, from a mount on the body."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from ..filter.first_velocity import STALE, offer_line
from ..filter.jit import inlined, kernel
from ..filter.kalman import set_innovation
from ..filter.kinematics import add_gyro_delay, add_lag, plain_rate, point_velocity, put_velocity
from ..filter.layout import DEGREE, SLOW_FADE, State, lag, three
from ..filter.linalg import clear, floats
from ..filter.records import RESIDUAL, Filter, Sample, W
from ..filter.vectors import (
    IDENTITY,
    ZERO,
    Floats,
    Nine,
    Vec,
    add,
    at,
    cross,
    dead_band,
    dot,
    minus,
    plus,
    put,
    rotate,
    times,
    unrotate,
    wrap,
)
from ..integrity.aid import Aid, Feed, MeasurementModel
from ..integrity.aid_status import watch_reading
from ..integrity.fusion import admit
from ..integrity.motion import is_slow, is_unfelt, note_motion
from ..parameters.fields import std
from ..vehicles.cab import cab_sway

ERROR_TIME = 1800.0  # s; a mount's angles and scale change with load, heat and surroundings
USUAL_LAG = 0.06  # s: a radar takes a cycle or two to process, and is stamped on arrival
JITTER = 0.7  # of one reading's noise: how far the estimated velocity wanders by noise alone
SWAY_SIGMAS = 4.0  # and by a cab's sway
SIDEWAYS_ERROR, LEVER_ERROR, SHORTEST_LEVER = 0.01, 0.04, 0.2  # m/s, m and m
_TURN = "the sensors of speed turn otherwise than the gyro (their xyz, imu.gyro_matrix)"


@dataclass(slots=True)
class Mounted(Aid):
    R_body_sensor: Nine = IDENTITY
    i_angles: int = -1
    i_scale: int = -1
    i_false_turn: int = -1
    sign: float = 1.0  # -1.0 for readings of how the world moves
    wrap: float = 0.0  # readings wrap at plus and minus this; 0.0 says never
    steady_velocity: Vec = ZERO


@dataclass(slots=True)
class Lines(Sample):
    """``count`` readings, each along a unit vector in the sensor's axes."""

    directions: Nine
    speeds: Vec
    variances: Vec


def mounted_feed(
    key: str, own: Any, model: MeasurementModel, source: Mounted, fade: float = ERROR_TIME
) -> Feed:
    """With a state for each error that its parameters admit: of angles, scale and time."""
    source.position = tuple(own.mount.position.tolist())
    source.turn_lever = math.hypot(*source.position[:2])
    source.R_body_sensor = tuple(own.mount.R_body_sensor.ravel().tolist())
    source.gives_speed, name, blocks = True, key.partition(".")[2], {}
    if own.mount_std_deg > 0:
        suspect = f"{key} is turned {{:.2f}} rad against its mount ({key}.rpy_deg)"
        angle = own.mount_std_deg * DEGREE
        blocks[f"angles.{name}"] = three(
            f"{name}.angle_", angle, fade=fade, suspect=suspect, tolerance=1.2
        )
    if own.scale_std > 0:
        suspect = f"{key} reads {{:+.1%}} off (its scale and its mount)"
        scale = State(f"{name}.scale", own.scale_std, fade=fade, scales_speed=1.0, suspect=suspect)
        blocks[f"scale.{name}"] = [scale]
    lag_std = USUAL_LAG * bool(blocks) if own.time_offset_std is None else own.time_offset_std
    if blocks:
        # It shows a yaw rate only through its lever arm, and its errors of centimetres per second
        # change with the surroundings. So such sensors share a rate (rad/s) and a scale of their
        # own, and teach the gyro nothing finer.
        lever = max(source.turn_lever, SHORTEST_LEVER)
        blocks["false_turn"] = [
            State("false_turn", max(SIDEWAYS_ERROR / lever, 0.003), fade=SLOW_FADE),
            State("false_turn_scale", max(LEVER_ERROR / lever, 0.04), tolerance=1.5, suspect=_TURN),
        ]
    if lag_std > 0:
        blocks[f"lag.{name}"] = [lag(f"{name}.lag", key, lag_std)]
    return Feed(name, model, source, blocks)


def lag_parameter() -> Any:
    return std(
        None,
        "s",
        f"How well time_offset is known; `ekf` learns the rest. Not set: {USUAL_LAG}, or 0.0 if "
        "the angles and the scale are exact.",
    )


@inlined
def direction(x: Floats, sensor: Mounted, line: Vec) -> Vec:
    """A direction in the sensor's axes as it really lies in the body's."""
    if sensor.i_angles >= 0:
        line = add(line, cross(at(x, sensor.i_angles), line))
    return rotate(sensor.R_body_sensor, line)


@kernel
def line_rows(f: Filter, x: Floats, sensor: Mounted, lines: Lines) -> int:
    """A row per line: sign (1 + scale error) u . (v + w x r)."""
    H, rows, age = floats(f.H), int(lines.count), f.time.t - lines.t
    clear(f.H, rows)
    velocity = point_velocity(f, x, sensor.lever, age)
    sway = cab_sway(f)
    jitter = JITTER * math.sqrt(sensor.variance) + SWAY_SIGMAS * math.sqrt(sway)
    # Angles and scale are linearised about a velocity that ignores the estimate's own noise. No
    # sensor sees that, and the filter would conclude that every scale is too small.
    steady = sensor.steady_velocity
    steady = sensor.steady_velocity = add(steady, dead_band(minus(velocity, steady), jitter))
    gain = sensor.sign * (1.0 + x[sensor.i_scale] if sensor.i_scale >= 0 else 1.0)
    turn, moving = sensor.i_false_turn, 0.0 if f.rest.still else 1.0
    for row in range(rows):
        line = at(lines.directions, 3 * row)
        u = direction(x, sensor, line)
        put_velocity(H, row, times(gain, u), sensor.lever, age)
        predicted = gain * dot(u, velocity) + add_gyro_delay(f, x, row, times(gain, u))
        predicted += add_lag(f, x, row, sensor.i_lag, sensor.lever, times(gain, u))
        if turn >= 0:
            by_turn = gain * cross(sensor.position, u)[2] * moving
            H[row, W + 2] += by_turn * x[turn + 1]
            H[row, turn], H[row, turn + 1] = by_turn, by_turn * plain_rate(f, at(x, W))[2]
            predicted += by_turn * (x[turn] + x[turn + 1] * x[W + 2])
        if sensor.i_scale >= 0:
            H[row, sensor.i_scale] = sensor.sign * dot(u, steady)
        if sensor.i_angles >= 0:
            turned = cross(line, unrotate(sensor.R_body_sensor, steady))
            put(H, row, sensor.i_angles, times(gain, turned))
        residual = lines.speeds[row] - predicted
        if sensor.wrap > 0.0:
            residual = wrap(residual, sensor.wrap)
        set_innovation(f, row, residual, lines.variances[row] + sway)
    return rows


@kernel
def _level_reading(sensor: Mounted, lines: Lines) -> Vec:
    """Its own velocity along the road. The first line is the best, and the others count less."""
    reading = ZERO
    for row in range(int(lines.count)):
        weight = sensor.sign * min(lines.variances[0] / lines.variances[row], 1.0)
        reading = plus(reading, weight * lines.speeds[row], at(lines.directions, 3 * row))
    x, y, _ = rotate(sensor.R_body_sensor, reading)
    return x, y, 0.0


@inlined
def admit_lines(f: Filter, sensor: Mounted, lines: Lines, slack: float, blindable: bool) -> bool:
    """``admit``, of the rows of ``line_rows``. ``blindable``: a zero may be a covered sensor's."""
    if not lines.fallback:
        predicted = lines.speeds[0] - float(f.work[RESIDUAL, 0])
        watch_reading(sensor.status, lines.speeds[0], predicted, sensor.variance, blindable)
    slow = is_slow(f)
    reading = _level_reading(sensor, lines) if slow else ZERO
    passer_by = sensor.intermittent and is_unfelt(f, sensor.motion, reading)
    used = admit(f, sensor, lines, int(lines.count), slack, not passer_by)
    if used and slow:
        note_motion(f, sensor.motion, sensor.status.interval, reading, lines.variances[0])
    return used


@kernel
def offer_lines(f: Filter, sensor: Mounted, lines: Lines) -> None:
    for row in range(int(lines.count)):
        u = rotate(sensor.R_body_sensor, at(lines.directions, 3 * row))
        speed, variance = sensor.sign * lines.speeds[row], lines.variances[row] + STALE**2
        offer_line(f, u, sensor.lever, speed, variance, sensor.wrap)
