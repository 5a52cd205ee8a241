"""A drive folder as a recording.

Each file is parsed once into a lane per sensor. That costs little, finds a bad line before any
work is done, and shows each clock whole before the first batch leaves.
"""

import difflib
import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ...batch import Batch
from ...config import Config
from ...errors import InputError
from ...sensors.registry import STREAMS, kind_of
from ...text import printable
from ..csv.layout import Layout, read_layout
from ..csv.reader import CsvReader
from ..files import entries, file_in
from ..protocol import Recording
from ..truth import Truth
from .exported import ExportReader
from .lane import Lane, Stamps, guess_ticks
from .merge import merged
from .order import Timeline

MAX_NAMES = 256  # in one file


class DriveRecording(Recording):
    def __init__(self, folder: str | Path, config: Config) -> None:
        self.config, self.progress = config, 0.0
        self.warnings: list[str] = []
        self._folder = Path(folder)
        self._files: dict[str, CsvReader] = {}
        self._lanes: list[Lane] = []
        self.truth = Truth(folder, self.warnings, config.reference).tables
        if config.mounts_from_tf:
            raise InputError(
                f"{folder}: a drive folder has no TF; "
                "set mounts_from_tf to false, and give the mounts as parameters"
            )
        for stream in STREAMS:
            self._open(stream)
        self.streams = set(self._files)

    def batches(self) -> Iterator[Batch]:
        lanes = self._lanes = self._lanes or self._load()
        names = tuple(dict.fromkeys(lane.sensor for lane in lanes if lane.sensor is not None))
        done, total = 0, sum(lane.count for lane in lanes)
        for batch in merged(lanes, names):
            done += sum(map(batch.count, batch.tables))
            self.progress = done / total
            yield batch

    def _open(self, stream: str) -> None:
        path = file_in(self._folder, f"{stream}.csv")
        if path is None:
            others = [p.name for p in entries(self._folder) if p.suffix.lower() != ".yaml"]
            for name in difflib.get_close_matches(f"{stream}.csv", others, 1, 0.8):
                self.warnings.append(
                    f"{self._folder / printable(name)}: not read; if it should be, "
                    f"name it {stream}.csv"
                )
            return
        layout = read_layout(path, stream)
        if not layout or not layout.has_rows:
            if stream == "imu":
                raise InputError(f"{path}: it has no rows; nothing can be estimated without an IMU")
            self.warnings.append(f"{path}: it has no rows; was that sensor running?")
            return
        kind = kind_of(stream)
        self.warnings += layout.warnings
        if layout.exported:
            self._files[stream] = ExportReader(path, layout, self.warnings, kind, self.config)
            return
        unnamed = kind.named and not kind.switch and "sensor" not in layout.columns
        if unnamed and len(kind.members(self.config)) != 1:
            raise InputError(
                f"{path}: no column sensor; add one that names each row's {kind.name}, "
                f"or list just one {kind.name} in {kind.group}.names"
            )
        if stream == "imu":
            self._to_driver_units(layout)
        self._files[stream] = CsvReader(path, layout, self.warnings)

    def _to_driver_units(self, layout: Layout) -> None:
        """The estimator applies the parameters' units, and the header's must not count twice."""
        imu = self.config.imu
        for name in layout.factors:
            layout.factors[name] /= imu.accel_factor if name[0] == "a" else imu.gyro_factor

    def _load(self) -> list[Lane]:
        """Every lane with its times of arrival; the IMU's last, as among equal stamps."""
        placed: list[Lane] = []
        clock = None
        for stream, reader in self._files.items():
            surveyed = self._surveyed(stream, reader)
            if not surveyed:
                continue
            ticks, busiest = 1, max((s for _, s in surveyed), key=lambda s: s.changes)
            if reader.layout.ticks is None:
                ticks = guess_ticks(reader.path, stream, busiest, clock, self.warnings)
            for lane, stamps in surveyed:
                lane.ticks = ticks
                parameter, lane.offset = self._time_offset(lane)
                if stream == "imu":
                    timeline = Timeline(lane, stamps, self.config.filter.max_gap, self.warnings)
                    clock = ticks, stamps.step * stamps.changes / ticks
                else:
                    timeline.place(lane, stamps, parameter)
            placed += _whole([lane for lane, _ in surveyed], stream)
        return placed[1:] + placed[:1]

    def _surveyed(self, stream: str, reader: CsvReader) -> list[tuple[Lane, Stamps]]:
        """The lanes of a file that have usable stamps."""
        kept = []
        for lane in self._split(stream, reader):
            stamps = lane.survey()
            if stamps.changes or (np.isfinite(stamps.lowest) and (stamps.lowest or lane.count < 2)):
                kept.append((lane, stamps))
            elif stream != "imu":
                self.warnings.append(
                    f"{lane.label}: t is always zero or empty, so it is left out; "
                    "fill in each row's time"
                )
        if stream == "imu" and not kept:
            raise InputError(f"{reader.path}: no row has a time; fill in the column t")
        return kept

    def _split(self, stream: str, reader: CsvReader) -> list[Lane]:
        """A lane per sensor, in the order of the parameters, whatever the file's."""
        listed = [*kind.members(self.config)] if (kind := kind_of(stream)).named else []
        known = ("t", *kind.stream.columns, *kind.sampler.OTHER_COLUMNS)
        columns = [key for key in known if key in reader.layout.columns]
        lanes: dict[str | None, Lane] = {}

        def lane(name: str | None) -> Lane:
            if name not in lanes:
                label = f"{reader.path}" + (f", {printable(name, 100)}" if name else "")
                lanes[name] = Lane(label, stream, name, columns)
            return lanes[name]

        for table, names in reader:
            rows = np.column_stack([table[key] for key in columns])
            if "sensor" not in table:
                lane(listed[0] if listed else None).append(rows)
                continue
            names = [_as_listed(name, listed, stream) for name in names[: MAX_NAMES + 1]]
            if len(names) > MAX_NAMES or len({*names, *lanes}) > MAX_NAMES:
                raise InputError(
                    f"{reader.path}: more names in the column sensor than the limit of "
                    f"{MAX_NAMES}; it should hold the names that the parameters list"
                )
            index = np.array([names.index(name) for name in names])[table["sensor"]]
            for i in np.flatnonzero(np.bincount(index)):
                lane(names[i]).append(rows.take(np.flatnonzero(index == i), axis=0))
        order = [*listed, *sorted(set(lanes).difference(listed), key=str)]
        return [lanes[name] for name in order if name in lanes]

    def _time_offset(self, lane: Lane) -> tuple[str, float]:
        """The parameter's name and value."""
        kind = kind_of(lane.stream)
        own = kind.members(self.config).get(lane.sensor or kind.group)
        key = kind.key(printable(lane.sensor, 100))
        return f"{key}.time_offset", own.time_offset if own else 0.0


def _whole(lanes: list[Lane], stream: str) -> list[Lane]:
    """With whole measurements, where the file's rows are only parts of them."""
    sampler = kind_of(stream).sampler
    if not any(sampler.is_loose(next(lane.tables())) for lane in lanes):
        return lanes
    lanes = [lane.rebuilt(sampler.assembled) for lane in lanes]
    for lane in lanes:
        if not lane.survey().changes and stream == "imu":  # which holds each to its limit too
            raise InputError(
                f"{lane.label}: its accelerations and its rates never meet in time; "
                "give both by one clock"
            )
    return lanes


def _as_listed(name: str, listed: Iterable[str], stream: str) -> str:
    """The parameters' spelling of a sensor's name."""

    def folded(text: str) -> str:
        return unicodedata.normalize("NFKC", text).casefold()

    if not name and kind_of(stream).switch:
        return next(iter(listed), "")
    alike = [other for other in listed if folded(other) == folded(name)]
    return alike[0] if len(alike) == 1 else name[:200]
