"""A long series cut down to what a plot can show, without losing its peaks."""

import numpy as np

from ..arrays import Array

BUCKETS = 2000


class Decimator:
    """Keeps the lowest and highest point of each run of samples, with the run's widest ``std``.

    The runs double in length as the series grows, so memory is bounded. With ``both``, the
    extremes of x are kept as well, for a path.
    """

    def __init__(self, both: bool = False) -> None:
        self._keys = (0, 1) if both else (1,)
        self._points = np.empty((3, 0))
        self._index = np.empty(0, np.int64)
        self._count = 0

    def add(self, x: Array, y: Array, std: Array | None = None) -> None:
        new = np.array([x, y, np.full(len(x), np.nan) if std is None else std], dtype=float)
        points = np.hstack([self._points, new])
        index = np.concatenate([self._index, self._count + np.arange(len(x))])
        self._count += len(x)
        if self._count > 2 * BUCKETS:
            bucket = index >> ((self._count - 1) // BUCKETS).bit_length()
            starts = np.flatnonzero(np.diff(bucket, prepend=-1))
            lengths = np.diff(starts, append=len(index))
            points[2] = np.repeat(np.fmax.reduceat(points[2], starts), lengths)
            keep = np.zeros(len(index), bool)
            for values in points[list(self._keys)]:
                for extreme in (np.fmin, np.fmax):
                    peak = np.repeat(extreme.reduceat(values, starts), lengths)
                    hits = np.flatnonzero((values == peak) | np.isnan(peak))  # NaN keeps a gap
                    keep[hits[np.searchsorted(hits, starts)]] = True
            points, index = points[:, keep], index[keep]
        self._points, self._index = points, index

    def points(self) -> tuple[Array, Array, Array]:
        x, y, std = self._points
        return x, y, std
