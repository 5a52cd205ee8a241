"""The one path by which every aid's measurement reaches the filter.

A model writes its rows: Jacobian, residual and noise. ``admit`` tests them and keeps the aid's
status. If they pass, the model calls ``update``.
"""

import math
from dataclasses import dataclass

from ..filter.jit import inlined, kernel
from ..filter.kalman import innovation_variance
from ..filter.linalg import floats
from ..filter.records import NOISE, RESIDUAL, SIGMAS, Filter, Sample
from ..filter.vectors import clamp
from . import aid_status as s
from .aid import Aid
from .consistency import note_innovations
from .voting import LIVE, forgive_offset, note_offset

COAST_TIME = 0.5  # s without an aid, unless it is a slow one
MOSTLY = 0.85  # support that leaves too little of a message for a fallback
# A fault that builds slowly passes the gate sample by sample, but keeps to one side. For an aid
# that slips and for one with peers: the s over which that is averaged, and the gates that tell.
SLIP_TIME, SLIPPING, DRIFT_TIME, DRIFTING = 0.1, 0.6, 0.25, 0.5
STEADY, WITNESSES = 0.4, 3  # gates within which so many peers must keep, to outvote one
SLIP_HOLD = 0.3  # s that an aid must grip before it is believed again


@dataclass(slots=True)
class Aiding:
    """The aids as a whole."""

    gate: float = 0.0
    timeout: float = 0.0
    is_aided: bool = True  # there is any aid
    awaits_aid: bool = False  # some aid is listed
    # When one last held the velocity: any; one that does not slip; and one of those that sees the
    # ground go by. And by when the next is due.
    aided_t: float = -math.inf
    gripped_t: float = -math.inf
    ground_t: float = -math.inf
    due_t: float = -math.inf
    slipping_t: float = -math.inf


@inlined
def passes(f: Filter, innovation: float, variance: float) -> bool:
    return innovation * innovation <= f.aiding.gate**2 * variance


@kernel
def worst_row(f: Filter, rows: int) -> tuple[float, float]:
    """Innovation and variance of the row that is furthest from its prediction."""
    innovation, variance, work = 0.0, 1.0, floats(f.work)
    for row in range(rows):
        residual, total = work[RESIDUAL, row], innovation_variance(f, row)
        work[SIGMAS, row] = residual / math.sqrt(total)
        if residual * residual * variance >= innovation * innovation * total:
            innovation, variance = residual, total
    return innovation, variance


@kernel
def admit(f: Filter, aid: Aid, sample: Sample, rows: int, slack: float, plausible: bool) -> bool:
    """Whether the first rows are to be used.

    ``slack`` is the variance of an error that is correlated in time, for which the gate allows.
    The model adds it to the noise as often as it repeats. ``plausible`` is the model's own verdict.
    """
    status, work = aid.status, floats(f.work)
    for row in range(rows if status.scatter > s.PLAIN_SCATTER else 0):
        work[NOISE, row] *= s.noise_factor(status)
    innovation, variance = worst_row(f, rows)
    variance += slack
    ok = plausible and passes(f, innovation, variance)
    if sample.support:
        s.note_fallback(status, sample.fallback > 0.0, ok)
    if sample.fallback and not ok:
        return False
    has_speed = aid.gives_speed and aid.gives_heading <= f.map.heading_grade
    if has_speed and (ok or not 0.0 < sample.support <= MOSTLY):  # else its fallback may be right
        note_offset(f, aid.offset, status.interval, rows)
    if aid.slips or (aid.has_peers and not sample.support):
        ok = _is_steady(f, aid, sample.t, innovation / math.sqrt(variance), ok)
    ok &= not (status.stuck or status.dropped)
    if not s.record(f, status, sample.t, innovation, variance, ok):
        return False
    if sample.support:
        s.note_support(status, sample.support)
    if aid.gives_speed:
        note_aided(f, aid, sample.t)
    if aid.gives_speed and not aid.gives_heading:
        note_innovations(f, aid.trend, status.interval, rows, math.sqrt(1.0 - slack / variance))
        if status.reading != 0.0:
            s.note_scatter(status, work[RESIDUAL, 0], work[NOISE, 0])
    # It may be stuck, and its peers can tell before it drags the estimate.
    return not (aid.has_peers and status.repeats >= s.REPEATS and _peers(f, aid)[1] > 0)


@inlined
def _is_steady(f: Filter, aid: Aid, t: float, sigmas: float, ok: bool) -> bool:
    """Whether a sample that the gate found ``ok`` still is, by the drift of the innovations."""
    status, gate = aid.status, f.aiding.gate
    if aid.slips:
        s.note_drift(status, clamp(sigmas, gate), SLIP_TIME)
        if abs(status.drift) > SLIPPING * gate:
            f.aiding.slipping_t = t
        return ok and t - f.aiding.slipping_t > SLIP_HOLD
    if ok or status.drift * sigmas > 0.0:  # a lone spike is no drift
        s.note_drift(status, clamp(sigmas, gate), DRIFT_TIME)
    ok &= abs(status.drift) < DRIFTING * gate or _peers(f, aid)[0] < WITNESSES
    s.note_slow_drift(status, sigmas * ok)
    return ok


@kernel
def _peers(f: Filter, aid: Aid) -> tuple[int, int]:
    """How many of its model keep to neither side of the filter; how many plainly are not stuck."""
    steady = changing = 0
    for other in f.aids:
        if other.model == aid.model and f.time.t - other.status.accepted_t < LIVE:
            steady += abs(other.status.drift) < STEADY * f.aiding.gate
            changing += other.status.repeats == 0
    return steady, changing


@inlined
def note_aided(f: Filter, aid: Aid, t: float) -> None:
    """It has held the velocity as of this time."""
    aiding = f.aiding
    aiding.aided_t = max(aiding.aided_t, t)
    if t >= aid.status.t:
        pause = s.allowed_pause(aid.status.period, aiding.timeout)
        aiding.due_t = max(aiding.due_t, t + max(COAST_TIME, pause))
    if aid.gives_speed and not aid.slips:
        aiding.gripped_t = t
        aiding.ground_t = aiding.ground_t if aid.gives_heading else t


@inlined
def expect_aid(f: Filter, wait: float) -> None:
    """The velocity holds now, and will for so long."""
    f.aiding.aided_t, f.aiding.due_t = f.time.t, f.time.t + wait


@inlined
def forgive(aid: Aid) -> None:
    """The filter was wrong, so what it has rejected says nothing of the sensor."""
    s.forgive_status(aid.status)
    forgive_offset(aid.offset)


@kernel
def forgive_all(f: Filter) -> None:
    f.aiding.slipping_t = -math.inf
    for aid in f.aids:
        forgive(aid)
