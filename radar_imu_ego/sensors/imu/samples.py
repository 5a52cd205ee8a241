"""The IMU's measurement, and its corrections."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from math import hypot

import numpy as np

from ...arrays import Array
from ...batch import Batch, Table
from ...filter.records import INVALID, ImuSample
from ...parameters.general import BaseConfig
from ..samples import LARGEST, Numbers, Part, Sampler, one_each, write_event
from .halves import Halves

ACCEL, GYRO = ("ax", "ay", "az"), ("wx", "wy", "wz")


@dataclass(slots=True)
class Imu:
    """Specific force (+g on z at rest) and angular rate, in the IMU's axes."""

    t: float
    accel: Numbers
    gyro: Numbers


class ImuSampler(Sampler):
    def __init__(self, config: BaseConfig) -> None:
        imu, matrix = config.imu, np.reshape(config.imu.accel_matrix, (3, 3))
        self._matrix, self._offset = matrix * imu.accel_factor, -matrix @ imu.accel_offset
        self._rows = np.column_stack([self._matrix, self._offset]).tolist()
        self._gyro = np.reshape(imu.gyro_matrix, (3, 3)) * imu.gyro_factor
        self._gyro_rows = self._gyro.tolist()
        self._corrects = (self._rows, self._gyro_rows) != (
            np.eye(3, 4).tolist(),
            np.eye(3).tolist(),
        )

    @staticmethod
    def values(imu: Imu, _: Sequence[str]) -> Numbers:
        return (*imu.accel, *imu.gyro)

    @staticmethod
    def is_loose(first: Table) -> bool:
        """Whether many rows hold only one half. A few are merely invalid."""
        accel, gyro = np.isfinite(first["ax"]), np.isfinite(first["wx"])
        return bool(accel.any() and gyro.any() and np.mean(accel != gyro) > 0.25)

    @staticmethod
    def assembled(tables: Iterable[Table]) -> Iterator[Table]:
        halves, names = Halves(), ("arrival", "t", *ACCEL, *GYRO)
        for table in tables:
            rows = []
            for arrival, t, *values in zip(*(table[name].tolist() for name in names), strict=True):
                for half, reading in enumerate((values[:3], values[3:])):
                    if any(value == value for value in reading):
                        halves.add(half, t, reading)
                if sample := halves.take():
                    rows.append((arrival, sample[0], *sample[1], *sample[2]))
            yield dict(zip(names, np.reshape(rows, (-1, len(names))).T, strict=True))

    def corrected(self, batch: Batch, _: Array) -> Table:
        accel = batch.transformed("imu", ACCEL, self._matrix, self._offset)
        return accel | batch.transformed("imu", GYRO, self._gyro, np.zeros(3))

    def table(self, batch: Batch, _: Array) -> list[Part]:
        accel, gyro = batch.columns("imu", *ACCEL), batch.columns("imu", *GYRO)
        valid = (accel * accel + gyro * gyro).sum(1) < LARGEST**2
        valid &= (accel != self._offset).any(1)  # a driver that has no reading yet sends zeros
        return one_each(ImuSample, batch.column("imu", "t"), valid, accel=accel, gyro=gyro)

    def write(self, imu: Imu, _: int, source: int, events: Array, row: int) -> int:
        (x, y, z), (p, q, r) = map(float, imu.accel), map(float, imu.gyro)
        read = x or y or z
        if self._corrects:
            x, y, z = [a * x + b * y + c * z + d for a, b, c, d in self._rows]
            p, q, r = [a * p + b * q + c * r for a, b, c in self._gyro_rows]
        count = 1.0 if read and hypot(x, y, z, p, q, r) < LARGEST else INVALID
        return write_event(events, row, imu.t, source, count, 0.0, 0.0, 0.0, x, y, z, p, q, r)
