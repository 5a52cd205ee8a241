"""Random faults that begin and end, on a random vehicle with a random set of sensors."""

import numpy as np

from radar_imu_ego.simulation import Track, car, ramps, robot
from radar_imu_ego.simulation.tracks import pulses

from .filter_runs import rows_of
from .odometry import drive, floor
from .quirks import ACCEL, GYRO

LAST_END, SETTLING, DURATION = 25.0, 15.0, 48.0  # s
_CRUISE = ramps((0, 10), (8, 14), (16, 14), (24, 6), (34, 6), (42, 12), (60, 10))
_ERRAND = ramps((0, 0), (3, 0), (11, 10), (15, 10), (23, 0), (60, 0))
_ROUND = ((3, 0), (5, 1), (20, 1), (22, 0.5), (36, 0.5), (38, 1))
ROUTES = {
    "car": (car, Track(_CRUISE, pulses(60.0, 1.5, (5, 12, 0.015), (26, 33, -0.03)))),
    "car that parks": (car, Track(_ERRAND, pulses(60.0, 1.5, (8, 14, 0.02)))),
    "robot": (robot, floor(*_ROUND, turns=((8, 14, 0.4), (28, 34, -0.5)))),
    "robot that parks": (robot, floor((3, 0), (5, 0.8), (17, 0.8), (19, 0), turns=((8, 14, 0.4),))),
}
SENSORS = ("radar", "wheels", "radar wheels", "radar gnss", "wheels gnss", "radar wheels gnss")
_READINGS = {
    "imu": ACCEL + GYRO,
    "doppler": ("radial_velocity",),
    "wheel": ("speed", "yaw_rate"),
    "gnss": ("lat", "lon", "alt", "ve", "vn", "vu"),
}


def _zeros(rng, values, t):
    return 0.0 * values


def _frozen(rng, values, t):
    return values[:1] + 0.0 * values


def _lost(rng, values, t):
    return np.nan * values


def _offset(*sizes):
    """On one of the first channels."""

    def spoil(rng, values, t):
        k = rng.integers(len(sizes))
        values[:, k] += rng.choice([-1, 1]) * rng.uniform(0.2, 1.0) * sizes[k]
        return values

    return spoil


def _noise(*sizes):
    return lambda rng, values, t: values + rng.normal(size=values.shape) * sizes


def _scaled(rng, values, t):
    return values * rng.choice([0.5, 1.3, 2.0])


def _rail(rng, values, t):
    k = rng.integers(6)
    values[:, k] = rng.choice([-1, 1]) * (19.6 if k < 3 else 4.36)
    return values


def _swing(rng, values, t):
    values[:, :2] += rng.uniform(0.2, 1.0) * np.sin(t[:, None] * rng.uniform(0.5, 3.0, 2))
    return values


_ANY = {"zeros": _zeros, "frozen": _frozen, "lost": _lost}
FAULTS = {
    "imu": _ANY | {"offset": _offset(2, 2, 2, 0.1, 0.1, 0.1), "rail": _rail, "swing": _swing,
                   "noise": _noise(3, 3, 3, 0.2, 0.2, 0.2)},
    "doppler": _ANY | {"offset": _offset(2.0), "noise": _noise(2.0), "scaled": _scaled},
    "wheel": _ANY | {"offset": _offset(2.0, 0.2), "noise": _noise(1.0, 0.3), "scaled": _scaled},
    "gnss": _ANY | {"offset": _offset(5e-4, 5e-4, 50.0, 3.0, 3.0)},
}  # fmt: skip


def mishap(seed):
    """``(config, batch, truth)``, the time at which the last fault ends, and all that in words."""
    rng = np.random.default_rng(seed)
    route, sensors = rng.choice(list(ROUTES)), rng.choice(SENSORS)
    make, track = ROUTES[route]
    config, batch, truth = drive(track, DURATION, sensors, seed, make=make)
    words, last = [route, sensors], 0.0
    for _ in range(rng.integers(1, 4)):
        stream = rng.choice(["imu", *batch.tables])
        kind, length = rng.choice(list(FAULTS[stream])), rng.uniform(0.3, 6.0)
        start = rng.uniform(0.0, LAST_END - length) if rng.random() < 0.8 else rng.uniform(0.0, 1.0)
        on, table = rows_of(batch, stream, start, start + length), batch.tables[stream]
        spoilt = FAULTS[stream][kind](
            rng, batch.columns(stream, *_READINGS[stream])[on], table["t"][on]
        )
        for name, values in zip(_READINGS[stream], spoilt.T, strict=True):
            table[name][on] = values
        words.append(f"{stream} {kind} from {start:.1f} to {start + length:.1f} s")
        last = max(last, start + length)
    return (config, batch, truth), last, "; ".join(words)
