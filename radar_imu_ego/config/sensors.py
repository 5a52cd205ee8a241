"""Parameters of each sensor."""

from dataclasses import dataclass

from ..geometry.mounts import Mount, mount_from_dh, mount_from_pose
from .fields import noise, param, section, std, time_offset, vector

Floats = tuple[float, ...]
IDENTITY = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0)
WIDE_GYRO_BIAS_STD = 0.0577  # rad/s, uniform in +-0.1: an uncalibrated MEMS gyro


@dataclass(frozen=True)
class ImuConfig:
    topic: str = param("imu/data", "", "Topic of sensor_msgs/Imu.")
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
    accel_unit: str = param("m/s^2", "", "Unit that the driver sends.", choices=("m/s^2", "g"))
    gyro_unit: str = param("rad/s", "", "Unit that the driver sends.", choices=("rad/s", "deg/s"))
    gravity_removed: bool = param(
        False, "", "The driver subtracts gravity: add it back from the message's orientation."
    )
    accel_offset: Floats = vector("m/s^2", "Subtracted from the acceleration, before the matrix.")
    accel_matrix: Floats = param(
        IDENTITY, "", "Scale and cross-axis correction, row by row.", length=9
    )
    accel_range: float = noise(78.0, "m/s^2", "A reading this large counts as saturated.")
    gyro_range: float = noise(8.7, "rad/s", "A reading this large counts as saturated.")
    time_offset: float = time_offset()
    accel_scale_std: float = std(
        0.002, "", "How well the accelerometer's scale is known, where it must vouch for speeds."
    )
    gyro_delay_std: float = std(
        0.02,
        "s",
        "How far the gyro may lag the accelerometer, for radars to show.",
    )
    track_mount: bool = param(False, "", "Estimate the error of rpy_deg while driving.")
    mount_warn_deg: float = noise(1.0, "deg", "With track_mount, warn of an error above this.")

    @property
    def mount(self) -> Mount:
        return mount_from_pose(self.xyz, self.rpy_deg)

    @property
    def gyro_bias_prior(self) -> float:
        return WIDE_GYRO_BIAS_STD if self.gyro_bias_std is None else self.gyro_bias_std


@dataclass(frozen=True)
class DhConfig:
    a: Floats = param((), "m", "Length of each link.", "floats", minimum=-1e4, maximum=1e4)
    alpha_deg: Floats = param((), "deg", "Tilt of each link.", "floats")
    d: Floats = param((), "m", "Offset of each link along z.", "floats", minimum=-1e4, maximum=1e4)
    theta_deg: Floats = param((), "deg", "Turn of each link about z.", "floats")
    convention: str = param(
        "elevation",
        "",
        "elevation: Rz Tz Ry Tx, bore along x. standard: Rz Tz Tx Rx, bore along z.",
        choices=("elevation", "standard"),
    )


@dataclass(frozen=True)
class RadarConfig:
    xyz: Floats = vector("m", "Position in the body frame, for a mount given as a pose.")
    rpy_deg: Floats = vector("deg", "Orientation in the body frame; the bore is along x.")
    dh: DhConfig = section(DhConfig)
    doppler_std: float = noise(0.1, "m/s", "White noise of one beam or detection.")
    scan_std: float = std(0.03, "m/s", "Noise that the detections of one scan share.")
    turn_lag_std: float = std(
        0.15,
        "s",
        "A scan's error in a turn, per m/s^2: tracking radars lag. `ekf` refines it.",
    )
    range_std: float = std(0.0, "m", "Set only where range is the distance to the road.")
    mount_std_deg: float = std(1.0, "deg", "How well the angles are known; 0.0 says exactly.")
    scale_std: float = std(0.005, "", "How well the Doppler scale is known; 0.0 says exactly.")
    forward_std: float | None = std(
        None,
        "",
        "How well the reading for straight-ahead motion is known, as a share of the speed; "
        "`calibrate radars` writes it. Not set: as mount_std_deg and scale_std imply.",
    )
    doppler_sign: float = param(
        1.0, "", "-1.0 for a radar that is positive when approaching.", choices=(1.0, -1.0)
    )
    doppler_scale: float = noise(1.0, "", "Multiplies each radial velocity.")
    max_doppler: float = std(0.0, "m/s", "Doppler wraps at plus and minus this; 0.0 says never.")
    min_range: float = std(0.0, "m", "Detections of a scan nearer than this are dropped.")
    time_offset: float = time_offset()
    topic: str = param("", "", "A topic of this radar's own. Empty: it is on `doppler_topic`.")
    type: str = param(
        "auto",
        "",
        "Message type on that topic.",
        choices=("auto", "doppler", "pointcloud2", "radar_scan"),
    )
    doppler_field: str = param("", "", "PointCloud2 field of the Doppler. Empty: found by name.")
    trigger_topic: str = param(
        "", "", "std_msgs/Header topic whose latest stamp replaces each scan's own."
    )
    frame_id: str = param("", "", "The radar's frame in messages and TF. Empty: its name.")

    @property
    def mount(self) -> Mount:
        dh = self.dh
        if dh.a:
            return mount_from_dh(dh.a, dh.alpha_deg, dh.d, dh.theta_deg, dh.convention)
        return mount_from_pose(self.xyz, self.rpy_deg)


@dataclass(frozen=True)
class WheelConfig:
    enabled: bool = param(True, "", "Use wheel speed where there is any.")
    topic: str = param("wheel", "", "Topic of the wheel speed.")
    type: str = param(
        "auto",
        "",
        "Odometry, TwistStamped, TwistWithCovarianceStamped or JointState.",
        choices=("auto", "odometry", "twist", "twist_with_covariance", "joint_state"),
    )
    joints: tuple[str, ...] = param(
        ("fl", "fr", "rl", "rr"), "", "JointState names of the wheels, in this order.", length=4
    )
    steering_joint: str = param("steering_wheel", "", "JointState name of the steering wheel.")
    radius: float = std(0.0, "m", "Rolling radius; needed for JointState, which is in rad/s.")
    speed_std: float = noise(0.05, "m/s", "White noise of one sample.")
    scale: float = noise(1.0, "", "Multiplies each wheel speed.")
    scale_std: float = std(0.02, "", "How well that scale is known; 0.0 says exactly.")
    signed: bool = param(
        False,
        "",
        "The speed is negative in reverse. If false, the direction comes from the other sensors "
        "until a negative speed is seen.",
    )
    time_offset: float = time_offset()


@dataclass(frozen=True)
class SuspensionConfig:
    enabled: bool = param(True, "", "Use suspension levels where there are any.")
    topic: str = param("suspension", "", "Topic of sensor_msgs/JointState, positions in metres.")
    joints: tuple[str, ...] = param(
        ("fl", "fr", "rl", "rr"), "", "JointState names of the corners, in this order.", length=4
    )
    level_std: float = noise(0.003, "m", "Noise of one level, road roughness included.")
    level_offset: Floats = param(
        (0.0, 0.0, 0.0, 0.0),
        "m",
        "Each corner's reading with the body level at body_height. Levels rise with the body.",
        length=4,
    )
    time_offset: float = time_offset()


@dataclass(frozen=True)
class AntennaConfig:
    topic: str = param("", "", "Topic of NavSatFix. Empty: `gnss/fix`, or `gnss/NAME/fix` of two.")
    velocity_topic: str = param(
        "", "", "Topic of east-north-up velocity. Empty: `gnss/vel`, or `gnss/NAME/vel` of two."
    )
    velocity_type: str = param(
        "auto",
        "",
        "TwistStamped or TwistWithCovarianceStamped.",
        choices=("auto", "twist", "twist_with_covariance"),
    )
    frame_id: str = param("", "", "The antenna's frame in TF. Empty: `gnss_NAME`.")
    xyz: Floats = vector("m", "Position of the antenna in the body frame.")
    position_std: float = noise(1.5, "m", "Horizontal error, where a fix states none.")
    altitude_std: float = noise(3.0, "m", "Vertical error, where a fix states none.")
    velocity_std: float = noise(0.1, "m/s", "Velocity noise, where a message states none.")
    time_offset: float = time_offset()
    time_offset_std: float = std(0.1, "s", "How well time_offset is known; `ekf` learns the rest.")


@dataclass(frozen=True)
class MagConfig:
    enabled: bool = param(True, "", "Use the magnetometer where there is one.")
    topic: str = param("imu/mag", "", "Topic of sensor_msgs/MagneticField, in the IMU's axes.")
    offset: Floats = vector("T", "Hard iron: subtracted from the field, before the matrix.")
    matrix: Floats = param(IDENTITY, "", "Soft-iron correction, row by row.", length=9)
    declination_deg: float = param(0.0, "deg", "Magnetic north is this far east of true north.")
    field_strength: float = std(0.0, "T", "Undisturbed field. 0.0: learnt from the first samples.")
    tolerance: float = noise(0.1, "", "A field that is off by this share counts as disturbed.")
    heading_std_deg: float = noise(3.0, "deg", "Error of the magnetic heading.")
    time_offset: float = time_offset()
