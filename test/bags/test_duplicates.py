"""The same data on two topics counts once."""

import numpy as np
import pytest
from support import drivers
from support import radars as r
from support.setup_faults import run

from radar_imu_ego.config import Config, load_config
from radar_imu_ego.config.loader import dump_values
from radar_imu_ego.diagnosis.survey import proposals
from radar_imu_ego.recordings.recording import open_recording
from radar_imu_ego.simulation import Errors, car, simulate

NAMES = ("front", "rear")
NEBULA = {
    f"/{name}/{form.__name__}": (name, form)
    for name in NAMES
    for form in (drivers.detection_points, drivers.scan_raw, drivers.objects_raw)
}


@pytest.fixture(scope="module")
def nebula(tmp_path_factory):
    records = r.records(r.simulated(NAMES, 6.0), NEBULA)
    return drivers.bag(tmp_path_factory.mktemp("nebula") / "bag", records)


def test_each_radar_is_proposed_once_and_absolute_tracks_never(nebula):
    values = proposals(nebula, Config())
    assert values["radars.names"] == list(NAMES)
    assert [values[f"radars.{name}.topic"] for name in NAMES] == [
        f"/{name}/detection_points" for name in NAMES
    ]
    assert open_recording(nebula, Config.from_values(values)).findings() == []


def test_absolute_tracks_alone_are_no_radar(tmp_path):
    forms = {"/radar/objects_raw": ("front", drivers.objects_raw)}
    bag = drivers.bag(tmp_path / "bag", r.records(r.simulated(), forms))
    assert "radars.names" not in proposals(bag, Config())


def test_a_radar_without_a_topic_takes_one_of_its_two(nebula):
    recording = open_recording(nebula, r.vehicle(NAMES, topic=""))
    assert [use.topic for use in recording.inputs[1:]] == [f"/{n}/detection_points" for n in NAMES]


def test_a_file_that_lists_both_is_mended(nebula, tmp_path):
    topics = ("/front/detection_points", "/rear/detection_points", "/front/scan_raw")
    values = {f"radars.{name}.topic": topic for name, topic in zip("abc", topics, strict=True)}
    files = tmp_path / "vehicle.yaml", tmp_path / "fix.yaml"
    files[0].write_text(dump_values(r.vehicle("abc").with_values(values).given))
    code, text = run("check", nebula, "--config", files[0], "--fix", files[1])
    assert code == 1 and "radars.c has the same data as radars.a" in text
    assert list(load_config(*files).radars) == ["a", "b"]
    text = run("replay", nebula, "--config", files[0], "--out", tmp_path, "--no-report")[1]
    assert "Not trustworthy" in text


def test_other_kinds_of_sensor(tmp_path):
    config = car(velocities={"names": ["a", "b"]})
    batch = simulate("varied", config, 1, 8.0, Errors()).batch
    rows, sensor = (
        batch.columns("velocity", "t", "vx", "vy", "vz"),
        batch.column("velocity", "sensor"),
    )
    a, b = (rows[sensor == batch.names.index(name)] for name in "ab")
    parts = [drivers.inertial(batch, topic) for topic in ("/xsens/data", "/xsens/raw")]
    sent = {"/flow": a, "/flow_again": np.c_[a[:, 0], a[:, 1:].astype("f4")], "/optical": b}
    parts += [drivers.twists(own, topic) for topic, own in sent.items()]
    bag = drivers.bag(tmp_path / "bag", *parts, drivers.twists(b * [1, 1, 0, 0], "/speed"))
    values = proposals(bag, Config())
    assert values["velocities.names"] == ["flow", "optical"] and "wheels.topic" not in values
    assert open_recording(bag, Config.from_values({"wheels.enabled": False})).streams == {"imu"}
