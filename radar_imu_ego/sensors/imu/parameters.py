"""The IMU's parameters."""

from dataclasses import dataclass

from ...geometry.mounts import Mount, mount_from_pose
from ...parameters.fields import IDENTITY, Floats, noise, param, std, time_offset, vector
from ..units import DEGREE, STANDARD_GRAVITY

WIDE_GYRO_BIAS_STD = 0.0577  # rad/s, uniform in +-0.1: an uncalibrated MEMS gyro


@dataclass(frozen=True)
class ImuConfig:
    topic: str = param("imu/data", "", "Topic of sensor_msgs/Imu.")
    gyro_topic: str = param(
        "", "", "Topic of the rate, where `topic` has only the acceleration; sensor_msgs/Imu too."
    )
    frame_id: str = param("imu", "", "The IMU's frame in TF.")
    xyz: Floats = vector("m", "Position in the body frame.")
    rpy_deg: Floats = vector("deg", "Orientation in the body frame, as in a URDF joint.")
    accel_std: float = noise(0.05, "m/s^2", "White noise of one sample, vibration included.")
    gyro_std: float = noise(0.0017, "rad/s", "White noise of one sample, vibration included.")
    accel_bias_std: float = std(0.1155, "m/s^2", "Turn-on bias; 0.0 says that there is none.")
    gyro_bias_std: float | None = std(
        None,
        "rad/s",
        "Turn-on bias; 0.0 says that there is none. Not set: up to 0.1 rad/s, and `ekf` takes "
        "the yaw bias for small while the data show small biases about the other two axes.",
    )
    accel_bias_walk: float = std(1e-4, "m/s^2/sqrt(s)", "Drift of the accelerometer's bias.")
    gyro_bias_walk: float = std(1e-5, "rad/s/sqrt(s)", "Drift of the gyro's bias.")
    gyro_warm_up_std: float = std(
        0.003, "rad/s", "How far that bias moves in the minutes in which the gyro warms up."
    )
    accel_unit: str = param("m/s^2", "", "Unit that the driver sends.", choices=("m/s^2", "g"))
    gyro_unit: str = param("rad/s", "", "Unit that the driver sends.", choices=("rad/s", "deg/s"))
    gravity_removed: bool = param(
        False, "", "The driver subtracts gravity: add it back from the message's orientation."
    )
    accel_offset: Floats = vector("m/s^2", "Subtracted from the acceleration, before the matrix.")
    accel_matrix: Floats = param(
        IDENTITY, "", "Scale and cross-axis correction, row by row.", length=9
    )
    gyro_matrix: Floats = param(IDENTITY, "", "The same for the gyro.", length=9)
    accel_range: float = noise(78.0, "m/s^2", "A reading this large counts as saturated.")
    gyro_range: float = noise(8.7, "rad/s", "A reading this large counts as saturated.")
    time_offset: float = time_offset()
    time_offset_std: float = std(0.03, "s", "How far its stamps may be from the true time.")
    gyro_scale_std: float = std(0.005, "", "How well the yaw rate's scale is known.")
    accel_scale_std: float = std(
        0.002, "", "How well the accelerometer's scale is known, where it must vouch for speeds."
    )
    gyro_delay_std: float = std(
        0.02,
        "s",
        "How far the gyro may lag the accelerometer, for radars to show.",
    )
    in_cab: bool = param(
        False, "", "The IMU rides in a sprung cab, and the other sensors on the chassis."
    )
    track_mount: bool = param(False, "", "Estimate the error of rpy_deg while driving.")
    mount_warn_deg: float = noise(1.0, "deg", "With track_mount, warn of an error above this.")

    @property
    def mount(self) -> Mount:
        return mount_from_pose(self.xyz, self.rpy_deg)

    @property
    def gyro_bias_prior(self) -> float:
        return WIDE_GYRO_BIAS_STD if self.gyro_bias_std is None else self.gyro_bias_std

    @property
    def accel_factor(self) -> float:
        """From the driver's unit to m/s^2."""
        return STANDARD_GRAVITY if self.accel_unit == "g" else 1.0

    @property
    def gyro_factor(self) -> float:
        return DEGREE if self.gyro_unit == "deg/s" else 1.0
