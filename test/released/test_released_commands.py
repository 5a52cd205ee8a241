"""The command line's flags, the files that it reads, and those that it writes."""

import csv
import json
import re
import shutil
from importlib import import_module

import numpy as np
import pytest
import yaml
from support.released import (
    RELEASE,
    RELEASES,
    ROOT,
    assert_flags_kept,
    assert_kept,
    each_release,
    flags_of,
    shape,
    stored,
)

FLAGS = {
    f"{release.name} {name}": flags
    for release in RELEASES
    for name, flags in stored("flags.json", release)["radar-imu-ego"].items()
}


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def header(path):
    with path.open(newline="") as file:
        return next(csv.reader(file))


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.mark.parametrize("key", FLAGS)
def test_flags(key):
    name = key.split()[1]
    project = (ROOT / "pyproject.toml").read_text()
    module, function = re.search(r'(?m)^radar-imu-ego = "(.+):(.+)"', project).groups()
    main = getattr(import_module(module), function)
    found = flags_of(lambda: main([name]))
    assert_flags_kept(FLAGS[key], found if name == "--version" else found[name])


@pytest.mark.parametrize("recording", ["drive", "bag"])
@each_release
def test_a_recording_is_read_whole_and_gives_its_truth(command, tmp_path, release, recording):
    command("replay", release / recording, "--out", "out", "--no-report")
    counts = {
        s["name"]: (s["received"], s["invalid"]) for s in summary_in(tmp_path / "out")["sensors"]
    }
    assert counts == {
        name: (n, 0) for name, n in stored("received.json", release)[recording].items()
    }
    last, truth = table(tmp_path / "out/estimate.csv")[-1], table(release / "drive/truth.csv")[-1]
    assert last["t"] % 1 == pytest.approx(truth["t"], abs=1e-6) and last["status"] == 0
    for names, tolerance in (("vx vy vz", 0.15), ("roll pitch road_roll road_pitch", 0.04)):
        for name in names.split():
            assert last[name] == pytest.approx(truth[name], abs=tolerance), name
    assert (last["lat"], last["lon"]) == pytest.approx((48.0, 11.0), abs=2e-4)


@each_release
def test_a_bias_file_is_used_and_renewed(command, tmp_path, release):
    shutil.copy(release / "biases.json", tmp_path)
    # Without drift, so that the file's age does not matter.
    values = "{biases.file: biases.json, imu.accel_bias_walk: 0.0, imu.gyro_bias_walk: 0.0}"
    (tmp_path / "biases.yaml").write_text(f"/**: {{ros__parameters: {values}}}")
    files = ("--config", release / "drive/vehicle.yaml", "--config", "biases.yaml")
    command("replay", release / "drive", *files, "--out", "out", "--no-report")
    first, saved = table(tmp_path / "out/estimate.csv")[0], stored("biases.json", release)
    assert [first[name] for name in ("bgx", "bgy", "bgz")] == pytest.approx(
        saved["mean"][3:], abs=0.005
    )
    assert [first["bax"], first["bay"]] == pytest.approx(saved["mean"][:2], abs=0.02)
    renewed = json.loads((tmp_path / "biases.json").read_text())
    assert renewed["saved"] != saved["saved"] and not (tmp_path / "biases.json.old").exists()
    assert_kept(shape(saved), shape(renewed))


@each_release
def test_what_is_written_keeps_its_names(command, tmp_path, release):
    sensors = [f"--with={name}" for name in ("wheels", "suspension", "gnss", "mag")]
    vehicle = ("--config", release / "drive/vehicle.yaml")
    command("simulate", "eight", "--duration", 5.5, *sensors, *vehicle, "--out", "drive")
    # Into the release's own results, whose summary.json says which files to clear away.
    shutil.copytree(release / "results", tmp_path / "results")
    command("replay", "drive", "--smooth", "--out", "results")
    assert not (tmp_path / "results/estimate_bag").exists()
    assert (tmp_path / "results/report.html").exists()
    for old in (*release.glob("drive/*"), *release.glob("results/*.*")):
        new = tmp_path / old.relative_to(release)
        assert new.exists()
        if old.suffix == ".csv":
            assert set(header(old)) <= set(header(new)), old.name
    summary = summary_in(tmp_path / "results")
    assert_kept(shape(summary_in(release / "results")), shape(summary))
    assert_kept(stored("scores.json"), shape(summary["scores"]))
    assert summary["format_version"] == 1


def test_a_fleet_keeps_its_table_and_its_bags_topics(command, tmp_path):
    def topics(folder):
        info = yaml.safe_load((folder / "estimate_bag/metadata.yaml").read_text())
        listed = info["rosbag2_bagfile_information"]["topics_with_message_count"]
        return {t["topic_metadata"]["name"]: t["topic_metadata"]["type"] for t in listed}

    recordings = (RELEASE / "drive", RELEASE / "bag")
    command("replay", *recordings, "--workers", 1, "--no-report", "--bag", "--out", "fleet")
    columns = {"name", "input", "result", "estimates", "duration", "distance", "resets"}
    assert columns | {"ok_share", "warnings", "message"} <= set(
        header(tmp_path / "fleet/summary.csv")
    )
    assert_kept(topics(RELEASE / "results"), topics(tmp_path / "fleet/bag"))
