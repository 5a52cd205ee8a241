"""OK means right: with a fault that nothing mends, and with none."""

from functools import cache

import numpy as np
import pytest
from support import faults

from radar_imu_ego import Estimator, Status
from radar_imu_ego.diagnosis.episodes import Episodes
from radar_imu_ego.estimate import INDEX, Flag
from radar_imu_ego.estimators.smoother import smooth
from radar_imu_ego.metrics import ok_and_wrong, score

# Nothing in the data shows these for long stretches: see the limits in docs/faults.md.
UNSEEN = {"compensated_doppler": 0.26, "doppler_scale_robot": 0.75}


class Run:
    def __init__(self, config, batch, truth):
        self.truth, estimator, episodes = truth, Estimator(config), Episodes()
        self.rows = estimator.process(batch)
        self.health = estimator.health()
        episodes.add(self.rows)
        self.findings = {f.key: f for f in episodes.findings(self.health, config)}
        self.wrong = np.any([*ok_and_wrong(self.rows, truth).values()], axis=0).mean()
        self.scores = score(self.rows, truth, 2.0)

    def __call__(self, name, start=0.0, end=np.inf):
        t = self.rows[:, 0]
        return self.rows[(t >= start) & (t < end), INDEX[name]]

    def share(self, flag, start=0.0, end=np.inf):
        return np.mean(self("flags", start, end).astype(int) & flag != 0)

    @property
    def ok(self):
        return np.mean(self("status") == Status.OK)


@cache
def faulty(name):
    return Run(*faults.FAULTS[name](0))


@pytest.mark.parametrize("name", faults.FAULTS)
def test_a_fault_is_seldom_ok_and_wrong(name):
    assert faulty(name).wrong <= UNSEEN.get(name, 0.15)


def test_the_average_over_the_faults():
    shares = {name: faulty(name).wrong for name in faults.FAULTS}
    seen = np.mean([share for name, share in shares.items() if name not in UNSEEN])
    print(f"{np.mean([*shares.values()]):.1%} over all {len(shares)}; {seen:.1%} without UNSEEN")
    assert seen <= 0.03


@pytest.mark.parametrize("name", faults.HEALTHY)
def test_a_healthy_drive_stays_ok_and_right(name):
    run = Run(*faults.HEALTHY[name](0))
    assert run.ok >= 0.99 and run.wrong <= 0.005
    assert [f.text for f in run.findings.values() if not f.note] == []


@pytest.mark.parametrize(
    ("name", "key", "words"),
    [
        ("radar_yaw_car", "episode.inconsistent", "radars.front.rpy_deg"),
        ("doppler_scale_car", "episode.inconsistent", "off (its scale and its mount)"),
        ("wheel_scale_robot", "episode.inconsistent", "wheels.scale"),
        ("gyro_scale_low", "episode.inconsistent", "imu.gyro_matrix"),
        ("gyro_z_sign_car", "episode.inconsistent", "follow the manoeuvres"),
        ("gyro_z_sign_car", "episode.inconsistent", "seems to slide"),
        ("radars_swapped_car", "episode.inconsistent", "keep overruling"),
        ("accel_negated", "episode.inconsistent", "tilted as on no road"),
        ("elevator", "episode.inconsistent", "as in a lift"),
        ("coarse_doppler", "radars.front.step", "steps of 0.60 m/s"),
        ("compensated_doppler", "radars.front.zero", "the raw field"),
        ("imu_frozen", "imu.stuck", "the IMU is stuck"),
        ("imu_repeats", "imu.repeats", "repeats its last reading"),
        ("quiet_at_rest", "radars.front.rest", "static clutter"),
        ("radar_late", "radars.front.late", "radars.front.time_offset"),
    ],
)
def test_the_suspect_is_named(name, key, words):
    assert words in faulty(name).findings[key].text


def test_doubt_ends_ok_and_widens_the_covariance():
    run, healthy = faulty("doppler_scale_car"), Run(*faults.HEALTHY["car"](0))
    assert run.share(Flag.INCONSISTENT, 10.0) == 1.0
    assert np.all(run("status", 10.0) == Status.DEGRADED)
    assert np.all(run("vx_std", 10.0) > 10.0 * healthy("vx_std", 10.0))
    assert score(run.rows, run.truth, 10.0)["vx"]["nees"] < 2.0


def test_clutter_is_named_as_clutter_and_is_no_fault():
    run = Run(*faults.drive("robot", ghosts=0.65))
    assert run.ok > 0.99 and run.wrong == 0.0
    assert run.findings["radars.front.clutter"].note


def test_a_late_radar_costs_little_once_its_delay_is_learnt():
    config, batch, truth = faults.FAULTS["radar_late"](0)
    exact = Run(config.with_values({"radars.front.time_offset_std": 0.0}), batch, truth)
    rmse = [score(r.rows, truth, 12.0)["vx"]["rmse"] for r in (faulty("radar_late"), exact)]
    assert rmse[0] < 0.5 * rmse[1]


def test_the_gyro_matrix_mends_its_scale():
    config, batch, truth = faults.FAULTS["gyro_scale_low"](0)
    matrix = (np.eye(3) / (1.0 - 0.128)).ravel().tolist()
    run = Run(config.with_values({"imu.gyro_matrix": matrix}), batch, truth)
    assert run.ok == 1.0 and run.scores["wz"]["rmse"] < 0.005


def test_only_the_wheels_yaw_rate_shows_the_gyros_scale_to_a_robot():
    config, batch, truth = faults.FAULTS["gyro_scale_low"](0)
    deaf = Run(config.with_values({"wheels.use_yaw_rate": False}), batch, truth)
    assert deaf.wrong > 2.0 * faulty("gyro_scale_low").wrong


def test_coarse_doppler_admits_half_a_step():
    run = faulty("coarse_doppler")
    assert run("vx_std", 8.0).min() > 0.15 and run.scores["vx"]["nees"] < 2.0


def test_a_frozen_imu_is_called_stuck_within_a_second():
    assert np.all(faulty("imu_frozen")("status", 9.0) != Status.OK)
    assert faulty("imu_frozen").share(Flag.SENSOR_FAULT, 0.0, 8.0) == 0.0


def test_repeats_are_no_saturation():
    assert faulty("imu_repeats").ok == 1.0


def test_a_stop_is_held_while_the_radar_is_quiet():
    run = faulty("quiet_at_rest")
    assert run.share(Flag.STANDSTILL, 10.0, 25.0) == 1.0
    assert np.ptp(run("x", 10.0, 25.0)) < 0.02


def test_a_lift_is_flagged_and_leaves_an_honest_vertical_speed():
    run = faulty("elevator")
    assert run.share(Flag.INCONSISTENT, 12.0, 20.0) == 1.0
    assert np.all(np.abs(run("vz", 24.0)) < 3.0 * run("vz_std", 24.0))


def test_wheels_with_a_dead_band_reverse():
    run = faulty("wheel_dead_band")
    assert run.scores["vx"]["rmse"] < 0.05 and run.ok == 1.0


def test_wheels_that_read_zero_from_the_start_give_a_stop():
    run = Run(*faults.drive("front_car", track=faults.PARKED, values=faults.NO_RADAR, wheels=True))
    assert run.share(Flag.STANDSTILL, 4.0) == 1.0


def test_a_parked_robot_does_not_follow_a_passer_by():
    assert np.abs(faulty("passer_by")("vx", 5.0)).max() == 0.0


def test_zeros_of_a_coarse_sparse_radar_hold_against_a_passer_by():
    def crowd(batch, _):
        scans = batch.tables["doppler"]
        on = (np.arange(len(scans["t"])) % 3 == 0) & (scans["t"] > 1.0) & (scans["t"] < 6.0)
        scans["radial_velocity"] += on * np.where(scans["t"] < 2.0, 0.5, 1.0)

    values = {"radars.front.doppler_std": 0.2}
    actual = {"radars.front.doppler_std": 0.02, "radars.front.scan_std": 0.0}
    how = {"track": faults.PARKED, "detections": 3, "ghosts": 0.0, "doppler_step": 0.5}
    run = Run(*faults.drive("robot", spoil=crowd, values=values, actual=actual, **how))
    assert np.abs(run("vx")).max() < 0.5 and run.wrong == 0.0  # within a step


def test_a_cab_is_suggested_and_then_modelled():
    config, batch, truth = faults.drive("truck", cab=True, roughness="C")
    unknown = Run(config, batch, truth)
    assert "imu.in_cab: true" in unknown.findings["episode.inconsistent"].text
    known = Run(config.with_values({"imu.in_cab": True}), batch, truth)
    assert known.ok == 1.0 and known.wrong == 0.0
    assert known.scores["roll"]["rmse"] < 0.7 * unknown.scores["roll"]["rmse"]
    assert max(known.scores[name]["nees"] for name in ("vx", "vy", "roll", "pitch")) < 3.0


@pytest.mark.parametrize("seed", range(3))
def test_bank_without_ranges_is_no_worse_than_roll(seed):
    own = {"range_std": 0.0, "mount_std_deg": 1.0, "scale_std": 0.005}
    values = {"radars": dict.fromkeys(faults.truck().radars, own)}
    errors = {"roughness": "C", "mems": True, "radar_tolerances": True}
    run = Run(*faults.drive("truck", seed, values=values, **errors))
    bank = np.interp(run("t", 2.0), run.truth["t"], run.truth["road_roll"])
    assert np.std(run("road_roll", 2.0) - bank) < np.std(run("roll", 2.0) - bank)
    assert np.abs(run("body_road_roll", 26.0)).max() < 0.004  # on the last straight


@pytest.mark.parametrize("name", ["car", "front_car"])
def test_a_good_gyros_heading_is_not_spoilt_by_the_radars(name):
    errors = {"gyro_bias": (2e-4, -2e-4, 2e-4), "radar_tolerances": True}
    run = Run(*faults.drive(name, track=faults.ROLLING, **errors))
    raw = 2e-4 * np.sqrt(np.mean(run("t", 2.0) ** 2))
    assert run.scores["yaw"]["rmse"] < 1.5 * raw and run.scores["yaw"]["nees"] < 4.0


def test_smoothing_keeps_the_doubt():
    config, batch, _ = faults.FAULTS["doppler_scale_car"](0)
    rows = smooth(config, batch.between(0.0, 14.0))
    assert np.all(rows[rows[:, 0] > 10.0, INDEX["vx_std"]] > 1.0)
