"""When each row of a drive folder would have reached the node.

Files hold stamps, not times of arrival. Where stamps rise, a row arrives at its stamp. Otherwise
rows that are merely out of order are sorted, and a wild stamp, a loop or a jump keeps its place,
for the estimator to deal with as it does on a vehicle. Stamps themselves are never changed.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...arrays import Array
from ...errors import InputError
from .lane import Lane, Stamps

FAR = 1.0  # s; a smaller step back is disorder, a larger one is the clock's
MAX_JUMPS = 1000


@dataclass(frozen=True)
class SortedRun:
    """Stamps from ``start`` to ``end`` without a jump; ``shift`` turns them into arrival times."""

    start: float
    end: float
    shift: float = 0.0


class Timeline:
    """The IMU's clock, on which the other lanes are placed. Their ``offset`` is the time_offset."""

    def __init__(self, imu: Lane, stamps: Stamps, max_gap: float, warnings: list[str]) -> None:
        self._max_gap, self._warnings = max_gap, warnings
        self._stretches = [_whole(imu, stamps)]
        if self._is_regular(imu, stamps):
            return
        t, order, pieces = self._untangled(imu)
        self._stretches = []
        for part in pieces:
            if sorts_evenly(t[part]):
                _sort(t, order, part)
                self._say(imu, "rows are out of order, and are sorted by t")
            arrival = np.maximum.accumulate(t[part])
            shift = 0.0
            if self._stretches:
                last = self._stretches[-1]
                # A loop leaves room for the other sensors to finish. A jump takes no time.
                is_loop = _overlap(last, SortedRun(arrival[0], arrival[-1]))
                pause = 2 * FAR if is_loop else np.nan_to_num(stamps.step / imu.ticks)
                shift = last.shift + last.end + pause - arrival[0]
                jump = arrival[0] - last.end
                self._say(imu, f"t jumps by {jump:+.6g} s at {last.end - imu.offset:.3f}", "jumps")
            self._stretches.append(SortedRun(arrival[0], arrival[-1], shift))
            t[part] = arrival + shift
        imu.rearrange(order, t)

    def place(self, lane: Lane, stamps: Stamps, parameter: str) -> None:
        """Set the lane's times of arrival. ``parameter`` is its time_offset, for warnings."""
        if len(self._stretches) == 1 and self._is_regular(lane, stamps):
            lane.offset += self._shift(lane, _whole(lane, stamps), stamps, parameter)
            return
        t, order, pieces = self._untangled(lane)
        current, before = 0, None
        for part in pieces:
            own = SortedRun(t[part].min(), t[part].max())
            later = range(current, len(self._stretches))
            met = [i for i in later if _overlap(own, self._stretches[i])]
            if met:  # after a loop, the IMU's next pass over these times
                looped = before is not None and own.start < before.end and met[0] == current
                current = met[1] if looped and len(met) > 1 else met[0]
                t[part] += self._shifts(t[part], [i for i in met if i >= current])
            elif before is None:
                t[part] += self._shift(lane, own, stamps if len(pieces) == 1 else None, parameter)
            elif own.start > before.end and self._is_over(before):
                t[part] += before.shift  # it merely goes on after the IMU
            else:
                jump = own.start - before.end
                self._say(lane, f"t jumps by {jump:+.6g} s, and the IMU's does not", "jumps")
                t[part] += before.shift - jump + stamps.step / lane.ticks
            before = SortedRun(own.start, own.end, t[part].max() - own.end)
        _sort(t, order, slice(None))
        lane.rearrange(order, t)

    def _shifts(self, t: Array, met: list[int]) -> Array:
        """For stamps that run on unbroken through several of the IMU's stretches."""
        chain = [self._stretches[met[0]]]
        for stretch in (self._stretches[i] for i in met[1:]):
            if stretch.start > chain[-1].end:
                chain.append(stretch)
        ends = [end for stretch in chain for end in (stretch.start, stretch.end)]
        return np.asarray(np.interp(t, ends, np.repeat([stretch.shift for stretch in chain], 2)))

    def _is_over(self, own: SortedRun) -> bool:
        last = self._stretches[-1]
        return own.end + own.shift > last.end + last.shift - FAR

    def _shift(self, lane: Lane, own: SortedRun, stamps: Stamps | None, parameter: str) -> float:
        """What to add to a lane that may be on another clock than the IMU."""
        imu = self._stretches[0]
        early, at_end = imu.start - own.start, imu.end - own.end
        step = stamps.step / lane.ticks if stamps and stamps.changes else 0.0
        remedy = f"set {parameter} (the first rows suggest {lane.offset + early:.3f})"
        if _overlap(own, imu):
            if abs(early) > FAR + step and abs(early - at_end) < 0.2 + 2 * step:
                self._say(
                    lane,
                    f"it both starts and ends {-early:+.2f} s from imu.csv; "
                    f"if it is on another clock, {remedy}",
                )
            return 0.0
        if stamps and abs(early - at_end) > FAR + 2 * step + 0.02 * (imu.end - imu.start):
            self._say(
                lane,
                f"its times ({own.start:.3f} to {own.end:.3f}) never meet the IMU's "
                f"({imu.start:.3f} to {imu.end:.3f}), so it is of no use; {remedy}",
            )
            return 0.0
        self._say(
            lane,
            f"on another clock than the IMU, and replayed as if both began together; {remedy}",
        )
        return early

    def _is_regular(self, lane: Lane, stamps: Stamps) -> bool:
        return stamps.rising and stamps.longest_step / lane.ticks <= self._max_gap

    def _untangled(self, lane: Lane) -> tuple[Array, Array, list[slice]]:
        """Stamps with each wild one replaced by a neighbour's, their rows, and the stretches."""
        t, order = lane.times() + lane.offset, np.arange(lane.count)
        lost = ~np.isfinite(t)
        if is_shuffled(t[~lost & (t != lane.offset)]):
            order = order[~lost]
            t = t[order]
            _sort(t, order, slice(None))
            self._say(lane, "rows are out of order, and are sorted by t")
        t = tamed(t, lane.offset, self._max_gap)
        steps = np.diff(t)
        edges = [0, *(np.flatnonzero((steps < -FAR) | (steps > self._max_gap)) + 1), len(t)]
        if len(edges) > MAX_JUMPS:
            raise InputError(
                f"{lane.label}: t jumps more often than the limit of {MAX_JUMPS} times; "
                "check that the column holds times, and that two logs are not mixed"
            )
        return t, order, [slice(a, b) for a, b in pairwise(edges)]

    def _say(self, lane: Lane, text: str, kind: str = "") -> None:
        """Once for each lane and kind."""
        if not any(w.startswith(f"{lane.label}: ") and (kind or text) in w for w in self._warnings):
            self._warnings.append(f"{lane.label}: {text}")


def _whole(lane: Lane, stamps: Stamps) -> SortedRun:
    return SortedRun(*(t / lane.ticks + lane.offset for t in (stamps.lowest, stamps.highest)))


def _overlap(a: SortedRun, b: SortedRun) -> bool:
    return a.start < b.end + FAR and b.start < a.end + FAR


def _sort(t: Array, order: Array, part: slice) -> None:
    by_time = np.argsort(t[part], kind="stable")
    t[part], order[part] = t[part][by_time], order[part][by_time]


def is_shuffled(t: Array) -> bool:
    """Newest first, in no order at all, or the parts of one drive joined in the wrong order."""
    steps = np.diff(t)
    if (steps < 0).sum() > max(2, 0.3 * np.count_nonzero(steps)):
        return True
    return bool((steps < -FAR).any() and np.diff(np.sort(t)).max() < FAR and sorts_evenly(t))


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


def sorts_evenly(t: Array) -> bool:
    """Whether the late rows fit gaps. If not, the stamps are wrong and the order is right."""
    steps = np.diff(t)
    if not (steps < 0).any():
        return False
    close = 0.6 * np.median(steps[steps > 0]) if (steps > 0).any() else 0.0
    crowded = (np.diff(np.sort(t)) < close).sum() - ((steps >= 0) & (steps < close)).sum()
    return bool(crowded <= 0.5 * (steps < 0).sum())
