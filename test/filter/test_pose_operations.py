"""Measuring against an earlier pose, and correcting or setting the odometry's."""

import numpy as np
import pytest
from support.filter_runs import column

from radar_imu_ego import Estimator
from radar_imu_ego.estimators.ekf import step
from radar_imu_ego.estimators.ekf.parts import filter_of
from radar_imu_ego.estimators.smoother import smooth
from radar_imu_ego.filter import kalman, odometry
from radar_imu_ego.simulation import Errors, Track, car, simulate

CONFIG = car(kernel="numpy", imu={"gyro_bias_std": 0.01})
STRAIGHT = Track(duration=6.0, speed=10.0)


def halves():
    batch = simulate(STRAIGHT, CONFIG, errors=Errors(biases=False)).batch
    first = second = batch
    for name in batch.tables:
        early = batch.column(name, "t") < 2.0
        first, second = first.select(name, early), second.select(name, ~early)
    estimator = Estimator(CONFIG)
    return estimator, filter_of(estimator._store), estimator.process(first)[-1:], second


def test_a_measurement_against_a_clone_teaches_the_gyro_and_the_smoother(monkeypatch):
    batch = simulate(STRAIGHT, CONFIG, errors=Errors(biases=False)).batch
    batch.tables["imu"]["wz"] += 0.005
    unaided, constrain = smooth(CONFIG, batch), step.vehicle.constrain

    def measure(f, sample):
        """The yaw at 5 s is that at 1 s."""
        constrain(f, sample)
        yaw, kept = f.state.i_pose, f.springs.i_height  # a state that this drive leaves unused
        if abs(sample.t - 1.0) < 1e-3:
            kalman.clone(f, kept, yaw, 1)
        if abs(sample.t - 5.0) < 1e-3:
            kalman.state_row(f, yaw, f.x[kept], 1e-8)
            f.H[0, kept] = -1.0
            kalman.update(f, 1)

    monkeypatch.setattr(step.vehicle, "constrain", measure)
    forward, smoothed = Estimator(CONFIG).process(batch), smooth(CONFIG, batch)
    assert column(forward, "bgz")[-1] == pytest.approx(0.005, abs=0.001)
    assert column(smoothed, "bgz")[200] == pytest.approx(0.005, abs=0.001)
    assert column(smoothed, "bgz_std")[200] < 0.5 * column(unaided, "bgz_std")[200]


def test_a_corrected_position_is_taken_up_without_a_jump():
    estimator, f, last, rest = halves()
    i = f.state.i_pose + 2
    kalman.inflate(f, i, 1.0)
    kalman.state_row(f, i, f.x[i] + 1.0, 1e-6)
    odometry.correct_pose(f, 1)
    y = np.r_[column(last, "y"), column(estimator.process(rest), "y")]
    assert y[-1] == pytest.approx(1.0, abs=0.3) and np.abs(np.diff(y)).max() < 0.01


def test_the_pose_can_be_set():
    estimator, f, _, rest = halves()
    odometry.set_pose(f, (5.0, -3.0, 0.0), np.pi / 2, 0.0, 0.0)
    rows = estimator.process(rest)
    assert column(rows, "x")[-1] == pytest.approx(5.0, abs=0.5)
    assert column(rows, "y")[-1] == pytest.approx(37.0, abs=0.5)
    assert column(rows, "x_std")[0] < 0.01
