"""Many measurements as columns: what files hold, and what replay hands the estimator."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .arrays import Array
from .measurements import Doppler, Gnss, Imu, Mag, Measurement, Scan, Suspension, Wheel

Table = dict[str, Array]

#: Every column that a stream may have besides ``t``; one that is absent reads as NaN.
STREAMS: dict[str, tuple[str, ...]] = {
    "imu": ("ax", "ay", "az", "wx", "wy", "wz"),
    "doppler": (
        "sensor",
        "radial_velocity",
        "range",
        "azimuth",
        "elevation",
        "radial_velocity_variance",
        "range_variance",
    ),
    "wheel": ("speed", "fl", "fr", "rl", "rr", "steering_wheel"),
    "gnss": (
        "sensor",
        *("lat", "lon", "alt", "ve", "vn", "vu"),
        *("position_std", "altitude_std", "velocity_std"),
    ),
    "mag": ("mx", "my", "mz"),
    "suspension": ("fl", "fr", "rl", "rr"),
}
_STREAM_OF = {Doppler: "doppler", Wheel: "wheel", Gnss: "gnss", Suspension: "suspension"}


@dataclass
class Batch:
    """A table per stream, named and laid out as in a drive folder, with values as recorded.

    ``sensor`` is an integer column that indexes ``names``. Doppler rows with an azimuth that are
    adjacent and share ``t``, ``sensor`` and ``arrival`` are one scan, which a batch holds whole;
    a row without an azimuth is a beam along the bore.

    Rows are in the order of arrival within a table. Between tables, the optional column
    ``arrival`` (any rising number, in all tables or none) gives that order. Without it, rows
    arrive by the running maximum of ``t`` plus time offset, the IMU last among equals.
    """

    tables: dict[str, Table] = field(default_factory=dict)
    names: tuple[str, ...] = ()

    def count(self, stream: str) -> int:
        return len(self.tables[stream]["t"]) if stream in self.tables else 0

    def column(self, stream: str, name: str) -> Array:
        values = self.tables.get(stream, {}).get(name)
        return np.full(self.count(stream), np.nan) if values is None else values

    def columns(self, stream: str, *names: str) -> Array:
        """The named columns side by side."""
        return np.column_stack([self.column(stream, name) for name in names])

    def select(self, stream: str, keep: Array | slice) -> Batch:
        """A batch with only these rows of one stream, and the other streams whole."""
        table = {name: values[keep] for name, values in self.tables[stream].items()}
        return Batch({**self.tables, stream: table}, self.names)

    def without(self, *streams: str) -> Batch:
        return Batch({k: v for k, v in self.tables.items() if k not in streams}, self.names)

    def between(self, start: float, end: float) -> Batch:
        """The rows with start <= t < end."""
        batch = self
        for stream, table in self.tables.items():
            batch = batch.select(stream, (table["t"] >= start) & (table["t"] < end))
        return batch

    @staticmethod
    def concatenate(batches: Sequence[Batch]) -> Batch:
        names = tuple(dict.fromkeys(name for batch in batches for name in batch.names))
        tables = {}
        for stream in STREAMS:
            parts = [batch for batch in batches if batch.count(stream)]
            table = {}
            for key in dict.fromkeys(key for part in parts for key in part.tables[stream]):
                pieces = [part.column(stream, key) for part in parts]
                if key == "sensor":
                    pieces = [
                        np.array([names.index(name) for name in part.names])[piece]
                        for part, piece in zip(parts, pieces, strict=True)
                    ]
                table[key] = np.concatenate(pieces)
            if table:
                tables[stream] = table
        return Batch(tables, names)

    @staticmethod
    def from_measurements(measurements: Iterable[Measurement]) -> Batch:
        """Columns of these measurements, which arrive in the order given."""
        names: dict[str, int] = {}
        rows: dict[str, list[Any]] = {stream: [] for stream in STREAMS}
        for arrival, m in enumerate(measurements):
            if isinstance(m, Imu):
                rows["imu"].append((arrival, m.t, *m.accel, *m.gyro))
            elif isinstance(m, Mag):
                rows["mag"].append((arrival, m.t, *m.field))
            elif isinstance(m, Scan):
                rows["doppler"].append(
                    _scan_rows(m, arrival, names.setdefault(m.sensor, len(names)))
                )
            else:
                stream = _STREAM_OF[type(m)]
                values = [getattr(m, key, np.nan) for key in STREAMS[stream]]
                if isinstance(m, (Doppler, Gnss)):
                    values[0] = names.setdefault(m.sensor, len(names))
                rows[stream].append((arrival, m.t, *values))
        tables = {}
        for stream, items in rows.items():
            if items:
                block = np.vstack(items) if stream == "doppler" else np.array(items)
                keys = ("arrival", "t", *STREAMS[stream])
                table = dict(zip(keys, np.array(block.T, dtype=float, order="C"), strict=True))
                if "sensor" in table:
                    table["sensor"] = table["sensor"].astype(np.int64)
                tables[stream] = table
        return Batch(tables, tuple(names))


def _scan_rows(scan: Scan, arrival: int, sensor: int) -> Array:
    # An empty scan keeps one unmeasured row: the radar is alive, though it saw nothing.
    count = len(scan.radial_velocity)
    block = np.full((max(count, 1), 2 + len(STREAMS["doppler"])), np.nan)
    block[:, :3] = arrival, scan.t, sensor
    for i, values in enumerate((scan.radial_velocity, scan.range, scan.azimuth, scan.elevation)):
        if values is not None:
            block[:count, 3 + i] = values
    lost = ~np.isfinite(block[:, 5])
    block[lost, 3], block[lost, 5] = np.nan, 0.0
    return block
