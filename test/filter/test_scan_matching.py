"""Scan matching holds the heading where there is something to match, and does no harm elsewhere."""

import pickle
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from support.filter_runs import arriving, column, copied, error, sensor

from radar_imu_ego import Estimator, Imu, InputError, Scan, load_config
from radar_imu_ego.batch import Batch
from radar_imu_ego.estimate import COLUMNS
from radar_imu_ego.estimators.smoother import smooth
from radar_imu_ego.metrics import segment_drift
from radar_imu_ego.recordings.recording import open_recording, read_all
from radar_imu_ego.simulation import Errors, Track, car, pieces, ramps, robot, simulate

ORDINARY = (0.0035, -0.004, 0.005)
ERRORS = Errors(gyro_bias=ORDINARY, radar_angle_deg=0.5, radar_rate=10.0, traffic=0.2, ghosts=0.1)
CAR, ROBOT = (make(imu={"gyro_bias_std": None}) for make in (car, robot))
BENDS = ramps((0, 0), (5, 0), (8, 0.02), (12, 0.02), (15, 0), (20, 0), (23, -0.02), (27, 0))
ROAD, AISLE = Track(10.0, BENDS, duration=40.0), Track(1.2, duration=60.0)
HILLS = replace(ROAD, slope_deg=ramps((0, 0), (8, 7), (20, -7), (30, 0)), bank_deg=3.0)
DRIVES = {
    "yard": (CAR, ROAD, {"world": "yard"}),
    "planar radars on hills": (CAR, HILLS, {"world": "yard", "elevation": False}),
    "late radars": (CAR, ROAD, {"world": "yard", "radar_delay": dict.fromkeys(CAR.radars, 0.08)}),
    "posts that repeat": (ROBOT, AISLE, {"world": "warehouse", "detections": 20}),
    "smooth walls": (ROBOT, AISLE, {"world": "tunnel"}),
    "points that never recur": (CAR, ROAD, {}),
    "a very good gyro": (CAR, ROAD, {"world": "yard", "gyro_bias": (0.0, 0.0, 0.0)}),
    "a bias that steps": (CAR, ROAD, {"world": "yard", "gyro_jump": 0.01, "gyro_jump_time": 15.0}),
}


@cache
def drive(name):
    config, track, errors = DRIVES[name]
    return config, simulate(track, config, 1, errors=replace(ERRORS, **errors))


def both(config, batch):
    """With matching and without."""
    return (
        Estimator(config.with_values({"scan_matching.enabled": on})).process(batch)
        for on in (True, False)
    )


def heading_errors(rows, truth):
    errors = error(rows, truth, "yaw")
    return np.unwrap(errors - errors[0])


@pytest.mark.parametrize("name", list(DRIVES)[:5])
def test_it_holds_the_heading(name):
    config, made = drive(name)
    matched, alone = both(config, made.batch)
    errors, before = (np.abs(heading_errors(rows, made.truth)) for rows in (matched, alone))
    assert errors[-1] < 0.035 and errors[-1] < 0.5 * before[-1]
    # For a second after the first match, such a bias may pass for that of a calibrated gyro.
    std = column(matched, "yaw_std")
    assert (errors < 3.0 * std)[500:].all() and (errors < 4.5 * std + 1e-3).all()
    assert std[-1] < 0.5 * column(alone, "yaw_std")[-1]
    steps = np.hypot(*(np.diff(column(matched, axis)) for axis in "xy"))
    assert steps.max() < 0.012 * column(matched, "vx").max()
    assert np.abs(np.diff(errors)).max() < 1e-3
    assert (column(matched, "status") == 0).mean() >= (column(alone, "status") == 0).mean() - 0.01


def test_it_learns_the_gyros_scale():
    made = simulate("eight", CAR, 1, 60.0, replace(ERRORS, world="yard", gyro_scale=0.015))
    matched, alone = (heading_errors(rows, made.truth)[2000:] for rows in both(CAR, made.batch))
    assert np.ptp(matched) < 0.3 * np.ptp(alone)


def test_a_bias_that_steps_is_found_again():
    config, made = drive("a bias that steps")
    rows = Estimator(config).process(made.batch)
    assert column(rows, "bgz")[-1] == pytest.approx(0.015, abs=0.002)


def test_points_that_never_recur_say_nothing():
    config, made = drive("points that never recur")
    np.testing.assert_array_equal(*both(config, made.batch))


def test_nor_does_the_edge_of_a_slow_robots_dense_scans():
    batch = simulate("yard", ROBOT, 2, 25.0, Errors(detections=100)).batch
    np.testing.assert_array_equal(*both(ROBOT, batch))


def test_a_very_good_gyro_stays_good():
    config, made = drive("a very good gyro")
    matched, alone = (segment_drift(rows, made.truth) for rows in both(config, made.batch))
    assert matched < alone + 0.002


def test_a_trailer_that_keeps_its_distance_is_no_landmark():
    """In an open field, on a circle: taken for one, it would say that nothing turns."""
    made = simulate(Track(0.6, 0.1, duration=30.0), ROBOT, 1, errors=ERRORS)
    batch = copied(made.batch)
    table, rng = batch.tables["doppler"], np.random.default_rng(0)
    rides = rng.random(len(table["t"])) < 0.3
    spot = rng.integers(0, 12, rides.sum())
    table["range"][rides], table["azimuth"][rides] = 4.0 + spot % 4 * 2.0, spot // 4 * 0.5 - 0.5
    table["radial_velocity"][rides] = rng.normal(0.0, 0.1, rides.sum())
    np.testing.assert_array_equal(*both(ROBOT, batch))


def test_its_health_is_a_sensors():
    (config, made), estimator = drive("yard"), Estimator(CAR)
    assert "scan_matching" not in [own.name for own in estimator.health().sensors]
    estimator.process(made.batch)
    own = sensor(estimator, "scan_matching")
    assert (own.state, own.rejected) == ("ok", 0) and own.received > 30
    after = simulate(replace(ROAD, duration=46.0), config, 1, errors=ERRORS).batch  # an open field
    for name in after.tables:
        after = after.select(name, after.column(name, "t") >= 40.0)
    estimator.process(after)
    assert sensor(estimator, "scan_matching").state == "absent" and not estimator.health().flags
    assert "scan_matching" not in Estimator(car(scan_matching={"enabled": False})).sensor_names


@cache
def short():
    made = simulate(ROAD, CAR, 2, 7.0, replace(ERRORS, world="yard", gyro_bias=(0.0, 0.0, 0.012)))
    batch = arriving(made.batch, doppler=0.06)
    return batch, Estimator(CAR).process(batch)


def test_the_same_numbers_however_the_data_are_cut_up():
    batch, whole = short()
    assert np.abs(np.subtract(*(column(rows, "yaw") for rows in both(CAR, batch)))).max() > 1e-3
    estimator, parts, edges = Estimator(CAR), [], [-1.0, 0.3, 0.51, 1.5, 3.333, 3.34, 99.0]
    for start, end in pairwise(edges):
        part = batch
        for name in batch.tables:
            arrival = batch.column(name, "arrival")
            part = part.select(name, (arrival >= start) & (arrival < end))
        parts.append(estimator.process(part))
        estimator = pickle.loads(pickle.dumps(estimator))
    np.testing.assert_allclose(np.concatenate(parts), whole, atol=1e-9)


def measurements(batch):
    samples = batch.columns("imu", "arrival", "t", "ax", "ay", "az", "wx", "wy", "wz")
    names = "arrival", "t", "sensor", "radial_velocity", "azimuth", "elevation", "range"
    rows = batch.columns("doppler", *names)
    scans = np.split(rows, np.flatnonzero(np.diff(rows[:, :3], axis=0).any(1)) + 1)
    found = [(s[0, 0], Scan(s[0, 1], batch.names[int(s[0, 2])], *s.T[3:])) for s in scans]
    found += [(s[0], Imu(s[1], s[2:5], s[5:])) for s in samples]
    return [measurement for _, measurement in sorted(found, key=lambda pair: pair[0])]


def test_the_same_numbers_one_by_one_and_without_numba():
    batch, whole = short()
    estimator = Estimator(CAR.with_values({"kernel": "numpy"}))
    rows = []
    for number, measurement in enumerate(measurements(batch)):
        if estimate := estimator.add(measurement):
            rows.append(estimate.row[: len(COLUMNS)])
            estimator.use_pause()  # as the node does
        estimator = pickle.loads(pickle.dumps(estimator)) if number % 45 == 0 else estimator
    np.testing.assert_allclose(rows, whole, rtol=1e-5, atol=1e-6)


def test_the_smoother_has_the_matches_too():
    batch, _ = short()
    assert column(smooth(CAR, batch), "bgz")[50] == pytest.approx(0.012, abs=0.001)


def test_dense_scans_leave_a_bounded_map_where_the_walls_are():
    estimator = Estimator(ROBOT)
    errors = replace(
        ERRORS, world="tunnel", detections=20_000, radar_rate=4.0, ghosts=0.0, traffic=0.0
    )
    estimator.process(simulate(AISLE, ROBOT, 1, 6.0, errors).batch)
    points = estimator.local_map()
    assert 1000 < len(points) < 5000 and sensor(estimator, "scan_matching").state == "ok"
    assert np.median(np.abs(np.abs(points[:, 1]) - 3.0)) < 0.15
    estimator.reset()
    assert not len(estimator.local_map())


def test_a_world_is_the_same_however_the_drive_is_cut():
    errors = replace(ERRORS, world="yard")
    whole = simulate(ROAD, CAR, 3, 4.0, errors).batch
    cut = Batch.concatenate([part.batch for part in pieces(ROAD, CAR, 3, 4.0, errors, length=1.5)])
    np.testing.assert_allclose(
        cut.column("doppler", "range"), whole.column("doppler", "range"), atol=1e-6
    )
    with pytest.raises(InputError, match=r"'moon'.*yard"):
        simulate(ROAD, CAR, errors=Errors(world="moon"))


SCENES = [*(f"nuscenes/{n}" for n in ("0061", "0103", "0916", "1077")), "radarscenes"]


def drifts(folder, bias=(0.0, 0.0, 0.0)):
    recording = open_recording(folder, load_config(folder / "vehicle.yaml"))
    batch, parts = read_all(recording).without("wheel"), list(recording.truth())
    truth = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    for name, own in zip(("wx", "wy", "wz"), bias, strict=True):
        batch.tables["imu"][name] = batch.column("imu", name) + own
    return [100.0 * segment_drift(rows, truth) for rows in both(recording.config, batch)]


def test_real_radars(data):
    ordinary, alone = np.transpose([drifts(data(name), ORDINARY) for name in SCENES])
    changes = np.array([np.subtract(*drifts(data(name))) for name in SCENES])
    print(f"drift {ordinary.mean():.2f} %, without matching {alone.mean():.2f} %")
    print(f"with their own gyros it changes by at most {np.abs(changes).max():.2f} points")
    assert ordinary.mean() < 1.0 and ordinary.max() < 1.8
    assert changes.max() < 0.2


@pytest.mark.parametrize(("name", "most"), [("warehouse", 1.0), ("yard", 0.8), ("tunnel", 2.5)])
def test_worlds_from_another_simulator(data, name, most):
    assert drifts(data(f"worlds/{name}"))[0] < most


SPOILT = {
    "one spot": lambda table, rng: {"range": 10.0, "azimuth": 0.3, "elevation": 0.0},
    "one bearing": lambda table, rng: {"azimuth": 0.0},
    "millimetres": lambda table, rng: {"range": 1e3 * table["range"]},
    "no ranges": lambda table, rng: {"range": 0.0},
    "straight up": lambda table, rng: {"elevation": np.pi / 2},
    "no stamps": lambda table, rng: {"t": np.nan},
    "garbage": lambda table, rng: {
        name: np.where(rng.random(len(table["t"])) < 0.1, bad, table[name])
        for name, bad in (("range", -np.inf), ("azimuth", 1e300), ("elevation", np.inf))
    },
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SPOILT)
def test_spoilt_scans_raise_nothing_and_leave_numbers(name):
    batch = copied(short()[0])
    table = batch.tables["doppler"]
    for key, values in SPOILT[name](table, np.random.default_rng(0)).items():
        table[key][:] = values
    estimator = Estimator(CAR)
    assert np.isfinite(column(estimator.process(batch), "yaw")).all()
    assert np.isfinite(estimator.local_map()).all()
