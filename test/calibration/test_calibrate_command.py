import numpy as np
import pytest
from support.calibration import calibrate, folder, imu_batch

from radar_imu_ego.calibration.result import Result
from radar_imu_ego.cli.calibrate import _pin_mounts
from radar_imu_ego.config import load_config
from radar_imu_ego.simulation import Errors, car, simulate, truck

LATE = Errors(radar_delay={"front_left": 0.08})
OURS = ("radars", "accelerometer", "magnetometer", "yaw-inertia", "noise")


@pytest.fixture(scope="module")
def drives(tmp_path_factory):
    root = tmp_path_factory.mktemp("drives")
    return [
        folder(root / track, simulate(track, truck(), 0, 30.0, LATE).batch, truck())
        for track in ("slalom", "hard_cornering")
    ]


def test_several_drives_give_one_file_to_lay_over_and_a_report(drives, tmp_path, capsys):
    out = tmp_path / "new" / "radars.yaml"
    assert calibrate("radars", *drives, "--out", out) == 0
    config = load_config(drives[0] / "vehicle.yaml", out)
    assert config.radars["front_left"].time_offset == pytest.approx(-0.08, abs=0.015)
    assert "# +- " in out.read_text()
    assert "radars.front_left.time_offset: -0.0" in capsys.readouterr().out
    assert "front_left: residuals" in out.with_suffix(".html").read_text()


@pytest.mark.parametrize("name", ["imu.csv", "vehicle.yaml", "."])
def test_no_file_of_the_recording_is_overwritten(drives, name):
    before = {path: path.read_bytes() for path in drives[0].iterdir()}
    assert calibrate("radars", drives[0], "--out", drives[0] / name) == 2
    assert {path: path.read_bytes() for path in drives[0].iterdir()} == before


def test_an_earlier_result_is_replaced_unless_it_is_in_use(tmp_path, capsys):
    drive = folder(tmp_path / "d", simulate("stop_and_go", truck(), duration=45.0).batch, truck())
    out = drive / "radars.yaml"
    for _ in range(2):
        assert calibrate("radars", drive, "--out", out, "--end", 36) == 0
    configs = ("--config", drive / "vehicle.yaml", "--config", out)
    assert calibrate("radars", drive, "--out", out, *configs) == 2
    assert "would overwrite" in capsys.readouterr().err


def test_drives_of_two_vehicles_are_refused(drives, tmp_path, capsys):
    other = folder(tmp_path / "car", simulate("cruise", car(), duration=1.0).batch, car())
    assert calibrate("radars", drives[0], other, "--out", tmp_path / "x.yaml") == 2
    assert "calibrate them apart" in capsys.readouterr().err


@pytest.mark.parametrize("span", [("--start", 99), ("--start", 9, "--end", 2), ("--end", "nan")])
def test_an_empty_span_is_refused(drives, tmp_path, capsys, span):
    assert calibrate("noise", drives[0], "--out", tmp_path / "x.yaml", *span) == 2
    assert "--start" in capsys.readouterr().err


@pytest.mark.parametrize("what", OURS)
@pytest.mark.parametrize("count", [3, 2000])
def test_a_recording_that_shows_nothing_writes_nothing(tmp_path, capsys, what, count):
    zeros = np.zeros((count, 3))
    batch = imu_batch(np.arange(count) / 100.0, zeros, zeros, zeros + 1e-5)
    drive = folder(tmp_path / "d", batch, truck(**{"vehicle.cg_to_rear_axle": 2.0}))
    assert calibrate(what, drive, "--out", tmp_path / "out" / "x.yaml") == 2
    assert "nothing could be calibrated" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_calibrated_angles_win_over_tf():
    config, result = car(mounts_from_tf=True), Result()
    result.set("radars.front.rpy_deg", [0.0, 0.0, 1.0])
    _pin_mounts(result, config)
    assert result.values["mounts_from_tf"] is False
    assert result.values["radars.front.rpy_deg"] == [0.0, 0.0, 1.0]
    assert result.values["radars.rear_left.xyz"] == list(config.radars["rear_left"].xyz)
