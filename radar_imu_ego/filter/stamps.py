"""Stamps: which events are usable, at what time, and when the clock has jumped."""

import math
from dataclasses import dataclass
from typing import Any

from .jit import inlined, kernel
from .records import COUNT, FALLBACK, T
from .vectors import Floats

DROPPED, NEXT, JUMPED = 0, 1, 2
STEP_BACK, STEP_AHEAD = 1.0, 0.5  # s; a larger step of the IMU needs the next samples' support
OTHER_CLOCK = 5.0  # s between a sensor's stamps and the IMU's that no delay explains
LAG_MARGIN = 0.02  # s; so that data exactly max_lag late survives jitter
LATEST_STAMP = 1e12  # s; a larger one is in another unit, or garbage
RATE_WEIGHT, LONGEST_INTERVAL = 0.05, 60.0  # of one interval in a sensor's rate; s that are none
GAP_SUPPORT, JUMP_SUPPORT, SUPPORT_STEP = 2, 3, 2.0  # samples that confirm each, at most s apart
EARLY = 1.0  # s ahead of a running IMU at which a stamp is suspect
TROUBLE_WEIGHT, FAULTY_SHARE = 0.1, 0.5  # of one bad stamp; and of all, for a clock fault
SAFETY, LEAST_LAG = 1.25, 1e-3  # times its recent delay, and s, that a sample may take
LAG_FADING, QUICKLY = 0.01, 0.4  # of that delay, with each sample; and with each prompt one
PROMPT = 0.2  # share of that delay
JITTER, ROUNDING = 0.01, 1e-5  # s by which its stamp may be after the usual, and before the soonest
FLOOR_SAMPLES, FLOOR_TIME = 10, 1.0  # and s, over which a sensor's least delay is taken
CREEP, PLAIN_SLIDE = 0.025, 0.06  # s from one such to the next; and s in all that are no jitter
STRAYS, STRAY_TIME, STRAY_SPREAD = 4, 0.5, 0.25  # stamps, over s, within s: that is another clock


@dataclass(slots=True)
class Clock:
    """The IMU's time, at its newest sample."""

    max_lag: float = 0.0
    max_gap: float = 0.0
    t: float = -math.inf
    samples: int = 0
    jump_t: float = math.nan
    jump_samples: int = 0
    resets: int = 0
    reset_t: float = -math.inf
    fault_t: float = -math.inf


@dataclass(slots=True)
class Inbox:
    """What has arrived from one source."""

    time_offset: float = 0.0  # s, to the IMU's stamps
    received: int = 0
    invalid: int = 0
    mistimed: int = 0
    unstamped: int = 0
    stamp: float = math.nan
    t: float = math.nan
    interval: float = math.nan
    soonest: float = 0.0  # s after ``t`` before which no stamp is to be expected
    lag: float = 0.0  # s by which its samples have lately come after the IMU's, at most
    clock_t: float = math.nan
    offset: float = 0.0
    strays: int = 0
    stray_gap: float = 0.0
    stray_t: float = 0.0
    # Its least delay in this second and in the last; how far that has crept; what is made up for.
    floor: float = math.inf
    last_floor: float = math.nan
    floor_t: float = -math.inf
    floor_count: int = 0
    crept: float = 0.0
    slide: float = 0.0
    off_time: float = 0.0  # recent share of stamps that were unusable or suspect


@inlined
def tick(clock: Clock, t: float) -> None:
    if clock.samples == 0 and clock.resets:
        clock.reset_t = t
    clock.t, clock.samples = t, clock.samples + 1


@inlined
def restart_clock(clock: Clock) -> None:
    clock.t = clock.fault_t = -math.inf
    clock.samples, clock.resets = 0, clock.resets + 1


@inlined
def note_repeat(inbox: Inbox) -> None:
    inbox.mistimed += 1


@inlined
def _count(inbox: Inbox, t: float) -> None:
    step = t - inbox.t
    if 0.0 < step < LONGEST_INTERVAL:
        usual = step if math.isnan(inbox.interval) else inbox.interval
        inbox.interval = usual + RATE_WEIGHT * (step - usual)
    elif -OTHER_CLOCK < step < 0.0:  # it fills a pause that has been counted
        inbox.interval *= 1.0 - RATE_WEIGHT
    if not t < inbox.t or inbox.t - t > OTHER_CLOCK:
        inbox.t = t


@kernel
def admit_imu(clock: Clock, inbox: Inbox, event: Floats) -> int:
    """DROPPED, NEXT, or JUMPED for a sample that begins a new stretch of time."""
    t = event[T]
    inbox.received += 1
    if event[COUNT] < 0.0 or not abs(t) < LATEST_STAMP:
        inbox.invalid += 1
        return DROPPED
    step = t - clock.t
    if clock.samples > 0 and not 0.0 < step <= STEP_AHEAD:
        # One wild stamp must not reset the filter, nor make every later one look old.
        follows = 0.0 < t - clock.jump_t <= SUPPORT_STEP
        clock.jump_samples = clock.jump_samples + 1 if follows else 1
        clock.jump_t = t
        is_gap = 0.0 < step <= clock.max_gap
        supported = clock.jump_samples >= (GAP_SUPPORT if is_gap else JUMP_SUPPORT)
        if -STEP_BACK <= step <= 0.0 or not supported:
            inbox.mistimed += 1
            return DROPPED
        if not is_gap:
            clock.jump_t, inbox.t = math.nan, t
            return JUMPED
    clock.jump_t = math.nan
    _count(inbox, t)
    return NEXT


@kernel
def admit_aid(clock: Clock, inbox: Inbox, event: Floats, period: float) -> float:
    """The aid's time on the IMU's clock, or NaN if it cannot be used. ``period``: the IMU's."""
    stamp, first = event[T], event[FALLBACK] == 0.0
    inbox.received += first
    if event[COUNT] < 0.0:
        inbox.invalid += 1
        return math.nan
    t = stamp + inbox.time_offset + inbox.offset + inbox.slide
    lag, limit = clock.t - t, clock.max_lag + LAG_MARGIN
    frozen = stamp == inbox.stamp and lag > limit and clock.t != inbox.clock_t
    frozen |= stamp == inbox.stamp == 0.0 and lag > limit
    imu_ran = clock.t != inbox.clock_t
    inbox.stamp, inbox.clock_t = stamp, clock.t
    trouble = False
    if frozen or not abs(stamp) < LATEST_STAMP:
        inbox.unstamped += first
        # A time offset here is the delay of arrival; a large one was meant for another clock.
        t = clock.t + (inbox.time_offset if abs(inbox.time_offset) <= limit else 0.0)
        t = t if clock.samples > 0 else math.nan
    elif clock.samples == 0:
        pass
    elif lag > OTHER_CLOCK or lag < -clock.max_gap or (lag < -OTHER_CLOCK and imu_ran):
        _stray(clock, inbox, lag)
        t, trouble = math.nan, True
    else:
        _follow_slide(inbox, lag + inbox.slide, clock.t, period)
        t, inbox.strays = (math.nan, inbox.strays) if lag > limit else (t, 0)
        trouble = lag > limit or inbox.offset != 0.0 or inbox.slide != 0.0
        trouble |= lag < -EARLY and imu_ran
    inbox.off_time += TROUBLE_WEIGHT * (trouble - inbox.off_time)
    if inbox.off_time > FAULTY_SHARE:
        clock.fault_t = clock.t
    if math.isnan(t):
        inbox.mistimed += first
        return t
    if first and t != inbox.t:
        _note_lateness(inbox, t, clock.t - t, limit)
    _count(inbox, t)
    return t if event[COUNT] > 0.0 else math.nan


@inlined
def _follow_slide(inbox: Inbox, late: float, now: float, period: float) -> None:
    """A sensor's least delay is constant, or steps with the load. If it creeps, a clock slides."""
    inbox.floor, inbox.floor_count = min(inbox.floor, late), inbox.floor_count + 1
    if inbox.floor_count < FLOOR_SAMPLES or abs(now - inbox.floor_t) < FLOOR_TIME:
        return
    change = inbox.floor - inbox.last_floor
    inbox.last_floor, inbox.floor, inbox.floor_t, inbox.floor_count = inbox.floor, math.inf, now, 0
    if abs(change) < (PLAIN_SLIDE if inbox.slide else CREEP):
        inbox.crept += change
    elif not inbox.slide:
        inbox.crept = 0.0
    plain = abs(inbox.crept) > (CREEP if inbox.slide else PLAIN_SLIDE + period)
    inbox.slide = inbox.crept if plain else 0.0


@inlined
def _note_lateness(inbox: Inbox, t: float, late: float, limit: float) -> None:
    """The extremes of its recent timing, which fade as more samples come."""
    worst = min(SAFETY * late + LEAST_LAG, limit) if late >= 0.0 else 0.0
    fading = QUICKLY if worst < PROMPT * inbox.lag else LAG_FADING
    inbox.lag = max(worst, inbox.lag - fading * (inbox.lag + LEAST_LAG))
    step, usual = t - inbox.t, inbox.soonest + RATE_WEIGHT * (inbox.interval - inbox.soonest)
    if not math.isnan(step):  # the first sample has none, and the second no usual one
        inbox.soonest = max(usual if usual < step else step, -limit)


@inlined
def horizon(clock: Clock, inboxes: Any) -> float:
    """The time from which a sensor that is known to be late may still send a sample."""
    until = math.inf
    for inbox in inboxes:
        if inbox.lag > 0.0:
            soonest, arrived = inbox.t + inbox.soonest - ROUNDING, clock.t - inbox.lag
            pause = arrived - inbox.t - JITTER
            overdue = pause >= inbox.interval or (pause >= 0.0 and pause >= 2.0 * inbox.soonest)
            if soonest < until and arrived < until and not overdue:
                until = soonest if soonest > arrived else arrived
    return until


@kernel
def _stray(clock: Clock, inbox: Inbox, lag: float) -> None:
    """A steady distance from the IMU's stamps is another clock: bridge it, and say so."""
    if inbox.strays == 0 or abs(lag - inbox.stray_gap) > STRAY_SPREAD:
        inbox.strays, inbox.stray_gap, inbox.stray_t = 0, lag, clock.t
    inbox.strays += 1
    inbox.stray_gap = min(inbox.stray_gap, lag)  # the least delayed message is nearest the truth
    if inbox.strays >= STRAYS and clock.t - inbox.stray_t > STRAY_TIME:
        inbox.offset += inbox.stray_gap
        inbox.offset = inbox.offset if abs(inbox.offset) > 0.5 * OTHER_CLOCK else 0.0
        inbox.strays = 0
