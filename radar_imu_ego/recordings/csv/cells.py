"""One cell of a CSV file as a number or a time. A ValueError gives the cause and the remedy."""

import math
import re
from datetime import datetime, timezone
from decimal import Decimal
from functools import lru_cache

MISSING = ("", "nan", "-nan", "nan(ind)", "-nan(ind)", "na", "n/a", "#n/a", "null", "none", "-")
_NUMBER = re.compile(r"[-+]?(([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[-+]?[0-9]{1,4})?|inf|infinity)")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}([,. '])[0-9]{3}(\1[0-9]{3})*((?!\1)[.,][0-9]*)?")
_CLOCK = re.compile(
    r"(?:(?P<day>[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4})(?:t|,? +|_))?"
    r"(?P<h>[0-9]{1,2}):(?P<m>[0-5][0-9]):(?P<s>[0-5][0-9]|60)(?:[.,](?P<fraction>[0-9]+))?"
    r" ?(?P<half>[ap]m)? ?(?P<zone>z|utc|gmt)? ?(?P<offset>[-+][0-9]{2}(?::?[0-9]{2})?)?"
)
YEAR_LAST = re.compile(r"(?<![0-9])([0-9]{1,2})[-/.]([0-9]{1,2})[-/.][0-9]{4}[tT, _]+[0-9]{1,2}:")


def number(cell: str, mark: str) -> float:
    """``mark`` is the file's decimal mark."""
    return float(_plain(cell, mark))


def seconds(cell: str, mark: str, ticks: int, day_first: bool | None = None) -> float:
    """A count of ``ticks`` to the second, or a date as seconds since 1970.

    ``day_first`` is the order of day and month, where the file shows it.
    """
    if ":" not in cell:
        text = _plain(cell, mark)
        return float(text) if ticks == 1 else float(Decimal(text) / ticks)
    found = _CLOCK.fullmatch(cell.strip().lower())
    if not found or int(found["h"]) > 23:
        raise ValueError("is not a time; write seconds, or a date as 2024-01-31T12:00:00.010Z")
    hour = int(found["h"])
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "pm")
    whole = _midnight(found["day"], day_first) + 3600 * hour + 60 * int(found["m"])
    whole += int(found["s"])
    if offset := found["offset"]:
        digits = offset[1:].replace(":", "")
        whole -= int(offset[0] + "1") * (3600 * int(digits[:2]) + 60 * int(digits[2:] or 0))
    return float(whole + Decimal(f"0.{found['fraction'] or 0}"))


def lacks_zone(cell: str) -> bool:
    found = _CLOCK.fullmatch(cell.strip().lower())
    return bool(found and found["day"] and not (found["zone"] or found["offset"]))


def time_of_day(cell: str) -> float | None:
    """Seconds since midnight, if the cell is a time without a date."""
    found = _CLOCK.fullmatch(cell.strip().lower())
    return seconds(cell, ".", 1) if found and not found["day"] and int(found["h"]) < 24 else None


def is_day_first(text: str) -> bool | None:
    """By the first date in the text that shows it: 14/3/2024 does, and 4/3/2024 does not."""
    dates = (tuple(map(int, found.groups())) for found in YEAR_LAST.finditer(text))
    return next((first > 12 for first, second in dates if max(first, second) > 12), None)


def decimal_mark(cell: str) -> str | None:
    """The mark that this cell shows beyond doubt, which 1,234 does not."""
    text = cell.strip().lower()
    if grouped := _GROUPED.fullmatch(text):
        return grouped[3][0] if grouped[3] else None
    if _NUMBER.fullmatch(text.replace(",", ".")):
        return next((mark for mark in ".," if mark in text), None)
    return None


def _plain(cell: str, mark: str) -> str:
    text = cell.strip().lower().removeprefix("'")  # a spreadsheet's "keep as text"
    if text in MISSING:
        return str(math.nan)
    if grouped := _GROUPED.fullmatch(text):
        separator, alone = grouped[1], not (grouped[2] or grouped[3])
        if alone and separator != mark and separator in ".,":
            raise ValueError(
                f"may hold a decimal or a thousands mark, since the file's decimal mark is "
                f"'{mark}'; use one decimal mark throughout, and no thousands mark"
            )
        if not (alone and separator == mark):
            text = text.replace(separator, "")
    text = text.replace(",", ".")
    if not _NUMBER.fullmatch(text):
        raise ValueError("is not a number; write a plain number, or leave the cell empty")
    return text


@lru_cache(maxsize=16)
def _midnight(day: str | None, day_first: bool | None) -> int:
    if day is None:
        return 0
    parts = re.split(r"[-/.]", day)
    if len(parts[2]) == 4:
        if day_first is None and ("." in day or int(parts[0]) == int(parts[1])):
            day_first = True  # as it does wherever dates have dots
        if day_first is not None:
            parts = parts[::-1] if day_first else [parts[2], *parts[:2]]
    if len(parts[0]) != 4:
        raise ValueError("does not say which is the day and which the month; write 2024-01-31")
    try:
        year, month, date = map(int, parts)
        return int(datetime(year, month, date, tzinfo=timezone.utc).timestamp())
    except ValueError:
        raise ValueError("is not a date; write year-month-day, as 2024-01-31") from None
