"""One CSV file of a drive folder, block by block: at once where clean, else cell by cell."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...batch import Table
from ...errors import InputError
from ...text import TYPOGRAPHY, from_csv_cell, printable
from . import cells as csv_cells
from . import fast as csv_fast
from . import text as csv_text
from .layout import Layout, header_cells, is_filler, rows_of

BLOCK_BYTES = 1 << 20
_LARGE_FILE = 100_000  # bytes
_DAY = 86_400.0  # s


class CsvReader:
    """Iterates over tables, each with the names that its columns of text index.

    Values are in the documented units. So is ``t``, unless ``layout.ticks`` is None.
    """

    def __init__(self, path: Path, layout: Layout, warnings: list[str]) -> None:
        self.path, self.layout = path, layout
        self._warnings = warnings
        self._large = path.stat().st_size > _LARGE_FILE

    def __iter__(self) -> Iterator[tuple[Table, list[str]]]:
        latest = self.layout.begins
        for line, block in csv_text.blocks(self.path, BLOCK_BYTES):
            if (above := self.layout.first_line - line) > 0:
                line, block = line + above, b"".join(block.split(b"\n", above)[above:])
            if not block or block.isspace():
                continue
            try:
                table, names = self._at_once(block)
            except (ValueError, IndexError):  # the latter from an old numpy, for a short row
                table, names = self._by_cells(block, line)
            for name, factor in self.layout.factors.items():
                table[name] = table[name] * factor
            if latest is not None:
                latest = _count_days(table["t"], latest)
            if np.isnan(table["t"]).any():  # rows of bare separators
                numbers = [v for name, v in table.items() if name not in self.layout.texts]
                keep = ~np.isnan(numbers).all(axis=0)
                table = {name: values[keep] for name, values in table.items()}
            if len(table["t"]):
                yield table, [from_csv_cell(name.translate(TYPOGRAPHY)) for name in names]

    def _at_once(self, block: bytes) -> tuple[Table, list[str]]:
        layout = self.layout
        if not block.endswith(b"\n") or any(c in block for c in (b'"', b"#", b"/", b"\0")):
            raise ValueError("not clean")
        if layout.mark == ",":
            if b"." in block or layout.separator == ",":
                raise ValueError("mixed marks")
            block = block.replace(b",", b".")
        ticks = layout.ticks or 1
        kinds = dict.fromkeys(layout.texts, "S") | {"t": "f8" if ticks == 1 else "i8"}
        columns = {name: (place, kinds.get(name, "f8")) for name, place in layout.columns.items()}
        table, names = csv_fast.parse(
            block, layout.separator, len(layout.header), columns, self._large
        )
        if layout.mark == "," and any("." in name for name in names):
            raise ValueError("a comma in a name")
        if ticks > 1:  # a float holds neither nanoseconds since 1970, nor their exact quotient
            count = table["t"]
            table["t"] = np.where(
                abs(count) < 2**53, count / ticks, count // ticks + count % ticks / ticks
            )
        return table, names

    def _by_cells(self, block: bytes, line: int) -> tuple[Table, list[str]]:
        text = csv_text.decoded(block).replace("\0", " ")
        lines = (text if text.isascii() else text.translate(TYPOGRAPHY)).split("\n")
        reader = rows_of((item + "\n" for item in lines), self.layout.separator)
        names: dict[str, int] = {}
        rows, done = [], 0
        try:
            for row in reader:
                if reader.line_num > done + 1:
                    self._check_quote(row)
                if not is_filler(row) and not self._is_header(row):
                    is_last = reader.line_num == len(lines)  # and it has no line end
                    try:
                        rows.append(self._values(row, names, is_last))
                    except ValueError:
                        if not is_last:
                            raise
                        self._warnings.append(
                            f"{self.path}, line {line + done}: the last line is cut off, and is "
                            "left out; was the logger stopped by a power loss?"
                        )
                done = reader.line_num
        except (ValueError, csv.Error) as error:
            raise InputError(f"{self.path}, line {line + done}: {error}") from None
        values = np.array(rows, dtype=float).reshape(-1, len(self.layout.columns))
        table = dict(zip(self.layout.columns, values.T, strict=True))
        for name in self.layout.texts & table.keys():
            table[name] = table[name].astype(np.int64)
        return table, list(names)

    def _values(self, row: list[str], names: dict[str, int], is_last: bool) -> list[float]:
        layout, width = self.layout, len(self.layout.header)
        # A spreadsheet may leave out empty cells at the end, but a cut line looks the same.
        short = len(row) <= max(layout.columns.values()) and (is_last or len(row) < layout.needed)
        if short or any(cell.strip() for cell in row[width:]):
            hint = ", and write decimals with a point" if layout.separator == "," else ""
            raise ValueError(
                f"{len(row)} cells under a header of {width}; "
                f"mend or remove the line{'' if short else hint}"
            )
        values: list[float] = []
        for name, place in layout.columns.items():
            cell = row[place] if place < len(row) else ""
            try:
                if name in layout.texts:
                    values.append(names.setdefault(cell, len(names)))
                elif name == "t":
                    ticks = layout.ticks or 1
                    values.append(csv_cells.seconds(cell, layout.mark, ticks, layout.day_first))
                else:
                    values.append(csv_cells.number(cell, layout.mark))
            except ValueError as error:
                raise ValueError(f"{name} '{printable(cell, 60)}' {error}") from None
        return values

    def _is_header(self, row: list[str]) -> bool:
        """Again, as where files were joined."""
        header = self.layout.header
        alike = header[-1].endswith(row[-1]) and row[0].endswith(header[0])
        return alike and header_cells(row, self.layout.separator) == header

    def _check_quote(self, row: list[str]) -> None:
        """A note may span lines, but not rows of data."""
        separator = re.escape(self.layout.separator)
        if any(re.search(rf"\n[^\n]*\d{separator} ?[-+]?\d", cell) for cell in row):
            raise ValueError("a quote is not closed; close or remove it")


def _count_days(t: Array, before: float) -> float:
    """Let times of day run on over midnight, in place. Returns the last, for the next block."""
    known = np.isfinite(t)
    steps = np.diff(t[known], prepend=before % _DAY)
    # Less than three quarters of a day may be the step back to another sensor's first row.
    days = before // _DAY - np.cumsum(np.sign(steps) * (np.abs(steps) > 0.75 * _DAY))
    t[known] += _DAY * days
    return float(t[known][-1]) if known.any() else before
