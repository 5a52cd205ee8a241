"""The pose against plain dead reckoning, on the drives of ``support.odometry``."""

import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from support import odometry
from support.filter_runs import between, column, copied, has_flag, rows_of, run, sensor

from radar_imu_ego import Estimator, Flag, Status
from radar_imu_ego.cli.main import main
from radar_imu_ego.metrics import Score, ok_and_wrong, segment_drift
from radar_imu_ego.recordings.drives.writer import write_drive
from radar_imu_ego.simulation import Errors, Track, car, pieces, robot

sys.path.append(str(Path(__file__).parents[2] / "benchmark"))
from reckoning import as_rows, plain_reckoning


class Run:
    def __init__(self, config, batch, truth):
        self.config, self.batch, self.truth = config, batch, truth
        self.estimator = Estimator(config)
        self.rows = self.estimator.process(batch)
        self.errors = Score().errors(self.rows, truth)
        self.remarks = {remark.key: remark for remark in self.estimator.health().remarks}

    def __call__(self, name, start=0.0, end=np.inf):
        return column(between(self.rows, start, end), name)

    def worst(self, name, start=2.0, end=np.inf):
        t = self.rows[:, 0]
        return np.abs(self.errors[name][(t >= start) & (t < end)]).max()

    def share(self, flag, start=0.0, end=np.inf):
        return has_flag(between(self.rows, start, end), flag).mean()

    @property
    def ok(self):
        return np.mean(self("status") == Status.OK)

    @property
    def miss(self):
        return np.hypot(self.errors["x"][-1], self.errors["y"][-1])

    @property
    def drifts(self):
        plain = as_rows(plain_reckoning(self.config, self.batch))
        return segment_drift(self.rows, self.truth), segment_drift(plain, self.truth)


@cache
def driven(name):
    return Run(*odometry.DRIVES[name](0))


def until(name, t):
    config, batch, _ = odometry.DRIVES[name](0)
    estimator = Estimator(config)
    estimator.process(batch.between(0.0, t))
    return estimator


@pytest.mark.parametrize("name", odometry.DRIVES)
def test_it_is_seldom_ok_and_wrong(name):
    drive = driven(name)
    assert np.any([*ok_and_wrong(drive.rows, drive.truth).values()], axis=0).mean() < 0.04


@pytest.mark.parametrize(
    ("name", "ratio"),
    [
        *[(name, 1.1) for name in ("skid_wanders", "warm_up_no_stop")],
        *[(name, 0.7) for name in ("obd", "wheel_dead_band", "warm_up", "warm_up_skid")],
        *[(name, 0.7) for name in ("warm_up_car", "tunnel", "sliding_clock", "bias_steps_car")],
        *[(name, 0.3) for name in ("bias_steps", "bias_steps_obd", "gyro_dead_band", "pushed")],
        *[(name, 0.1) for name in ("near_load", "long_load", "dead_encoder", "dead_encoder_alone")],
    ],
)
def test_it_drifts_less_than_plain_reckoning(name, ratio):
    ours, plain = driven(name).drifts
    assert ours < ratio * plain


@pytest.mark.parametrize(
    ("name", "within"),
    [("backs_up", 0.02), ("creeps", 0.02), ("creeps_on_pulses", 0.06), ("backs_up_by_radar", 0.06)],
)
def test_a_creep_is_followed_and_the_stop_after_it_found(name, within):
    drive = driven(name)
    assert drive.miss < within
    assert drive.share(Flag.STANDSTILL, 7.0, 25.0) == 0.0
    assert drive.share(Flag.STANDSTILL, 30.0) == 1.0


@pytest.mark.parametrize("name", ["obd", "wheel_dead_band", "tunnel"])
def test_a_stop_of_three_seconds_gives_the_gyros_bias(name):
    drive = driven(name)
    assert drive.worst("bgz", 20.0, 26.0) > 3.0 * drive.worst("bgz", 32.0, 35.0)
    assert drive.worst("bgz", 32.0, 35.0) < 4e-4


@pytest.mark.parametrize(
    ("sensors", "errors"),
    [
        ("wheels", odometry.OBD),
        ("wheels", {"wheel_dead_band": 0.3}),
        ("radar", odometry.COARSE_RADAR),
    ],
    ids=["obd", "dead band", "coarse radar"],
)
def test_three_seconds_of_rest_renew_a_known_bias(sensors, errors):
    track = odometry.floor((5, 0), (10, 6), (50, 6), (53, 0), (56, 0), (59, 6))
    warming = {"gyro_warm_up": 0.005, "gyro_warm_up_time": 60.0}
    drive = Run(*odometry.drive(track, 58, sensors, make=car, **errors, **warming))
    assert drive.worst("bgz", 57.0) < 0.6 * drive.worst("bgz", 50.0, 52.0)


def test_a_coarse_radar_gives_a_stop_in_which_the_heading_stays():
    drive = driven("coarse_radar")
    assert drive.share(Flag.STANDSTILL, 40.0, 46.0) == 1.0
    assert np.ptp(drive("yaw", 39.5, 46.0)) == 0.0 and drive.drifts[0] < 0.005


@pytest.mark.parametrize("name", [name for name in odometry.DRIVES if "warm_up" in name])
def test_the_deviation_covers_a_gyro_that_warms_up(name):
    drive = driven(name)
    assert np.all(np.abs(drive.errors["yaw"]) < 3.5 * drive("yaw_std") + 0.002)
    assert drive.ok == 1.0


@pytest.mark.parametrize("name", ["bias_steps", "bias_steps_parked"])
def test_a_stepped_bias_is_learnt(name):
    drive = driven(name)
    assert drive.worst("bgz", 60.0) < 0.003 and np.degrees(drive.worst("yaw", 60.0)) < 4.0


@pytest.mark.parametrize("name", ["bias_steps", "gyro_dead_band"])
def test_the_wheels_and_the_accelerometer_outvote_the_gyro(name):
    assert "imu.bias_steps" in driven(name).remarks
    assert driven(name).worst("wz", 24.0, 36.0) < 0.015


def test_the_gyro_and_the_accelerometer_outvote_a_wheel_that_slips():
    drive = driven("one_wheel_slips")
    assert "imu.bias_steps" not in drive.remarks and np.degrees(drive.worst("yaw")) < 1.0


@pytest.mark.parametrize("name", ["skid_spin", "skid_wanders", "spin_by_speed_alone"])
def test_turns_follow_the_gyro_with_no_parameter_for_skidding(name):
    assert np.degrees(driven(name).worst("yaw")) < 0.6 and driven(name).ok == 1.0


def test_a_push_sideways_is_followed():
    drive = driven("pushed")
    assert drive("vy", 13.5, 15.0).mean() == pytest.approx(0.2, abs=0.02)
    assert drive.miss < 0.15 and drive.ok == 1.0


@pytest.mark.parametrize("name", ["forklift", "forklift_and_wheels"])
def test_a_parked_robot_stays_put_while_its_view_moves(name):
    for value in ("x", "y", "yaw"):
        assert np.ptp(driven(name)(value, 14.0)) < 1e-3


@pytest.mark.parametrize("name", ["near_load", "long_load", "tunnel", "obd"])
def test_clutter_and_a_coarse_imu_raise_no_alarm(name):
    assert driven(name).ok == 1.0
    assert all(remark.note for remark in driven(name).remarks.values())


@pytest.mark.parametrize(("name", "t"), [("engine", 30.0), ("carried", 14.5)])
def test_radar_and_wheels_outvote_the_imu(name, t):
    drive, estimator = driven(name), until(name, t)
    assert np.sqrt(np.mean(drive.errors["vx"] ** 2)) < 0.04 and drive.miss < 0.4
    assert [s.name for s in estimator.health().sensors if s.state == "faulty"] == ["imu"]
    assert "outvoted" in estimator.health().suspects[-1]
    assert drive("pitch_std", t - 0.1, t).min() > np.radians(2.0)


def test_a_load_in_view_draws_no_advice(tmp_path):
    config, batch, _ = odometry.DRIVES["near_load"](0)
    write_drive(tmp_path, batch, config, None)
    assert main(["check", str(tmp_path)]) == 0


def test_wheels_alone_hold_the_speed_against_a_shaken_imu():
    assert np.sqrt(np.mean(driven("engine_and_wheels").errors["vx"] ** 2)) < 0.04


@pytest.mark.parametrize("name", ["dead_encoder", "dead_encoder_alone"])
def test_an_encoder_that_dies_is_named(name):
    assert sensor(until(name, 24.0), "wheels").state == "faulty"
    assert driven(name).worst("vx") < 0.1


def test_a_frozen_receiver_stays_flagged_and_the_map_pose_goes_on():
    drive = driven("frozen_receiver")
    assert sensor(drive.estimator, "main").state == "stuck"
    assert drive.share(Flag.SENSOR_FAULT, 28.0) == 1.0
    ours = [np.diff(drive(name, 24.0)[[0, -1]])[0] for name in ("east", "north")]
    true = [
        np.diff(np.interp([24, 60], drive.truth["t"], drive.truth[n]))[0] for n in ("east", "north")
    ]
    assert np.hypot(*np.subtract(ours, true)) < 0.4


def test_fixes_that_draw_another_path_are_not_believed_however_long_they_last():
    config, batch, _ = odometry.drive(odometry.WANDER, 60, "wheels gnss", **odometry.RTK)
    for name in ("ve", "vn", "vu"):
        del batch.tables["gnss"][name]
    clean, batch = run(config, batch), copied(batch)
    fixes = batch.tables["gnss"]
    fixes["lat"] += 2e-5 * np.maximum(fixes["t"] - 25.0, 0.0)  # they run off at 2 m/s
    rows = run(config, batch)
    assert np.abs(column(rows, "north") - column(clean, "north"))[rows[:, 0] > 20.0].max() < 0.6
    assert has_flag(between(rows, 28.0), Flag.SENSOR_FAULT).all()


def test_the_receivers_velocity_has_a_delay_of_its_own():
    values = odometry.RTK["values"] | {"gnss.main.velocity_std": 0.02}
    config, batch, truth = odometry.drive(odometry.TOWN, 60, "gnss", make=car, values=values)
    fixes = batch.tables["gnss"]
    for name in ("ve", "vn", "vu"):
        fixes[name] = np.interp(fixes["t"] - 0.15, fixes["t"], fixes[name])
    drive = Run(config, batch, truth)
    assert drive.ok > 0.98 and drive.worst("vx", 20.0) < 0.06


def test_a_sliding_clock_is_followed_and_named():
    drive = driven("sliding_clock")
    assert "+0.40 s" in drive.remarks["radars.front.slides"].text
    assert drive.share(Flag.COASTING) == 0.0 and drive.worst("vx", 35.0) < 0.2


def test_a_step_of_the_delay_is_no_slide():
    config, batch, truth = odometry.drive(odometry.TOWN, 30, "radar", make=car)
    for stream, table in batch.tables.items():
        table["arrival"] = table["t"] + 0.15 * rows_of(batch, stream, 12.0) * (stream != "imu")
    assert Run(config, batch, truth).ok == 1.0


def test_a_doubt_widens_the_poses_covariance():
    config, batch, truth = odometry.drive(
        odometry.WANDER, 30, "radar", radar_angle_deg={"front": (0, 0, 15)}
    )
    healthy = Run(*odometry.drive(odometry.WANDER, 30, "radar"))
    assert Run(config, batch, truth)("y_std")[-1] > 5.0 * healthy("y_std")[-1]


def test_parking_for_hours_raises_no_alarm():
    estimator, headings = Estimator(robot()), []
    if not estimator.compiled:
        pytest.skip("eight hours need the compiled kernel")
    slow = Errors(
        bias_walk=True, imu_rate=20.0, radar_rate=2.0, detections=8, wheels=True, wheel_rate=5.0
    )
    for piece in pieces(Track(0.0), robot(), 0, 8 * 3600.0, slow, length=1200.0):
        rows = estimator.process(piece.batch)
        assert not column(rows, "status").any()
        headings.append(column(rows, "yaw")[-1])
    assert np.degrees(np.ptp(headings)) < 0.5
