"""What a driver says of each detection: its Doppler's deviation, and whether it is valid."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ...arrays import Array
from .message_fields import Paths, values_at

#: After the name of the Doppler's field, with the power that gives a variance.
DEVIATIONS = {"_std": 2, "std": 2, "_variance": 1, "_var": 1}
#: Each flag with the bits that say that a detection is invalid, and that its deviation is.
FLAGS = {
    **dict.fromkeys(("invalid_distance", "invalid_azimuth", "invalid_elevation"), (1, 0)),
    "invalid_range_rate": (1, 0),
    "invalid_range_rate_std": (0, 1),
    "u_invalidflags": (0x55, 0x80),  # the ARS548's own byte, which holds all of those
}
#: Bosch's, whose lowest bit is set in a valid detection. The name alone could be anybody's.
STATUS, WITH_STATUS = "measurement_status", "radial_velocity_variance"


class Quality:
    def __init__(self, msg: Any, paths: Paths, doppler: str) -> None:
        self._within = within = paths.get(doppler, "")
        ends = [end for end in DEVIATIONS if doppler and doppler + end in paths][:1]
        self._power = DEVIATIONS[ends[0]] if ends else 0
        #: Of any deviation, and then of the flags.
        self.paths = [doppler + end for end in ends]
        for name in (*FLAGS, *[STATUS] * (self.paths == [within + WITH_STATUS])):
            with suppress(AttributeError, LookupError):  # ``paths`` has no booleans
                values_at(msg, within + name)
                self.paths.append(within + name)

    def of(self, columns: Sequence[Array]) -> tuple[Array, Array | None]:
        """Which detections are valid, and the variances of those. ``columns`` follow ``paths``."""
        valid, first = np.ones(len(columns[0]), bool), int(self._power > 0)
        with np.errstate(invalid="ignore", over="ignore"):
            variance = np.where(columns[0] > 0.0, columns[0] ** self._power, np.nan)
            for path, column in zip(self.paths[first:], columns[first:], strict=True):
                name, bits = path.removeprefix(self._within), column.astype(np.int64)
                lost, unstated = FLAGS.get(name, (1, 0))
                valid &= ((~bits if name == STATUS else bits) & lost) == 0
                variance[(bits & unstated) != 0] = np.nan
        return valid, variance[valid] if self._power else None
