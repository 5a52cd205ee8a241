"""Where things are in the state, in an event, and among the filter's buffers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from ..arrays import Array
from .jit import reader
from .vectors import Vec

if TYPE_CHECKING:
    from ..estimators.ekf.parts import Filter as Filter
else:
    Filter = Any  # the list of parts is above them all, and only a type checker needs it here

# The states that every setting has. Velocity and its derivative are the IMU point's, in body
# axes; the biases are in the IMU's axes. ``layout.py`` declares the blocks.
V, A, ROLL, PITCH, W, BA, BG, CORE = 0, 3, 6, 7, 8, 11, 14, 17
POSE_STATES = 4  # yaw and position in odom

IMU = 0  # the first source of events; the aids follow
NO_HEADING, ROUGH_HEADING, PRECISE_HEADING = range(3)


@dataclass(slots=True)
class Sample:
    """What one measurement tells the filter, corrected and checked. An event is one as a row."""

    t: float
    source: float  # its number
    count: float  # INVALID, 0 for a message that holds nothing, else how many readings
    fallback: float  # 1 for a second reading of the same message, should the first be rejected
    support: float  # the share of its message's parts that agree with it; 0 if that has no parts
    logged: float


T, SOURCE, COUNT, FALLBACK, SUPPORT, LOGGED, HEADER = range(7)
INVALID, EVENT_WIDTH = -1.0, 24


@dataclass(slots=True)
class ImuSample(Sample):
    accel: Vec
    gyro: Vec


IMU_WIDTH = HEADER + 6
imu_sample = reader(ImuSample)

# The rows of ``Filter.work``. Those from X_START on never change.
RESIDUAL, NOISE, SIGMAS, Q, X_SHOWN, NARROWING, X_PREDICTED = range(7)
X_START, WALK, SHARED_SCALE, YAW_BIAS, LIMIT, USUAL, FADING, FADE_TIME, ZEROS = range(7, 16)
# And the matrices in ``Filter.matrices``.
SCRATCH, H_IMU, IMU_AXES, JACOBIAN, OUTPUT, P_START = range(6)
WORK_ROWS, MATRICES = ZEROS + 1, P_START + 1


class Store(NamedTuple):
    """Every buffer of one estimator. Single records are sequences of one."""

    # What a rewind restores, and its snapshots.
    memory: Any
    aids: Any
    channels: Any
    x: Array
    P: Array
    saved_memory: Any
    saved_aids: Any
    saved_channels: Any
    saved_x: Array
    saved_P: Array
    # What has arrived, which a rewind leaves alone.
    clock: Any
    inboxes: Any
    queue: Any
    snapshots: Any
    imu_ring: Array
    aid_ring: Array
    # Room to work in.
    H: Array
    D: Array
    work: Array
    matrices: Array
    history: Array
    history_memory: Any
    predictor: Any
    imu_sums: Array
    held_row: Array
