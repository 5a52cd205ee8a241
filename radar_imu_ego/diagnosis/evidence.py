"""The stretches of a recording that are looked at, each sensor in its own axes."""

from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array
from ..geometry.series import runs
from ..sensors.advice import STEP, Series, resampled

SECOND = round(1.0 / STEP)
SLOW = 5 * SECOND + 1  # grid points; what changes more slowly may be the road's slope


@dataclass
class Evidence:
    """The IMU's means on a grid of times, NaN in its gaps, and each probe's series by name."""

    t: Array
    accel: Array
    gyro: Array
    accel_noise: float  # of one sample
    gyro_noise: float
    period: float  # s between two samples
    series: dict[str, Series]
    clocks: dict[str, float] = field(default_factory=dict)  # s by which another clock is ahead

    @property
    def known(self) -> Array:
        return np.isfinite(self.accel[:, 0])

    def spans(self, length: int) -> tuple[Array, Array]:
        """Rows of at most so many consecutive grid points, and which are no padding."""
        pieces = [
            piece
            for run in runs(self.known)
            for piece in np.array_split(run, -(-len(run) // length))
            if len(piece) >= 1.5 * SECOND
        ]
        first, sizes = (np.array([[f(p)] for p in pieces], int).reshape(-1, 1) for f in (min, len))
        steps = np.arange(sizes.max(initial=0))
        return first + np.minimum(steps, sizes - 1), steps < sizes


def on_grid(cells: Array) -> tuple[Array, Array]:
    """Times and values, from rows of both. A long gap is left as a few points of NaN."""
    t = cells[:, 0]
    parts = np.split(t, np.flatnonzero(np.diff(t) > 3.0) + 1)
    grid = np.concatenate([np.arange(part[0] + 1e-6, part[-1] + 1.0, STEP) for part in parts])
    return grid, resampled(t, cells[:, 1:], grid)


def smoothed(values: Array, known: Array, width: int = SECOND + 1) -> Array:
    """A running mean along the last axis but one, of the points that are known."""

    def sums(terms: Array) -> Array:
        total, index = np.cumsum(terms, axis=-2), np.arange(terms.shape[-2])
        total = np.concatenate([0.0 * total[..., :1, :], total], axis=-2)
        ends = (np.clip(index + side, 0, len(index)) for side in (width // 2 + 1, -(width // 2)))
        return np.subtract(*(total.take(end, axis=-2) for end in ends))

    weights = known[..., None]
    return sums(np.where(weights, values, 0.0)) / np.maximum(sums(1.0 * weights), 1.0)
