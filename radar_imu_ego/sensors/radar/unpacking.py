"""A cloud's bytes to the points of ``reduction``, in numpy. ``unpacking_loops`` is its twin."""

from math import nan
from typing import Any

import numpy as np

from ...arrays import Array
from .detections import polar
from .point_cloud import column_in
from .reduction import AZIMUTH, ELEVATION, RANGE, SPEED


def unpack_points(data: Any, grid: Array, fields: Array, points: Array) -> int:
    """Write those that have a direction, and return how many. If all are level, elevation is NaN.

    ``grid`` has one row, a Grid that fits ``data``. ``fields`` has a row for the Doppler, x, y and
    any z: its offset, and the characters of its type as numpy spells it, such as "<f4".
    """
    steps = grid[0].astype(int).tolist()
    speed, *position = (
        column_in(data, steps, offset, bytes(spelling))
        for offset, *spelling in fields.astype(int).tolist()
    )
    with np.errstate(invalid="ignore", over="ignore"):
        azimuth, elevation, distance = polar(position)
    points[SPEED], points[AZIMUTH], points[RANGE] = speed, azimuth, distance
    points[ELEVATION] = 0.0 if elevation is None else elevation
    keep = np.isfinite(azimuth)
    count = int(np.count_nonzero(keep))
    if count < len(keep):
        points[:, :count] = points[:, keep]
    if not np.count_nonzero(points[ELEVATION, :count]):
        points[ELEVATION] = nan
    return count
