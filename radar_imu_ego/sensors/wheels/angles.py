"""The wheels' speeds from their angles, for a driver that sends no velocities."""

import math
from collections.abc import Sequence

from ..differences import LONGEST, Continuity

SHORTEST = 0.03  # s over which angles are differenced; less would be mostly the encoder's steps
FASTEST_CHANGE = 30.0  # m/s^2, of a wheel that spins up or locks
SLACK = 3.0  # m/s by which coarse encoders and uneven stamps may make a speed jump
_ONE_TURN = math.tau + 1e-3  # rad; an angle that has never been larger may wrap


class Angles:
    """Of the joints that share a message."""

    def __init__(self, radius: float, count: int) -> None:
        self._radius = radius
        self._t = self._start = math.nan  # of the latest message, and of the interval
        self._angles: Sequence[float] = []
        self._turned = [0.0] * count  # rad within the interval
        self._wraps = True
        self._continuity = Continuity(count)

    def speeds(self, t: float, angles: Sequence[float]) -> tuple[float, list[float]] | None:
        """The middle of an interval that ends here, and the mean speeds over it."""
        step = t - self._t
        if step == 0.0:
            return None
        self._wraps &= max(map(abs, angles)) < _ONE_TURN
        before, self._t, self._angles = self._angles, t, angles
        if not 0.0 < step < LONGEST:
            self._start, self._turned = t, [0.0] * len(angles)
            return None
        for i, (old, new) in enumerate(zip(before, angles, strict=True)):
            turn = new - old
            if self._wraps and turn:  # by the whole turns that keep the speed, which may be several
                expected = self._continuity.trusted[i] / self._radius * step
                turn -= math.tau * round((turn - expected) / math.tau)
            self._turned[i] += turn
        span = t - self._start
        if span < SHORTEST:
            return None
        speeds = [turn * self._radius / span for turn in self._turned]
        self._start, self._turned = t, [0.0] * len(angles)
        fits = self._continuity.passes(speeds, SLACK + FASTEST_CHANGE * span)
        return (t - 0.5 * span, speeds) if fits else None
