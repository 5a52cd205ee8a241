"""The wheels' measurement, and the sample that it gives."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from math import nan
from typing import ClassVar

import numpy as np

from ...arrays import Array
from ...batch import Batch, Table
from ...filter.records import INVALID, Sample
from ...parameters.general import BaseConfig
from ..messages import CORNERS
from ..samples import FASTEST, Part, Sampler, one_each, write_event

_COLUMNS = ("speed", *CORNERS, "steering_wheel", "yaw_rate")


@dataclass(slots=True)
class Wheel:
    """Either ``speed`` at the rear axle or each wheel's, m/s; the steering wheel in radians."""

    t: float
    speed: float = nan
    fl: float = nan
    fr: float = nan
    rl: float = nan
    rr: float = nan
    steering_wheel: float = nan
    yaw_rate: float = nan  # rad/s, as the wheels' own odometry has it


@dataclass(slots=True)
class WheelSample(Sample):
    speed: float  # at the rear axle
    fl: float
    fr: float
    rl: float
    rr: float
    steering_wheel: float
    yaw_rate: float

    def measurement(self, _: str) -> Wheel:
        return Wheel(self.t, self.speed, self.fl, self.fr, self.rl, self.rr, self.steering_wheel)


def axle_speed(batch: Batch) -> Array:
    return _checked(batch.columns("wheel", *_COLUMNS).T)[0]


def _checked(values: Array) -> Array:
    """One measurement's columns, or many's, with NaN for the impossible and the axle's speed first.

    That is the rear wheels'; else the one that is given; else the front wheels'.
    """
    given, fl, fr, rl, rr, _, _ = values = np.where(np.abs(values) < FASTEST, values, nan)
    speed = 0.5 * (rl + rr)
    for other in (given, 0.5 * (fl + fr)):
        speed = np.where(speed == speed, speed, other)
    values[0] = speed
    return values


class WheelSampler(Sampler):
    OTHER_NAMES: ClassVar[Mapping[str, str]] = {"left": "rl", "right": "rr"}

    def __init__(self, config: BaseConfig) -> None:
        self._factors = dict(zip(_COLUMNS, config.wheels.factors, strict=True))

    def corrected(self, batch: Batch, _: Array) -> Table:
        table = batch.tables["wheel"]
        return {name: by * table[name] for name, by in self._factors.items() if name in table}

    def table(self, batch: Batch, _: Array) -> list[Part]:
        values = dict(zip(_COLUMNS, _checked(batch.columns("wheel", *_COLUMNS).T), strict=True))
        valid = ~np.isnan(values["speed"])
        return one_each(WheelSample, batch.column("wheel", "t"), valid, **values)

    def write(self, wheel: Wheel, _: int, source: int, events: Array, row: int) -> int:
        scaled = [by * getattr(wheel, name) for name, by in self._factors.items()]
        values = _checked(np.array(scaled)).tolist()
        count = 1.0 if values[0] == values[0] else INVALID
        return write_event(events, row, wheel.t, source, count, 0.0, 0.0, 0.0, *values)
