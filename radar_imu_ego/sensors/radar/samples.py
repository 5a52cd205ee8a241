"""Beams and scans, and how they become the filter's lines.

In a table, a row without an azimuth is a beam along the bore.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import nan
from typing import ClassVar

import numpy as np

from ...arrays import Array
from ...batch import Batch, Table
from ...filter.records import EVENT_WIDTH, INVALID, SOURCE, T
from ...parameters.general import BaseConfig
from ..samples import (
    FASTEST,
    LARGEST,
    LEAST_VARIANCE,
    MOST_ROWS,
    Numbers,
    Part,
    Sampler,
    events_of,
    stated_or,
    write_event,
)
from ..units import LENGTH, Units
from . import reduction_loops  # noqa: F401 (it enters its twin)
from .model import RadarSample
from .reduction import (
    AZIMUTH,
    ELEVATION,
    FEW,
    MIN_RANGE,
    RANGE,
    SHARED_STD,
    SIZE,
    SPEED,
    STD,
    STEP,
    VARIANCE,
    reduce_scans,
    usable,
)
from .rows import PLACE, is_loose, scans
from .scans import common_step, directions, unwrapped

FURTHEST_ROAD = 200.0  # m
FINE_STEP, STEP_SUPPORT = 0.11, 8  # m/s that hides nothing; readings that show a step
SCANS_AT_ONCE = 128  # keeps the arrays in cache
_SIGNED = ("radial_velocity", "azimuth", "elevation")
_DOPPLER_NAMES = (
    *("v_doppler_mps", "doppler", "doppler_velocity", "radial_speed"),
    *("range_rate", "v_r", "velocity"),
)
_BORE = (1.0, *[0.0] * 8)


@dataclass(slots=True)
class Doppler:
    """One beam along a radar's bore, positive when receding. NaN or 0 variance: use the Config."""

    t: float
    sensor: str
    radial_velocity: float
    range: float = nan
    radial_velocity_variance: float = nan
    range_variance: float = nan


@dataclass(slots=True)
class Scan:
    """The detections of one scan. Azimuth is positive to the left, elevation upward; radians."""

    t: float
    sensor: str
    radial_velocity: Numbers
    azimuth: Numbers
    elevation: Numbers | None = None
    range: Numbers | None = None
    radial_velocity_variance: Numbers | None = None  # counts where it exceeds the Config's


class RadarSampler(Sampler):
    OTHER_NAMES: ClassVar[Mapping[str, str]] = dict.fromkeys(_DOPPLER_NAMES, "radial_velocity")
    OTHER_COLUMNS: ClassVar[Mapping[str, Units]] = dict.fromkeys(PLACE, LENGTH)

    def __init__(self, config: BaseConfig) -> None:
        self.radars = radars = list(config.radars.values())
        factors = [
            (radar.doppler_sign * radar.doppler_scale, radar.azimuth_sign, radar.elevation_sign)
            for radar in radars
        ]
        columns = zip(_SIGNED, np.array([*factors, (1.0, 1.0, 1.0)]).T, strict=True)
        self._factors = {name: by for name, by in columns if (by != 1.0).any()}
        self.std = np.array([radar.doppler_std for radar in radars])
        self._rows = [
            np.zeros((1, STEP + 1)) for _ in radars
        ]  # each one's of ``reduction``'s scans
        for row, radar in zip(self._rows, radars, strict=True):
            row[0, [STD, SHARED_STD, MIN_RANGE]] = (
                radar.doppler_std,
                radar.scan_std,
                radar.min_range,
            )
        self._beam = [
            (by[0], radar.doppler_std**2, radar.range_std**2)
            for by, radar in zip(factors, radars, strict=True)
        ]
        self.kernels = {reduce_scans: reduce_scans}
        self.range_std = np.array([radar.range_std for radar in radars])
        # The largest number of which each radar's readings, so many, have all been multiples.
        self._step, self._seen = np.full(len(radars), np.inf), np.zeros(len(radars))
        self.wrap = np.array([radar.max_doppler * radar.doppler_scale for radar in radars])

    @staticmethod
    def values(scan: Doppler | Scan, columns: Sequence[str]) -> Numbers:
        if not isinstance(scan, Scan):
            return Sampler.values(scan, columns)
        # An empty scan keeps one unmeasured row: the radar is alive, though it saw nothing.
        count = len(scan.radial_velocity)
        block = np.full((max(count, 1), len(columns)), nan)
        for i, name in enumerate(columns):
            if (values := getattr(scan, name, None)) is not None:
                block[:count, i] = values
        lost = ~np.isfinite(block[:, 2])
        block[lost, 0], block[lost, 2] = nan, 0.0
        return block

    @staticmethod
    def starts(batch: Batch, stream: str) -> Array:
        keys = np.nan_to_num([batch.column(stream, name) for name in ("t", "sensor", "arrival")])
        beam = np.isnan(batch.column(stream, "azimuth"))
        return np.flatnonzero(
            np.r_[True, (keys[:, 1:] != keys[:, :-1]).any(0) | beam[1:] | beam[:-1]]
        )

    @staticmethod
    def needs_other_columns(names: Collection[str | None]) -> bool:
        return "x" in names and "y" in names and "azimuth" not in names

    @staticmethod
    def is_loose(first: Table) -> bool:
        return is_loose(first)

    @staticmethod
    def assembled(tables: Iterable[Table]) -> Iterator[Table]:
        return scans(tables, MOST_ROWS)

    def corrected(self, batch: Batch, radar: Array) -> Table:
        return {
            name: batch.column("doppler", name) * by[radar] for name, by in self._factors.items()
        }

    def write(self, beam: Doppler | Scan, member: int, source: int, events: Array, row: int) -> int:
        if isinstance(beam, Scan):
            return row + self._write_scan(beam, member, source, events[row:])
        factor, variance, range_variance = self._beam[member]
        speed, reach = float(beam.radial_velocity) * factor, beam.range
        if LEAST_VARIANCE < beam.radial_velocity_variance < LARGEST:
            variance = beam.radial_velocity_variance
        reach = reach if range_variance > 0.0 and 0.0 < reach < FURTHEST_ROAD else 0.0
        if LEAST_VARIANCE < beam.range_variance < LARGEST:
            range_variance = beam.range_variance
        return write_event(
            events, row, beam.t, source, 1.0 if abs(speed) < FASTEST else INVALID, 0.0, 0.0, 0.0,
            1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
            speed, 0.0, 0.0, variance, 0.0, 0.0, reach, range_variance,
        )  # fmt: skip

    def _write_scan(self, scan: Scan, member: int, source: int, events: Array) -> int:
        points = np.empty((VARIANCE + 1, len(scan.radial_velocity)))
        points[SPEED], points[AZIMUTH] = scan.radial_velocity, scan.azimuth
        points[ELEVATION] = nan if scan.elevation is None else scan.elevation
        points[RANGE] = nan if scan.range is None else scan.range
        stated = scan.radial_velocity_variance
        points[VARIANCE] = nan if stated is None else stated
        for name, by in self._factors.items():
            points[_SIGNED.index(name)] *= by[member]
        own = self._rows[member]
        own[0, T], own[0, SOURCE], own[0, SIZE] = scan.t, source, points.shape[1]
        own[0, STEP] = self._prepare(points, member)
        return self.kernels[reduce_scans](points, own, events)

    def table(self, batch: Batch, radar: Array) -> list[Part]:
        in_scan, parts = ~np.isnan(batch.column("doppler", "azimuth")), []
        if not in_scan.all():
            parts.append(self._beams(batch, np.flatnonzero(~in_scan), radar))
        if in_scan.any():
            parts += self._scans(batch, in_scan, radar)
        events, rows = (np.concatenate(column) for column in zip(*parts, strict=True))
        events[:, T], events[:, SOURCE] = batch.column("doppler", "t")[rows], radar[rows]
        return [(events, rows)]

    def _beams(self, batch: Batch, rows: Array, radar: Array) -> Part:
        speed, reach, *stated = (
            batch.column("doppler", name)[rows]
            for name in ("radial_velocity", "range", "radial_velocity_variance", "range_variance")
        )
        radar = radar[rows]
        on_road = (self.range_std[radar] > 0.0) & (reach > 0.0) & (reach < FURTHEST_ROAD)
        speeds, variances = np.zeros((2, len(rows), 3))
        speeds[:, 0], variances[:, 0] = speed, stated_or(stated[0], self.std[radar] ** 2)
        events = events_of(
            RadarSample,
            speed,
            0,
            np.where(np.abs(speed) < FASTEST, 1.0, INVALID),
            directions=_BORE,
            speeds=speeds,
            variances=variances,
            range=np.where(on_road, reach, 0.0),
            range_variance=stated_or(stated[1], self.range_std[radar] ** 2),
        )
        return events, rows

    def _scans(self, batch: Batch, in_scan: Array, radar: Array) -> Iterator[Part]:
        firsts = self.starts(batch, "doppler")
        sizes = np.diff(np.r_[firsts, len(radar)])[in_scan[firsts]]
        firsts, edges = firsts[in_scan[firsts]], np.r_[0, np.cumsum(sizes)]
        rows = slice(None) if in_scan.all() else in_scan
        names = *_SIGNED, "range", "radial_velocity_variance"
        columns = [batch.column("doppler", name)[rows] for name in names]
        scans = np.concatenate(self._rows)[radar[firsts]]
        scans[:, T], scans[:, SIZE] = firsts, sizes  # so that each event tells its scan's first row
        for start in range(0, len(scans), SCANS_AT_ONCE):
            own, ends = (
                scans[start : start + SCANS_AT_ONCE],
                edges[start : start + SCANS_AT_ONCE + 1],
            )
            points = np.array([column[ends[0] : ends[-1]] for column in columns])
            members, ends = radar[firsts[start : start + SCANS_AT_ONCE]], ends - ends[0]
            for k in np.flatnonzero(((self._step > FINE_STEP) | (self.wrap > 0.0))[members]):
                own[k, STEP] = self._prepare(points[:, ends[k] : ends[k + 1]], members[k])
            events = np.empty((FEW * len(own), EVENT_WIDTH))
            events = events[: self.kernels[reduce_scans](points, own, events)]
            yield events, events[:, T].astype(np.intp)

    def _prepare(self, points: Array, i: int) -> float:
        """Unwrap one scan's Doppler; return the step in which its radar's has come so far."""
        if not (self.wrap[i] or self._step[i] > FINE_STEP):
            return 0.0
        keep = usable(points, self.radars[i].min_range)
        speed = points[SPEED, keep]
        if self.wrap[i] and len(speed) > FEW:
            u, mount = directions(*points[AZIMUTH:RANGE, keep]), self.radars[i].mount
            points[SPEED, keep] = -unwrapped(u, -speed, mount.R_body_sensor[0], self.wrap[i])
        if self._step[i] > FINE_STEP and len(values := np.abs(speed[speed != 0.0])):
            self._step[i] = common_step(values, self._step[i])
            self._seen[i] += len(values)
        coarse = self._step[i] > FINE_STEP and self._seen[i] >= STEP_SUPPORT
        return float(self._step[i]) if coarse else 0.0
