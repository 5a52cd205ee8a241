"""`simulate`, `demo` and `study`, as a user runs them."""

import csv
import json

import numpy as np
import pytest

from radar_imu_ego import load_config
from radar_imu_ego.cli.main import main
from radar_imu_ego.config.loader import dump_values
from radar_imu_ego.simulation import car, truck


def run(*words):
    return main([str(word) for word in words])


def scores(folder):
    return json.loads((folder / "summary.json").read_text())["scores"]


def vehicle_file(folder, config):
    path = folder / "mine.yaml"
    path.write_text(dump_values(config.given))
    return path


def test_demo_leaves_a_report_and_a_good_estimate(tmp_path):
    assert run("demo", "--out", tmp_path) == 0
    assert scores(tmp_path)["vx"]["rmse"] < 0.025
    assert "<canvas" in (tmp_path / "report.html").read_text()
    assert len((tmp_path / "estimate.csv").read_text().splitlines()) > 5900


@pytest.mark.parametrize("vehicle", [truck, car])
def test_a_folder_and_a_bag_of_one_seed_replay_alike(tmp_path, vehicle):
    drive, found = tmp_path / "drive", []
    words = ["simulate", "eight", "--out", drive, "--duration", 8, "--seed", 3, "--with", "wheels"]
    words += ["--config", vehicle_file(tmp_path, vehicle())]
    for flags in ([], ["--bag"]):
        assert run(*words, *flags) == 0
        assert (drive / "imu.csv").exists() != (drive / "metadata.yaml").exists()
        assert run("replay", drive, "--out", tmp_path / "out", "--no-report") == 0
        found.append(scores(tmp_path / "out")["vx"]["rmse"])
    assert found[0] < 0.1
    assert found[1] == pytest.approx(found[0], rel=0.01)


def test_error_flags_reach_the_true_parameters_and_only_as_tolerances_the_vehicle(tmp_path):
    flags = ["--radar-angle-deg", 2, "--radar-scale", 0.02, "--gnss-delay", 0.1, "--with", "mag"]
    assert run("simulate", "cruise", "--out", tmp_path, "--duration", 1, *flags) == 0
    stated, actual = (load_config(tmp_path / name) for name in ("vehicle.yaml", "actual.yaml"))
    before, after = stated.radars["rear_left"], actual.radars["rear_left"]
    assert (before.mount_std_deg, before.scale_std, before.doppler_scale) == (2.0, 0.02, 1.0)
    assert before.dh == truck().radars["rear_left"].dh
    assert 0.1 < np.degrees(np.arccos(before.mount.bore @ after.mount.bore)) < 8.0
    assert actual.gnss["main"].time_offset == -0.1
    assert actual.vehicle.yaw_inertia_per_mass == 3.5
    assert (tmp_path / "gnss.csv").exists() and (tmp_path / "mag.csv").exists()


def test_simulate_never_replaces_a_recording_or_its_own_input(tmp_path, capsys):
    (tmp_path / "wheel.csv").write_text("t,speed\n1,2\n")
    assert run("simulate", "cruise", "--out", tmp_path, "--duration", 1) == 2
    assert "wheel.csv" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["wheel.csv"]
    words = ["simulate", "cruise", "--out", tmp_path / "new", "--duration", 1]
    assert run(*words) == 0
    assert run(*words, "--config", tmp_path / "new" / "vehicle.yaml") == 2
    assert "overwrite" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("simulate moon", "j_turn"),
        ("simulate eight --seed -1", "--seed"),
        ("simulate eight --duration nan", "--duration"),
        ("simulate eight --duration 0", "duration"),
        ("simulate eight --config missing.yaml", "missing.yaml"),
        ("study accuracy --runs 0", "--runs"),
        ("study radars --duration 3", "--duration"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(tmp_path, capsys, words, named):
    assert run(*words.split(), "--out", tmp_path / "out") == 2
    assert named in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_study_accuracy_prints_and_saves_the_same_whatever_the_workers(tmp_path, capsys):
    for workers in (1, 2):
        words = ["--runs", 1, "--duration", 10, "--workers", workers]
        assert run("study", "accuracy", *words, "--out", tmp_path / str(workers)) == 0
    assert (tmp_path / "1/results.csv").read_text() == (tmp_path / "2/results.csv").read_text()
    with open(tmp_path / "1/results.csv") as file:
        rows = {(r["configuration"], r["track"], r["state"]): r for r in csv.DictReader(file)}
    assert len({key[:2] for key in rows}) == 15
    assert float(rows["biased", "varied", "roll"]["thesis_rmse"]) == pytest.approx(0.047478, 1e-4)
    assert float(rows["unbiased", "eight", "bax"]["max"]) == 0.0
    assert float(rows["biased", "cruise", "bax"]["max"]) > 0.0
    assert len(json.loads((tmp_path / "1/results.json").read_text())["results"]) == len(rows)
    line = next(x for x in capsys.readouterr().out.splitlines() if "| biased   | varied" in x)
    assert "(2.72)" in line
    assert "thesis MaxAE" in (tmp_path / "1/report.html").read_text()


def test_a_study_gives_the_same_on_a_dask_scheduler(tmp_path):
    distributed = pytest.importorskip("distributed")
    config = vehicle_file(tmp_path, truck(radars={"names": ["front_left", "front_right"]}))
    words = ["study", "radars", "--config", config, "--runs", 2, "--duration", 10, "--out"]
    assert run(*words, tmp_path / "here", "--workers", 1) == 0
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **settings) as cluster:
        assert run(*words, tmp_path / "there", "--scheduler", cluster.scheduler_address) == 0
        with distributed.Client(cluster) as client:
            done = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(done.values()) == 6
    here, there = ((tmp_path / name / "results.csv").read_text() for name in ("here", "there"))
    assert here == there
