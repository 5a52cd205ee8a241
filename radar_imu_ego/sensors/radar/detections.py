"""The values of a message's fields as radial speeds and directions, seen from the radar."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...geometry.mounts import Mount
from ..messages import BadMessage
from .field_names import Fields

#: Radial velocity, azimuth, elevation, range and variance, as a Scan takes them.
Detections = tuple[Array, Array, Array | None, Array | None, Array | None]
NONE: Detections = (np.empty(0), np.empty(0), None, None, None)
ROUNDING = 1e-3  # m that a point may have lost on its way into another frame and back


def detections(
    fields: Fields,
    columns: Sequence[Array],
    origin: Mount | None = None,
    key: str = "radars.NAME",
    variance: Array | None = None,
) -> Detections:
    """``columns`` follow ``fields.paths()``; ``origin`` is the radar's pose in their frame."""
    count = len(fields.velocity_fields) or 1
    speeds, place = columns[:count], columns[count:]
    if fields.position_fields:
        with np.errstate(invalid="ignore", over="ignore"):
            azimuth, elevation, distance = polar(_moved_back(place, origin) if origin else place)
    else:
        azimuth, elevation, distance = _angles(fields, place, key)
    doppler = speeds[0]
    if fields.velocity_fields:
        with np.errstate(invalid="ignore", over="ignore"):
            doppler, elevation = _along_rays(speeds, azimuth, elevation, origin)
    keep = np.isfinite(azimuth)
    if np.count_nonzero(keep) < len(keep):
        doppler, azimuth = doppler[keep], azimuth[keep]
        optional = elevation, distance, variance
        elevation, distance, variance = (None if v is None else v[keep] for v in optional)
    return doppler, azimuth, _measured(elevation), _measured(distance), variance


def _measured(values: Array | None) -> Array | None:
    """A driver sends zero for all of what it does not measure, as a planar radar's elevations."""
    return values if values is not None and np.count_nonzero(np.abs(values) > 0) else None


def _along_rays(
    velocity: Sequence[Array], azimuth: Array, elevation: Array | None, origin: Mount | None
) -> tuple[Array, Array | None]:
    """Radial speeds, and their elevations: none for a velocity that lies in the plane."""
    x, y, *rest = velocity
    z = _measured(rest[0]) if rest else None
    if origin:
        x, y, turned = origin.R_body_sensor.T @ [x, y, 0.0 * x if z is None else z]
        z = None if z is None else turned
    level = x * np.cos(azimuth) + y * np.sin(azimuth)
    if z is None or elevation is None:
        return level, None
    return level * np.cos(elevation) + z * np.sin(elevation), elevation


def polar(position: Sequence[Array]) -> tuple[Array, Array | None, Array | None]:
    x, y, *z = position
    level = np.hypot(x, y)
    distance = np.hypot(level, z[0]) if z else level
    # A point at the origin is a driver's filler, and has no direction.
    azimuth = np.where((distance > 0) & (distance < np.inf), np.arctan2(y, x), np.nan)
    return azimuth, np.arctan2(z[0], level) if z else None, distance


def _moved_back(position: Sequence[Array], origin: Mount) -> Sequence[Array]:
    sent = np.array(position)
    points = np.zeros((3, sent.shape[1]))
    points[: len(sent)] = sent - origin.position[: len(sent), None]
    points = origin.R_body_sensor.T @ points
    # Fillers lie at the origin of either frame.
    points[:, ~sent.any(0) | (np.abs(points) < ROUNDING).all(0)] = np.nan
    planar = len(sent) == 2 or not (np.abs(points[2]) > ROUNDING).any()
    return list(points[: 3 - planar])


def _angles(
    fields: Fields, columns: Sequence[Array], key: str
) -> tuple[Array, Array | None, Array | None]:
    azimuth = columns[0]
    elevation = columns[1] if fields.elevation_field else None
    distance = columns[-1] if fields.range_field else None
    if fields.angle_unit == "deg":
        azimuth = np.radians(azimuth)
        elevation = None if elevation is None else np.radians(elevation)
    # A radar with a fixed number of slots leaves the unused ones at zero.
    used = len(azimuth)
    if distance is not None and used > 1 and np.count_nonzero(distance) < used:
        azimuth = np.where((distance == 0) & (azimuth == 0), np.nan, azimuth)
        used = int(np.count_nonzero(azimuth == azimuth))
    if 2 * np.count_nonzero(np.abs(azimuth) > 2 * np.pi + 1e-3) > used:
        if fields.angle_unit == "deg":
            raise BadMessage(f"the azimuths are over 360 degrees; correct {key}.azimuth_field")
        mend = {f"{key}.angle_unit": "deg"}
        raise BadMessage(f"the azimuths look like degrees; set {key}.angle_unit: deg", mend)
    return azimuth, elevation, distance
