"""Tells rows that are out of order from stamps that are wrong."""

import numpy as np

from ..arrays import Array

FAR = 1.0  # s; a smaller step back is disorder, a larger one is the clock's


def is_shuffled(t: Array) -> bool:
    """Newest first, or in no order at all."""
    steps = np.diff(t)
    moves = np.count_nonzero(steps)
    return bool((steps < 0).sum() > 0.6 * moves or (steps < -FAR).sum() > 2 + 0.1 * moves)


def tamed(t: Array, zero: float, max_gap: float) -> Array:
    """Each stamp that is missing, or far from the four around it, takes the one before."""
    good = np.isfinite(t)
    if np.count_nonzero(t == zero) > 1 and t[good & (t != zero)].min(initial=np.inf) > zero + FAR:
        good &= t != zero  # from a driver that does not stamp
    if not good.any():
        return np.full(len(t), zero)
    t = _filled(t, good)
    starts = np.flatnonzero(np.diff(t, prepend=np.nan))  # a scan counts once
    stamps = t[starts]
    if len(stamps) < 5:
        return t
    sane = np.ones(len(stamps), bool)
    suspects = np.flatnonzero(np.abs(np.diff(stamps)) > FAR)
    for i in (suspects, suspects + 1):
        centre = np.clip(i, 2, len(stamps) - 3)
        around = np.median(stamps[centre[:, None] + np.arange(-2, 3)], axis=1)
        usual = np.abs(np.diff(stamps[centre[:, None] + np.arange(-2, 3)])).min(axis=1)
        limit = np.where(i == centre, FAR, max_gap) + 2 * usual
        sane[i] = np.abs(stamps[i] - around) <= limit
    return np.repeat(_filled(stamps, sane), np.diff(starts, append=len(t)))


def _filled(values: Array, good: Array) -> Array:
    first = np.argmax(good)
    return values[np.maximum.accumulate(np.where(good, np.arange(len(values)), first))]


def tiles(t: Array, starts: list[int]) -> bool:
    """Whether the stretches are parts of one drive, joined in the wrong order."""
    low, high = np.minimum.reduceat(t, starts), np.maximum.reduceat(t, starts)
    if len(starts) > 2:  # a part may have been taken from the middle of another
        return bool(np.diff(np.sort(t)).max() < FAR and sorts_evenly(t))
    return bool(0 <= low[0] - high[1] < FAR)


def sorts_evenly(t: Array) -> bool:
    """Whether the late rows fit gaps. If not, the stamps are wrong and the order is right."""
    steps = np.diff(t)
    if not (steps < 0).any():
        return False
    sorted_steps = np.diff(np.sort(t))
    close = 0.5 * np.median(np.abs(steps[steps != 0]).clip(max=np.ptp(t) / len(steps)))
    return bool((sorted_steps < close).sum() <= ((steps >= 0) & (steps < close)).sum())
