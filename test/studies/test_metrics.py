import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

from radar_imu_ego.estimate import INDEX, UNKNOWN, Status
from radar_imu_ego.metrics import Score, end_drift, ok_and_wrong, route_drift, score, segment_drift
from radar_imu_ego.simulation import Errors, Track, car, ramps, robot, simulate, truck
from radar_imu_ego.simulation.files import save_drive

T = np.arange(11.0)


def rows_of(t=T, **columns):
    rows = np.tile(UNKNOWN, (len(t), 1))
    for name, values in {"t": t, **columns}.items():
        rows[:, INDEX[name]] = values
    return rows


def test_figures_of_known_errors():
    error = np.array([*[99.0] * 9, 3.0, -4.0])
    result = score(rows_of(vx=T + error, vx_std=2.0, vy=0.0), {"t": T, "vx": T, "vz": T}, start=9)
    expected = {"rmse": np.sqrt(12.5), "mae": 3.5, "max": 4.0, "nees": 12.5 / 4.0}
    assert result == {"vx": pytest.approx(expected)}


def test_truth_is_interpolated_but_not_across_gaps_or_beyond_its_ends():
    truth = {"t": np.array([1.5, 2.5, 7.5, 8.5]), "vx": np.array([1.5, 2.5, 7.5, 8.5])}
    errors = Score().errors(rows_of(vx=T + 1.0), truth)["vx"]
    assert np.flatnonzero(np.isfinite(errors)).tolist() == [2, 8]
    assert errors[[2, 8]] == pytest.approx(1.0)


def test_angles_wrap_in_the_truth_and_in_the_error():
    truth = {"t": np.array([-0.5, 0.5]), "heading": np.array([3.1, -3.1])}
    result = score(rows_of(np.zeros(1), heading=-np.pi + 0.01), truth, start=0.0)
    assert result["heading"]["max"] == pytest.approx(0.01)
    assert np.isnan(result["heading"]["nees"])


def test_pose_is_aligned_once_and_chunks_give_the_whole():
    truth = {"t": T, "x": 7.0 + 0.0 * T, "y": 10.0 * T, "yaw": np.pi / 2 + 0.0 * T}
    rows = rows_of(x=10.2 * T, y=0.0, yaw=0.0)
    chunked = Score(start=2.0)
    for part in np.array_split(rows, 4):
        chunked.add(part, truth)
    whole = score(rows, truth, start=2.0)
    assert whole["y"]["max"] == pytest.approx(0.2 * 8)
    assert whole["x"]["max"] < 1e-12 and whole["yaw"]["max"] < 1e-12
    assert chunked.result()["y"]["rmse"] == pytest.approx(whole["y"]["rmse"])
    assert end_drift(rows, truth) == pytest.approx(0.02)
    assert np.isnan(end_drift(rows, {"t": T, "vx": T}))


def test_merging_pools_the_squares_and_keeps_the_largest():
    a, b = Score(0.0), Score(0.0)
    a.add(rows_of(vx=1.0), {"t": T, "vx": 0.0 * T})
    b.add(rows_of(vx=7.0), {"t": T, "vx": 0.0 * T})
    a.merge(b)
    assert [a.result()["vx"][kind] for kind in ("rmse", "mae", "max")] == [5.0, 4.0, 7.0]


def straight(metres):
    """Northward at 1 m/s, from a place that the estimate does not know."""
    t = np.arange(metres + 1.0)
    return {"t": t, "x": 7.0 + 0.0 * t, "y": t - 3.0, "yaw": np.pi / 2 + 0.0 * t}


def arc(t, rate):
    path = (np.exp(1j * rate * t) - 1.0) / (1j * rate)
    return rows_of(t, x=path.real, y=path.imag, yaw=np.angle(np.exp(1j * rate * t)))


@pytest.mark.parametrize("drift", [segment_drift, route_drift])
def test_a_scale_error_is_its_own_drift_and_a_lost_pose_has_none(drift):
    truth = straight(1000)
    rows = rows_of(truth["t"], x=1.02 * truth["t"], y=0.0, yaw=0.0)
    assert drift(rows, truth) == pytest.approx(0.02)
    assert np.isnan(drift(rows, {**truth, "y": truth["x"]}))  # it stands
    assert np.isnan(drift(rows, {"t": truth["t"]})) and np.isnan(drift(rows[:0], truth))
    rows[900:, INDEX["x"]] = np.nan
    assert np.isnan(drift(rows, truth))


def test_segment_drift_of_a_gyro_bias_is_half_the_angle_over_the_mean_piece():
    lengths = np.arange(100, 900, 100)
    for metres, mean in ((1000, np.average(lengths, weights=1001 - lengths)), (200, 113.77)):
        truth = straight(metres)  # 200 m hold 101 pieces of 100 m, and 21 of 180 m
        found = segment_drift(arc(truth["t"], 1e-4), truth)
        assert found == pytest.approx(0.5e-4 * mean, rel=1e-3)


@pytest.mark.parametrize(("metres", "piece"), [(1000, 500), (6000, 2000)])
def test_route_drift_lays_each_piece_by_its_first_fifth_and_needs_no_yaw(metres, piece):
    truth = straight(metres)
    del truth["yaw"]
    rows = arc(truth["t"], 1e-5)
    assert route_drift(rows, truth) == pytest.approx((0.5 - 0.1) * 1e-5 * piece, rel=1e-3)
    assert np.isnan(segment_drift(rows, truth))


def test_a_closed_loop_hides_no_drift():
    t = np.arange(1001.0)
    true = arc(t, 2.0 * np.pi / 1000.0)
    truth = {name: true[:, INDEX[name]] for name in ("t", "x", "y", "yaw")}
    rows = rows_of(t, x=1.1 * truth["x"], y=1.1 * truth["y"], yaw=truth["yaw"])
    assert end_drift(rows, truth, 0.0) < 1e-9
    assert route_drift(rows, truth) == pytest.approx(0.1 * 2.0 / np.pi, rel=0.01)


def test_a_pose_is_wrong_past_five_sigma_and_past_what_matters_along_its_own_axes():
    x, yaw, x_std, status = T.copy(), 0.0 * T, 0.01 + 0.0 * T, 0.0 * T
    x[1:5] += 0.09, 0.11, 0.11, 0.11
    x_std[3], status[4] = 0.03, Status.DEGRADED
    yaw[5:8] = np.radians([0.9, 1.1, 1.1])
    yaw_std = np.radians(np.where(T == 7, 0.3, 0.1))
    rows = rows_of(x=x, y=0.0, yaw=yaw, x_std=x_std, y_std=9.0, yaw_std=yaw_std, status=status)
    wrong = {name: T[at].tolist() for name, at in ok_and_wrong(rows, straight(10)).items()}
    assert wrong == {"x": [2], "y": [], "yaw": [6]}


@pytest.mark.parametrize("name", ["x", "yaw", "east"])
def test_a_pose_that_turns_nan_is_wrong_but_one_never_offered_is_not(name):
    known = (T >= 2) & (T < 8)
    columns = {name: np.where(known, 1.0, np.nan), f"{name}_std": np.where(known, 0.1, np.inf)}
    wrong = ok_and_wrong(rows_of(status=1.0 * (T == 9), **columns), {"t": T})
    assert {name: T[at].tolist() for name, at in wrong.items()} == {name: [8, 10]}


@pytest.fixture
def benchmark_module(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmark")
    return import_module


@pytest.mark.parametrize(
    ("config", "errors"),
    [
        (robot(imu={"rpy_deg": [0, -90, 0], "gyro_unit": "deg/s"}), {"wheels": True}),
        (robot(), {"wheels": True, "odometry": True}),
        (robot(radars={"front.xyz": [0.3, 0.4, 0.2]}), {"traffic": 0.3, "ghosts": 0.1}),
        (truck(), {}),
        (robot(radars={"names": []}, velocities={"names": ["a"], "a.xyz": [0, 0.5, 0]}), {}),
    ],
    ids=["wheels", "odometry", "scans", "beams", "velocity"],
)
def test_plain_reckoning_follows_any_speed_and_learns_the_bias_at_rest(
    benchmark_module, config, errors
):
    reckoning = benchmark_module("reckoning")
    turn = ramps((0, 0), (8, 0), (10, 0.2), repeat=False)
    track = Track(ramps((0, 0), (6, 0), (8, 1), repeat=False), turn, duration=20.0, roughness=0.0)
    drive = simulate(track, config, errors=Errors(noise=False, biases=False, **errors))
    batch = reckoning.with_ordinary_gyro(config, drive.batch)
    assert batch.tables["imu"]["wz"][0] * config.imu.gyro_factor == pytest.approx(0.005)
    plain = reckoning.plain_reckoning(config, batch)
    assert plain["yaw"][-1] == pytest.approx(drive.truth["yaw"][-1], abs=0.01)
    assert segment_drift(reckoning.as_rows(plain), drive.truth) < 0.01
    assert not np.diff(plain["yaw"][110:590]).any()


def test_plain_reckoning_takes_no_turn_on_the_spot_for_a_rest(benchmark_module):
    errors = Errors(noise=False, biases=False, wheels=True, odometry=True)
    drive = simulate("laps", robot(), duration=45.0, errors=errors)
    plain = benchmark_module("reckoning").plain_reckoning(robot(), drive.batch)
    assert plain["yaw"][-1] == pytest.approx(np.pi / 2, abs=0.01)


def test_the_scorecard_scores_by_fixes_and_walks_past_a_broken_drive(
    benchmark_module, tmp_path, monkeypatch, capsys
):
    config = car(radars={"names": []})
    errors = Errors(wheels=True, gnss=True, biases=False, imu_rate=50.0, wheel_scale=0.05)
    drive = simulate("cruise", config, duration=20.0, errors=errors)
    for name in ("broken", "fixes", "truth"):
        (tmp_path / name).mkdir()
        save_drive(tmp_path / name, drive, config, name)
    (tmp_path / "broken/imu.csv").write_text("nothing\n")
    (tmp_path / "fixes/truth.csv").unlink()
    monkeypatch.setattr(sys, "argv", ["scorecard", str(tmp_path)])
    benchmark_module("scorecard").main()
    header, _, broken, fixes, truth = (
        line.strip("| ").split(" | ") for line in capsys.readouterr().out.strip().splitlines()
    )
    assert broken[1].startswith("unread")
    column = header.index("route drift (%)")
    withheld, aided = ([float(x.strip("()")) for x in r[column].split()] for r in (fixes, truth))
    assert withheld == pytest.approx([5.0, 5.0], abs=1.0)
    assert aided[0] < 2.0 and aided[1] == pytest.approx(5.0, abs=0.2)
