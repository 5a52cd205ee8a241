"""What data say of some unknowns, and whether a change holds on data that did not choose it.

Each unknown is a change of a value, so zero is the value as it was. A prior is a standard
deviation for each; 0.0 holds it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array

HELP_PER_HARM = 4.0  # a change that suits one part and not another is no property of the sensor
CHANCE = 9.0  # in chi-square: three standard deviations


@dataclass(frozen=True)
class Excitation:
    """The data's chi-square, up to a constant: x' information x - 2 pull' x."""

    information: Array
    pull: Array

    def estimate(self, prior: Array) -> tuple[Array, Array]:
        """The best changes and their covariance."""
        covariance = np.linalg.inv(self._in_units_of(prior)) * np.outer(prior, prior)
        return covariance @ self.pull, covariance

    def surprise(self, prior: Array) -> float:
        """Twice the negative log likelihood of a prior; a wider one than needed costs too."""
        width = np.linalg.slogdet(self._in_units_of(prior))[1]
        return float(width - self.pull @ self.estimate(prior)[0])

    def _in_units_of(self, prior: Array) -> Array:
        return self.information * np.outer(prior, prior) + np.eye(len(prior))


class HoldOut:
    """Tries changes on each part of the data, as they are found without that part."""

    def __init__(self, whole: Excitation, without: Sequence[Excitation], prior: Array) -> None:
        self._whole = whole.estimate(prior)
        self._without = [evidence.estimate(prior) for evidence in without]

    def gains(self, columns: Array) -> Array:
        """By how much each part's chi-square falls, from the old values to those of the rest."""

        def cost(x: Array, estimate: tuple[Array, Array]) -> float:
            error = x - estimate[0][columns]
            return float(error @ np.linalg.solve(estimate[1][np.ix_(columns, columns)], error))

        # A part's cost is that of the whole less that of the rest, which is zero at its own best.
        old = np.zeros(len(columns))
        return cost(old, self._whole) - np.array(
            [cost(old, rest) + cost(rest[0][columns], self._whole) for rest in self._without]
        )

    def holds(self, columns: Array) -> bool:
        """The change plainly helps the parts that did not choose it."""
        return self._balance(columns) > 1.0

    def harms(self, columns: Array) -> bool:
        """It plainly harms some of them. A change too small to matter does neither."""
        return self._balance(columns) < -HELP_PER_HARM * CHANCE

    def _balance(self, columns: Array) -> float:
        gains = self.gains(columns)
        return float(np.minimum(gains, HELP_PER_HARM * gains).sum())
