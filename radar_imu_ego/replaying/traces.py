"""What the report will plot, gathered while the estimates stream by, in bounded memory."""

from collections import defaultdict

import numpy as np

from ..arrays import Array
from ..batch import Table
from ..estimate import INDEX
from ..geometry.rotations import wrap_angle
from ..metrics import POSE, Score, truth_at
from ..report.thinning import Decimator
from .scores import START

PLOTTED = (
    *("vx", "vy", "vz", "wz", "sideslip", "wheel_slip"),
    *("roll", "pitch", "yaw", "heading", "road_pitch", "road_roll", "ride_height"),
    *("bax", "bay", "baz", "bgx", "bgy", "bgz", "status"),
)
ERRORS = ("vx", "vy", "vz", "roll", "pitch", "yaw", "road_pitch", "road_roll", "x", "y", "z")
MAP_POINTS = 12_000


class Traces:
    """Thinned series by kind and name. Time is in seconds of driving, whatever the clock did."""

    def __init__(self, max_gap: float) -> None:
        self._series: dict[tuple[str, str | int], Decimator] = defaultdict(Decimator)
        self._series["path", "estimate"] = Decimator(both=True)
        self._series["path", "aligned"] = Decimator(both=True)
        self._series["path", "truth"] = Decimator(both=True)
        self._max_gap = max_gap
        self.map, self._stride, self._seen = (
            np.zeros((0, 2)),
            1,
            0,
        )  # x and y of every so many points
        self._stamp, self._elapsed = np.nan, 0.0  # of the latest innovation

    def get(self, kind: str, name: str | int) -> tuple[Array, Array, Array] | None:
        """x, y and std; None for a series that has no value."""
        points = self._series[kind, name].points()
        return points if np.isfinite(points[1]).any() else None

    def add(self, time: Array, rows: Array, profile: Table, truth: Table, score: Score) -> None:
        def std(name: str) -> Array | None:
            return rows[:, INDEX[f"{name}_std"]] if f"{name}_std" in INDEX else None

        for name in PLOTTED:
            self._series["estimate", name].add(time, rows[:, INDEX[name]], std(name))
        self._series["path", "estimate"].add(rows[:, INDEX["x"]], rows[:, INDEX["y"]])
        for name in ("grade_percent", "bank_deg"):
            spread = profile[f"{name}_std"]
            self._series["road", name].add(profile["distance"], profile[name], spread)
        if not truth:
            return
        true = truth_at(rows[:, 0], truth)
        for name in set(PLOTTED).intersection(true).difference(POSE):
            values = wrap_angle(true[name]) if name == "heading" else true[name]
            self._series["truth", name].add(time, values)
        scored = time >= START
        time, rows = time[scored], rows[scored]
        errors = score.errors(rows, truth)
        for name in set(ERRORS).intersection(errors):
            # A pose's variance counts from the start, its error from where it was aligned.
            self._series["error", name].add(time, errors[name], None if name in POSE else std(name))
        if "x" in errors and "y" in errors and "x" in true and "y" in true:
            x, y = true["x"][scored], true["y"][scored]
            self._series["path", "truth"].add(x, y)
            self._series["path", "aligned"].add(x + errors["x"], y + errors["y"])

    def add_points(self, points: Array) -> None:
        self.map = np.concatenate(
            [self.map, points[-self._seen % self._stride :: self._stride, :2]]
        )
        self._seen += len(points)
        while len(self.map) > MAP_POINTS:
            self.map, self._stride = self.map[::2], 2 * self._stride

    def add_innovations(self, rows: Array, innovations: Array) -> None:
        """In standard deviations, since one sensor may measure in several units."""
        if np.isnan(self._stamp) and len(rows):
            self._stamp = rows[0, 0]
        innovations = innovations[np.isfinite(innovations[:, 0])]
        if np.isnan(self._stamp) or not len(innovations):
            return
        t, sensor, innovation, std, accepted = innovations.T
        steps = np.diff(t, prepend=self._stamp)
        steps[(steps < -3.0) | (steps > self._max_gap)] = 0.0  # the clock jumped
        time = self._elapsed + np.cumsum(steps)
        self._stamp, self._elapsed = t[-1], time[-1]
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = innovation / std
        for index in np.unique(sensor):
            for kind, flag in (("accepted", 1), ("rejected", 0)):
                own = (sensor == index) & (accepted == flag)
                self._series[kind, int(index)].add(time[own], ratio[own])
