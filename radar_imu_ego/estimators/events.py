"""Measurements as the kernel's events, in order of arrival."""

from typing import Any

import numpy as np

from ..arrays import Array
from ..batch import Batch
from ..filter.compilation.native import Compiled
from ..filter.records import EVENT_WIDTH, SOURCE
from ..matching.local_map import DETECTION, RADAR, is_placed
from ..sensors.kind import Kind
from ..sensors.registry import IMU, KINDS, kind_of
from ..sensors.samples import Part
from ..sensors.tables import time_offsets
from .ekf.plan import Plan

MOST_UNKNOWN = 64  # names that are counted apart


class Encoder:
    def __init__(self, plan: Plan) -> None:
        self._config = config = plan.config
        #: Measurements by the name of a sensor that the Config does not list.
        self.unknown: dict[str, int] = {}
        self.samplers = {kind.name: kind.sampler(config) for kind in plan.kinds}
        self._first = {kind.name: plan.kinds.index(kind) for kind in plan.kinds}
        self._kinds = {cls: kind.name for kind in KINDS for cls in kind.measurements}
        #: Of each kind that is listened to, its sensors' places by their names.
        self._members: dict[str, dict[str, int]] = {}
        for kind in KINDS:
            if kind.name in self._first or (
                not kind.switch and config.estimator in kind.estimators
            ):
                own = self._members[kind.name] = {n: i for i, n in enumerate(kind.members(config))}
                own |= {"": 0} if kind.switch or not kind.named else {}

    def use_machine_code(self) -> None:
        for sampler in self.samplers.values():
            sampler.kernels = {plain: Compiled(plain) for plain in sampler.kernels}

    def write(self, measurement: Any, events: Array, row: int) -> int:
        """Its events from this row on, at most MOST_EVENTS; returns the next free row."""
        kind = self._kinds.get(type(measurement)) or kind_of(type(measurement)).name
        member = self.member(kind, getattr(measurement, "sensor", ""), 1)
        if member < 0:
            return row
        sampler, first = self.samplers[kind], self._first[kind]
        if (end := sampler.write(measurement, member, first + member, events, row)) >= 0:
            return end
        stream = kind_of(kind).stream
        values = np.array(sampler.values(measurement, tuple(stream.columns)), float)[:, None]
        table = dict(zip(stream.columns, values, strict=True), t=np.array([measurement.t], float))
        with np.errstate(invalid="ignore", over="ignore"):
            parts = sampler.events(stream.name, Batch({stream.name: table}), np.array([member]))
        for found, _ in parts:
            found[:, SOURCE] += first
            events[row : row + len(found)] = found
            row += len(found)
        return row

    def batch(self, batch: Batch) -> Array:
        pieces, keys = [], []
        with np.errstate(invalid="ignore", over="ignore"):
            # The IMU comes last among equals.
            for stream in sorted(filter(batch.count, batch.tables), key=IMU.stream.name.__eq__):
                own, arrival = (
                    Batch({stream: batch.tables[stream]}, batch.names),
                    self._arrival(batch, stream),
                )
                for events, rows in self._parts(kind_of(stream), own):
                    order = np.argsort(rows, kind="stable")
                    pieces.append(events[order] if (np.diff(rows) < 0).any() else events)
                    keys.append(arrival[rows[order]])
        if len(pieces) < 2:
            return pieces[0] if pieces else np.zeros((0, EVENT_WIDTH))
        return np.concatenate(pieces).take(np.argsort(np.concatenate(keys), kind="stable"), axis=0)

    def detections(self, batch: Batch) -> tuple[Array, Array]:
        """Those with a place, as ``matching`` takes them; and the IMU samples before each."""
        found = np.array([batch.column("doppler", name) for name in DETECTION])
        found[RADAR] = self._places(kind_of("doppler"), batch, 0)
        arrival, keep = self._arrival(batch, "doppler"), is_placed(found) & (found[RADAR] >= 0)
        order = np.flatnonzero(keep)[np.argsort(arrival[keep], kind="stable")]
        imu = np.sort(self._arrival(batch, "imu")) if batch.count("imu") else np.zeros(0)
        return found[:, order], np.searchsorted(imu, arrival[order])

    def _arrival(self, batch: Batch, stream: str) -> Array:
        if "arrival" in batch.tables[stream]:
            return batch.column(stream, "arrival")
        stamps = batch.column(stream, "t") + time_offsets(batch, stream, self._config)
        return np.fmax.accumulate(np.where(np.isfinite(stamps), stamps, -np.inf))

    def _places(self, kind: Kind, batch: Batch, counted: int) -> Array:
        stream, names = kind.stream.name, (*batch.names, "")
        codes = batch.tables[stream].get("sensor", np.full(batch.count(stream), len(batch.names)))
        counts, places = np.bincount(codes), np.full(len(names), -1)
        for code in dict.fromkeys([codes[0], *np.flatnonzero(counts)]):
            places[code] = self.member(kind.name, names[code], counted * int(counts[code]))
        return places[codes]

    def _parts(self, kind: Kind, batch: Batch) -> list[Part]:
        stream, member = kind.stream.name, self._places(kind, batch, 1)
        rows = np.flatnonzero(member >= 0)
        if not len(rows):
            return []
        if len(rows) < len(member):
            batch, member = batch.select(stream, rows), member[rows]
        parts = self.samplers[kind.name].events(stream, batch, member)
        for events, _ in parts:
            events[:, SOURCE] += self._first[kind.name]
        return [(events, rows[own]) for events, own in parts]

    def member(self, kind: str, name: str, count: int) -> int:
        """A sensor's place in its kind's names. Else -1, and so many measurements are counted."""
        index = self._members.get(kind)
        if index is None or name in index:
            return -1 if index is None else index[name]
        if len(index) == 2 and f"{kind_of(kind).group}.names" not in self._config.given:
            return index.setdefault(name, 0)  # it answers to what it is first called
        if (name := name[:100]) in self.unknown or len(self.unknown) < MOST_UNKNOWN:
            self.unknown[name] = self.unknown.get(name, 0) + count
        return -1
