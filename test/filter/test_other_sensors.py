import numpy as np
import pytest
from pyproj import Geod
from support.filter_runs import between, column, copied, error, has_flag, rows_of, run, sensor

from radar_imu_ego.estimate import Flag, Status
from radar_imu_ego.estimators.estimator import Estimator
from radar_imu_ego.geometry.rotations import wrap_angle
from radar_imu_ego.metrics import score
from radar_imu_ego.sensors.gnss.samples import Gnss
from radar_imu_ego.simulation import Errors, Track, simulate, truck

NO_RADARS = {"radars": {"names": []}}
NO_RANGES = {f"radars.{name}.range_std": 0.0 for name in truck().radars}
PARKED = Track(speed=0.0, duration=30.0)


def heading_error_deg(rows, drive):
    true = np.interp(rows[:, 0], drive.truth["t"], np.unwrap(drive.truth["heading"]))
    return np.degrees(wrap_angle(column(rows, "heading") - true))


def test_spinning_wheels_are_rejected_and_their_slip_reported():
    config = truck()
    drive = simulate("varied", config, errors=Errors(wheels=True, wheel_spin=0.3, wheel_scale=0.02))
    rows = run(config, drive.batch)
    print(score(rows, drive.truth)["vx"])
    assert score(rows, drive.truth)["vx"]["rmse"] < 0.025
    assert np.median(column(between(rows, 17, 23), "wheel_slip")) == pytest.approx(0.3, abs=0.02)
    assert has_flag(between(rows, 17, 23), Flag.WHEEL_SLIP).all()
    assert abs(np.median(column(between(rows, 28, 38), "wheel_slip"))) < 0.005


def test_the_wheels_scale_is_learnt_and_carries_through_a_blackout():
    config = truck()
    drive = simulate("cruise", config, errors=Errors(wheels=True, wheel_scale=0.03))
    rows = run(config, drive.batch.select("doppler", rows_of(drive.batch, "doppler", end=30)))
    assert np.abs(error(between(rows, 30), drive.truth, "vx")).max() < 0.06


@pytest.mark.parametrize("track", ["cruise", "urban"])
def test_wheels_alone_are_honest(track):
    config = truck(**NO_RADARS)
    drive = simulate(track, config, errors=Errors(wheels=True, wheel_scale=0.01))
    scores = score(run(config, drive.batch), drive.truth)
    assert scores["vx"]["rmse"] < 0.25
    assert max(scores[name]["nees"] for name in ("vx", "vy", "vz", "roll", "pitch")) < 4.0


def test_suspension_levels_give_bank_without_ranges():
    config = truck(**NO_RANGES)
    drive = simulate("eight", config, errors=Errors(suspension=True))
    aided, plain = run(config, drive.batch), run(config, drive.batch.without("suspension"))
    assert np.degrees(score(aided, drive.truth)["body_road_roll"]["rmse"]) < 0.1
    assert column(aided, "road_roll_std")[-1] < 0.2 * column(plain, "road_roll_std")[-1]
    assert score(aided, drive.truth)["ride_height"]["rmse"] < 0.003


@pytest.mark.parametrize("velocity", [True, False])
def test_gnss_alone_with_lever_arm_and_unknown_delay(velocity):
    config = truck(**NO_RADARS, gnss={"main": {"xyz": [3.0, 0.5, 2.5]}})
    drive = simulate("eight", config, errors=Errors(gnss=True, gnss_delay=0.1))
    batch = copied(drive.batch)
    if not velocity:
        for name in ("ve", "vn", "vu"):
            del batch.tables["gnss"][name]
    rows = between(run(config, batch), 25)
    assert np.abs(heading_error_deg(rows, drive)).max() < (0.7 if velocity else 2.0)
    assert score(rows, drive.truth)["vx"]["rmse"] < (0.05 if velocity else 0.2)
    assert score(rows, drive.truth)["vx"]["nees"] < 4.0


def test_the_map_pose_converts_back_to_the_fixes():
    config = truck(gnss={"main": {"position_std": 0.05, "altitude_std": 0.1}})
    batch = simulate("eight", config, duration=20.0, errors=Errors(gnss=True)).batch
    estimator = Estimator(config)
    rows = estimator.process(batch)
    fixes = batch.tables["gnss"]
    pose = [np.interp(fixes["t"][-2], rows[:, 0], column(rows, n)) for n in ("east", "north", "up")]
    lat, lon, alt = estimator.to_geodetic(*pose)
    assert abs(lat - fixes["lat"][-2]) < 2e-6
    assert abs(lon - fixes["lon"][-2]) < 3e-6
    assert abs(alt - fixes["alt"][-2]) < 0.4


@pytest.mark.parametrize(("degrees_west", "altitude"), [(6.7, 0.0), (13.4, 0.0), (0.0, 4000.0)])
def test_the_map_is_as_good_far_from_its_first_fix_and_high_up(degrees_west, altitude):
    config = truck()
    errors = Errors(gnss=True, mag=True, gnss_outages=[(40, 55)])
    batch = simulate("cruise", config, errors=errors).batch
    geod, fixes = Geod(ellps="WGS84"), batch.tables["gnss"]
    origin, shrink = (fixes["lat"][0], fixes["lon"][0]), 6.38e6 / (6.38e6 + altitude)

    def end_of(batch, first_fix):
        estimator = Estimator(config)
        estimator.add(Gnss(-60.0, *first_fix, 500.0))
        last = between(estimator.process(batch), 0, 55)[-1:]
        lat, lon, _ = estimator.to_geodetic(*(column(last, n)[0] for n in ("east", "north", "up")))
        return np.array([lat, lon]), sensor(estimator, "mag").test_ratio

    near, near_ratio = end_of(batch, origin)
    # The same drive on a plateau spans less latitude and longitude.
    high = copied(batch)
    for name, start in zip(("lat", "lon"), origin, strict=True):
        high.tables["gnss"][name] = start + shrink * (fixes[name] - start)
    high.tables["gnss"]["alt"] += altitude
    far, far_ratio = end_of(high, (origin[0], origin[1] - degrees_west))
    expected = origin + shrink * (near - origin)
    assert geod.inv(*far[::-1], *expected[::-1])[2] < 0.1
    assert far_ratio == pytest.approx(near_ratio, abs=0.01)


def test_gnss_faults_leave_odom_continuous():
    config = truck()
    drive = simulate("eight", config, errors=Errors(gnss=True, gnss_outages=[(30, 40)]))
    batch = copied(drive.batch)
    fixes = batch.tables["gnss"]
    fixes["lat"][rows_of(batch, "gnss", 10, 12)] += 5e-4  # a jump of 55 m that ends
    fixes["lat"][rows_of(batch, "gnss", 45)] += 5e-4  # and one that stays
    for name in ("lat", "lon"):
        fixes[name][rows_of(batch, "gnss", 20, 22)] = 0.0  # no fix
    rows, clean = run(config, batch), run(config, drive.batch)
    north = column(rows, "north") - column(clean, "north")
    assert np.abs(north[rows[:, 0] < 49][100:]).max() < 1.5
    assert north[-1] == pytest.approx(55.6, abs=3.0)
    steps = np.hypot(np.diff(column(rows, "x")), np.diff(column(rows, "y")))
    assert np.abs(steps - 0.01 * column(rows, "vx")[1:])[100:].max() < 0.005
    assert score(rows, drive.truth)["vx"]["rmse"] < 0.025


def test_two_antennas_give_heading_and_a_steady_position_at_rest():
    antenna = {"position_std": 0.02, "altitude_std": 0.04}
    gnss = {
        "names": ["a", "b"],
        "a": {"xyz": [0, 0, 2], **antenna},
        "b": {"xyz": [1.5, 0, 2], **antenna},
    }
    config = truck(**NO_RADARS, gnss=gnss)
    drive = simulate(PARKED, config, errors=Errors(gnss=True))
    rows = between(run(config, drive.batch), 10)
    assert has_flag(rows, Flag.STANDSTILL).mean() > 0.9
    assert np.abs(heading_error_deg(rows, drive)).max() < 1.5
    assert np.ptp(column(rows, "east")) < 0.03


def test_a_magnetic_disturbance_moves_neither_heading_nor_tilt():
    config = truck()
    drive = simulate(PARKED, config, errors=Errors(mag=True, mag_disturbances=[(10, 20)]))
    estimator = Estimator(config)
    rows, plain = estimator.process(drive.batch), run(config, drive.batch.without("mag"))
    assert np.abs(heading_error_deg(between(rows, 5), drive)).max() < 3.0
    assert sensor(estimator, "mag").rejected > 50
    calm = run(config, simulate(PARKED, config, errors=Errors(mag=True)).batch)
    for name in ("roll", "pitch", "vx"):
        np.testing.assert_allclose(column(rows, name), column(calm, name), atol=1e-9)
    assert np.isnan(column(plain, "heading")).all()
    assert np.isinf(column(plain, "heading_std")).all()


def test_a_wrapped_doppler_is_unwrapped_by_its_limit():
    config = truck(**{f"radars.{name}.max_doppler": 6.0 for name in truck().radars})
    drive = simulate("varied", truck(), duration=30.0)
    batch = copied(drive.batch)
    speeds = batch.tables["doppler"]["radial_velocity"]
    assert np.abs(speeds).max() > 7.0
    speeds[:] = (speeds + 6.0) % 12.0 - 6.0
    assert score(run(config, batch), drive.truth)["vx"]["rmse"] < 0.025


@pytest.mark.parametrize("turned", [0.0, 3.0])
def test_a_moved_imu_is_tracked_and_flagged(turned):
    config = truck(imu={"track_mount": True})
    drive = simulate("varied", config, errors=Errors(imu_angle_deg=(0.0, turned, 0.0)))
    estimator = Estimator(config)
    estimator.process(drive.batch)
    health = estimator.health()
    assert health.mount_error_deg[1] == pytest.approx(turned, abs=0.4)
    assert bool(health.flags & Flag.MOUNT_MOVED) == (turned > 0)
    assert health.status == (Status.DEGRADED if turned else Status.OK)


@pytest.mark.parametrize("estimator", ["ekf", "ahrs"])
def test_a_declination_that_is_not_set_is_unknown(estimator):
    known = truck(estimator=estimator, mag={"declination_deg": 13.0})
    drive = simulate("cruise", known, duration=20.0, errors=Errors(mag=True))
    sigmas = {}
    for name, values in {"unset": {}, "zero": {"declination_deg": 0.0}}.items():
        rows = run(truck(estimator=estimator, mag=values), drive.batch)[-1:]
        sigmas[name] = abs(error(rows, drive.truth, "heading") / column(rows, "heading_std"))
    assert sigmas["unset"] < 1.5 and sigmas["zero"] > 1.2 * sigmas["unset"]


def test_an_unknown_declination_is_no_fault_beside_gnss():
    errors = Errors(mag=True, gnss=True)
    drive = simulate("cruise", truck(mag={"declination_deg": 20.0}), duration=20.0, errors=errors)
    rows = between(run(truck(), drive.batch), 5.0)
    assert (column(rows, "status") == Status.OK).all()
    assert np.abs(error(rows, drive.truth, "heading")).max() < 0.03
