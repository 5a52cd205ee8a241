"""After any fault ends, the estimate is right within 15 s."""

import numpy as np
import pytest
from support import mishaps, odometry
from support.filter_runs import between, column, rows_of, run
from support.quirks import ACCEL, GYRO

from radar_imu_ego import Config, Estimator, Status
from radar_imu_ego.metrics import Score
from radar_imu_ego.simulation import car


def wrong(rows, truth):
    """The quantities that are further off than a healthy drive's ever are."""
    errors, speed = (
        Score().errors(rows, truth),
        np.abs(np.interp(rows[:, 0], truth["t"], truth["vx"])),
    )
    limits = dict.fromkeys(("vx", "vy", "vz"), 0.15 + 0.03 * speed)
    limits |= {"roll": np.radians(2.0), "pitch": np.radians(2.0), "wz": 0.02}
    return [
        name for name, limit in limits.items() if not np.mean(np.abs(errors[name]) < limit) > 0.98
    ]


def test_it_comes_back_from_random_faults():
    """A tilt or a gyro bias can take longer, as only a turn or a stop shows it. A speed cannot."""
    seeds, late = range(60 if Estimator(Config()).compiled else 4), {}
    for seed in seeds:
        (config, batch, truth), end, words = mishaps.mishap(seed)
        if names := wrong(between(run(config, batch), end + mishaps.SETTLING), truth):
            late[f"{seed}: {words}"] = names
    assert not any(name.startswith("v") for names in late.values() for name in names), late
    assert len(late) <= 0.02 * len(seeds), late


@pytest.mark.parametrize("reading", [0.0, 1e-3], ids=["zeros", "next to nothing"])
def test_an_imu_that_wakes_up_late_does_no_lasting_harm(reading):
    config, batch, truth = odometry.drive(odometry.TOWN, 40, "radar wheels", make=car)
    for name in ACCEL + GYRO:
        batch.tables["imu"][name][rows_of(batch, "imu", 0.2, 1.8)] = reading
    rows = run(config, batch)
    assert wrong(between(rows, 16.8), truth) == []
    assert np.all(column(between(rows, 36.0), "status") == Status.OK)
