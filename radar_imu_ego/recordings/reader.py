"""A recording as single measurements, for a program that drives an Estimator itself."""

from collections.abc import Iterator
from dataclasses import fields
from heapq import merge
from operator import itemgetter
from typing import Any

import numpy as np

from ..batch import Batch
from ..config import Config
from ..sensors.kind import Kind
from ..sensors.radar.samples import Scan
from ..sensors.registry import KINDS
from ..sensors.samples import Measurement
from .configs import AnyConfig, AnyPath, config_for, user_path
from .recording import Recording, open_recording, without_absent_aids


class Reader(Iterator[Measurement]):
    """What ``read`` returns: an iterator over a recording's measurements."""

    def __init__(self, recording: Recording) -> None:
        #: For an Estimator: the parameters with which ``replay`` would run, mounts from TF too.
        self.config: Config = without_absent_aids(recording)
        #: What is wrong with the files. It is complete once the last measurement has been read.
        self.warnings: list[str] = recording.warnings
        self._measurements = (m for batch in recording.batches() for m in _in_order(batch))

    def __next__(self) -> Measurement:
        return next(self._measurements)


def read(input: AnyPath, config: AnyConfig = None) -> Reader:
    """The measurements of a drive folder or a bag, as recorded and in the order of arrival.

    ``config`` is as for ``replay``. An ``Estimator(reader.config)`` that is given each of them
    returns the estimates of ``replay``. Raises InputError for bad input, also while iterating.
    """
    source = user_path(input)
    return Reader(open_recording(source, config_for(source, config)[0]))


def _in_order(batch: Batch) -> Iterator[Measurement]:
    """The IMU comes last among equals, as in the estimator."""
    kinds = [kind for kind in (*KINDS[1:], KINDS[0]) if batch.count(kind.stream.name)]
    streams = (_of_kind(batch, kind) for kind in kinds)
    return map(itemgetter(1), merge(*streams, key=itemgetter(0)))


def _of_kind(batch: Batch, kind: Kind) -> Iterator[tuple[float, Measurement]]:
    """Each with its time of arrival. A field that is no column takes the next three of those."""
    stream, single = kind.stream.name, kind.measurements[0]
    table, starts = batch.tables[stream], kind.sampler.starts(batch, stream)
    columns = {name: batch.column(stream, name) for name in ("t", *kind.stream.columns)}
    values = {name: column[starts].tolist() for name, column in columns.items()}
    codes = table["sensor"][starts] if "sensor" in table else None
    values["sensor"] = [""] * len(starts) if codes is None else [batch.names[i] for i in codes]
    axes = (values[name] for name in kind.stream.columns)
    arguments = [
        values.get(field.name) or zip(next(axes), next(axes), next(axes), strict=True)
        for field in fields(single)
    ]
    is_scan = ~np.isnan(batch.column(stream, "azimuth"))
    ends = [*starts[1:], len(is_scan)]
    for start, end, made in zip(starts, ends, map(single, *arguments), strict=True):
        if is_scan[start]:
            made = _scan(made, {name: column[start:end] for name, column in columns.items()})
        yield table["arrival"][start], made


def _scan(first: Any, rows: dict[str, Any]) -> Scan:
    """Without the row that stands for an empty scan, and without what no detection has."""
    keep = ~np.isnan(rows["radial_velocity"])
    speed, azimuth, *optional = (rows[field.name][keep] for field in fields(Scan)[2:])
    stated = (None if np.isnan(values).all() else values for values in optional)
    return Scan(first.t, first.sensor, speed, azimuth, *stated)
