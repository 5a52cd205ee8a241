"""The matcher's points of a whole drive, laid along the poses that the replay ends up with."""

import tempfile

import numpy as np

from ..arrays import Array
from ..matching.local_map import in_odom

PASSED = 5.0  # s; points that far behind the poses have lost theirs, and the clock has not jumped


class StaticPoints:
    """They wait in a file, since a smoother's poses come only after the whole recording."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (``close`` does)
        self._read = self._written = 0

    def add(self, t: float, points: Array) -> None:
        self._file.seek(self._written)
        self._file.write(np.r_[t, len(points), points.ravel()].tobytes())
        self._written = self._file.tell()

    def placed(self, rows: Array) -> Array:
        """In odom, those of the time of these consecutive estimates."""
        found = [np.zeros((0, 3))]
        while self._read < self._written:
            self._file.seek(self._read)
            t, count = np.frombuffer(self._file.read(16))
            if not rows[0, 0] - PASSED < t <= rows[-1, 0]:
                break
            points = np.frombuffer(self._file.read(24 * int(count))).reshape(-1, 3)
            found.append(in_odom(points, rows[np.searchsorted(rows[:, 0], t)]))
            self._read = self._file.tell()
        return np.concatenate(found)

    def close(self) -> None:
        self._file.close()
