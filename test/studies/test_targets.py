"""The default filter's accuracy on the standard drives, with few seeds.

`radar-imu-ego study accuracy` measures the same over 100.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support import textbook

from radar_imu_ego.estimators.estimator import Estimator
from radar_imu_ego.estimators.smoother import smooth
from radar_imu_ego.metrics import Score
from radar_imu_ego.simulation import Errors, simulate, truck
from radar_imu_ego.simulation.tracks import THESIS_TRACKS
from radar_imu_ego.studies import thesis
from radar_imu_ego.studies.accuracy import configurations
from radar_imu_ego.studies.monte_carlo import shown

VELOCITY = ("vx", "vy", "vz")
TILT = ("roll", "pitch", "road_pitch")
# Tilt error follows the accelerometer's bias, so a few random draws would measure the luck of the
# draw. These two have exactly the RMS of the range, +-0.2 m/s^2, on every axis.
BIASES = 0.1155 * np.array([[1.0, -1.0, 1.0], [-1.0, -1.0, -1.0]])
SPREAD = 1.2  # what the noise of two drives may add to the RMSE of one track


def pooled(track, config, errors=None, estimate=None):
    total = Score()
    for seed, bias in enumerate(BIASES, 2 * THESIS_TRACKS.index(track)):
        fixed = replace(errors or Errors(), accel_bias=bias * (config.imu.accel_bias_std > 0.0))
        drive, one = simulate(track, config, seed, errors=fixed), Score()
        rows = estimate(config, drive.batch) if estimate else Estimator(config).process(drive.batch)
        one.add(rows, drive.truth)
        total.merge(one)
    return total.result()


@cache
def standard(configuration, track):
    return pooled(track, configurations(truck())[configuration])


@pytest.mark.parametrize("configuration", ["unbiased", "biased"])
def test_within_15_percent_of_a_textbook_filter_on_the_same_drives(configuration):
    config = configurations(truck())[configuration]
    plain = {track: pooled(track, config, estimate=textbook.estimate) for track in THESIS_TRACKS}
    assert max(shown(scores, "vx") for scores in plain.values()) < 0.03  # so it is no straw man
    for name in ("vx", *TILT):
        theirs = np.array([shown(plain[track], name) for track in THESIS_TRACKS])
        ratios = [shown(standard(configuration, t), name) for t in THESIS_TRACKS] / theirs
        print(name, theirs.round(3), ratios.round(2))
        assert ratios.mean() <= 1.15, (name, ratios)
        assert ratios.max() <= 1.15 * SPREAD, (name, ratios)


@pytest.mark.parametrize("track", THESIS_TRACKS)
@pytest.mark.parametrize("configuration", ["unbiased", "biased"])
def test_velocity_is_within_its_limit_and_all_is_better_than_the_thesis(configuration, track):
    scores, theirs = standard(configuration, track), thesis.by_track(configuration, track)
    for name in VELOCITY:
        assert shown(scores, name) <= 0.025, name
    for name in (*VELOCITY, *TILT) if theirs else ():
        assert shown(scores, name) < shown(theirs, name), name


@pytest.mark.parametrize("configuration", ["unbiased", "biased"])
def test_the_covariance_is_honest(configuration):
    for name in (*VELOCITY, *TILT):
        nees = np.mean([standard(configuration, track)[name]["nees"] for track in THESIS_TRACKS])
        assert 0.5 <= nees <= 2.0, name


def test_the_covariance_is_honest_with_the_radar_errors_that_the_parameters_admit():
    tolerance = {"mount_std_deg": 0.5, "scale_std": 0.005}
    config = truck(radars=dict.fromkeys(truck().radars, tolerance))
    runs = []
    for seed, track in enumerate(8 * THESIS_TRACKS):
        drive, one = simulate(track, config, seed, 40.0, Errors(radar_tolerances=True)), Score()
        one.add(Estimator(config).process(drive.batch), drive.truth)
        runs.append(one.result())
    for name in (*VELOCITY, *TILT):
        nees = np.mean([scores[name]["nees"] for scores in runs])
        print(f"NEES of {name}: {nees:.2f}")
        assert 0.5 <= nees <= 2.0, name


@pytest.mark.parametrize("track", ["varied", "eight"])
def test_velocity_holds_with_the_imu_far_from_the_axle_and_turned(track):
    scores = pooled(track, truck(imu={"xyz": [4.0, 0.0, 0.0], "rpy_deg": [0.0, 0.0, 45.0]}))
    print({name: round(shown(scores, name), 3) for name in VELOCITY})
    assert max(shown(scores, name) for name in VELOCITY) <= 0.025


def test_ranges_give_the_bank_and_without_them_its_variance_says_so():
    assert shown(standard("biased", "eight"), "road_roll") <= 0.3
    blind = pooled("eight", truck(radars={name: {"range_std": 0.0} for name in truck().radars}))
    assert shown(blind, "road_roll") > shown(standard("biased", "eight"), "road_roll")
    print(f"bank without ranges: {shown(blind, 'road_roll'):.2f} degrees")
    assert blind["road_roll"]["nees"] <= 2.0


def test_smoothing_halves_roll_and_pitch_on_the_j_turn():
    smoothed = pooled("j_turn", truck(), estimate=smooth)
    for name in ("roll", "pitch"):
        after, before = shown(smoothed, name), shown(standard("biased", "j_turn"), name)
        print(f"{name}: {before:.2f} degrees, smoothed {after:.2f}")
        assert after <= 0.5 * before, name
