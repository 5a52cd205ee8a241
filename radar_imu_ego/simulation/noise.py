"""Random numbers that do not depend on how a drive is cut, or on which other sensors exist."""

import math
import zlib

import numpy as np

from ..arrays import Array
from .signals import recurrence


class Noise:
    """A generator for each named purpose. Time must run along the first axis of every draw."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._generators: dict[str, np.random.Generator] = {}
        self._last: dict[str, Array] = {}

    def _generator(self, name: str) -> np.random.Generator:
        if name not in self._generators:
            self._generators[name] = np.random.default_rng([self._seed, zlib.crc32(name.encode())])
        return self._generators[name]

    def normal(self, name: str, *shape: int) -> Array:
        return self._generator(name).standard_normal(shape)

    def uniform(self, name: str, *shape: int) -> Array:
        """In [-1, 1)."""
        return self._generator(name).uniform(-1.0, 1.0, shape)

    def constant(self, name: str, size: int) -> Array:
        """Uniform in [-1, 1), and the same at every call."""
        if name not in self._last:
            self._last[name] = self.uniform(name, size)
        return self._last[name]

    def walk(self, name: str, count: int, size: int) -> Array:
        """The running sum of unit steps."""
        values = self._last.get(name, 0.0) + np.cumsum(self.normal(name, count, size), axis=0)
        if count:
            self._last[name] = values[-1].copy()
        return values

    def correlated(self, name: str, count: int, size: int, samples: float) -> Array:
        """Unit variance, forgetting over this many samples (first-order Gauss-Markov)."""
        keep = math.exp(-1.0 / samples)
        if name not in self._last:
            self._last[name] = self.normal(name, size)
        steps = math.sqrt(1.0 - keep**2) * self.normal(name, count, size)
        values = recurrence(np.full((count + 1, 1), keep), np.vstack([self._last[name], steps]))
        self._last[name] = values[-1].copy()
        return values[1:]

    def ticks(self, name: str, rate: float, span: tuple[float, float]) -> Array:
        """The times in [start, end) of a clock with a random phase."""
        return ticks(rate, span, 0.5 + 0.5 * float(self.constant(f"{name} phase", 1)[0]))


def ticks(rate: float, span: tuple[float, float], phase: float = 0.0) -> Array:
    first, last = (math.ceil(edge * rate - phase - 1e-6) for edge in span)
    return (np.arange(first, last) + phase) / rate
