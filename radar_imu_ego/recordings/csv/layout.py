"""How one CSV file is laid out: its header, separator, decimal mark and units."""

import csv
import difflib
import re
import statistics
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...sensors.registry import STREAMS
from ...text import TYPOGRAPHY, printable
from ..files import file_in
from . import cells as csv_cells
from . import exports
from . import text as csv_text
from .columns import (
    ALIASES,
    KNOWN,
    REQUIRED,
    TIME_NAMES,
    TIME_UNITS,
    lacking,
    other_names,
    own_names,
    units,
    usual_header,
)

MAX_TITLE_LINES = 100
_SAMPLE_ROWS = 20
_SEPARATORS = ",;\t| "
_COMMENT = re.compile(r"\s*(//|#(?!N/A$|[A-Z/0]+[!?]$))")  # but not a spreadsheet's #VALUE!
_SPELLINGS = {"\u03bc": "u", "°": "deg", "degrees": "deg", "radians": "rad", "^": "", " ": ""}


@dataclass
class Layout:
    separator: str
    header: list[str]
    columns: dict[str, int] = field(default_factory=dict)  # the place of each that we know
    factors: dict[str, float] = field(default_factory=dict)  # where the header gives a unit
    texts: frozenset[str] = frozenset({"sensor"})  # the columns that hold names, not numbers
    exported: bool = False  # its rows are ROS messages, whose fields ``columns`` does not have
    first_line: int = 0  # of the data
    needed: int = 0  # cells that a row has at least
    mark: str = "."
    ticks: int | None = None  # of t in a second; None where the file does not say
    day_first: bool | None = None  # in its dates; None where none of them shows it
    #: Where t is a time of day: that at which the drive begins, in seconds since midnight.
    begins: float | None = None
    has_rows: bool = False
    warnings: list[str] = field(default_factory=list)


def rows_of(lines: Iterable[str], separator: str) -> Any:
    """A csv reader; a space as the separator stands for any run of blanks."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def is_filler(row: list[str]) -> bool:
    """A blank row or a comment."""
    return not any(cell.strip() for cell in row) or bool(_COMMENT.match(row[0]))


def read_layout(path: Path, stream: str) -> Layout | None:
    """None for a file with nothing in it."""
    lines = _head(path)
    if not any(line.strip() for line in lines):
        return None
    layout = _header(path, lines, stream)
    _name_columns(path, layout, stream)
    below = lines[layout.first_line - 1 :]
    if below and _is_unit_row(row := _split(below[0], layout.separator)):
        for name, place in layout.columns.items():
            if name != "sensor" and place < len(row):
                _set_unit(path, layout, stream, name, row[place].strip(" ()[]"))
        layout.first_line += 1
        del below[0]
    rows = (_split(line, layout.separator) for line in below)
    sample = list(islice((row for row in rows if not is_filler(row)), _SAMPLE_ROWS))
    layout.has_rows = bool(sample) or len(lines) > MAX_TITLE_LINES + _SAMPLE_ROWS
    sample = [row for row in sample if len(row) > max(layout.columns.values())]
    _read_habits(path, layout, sample)
    _read_calendar(path, layout, stream, [row[layout.columns["t"]] for row in sample])
    if layout.exported:
        _read_export(layout, sample)
    return layout


def stream_names(stream: str, cells: list[str]) -> dict[str, str]:
    """The stream's column that each of these names, where it names one and no time."""
    names = [_column(cell, stream)[0] for cell in cells]
    own = own_names(stream, names)
    found = {cell: own.get(name, name) for cell, name in zip(cells, names, strict=True)}
    return {cell: name for cell, name in found.items() if name and name not in TIME_NAMES}


def header_cells(row: list[str], separator: str) -> list[str]:
    """Without the mark of a comment."""
    return exports.rejoined([cell.lstrip("#% ") for cell in row[:1]] + row[1:], separator)


def _head(path: Path) -> list[str]:
    lines: list[str] = []
    most = MAX_TITLE_LINES + _SAMPLE_ROWS + 1
    for _, block in csv_text.blocks(path, 16_384):
        text = csv_text.decoded(block).replace("\0", " ")
        lines += text.removesuffix("\n").split("\n")[:most]
        if len(lines) >= most:
            break
    return [line if line.isascii() else line.translate(TYPOGRAPHY) for line in lines[:most]]


def _split(line: str, separator: str) -> list[str]:
    return list(next(rows_of([line], separator), []))


def _header(path: Path, lines: list[str], stream: str) -> Layout:
    """The line, and the separator, that give the most known columns."""
    best, most = None, 0
    for number, line in enumerate(lines[:MAX_TITLE_LINES], 1):
        if re.match(r"[-+.\d]+[,;\t]", line):  # a row of numbers
            continue
        for separator in _SEPARATORS:
            cells = header_cells(_split(line.lstrip("#% "), separator), separator)
            names = {_column(cell, stream)[0] for cell in cells} - {None}
            if stream in STREAMS and not names.isdisjoint(TIME_NAMES):
                names |= {cell for cell in cells if exports.is_field(cell)}
            # Among equals the later line wins, for a title may name the columns too.
            is_again = best is not None and cells == best.header  # as where files were joined
            if len(names) > most or (len(names) == most > 0 and separator != " " and not is_again):
                best, most = Layout(separator, cells, first_line=number + 1), len(names)
    if best is None or most < 2:
        start = next(line for line in lines if line.strip())
        raise InputError(
            f"{path}: no header that names its columns in the first {MAX_TITLE_LINES} lines (it "
            f"starts '{printable(start, 80)}'); start it with a line such as {usual_header(stream)}"
        )
    return best


def _column(cell: str, stream: str) -> tuple[str | None, str]:
    """The known column that a header cell names, and its unit: `t [ms]`, `Azimuth_deg`."""
    text = unicodedata.normalize("NFKC", cell[:200]).strip(" '%").lower()

    def find(words: str) -> str | None:
        return _known(stream).get(re.sub(r"[\s_.*:-]", "", words))

    if bracketed := re.fullmatch(r"([^(\[]*)[(\[](.*)[)\]]", text):
        return find(bracketed[1]), bracketed[2]
    stem, _, suffix = text.replace(" ", "_").rpartition("_")
    name = find(stem)
    if name and _unit(suffix) in (TIME_UNITS if name in TIME_NAMES else units(stream, name)):
        return name, suffix
    return find(text), ""


@cache
def _known(stream: str) -> dict[str, str]:
    names = (*TIME_NAMES, *KNOWN[stream], *other_names(stream))
    aliases = {alias: name for alias, name in ALIASES.items() if name in names}
    return {name.replace("_", ""): name for name in names} | aliases


def _name_columns(path: Path, layout: Layout, stream: str) -> None:
    found = [_column(cell, stream) for cell in layout.header]
    names = [name for name, _ in found]
    own = own_names(stream, names)
    time = next((name for name in TIME_NAMES if name in names), None)
    has_fields = stream in STREAMS and any(map(exports.is_field, layout.header))
    if time and has_fields and lacking(stream, names):
        layout.exported, layout.columns["t"] = True, names.index(time)
        layout.needed = layout.columns["t"] + 1
        _set_unit(path, layout, stream, "t", found[layout.columns["t"]][1])
        return
    for place, (name, unit) in enumerate(found):
        name = own.get(name, name)
        if name and (name == time or name not in TIME_NAMES):
            name = "t" if name == time else name
            if name in layout.columns:
                raise InputError(f"{path}: two columns are named {name}; rename or remove one")
            layout.columns[name] = place
            _set_unit(path, layout, stream, name, unit)
    have = set(layout.columns)
    if missing := ["t"] * ("t" not in have) + lacking(stream, have):
        raise InputError(
            f"{path}, line {layout.first_line - 1}: no column {', '.join(missing)} among "
            f"'{printable(','.join(layout.header), 200)}'; name the columns as "
            + usual_header(stream)
        )
    vital = have & {"t", "sensor", *REQUIRED.get(stream, ())}
    layout.needed = 1 + max(layout.columns[name] for name in vital)
    absent = [name for name in KNOWN[stream] if name not in have]
    for cell, name in zip(layout.header, names, strict=True):
        if not name and stream != "truth":
            word = cell.strip().lower()[:40]
            close = [n for n in absent if len(n) > 4 and word.startswith(n)]
            if close := close or difflib.get_close_matches(word, absent, 1, 0.8):
                layout.warnings.append(
                    f"{path}: the column '{printable(cell, 40)}' is not used; "
                    f"if it is {close[0]}, name it so"
                )


def _unit(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).lower()
    for spelling, plain in _SPELLINGS.items():
        text = text.replace(spelling, plain)
    return text


def _set_unit(path: Path, layout: Layout, stream: str, name: str, text: str) -> None:
    unit, allowed = _unit(text), TIME_UNITS if name == "t" else units(stream, name)
    if not allowed or unit in ("", "-"):
        return
    if unit not in allowed:
        raise InputError(
            f"{path}: the unit '{printable(text, 40)}' is not known for the column {name}; "
            f"give it in one of: {', '.join(allowed)}"
        )
    if name == "t":
        layout.ticks = TIME_UNITS[unit]
    else:
        layout.factors[name] = allowed[unit]


def _is_unit_row(row: list[str]) -> bool:
    return any(_unit(c.strip(" ()[]")) in TIME_UNITS for c in row) and not any(
        re.match(r"\s*[-+.]?\d", cell) for cell in row
    )


def _read_export(layout: Layout, rows: list[list[str]]) -> None:
    """The tool's unit of time; and the frames, where they are all that tells sensors apart."""
    if layout.ticks is None:
        layout.ticks = 10**9 if exports.in_nanoseconds(layout.header) else 1
    topics = exports.topics_in(layout.header)
    frames = {topic.places[exports.FRAME] for topic in topics if exports.FRAME in topic.places}
    if len(frames) == 1 and all(row[min(frames) :][:1] not in ([], [""]) for row in rows):
        layout.columns["sensor"] = min(frames)


def _read_habits(path: Path, layout: Layout, rows: list[list[str]]) -> None:
    """The decimal mark, and what the stamps themselves say of their unit."""
    places = [place for name, place in layout.columns.items() if name != "sensor"]
    cells = (
        cell for row in rows for cell in (row if layout.exported else (row[i] for i in places))
    )
    marks = Counter(map(csv_cells.decimal_mark, cells))
    layout.mark = "," if marks[","] > marks["."] else "."
    stamps = [row[layout.columns["t"]].strip() for row in rows]
    if any(":" in stamp for stamp in stamps):
        layout.ticks = 1
        if any(map(csv_cells.lacks_zone, stamps)):
            layout.warnings.append(
                f"{path}: its dates have no time zone, and are read as UTC; "
                "end them in Z or +01:00 if other files are on another zone"
            )
    elif layout.ticks is None and 2 * sum(len(s) > 16 and s.isdigit() for s in stamps) > len(rows):
        layout.ticks = 10**9  # no other unit counts so high


def _read_calendar(path: Path, layout: Layout, stream: str, stamps: list[str]) -> None:
    """What a single stamp leaves open. The whole file may show it, and the drive's imu.csv."""
    times = [time for time in map(csv_cells.time_of_day, stamps) if time is not None]
    if times:
        layout.begins = statistics.median_low(times)
    elif any(map(csv_cells.YEAR_LAST.search, stamps)):
        for line, block in csv_text.blocks(path, 1 << 16):
            rows = block.split(b"\n", max(layout.first_line - line, 0))[-1]
            layout.day_first = csv_cells.is_day_first(rows.decode("latin-1"))
            if layout.day_first is not None:
                return
    else:
        return
    file = file_in(path.parent, "imu.csv") if stream != "imu" else None
    if imu := file and read_layout(file, "imu"):
        layout.day_first = imu.day_first
        layout.begins = imu.begins if times and imu.begins is not None else layout.begins
