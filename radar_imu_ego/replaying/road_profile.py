"""The road by distance instead of by time: grade and bank, as a survey gives them."""

import numpy as np

from ..arrays import Array
from ..batch import Table
from ..estimate import INDEX, Flag
from ..geometry.series import is_reset

SPACING = 0.5  # m
VALUES = ("distance", "grade_percent", "grade_percent_std", "bank_deg", "bank_deg_std")
PLACE = ("x", "y", "z")


class RoadProfile:
    """Picks the first estimate in each ``SPACING`` of the path, so that a stop adds no rows."""

    def __init__(self, max_gap: float) -> None:
        self.distance = 0.0
        self._max_gap = max_gap
        self._t, self._speed, self._mark = np.nan, 0.0, -1.0

    def add(self, rows: Array) -> tuple[Array, Table]:
        """Which of these consecutive rows are picked, and the profile at those."""
        t = rows[:, 0]
        speed = np.sqrt(np.nansum(rows[:, [INDEX[k] for k in ("vx", "vy", "vz")]] ** 2, axis=1))
        speed[rows[:, INDEX["flags"]].astype(int) & int(Flag.STANDSTILL) > 0] = 0.0
        dt = np.diff(t, prepend=self._t)
        dt[np.isnan(dt) | is_reset(dt, self._max_gap)] = 0.0
        steps = 0.5 * (speed + np.append(self._speed, speed[:-1])) * dt
        distance = np.cumsum(np.append(self.distance, steps))[1:]
        marks = distance // SPACING
        picked = np.flatnonzero(np.diff(marks, prepend=self._mark))
        self._t, self._speed, self._mark = t[-1], speed[-1], marks[-1]
        self.distance = float(distance[-1])
        at = {name: rows[picked, i] for name, i in INDEX.items()}
        with np.errstate(invalid="ignore"):
            slope = np.nan_to_num(at["road_pitch"])
            grade_std = 100.0 * at["road_pitch_std"] / np.cos(slope) ** 2
        return picked, {
            "distance": distance[picked],
            "grade_percent": at["grade_percent"],
            "grade_percent_std": grade_std,
            "bank_deg": np.degrees(at["road_roll"]),
            "bank_deg_std": np.degrees(at["road_roll_std"]),
            **{name: at[name] for name in ("t", *PLACE)},
        }
