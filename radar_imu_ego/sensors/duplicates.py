"""The same data from two sources, as when a driver sends its readings on several topics.

Counted twice, they would halve the stated variance, and outvote a sensor that is right. Each
source is known by its runs of consecutive readings, which two real sensors never share, since
their noise differs. Either may have dropped some readings, or kept them as float32.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import combinations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Array
from ..batch import Batch
from ..finding import Finding, setting
from ..parameters.general import BaseConfig
from .kind import Kind
from .registry import kind_of
from .units import SPEED

RUN = 6  # readings, which must all differ: a coarse sensor repeats itself, and so does one at rest
ENOUGH = 4000  # runs of one source
LEAST, SHARE = 20, 0.1  # runs that two sources must share, and their part of the smaller's


class Runs:
    """One source's first ones."""

    def __init__(self) -> None:
        self._counts: Counter[bytes] = Counter()

    @property
    def full(self) -> bool:
        return len(self._counts) >= ENOUGH

    def add(self, batch: Batch, kind: Kind, rows: Array | slice = slice(None)) -> None:
        for name in dict.fromkeys(name for group in kind.stream.needs for name in group):
            values = batch.column(kind.stream.name, name)[rows]
            values = values[np.abs(values) < 1e30][: 10 * ENOUGH]
            if len(values) >= RUN:
                narrow = kind.stream.columns[name] is SPEED
                runs = sliding_window_view(values.astype("f4" if narrow else "f8"), RUN)
                self._counts.update(map(bytes, runs[np.diff(np.sort(runs)).all(1)][:ENOUGH]))

    def repeats(self, other: "Runs") -> bool:
        shared = len(self._counts.keys() & other._counts.keys())
        return shared >= max(LEAST, SHARE * min(len(self._counts), len(other._counts)))


class Duplicates:
    """Among the sensors that a vehicle's file lists."""

    def __init__(self, config: BaseConfig) -> None:
        self._config = config
        self._runs: dict[tuple[Kind, str], Runs] = defaultdict(Runs)

    def feed(self, batch: Batch) -> None:
        for kind in (kind for kind in map(kind_of, batch.tables) if kind.gives_speed):
            sensors = batch.column(kind.stream.name, "sensor")
            for name in kind.members(self._config):
                if self._runs[kind, name].full:
                    continue
                if not kind.named:
                    self._runs[kind, name].add(batch, kind)
                elif name in batch.names:
                    self._runs[kind, name].add(batch, kind, sensors == batch.names.index(name))

    def findings(self) -> Iterator[Finding]:
        """Of two alike, the later in its list is to go."""
        sources = sorted(self._runs, key=lambda source: source[0].named)
        pairs = combinations(sources, 2)
        originals = {b: a for a, b in pairs if self._runs[a].repeats(self._runs[b])}
        for (kind, name), (other, original) in originals.items():
            kept = [own for own in kind.members(self._config) if (kind, own) not in originals]
            mend = {f"{kind.group}.names": kept}
            text = f"{kind.key(name)} has the same data as {other.key(original)}, which so count "
            yield Finding(f"{kind.key(name)}.duplicate", text + f"twice; set {setting(mend)}", mend)
