"""Real recordings through `replay`, straight from their bags."""

import numpy as np
import pytest

from radar_imu_ego.cli.main import main
from radar_imu_ego.config.reference import bundled

pytest.importorskip("rosbags", reason="rosbags is not installed")


def replayed(out, path, *options):
    assert main(["replay", str(path), "--out", str(out), "--no-report", *options]) == 0
    return np.genfromtxt(out / "estimate.csv", delimiter=",", names=True)


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_bag_from_ros2_bag_record(tmp_path, data, capsys, storage):
    estimate = replayed(tmp_path, data(f"recorded-on-jazzy/{storage}"))
    truth = np.genfromtxt(data("recorded-on-jazzy/truth.csv"), delimiter=",", names=True)
    late = estimate[estimate["t"] >= truth["t"][0] + 5.0]
    error = late["vx"] - np.interp(late["t"], truth["t"], truth["vx"])
    assert len(late) > 990 and np.sqrt(np.mean(error**2)) <= 0.03
    assert "warning" not in capsys.readouterr().err
    print(f"vx RMSE {np.sqrt(np.mean(error**2)):.3f}")


def test_a_hand_held_rig_with_unstamped_scans(tmp_path, data, capsys):
    estimate = replayed(
        tmp_path,
        data("rio-ti-mmwave"),
        "--config",
        str(bundled("ti_mmwave_rig")),
    )
    t = estimate["t"] - estimate["t"][-1] + 40.3
    speed = np.linalg.norm([estimate[name] for name in ("vx", "vy", "vz")], axis=0)
    assert t[0] < 1.0
    for rest in (t < 13.7, t > 34.0):
        assert np.sqrt(np.mean(speed[rest] ** 2)) < 0.03
    # A hand is on the rig from 11.3 s to 39.8 s, and the IMU feels its nudges within both rests.
    assert speed[(t < 11.2) | (t > 38.0)].max() < 0.03
    assert 1.0 < speed.max() < 2.5  # the scans alone peak at 1.7 m/s
    assert "warning" not in capsys.readouterr().err
    for name, span in (("first", t < 13.7), ("second", t > 34.0), ("all", t > 0)):
        print(f"{name}: RMS {np.sqrt(np.mean(speed[span] ** 2)):.3f}, peak {speed[span].max():.3f}")
    print(f"untouched: peak {speed[(t < 11.2) | (t > 38.0)].max():.3f}")
