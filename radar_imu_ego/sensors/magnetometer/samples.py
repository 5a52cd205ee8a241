"""The magnetometer's measurement, and the sample that it gives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...batch import Batch, Table
from ...filter.records import Sample
from ...filter.vectors import Vec
from ..samples import LARGEST, Numbers, Part, Sampler, one_each

AXES = ("mx", "my", "mz")


@dataclass(slots=True)
class Mag:
    """The magnetic field in tesla, in the IMU's axes."""

    t: float
    field: Numbers


@dataclass(slots=True)
class MagSample(Sample):
    field: Vec

    def measurement(self, _: str) -> Mag:
        return Mag(self.t, self.field)


class MagSampler(Sampler):
    @staticmethod
    def values(mag: Mag, _: Sequence[str]) -> Numbers:
        return tuple(mag.field)

    def corrected(self, batch: Batch, _: Array) -> Table:
        soft_iron = np.reshape(self.config.mag.matrix, (3, 3))
        return batch.transformed("mag", AXES, soft_iron, -soft_iron @ self.config.mag.offset)

    def table(self, batch: Batch, _: Array) -> list[Part]:
        field = batch.columns("mag", *AXES)
        size = np.abs(field).sum(1)
        return one_each(
            MagSample, batch.column("mag", "t"), (size > 0) & (size < LARGEST), field=field
        )
