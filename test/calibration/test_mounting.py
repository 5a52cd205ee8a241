from dataclasses import replace

import numpy as np
import pytest
from support.mounting import calibrate, error_deg, on_plane, words

from radar_imu_ego.batch import Batch
from radar_imu_ego.calibration.mounting.angles import set_angles
from radar_imu_ego.calibration.mounting.procedure import FINE
from radar_imu_ego.calibration.result import Result
from radar_imu_ego.cli.main import main
from radar_imu_ego.config import Config
from radar_imu_ego.config.loader import read_values
from radar_imu_ego.errors import InputError
from radar_imu_ego.estimators.estimator import Estimator
from radar_imu_ego.geometry.rotations import matrix_from_rpy, turned
from radar_imu_ego.metrics import score
from radar_imu_ego.recordings.drives.writer import write_drive
from radar_imu_ego.recordings.recording import open_recording, read_all
from radar_imu_ego.sensors.registry import STREAMS
from radar_imu_ego.simulation import TRACKS, Errors, Track, car, simulate, truck

KEY = "imu.rpy_deg"
ANGLES = (0.7, 0.5, 1.2)
DEFAULTS = Config.from_values({})
# The calibration is not told of these lever arms.
CAR = car(radars={"names": []}, imu={"xyz": [2, -0.5, 0.6]}, gnss={"main": {"xyz": [1, 0.3, 1.3]}})
EIGHT = TRACKS["eight_with_stops"]


def drive(track, config=CAR, duration=None, seed=0, angles=ANGLES, **errors):
    return simulate(track, config, seed, duration, Errors(imu_angle_deg=angles, **errors))


def scaled(batch, stream, factor, *columns):
    table = {k: v * factor if k in columns else v for k, v in batch.tables[stream].items()}
    return Batch({**batch.tables, stream: table}, batch.names)


def assert_found(result, angles, within):
    error = error_deg(result.values[KEY], angles)
    assert np.abs(error).max() < within
    assert not result.undetermined
    assert (np.abs(error) < 3.0 * np.max(result.std[KEY])).all()


@pytest.mark.parametrize("sensor", ["wheels", "gnss"])
def test_figure_eight_on_a_tilted_lot_with_default_parameters(sensor):
    found = drive(on_plane(EIGHT, 4.0), accel_bias=(0.1, -0.1, -0.2), **{sensor: True})
    result = calibrate(found.batch, DEFAULTS)
    assert_found(result, ANGLES, 0.1)
    assert max(result.std[KEY]) < 0.15


def test_suspension_levels_show_a_load_that_tilts_the_body():
    # A body that rides nose down looks, without levels, like an IMU that is mounted so.
    found = drive(EIGHT, duration=60, angles=(0.7, 1.5, 1.2), wheels=True, suspension=True)
    drop = CAR.vehicle.wheelbase * np.radians(1.0)
    for corner in ("fl", "fr"):
        found.batch.tables["suspension"][corner] -= drop
    assert_found(calibrate(found.batch, CAR), ANGLES, 0.2)


def test_beams_that_are_off_though_stated_exact_do_not_turn_the_imu():
    found = drive(EIGHT, truck(), 60, radar_angle_deg=2.0, radar_scale=0.02)
    doppler = found.batch.tables["doppler"]["radial_velocity"]
    doppler[::5] += np.random.default_rng(0).normal(0.0, 5.0, len(doppler[::5]))
    result = calibrate(found.batch, truck())
    assert_found(result, ANGLES, 0.25)
    assert "calibrate radars" in words(result)


def test_scans_in_traffic():
    found = drive(EIGHT, car(), 60, traffic=0.3, elevation=False, radar_rate=10.0)
    assert_found(calibrate(found.batch, car()), ANGLES, 0.25)


def test_scans_that_lie_within_min_range_count_as_none():
    batch = drive(EIGHT, car(), 5, radar_rate=5.0).batch
    blind = car(radars={name: {"min_range": 1000.0} for name in car().radars})
    assert "The IMU alone" in words(calibrate(batch, blind))


@pytest.mark.parametrize("angles", [(180, 0, 0), (0, 90, 0), (-120, 35, 100)])
def test_any_orientation(angles):
    assert_found(
        calibrate(drive(EIGHT, duration=60, angles=angles, wheels=True).batch, DEFAULTS),
        angles,
        0.25,
    )


def test_unsigned_wheels_that_reverse_do_not_turn_the_imu_round():
    result = calibrate(drive("stop_and_go", angles=(0, 0, 180), wheels=True).batch, DEFAULTS)
    assert np.abs(error_deg(result.values[KEY], (0, 0, 180))).max() < 0.3


def test_fixes_alone_with_an_outage_an_imu_gap_and_a_clock_jump():
    batch = drive(EIGHT, duration=90, gnss=True, gnss_outages=[(70, 80)], gnss_delay=0.1).batch
    for column in ("ve", "vn", "vu"):
        del batch.tables["gnss"][column]
    batch = batch.select("imu", np.abs(batch.column("imu", "t") - 30.0) > 2.0)
    for table in batch.tables.values():
        table["t"] = table["t"] + 1.7e9 + 1e8 * (table["t"] > 55.0)
    assert_found(calibrate(batch, DEFAULTS), ANGLES, 0.2)


def test_planar_model_finds_roll_and_beats_the_nonholonomic_one():
    """The set-up of Hwang et al."""
    antenna = {"xyz": [1.8, 0.4, 0.2], "position_std": 2.55, "velocity_std": 0.2}
    imu = {"xyz": [1.8, 0.0, 0.0], "accel_std": 0.1, "gyro_std": 0.01}
    config = car(radars={"names": []}, imu=imu, gnss={"main": antenna})
    angles = np.degrees([0.1, -0.1, 0.2])
    biases = {"accel_bias": (0.2, -0.1, 0.2), "gyro_bias": (-0.01, 0.008, 0.004)}
    found = drive("hard_cornering", config, angles=angles, gnss=True, gnss_correlation=0, **biases)
    planar, other = (calibrate(found.batch, DEFAULTS, m) for m in ("planar", "nonholonomic"))
    assert_found(planar, angles, 0.15)
    assert "roll" in words(other) and "--method planar" in words(other)
    forward = matrix_from_rpy([0.1, -0.1, 0.2])[0]
    yaw = [abs(matrix_from_rpy(np.radians(r.values[KEY]))[1] @ forward) for r in (planar, other)]
    assert yaw[0] < yaw[1]
    rows = Estimator(config.with_values(planar.values)).process(found.batch.between(0.0, 40.0))
    scores = score(rows, found.truth)
    assert max(scores[angle]["rmse"] for angle in ("roll", "pitch")) < np.radians(1.5)


def test_uncertainty_covers_the_error_over_seeds():
    ratios = []
    for seed in range(4):
        result = calibrate(drive(EIGHT, duration=55, seed=seed, wheels=True).batch, DEFAULTS)
        ratios.append(error_deg(result.values[KEY], ANGLES) / result.std[KEY])
    assert 0.2 < np.sqrt(np.mean(np.square(ratios))) < 1.5


def test_a_straight_cambered_road_leaves_roll_as_it_was():
    config = DEFAULTS.with_values({KEY: [0.25, 0.0, 0.0]})
    result = calibrate(drive(replace(TRACKS["varied"], bank_deg=2.0), gnss=True).batch, config)
    assert result.values[KEY][0] == 0.25 and np.isnan(result.std[KEY][0])
    assert result.values[KEY][1:] == pytest.approx(ANGLES[1:], abs=0.3)
    assert "roll" in str(*result.undetermined) and "figure-eight" in words(result)


def test_level_stops_show_roll_on_a_road():
    batch = drive("urban", duration=66, wheels=True).batch
    assert "roll" in str(*calibrate(batch, DEFAULTS).undetermined)
    assert_found(calibrate(batch, DEFAULTS, level_stops=True), ANGLES, 0.3)


@pytest.mark.parametrize(
    ("track", "cause"),
    [(Track(0.0, slope_deg=5.0), "parked"), (Track(20.0), "steady"), (Track(8.0, 0.05), "steady")],
)
def test_a_drive_that_shows_nothing_says_so(track, cause):
    result = calibrate(drive(track, truck(), wheels=True, gnss=True).batch, truck())
    assert not result.values and not result.figures and len(result.undetermined) == 3
    assert words(result).count(cause) == 3


def test_a_parked_imu_on_its_side_is_stood_up_and_called_poorly_known():
    result = calibrate(drive(Track(0.0), angles=(90, 0, 20), wheels=True).batch, DEFAULTS)
    assert result.values[KEY] == [pytest.approx(90.0, abs=2.0), 0.0, 0.0]
    assert "roll in imu.rpy_deg is poorly known" in words(result)
    assert "yaw in imu.rpy_deg is not shown" in words(result)


@pytest.mark.parametrize(
    ("stream", "factor", "columns", "cause"),
    [
        ("wheel", 2.24, ("rl", "rr"), "wheels.scale"),
        ("imu", 57.3, ("wx", "wy", "wz"), "units"),
        ("imu", -1.0, ("wz",), "signs"),
        ("doppler", -1.0, ("radial_velocity",), "doppler_sign"),
    ],
)
def test_wrong_units_and_signs_give_no_number(stream, factor, columns, cause):
    batch = scaled(drive(EIGHT, truck(), 55, wheels=True).batch, stream, factor, *columns)
    result = calibrate(batch, truck(), "radars" if stream == "doppler" else "chassis")
    assert not result.values and cause in words(result)


def test_refusals_name_the_remedy():
    batch = drive(EIGHT, duration=20, wheels=True).batch
    with pytest.raises(InputError, match=r"needs GNSS.*--method chassis"):
        calibrate(batch, DEFAULTS, "planar")
    with pytest.raises(InputError, match="accel_unit"):
        calibrate(scaled(batch, "imu", 1 / 9.81, "ax", "ay", "az"), DEFAULTS)
    with pytest.raises(InputError, match="IMU samples"):
        calibrate(batch.between(0.0, 1.0), DEFAULTS)
    with pytest.raises(InputError, match="on_road"):
        calibrate(batch, DEFAULTS.with_values({"vehicle.on_road": False}))


@pytest.mark.parametrize("yaw", [0.0, 40.0, 90.0, 180.0])
def test_keeping_the_roll_about_the_vehicles_axis_keeps_the_forward_axis(yaw):
    R = turned(matrix_from_rpy(np.radians([0.0, 3.0, yaw])), np.radians([2.0, 0.0, 0.0]))
    result, given = Result(), [0.5, 0.25, 0.0]
    set_angles(result, KEY, given, R, np.radians([3.0, 0.1, 0.1]), ["turn"] * 3)
    kept = int(yaw == 90.0)
    assert result.values[KEY][kept] == given[kept] and len(result.undetermined) == 1
    assert matrix_from_rpy(np.radians(result.values[KEY]))[0] == pytest.approx(R[0], abs=1e-5)


def test_the_file_improves_the_estimate(tmp_path):
    found = drive(EIGHT, truck(), 55, imu_rate=50.0, radar_rate=10.0)
    write_drive(tmp_path / "drive", found.batch, truck(), None)
    out = tmp_path / "mount.yaml"
    assert main(["calibrate", "mounting", str(tmp_path / "drive"), "--out", str(out)]) == 0
    before, after = (
        score(Estimator(config).process(found.batch), found.truth, start=25.0)
        for config in (truck(), truck().with_values(read_values(out)))
    )
    for name in ("vx", "roll", "pitch"):
        assert after[name]["rmse"] < 0.5 * before[name]["rmse"]


@pytest.mark.parametrize("turn", [(0, 0, 0), (10, 10, 10)])
def test_comma2k19_forward_axis(data, turn):
    values = read_values(data("comma2k19") / "vehicle.yaml")
    extra = matrix_from_rpy(np.radians(turn))
    forward = (matrix_from_rpy(np.radians(values.pop(KEY))) @ extra)[0]
    config = Config.from_values(values)
    batch = read_all(open_recording(data("comma2k19"), config))
    for names in (STREAMS["imu"][:3], STREAMS["imu"][3:]):
        batch.tables["imu"].update(
            zip(names, (batch.columns("imu", *names) @ extra).T, strict=True)
        )
    result = calibrate(batch, config)
    found = matrix_from_rpy(np.radians(result.values[KEY]))[0]
    assert np.degrees(np.arccos(found @ forward)) < 1.0
    assert "roll in imu.rpy_deg is poorly known" in words(result)


def test_a_fair_estimate_replaces_an_angle_only_if_the_two_differ():
    result, R = Result(), matrix_from_rpy(np.radians([0.1, 0.4, 1.0]))
    std = np.radians([0.1, 0.3, 0.3])
    set_angles(result, "imu.rpy_deg", [0.0, 0.0, 0.0], R, std, [""] * 3, FINE)
    assert result.values["imu.rpy_deg"] == pytest.approx([0.1, 0.0, 1.0], abs=0.01)
    assert "agrees with it: pitch" in words(result)
