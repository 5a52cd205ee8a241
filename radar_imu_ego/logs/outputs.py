"""An estimate as serialised ROS 2 messages, for the node and for bags alike.

The layouts are fixed, so packing them as little-endian CDR takes a few microseconds, where
filling and converting rclpy's message objects takes a hundred. It needs no ROS either.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from operator import itemgetter
from struct import Struct, pack

from ..arrays import Array
from ..config import Config
from ..estimate import FULL_WIDTH, INDEX, POSE_COVARIANCE, TWIST_COVARIANCE
from ..geometry.mounts import Mount, mount_from_pose
from ..geometry.rotations import rpy_from_matrix

#: What a quantity that cannot be known has for a variance. Its value is 0.
UNKNOWN_VARIANCE = 1e9
#: The type of each topic that follows the IMU.
TYPES = {
    "ego/twist": "geometry_msgs/msg/TwistWithCovarianceStamped",
    "ego/attitude": "radar_imu_ego/msg/Attitude",
    "ego/odometry": "nav_msgs/msg/Odometry",
    "ego/acceleration": "geometry_msgs/msg/AccelWithCovarianceStamped",
    "ego/slip": "radar_imu_ego/msg/Slip",
    "/tf": "tf2_msgs/msg/TFMessage",
}

Floats = Sequence[float]
Quaternion = tuple[float, float, float, float]  # x, y, z, w

CDR = b"\0\1\0\0"  # little-endian; alignment counts from the byte after these
_DOUBLES = {count: Struct(f"<{count}d").pack for count in (4, 7, 20, 42, 85)}
STAMP = Struct("<iI")


def _columns(*names: str) -> Callable[[Floats], tuple[float, ...]]:
    return itemgetter(*(INDEX[name] for name in names))


_ANGLES = ("roll", "pitch", "yaw", "heading", "road_roll", "road_pitch")
_BODY_ROAD = ("body_road_roll", "body_road_pitch", "ride_height")
_ATTITUDE = _columns(*_ANGLES, "grade_percent", *_BODY_ROAD)
_ATTITUDE_STD = _columns(*(f"{name}_std" for name in (*_ANGLES, "road_pitch", *_BODY_ROAD)))
_TWIST = _columns("vx", "vy", "vz", "wx", "wy", "wz")
_POSE = _columns("x", "y", "z", "roll", "pitch", "yaw")
_FRAMES = _columns("x", "y", "z", "roll", "pitch", "yaw", "road_roll", "road_pitch", "ride_height")
_GLOBAL = _columns("east", "north", "up", "heading")
_ACCEL = _columns("ax", "ay", "az", "ax_std", "ay_std", "az_std")
_SLIP = _columns("vx", "vy", "sideslip", "wheel_slip")


def pack_stamp(t: float) -> bytes:
    """A builtin_interfaces/Time, held to the range of that type."""
    t = min(max(t, -(2.0**31)), 2.0**31 - 1.0)
    sec = math.floor(t)
    return STAMP.pack(sec, min(round((t - sec) * 1e9), 999_999_999))


def known(values: Iterable[float], variances: Iterable[float]) -> tuple[list[float], list[float]]:
    """Values and variances, with each unknown one as 0 and UNKNOWN_VARIANCE."""
    pairs = [
        (value, variance) if math.isfinite(value + variance) else (0.0, UNKNOWN_VARIANCE)
        for value, variance in zip(values, variances, strict=True)
    ]
    return [value for value, _ in pairs], [variance for _, variance in pairs]


def quaternion(roll: float, pitch: float, yaw: float) -> Quaternion:
    sr, cr = math.sin(0.5 * roll), math.cos(0.5 * roll)
    sp, cp = math.sin(0.5 * pitch), math.cos(0.5 * pitch)
    sy, cy = math.sin(0.5 * yaw), math.cos(0.5 * yaw)
    return (
        sr * cp * cy - cr * sp * sy,
        cr * sp * cy + sr * cp * sy,
        cr * cp * sy - sr * sp * cy,
        cr * cp * cy + sr * sp * sy,
    )


def _between(a: Quaternion, b: Quaternion) -> Quaternion:
    """The rotation b as seen from a."""
    ax, ay, az, aw = a
    bx, by, bz, bw = b
    return (
        aw * bx - ax * bw - ay * bz + az * by,
        aw * by + ax * bz - ay * bw - az * bx,
        aw * bz - ax * by + ay * bx - az * bw,
        aw * bw + ax * bx + ay * by + az * bz,
    )


def _with_covariance(values: Floats, covariance: Floats) -> list[float]:
    """Six values, then their 6x6 covariance, in which an unknown value correlates with nothing."""
    both = [*values, *covariance]
    if math.isfinite(sum(both)):
        return both
    cleaned, variances = known(values, covariance[::7])
    matrix = [c if math.isfinite(c) else 0.0 for c in covariance]
    for i, variance in enumerate(variances):
        if variance == UNKNOWN_VARIANCE:
            matrix[i::6] = matrix[6 * i : 6 * i + 6] = [0.0] * 6
        matrix[7 * i] = variance
    return cleaned + matrix


def _strings(offset: int, *texts: str) -> bytes:
    """Strings that begin at this offset, padded for the float64 that follows them."""
    data = b""
    for text in texts:
        raw = text.encode() + b"\0"
        data += bytes(-(offset + len(data)) % 4) + pack("<I", len(raw)) + raw
    return data + bytes(-(offset + len(data)) % 8)


def _link_names(links: Iterable[tuple[str, str]]) -> list[bytes]:
    """Parent and child of each transform in a TFMessage; the first comes after a count."""
    return [_strings(8 if i else 12, *link) for i, link in enumerate(links)]


def _transforms(stamp: bytes, names: Sequence[bytes], poses: Sequence[Floats]) -> bytes:
    parts = [CDR, pack("<I", len(poses))]
    for name, pose in zip(names, poses, strict=False):
        parts += (stamp, name, _DOUBLES[7](*pose))
    return b"".join(parts)


def sensor_mounts(config: Config) -> dict[str, Mount]:
    """Each sensor's mount by its TF frame. Antennas count once a file mentions them."""
    mounts = {config.imu.frame_id: config.imu.mount}
    mounts |= {radar.frame_id or name: radar.mount for name, radar in config.radars.items()}
    if any(key.startswith("gnss.") for key in config.given):
        for name, antenna in config.gnss.items():
            mounts[antenna.frame_id or f"gnss_{name}"] = mount_from_pose(antenna.xyz, (0, 0, 0))
    return {
        frame: mount for frame, mount in mounts.items() if frame not in ("", config.frames.body)
    }


class Outputs:
    """``encoders[topic](row, stamp)`` is that topic's message, of the type in TYPES.

    ``row`` is an estimate with covariances, as a list; ``stamp`` is the 8 bytes of a Time.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        f = config.frames
        self._body = _strings(8, f.body)
        self._odom_body = _strings(8, f.odom, f.body)
        self._attached = config.tf.mode == "attach"
        tree = [(f.odom, f.navigation), (f.navigation, f.road), (f.road, f.body), (f.map, f.odom)]
        self._links = _link_names(
            [(f.body, f.road), (f.body, f.navigation)] if self._attached else tree
        )
        self.encoders: dict[str, Callable[[Floats, bytes], bytes]] = {
            "ego/twist": self._twist,
            "ego/attitude": self._attitude,
            "ego/odometry": self._odometry,
            "ego/acceleration": self._acceleration,
            "ego/slip": self._slip,
        }
        if config.tf.mode != "none":
            self.encoders["/tf"] = self._tf

    def messages(self, row: Array) -> dict[str, bytes]:
        """Every topic's message for one row, stamped with the row's time."""
        values = row.tolist()
        stamp = pack_stamp(values[0])
        return {topic: encode(values, stamp) for topic, encode in self.encoders.items()}

    def static_tf(self, stamp: bytes) -> bytes | None:
        """The message for /tf_static, unless the mounts belong to another node."""
        config = self._config
        if config.tf.mode == "none" or config.mounts_from_tf:
            return None
        mounts = sensor_mounts(config)
        poses = [
            (*mount.position, *quaternion(*rpy_from_matrix(mount.R_body_sensor)))
            for mount in mounts.values()
        ]
        return _transforms(stamp, _link_names((config.frames.body, f) for f in mounts), poses)

    def _twist(self, row: Floats, stamp: bytes) -> bytes:
        twist = _with_covariance(_TWIST(row), row[TWIST_COVARIANCE:POSE_COVARIANCE])
        return CDR + stamp + self._body + _DOUBLES[42](*twist)

    def _odometry(self, row: Floats, stamp: bytes) -> bytes:
        pose = _with_covariance(_POSE(row), row[POSE_COVARIANCE:FULL_WIDTH])
        twist = _with_covariance(_TWIST(row), row[TWIST_COVARIANCE:POSE_COVARIANCE])
        pose[3:6] = quaternion(*pose[3:6])
        return CDR + stamp + self._odom_body + _DOUBLES[85](*pose, *twist)

    def _attitude(self, row: Floats, stamp: bytes) -> bytes:
        values, stds = _ATTITUDE(row), list(_ATTITUDE_STD(row))
        stds[6] *= 100.0 + values[6] * values[6] / 100.0  # the grade is -100 tan(road_pitch)
        cleaned, variances = known(values, [std * std for std in stds])
        return CDR + stamp + self._body + _DOUBLES[20](*cleaned, *variances)

    def _acceleration(self, row: Floats, stamp: bytes) -> bytes:
        accel = _ACCEL(row)
        values, variances = known(accel[:3], [std * std for std in accel[3:]])
        covariance = [0.0] * 36
        covariance[::7] = variances + [UNKNOWN_VARIANCE] * 3
        return CDR + stamp + self._body + _DOUBLES[42](*values, 0.0, 0.0, 0.0, *covariance)

    def _slip(self, row: Floats, stamp: bytes) -> bytes:
        vx, vy, sideslip, wheel_slip = _SLIP(row)
        xx, xy, yy = (row[TWIST_COVARIANCE + i] for i in (0, 1, 7))
        speed2 = vx * vx + vy * vy
        variances = [math.inf, math.inf]
        if speed2 > xx + yy > 0.0:  # slower than its own uncertainty, a velocity has no direction
            ratio = 1.0 + wheel_slip
            variances = [
                (vy * vy * xx - 2.0 * vx * vy * xy + vx * vx * yy) / speed2 / speed2,
                (self._config.wheels.speed_std**2 + ratio * ratio * xx) / speed2,
            ]
        values, variances = known((sideslip, wheel_slip), variances)
        return CDR + stamp + self._body + _DOUBLES[4](*values, *variances)

    def _tf(self, row: Floats, stamp: bytes) -> bytes:
        values = _FRAMES(row)
        if not math.isfinite(sum(values)):
            fallback = (*[0.0] * 8, self._config.body_height)
            values = tuple(
                v if math.isfinite(v) else f for v, f in zip(values, fallback, strict=True)
            )
        x, y, z, roll, pitch, yaw, road_roll, road_pitch, height = values
        body, road = quaternion(roll, pitch, 0.0), quaternion(road_roll, road_pitch, 0.0)
        if self._attached:
            qx, qy, qz, qw = tilt = _between(body, road)
            foot = (
                -2.0 * height * (qx * qz + qw * qy),
                -2.0 * height * (qy * qz - qw * qx),
                -height * (1.0 - 2.0 * (qx * qx + qy * qy)),
            )
            level = _between(body, (0.0, 0.0, 0.0, 1.0))
            return _transforms(stamp, self._links, [(*foot, *tilt), (*foot, *level)])
        # The body origin lies along the road's normal from the foot point.
        upright = height * math.cos(road_roll)
        ahead, left = upright * math.sin(road_pitch), -height * math.sin(road_roll)
        s, c = math.sin(yaw), math.cos(yaw)
        foot = (
            x - c * ahead + s * left,
            y - s * ahead - c * left,
            z - upright * math.cos(road_pitch),
        )
        poses = [
            (*foot, 0.0, 0.0, math.sin(0.5 * yaw), math.cos(0.5 * yaw)),
            (0.0, 0.0, 0.0, *road),
            (0.0, 0.0, height, *_between(road, body)),
        ]
        east, north, up, heading = _GLOBAL(row)
        if math.isfinite(east + north + up + heading):
            s, c = math.sin(heading - yaw), math.cos(heading - yaw)
            origin = (east - c * x + s * y, north - s * x - c * y, up - z)
            poses.append((*origin, *quaternion(0.0, 0.0, heading - yaw)))
        return _transforms(stamp, self._links, poses)
