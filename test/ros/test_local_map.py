"""Scan matching in the node."""

import numpy as np
from support.ros import Run, drive

from radar_imu_ego.msg import SensorStatus
from radar_imu_ego.simulation import Track, robot


def test_the_node_matches_scans_and_sends_its_map(ros, tmp_path):
    config = robot()
    _, messages, _ = drive(config, Track(1.5), 10.0, world="tunnel", biases=False)
    run = Run(ros, tmp_path, config, "ego/local_map", "/diagnostics")
    run.play(messages, rate=3.0)
    cloud = run["ego/local_map"][-1]
    assert cloud.header.frame_id == "odom" and [f.name for f in cloud.fields] == ["x", "y", "z"]
    points = np.frombuffer(cloud.data, "<f4").reshape(cloud.width, 3)
    assert len(points) > 1000 and np.median(np.abs(np.abs(points[:, 1]) - 3.0)) < 0.2
    own = run["ego/status"][-1].sensors[-1]
    assert (own.name, own.state) == ("scan_matching", SensorStatus.OK) and own.received > 2
    assert any(entry.name.endswith("scan_matching") for entry in run["/diagnostics"][-1].status)
