"""The suspension's measurement, and the sample that it gives."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...batch import Batch, Table
from ...filter.records import Sample
from ..messages import CORNERS
from ..samples import Part, Sampler, one_each

HIGHEST = 20.0  # m, the four levels together; more is in another unit


@dataclass(slots=True)
class Suspension:
    """Each corner's level in metres, rising with the body."""

    t: float
    fl: float
    fr: float
    rl: float
    rr: float


@dataclass(slots=True)
class SuspensionSample(Sample):
    fl: float
    fr: float
    rl: float
    rr: float

    def measurement(self, _: str) -> Suspension:
        return Suspension(self.t, self.fl, self.fr, self.rl, self.rr)


class SuspensionSampler(Sampler):
    def corrected(self, batch: Batch, _: Array) -> Table:
        offsets = zip(CORNERS, self.config.suspension.level_offset, strict=True)
        return {name: batch.column("suspension", name) - offset for name, offset in offsets}

    def table(self, batch: Batch, _: Array) -> list[Part]:
        levels = {name: batch.column("suspension", name) for name in CORNERS}
        valid = np.abs(list(levels.values())).sum(0) < HIGHEST
        return one_each(SuspensionSample, batch.column("suspension", "t"), valid, **levels)
