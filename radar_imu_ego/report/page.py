"""One HTML file that opens offline: headings, text, tables and zoomable plots.

    page = Page("Title")
    page.heading("Velocity")
    page.plot("vx", [Curve("estimate", t, vx, std=vx_std)], x_label="time, s", y_label="m/s")
    page.write(path)

Every string is shown as text, whoever wrote it.
"""

import base64
import hashlib
import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..recordings.atomic import atomic_write
from ..text import printable
from .markup import Markup, escaped, tag
from .thinning import Decimator

Numbers = Array | Sequence[float]
_HINT = (
    "Drag to zoom, Shift-drag to pan, Ctrl-scroll or + and - to zoom, double-click to reset. "
    "Click a name to hide its line. Bands are 3 sigma."
)


@dataclass(frozen=True)
class Curve:
    """``style`` is line, dashed, dots or marked (a line with dots); ``std`` draws a 3-sigma band.

    The band lies around ``y``, or around zero with ``band_at_zero``, as for errors.
    """

    label: str
    x: Numbers
    y: Numbers
    std: Numbers | float | None = None
    style: str = "line"
    band_at_zero: bool = False


class Page:
    def __init__(self, title: str) -> None:
        self._title = escaped(title)
        self._parts: list[str] = []
        self._links: list[str] = []
        self._plots: list[dict[str, Any]] = []

    def heading(self, text: str) -> None:
        anchor = f"section-{len(self._links)}"
        self._links.append(f'<a href="#{anchor}">{escaped(text)}</a>')
        self._parts.append(f'<h2 id="{anchor}">{escaped(text)}</h2>')

    def text(self, text: str, *, warning: bool = False) -> None:
        self._parts.append(f'<p class="{"warning" if warning else "text"}">{escaped(text)}</p>')

    def add(self, *parts: Markup) -> None:
        self._parts += parts

    def code(self, text: str) -> None:
        self.add(code(text))

    def table(self, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        self.add(table(header, rows))

    def plot(
        self,
        title: str,
        series: Sequence[Curve],
        *,
        x_label: str = "",
        y_label: str = "",
        equal: bool = False,
        log_x: bool = False,
        log_y: bool = False,
        link: str = "",
    ) -> None:
        """``equal`` gives both axes one scale. Plots with the same ``link`` zoom together in x."""
        if not self._plots:
            self.add(tag("p.hint", _HINT))
        self._parts.append(
            f'<figure data-plot="{len(self._plots)}"><figcaption>{escaped(title)}</figcaption>'
            f'<canvas role="img" tabindex="0" aria-label="Plot of {escaped(title)}"></canvas>'
            "</figure>"
        )
        self._plots.append(
            {
                "series": [_packed(one, equal) for one in series],
                "labels": [printable(x_label), printable(y_label)],
                "log": [log_x, log_y],
                "equal": equal,
                "link": link,
            }
        )

    def html(self) -> str:
        here = Path(__file__).parent
        script, style = ((here / name).read_text("utf-8") for name in ("plot.js", "page.css"))
        digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
        policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
        data = json.dumps(self._plots).replace("<", "\\u003c")
        return "\n".join(
            [
                '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
                f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
                '<meta name="viewport" content="width=device-width, initial-scale=1">',
                f"<title>{self._title}</title><style>{style}</style></head><body>",
                f"<header><h1>{self._title}</h1><nav>{''.join(self._links)}</nav>",
                "</header><main>",
                *self._parts,
                f'</main><script type="application/json" id="plots">{data}</script>',
                f"<script>{script}</script></body></html>\n",
            ]
        )

    def write(self, path: str | Path) -> None:
        with atomic_write(path) as file:
            file.write(self.html())


def code(text: str) -> Markup:
    return tag("pre", Markup("\n".join(map(escaped, text.splitlines()))))


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> Markup:
    """Numbers are set right, floats with three significant digits; None and NaN are a dash."""
    body = [list(row) for row in rows]
    numeric = {i for row in body for i, value in enumerate(row) if isinstance(value, Real)}

    def line(cell: str, row: Sequence[Any]) -> Markup:
        kinds = (f"{cell}.{'number' if i in numeric else 'word'}" for i in range(len(row)))
        return tag("tr", *map(tag, kinds, map(_cell, row)))

    return tag("div.table", tag("table", line("th", header), *(line("td", row) for row in body)))


def _cell(value: Any) -> object:
    if isinstance(value, Real) and not isinstance(value, Integral):
        number = float(value)
        if not math.isnan(number):
            return f"{number:.0f}" if 999 < abs(number) < 1e12 else f"{number:.3g}"
        value = None
    return "\N{EN DASH}" if value is None else value


def _packed(series: Curve, is_path: bool) -> dict[str, Any]:
    x, y = np.asarray(series.x, dtype=float), np.asarray(series.y, dtype=float)
    std = None if series.std is None else np.broadcast_to(series.std, y.shape)
    if not (is_path and series.style == "dots"):  # a map has no order to thin it by
        thinner = Decimator(both=is_path)
        thinner.add(x, y, std)
        x, y, spread = thinner.points()
        std = None if std is None else spread
    packed: dict[str, Any] = {"label": printable(series.label), "style": series.style}
    packed["centred"] = series.band_at_zero
    for key, values in (("x", x), ("y", y), *([] if std is None else [("std", std)])):
        # Single precision halves the file; an offset keeps the detail of epoch times.
        finite = values[np.isfinite(values)]
        far = len(finite) and np.abs(finite).max() > 100 * np.ptp(finite)
        offset = float(finite[0]) if far else 0.0
        with np.errstate(over="ignore"):
            packed[key] = [offset, base64.b64encode((values - offset).astype("<f4").data).decode()]
    return packed
