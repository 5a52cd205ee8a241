"""`adaptive` and `ahrs` check their input as `ekf` does."""

from functools import cache

import numpy as np
import pytest

from radar_imu_ego import Config, Estimator, Flag, Status
from radar_imu_ego.batch import Batch
from radar_imu_ego.estimate import INDEX
from radar_imu_ego.metrics import Score, ok_and_wrong
from radar_imu_ego.simulation import Errors, Track, car, ramps, simulate

BOTH = pytest.mark.parametrize("name", ["adaptive", "ahrs"])
ALARMS = Flag.SENSOR_FAULT | Flag.SENSOR_SILENT | Flag.IMU_SATURATED
# A rest, a corner from 12 to 18 s, and a straight.
CORNER = Track(
    speed=ramps((0, 0), (3, 0), (10, 6), repeat=False),
    curvature=ramps((0, 0), (12, 0), (14, 0.06), (16, 0.06), (18, 0), repeat=False),
    duration=36.0,
)


def vehicle(name, **values):
    return car(estimator=name, radars={"names": []}, **values)


@cache
def corner():
    return simulate(CORNER, vehicle("ekf"), 1, errors=Errors(wheels=True, imu_rate=50.0))


def changed(batch, stream, start, end, change=lambda values: values[0], columns=None):
    """By default, every column repeats its value at the start."""
    table = {key: values.copy() for key, values in batch.tables[stream].items()}
    during = (table["t"] >= start) & (table["t"] < end)
    for key in columns or table.keys() - {"t"}:
        table[key][during] = change(table[key][during])
    return Batch({**batch.tables, stream: table}, batch.names)


def between(rows, start, end):
    return rows[(rows[:, 0] >= start) & (rows[:, 0] < end)]


def flags(rows):
    return rows[:, INDEX["flags"]].astype(int)


def state(estimator, sensor):
    return next(own.state for own in estimator.health().sensors if own.name == sensor)


@BOTH
@pytest.mark.parametrize(("start", "end"), [(11.0, 19.0), (14.0, 16.0)])
def test_a_frozen_imu_is_named_and_doubted_and_the_estimate_comes_back(name, start, end):
    drive, estimator = corner(), Estimator(vehicle(name))
    batch = changed(drive.batch, "imu", start, end)
    before = estimator.process(batch.between(0.0, end))
    assert state(estimator, "imu") == "stuck" and estimator.health().flags & Flag.SENSOR_FAULT
    rows = np.vstack([before, estimator.process(batch.between(end, np.inf))])
    assert state(estimator, "imu") == "ok" and estimator.health().status == Status.OK

    frozen = between(rows, start + 0.4, end)
    assert (flags(frozen) & Flag.SENSOR_FAULT).all() and frozen[:, INDEX["status"]].all()
    assert (frozen[:, INDEX["wz_std"]] > 0.2).all()
    errors, later = Score().errors(rows, drive.truth), rows[:, 0] > start + 0.4
    for key in ("roll", "pitch", "yaw", "wz", *(("vx", "vy") if name == "adaptive" else ())):
        assert (np.abs(errors[key]) < 4.5 * rows[:, INDEX[f"{key}_std"]])[later].all(), key
    assert not any(wrong[later].any() for wrong in ok_and_wrong(rows, drive.truth).values())
    for key in ("roll", "pitch"):
        assert np.degrees(np.abs(errors[key][rows[:, 0] > end + 15.0])).max() < 2.0, key


@pytest.mark.parametrize("speed", [0.0, 20.0])
def test_ahrs_alone_does_not_take_a_frozen_imu_for_a_rest(speed):
    drive = simulate(Track(speed, roughness=0.0, duration=8.0), vehicle("ahrs"))
    rows = Estimator(vehicle("ahrs")).process(changed(drive.batch, "imu", 4.0, 8.0))
    assert not between(rows, 2.0, 4.0)[:, INDEX["status"]].any()
    assert (flags(between(rows, 4.4, 8.0)) & Flag.SENSOR_FAULT).all()


@BOTH
def test_a_coarse_imu_that_is_flat_while_parked_is_not_frozen(name):
    config = vehicle(name, imu={"accel_std": 0.02, "gyro_std": 0.001})
    errors = Errors(wheels=name == "adaptive", biases=False, accel_step=0.1, gyro_step=0.005)
    batch = simulate(Track(0.0, duration=12.0), config, errors=errors).batch
    estimator = Estimator(config)
    rows = estimator.process(changed(batch, "imu", 6.0, 12.0))
    assert not (flags(between(rows, 2.0, 12.0)) & ALARMS).any()
    assert not estimator.health().remarks


@BOTH
def test_a_spike_is_left_out(name):
    batch = changed(corner().batch.between(0, 12), "imu", 11.0, 11.01, lambda v: v + 5.0, ["wx"])
    clean, spiked = (
        Estimator(vehicle(name)).process(b) for b in (corner().batch.between(0, 12), batch)
    )
    assert np.abs(spiked[:, INDEX["roll"]] - clean[:, INDEX["roll"]]).max() < 0.02  # of 0.1 rad


@BOTH
def test_a_gyro_that_clips_below_its_stated_range_is_flagged(name):
    drive, estimator = corner(), Estimator(vehicle(name))
    batch = changed(drive.batch, "imu", 0.0, 36.0, lambda v: np.minimum(v, 0.2), ["wz"])
    rows = estimator.process(batch.between(0.0, 16.0))
    assert (flags(between(rows, 14.5, 16.0)) & Flag.IMU_SATURATED).all()
    assert state(estimator, "imu") == "faulty"
    assert abs(Score().errors(rows, drive.truth)["yaw"][-1]) < 3.0 * rows[-1, INDEX["yaw_std"]]


def test_adaptive_names_stuck_wheels_and_does_not_give_way_to_them():
    drive, estimator = corner(), Estimator(vehicle("adaptive"))
    batch = changed(drive.batch, "wheel", 6.0, 25.0)
    rows = estimator.process(batch.between(0.0, 25.0))
    assert state(estimator, "wheels") == "stuck"
    assert between(rows, 7.0, 25.0)[:, INDEX["status"]].all()
    assert abs(rows[-1, INDEX["vx"]] - 6.0) < 3.0 * rows[-1, INDEX["vx_std"]]
    last = estimator.process(batch.between(25.0, 36.0))[-1]
    assert last[INDEX["status"]] == Status.OK and last[INDEX["vx"]] == pytest.approx(6.0, abs=0.1)


def test_adaptive_learns_no_slope_from_a_repeated_fix():
    errors = Errors(wheels=True, gnss=True, imu_rate=50.0)
    drive = simulate("urban", vehicle("adaptive"), 1, 60.0, errors)
    columns = ("lat", "lon", "alt", "ve", "vn", "vu")
    batch = changed(drive.batch, "gnss", 24.0, 60.0, columns=columns)
    rows = Estimator(vehicle("adaptive")).process(batch)
    assert not ok_and_wrong(rows, drive.truth)["road_pitch"].any()


@BOTH
@pytest.mark.parametrize("track", ["urban", "stop_and_go", "lane_change"])
def test_a_healthy_drive_raises_no_alarm(name, track):
    errors = Errors(wheels=True, gnss=True, mems=True, roughness="B", imu_rate=50.0)
    drive = simulate(track, vehicle(name), duration=50.0, errors=errors)
    assert not (flags(Estimator(vehicle(name)).process(drive.batch)) & ALARMS).any()


@pytest.mark.parametrize(
    "trial", ["02_undisturbed_slow_rotation_B", "33_disturbed_attached_magnet_2cm"]
)
def test_broad_raises_no_alarm(data, trial):
    from scipy.io import loadmat

    m = loadmat(data(f"broad/{trial}.mat"))
    values = np.c_[m["imu_acc"], m["imu_gyr"]].T
    imu = dict(zip(("ax", "ay", "az", "wx", "wy", "wz"), values, strict=True))
    imu["t"] = np.arange(values.shape[1]) / m["sampling_rate"].item()
    rows = Estimator(Config.from_values({"estimator": "ahrs"})).process(Batch({"imu": imu}))
    assert not (flags(rows) & ALARMS).any()
