"""What each choice of one to four of a vehicle's radars gives."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..config import Config
from ..errors import InputError
from ..report.page import Curve
from ..sensors.radar.parameters import RadarConfig
from ..sensors.radar.simulation import FIELD_OF_VIEW, sends_scans
from ..simulation import Errors
from . import thesis
from .accuracy import HEADLINE, beside, records
from .monte_carlo import Options, conditions, monte_carlo, shown
from .results import Results

RUNS = 20
TRACK = "eight"
MOST_RADARS, MOST_CHOICES = 4, 6  # six is every pair of four


def information(radar: RadarConfig) -> Array:
    """What one measurement says about the velocity in body axes, given the angular rate."""
    R = radar.mount.R_body_sensor
    if not sends_scans(radar):
        return np.outer(R[:, 0], R[:, 0]) / radar.doppler_std**2
    # The mean square of a line of sight's components, over the simulator's field of view.
    side, up = 0.5 - np.sin(2.0 * FIELD_OF_VIEW) / (4.0 * FIELD_OF_VIEW)
    spread = np.array([(1.0 - up) * (1.0 - side), (1.0 - up) * side, up])
    variance = radar.doppler_std**2 / (Errors.detections * spread) + radar.scan_std**2
    return R @ np.diag(1.0 / variance) @ R.T


class Geometry(NamedTuple):
    rank: int  # directions of velocity that are seen
    condition: float
    weakest_std: float  # m/s of noise in the weakest direction
    weakest_level_std: float  # the same in the plane, where the road gives the vertical


def geometry(radars: list[RadarConfig]) -> Geometry:
    total = np.sum([information(radar) for radar in radars], axis=0)
    values, floor = np.linalg.eigvalsh(total), 1e-9 * np.trace(total)
    weakest, level = (
        1.0 / math.sqrt(least) if least > floor else math.inf
        for least in (values[0], np.linalg.eigvalsh(total[:2, :2])[0])
    )
    return Geometry(int(np.sum(values > floor)), weakest * math.sqrt(values[-1]), weakest, level)


def layouts(config: Config) -> list[tuple[str, ...]]:
    """The best few choices of each size by their geometry, and all the radars together."""

    def merit(names: tuple[str, ...]) -> tuple[float, ...]:
        shape = geometry([config.radars[name] for name in names])
        return round(shape.weakest_std, 6), round(shape.weakest_level_std, 6)

    chosen = []
    for size in range(1, MOST_RADARS + 1):
        chosen += sorted(itertools.combinations(config.radars, size), key=merit)[:MOST_CHOICES]
    return list(dict.fromkeys([*chosen, tuple(config.radars)]))


def run(config: Config, options: Options) -> Results:
    if not config.radars:
        raise InputError("parameter radars.names: empty; list the radars to choose from")
    cases = {
        names: (TRACK, config.with_values({"radars.names": list(names)}))
        for names in layouts(config)
    }
    scores = monte_carlo(cases, options)
    shapes = {names: geometry([config.radars[name] for name in names]) for names in cases}
    results = Results("Radar layout study")
    results.text(f"Track {TRACK}. {conditions(config, options)}")
    results.heading("Geometry")
    results.text(
        "Rank counts the directions of velocity that the radars see. Below 3, the rest comes from "
        "the IMU and the vehicle model. The last two columns are the noise of one round of "
        "measurements in the weakest direction, in space and in the road's plane. Avoid a layout "
        "whose last figure is infinite."
    )
    results.table(
        ["radars", "layout", "rank", "condition number", "weakest, m/s", "in the plane, m/s"],
        ([len(names), ", ".join(names), *shape] for names, shape in shapes.items()),
    )
    results.heading("RMSE")
    results.text(
        "In m/s and degrees, with the thesis' figure for that many radars in brackets. The last "
        "column is the largest mean NEES of the three velocities; 1 is honest."
    )
    rows = []
    for names, ours in scores.items():
        theirs = thesis.by_radars(len(names))
        nees = max(shown(ours, name, "nees") for name in ("vx", "vy", "vz"))
        rows.append([", ".join(names), *(beside(ours, theirs, name) for name in HEADLINE), nees])
        labels = {"radars": len(names), "layout": " ".join(names), **shapes[names]._asdict()}
        results.records += records(labels, ours, theirs) or [labels]
    results.table(["layout", *HEADLINE.values(), "NEES"], rows)
    if not all(scores.values()):
        results.text("A row of dashes: the estimator never started with that layout.")
    sizes = [len(names) for names in scores]
    results.page.plot(
        "Velocity RMSE of each layout",
        [
            Curve(name, sizes, [shown(ours, name) for ours in scores.values()], style="dots")
            for name in ("vx", "vy", "vz")
        ],
        x_label="radars",
        y_label="m/s",
        log_y=True,
    )
    return results
