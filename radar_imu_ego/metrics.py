"""Errors of estimates against truth: RMSE, MAE, the largest error, NEES, and drift."""

import math

import numpy as np

from .arrays import Array
from .batch import Table
from .estimate import EXTRAS, INDEX, STATES, Status
from .geometry.rotations import wrap_angle

Scores = dict[str, dict[str, float]]

ANGLES = (
    *("roll", "pitch", "yaw", "road_roll", "road_pitch"),
    *("body_road_roll", "body_road_pitch", "heading", "sideslip"),
)
POSE = ("x", "y", "z", "yaw")
# The map frame's origin is the estimator's own choice, so no truth can be given in it.
SCORED = tuple(
    name
    for name in (*STATES, "grade_percent", "sideslip", "wheel_slip", *EXTRAS)
    if name not in ("east", "north", "up")
)
WRONG_SIGMAS = 5.0
MATTERS = dict.fromkeys(("vx", "vy", "vz"), 0.05) | dict.fromkeys(("wx", "wy", "wz"), 0.02)
MATTERS |= dict.fromkeys(("roll", "pitch", "road_roll", "road_pitch"), math.radians(0.3))
MATTERS |= {"yaw": math.radians(1.0), "x": 0.1, "y": 0.1}
SEGMENTS, LONG_PATH = range(100, 900, 100), 900.0  # m; KITTI's pieces, and the path that they need
LONGEST_ROUTE_PIECE, ROUTE_PIECES = 2000.0, 1000  # m, and how many
MAX_TRUTH_GAP = 1.0  # s; truth is not interpolated across a longer gap
NOISE = "_noise"  # ends the name of a column with the truth's own deviation, where it has one


class Score:
    """Errors summed over consecutive chunks of a drive, from ``start`` seconds after its first row.

    Truth is interpolated to the rows' times; rows that it does not cover are left out. Position
    and yaw are scored after moving the estimate onto the truth at the first scored row.
    """

    def __init__(self, start: float = 5.0) -> None:
        self._start = start
        self._first: float | None = None
        self._anchor: tuple[Array, Array] | None = None
        # Count, sum of squares, sum of magnitudes, largest, count and sum for NEES.
        self._sums: dict[str, Array] = {}

    def add(self, rows: Array, truth: Table) -> None:
        if not len(rows):
            return
        if self._first is None:
            self._first = float(rows[0, 0])
        rows = rows[rows[:, 0] >= self._first + self._start]
        for name, error in self.errors(rows, truth).items():
            known = np.isfinite(error)
            if not known.any():
                continue
            error = np.abs(error[known])
            column = INDEX.get(f"{name}_std")
            std = np.zeros_like(error) if column is None else rows[known, column]
            stated = np.isfinite(std) & (std > 0.0)
            if name + NOISE in truth:
                own = np.interp(rows[known, 0], truth["t"], np.nan_to_num(truth[name + NOISE]))
                std = np.hypot(std, own)
            ratio = error[stated] / std[stated]
            sums = self._sums.setdefault(name, np.zeros(6))
            sums += len(error), error @ error, error.sum(), 0.0, len(ratio), ratio @ ratio
            sums[3] = max(sums[3], error.max())

    def errors(self, rows: Array, truth: Table) -> Table:
        """Estimate minus truth at each row, NaN where either is unknown."""
        if not len(rows) or not len(truth.get("t", ())):
            return {}
        true = truth_at(rows[:, 0], truth)
        estimate = {name: rows[:, INDEX[name]] for name in true}
        if any(name in true for name in POSE):
            estimate.update(self._aligned(rows, true))
        errors = {name: estimate[name] - true[name] for name in true}
        return {name: wrap_angle(e) if name in ANGLES else e for name, e in errors.items()}

    def _aligned(self, rows: Array, true: Table) -> Table:
        ours = rows[:, [INDEX[name] for name in POSE]]
        theirs = np.column_stack([true.get(name, ours[:, i]) for i, name in enumerate(POSE)])
        if self._anchor is None:
            known = np.isfinite(ours - theirs).sum(axis=1)
            if not known.any():
                return {}
            first = int(np.argmax(known))
            self._anchor = np.nan_to_num(ours[first]), np.nan_to_num(theirs[first])
        origin, target = self._anchor
        turn, moved = target[3] - origin[3], ours - origin
        c, s = math.cos(turn), math.sin(turn)
        moved[:, :2] = moved[:, :2] @ np.array([[c, s], [-s, c]])
        return dict(zip(POSE, (moved + target).T, strict=True))

    def merge(self, other: "Score") -> None:
        """Pool another drive's errors with these."""
        for name, theirs in other._sums.items():
            sums = self._sums.setdefault(name, np.zeros(6))
            largest = max(sums[3], theirs[3])
            sums += theirs
            sums[3] = largest

    def result(self) -> Scores:
        """For each quantity that both sides know, in SI units. NEES is NaN without a std."""
        result = {}
        for name in SCORED:
            if name in self._sums:
                count, squares, magnitudes, largest, stated, ratios = self._sums[name].tolist()
                result[name] = {
                    "rmse": math.sqrt(squares / count),
                    "mae": magnitudes / count,
                    "max": largest,
                    "nees": ratios / stated if stated else math.nan,
                }
        return result


def truth_at(t: Array, truth: Table) -> Table:
    """The scored columns of the truth at these times, NaN where it has nothing near."""
    stamps = truth["t"]
    names = [name for name in SCORED if name in truth]
    first = int(np.searchsorted(stamps, t[0])) if len(t) else 0
    if np.array_equal(stamps[first : first + len(t)], t):
        return {name: truth[name][first : first + len(t)] for name in names}
    order = np.argsort(stamps, kind="stable")
    order = order[np.isfinite(stamps[order])]
    values = {}
    for name in names:
        keep = order[np.isfinite(truth[name][order])]
        if not len(keep):
            continue
        times, column = stamps[keep], truth[name][keep]
        after = np.minimum(np.searchsorted(times, t), len(times) - 1)
        gap = times[after] - times[np.maximum(after - 1, 0)]
        covered = (t >= times[0]) & (t <= times[-1]) & (gap <= MAX_TRUTH_GAP)
        column = np.interp(t, times, np.unwrap(column) if name in ANGLES else column)
        values[name] = np.where(covered | (np.abs(times[after] - t) < 1e-6), column, np.nan)
    return values


def score(rows: Array, truth: Table, start: float = 5.0) -> Scores:
    total = Score(start)
    total.add(rows, truth)
    return total.result()


def end_drift(rows: Array, truth: Table, start: float = 2.0) -> float:
    """The last horizontal position error as a share of the true path: 0.02 is 2 %.

    NaN without a true position, or without a path.
    """
    if not len(rows) or "x" not in truth or "y" not in truth:
        return math.nan
    rows = rows[rows[:, 0] >= rows[0, 0] + start]
    pose = {name: truth[name] for name in ("t", *POSE) if name in truth}
    errors = Score().errors(rows, pose)
    if "x" not in errors or "y" not in errors:
        return math.nan
    miss, true = np.hypot(errors["x"], errors["y"]), truth_at(rows[:, 0], pose)
    known = np.isfinite(miss)
    path = np.hypot(np.diff(true["x"][known]), np.diff(true["y"][known])).sum()
    return float(miss[known][-1] / path) if path > 0.0 else math.nan


def segment_drift(rows: Array, truth: Table) -> float:
    """KITTI's: the mean error of position over all pieces of the path, as a share of the piece.

    Each is laid on the truth at its start. They are 100 to 800 m long, or half and nine tenths of
    a path too short for that. NaN without a true pose and path, or if the estimate loses its own.
    """
    ours, theirs, along, turn = _paths(rows, truth, ("x", "y", "yaw"))
    lengths = SEGMENTS if along[-1] >= LONG_PATH else (0.5 * along[-1], 0.9 * along[-1])
    start, end = np.hstack([_pieces(along, np.arange(len(along)), length) for length in lengths])
    return _mean_miss(ours, theirs, along, start, end, turn[start])


def route_drift(rows: Array, truth: Table) -> float:
    """The same for a truth with positions only: a piece is laid by the chord of its first fifth.

    The pieces are half the route, and 2 km at most.
    """
    ours, theirs, along, _ = _paths(rows, truth, ("x", "y"))
    length = min(0.5 * along[-1], LONGEST_ROUTE_PIECE)
    # Starts lie evenly along the route, so that a stop does not count as many pieces.
    marks = np.searchsorted(along, np.linspace(0.0, along[-1] - length, ROUTE_PIECES))
    start, end = _pieces(along, marks, length)
    fifth = np.searchsorted(along, along[start] + 0.2 * length)
    turn = np.angle(theirs[fifth] - theirs[start]) - np.angle(ours[fifth] - ours[start])
    return _mean_miss(ours, theirs, along, start, end, turn)


def _paths(rows: Array, truth: Table, names: tuple[str, ...]) -> tuple[Array, Array, Array, Array]:
    """At the truth's stamps: both places as x + iy, the true distance, and the yaw between them."""
    t, blank = rows[:, 0], np.full(len(truth["t"]), math.nan)
    true = np.array([truth.get(name, blank) for name in ("t", *names)])
    first = t[np.isfinite(rows[:, INDEX["x"]])].min(initial=math.inf)
    true = true[
        :, np.isfinite(true).all(axis=0) & (true[0] >= first) & (true[0] <= t.max(initial=0))
    ]
    if not true.size:
        return np.zeros(1), np.zeros(1), np.zeros(1), np.zeros(1)
    x, y, yaw = (rows[:, INDEX[name]] for name in ("x", "y", "yaw"))
    ours, facing = np.interp(true[0], t, x + 1j * y), np.interp(true[0], t, np.exp(1j * yaw))
    theirs = true[1] + 1j * true[2]
    along = np.cumsum(np.abs(np.diff(theirs, prepend=theirs[0])))
    return ours, theirs, along, true[-1] - np.angle(facing)


def _pieces(along: Array, start: Array, length: float) -> Array:
    """The first and the last index of each piece of this length that the path has room for."""
    end = np.searchsorted(along, along[start] + length)
    return np.array([start, end])[:, (start < end) & (end < len(along))]


def _mean_miss(
    ours: Array, theirs: Array, along: Array, start: Array, end: Array, turn: Array
) -> float:
    miss = (ours[end] - ours[start]) * np.exp(1j * turn) - (theirs[end] - theirs[start])
    return float(np.mean(np.abs(miss) / (along[end] - along[start]))) if len(miss) else math.nan


def ok_and_wrong(rows: Array, truth: Table) -> Table:
    """For each quantity that a controller acts on: the rows that say OK though it is far off.

    Far is past WRONG_SIGMAS of its stated deviation, and past what would matter. A pose that is
    NaN is wrong too, in odom or in map, unless it has been stated as unknown from the start.
    """
    errors, ok = Score().errors(rows, truth), rows[:, INDEX["status"]] == Status.OK
    if {"x", "y", "yaw"} <= errors.keys():  # into the estimate's axes, where its deviations are
        turn = truth_at(rows[:, 0], truth)["yaw"] + errors["yaw"] - rows[:, INDEX["yaw"]]
        miss = (errors["x"] + 1j * errors["y"]) * np.exp(-1j * turn)
        errors.update(x=miss.real, y=miss.imag)
    else:  # without a true yaw, nothing lays one path on the other
        errors = {name: error for name, error in errors.items() if name not in ("x", "y")}
    with np.errstate(invalid="ignore"):
        wrong = {
            name: ok & (np.abs(errors[name]) > np.fmax(WRONG_SIGMAS * rows[:, std], matters))
            for name, matters in MATTERS.items()
            if name in errors and (std := INDEX[f"{name}_std"])
        }
    for name in ("x", "y", "yaw", "east", "north", "heading"):
        offered = np.logical_or.accumulate(rows[:, INDEX[f"{name}_std"]] != math.inf)
        if (lost := offered & ~np.isfinite(rows[:, INDEX[name]])).any():
            wrong[name] = wrong.get(name, False) | (ok & lost)
    return wrong
