"""A calibration as a parameter file, as a summary and as a page."""

import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..config import Config
from ..config.loader import dump_values
from ..parameters.tree import parameters
from ..text import printable
from .result import Result

SIGNATURE = "radar-imu-ego "  # begins the file's first comment
LEFT = "Left as it was, and what would show it"


def parameter_file(result: Result, title: str) -> str:
    lines = [SIGNATURE + title, "Lay it over the vehicle's file. +- is one standard deviation."]
    for line in _remarks(result):
        lines += textwrap.wrap(line, 98, subsequent_indent="    ")
    comments = {name: "+- " + _text(std, 2) for name, std in result.std.items()}
    return dump_values(result.values, "\n".join(lines), comments)


def is_calibration(path: Path) -> bool:
    """Whether this file was written by an earlier calibration."""
    try:
        with path.open("rb") as file:
            return file.read(100).startswith(f"# {SIGNATURE}calibrate".encode())
    except OSError:
        return False


def summary(result: Result, config: Config) -> str:
    lines = [
        f"{name}: {new}{f' +- {std}' if std else ''} {unit}".rstrip() + f" (was {old})"
        for name, old, new, std, unit in _rows(result, config)
    ]
    return "\n".join(printable(line, 2000) for line in (*lines, *_remarks(result)))


def report_page(result: Result, config: Config, title: str) -> str:
    from ..report.page import Curve, Page

    page = Page(title)
    page.heading("Result")
    if result.values:
        page.table(("parameter", "was", "is", "1 sigma", "unit"), _rows(result, config))
    if result.figures:
        page.table(("figure", "value"), ((k, _text(v, 3)) for k, v in result.figures.items()))
    for note in result.notes:
        page.text(note)
    if result.undetermined:
        page.heading(LEFT)
        for item in result.undetermined:
            page.text(item, warning=True)
    if result.plots:
        page.heading("Fit")
    for plot in result.plots:
        style = "dots" if plot.points else "line"
        page.plot(
            plot.title,
            [Curve(label, x, y, style=style) for label, (x, y) in plot.series.items()],
            x_label=plot.x_label,
            y_label=plot.y_label,
            equal=plot.equal_axes,
            log_x=plot.log_axes,
            log_y=plot.log_axes,
        )
    return page.html()


def _rows(result: Result, config: Config) -> Iterator[tuple[str, str, str, str, str]]:
    """Name, old value, new value, uncertainty and unit of each parameter that changes."""
    known = {name: (spec.unit, value) for name, spec, value in parameters(config)}
    for name, value in result.values.items():
        unit, old = known[name]
        if np.array_equal(old, value):
            continue
        std = _text(result.std[name], 2) if name in result.std else ""
        yield name, _text(old, 5), _text(value, 5), std, unit


def _remarks(result: Result) -> list[str]:
    lines = [f"{label}: {_text(value, 3)}" for label, value in result.figures.items()]
    lines += result.notes
    if result.undetermined:
        lines += [LEFT + ":", *(f"  {item}" for item in result.undetermined)]
    return lines


def _text(value: Any, digits: int) -> str:
    if value is None or isinstance(value, (str, int)):
        return "not set" if value is None else str(value)
    if np.ndim(value):
        return "[" + ", ".join(_text(item, digits) for item in value) + "]"
    return "-" if np.isnan(value) else f"{value:.{digits}g}"
