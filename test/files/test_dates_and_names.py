"""Dates and clock times as people's tools write them, and the names that their systems give."""

import shutil
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from support.drive_files import CONFIG, doppler_lines, imu_lines, read

from radar_imu_ego.cli.main import main
from radar_imu_ego.recordings.configs import resolve_config
from radar_imu_ego.recordings.csv import reader
from radar_imu_ego.recordings.recording import open_recording, read_all
from radar_imu_ego.replaying.fleet import recordings


def stamps(start, form, count, step):
    times = (start + timedelta(seconds=i * step) for i in range(count))
    return [form.format(t) + f" {t:%H:%M:%S.%f}" for t in times]


@pytest.mark.parametrize("form", ["{0.month}/{0.day}/{0.year}", "{0:%d/%m/%Y}", "{0:%m-%d-%Y}"])
@pytest.mark.parametrize("day", [(3, 14), (3, 12), (3, 31)])
def test_any_date_of_the_drive_may_show_which_is_the_day(tmp_path, form, day):
    start = datetime(2024, *day, 23, 59, 58, tzinfo=timezone.utc)
    imu, doppler = stamps(start, form, 400, 0.01), stamps(start, form, 20, 0.05)
    batch, _ = read(tmp_path, imu=imu_lines(imu), doppler=doppler_lines(doppler))
    assert batch.column("imu", "t") - start.timestamp() == pytest.approx(
        np.arange(400) / 100, abs=1e-5
    )
    assert batch.column("doppler", "t")[0] == start.timestamp()


@pytest.mark.parametrize("radar_starts", [0.0, 2.5])
def test_times_of_day_run_on_over_midnight(tmp_path, monkeypatch, radar_starts):
    monkeypatch.setattr(reader, "BLOCK_BYTES", 2000)
    start = datetime(2024, 1, 1, 23, 59, 58)
    doppler = doppler_lines(stamps(start + timedelta(seconds=radar_starts), "", 60, 0.05))
    doppler.sort(key=lambda line: line.split(",")[1])  # by sensor
    batch, warnings = read(tmp_path, imu=imu_lines(stamps(start, "", 400, 0.01)), doppler=doppler)
    assert batch.column("imu", "t") == pytest.approx(86398.0 + np.arange(400) / 100, abs=1e-6)
    expected = 86398.0 + radar_starts + np.arange(60) / 20
    assert np.unique(batch.column("doppler", "t")) == pytest.approx(expected, abs=1e-6)
    assert not warnings


@pytest.mark.parametrize("name", ["vehicle.yml", "Vehicle.YML"])
def test_a_vehicle_file_may_end_in_yml(tmp_path, name):
    (tmp_path / name).write_text("gravity: 9.79\n")
    assert resolve_config(None, tmp_path).gravity == 9.79


def test_what_macos_leaves_beside_files_is_no_bag(tmp_path):
    pytest.importorskip("rosbags")
    bag = tmp_path / "run"
    assert main(["simulate", "cruise", "--duration", "1", "--bag", "--out", str(bag)]) == 0
    (bag / "metadata.yaml").unlink()
    (bag / "._radar_imu_ego.db3").write_bytes(b"\0\5\x16\7" + bytes(80))
    shutil.copytree(bag, tmp_path / "__MACOSX", ignore=shutil.ignore_patterns("[!.]*"))
    assert read_all(open_recording(bag, CONFIG)).count("imu") == 100
    assert recordings([tmp_path], tmp_path / "out") == [bag]
