"""The state vector, declared as named blocks, each state with its prior and its drift."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Array
from ..parameters.general import BaseConfig
from .records import Model, Source

LANES = 8  # matrices are padded to a multiple of this many columns, for vector instructions
DEGREE = math.pi / 180.0
SLOPE_TIME = 2.0  # s for which a road's slope keeps changing one way
WARM_UP_TIME = 200.0  # s in which a housing takes up a change of temperature
SLOW_FADE = 600.0  # s; states that fade more slowly are stepped only now and then
SIDEWAYS_ERROR, LEVER_ERROR, SHORTEST_LEVER = 0.01, 0.04, 0.2  # m/s, m and m
LEAST_SPREAD = 0.1  # of directions on the road, for them to show sideways motion too

_ACCEL_BIAS = "the accelerometer has a bias of {:.2f} m/s^2 (imu.rpy_deg, imu.accel_offset)"
_GYRO_BIAS = (
    "the gyro has a bias of {:.2f} rad/s (imu.gyro_unit, or a sensor of speed that is misled)"
)
_GYRO_SCALE = "the gyro's yaw rate is {:+.1%} off (imu.gyro_matrix)"
_TRIM = "the body is pitched {:.2f} rad against its path (imu.rpy_deg)"
_TURN = "the sensors of speed turn otherwise than the gyro (their xyz, imu.gyro_matrix)"


@dataclass(frozen=True)
class State:
    name: str
    std: float = 0.0
    mean: float = 0.0
    walk: float = 0.0  # per sqrt(s)
    fade: float = 0.0  # s in which it returns to its prior; 0.0 says never
    scales_speed: float = 0.0  # the share by which a unit of it raises the speed that is read
    tolerance: float = 1.0  # for a prior that healthy sensors often exceed
    usual: float = math.inf  # from which it has another cause, which is no fault
    suspect: str = ""  # what is wrong if it strays from its prior; {} is its value. Empty: it may


Blocks = dict[str, list[State]]
HEADING: Blocks = {"heading": [State("heading")]}
MAP: Blocks = {**HEADING, "map": [State(name) for name in ("east", "north", "up")]}


@dataclass
class Feed:
    """What a sensor brings to the filter. It may bring several, as a position and a velocity.

    A field ``i_NAME`` of the source is set to where the block `NAME.SENSOR`, or `NAME`, starts.
    """

    sensor: str
    model: Model
    source: Source
    blocks: Blocks = field(default_factory=dict)
    exact: bool = False  # it gives the speed with no error of scale
    on_road: Array | None = None  # the level direction in which it measures the road's speed
    narrow: Callable[[Array], None] | None = None  # correlates its states in the first covariance


def three(prefix: str, std: float = 0.0, walk: float = 0.0, **more: Any) -> list[State]:
    return [State(prefix + axis, std, walk=walk, **more) for axis in "xyz"]


def lag(name: str, key: str, std: float) -> State:
    return State(name, std, tolerance=2.0, suspect=f"{key} is {{:.2f}} s late ({key}.time_offset)")


def blocks(config: BaseConfig, feeds: Sequence[Feed]) -> tuple[Blocks, Blocks]:
    """The blocks in use from the start, and those that cost nothing until their first sample."""
    imu, vehicle, ekf = config.imu, config.vehicle, config.estimator == "ekf"
    sprung, pitch_std = ekf and vehicle.on_road, vehicle.pitch_std_deg * DEGREE
    accel, gyro = imu.accel_bias_std, imu.gyro_bias_prior
    first = {
        "velocity": three("v"),
        "acceleration": three("dv", 5.0, config.filter.accel_walk),  # m/s^2: anything
        "attitude": [State("roll"), State("pitch")],
        "rate": three("w", 1.0, config.filter.rate_walk),  # rad/s: anything
        "accel_bias": three(
            "ba", accel, imu.accel_bias_walk * (accel > 0), suspect=_ACCEL_BIAS, tolerance=1.5
        ),
        "gyro_bias": three("bg", gyro, imu.gyro_bias_walk * (gyro > 0), suspect=_GYRO_BIAS),
    }
    if vehicle.on_road and config.estimator != "ins":
        # The thesis lets it walk; `ekf` has a model of the springs in its place.
        walk = (0.01 if ekf else 0.5) * DEGREE
        first["road_pitch"] = [State("body_road_pitch", 2 * pitch_std, walk=walk)]
    if sprung:
        first["road_roll"] = [State("body_road_roll", vehicle.roll_std_deg * DEGREE)]
        first["slope"] = [
            State("slope_rate", 0.02, fade=SLOPE_TIME),  # rad/s; drivers slow for sharper crests
            State("trim", pitch_std, fade=120.0, suspect=_TRIM),  # by load, wind and grade
        ]
        first["heave"] = [State("heave", vehicle.heave_std)]
        # Radians per m/s^2. The spread runs from a robot without springs to a laden truck.
        first["gradients"] = [
            State("pitch_gradient", 0.2 * DEGREE, -0.15 * DEGREE, 1e-3 * DEGREE),
            State("roll_gradient", 0.4 * DEGREE, 0.4 * DEGREE, 1e-3 * DEGREE),
        ]
    # Without a sensor that is blind to slip, a gyro's delay looks like that of the tyres.
    if ekf and imu.gyro_delay_std > 0 and any(feed.source.listed for feed in feeds):
        first["delay"] = [State("gyro_delay", imu.gyro_delay_std, walk=1e-5)]
    real = ekf and not is_ideal(feeds)
    if real and gyro > 0 and imu.gyro_warm_up_std > 0:
        first["warm_up"] = three("bg_drift_", imu.gyro_warm_up_std / WARM_UP_TIME)
        first["drifted"] = [State("bg_drifted", walk=imu.gyro_bias_walk)]
        first["gyro_bias"] = three("bg", gyro, suspect=_GYRO_BIAS)  # ``gyro`` makes it walk
    if real and imu.accel_scale_std > 0:
        first["accel_scale"] = [State("accel_scale", imu.accel_scale_std)]
    if real and imu.gyro_scale_std > 0:
        first["gyro_scale"] = [State("gyro_scale", imu.gyro_scale_std, suspect=_GYRO_SCALE)]
    levers = [feed.source.turn_lever for feed in feeds if feed.source.listed]
    if real and levers:
        # Sensors of speed show a yaw rate only through their lever arms, and their errors of
        # centimetres per second change with the surroundings. So they get a rate (rad/s) and a
        # scale of their own, and teach the gyro nothing finer.
        lever = max(*levers, SHORTEST_LEVER)
        first["false_turn"] = [
            State("false_turn", max(SIDEWAYS_ERROR / lever, 0.003), fade=SLOW_FADE),
            State("false_turn_scale", max(LEVER_ERROR / lever, 0.04), tolerance=1.5, suspect=_TURN),
        ]
    if ekf and (imu.track_mount or imu.in_cab):  # a bracket that has bent, and may go on creeping
        first["mount"] = three(
            "mount_", 2.0 * DEGREE * imu.track_mount, 0.02 * DEGREE * imu.track_mount
        )
    if ekf and imu.in_cab:
        first["cab"] = [
            State("cab_roll_rate", 0.02),
            State("cab_pitch_rate", 0.02),
            State("cab_roll_gradient", 0.0, 0.5 * DEGREE),  # it would only learn the road's bank
            State("cab_pitch_gradient", 0.3 * DEGREE, -0.3 * DEGREE, 1e-3 * DEGREE),
        ]
    # m; load moves the body by this much, and slowly.
    later = {"height": [State("ride_height", 0.2, config.body_height, 0.002)]} if sprung else {}
    for feed in feeds if ekf else ():
        (first if feed.source.listed else later).update(feed.blocks)
    first["pose"] = [State("yaw"), *three("")]
    if sprung and _holds_no_slip(vehicle.no_slip, feeds):
        slip = State("slip_gradient", vehicle.slip_gradient_std, vehicle.slip_gradient, walk=2e-5)
        first["slip"] = [slip]
    return first, later


def is_ideal(feeds: Sequence[Feed]) -> bool:
    """A file that calls a sensor exact describes a simulation, whose IMU has no finer faults."""
    return any(feed.exact for feed in feeds)


def _holds_no_slip(choice: str, feeds: Sequence[Feed]) -> bool:
    """`auto`: unless sensors measure the road's speed in two directions, and so the slip."""
    if choice != "auto":
        return choice == "always"
    directions = [feed.on_road for feed in feeds if feed.on_road is not None]
    return len(directions) < 2 or np.linalg.svd(directions, compute_uv=False)[1] < LEAST_SPREAD
