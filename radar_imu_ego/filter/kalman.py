"""What may be done to the state and its covariance: update, inflate, reset and clone."""

import math
from dataclasses import dataclass

from . import records as r
from .history import note_fading, note_prediction, note_update
from .jit import inlined, kernel
from .linalg import clear, correct, projected_variance, propagate
from .records import NOISE, RESIDUAL, Filter
from .vectors import clamp

HIDDEN_TIME = 2.0  # s for which a vehicle may creep below what a sensor shows
FULL_WEIGHT = 9.0  # squared sigmas up to which the data may contradict an assumption


@dataclass(slots=True)
class KalmanState:
    """Which states there are. Here and in every record, ``i_*`` is where a block starts, or -1."""

    extended: bool = False  # `ekf`, with all that the thesis does not have
    first_size: int = 0  # states in use from the start; later blocks join with their first data
    i_pose: int = -1
    in_use: int = 0
    revised_t: float = -math.inf  # when the covariance last jumped


@inlined
def set_innovation(f: Filter, row: int, residual: float, noise: float) -> None:
    """Complete a row of the measurement: measured less predicted, and its noise variance."""
    f.work[RESIDUAL, row] = residual
    f.work[NOISE, row] = noise


@inlined
def innovation_variance(f: Filter, row: int) -> float:
    return abs(projected_variance(f.P, f.H[row], f.state.in_use)) + float(f.work[NOISE, row])


@inlined
def bound_row(f: Filter, row: int, bound: float, interval: float) -> None:
    """Of a reading of zero that says no more than "slower than this": vague within, firm on it.

    Its error is correlated in time, so each of many such readings counts for little.
    """
    residual = float(f.work[RESIDUAL, row])
    if abs(residual) > bound:
        f.work[RESIDUAL, row] -= clamp(residual, bound)
    else:
        f.work[NOISE, row] += hidden_variance(bound, interval)


@inlined
def hidden_variance(bound: float, interval: float) -> float:
    return bound * bound / 3.0 * max(1.0, HIDDEN_TIME / max(interval, 1e-3))


@inlined
def update(f: Filter, rows: int) -> None:
    """With the first rows of H. It leaves the position in odom alone; `thesis` the yaw too."""
    update_except(f, rows, f.state.i_pose + f.state.extended, f.state.i_pose + r.POSE_STATES)


@kernel
def update_except(f: Filter, rows: int, first: int, end: int) -> None:
    """The states between these keep their covariance, as in Schmidt's filter."""
    work, scratch = f.work, f.matrices[r.SCRATCH]
    correct(f.x, f.P, f.H, work[RESIDUAL], work[NOISE], rows, f.state.in_use, (first, end), scratch)
    note_update(f, rows)


@kernel
def robust_update(f: Filter) -> float:
    """With row 0, an assumption, which weighs less the more the data contradict it.

    Returns the squared innovation in sigmas.
    """
    variance = innovation_variance(f, 0)
    surprise = float(f.work[RESIDUAL, 0]) ** 2 / variance
    if surprise > FULL_WEIGHT:
        f.work[NOISE, 0] += variance * (surprise / FULL_WEIGHT - 1.0)
    update(f, 1)
    return surprise


@kernel
def update_alone(f: Filter, i: int, innovation: float, noise: float) -> None:
    """Correct one state that was measured directly, and no other."""
    gain = f.P[i, i] / (f.P[i, i] + noise)
    note_fading(f, i, 1.0 - gain, innovation, f.P[i, i])
    f.x[i] += gain * innovation
    for k in range(f.state.in_use):
        f.P[i, k] = f.P[k, i] = (1.0 - gain) * f.P[i, k]


@inlined
def state_row(f: Filter, i: int, value: float, noise: float) -> None:
    """As row 0: state i has this value."""
    clear(f.H, 1)
    f.H[0, i] = 1.0
    set_innovation(f, 0, value - f.x[i], noise)


@inlined
def shift(f: Filter, i: int, step: float) -> None:
    """Move a state, as a process model does."""
    f.x[i] += step


@inlined
def add_noise(f: Filter, i: int, variance: float) -> None:
    """A little process noise, outside the prediction."""
    f.P[i, i] += variance


@inlined
def inflate(f: Filter, i: int, variance: float) -> None:
    """Widen a state at once. The smoother needs no note of that."""
    f.P[i, i] += variance
    f.state.revised_t = f.time.t


@kernel
def reset(f: Filter, i: int, mean: float, variance: float) -> None:
    """Start one state afresh."""
    f.state.in_use, f.state.revised_t = max(f.state.in_use, i + 1), f.time.t
    for k in range(f.state.in_use):
        f.P[i, k] = f.P[k, i] = 0.0
    f.x[i], f.P[i, i] = mean, variance
    note_fading(f, i, 0.0, 0.0, 1.0)


@kernel
def activate(f: Filter, first: int, count: int) -> None:
    """Bring states into use with their declared priors."""
    for i in range(first, first + count):
        reset(f, i, f.work[r.X_START, i], f.matrices[r.P_START, i, i])


@inlined
def set_in_use(f: Filter, count: int) -> None:
    """None, for a state that makes no sense: nothing in it then holds."""
    f.state.in_use = count


@kernel
def clone(f: Filter, target: int, source: int, count: int) -> None:
    """Keep a copy of states, with all their correlations, to measure against later.

    That is a prediction without noise, and so the smoother undoes it like any other.
    """
    n = f.state.in_use = max(f.state.in_use, target + count)
    clear(f.D, n)
    for k in range(count):
        f.x[target + k] = f.x[source + k]
        f.D[target + k, target + k], f.D[target + k, source + k] = -1.0, 1.0
    propagate(f.P, f.D, f.work[r.ZEROS], n, f.matrices[r.SCRATCH])
    note_prediction(f)
