"""A velocity to start from, by a vote among the lines ``u . v = speed`` that the sensors offer."""

import math
from dataclasses import dataclass

from ..arrays import Array
from .jit import inlined, kernel
from .records import SCRATCH, Filter
from .vectors import ONES, X_AXIS, ZERO, Vec, at, cross, dot, plus, put, times, wrap

OLDEST_LINE = 2.5  # s; no aid offers an older one
UNKNOWN_SPEED = 20.0  # m/s, one sigma
STALE = 0.35  # m/s that the velocity may have changed since a line was measured
FASTEST = 150.0  # m/s; no vehicle starts faster
LEAST_FORWARD = 0.15  # of a line's direction, for it to propose a forward speed
ALIASES = 4  # periods of a wrapped reading that are tried, either way
# Among aliases that suit the lines alike, the slowest wins, and none that reverses fast.
SPEED_COST, REVERSE_COST, USUAL_REVERSE = 0.001, 0.1, 5.0  # per m/s; per m/s; m/s
OUTLIER, HALF_WEIGHT = 25.0, 4.0  # squared sigmas: a line is out of the vote; it loses its pull
ROUNDS = 6  # of reweighting, after which the answer no longer moves
DISCORD_VARIANCE = 4.0  # (m/s)^2 more, where most lines contradict each other
U, SPEED, VARIANCE, WRAP, BY_RATE = 0, 3, 4, 5, 6  # the columns of a line


@dataclass(slots=True)
class LineVote:
    sideways_std: float = 0.0  # m/s across the body, before any line has spoken
    lines: int = 0  # offered since the last vote


@kernel
def offer_line(f: Filter, u: Vec, lever: Vec, speed: float, variance: float, limit: float) -> None:
    """The point at ``lever`` moves at this speed along u. It wraps at ``limit``, unless 0."""
    lines, i = f.matrices[SCRATCH], f.vote.lines
    if i < len(lines) and abs(speed) <= FASTEST:
        put(lines, i, U, u)
        put(lines, i, SPEED, (speed, variance, limit))
        put(lines, i, BY_RATE, cross(lever, u))
        f.vote.lines += 1


@inlined
def _residual(line: Array, v: Vec) -> float:
    residual = line[SPEED] - dot(at(line, U), v)
    return wrap(residual, line[WRAP]) if line[WRAP] > 0.0 else residual


@kernel
def _vote(lines: Array, centre: Vec) -> Vec:
    """The velocity straight ahead, from ``centre`` on, that most lines agree on."""
    best, lowest = centre, math.inf
    for line in lines:
        aliases = ALIASES if line[WRAP] > 0.0 else 0
        for k in range(-aliases, aliases + 1):
            if abs(line[U]) < LEAST_FORWARD:
                continue
            along = line[SPEED] + 2.0 * k * line[WRAP] - dot(at(line, U), centre)
            v = plus(centre, along / line[U], X_AXIS)
            cost = SPEED_COST * abs(v[0]) + REVERSE_COST * max(-v[0] - USUAL_REVERSE, 0.0)
            for other in lines:
                cost += math.log(1.0 + min(_residual(other, v) ** 2 / other[VARIANCE], OUTLIER))
            if cost < lowest:
                best, lowest = v, cost
    return best


@kernel
def solve_lines(f: Filter, w: Vec) -> tuple[float, Vec, Vec]:
    """The share of lines that agree on a velocity (0: none), its value and its variances.

    The thesis' least squares (its eq. 3.6) with the rate from the gyro, reweighted against
    outliers, from the forward speed that wins the vote.
    """
    lines = f.matrices[SCRATCH, : f.vote.lines]
    f.vote.lines = 0
    for line in lines:
        line[SPEED] -= dot(w, at(line, BY_RATE))
    centre = cross(w, f.imu.position)  # the IMU's velocity with the body origin at rest
    v = _vote(lines, centre)
    sideways = 1.0 / f.vote.sideways_std**2
    variances, support = ZERO, 0.0
    for _ in range(ROUNDS):
        # a, b and c are the rows of the normal matrix, which starts with the priors.
        a, b, c = (1.0 / UNKNOWN_SPEED**2, 0.0, 0.0), (0.0, sideways, 0.0), (0.0, 0.0, sideways)
        gradient = (0.0, sideways * (centre[1] - v[1]), sideways * (centre[2] - v[2]))
        support = 0.0
        for line in lines:
            u, residual = at(line, U), _residual(line, v)
            belief = 1.0 / (1.0 + residual * residual / (HALF_WEIGHT * line[VARIANCE])) ** 2
            weighed = times(belief / line[VARIANCE], u)
            a, b, c = plus(a, u[0], weighed), plus(b, u[1], weighed), plus(c, u[2], weighed)
            gradient, support = plus(gradient, residual, weighed), support + belief
        inverse = 1.0 / dot(a, cross(b, c))
        ia, ib, ic = cross(b, c), cross(c, a), cross(a, b)
        v = plus(v, inverse, (dot(ia, gradient), dot(ib, gradient), dot(ic, gradient)))
        variances = times(inverse, (ia[0], ib[1], ic[2]))
    # Doubled, as the filter may hear the same samples again.
    more = STALE**2 + (DISCORD_VARIANCE if support < 0.5 * len(lines) else 0.0)
    return support / max(len(lines), 1), v, plus(times(2.0, variances), more, ONES)
