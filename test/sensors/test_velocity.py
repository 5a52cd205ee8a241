"""What the velocity sensor does beyond the contract that every sensor keeps."""

import json
from types import SimpleNamespace as Fields

import numpy as np
import pytest
from support.filter_runs import between, column, copied, error, rows_of, run, sensor

from radar_imu_ego import Config, Estimator, Imu, Status, Velocity
from radar_imu_ego.cli.main import main
from radar_imu_ego.metrics import score
from radar_imu_ego.recordings.decoder import Decoder
from radar_imu_ego.simulation import Errors, simulate


def vehicle(**own):
    mount = {"xyz": [3.0, -0.5, 0.4], "rpy_deg": [5.0, 10.0, 120.0], "std": 0.05}
    return Config.from_values({"velocities": {"names": ["flow"], "flow": mount | own}})


@pytest.mark.parametrize("own", [{}, {"axes": "xy", "rpy_deg": [0, 0, 45]}, {"scale": 3.6}])
def test_it_alone_starts_and_holds_the_filter(own):
    config = vehicle(**own, time_offset_std=0.0)
    drive = simulate("varied", config, duration=30.0)
    rows = run(config, drive.batch)
    scores = score(rows, drive.truth)
    assert rows[0, 0] < 0.4 and (column(rows, "status") == Status.OK).all()
    assert scores["vx"]["rmse"] < 0.03
    assert max(scores[name]["nees"] for name in ("vx", "vy", "vz", "roll", "pitch")) < 3.0


def test_one_axis_through_the_public_names():
    estimator = Estimator(Config.from_values({"velocities.names": ["a"]}))
    for i in range(200):
        estimator.add(Velocity(0.01 * i, "a", -2.0))
        estimate = estimator.add(Imu(0.01 * i, (0.0, 0.0, 9.81), (0.0, 0.0, 0.0)))
    assert (estimate.vx, estimate.status) == (pytest.approx(-2.0, abs=0.01), Status.OK)


@pytest.mark.parametrize(("reading", "seconds"), [(0.0, 12.0), (None, 2.0)])
def test_a_sensor_that_loses_the_ground_is_left_out(reading, seconds):
    config = vehicle()
    drive = simulate("cruise", config, duration=12.0 + seconds)
    batch, lost = copied(drive.batch), rows_of(drive.batch, "velocity", 12.0)
    speeds = batch.tables["velocity"]["vx"]
    speeds[lost] = speeds[lost] + 4.0 if reading is None else reading
    estimator = Estimator(config)
    rows = between(estimator.process(batch), 12.6)
    assert sensor(estimator, "flow").state in ("faulty", "stuck")
    assert (column(rows, "status") == Status.COASTING).all()
    assert np.abs(error(rows, drive.truth, "vx")).max() < 0.15 * seconds


def test_a_slow_sensor_holds_an_imu_that_is_worse_than_stated():
    config = vehicle()
    drive = simulate("cruise", config, errors=Errors(biases=False))
    batch = copied(drive.batch.select("velocity", slice(None, None, 13)))
    batch.tables["imu"]["wy"][rows_of(batch, "imu", 20.0, 22.0)] += 0.01
    assert np.abs(error(between(run(config, batch), 20.0), drive.truth, "vx")).max() < 0.6


def test_axes_that_a_message_does_not_measure_are_left_out():
    decoder = Decoder(vehicle())
    use = next(use for use in decoder.inputs if use.kind == "velocity")

    def decoded(y, z, z_variance):
        twist = Fields(twist=Fields(linear=Fields(x=0.0, y=y, z=z)), covariance=[0.0] * 36)
        twist.covariance[14] = z_variance
        header = Fields(stamp=Fields(sec=1, nanosec=0), frame_id="odom")
        twist.twist.angular, nowhere = Fields(z=0.0), Fields(x=0.0, y=0.0, z=0.0, w=0.0)
        pose = Fields(pose=Fields(position=nowhere, orientation=nowhere))
        msg = Fields(header=header, child_frame_id="camera", twist=twist, pose=pose)
        v = decoder.decode(use, "nav_msgs/msg/Odometry", msg, 0.0)
        return np.isfinite([v.vx, v.vy, v.vz]).tolist()

    assert decoded(0.0, 0.0, 0.0) == [True, False, False]
    assert decoded(0.1, 0.1, 1e6) == [True, True, False]
    assert decoded(0.0, 0.1, -1.0) == [True, True, False]
    assert decoded(0.0, 0.0, 0.01) == [True, True, True]
    assert decoder.frames_seen == {"velocities.flow": "camera"}


@pytest.mark.parametrize(("name", "limit"), [("garage", 0.055), ("dvl", 0.13)])
def test_real_ones(data, tmp_path, name, limit):
    folder = data(name) / "velocities"
    assert main(["replay", str(folder), "--out", str(tmp_path), "--no-report"]) == 0
    assert json.loads((tmp_path / "summary.json").read_text())["scores"]["vx"]["rmse"] < limit
