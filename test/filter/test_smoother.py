import tempfile
import tracemalloc

import numpy as np
import pytest
from support.filter_runs import arriving, between, column, rows_of, run

from radar_imu_ego import InputError
from radar_imu_ego.batch import Batch
from radar_imu_ego.estimate import INDEX
from radar_imu_ego.estimators import smoother
from radar_imu_ego.estimators.biases import grown
from radar_imu_ego.estimators.ekf import step
from radar_imu_ego.estimators.estimator import Estimator
from radar_imu_ego.estimators.smoother import smooth
from radar_imu_ego.metrics import end_drift, score
from radar_imu_ego.simulation import Errors, simulate, truck

CONFIG = truck()


def test_smoothing_improves_every_sensor_and_stays_honest():
    errors = Errors(wheels=True, gnss=True, mag=True, suspension=True)
    drive = simulate("eight", CONFIG, duration=25.0, errors=errors)
    forward, smoothed = run(CONFIG, drive.batch), smooth(CONFIG, drive.batch)
    np.testing.assert_array_equal(smoothed[:, 0], forward[:, 0])
    before, after = score(forward, drive.truth, 0.0), score(smoothed, drive.truth, 0.0)
    for name in ("vx", "vy", "roll", "pitch", "road_pitch", "bgz"):
        assert after[name]["rmse"] < 0.7 * before[name]["rmse"], name
        assert after[name]["nees"] < 6.0, name
    assert end_drift(smoothed, drive.truth, 0.0) < 0.005


def test_neither_stretches_nor_lateness_change_the_result(monkeypatch):
    batch = simulate("eight", CONFIG, duration=5.0).batch
    batch = batch.select("doppler", rows_of(batch, "doppler", end=4.5))
    whole = smooth(CONFIG, batch)
    monkeypatch.setattr(smoother, "STRETCH", 70)
    monkeypatch.setattr(smoother, "PIECE", 100)
    delays = np.where(np.arange(batch.count("doppler")) % 41 == 40, 0.29, 0.03)
    pieces = smooth(CONFIG, arriving(batch, doppler=delays))
    for name in ("vx", "roll", "pitch_std", "bax"):
        np.testing.assert_allclose(
            column(between(pieces, 1), name), column(between(whole, 1), name), atol=1e-7
        )


def test_a_gap_and_a_reset_are_smoothed_around():
    drive = simulate("eight", CONFIG, duration=12.0)
    batch = arriving(drive.batch.select("imu", ~rows_of(drive.batch, "imu", 5, 7)))
    again = arriving(batch, imu=12.0, doppler=12.0)
    rows = smooth(CONFIG, Batch.concatenate([batch, again]))
    for part in np.split(rows, np.flatnonzero(np.diff(rows[:, 0]) < 0) + 1):
        assert len(part) > 900
        assert score(part, drive.truth, 0.0)["vx"]["rmse"] < 0.03


def test_it_agrees_with_rauch_tung_and_striebel(monkeypatch):
    """Their recursion, with inverses, on the plain filter's own predictions."""
    config, steps = truck(kernel="numpy", imu={"gyro_delay_std": 0.0}), []
    batch = simulate("eight", config, duration=1.5).batch
    smoothed, predict = between(smooth(config, batch), 0.5), step.predict

    def noting(f, *more):
        before = f.x.copy(), f.P.copy()
        predict(f, *more)
        steps.append((*before, f.x.copy(), f.P.copy(), np.eye(len(f.x)) + f.D))

    monkeypatch.setattr(step, "predict", noting)
    estimator = Estimator(config)
    estimator.process(batch)
    x, P, pose = estimator._store.x, estimator._store.P, estimator._store.memory[0].state.i_pose
    used = [i for i in np.flatnonzero(P.diagonal()) if not pose <= i < pose + 4]
    both = np.ix_(used, used)
    x, P = x[used], P[both]
    for row, (own, own_P, ahead, ahead_P, F) in zip(smoothed[-2::-1], steps[::-1], strict=False):
        gain = np.linalg.solve(ahead_P[both], F[both] @ own_P[both]).T
        x, P = (
            own[used] + gain @ (x - ahead[used]),
            own_P[both] + gain @ (P - ahead_P[both]) @ gain.T,
        )
        assert row[[INDEX["vx"], INDEX["roll"]]] == pytest.approx(x[[0, 6]], abs=1e-5)
        assert row[INDEX["roll_std"]] == pytest.approx(P[6, 6] ** 0.5, rel=0.1)


def test_the_yaw_is_no_less_sure_than_it_was():
    config = truck(imu={"gyro_bias_std": None})
    batch = simulate("eight", config, duration=8.0, errors=Errors(biases=False)).batch
    rows = smooth(config, batch, None, True)
    assert (column(rows, "yaw_std") <= 1.000001 * column(run(config, batch), "yaw_std")).all()
    np.testing.assert_allclose(rows[:, -1], column(rows, "yaw_std") ** 2)


def test_both_kernels_agree():
    pytest.importorskip("numba")
    batch = simulate("urban", CONFIG, duration=4.0, errors=Errors(mag=True, wheels=True)).batch
    rows = [smooth(truck(kernel=kernel), batch, None, True) for kernel in ("numba", "numpy")]
    np.testing.assert_allclose(*rows, rtol=1e-4, atol=1e-6)


def test_memory_does_not_grow_with_the_drive():
    pytest.importorskip("numba")
    config, peaks = truck(kernel="numba"), []
    for seconds in (100.0, 400.0):
        batch = simulate("urban", config, duration=seconds).batch
        tracemalloc.start()
        own = smoother.Smoother(config)
        for start in np.arange(0.0, seconds, 10.0):
            own.process(batch.between(start, start + 10.0))
        assert sum(map(len, own.smoothed())) > 98 * seconds
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.15 * peaks[0]


def test_a_full_disk_is_named(monkeypatch):
    with open("/dev/full", "wb", buffering=0) as full:
        monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: full)
        with pytest.raises(InputError, match=r"No space left.*TMPDIR"):
            smooth(CONFIG, simulate("eight", CONFIG, duration=1.0).batch)


def test_estimators_without_a_backward_pass_are_refused():
    with pytest.raises(InputError, match="estimator"):
        smooth(truck(estimator="ahrs"), Batch())


def test_remembered_biases_beat_the_floor_of_a_straight_road():
    errors = Errors(accel_bias=(0.2, -0.2, 0.1), gyro_bias=(0.05, -0.1, 0.08))
    first = Estimator(CONFIG)
    first.process(simulate("eight", CONFIG, errors=errors).batch)
    prior = grown(first.biases(), CONFIG, 86400.0)
    assert (prior.covariance.diagonal() > first.biases().covariance.diagonal()).all()
    drive = simulate("cruise", CONFIG, 1, 20.0, errors)
    cold, warm = run(CONFIG, drive.batch), Estimator(CONFIG, prior).process(drive.batch)
    assert (
        score(warm, drive.truth)["pitch"]["rmse"] < 0.2 * score(cold, drive.truth)["pitch"]["rmse"]
    )
