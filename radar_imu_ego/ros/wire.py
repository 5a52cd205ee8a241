"""Serialised messages to objects.

The types that come hundreds of times a second are unpacked into one reused object each,
which is several times cheaper than rclpy's messages.
"""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from struct import Struct
from types import SimpleNamespace as Fields
from typing import Any

from rclpy.serialization import deserialize_message
from rclpy.type_support import check_for_type_support

from ..sensors.imu.messages import IMU
from ..sensors.radar.message_types import DOPPLER, POINT_CLOUD

Reader = Callable[[bytes], Any]

_LITTLE_ENDIAN_CDR = b"\0\1"
_HEADER = Struct("<4xiII").unpack_from
_IMU = Struct("<5d64x4d64x4d64x").unpack_from
_SIZE, _LAYOUT = Struct("<II").unpack_from, Struct("<III").unpack_from
_COUNT, _FIELD = Struct("<I").unpack_from, Struct("<IB").unpack_from
_DOPPLER = Struct("<4d").unpack_from


def message_class(type_name: str) -> Any:
    """Raises ImportError, also if its package lacks this type or the libraries for it."""
    try:
        package, _, name = type_name.split("/")
        found = getattr(import_module(f"{package}.msg"), name)
        check_for_type_support(found)
    except Exception as error:
        raise ImportError(f"{type_name}: {error}") from error
    return found


def has_arrays(type_name: str) -> bool:
    kinds = message_class(type_name).get_fields_and_field_types().values()
    return any("sequence" in kind or "[" in kind for kind in kinds)


def reader(type_name: str) -> Reader:
    """A function from bytes to a message, which is valid until its next call."""
    general = partial(deserialize_message, message_type=message_class(type_name))
    if type_name == POINT_CLOUD:
        return _Clouds(general).read
    fill = {IMU: _fill_imu, DOPPLER: _fill_doppler}.get(type_name)
    if fill is None:
        return general
    stamp = Fields()
    header = Fields(stamp=stamp)
    msg = Fields(
        header=header, orientation=Fields(), angular_velocity=Fields(), linear_acceleration=Fields()
    )

    def read(data: bytes) -> Any:
        if data[:2] != _LITTLE_ENDIAN_CDR:
            return general(data)
        stamp.sec, stamp.nanosec, length = _HEADER(data)
        header.frame_id = data[16 : 15 + length].decode(errors="replace")
        fill(msg, data, 4 + (19 + length) // 8 * 8)
        return msg

    return read


class _Clouds:
    """The points stay in the message's bytes, and the fields are read only when they change."""

    def __init__(self, general: Reader) -> None:
        self._general, self._fields = general, b""
        self._msg: Any = type("PointCloud2", (Fields,), {})(header=Fields(stamp=Fields()))

    def read(self, data: bytes) -> Any:
        if data[:2] != _LITTLE_ENDIAN_CDR:
            return self._general(data)
        msg, stamp = self._msg, self._msg.header.stamp
        stamp.sec, stamp.nanosec, length = _HEADER(data)
        msg.header.frame_id = data[16 : 15 + length].decode(errors="replace")
        first = _aligned(16 + length) + 8
        if not (self._fields and data.startswith(self._fields, first)):
            self._fields, msg.fields, at = b"", [], first + 4
            for _ in range(_COUNT(data, first)[0]):
                end = at + 4 + _COUNT(data, at)[0]
                offset, datatype = _FIELD(data, _aligned(end))
                name, at = data[at + 4 : end - 1].decode(errors="replace"), _aligned(end) + 12
                msg.fields.append(Fields(name=name, offset=offset, datatype=datatype))
            self._fields, msg.is_bigendian = data[first : at + 1], bool(data[at])
        msg.height, msg.width = _SIZE(data, first - 8)
        start = _aligned(first + len(self._fields))
        msg.point_step, msg.row_step, length = _LAYOUT(data, start)
        msg.data = memoryview(data)[start + 12 : start + 12 + length]
        return msg


def _aligned(offset: int) -> int:
    return (offset + 3) // 4 * 4


def _fill_imu(msg: Any, data: bytes, offset: int) -> None:
    """Of each covariance only the first entry, which says whether its quantity is reported."""
    q, w, a = msg.orientation, msg.angular_velocity, msg.linear_acceleration
    q.x, q.y, q.z, q.w, of_q, w.x, w.y, w.z, of_w, a.x, a.y, a.z, of_a = _IMU(data, offset)
    msg.orientation_covariance = (of_q,)
    msg.angular_velocity_covariance = (of_w,)
    msg.linear_acceleration_covariance = (of_a,)


def _fill_doppler(msg: Any, data: bytes, offset: int) -> None:
    values = _DOPPLER(data, offset)
    msg.radial_velocity, msg.radial_velocity_variance, msg.range, msg.range_variance = values
