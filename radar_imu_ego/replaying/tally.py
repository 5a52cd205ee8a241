"""What a replay learns from its estimates as they stream by: counts, scores and plots."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..batch import Table
from ..config import Config
from ..estimate import COLUMNS, INDEX, Flag, Status
from ..estimators.estimator import Estimator
from ..geometry.series import is_reset
from .road_profile import RoadProfile
from .scores import Scorer
from .static_points import StaticPoints
from .traces import Traces

GEODETIC = ("lat", "lon", "alt")  # end each row, where there is GNSS


@dataclass(frozen=True)
class Piece:
    """Consecutive estimates, between which the clock does not jump."""

    rows: Array
    geodetic: Array | None  # GEODETIC of each row, where there is GNSS
    picked: Array  # the rows that are in the road profile
    profile: Table
    points: Array  # the static ones that were seen meanwhile, in odom

    def table(self) -> Table:
        """The columns of estimate.csv. Each is a copy, and keeps no other alive."""
        table = {name: self.rows[:, i].copy() for i, name in enumerate(COLUMNS)}
        table |= {name: table[name].astype(np.int64) for name in ("status", "flags")}
        if self.geodetic is not None:
            table |= {name: self.geodetic[:, i].copy() for i, name in enumerate(GEODETIC)}
        return table


Sink = Callable[[Piece], None]


class Tally:
    """Passes each piece on to its ``sinks``.

    ``geodesy`` is the estimator that knows the map's origin, where there is GNSS.
    """

    def __init__(
        self, config: Config, scorer: Scorer, geodesy: Estimator | None, *, plots: bool
    ) -> None:
        self.count, self.start, self.end, self.duration = 0, np.nan, np.nan, 0.0
        self.statuses = dict.fromkeys((Status.OK, Status.DEGRADED, Status.COASTING), 0)
        self.flags = dict.fromkeys(Flag, 0)
        self.scorer, self.road = scorer, RoadProfile(config.filter.max_gap)
        self.traces = Traces(config.filter.max_gap) if plots else None
        self.sinks: list[Sink] = []
        self.wants_points = plots
        self.points: StaticPoints | None = None
        self._geodesy, self._max_gap = geodesy, config.filter.max_gap

    def add(self, rows: Array) -> None:
        resets = is_reset(np.diff(rows[:, 0]), self._max_gap)
        for part in np.split(rows, np.flatnonzero(resets) + 1):
            if len(part):
                self._add_unbroken(part)

    def _add_unbroken(self, rows: Array) -> None:
        points = self.points.placed(rows) if self.points else np.zeros((0, 3))
        piece = Piece(rows, self._geodetic(rows), *self.road.add(rows), points)
        for sink in self.sinks:
            sink(piece)
        truth = self.scorer.add(rows)
        self._count(rows)
        if self.traces:
            elapsed = self.duration - (self.end - rows[:, 0])
            self.traces.add(elapsed, rows, piece.profile, truth, self.scorer.score)
            self.traces.add_points(points)

    def _count(self, rows: Array) -> None:
        first, last = rows[[0, -1], 0].tolist()
        goes_on = self.count and not is_reset(first - self.end, self._max_gap)
        self.duration += last - first + (first - self.end if goes_on else 0.0)
        self.start, self.end = self.start if self.count else first, last
        self.count += len(rows)
        statuses, flags = rows[:, INDEX["status"]].copy(), rows[:, INDEX["flags"]].astype(int)
        for status in self.statuses:
            self.statuses[status] += int(np.count_nonzero(statuses == int(status)))
        for flag in self.flags:
            self.flags[flag] += int(np.count_nonzero(flags & int(flag)))

    def _geodetic(self, rows: Array) -> Array | None:
        if self._geodesy is None:
            return None
        place = rows[:, [INDEX[name] for name in ("east", "north", "up")]]
        known = np.isfinite(place[:, 0])
        geodetic = np.full_like(place, np.nan)
        if known.any():
            geodetic[known] = np.column_stack(
                self._geodesy.to_geodetic(*np.nan_to_num(place[known]).T)
            )
            geodetic[np.isnan(place[:, 2]), 2] = np.nan
        return geodetic
