"""The map of a whole drive, in files and in the report."""

import numpy as np
import pytest

from radar_imu_ego.cli.main import main


@pytest.fixture(scope="module")
def tunnel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tunnel")
    words = ["simulate", "cruise", "--vehicle", "car", "--world", "tunnel", "--duration", "6"]
    assert main([*words, "--traffic", "0", "--out", str(folder)]) == 0
    return folder


@pytest.mark.parametrize("smooth", [[], ["--smooth"]])
def test_the_points_lie_on_the_walls(tunnel, tmp_path, smooth):
    main(
        [
            "replay",
            str(tunnel),
            "--export",
            "pcd",
            "--export",
            "ply",
            "--out",
            str(tmp_path),
            *smooth,
        ]
    )
    pcd, data = (tmp_path / "estimate.pcd").read_bytes().split(b"DATA binary\n", 1)
    ply, same = (tmp_path / "estimate.ply").read_bytes().split(b"end_header\n", 1)
    points = np.frombuffer(data, "<f4").reshape(-1, 3)
    assert data == same and len(points) > 1000 and np.ptp(points[:, 0]) > 80.0
    assert f"POINTS {len(points)} ".encode() in pcd and f"vertex {len(points)} ".encode() in ply
    first = points[points[:, 0] < 15.0]  # before the gyro's bias has bent the tunnel
    assert np.median(np.abs(np.abs(first[:, 1]) - 3.0)) < 0.3
    assert "Path over the map" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_beams_give_no_file_and_say_why(tmp_path, capsys):
    main(["simulate", "cruise", "--duration", "3", "--out", str(tmp_path / "drive")])
    main(["replay", str(tmp_path / "drive"), "--export", "pcd", "--out", str(tmp_path / "out")])
    assert not (tmp_path / "out/estimate.pcd").exists()
    assert "needs scans with ranges" in " ".join("".join(capsys.readouterr()).split())
