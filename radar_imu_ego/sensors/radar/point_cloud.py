"""The fields of a sensor_msgs/PointCloud2, and the channels of the older PointCloud."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from ...arrays import Array
from ..messages import BadMessage

MAX_POINTS = 100_000
_FORMATS = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8", "i8", "u8"), start=1))
_AXES = ("x", "y", "z")

#: Rows, points in a row, and the bytes from one of each to the next.
Grid = tuple[int, int, int, int]


def is_cloud(msg: Any) -> bool:
    return type(msg).__name__.rpartition("__")[2] in ("PointCloud2", "PointCloud")


def cloud_size(cloud: Any) -> int:
    return len(cloud.points) if hasattr(cloud, "points") else int(cloud.width * cloud.height)


def cloud_names(cloud: Any) -> list[str]:
    if hasattr(cloud, "fields"):
        return [field.name for field in cloud.fields]
    return [*_AXES, *(channel.name for channel in cloud.channels)] if cloud.channels else []


def cloud_column(cloud: Any, name: str) -> Array:
    """Raises KeyError if it has points, and no such field."""
    count = cloud_size(cloud)
    check_count(count)
    if count == 0:
        return np.empty(0)
    packed = hasattr(cloud, "fields")
    if not packed and name in _AXES:
        return np.fromiter(map(attrgetter(name), cloud.points), float, count)
    for field in cloud.fields if packed else cloud.channels:
        if field.name == name:
            return _unpacked(cloud, field) if packed else np.array(field.values, dtype=float)
    raise KeyError(name)


def check_count(count: int) -> None:
    if count > MAX_POINTS:
        raise BadMessage(
            f"a scan of {count} points is over the limit of {MAX_POINTS}; thin it in the driver"
        )


def type_of(cloud: Any, field: Any) -> Any:
    if field.datatype not in _FORMATS:
        raise BadMessage(
            f"field {field.name!r} has datatype {field.datatype}, which is not a number's; "
            "correct the driver"
        )
    return np.dtype((">" if cloud.is_bigendian else "<") + _FORMATS[field.datatype])


def grid_of(cloud: Any, reach: int) -> Grid | None:
    """None unless its data hold all its points, and a point holds ``reach`` bytes."""
    step, width, height = cloud.point_step, cloud.width, cloud.height
    # Many drivers leave row_step at zero in a cloud of one row.
    row_step = cloud.row_step if height > 1 and cloud.row_step else width * step
    needed = (height - 1) * row_step + width * step
    fits = reach <= step and row_step >= width * step and needed <= len(cloud.data)
    return (height, width, row_step, step) if fits else None


def column_in(data: Any, grid: Sequence[int], offset: int, dtype: Any) -> Array:
    view: Array = np.ndarray(grid[:2], dtype, data, offset, grid[2:])
    return view.astype(float).ravel()


def _unpacked(cloud: Any, field: Any) -> Array:
    dtype = type_of(cloud, field)
    if not (grid := grid_of(cloud, field.offset + dtype.itemsize)):
        raise BadMessage(
            f"the cloud's layout does not fit its {len(cloud.data)} bytes ({cloud.height} x "
            f"{cloud.width} points, point_step {cloud.point_step}, row_step {cloud.row_step}, "
            f"{field.name!r} at {field.offset}); correct the driver"
        )
    return column_in(cloud.data, grid, field.offset, dtype)
