"""From a sensor's measurements to the filter's samples: corrected, checked, and in rows."""

import struct
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any, ClassVar, Protocol

import numpy as np

from ..arrays import Array
from ..batch import Batch, Table
from ..filter.jit import columns
from ..filter.records import EVENT_WIDTH, INVALID
from ..parameters.general import BaseConfig
from .units import Units

MOST_ROWS = 100_000  # of one measurement
FASTEST = 300.0  # m/s; a larger reading is not a speed
LARGEST = 1e6  # anything beyond is garbage in every unit
MOST_EVENTS = 4  # of one measurement
LEAST_VARIANCE = 1e-12  # a message that states less states nothing
_ROW_BYTES = 8 * EVENT_WIDTH
_PACKERS: Any = [
    struct.Struct(f"{n}d{_ROW_BYTES - 8 * n}x").pack_into for n in range(EVENT_WIDTH + 1)
]

Numbers = Sequence[float] | Array
Part = tuple[Array, Array]  # events, and the row of its table that each came from


class Measurement(Protocol):
    """What goes into an estimator, one at a time.

    Values are as the driver sends them: the estimator applies the units, signs, scales and time
    offsets of its Config. ``t`` is in seconds. NaN is "not measured"; a NaN ``t`` is "not
    stamped", and the measurement is then taken to be as old as the latest IMU sample.
    """

    t: float


class Sampler:
    """A member is a sensor's place in its kind's names. Sources count from the kind's first."""

    #: A file's other names for the stream's columns. Each counts where all before it are absent.
    OTHER_NAMES: ClassVar[Mapping[str, str]] = {}
    #: A file's further columns, from which ``assembled`` makes the stream's.
    OTHER_COLUMNS: ClassVar[Mapping[str, Units]] = {}

    #: The functions with a compiled twin that it calls, each as it is to be called.
    kernels: Mapping[Any, Callable[..., int]] = MappingProxyType({})

    def __init__(self, config: BaseConfig) -> None:
        self.config = config

    @staticmethod
    def values(measurement: Any, columns: Sequence[str]) -> Numbers:
        """One measurement in its stream's columns after `sensor`: a row, or several."""
        return [getattr(measurement, name, np.nan) for name in columns]

    @staticmethod
    def starts(batch: Batch, stream: str) -> Array:
        """The first row of each measurement."""
        return np.arange(batch.count(stream))

    @staticmethod
    def needs_other_columns(names: Collection[str | None]) -> bool:
        """Whether a file with these columns means its OTHER_COLUMNS as such."""
        return False

    @staticmethod
    def is_loose(first: Table) -> bool:
        """By one sensor's first rows in a file: whether they are only parts of measurements."""
        return False

    @staticmethod
    def assembled(tables: Iterable[Table]) -> Iterator[Table]:
        """The measurements that such rows make. Both have a rising ``arrival``, in seconds."""
        raise NotImplementedError

    def corrected(self, batch: Batch, member: Array) -> Table:
        """The columns that the parameters change. A member of -1 is not in the Config."""
        return {}

    def table(self, batch: Batch, member: Array) -> list[Part]:
        """The events of a batch of corrected values."""
        raise NotImplementedError

    def events(self, stream: str, batch: Batch, member: Array) -> list[Part]:
        """Of a batch as it was recorded."""
        table = batch.tables[stream] | self.corrected(batch, member)
        return self.table(Batch({stream: table}, batch.names), member)

    def write(self, measurement: Any, member: int, source: int, events: Array, row: int) -> int:
        """For what comes too often to afford a table: write its events from this row on.

        Returns the next free row; or -1, to leave it to ``events``.
        """
        return -1


def write_event(events: Array, row: int, *values: float) -> int:
    """With zeros after them. Returns the next row; -1 for what is no number, such as a None."""
    try:
        _PACKERS[len(values)](events, row * _ROW_BYTES, *values)
    except struct.error:
        return -1
    return row + 1


def events_of(sample: type, t: Array, source: Any, count: Any, **values: Any) -> Array:
    """A row for each stamp, with these fields of this Sample; the others are zero."""
    events, where = np.zeros((len(t), EVENT_WIDTH)), columns(sample)
    for name, value in {"t": t, "source": source, "count": count, **values}.items():
        events[:, where[name]] = value
    return events


def one_each(sample: type, t: Array, valid: Array, **values: Any) -> list[Part]:
    """An event per row, for a kind of which there is one sensor."""
    return [(events_of(sample, t, 0, np.where(valid, 1.0, INVALID), **values), np.arange(len(t)))]


def mixed(matrices: Array, values: Array) -> Array:
    """Each row times its matrix. An axis that is NaN spoils only those that draw on it."""
    return np.where(matrices != 0.0, matrices * values[:, None, :], 0.0).sum(2)


def stated_or(variance: Array, default: Array) -> Array:
    return np.where((variance > LEAST_VARIANCE) & (variance < LARGEST), variance, default)
