"""One radar's messages, of whatever type, as scans."""

from collections.abc import Callable, Iterator, Sequence
from math import isnan, nan
from typing import Any

import numpy as np

from ...arrays import Array
from ...filter.compilation.choice import machine_code, may_compile
from ...filter.compilation.native import Compiled
from ...finding import Finding, listing, setting
from ...parameters.general import BaseConfig
from ..messages import BadMessage, Locate
from . import unpacking_loops  # noqa: F401 (it enters its twin)
from .detections import NONE, Detections, detections
from .field_names import Fields, fields_in, velocity_with
from .gathering import Gathering
from .message_fields import columns_at, is_empty, paths_in
from .message_types import POINT_CLOUD, RADAR_SCAN
from .moved import Origin
from .point_cloud import MAX_POINTS, cloud_size, grid_of, is_cloud, type_of
from .quality import Quality
from .reduction import AZIMUTH, ELEVATION, RANGE, SPEED
from .samples import Scan
from .unpacking import unpack_points


class ScanReader:
    def __init__(self, config: BaseConfig, name: str) -> None:
        self._config, self._name = config, name
        self._key, self._fields, self._paths = f"radars.{name}", Fields(), list[str]()
        self._axes: tuple[str, ...] = ()  # of the velocity that its Doppler field is a part of
        self._quality = Quality(None, {}, "")
        self._locate: Locate | None = None
        self._origin: Origin | None = None
        self.gathering = Gathering(config.radars[name].scan_window)
        self._t, self._frame = nan, ""  # of the scan that is being gathered
        self._error: BadMessage | None = None  # of one that the IMU ended
        self._usual: _UsualCloud | None = None

    def place(self, config: BaseConfig, locate: Locate) -> None:
        self._config, self._locate, self._origin, self._usual = config, locate, None, None

    def read(
        self, msg: Any, type_name: str, stamp: float, frame: str, triggers: dict[str, float]
    ) -> Scan | None:
        """Its scan; or, if it is one detection, any scan that it ends."""
        if self._usual and type_name == POINT_CLOUD and (found := self._usual.read(msg, frame)):
            return Scan(triggered(triggers, self._name, stamp), self._name, *found)
        self._usual = None
        columns = self._columns(msg, type_name)
        if not (columns and isinstance(columns[0], float)):
            scan = self._scan(triggered(triggers, self._name, stamp), frame, columns)
            if type_name == POINT_CLOUD and scan and len(scan.azimuth) and self._is_as_seen():
                self._usual = _UsualCloud(msg, frame, self._paths, self._config)
            return scan
        ended = self.end() if self.gathering.ends_before(stamp) else None
        if not self.gathering.rows:
            self._t, self._frame = triggered(triggers, self._name, stamp), frame
        self.gathering.add(stamp, columns)
        error, self._error = self._error, None
        if error:
            raise error
        return ended

    def end(self) -> Scan | None:
        """The scan gathered so far. What is wrong with it is told of the radar's next message."""
        try:
            return self._scan(self._t, self._frame, list(np.array(self.gathering.take()).T))
        except BadMessage as error:
            self._error = error
            return None

    def findings(self) -> Iterator[Finding]:
        if self._axes:
            mend = {f"{self._key}.velocity_fields": list(self._axes)}
            text = f"{self._key}.doppler_field is one axis of a velocity, and no radial speed; "
            yield Finding(f"{self._key}.doppler_field", text + f"set {setting(mend)}", mend)
        yield from self._origin.findings() if self._origin else ()

    def _is_as_seen(self) -> bool:
        """Whether the fields are just a Doppler and a position that counts from the radar."""
        fields, origin = self._fields, self._origin
        plain = fields.doppler_field and fields.position_fields and not self._quality.paths
        return bool(plain and origin and origin.is_radar)

    def _columns(self, msg: Any, type_name: str) -> list[Any]:
        """Empty if it has no detections to show its fields."""
        try:
            if self._paths:
                return columns_at(msg, self._paths)
        except (AttributeError, LookupError):  # the driver has changed its fields
            self.gathering.take()
        paths, given = paths_in(msg), Fields.of(self._config.radars[self._name])
        if type_name == RADAR_SCAN:  # it has one Doppler, whatever the radar's cloud calls its own
            given = given._replace(doppler_field="")
        try:
            fields = fields_in(paths, given, self._key)
        except BadMessage:
            if cloud_size(msg) == 0 if is_cloud(msg) else is_empty(paths):
                return []
            raise
        self._quality = Quality(msg, paths, fields.doppler_field)
        self._fields, self._paths = fields, fields.paths() + self._quality.paths
        self._axes = velocity_with(paths, fields.doppler_field)
        try:
            return columns_at(msg, self._paths)
        except LookupError:
            raise BadMessage(
                f"only some of its detections have {listing(self._paths)}; name fields of "
                f"{self._key} that all have"
            ) from None

    def _scan(self, t: float, frame: str, columns: Sequence[Array]) -> Scan | None:
        fields, origin = self._fields, self._origin
        if not columns:
            return Scan(t, self._name, *NONE)
        variance = None
        if count := len(self._quality.paths):
            valid, variance = self._quality.of(columns[-count:])
            columns = [column[valid] for column in columns[:-count]]
        if not fields.position_fields:  # angles count from the radar, whatever the frame
            return Scan(t, self._name, *detections(fields, columns, None, self._key, variance))
        if origin is None or origin.frame != frame:
            origin = self._origin = Origin(self._config, self._name, frame, self._locate)
        if not origin.known:
            return None
        scan = detections(fields, columns, origin.pose, self._key, variance)
        if origin.is_in_doubt(scan):
            origin.weigh(scan, detections(fields, columns, origin.rival))
        return Scan(t, self._name, *scan)


class _UsualCloud:
    """Takes the clouds that are laid out like this one from bytes to detections in one call."""

    def __init__(self, cloud: Any, frame: str, paths: list[str], config: BaseConfig) -> None:
        self._config, self._like = config, (frame, cloud.fields, cloud.is_bigendian)
        used = [next(field for field in cloud.fields if field.name == path) for path in paths]
        self._fields = np.array([[f.offset, *type_of(cloud, f).str.encode()] for f in used], float)
        self._reach = max(f.offset + type_of(cloud, f).itemsize for f in used)
        self._grid = np.empty((1, 4))
        self._unpack: Callable[..., int] = unpack_points

    def read(self, cloud: Any, frame: str) -> Detections | None:
        """None for one that is unlike it, empty or malformed."""
        if (frame, cloud.fields, cloud.is_bigendian) != self._like:
            return None
        size, grid = cloud.width * cloud.height, grid_of(cloud, self._reach)
        if not (grid and 0 < size <= MAX_POINTS):  # machine code checks no bounds
            return None
        if self._unpack is unpack_points and machine_code.loaded and may_compile(self._config):
            self._unpack = Compiled(unpack_points)
        self._grid[0], points = grid, np.empty((4, size))
        data = memoryview(bytearray(cloud.data))  # only a writable buffer tells its address
        if not (count := self._unpack(data, self._grid, self._fields, points)):
            return NONE
        elevation = None if isnan(points[ELEVATION, 0]) else points[ELEVATION, :count]
        speed, azimuth, reach = points[SPEED], points[AZIMUTH], points[RANGE]
        return speed[:count], azimuth[:count], elevation, reach[:count], None


def triggered(triggers: dict[str, float], name: str, stamp: float) -> float:
    """A trigger serves once, so that scans outlive a trigger topic that has died."""
    trigger = triggers.pop(name, nan)
    return trigger if trigger == trigger else stamp
