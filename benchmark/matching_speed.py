"""Scan matching beside KISS-ICP, on the same scans: CPU time and segment drift."""

import math
import time
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from scorecard import load
from timing import Row, row

from radar_imu_ego import Config, Estimator
from radar_imu_ego.arrays import Array
from radar_imu_ego.batch import Batch
from radar_imu_ego.estimate import COLUMNS, INDEX
from radar_imu_ego.metrics import segment_drift
from radar_imu_ego.sensors.tables import corrected

FRAME, VOXEL, REACH = 0.1, 1.0, 100.0  # s of scans that KISS-ICP takes as one; m; m
ORDINARY_BIAS = {"wx": 0.0035, "wy": -0.004, "wz": 0.005}


def measure(nuscenes: Path | None) -> list[Row]:
    work, beside = "the nuScenes scenes, read and estimated", "KISS-ICP"
    if not nuscenes or not find_spec("kiss_icp"):
        return [row(work, beside, math.nan, 0.5, "needs --nuscenes, and `pip install kiss-icp`")]
    spent, drifts = np.zeros(2), []
    for folder in sorted(path.parent for path in nuscenes.glob("*/doppler.csv")):
        turns = []
        for _ in range(3):
            start = time.process_time()
            config, batch, truth = load(folder)
            for name, bias in ORDINARY_BIAS.items():
                batch.tables["imu"][name] = batch.column("imu", name) + bias
            ours = Estimator(config).process(batch.without("wheel"))
            own = time.process_time() - start
            frames = list(_frames(config, batch))
            start = time.process_time()
            theirs = _kiss(frames)
            turns.append((own, time.process_time() - start))
        spent += np.min(turns, 0)
        drifts.append([100.0 * segment_drift(rows, truth) for rows in (ours, theirs)])
    drift = np.mean(drifts, 0)
    return [
        row(work, beside, spent[0] / spent[1], 0.5, "{:.1f} s against {:.1f} s".format(*spent)),
        row(
            "their drift",
            beside,
            drift[0] / drift[1],
            1.0,
            "{:.2f} % against {:.2f} %".format(*drift),
        ),
    ]


def _frames(config: Config, batch: Batch) -> Iterator[tuple[float, Array]]:
    """All radars' points in the body frame."""
    batch = corrected(batch, config)
    t, code, azimuth, reach = batch.columns("doppler", "t", "sensor", "azimuth", "range").T
    points = reach[:, None] * np.column_stack([np.cos(azimuth), np.sin(azimuth), 0.0 * t])
    for name, radar in config.radars.items():
        own = code == batch.names.index(name)
        points[own] = points[own] @ radar.mount.R_body_sensor.T + radar.mount.position
    for frame in np.unique(t // FRAME):
        yield (frame + 0.5) * FRAME, points[(t // FRAME == frame) & np.isfinite(points[:, 0])]


def _kiss(frames: list[tuple[float, Array]]) -> Array:
    from kiss_icp.config import KISSConfig
    from kiss_icp.kiss_icp import KissICP

    config = KISSConfig()
    config.data.deskew, config.data.max_range, config.mapping.voxel_size = False, REACH, VOXEL
    config.registration.max_num_threads = 1
    odometry, rows = KissICP(config), np.zeros((len(frames), len(COLUMNS)))
    for out, (t, points) in zip(rows, frames, strict=True):
        odometry.register_frame(points, np.zeros(0))
        pose = odometry.last_pose
        out[[0, INDEX["x"], INDEX["y"]]] = t, pose[0, 3], pose[1, 3]
        out[INDEX["yaw"]] = math.atan2(pose[1, 0], pose[0, 0])
    return rows
