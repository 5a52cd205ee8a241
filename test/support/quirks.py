"""What careless drivers do to a clean Batch."""

import numpy as np

from radar_imu_ego.batch import Batch
from radar_imu_ego.geometry.rotations import matrix_from_rpy

ACCEL, GYRO = ("ax", "ay", "az"), ("wx", "wy", "wz")


def changed(batch, stream, names, values):
    table = batch.tables[stream] | dict(zip(names, np.array(values).T, strict=True))
    return Batch(batch.tables | {stream: table}, batch.names)


def scaled(names, factor):
    return lambda batch: changed(batch, "imu", names, batch.columns("imu", *names) * factor)


def turned(*rpy_deg):
    def quirk(batch):
        for names in (ACCEL, GYRO):
            values = batch.columns("imu", *names) @ matrix_from_rpy(np.radians(rpy_deg))
            batch = changed(batch, "imu", names, values)
        return batch

    return quirk


def doppler(function, *radars):
    """Applied to these radars, or to all."""

    def quirk(batch):
        values = batch.columns("doppler", "radial_velocity")
        own = np.isin(batch.column("doppler", "sensor"), [*map(batch.names.index, radars)])
        values = np.where((own | (not radars))[:, None], function(values), values)
        return changed(batch, "doppler", ["radial_velocity"], values)

    return quirk


def reversed_sign(*radars):
    return doppler(np.negative, *radars)


def wrapped(limit, *radars):
    return doppler(lambda values: (values + limit) % (2 * limit) - limit, *radars)


def swapped(a, b):
    other = {a: b, b: a}
    return lambda batch: Batch(batch.tables, tuple(other.get(name, name) for name in batch.names))
