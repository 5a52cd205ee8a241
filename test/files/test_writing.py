"""What is written reads back, appears whole, and keeps names as text."""

import csv

import numpy as np
import pytest
from support.drive_files import CONFIG

from radar_imu_ego import Doppler, Gnss, Imu, InputError, load_config
from radar_imu_ego.recordings.atomic import atomic_write, refuse_overwrite
from radar_imu_ego.recordings.csv import writer as csv_writer
from radar_imu_ego.recordings.drives.writer import write_drive
from radar_imu_ego.recordings.recording import open_recording, read_all
from radar_imu_ego.sensors.tables import batch_of
from radar_imu_ego.text import printable


def test_numbers_keep_nine_significant_digits():
    rng = np.random.default_rng(0)
    powers = 10.0 ** np.arange(-30, 30)
    edges = np.concatenate([powers, np.nextafter(powers, 0), -powers * 0.99999999996])
    values = np.concatenate([rng.normal(size=40_000) * 10 ** rng.uniform(-20, 20, 40_000), edges])
    values = np.append(values, [0.0, np.nan, np.inf, -np.inf]).reshape(-1, 4)
    lines = b"".join(csv_writer.lines(values)).decode().splitlines()
    np.testing.assert_allclose(np.loadtxt(lines, delimiter=","), values, rtol=5.01e-9, atol=0)
    assert lines[-1] == "0,nan,inf,-inf"


def test_a_written_drive_reads_back(tmp_path):
    name, t = '=SUM(A1;"ö",2)', 1797730231.0050001
    config = CONFIG.with_values({"radars.names": [name]})
    sent = [
        Doppler(t, name, -1.5),
        Gnss(t, 57.123456789012, -122.123456789012, 30.0, sensor="main"),
        Imu(t, (0.1, 0.2, 9.81), (0.0, 0.0, 1e-7)),
    ]
    (tmp_path / "wheel.csv").write_text("t,speed\n0,1\n")
    truth = {"t": np.array([t]), "vx": np.array([2.5])}
    write_drive(tmp_path, batch_of(sent), config, truth)
    assert load_config(tmp_path / "vehicle.yaml") == config
    recording = open_recording(tmp_path, config)
    batch = read_all(recording)
    assert recording.streams == {"imu", "doppler", "gnss"} and batch.names == (name, "main")
    assert batch.columns("imu", "t", "az", "wz").tolist() == [[t, 9.81, 1e-7]]
    assert batch.columns("gnss", "lat", "lon").tolist() == [[sent[1].lat, sent[1].lon]]
    assert list(recording.truth()) == [truth]
    late = open_recording(tmp_path, config.with_values({"reference.time_offset": -1.0}))
    assert next(late.truth())["t"] == t - 1.0
    lines = (tmp_path / "doppler.csv").read_text("utf-8").splitlines()
    assert next(csv.DictReader(lines))["sensor"] == "'" + name


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "out.txt"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_write(path) as file:
        file.write("new")
        raise KeyboardInterrupt
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]
    for place in (path / "below", tmp_path):
        with pytest.raises(InputError, match="cannot be written"), atomic_write(place):
            pass


def test_an_input_is_known_under_another_name(tmp_path):
    (tmp_path / "imu.csv").write_text("data")
    (tmp_path / "link.csv").symlink_to(tmp_path / "imu.csv")
    refuse_overwrite(tmp_path / "new.csv", [tmp_path / "imu.csv"])
    with pytest.raises(InputError, match="would overwrite the input"):
        refuse_overwrite(tmp_path / "link.csv", [tmp_path / "imu.csv"])


def test_names_cannot_steer_a_terminal():
    assert printable("främre\x1b[2J\nok\u202e") == "främre\\x1b[2J\\nok\\u202e"
    assert len(printable("x" * 10**6)) == 2000


def test_a_file_that_another_run_is_writing_is_not_cleared(tmp_path):
    (tmp_path / ".old.csv.0123abcd.partial").write_text("of a killed run")
    (tmp_path / ".notes.partial").write_text("the user's")
    with atomic_write(tmp_path / "a") as first:
        with atomic_write(tmp_path / "b") as second:
            second.write("b")
        first.write("a")
    assert sorted(path.name for path in tmp_path.iterdir()) == [".notes.partial", "a", "b"]
