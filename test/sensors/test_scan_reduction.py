"""Scans in machine code against scans in numpy, one at a time and many at once."""

import numpy as np
import pytest

from radar_imu_ego import Estimator, Scan
from radar_imu_ego.filter.compilation.native import Compiled
from radar_imu_ego.filter.jit import reader
from radar_imu_ego.filter.records import COUNT, EVENT_WIDTH, FALLBACK, T
from radar_imu_ego.sensors.radar import reduction, reduction_loops
from radar_imu_ego.sensors.radar.model import RadarSample
from radar_imu_ego.simulation import car

SIZES = [0, 1, 4, 5, 6, 12, 30, 31, 200, 5000]


def scans_of(seed):
    """With traffic, ghosts, junk and near points; odd seeds are planar, high ones state noise."""
    rng, parts = np.random.default_rng(seed), []
    for size in SIZES:
        azimuth, elevation = rng.uniform(-1, 1, size), rng.uniform(-0.2, 0.2, size) * (1 - seed % 2)
        speed = np.where(rng.random(size) < 0.3, -4.0, -12.0) * np.cos(azimuth) * np.cos(elevation)
        speed += rng.normal(0, 0.1, size) + (rng.random(size) < 0.1) * rng.normal(0, 9, size)
        own = np.array(
            [speed, azimuth, elevation + [0, np.nan][seed % 4 == 1], rng.uniform(0, 30, size)]
        )
        own = np.vstack(
            [own, rng.uniform(0.0, 0.3, size) ** 2 if seed > 3 else np.full(size, np.nan)]
        )
        own[(rng.random(own.shape) < 0.02) & (size > 5)] = rng.choice([np.nan, np.inf, -1e9])
        parts.append(own)
    return np.hstack(parts), np.array(
        [[i, 3, n, 0.1, 0.03, 1.0, 0.25] for i, n in enumerate(SIZES)]
    )


def events_by(function, points, scans):
    events = np.full((reduction.FEW * len(scans), EVENT_WIDTH), np.nan)
    events = events[: function(points.copy(), scans, events)]
    return events[np.argsort(events[:, T], kind="stable")]


def what_it_says(event):
    """The header, and its lines' information matrix and vector, which no choice of axes changes."""
    sample, count = reader(RadarSample)(event), int(event[COUNT])
    u = np.reshape(sample.directions, (3, 3))[:count]
    weighted = u.T / sample.variances[:count]
    return [
        *event[:6],
        sample.step,
        *(weighted @ u).ravel(),
        *weighted @ sample.speeds[:count],
    ]


@pytest.mark.parametrize("seed", range(8))
def test_both_give_the_same_events(seed):
    pytest.importorskip("numba")
    assert Estimator(car(kernel="numba")).compiled
    points, scans = scans_of(seed)
    plain = events_by(reduction.reduce_scans, points, scans)
    compiled = events_by(Compiled(reduction.reduce_scans), points, scans)
    assert plain[:, FALLBACK].any() and set(plain[:, T]) == set(range(len(SIZES)))
    np.testing.assert_allclose(*([*map(what_it_says, e)] for e in (plain, compiled)), 1e-6, 1e-6)
    assert (compiled == events_by(Compiled(reduction.reduce_scans), points, scans)).all()


@pytest.mark.parametrize("function", [reduction.reduce_scans, reduction_loops.reduce_scans])
def test_the_static_world_comes_first_and_the_traffic_second(function):
    first, second = events_by(function, *scans_of(0))[-2:]
    for event, speed in ((first, 12.0), (second, 4.0)):
        sample = reader(RadarSample)(event)
        velocity = -np.array(sample.speeds) @ np.reshape(sample.directions, (3, 3))
        assert velocity == pytest.approx([speed, 0.0, 0.0], abs=0.05)


def test_a_scans_arrays_are_left_as_they_were():
    arrays = scans_of(0)[0][:, -300:]
    before = arrays.copy()
    Estimator(car(radars={"front": {"doppler_sign": -1.0}})).add(Scan(1.0, "front", *arrays))
    np.testing.assert_array_equal(arrays, before)
