"""The state vector, declared as named blocks, each state with its prior and its drift."""

import math
from dataclasses import dataclass
from typing import Any

from ..parameters.general import BaseConfig

LANES = 8  # matrices are padded to a multiple of this many columns, for vector instructions
DEGREE = math.pi / 180.0
WARM_UP_TIME = 200.0  # s in which a housing takes up a change of temperature
SLOW_FADE = 600.0  # s; states that fade more slowly are stepped only now and then

_ACCEL_BIAS = "the accelerometer has a bias of {:.2f} m/s^2 (imu.rpy_deg, imu.accel_offset)"
_GYRO_BIAS = (
    "the gyro has a bias of {:.2f} rad/s (imu.gyro_unit, or a sensor of speed that is misled)"
)
_GYRO_SCALE = "the gyro's yaw rate is {:+.1%} off (imu.gyro_matrix)"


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


def three(prefix: str, std: float = 0.0, walk: float = 0.0, **more: Any) -> list[State]:
    return [State(prefix + axis, std, walk=walk, **more) for axis in "xyz"]


def lag(name: str, key: str, std: float) -> State:
    return State(name, std, tolerance=2.0, suspect=f"{key} is {{:.2f}} s late ({key}.time_offset)")


def imu_blocks(config: BaseConfig, slip_free_aid: bool) -> Blocks:
    """The motion, and the IMU's errors. The vehicle and the aids add theirs."""
    imu = config.imu
    accel, gyro = imu.accel_bias_std, imu.gyro_bias_prior
    blocks = {
        "velocity": three("v"),
        "acceleration": three("dv", 5.0, config.filter.accel_walk),  # m/s^2: anything
        "attitude": [State("roll"), State("pitch")],
        "rate": three("w", 1.0, config.filter.rate_walk),  # rad/s: anything
        "accel_bias": three(
            "ba", accel, imu.accel_bias_walk * (accel > 0), suspect=_ACCEL_BIAS, tolerance=1.5
        ),
        "gyro_bias": three("bg", gyro, imu.gyro_bias_walk * (gyro > 0), suspect=_GYRO_BIAS),
        "pose": [State("yaw"), *three("")],
    }
    if config.estimator != "ekf":
        return blocks
    # Without a sensor that is blind to slip, a gyro's delay looks like that of the tyres.
    if imu.gyro_delay_std > 0 and slip_free_aid:
        blocks["delay"] = [State("gyro_delay", imu.gyro_delay_std, walk=1e-5)]
    if gyro > 0 and imu.gyro_warm_up_std > 0:
        blocks["warm_up"] = three("bg_drift_", imu.gyro_warm_up_std / WARM_UP_TIME)
        blocks["drifted"] = [State("bg_drifted", walk=imu.gyro_bias_walk)]
        blocks["gyro_bias"] = three("bg", gyro, suspect=_GYRO_BIAS)  # ``gyro`` makes it walk
    if imu.accel_scale_std > 0:
        blocks["accel_scale"] = [State("accel_scale", imu.accel_scale_std)]
    if imu.gyro_scale_std > 0:
        blocks["gyro_scale"] = [State("gyro_scale", imu.gyro_scale_std, suspect=_GYRO_SCALE)]
    if imu.track_mount:  # a bracket that has bent, and may go on creeping
        blocks["mount"] = three("mount_", 2.0 * DEGREE, 0.02 * DEGREE)
    return blocks
