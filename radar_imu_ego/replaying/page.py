"""report.html of one replay."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..config import Config
from ..config.loader import dump_values
from ..report.page import Curve, Page
from ..report.quantities import TITLES, sign_of, unit_of
from ..report.trust import Judgement
from ..report.verdict import add_verdict
from .scores import START
from .traces import ERRORS, Traces

_TIME: dict[str, Any] = {"x_label": "time, s", "link": "time"}
_COUNTS = ("received", "rejected", "invalid", "mistimed", "unstamped")


def replay_page(
    summary: dict[str, Any], traces: Traces, config: Config, judgement: Judgement
) -> Page:
    page = Page(f"Replay of {Path(summary['input']).resolve().name}")
    page.text(
        f"{summary['duration']:.1f} s and {summary['distance'] or 0:.0f} m from t = "
        f"{summary['start']:.3f}, by the estimator {summary['estimator']}"
        f"{', smoothed' if summary['smoothed'] else ''}."
    )
    add_verdict(page, judgement, config)
    page.heading("Velocity")
    _states(page, traces, ("vx", "vy", "vz", "wz", "sideslip", "wheel_slip"))
    page.heading("Attitude")
    _states(page, traces, ("roll", "pitch", "yaw", "heading"))
    page.heading("Road profile")
    _states(page, traces, ("road_pitch", "road_roll"))
    for name, title, unit in (
        ("grade_percent", "Grade by distance, positive uphill", "%"),
        ("bank_deg", "Bank by distance", "deg"),
    ):
        if points := traces.get("road", name):
            series = [Curve("estimate", *points)]
            page.plot(title, series, x_label="distance, m", y_label=unit, link="distance")
    _states(page, traces, ("ride_height",))
    page.heading("Path")
    _path(page, traces)
    page.heading("Biases")
    _states(page, traces, ("bax", "bay", "baz", "bgx", "bgy", "bgz"))
    page.heading("Sensors")
    _sensors(page, summary, traces)
    if summary["scores"]:
        page.heading("Errors")
        _errors(page, summary["scores"], traces)
    page.heading("Parameters")
    page.text(f"radar-imu-ego {summary['version']} on {summary['input']}, with these values set:")
    page.code(dump_values(config.given))
    return page


def _states(page: Page, traces: Traces, names: Sequence[str]) -> None:
    unknown = []
    for name in names:
        unit, factor = unit_of(name)
        series = [
            Curve(kind, points[0], points[1] * factor * sign_of(name), points[2] * factor, style)
            for kind, style in (("estimate", "line"), ("truth", "dashed"))
            if (points := traces.get(kind, name))
        ]
        if traces.get("estimate", name):
            title, column = TITLES[name], "\N{MINUS SIGN}" * (sign_of(name) < 0) + name
            title += "" if title.lower().startswith(name.replace("_", " ")) else f" ({column})"
            page.plot(title, series, y_label=unit, **_TIME)
        else:
            unknown.append(name)
    if unknown:
        page.text(f"Not known from these sensors: {', '.join(unknown)}.")


def _path(page: Page, traces: Traces) -> None:
    axes: dict[str, Any] = {"x_label": "x, m", "y_label": "y, m", "equal": True}
    ours, aligned, true = (traces.get("path", kind) for kind in ("estimate", "aligned", "truth"))
    if aligned and true:
        series = [Curve("estimate", *aligned[:2]), Curve("truth", *true[:2], style="dashed")]
        page.plot(f"Path, laid on the truth at {START:g} s", series, **axes)
    if ours and len(traces.map):
        series = [
            Curve("static points", traces.map[:, 0], traces.map[:, 1], style="dots"),
            Curve("estimate", *ours[:2]),
        ]
        page.plot("Path over the map, in odom", series, **axes)
    elif ours and not (aligned and true):
        page.plot("Path in odom", [Curve("estimate", *ours[:2])], **axes)
    elif not ours:
        page.text("Not known from these sensors: x, y.")


def _sensors(page: Page, summary: dict[str, Any], traces: Traces) -> None:
    keys = ("name", "kind", "state", "rate", *_COUNTS)
    page.table(
        ("sensor", "kind", "state at the end", "rate, Hz", *_COUNTS),
        ([sensor[key] for key in keys] for sensor in summary["sensors"]),
    )
    if summary["flags"]:
        shares = ", ".join(f"{name} {share:.1%}" for name, share in summary["flags"].items())
        page.text(f"Flags, as a share of the estimates: {shares}.")
    if summary["status"]["ok"] < 1.0 and (status := traces.get("estimate", "status")):
        title = "Status: 0 is ok, 1 degraded, 2 coasting"
        page.plot(title, [Curve("status", *status[:2])], **_TIME)
    for index, sensor in enumerate(summary["sensors"]):
        series = [
            Curve(kind, *points[:2], 1.0 if kind == "accepted" else None, "dots", True)
            for kind in ("accepted", "rejected")
            if (points := traces.get(kind, index))
        ]
        if series:
            page.plot(f"Innovations of {sensor['name']}", series, y_label="sigma", **_TIME)


def _errors(page: Page, scores: dict[str, dict[str, Any]], traces: Traces) -> None:
    page.text(
        f"Estimate minus truth, from {START:g} s on. NEES is the mean squared error in units of "
        "the stated variance: near 1 where that is honest."
    )
    rows = []
    for name, score in scores.items():
        unit, factor = unit_of(name)
        sizes = [score[key] and score[key] * factor for key in ("rmse", "mae", "max")]
        rows.append([name, unit, *sizes, score["nees"]])
    page.table(("quantity", "unit", "RMSE", "MAE", "largest", "NEES"), rows)
    for name in ERRORS:
        if points := traces.get("error", name):
            unit, factor = unit_of(name)
            values = points[1] * factor * sign_of(name)
            error = Curve("error", points[0], values, points[2] * factor, "line", True)
            title = TITLES[name].lower() if sign_of(name) < 0 else name
            page.plot(f"Error of {title}", [error], y_label=unit, **_TIME)
