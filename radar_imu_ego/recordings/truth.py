"""The reference that a replay is scored against: truth.csv, a TUM file or a bag's poses."""

import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..batch import Table
from ..errors import InputError
from ..geometry.rotations import matrix_from_rpy, rates_between, rpy_from_matrix, wrap_angle
from ..geometry.series import interpolated
from ..parameters.reference_ins import ReferenceConfig
from . import poses
from .bags.folder import Bag
from .csv.layout import Layout, read_layout
from .csv.reader import CsvReader
from .drives.lane import Lane, guess_ticks
from .files import companion
from .poses.topic import topic_poses
from .poses.tum import is_tum, tum_layout

OWN_FILES = ("truth.csv", "truth.tum")  # the first that a recording has


class Truth:
    """A recording's reference, read once. A bad one is a warning: the estimates do not need it."""

    def __init__(
        self,
        recording: str | Path,
        warnings: list[str],
        reference: ReferenceConfig,
        bag: Bag | None = None,
    ) -> None:
        self._recording, self._warnings, self._bag = recording, warnings, bag
        self._reference = reference
        self._lane: Lane | None = None
        self._is_read = self._to_move = False

    def tables(self) -> Iterator[Table]:
        """In pieces, sorted by time, and moved to the body frame and the IMU's clock."""
        if not self._is_read:  # now, so that a bag is not read in two places at once
            self._is_read = True
            try:
                self._lane = self._read()
            except InputError as error:
                self._warnings.append(f"{error}; until then nothing is scored")
        return self._tables(self._lane) if self._lane else iter(())

    def _tables(self, lane: Lane) -> Iterator[Table]:
        for rows in lane.pieces():
            table = dict(zip(lane.columns, np.ascontiguousarray(rows.T), strict=True))
            if self._to_move:
                table = _moved(table, self._reference)
            yield {**table, "t": table["t"] + self._reference.time_offset}

    def _read(self) -> Lane | None:
        reference, warnings = self._reference, self._warnings
        if reference.topic and reference.file:
            raise InputError("reference.topic and reference.file are both set; keep one")
        if reference.topic:
            if not self._bag:
                raise InputError(
                    f"{self._recording}: a drive folder has no topics; in place of "
                    "reference.topic, give a TUM file as reference.file"
                )
            rows = topic_poses(self._bag, reference.topic, warnings)
            return self._derived(f"{self._recording}, {reference.topic}", rows, 1)
        path = reference_file(self._recording, reference)
        if not path:
            return None
        if not path.is_file():
            raise InputError(f"{path}: no such file; set reference.file to a TUM or CSV file")
        if path.name.lower() != OWN_FILES[0] and is_tum(path):
            layout = _with_rows(path, tum_layout(path), warnings)
            return self._derived(
                str(path), _rows(path, layout, poses.COLUMNS, warnings), layout.ticks
            )
        self._to_move = any(reference.xyz) or any(reference.rpy_deg)
        return read_truth(path, warnings)

    def _derived(self, label: str, pieces: Iterable[Array], ticks: int | None) -> Lane:
        from .poses.motion import is_pose, truth_of

        lane, count = Lane(label, "truth", None, [*poses.COLUMNS, *poses.TWIST]), 0
        for rows in pieces:
            count += len(rows)
            if (usable := is_pose(rows)).any():
                lane.append(np.pad(rows[usable], ((0, 0), (0, len(lane.columns) - len(rows.T)))))
        if 2 * lane.count <= count:
            text = (
                f"{label}: {count - lane.count} of its {count} poses lack a value, or their "
                "quaternion is not of length 1; give each a position and a unit quaternion"
            )
            if not lane.count:
                raise InputError(text)
            self._warnings.append(text)
        return truth_of(_in_order(lane, ticks, self._warnings), self._reference)


def reference_file(recording: str | Path, reference: ReferenceConfig) -> Path | None:
    """The file that a replay is scored against. One that is named need not exist."""
    if reference.topic:
        return None
    if not reference.file:
        return next(filter(None, (companion(recording, name) for name in OWN_FILES)), None)
    named = os.path.expanduser(reference.file)
    folder = Path(recording) if Path(recording).is_dir() else Path(recording).parent
    return companion(recording, named) or folder / named


def read_truth(path: Path, warnings: list[str]) -> Lane:
    """Any file with truth.csv's columns, sorted by time. A bad one is an error."""
    layout = _with_rows(path, read_layout(path, "truth"), warnings)
    lane = Lane(str(path), "truth", None, ["t", *(key for key in layout.columns if key != "t")])
    for rows in _rows(path, layout, lane.columns, warnings):
        lane.append(rows)
    return _in_order(lane, layout.ticks, warnings)


def _with_rows(path: Path, layout: Layout | None, warnings: list[str]) -> Layout:
    if not layout or not layout.has_rows:
        raise InputError(f"{path}: it has no rows; fill it in, or remove it")
    warnings += layout.warnings
    return layout


def _rows(path: Path, layout: Layout, names: Sequence[str], warnings: list[str]) -> Iterator[Array]:
    for table, _ in CsvReader(path, layout, warnings):
        yield np.column_stack([table[name] for name in names])


def _in_order(lane: Lane, ticks: int | None, warnings: list[str]) -> Lane:
    """Sorted by time, and in seconds. Without ``ticks``, the stamps' unit is still to be found."""
    stamps = lane.survey()
    if ticks is None:
        lane.ticks = guess_ticks(Path(lane.label), "truth", stamps, None, warnings)
    if not stamps.rising:
        t, order = np.unique(lane.times(), return_index=True)
        lane.rearrange(order[np.isfinite(t)], t[np.isfinite(t)])
    return lane


def _moved(table: Table, reference: ReferenceConfig) -> Table:
    """The same columns; one that is needed and absent counts as zero."""
    t, mount, moved = table["t"], reference.mount, dict(table)
    R, arm = mount.R_body_sensor, mount.position

    def get(*names: str) -> Array:
        return np.nan_to_num(np.column_stack([table.get(name, 0.0 * t) for name in names]))

    def put(names: tuple[str, ...], values: Array) -> None:
        for name, column in zip(names, values.T, strict=True):
            if name in table:
                moved[name] = np.where(np.isfinite(table[name]), column, np.nan)

    for bearing, place in (("heading", ("east", "north", "up")), ("yaw", ("x", "y", "z"))):
        before = get("roll", "pitch", bearing if bearing in table else "yaw")
        body = matrix_from_rpy(before) @ R.T
        angles = before + wrap_angle(rpy_from_matrix(body) - before)
        put(("roll", "pitch", bearing), angles)
        put(place, get(*place) - body @ arm)
    rate = get("wx", "wy", "wz") @ R.T
    if "wz" not in table and len(t) > 1:
        angles = get("roll", "pitch", "yaw" if "yaw" in table else "heading")
        between = rates_between(t, matrix_from_rpy(angles) @ R.T)
        rate = interpolated(t, 0.5 * (t[1:] + t[:-1]), between)
    velocity = get("vx", "vy", "vz") @ R.T - np.cross(rate, arm)
    put(("wx", "wy", "wz"), rate)
    put(("vx", "vy", "vz"), velocity)
    put(("ax", "ay", "az"), get("ax", "ay", "az") @ R.T)
    if "vy" in table:
        put(("sideslip",), np.arctan2(velocity[:, 1:2], np.abs(velocity[:, :1])))
    else:
        put(("sideslip",), get("sideslip") + np.radians(reference.rpy_deg[2]))
    return moved
