import numpy as np
import pytest
from support.calibration import imu_batch, left

from radar_imu_ego.calibration import noise
from radar_imu_ego.calibration.standstill import still_intervals, within
from radar_imu_ego.config import Config
from radar_imu_ego.simulation import Errors, simulate, truck

TRUE = {"accel_std": 0.2, "gyro_std": 0.004, "accel_bias_walk": 2e-3, "gyro_bias_walk": 5e-5}


def standstill(seconds, seed=0, rate=50.0, drift=1.0):
    rng, count = np.random.default_rng(seed), int(seconds * rate)
    accel, gyro = (
        TRUE[f"{name}_std"] * rng.normal(size=(count, 3))
        + drift * TRUE[f"{name}_bias_walk"] * rng.normal(size=(count, 3)).cumsum(0) / rate**0.5
        for name in ("accel", "gyro")
    )
    return imu_batch(np.arange(count) / rate, accel + np.array([0.0, 0.0, 9.81]), gyro + 0.03)


@pytest.mark.parametrize("seed", range(3))
def test_an_hour_shows_noise_and_drift(seed):
    result = noise.calibrate(standstill(3600.0, seed), Config())
    for name, true in TRUE.items():
        found = result.values[f"imu.{name}"]
        assert found == pytest.approx(true, rel=0.02 if name.endswith("std") else 0.3)
        assert abs(found - true) < 3.0 * result.std[f"imu.{name}"]


@pytest.mark.parametrize(("seconds", "drift"), [(60.0, 1.0), (1800.0, 0.0)])
def test_drift_that_does_not_show_is_left(seconds, drift):
    result = noise.calibrate(standstill(seconds, drift=drift), Config())
    assert set(result.values) == {"imu.accel_std", "imu.gyro_std"}
    assert result.values["imu.gyro_std"] == pytest.approx(TRUE["gyro_std"], rel=0.1)
    assert "imu.gyro_bias_walk (below" in left(result)


def test_a_cruise_is_no_standstill():
    result = noise.calibrate(simulate("cruise", truck(), duration=20.0).batch, truck())
    assert not result.values
    assert "stand still" in left(result)


def test_stops_are_found_and_motion_is_not_taken_for_one():
    drive = simulate("eight_with_stops", truck(), errors=Errors(wheels=True))
    intervals = still_intervals(drive.batch, truck())
    still, speed = within(drive.truth["t"], intervals), np.abs(drive.truth["vx"])
    assert len(intervals) == 4
    assert speed[still].max() < 0.03
    assert still[speed < 1e-3].mean() > 0.85
