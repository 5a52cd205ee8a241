"""The filter waits for late sensors. That must cost few steps, and nothing of the output."""

import math
from functools import cache

import numpy as np
import pytest
from support.faults import TOWN
from support.filter_runs import arriving, between, column, copied, error, rows_of

from radar_imu_ego import Biases, Estimator, Flag, Status
from radar_imu_ego.estimate import INDEX, POSE_COVARIANCE, TWIST_COVARIANCE
from radar_imu_ego.estimators.ekf import run as kernel
from radar_imu_ego.filter import predictor
from radar_imu_ego.simulation import Errors, Track, ramps, simulate, truck

# The doubt about the stamps goes with the acceleration, of which the predictor has an older mean.
CONFIG = truck(imu={"xyz": [2.0, 0.3, 0.8], "rpy_deg": [170.0, 10.0, 60.0], "time_offset_std": 0.0})
PLAIN = CONFIG.with_values({"kernel": "numpy"})
KNOWN = Biases(np.array([0.2, -0.3, 0.2, 0.05, -0.04, 0.06]), 1e-6 * np.eye(6))


@pytest.fixture
def steps(monkeypatch):
    """The plain kernel's, as a list of their IMU samples' numbers."""
    taken, step = [], kernel.step
    monkeypatch.setattr(kernel, "step", lambda f, *a: (taken.append(f.time.samples), step(f, *a)))
    return taken


def rewinding(batch):
    """The best that can be had at each moment: the filter itself at the newest sample."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(kernel, "horizon", lambda *_: math.inf)
        return Estimator(PLAIN, KNOWN).process(batch, True)


@pytest.mark.parametrize(
    ("rate", "delay", "jitter"), [(100, 0.08, 0), (400, 0.25, 0), (100, 0.03, 0.04)]
)
def test_each_step_is_taken_about_once(steps, rate, delay, jitter):
    batch = simulate("eight", PLAIN, duration=3.0, errors=Errors(imu_rate=rate, wheels=True)).batch
    delays = delay + np.random.default_rng(0).uniform(0, jitter, batch.count("doppler"))
    rows = Estimator(PLAIN).process(arriving(batch, doppler=delays))
    settled = [sample for sample in steps if sample > rate]
    assert len(settled) < 1.1 * len(set(settled))
    t = batch.column("imu", "t")
    assert rows[:, 0].tolist() == t[t >= rows[0, 0]].tolist()


@cache
def hard_drive():
    track = Track(ramps((0, 8), (2, 14), (4, 6)), ramps((0, 0), (1.5, 0.04), (3, -0.04), (4, 0)))
    errors = Errors(gnss=True, roughness="C", accel_bias=KNOWN.mean[:3], gyro_bias=KNOWN.mean[3:])
    drive = simulate(track, CONFIG, duration=4.5, errors=errors)
    batch = arriving(drive.batch, doppler=0.15, gnss=0.15)
    return batch, between(rewinding(batch), 2.0)


@pytest.mark.parametrize("config", [CONFIG, PLAIN], ids=["best", "plain"])
def test_the_predicted_output_is_the_filters_own(config):
    batch, best = hard_drive()
    rows = between(Estimator(config, KNOWN).process(batch, True), 2.0)
    limits = dict.fromkeys(("vx", "vy", "vz", "x", "y", "z", "east", "north", "ride_height"), 0.006)
    limits |= dict.fromkeys(("roll", "pitch", "yaw", "heading", "wx", "wy", "wz"), 0.0006)
    limits |= dict.fromkeys(("road_pitch", "road_roll"), 0.004) | {"ax": 0.015, "ay": 0.015}
    for name, limit in limits.items():
        assert np.sqrt(np.mean((column(rows, name) - column(best, name)) ** 2)) < limit, name
    for name in ("vx_std", "vy_std", "roll_std", "road_pitch_std"):
        assert np.mean(column(rows, name) / column(best, name)) == pytest.approx(1.0, abs=0.06), (
            name
        )
    for first, names in ((TWIST_COVARIANCE, ("vx", "vy", "vz")), (POSE_COVARIANCE + 21, ("roll",))):
        stds = rows[:, [INDEX[f"{name}_std"] for name in names]]
        np.testing.assert_allclose(rows[:, first + 7 * np.arange(len(names))], stds**2)


def held_and_fresh(batch, monkeypatch):
    held = Estimator(PLAIN, KNOWN).process(batch)
    monkeypatch.setattr(predictor, "HELD_TIME", 0.0)
    return held, Estimator(PLAIN, KNOWN).process(batch)


def test_reused_deviations_hold_back_no_flag_and_no_new_state(monkeypatch):
    batch = hard_drive()[0]
    others = batch.column("doppler", "sensor") > 0
    batch = batch.select("doppler", others | rows_of(batch, "doppler", end=2.5))
    held, fresh = held_and_fresh(batch, monkeypatch)
    assert np.isfinite(column(fresh, "east_std")).any() and len(set(column(fresh, "flags"))) > 1
    np.testing.assert_array_equal(np.isfinite(held), np.isfinite(fresh))
    for name in ("vx", "roll", "east", "flags"):
        np.testing.assert_array_equal(column(held, name), column(fresh, name))


def test_reused_deviations_hide_no_blow(monkeypatch):
    batch = arriving(simulate("varied", CONFIG, duration=3.0).batch, doppler=0.015)
    batch.tables["imu"]["ax"][150::31] += 30.0
    held, fresh = (column(rows, "vx_std")[100:] for rows in held_and_fresh(batch, monkeypatch))
    assert 0.8 < (held / fresh).min() < 1.0 and np.median(held / fresh) == pytest.approx(
        1, abs=0.02
    )


def test_a_start_from_rest_is_not_held_back():
    drive = simulate(Track(ramps((0, 0), (6, 0), (7, 2.5), repeat=False)), CONFIG, duration=7.5)
    rows = between(Estimator(CONFIG).process(arriving(drive.batch, doppler=0.25)), 5.5)
    assert int(column(rows, "flags")[0]) & Flag.STANDSTILL
    assert np.abs(error(rows, drive.truth, "vx")).max() < 0.15


@pytest.mark.parametrize("value", [40.0, 500.0], ids=["spike", "rail"])
def test_a_wild_imu_sample_does_not_reach_the_output(value):
    drive = simulate(TOWN, CONFIG, duration=8.0)
    batch = copied(drive.batch)
    batch.tables["imu"]["ax"][rows_of(batch, "imu", 6.0, 6.005)] = value
    rows = between(Estimator(CONFIG).process(arriving(batch, doppler=0.2)), 5.9)
    assert np.abs(error(rows, drive.truth, "vx")).max() < 0.12
    assert np.abs(error(rows, drive.truth, "ax")).max() < 1.0


def test_it_does_not_wait_for_sensors_that_have_stopped():
    config = CONFIG.with_values({"filter.max_lag": 2.0})
    batch = simulate("eight", config, duration=5.0).batch
    batch = batch.select("doppler", rows_of(batch, "doppler", end=3.0))
    rows = Estimator(config).process(arriving(batch, doppler=0.08))
    assert (column(between(rows, 3.6), "status") == Status.COASTING).all()
    np.testing.assert_allclose(rows[-1], Estimator(config).process(batch)[-1], atol=1e-9)


def test_it_stops_waiting_for_sensors_that_are_prompt_again():
    batch = simulate("eight", CONFIG, duration=4.0).batch
    delays = 0.2 * rows_of(batch, "doppler", 1.0, 3.0)
    rows = (Estimator(CONFIG).process(b)[-10:] for b in (batch, arriving(batch, doppler=delays)))
    np.testing.assert_allclose(*rows, atol=1e-9)
