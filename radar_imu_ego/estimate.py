"""What comes out of an estimator.

An estimate is one row of floats, laid out as ``COLUMNS``. A quantity that an estimator cannot
know is NaN there, with an infinite standard deviation.
"""

import math
from dataclasses import dataclass
from enum import IntEnum, IntFlag

from .arrays import Array
from .finding import Finding

#: Velocity and rate of the body origin in body axes; attitude; pose in odom; biases in IMU axes.
STATES = (
    *("vx", "vy", "vz", "wx", "wy", "wz", "roll", "pitch", "yaw", "road_roll", "road_pitch"),
    *("x", "y", "z", "bax", "bay", "baz", "bgx", "bgy", "bgz"),
)
#: Acceleration of the IMU's point without gravity, in body axes; the body against the road;
#: the pose in map, with heading counted from east towards north.
EXTRAS = (
    *("ax", "ay", "az", "body_road_roll", "body_road_pitch", "ride_height"),
    *("heading", "east", "north", "up"),
)
COLUMNS = (
    "t",
    *STATES,
    *(f"{name}_std" for name in STATES),
    *("grade_percent", "sideslip", "status", "flags", "wheel_slip"),
    *EXTRAS,
    *(f"{name}_std" for name in EXTRAS),
)
INDEX = {name: i for i, name in enumerate(COLUMNS)}
#: A row "with covariances" goes on with two 6x6 matrices, row by row, in the order of ROS.
TWIST_COVARIANCE = len(COLUMNS)  # vx, vy, vz, wx, wy, wz
POSE_COVARIANCE = TWIST_COVARIANCE + 36  # x, y, z, roll, pitch, yaw
FULL_WIDTH = POSE_COVARIANCE + 36
#: A row of which nothing is known.
UNKNOWN = tuple(math.inf if name.endswith("_std") else math.nan for name in COLUMNS)


class Status(IntEnum):
    """How far to trust an estimate; the flags give the reasons."""

    OK = 0
    DEGRADED = 1  # aided, but a sensor is faulty, silent or off its clock
    COASTING = 2  # nothing aids the velocity, and its covariance grows
    STARTING = 3  # no estimate yet


class Flag(IntFlag):
    """The reasons for a status, and what else holds at that time."""

    STANDSTILL = 1
    COASTING = 2
    SENSOR_FAULT = 4
    SENSOR_SILENT = 8
    IMU_SATURATED = 16
    IMU_GAP = 32
    RESET = 64  # for a second after a reset; stamps and odom may have jumped
    RECOVERED = 128  # the filter disagreed with its sensors, and has just given way
    WHEEL_SLIP = 256
    CLOCK_FAULT = 512
    MOUNT_MOVED = 1024
    INCONSISTENT = 2048  # the data contradict the model, so the set-up is probably wrong


class Estimate:
    """One estimate. Each column of ``estimate.csv`` is an attribute: ``vx``, ``roll_std``."""

    __slots__ = ("row",)

    # Spelt out for editors and type checkers. Each becomes a property below.
    # The IMU sample's stamp, s.
    t: float
    # Velocity of the body origin, m/s, and angular rate, rad/s, in body axes.
    vx: float
    vy: float
    vz: float
    wx: float
    wy: float
    wz: float
    # Attitude in odom, then the road's bank and slope, rad. Positive pitch is nose down.
    roll: float
    pitch: float
    yaw: float
    road_roll: float
    road_pitch: float
    # Position in odom, m.
    x: float
    y: float
    z: float
    # Biases in the IMU's axes, m/s^2 and rad/s.
    bax: float
    bay: float
    baz: float
    bgx: float
    bgy: float
    bgz: float
    # Slope, positive uphill; the velocity's angle from x, rad; the wheels' slip, as a share.
    grade_percent: float
    sideslip: float
    wheel_slip: float
    # Acceleration at the IMU without gravity, in body axes, m/s^2.
    ax: float
    ay: float
    az: float
    # The body against the road, rad and m.
    body_road_roll: float
    body_road_pitch: float
    ride_height: float
    # Pose in map, rad and m.
    heading: float
    east: float
    north: float
    up: float
    # Standard deviations.
    vx_std: float
    vy_std: float
    vz_std: float
    wx_std: float
    wy_std: float
    wz_std: float
    roll_std: float
    pitch_std: float
    yaw_std: float
    road_roll_std: float
    road_pitch_std: float
    x_std: float
    y_std: float
    z_std: float
    bax_std: float
    bay_std: float
    baz_std: float
    bgx_std: float
    bgy_std: float
    bgz_std: float
    ax_std: float
    ay_std: float
    az_std: float
    body_road_roll_std: float
    body_road_pitch_std: float
    ride_height_std: float
    heading_std: float
    east_std: float
    north_std: float
    up_std: float

    def __init__(self, row: Array) -> None:
        self.row = row

    def __repr__(self) -> str:
        return f"Estimate(t={self.t}, vx={self.vx:.3f}, status={self.status.name})"

    @property
    def status(self) -> Status:
        return Status(int(self.row[INDEX["status"]]))

    @property
    def flags(self) -> Flag:
        return Flag(int(self.row[INDEX["flags"]]))

    @property
    def twist_covariance(self) -> Array:
        return self.row[TWIST_COVARIANCE:POSE_COVARIANCE].reshape(6, 6)

    @property
    def pose_covariance(self) -> Array:
        return self.row[POSE_COVARIANCE:FULL_WIDTH].reshape(6, 6)


def _column(index: int) -> property:
    return property(lambda estimate: float(estimate.row[index]))


for _name in Estimate.__annotations__:
    setattr(Estimate, _name, _column(INDEX[_name]))


@dataclass(frozen=True)
class SensorHealth:
    """The same record for every sensor."""

    name: str
    kind: str  # such as imu, radar or wheel
    state: str  # ok, faulty, stuck, silent, or absent: it has never sent, or has nothing to match
    received: int
    rejected: int  # by the gate, or while the sensor was left out
    invalid: int  # NaN, infinite or impossible values
    mistimed: int  # dropped: too late, repeated or far in the future
    unstamped: int  # used at the time of arrival
    rate: float  # Hz
    age: float  # s from its latest stamp to the IMU's; NaN while absent
    rejected_share: float  # of recent measurements
    innovation: float  # the latest
    innovation_variance: float
    test_ratio: float  # recent mean of innovation^2 / (gate^2 variance); above 1 is rejected
    clock_offset: float  # s added to its stamps because it is on another clock; else 0


@dataclass(frozen=True)
class Health:
    """The state of an estimator and of each of its sensors."""

    status: Status
    flags: Flag
    resets: int
    sensors: tuple[SensorHealth, ...]  # the IMU, then the radars, then the rest
    unknown: dict[str, int]  # measurements by sensor name that the Config does not list
    mount_error_deg: tuple[float, ...] = ()  # with imu.track_mount: about body x, y and z
    mount_error_std_deg: tuple[float, ...] = ()
    suspects: tuple[str, ...] = ()  # in words, for the latest time that INCONSISTENT was set
    remarks: tuple[Finding, ...] = ()  # faults of sensors that the filter works around


@dataclass(frozen=True, eq=False)
class Biases:
    """Accelerometer then gyro biases in the IMU's axes, and their 6x6 covariance."""

    mean: Array
    covariance: Array
