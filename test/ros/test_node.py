"""The built node as a process, fed over DDS, against the truth and against replay."""

import fcntl
import math
import signal

import numpy as np
import pytest
from support.ros import EPOCH, Run, drive, links, rmse, seconds, wait_until, xyz

# isort: split
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import Imu

from radar_imu_ego.cli.main import main
from radar_imu_ego.config.loader import dump_values
from radar_imu_ego.filter.compilation import cache
from radar_imu_ego.geometry.rotations import rpy_from_matrix
from radar_imu_ego.msg import EgoStatus, SensorStatus
from radar_imu_ego.recordings.drives.writer import write_drive
from radar_imu_ego.recordings.outputs import TYPES
from radar_imu_ego.recordings.tf import TF
from radar_imu_ego.ros.transforms import LATCHED
from radar_imu_ego.simulation import car, truck

UNBIASED = {"accel_bias_std": 0.0, "gyro_bias_std": 0.0}


def replayed(folder, batch, config):
    write_drive(folder / "drive", batch, config, None)
    assert main(["replay", str(folder / "drive"), "--out", str(folder / "out"), "--no-report"]) == 0
    return np.genfromtxt(folder / "out" / "estimate.csv", delimiter=",", names=True)


def test_twist_attitude_and_tf_match_truth_and_replay(ros, tmp_path):
    config = truck(imu={**UNBIASED, "xyz": [2.0, 0.3, 0.4], "rpy_deg": [180, 0, 45]})
    batch, messages, truth = drive(config, duration=15.0)
    run = Run(ros, tmp_path, config, *TYPES, "ego/markers")
    run.play(messages)

    twists, replay = run.twists(), replayed(tmp_path, batch, config)
    t = twists[:, 0]
    assert len(t) == len(replay) > 1400
    wait_until(lambda: all(len(run[topic]) == len(t) for topic in TYPES), "as many of each output")
    for i, name in enumerate(("vx", "vy", "vz", "wx", "wy", "wz"), 1):
        assert rmse(t, twists[:, i], truth, name) < (0.04 if i <= 3 else 0.003)
        assert twists[:, i] == pytest.approx(replay[name], abs=1e-4)
    variances = [m.twist.covariance[0] for m in run["ego/twist"]]
    assert np.sqrt(variances) == pytest.approx(replay["vx_std"], abs=1e-4)

    attitudes, trees = list(run["ego/attitude"]), [links(m) for m in run["/tf"]]
    bodies = [k["odom", "navigation"] @ k["navigation", "road"] @ k["road", "body"] for k in trees]
    in_tf = np.c_[
        [rpy_from_matrix(body)[:2] for body in bodies],
        [rpy_from_matrix(k["navigation", "road"])[:2] for k in trees],
    ]
    for name, angles in zip(("roll", "pitch", "road_roll", "road_pitch"), in_tf.T, strict=True):
        assert [getattr(m, name) for m in attitudes] == pytest.approx(angles, abs=1e-9)
        assert math.degrees(rmse(t, angles, truth, name)) < 0.4
        assert angles == pytest.approx(replay[name], abs=1e-4)
    travelled = [truth[axis][-1] - np.interp(t[0], truth["t"], truth[axis]) for axis in "xyz"]
    assert bodies[-1][:3, 3] - bodies[0][:3, 3] == pytest.approx(travelled, abs=1.0)
    assert xyz(run["ego/odometry"][-1].pose.pose.position) == pytest.approx(bodies[-1][:3, 3])
    ax = [m.accel.accel.linear.x for m in run["ego/acceleration"]]
    assert rmse(t, ax, truth, "ax") < 0.1

    stamps = [data[4:12] for _, topic, _, data in messages if topic == "imu/data"]
    assert [data[4:12] for data in run["ego/twist"].raw] == stamps[-len(t) :]

    static = ros.record("/tf_static", TF, LATCHED)
    mounts = links(wait_until(lambda: static and static[0], "the mounts"))
    assert mounts["body", "front_left"][:3, 3] == pytest.approx([5.001, 0.999, 0], abs=1e-3)
    assert mounts["body", "front_left"][:3, 0] == pytest.approx([0.5, 0.5, -0.7071], abs=1e-4)
    assert mounts["body", "imu"][:3, 2] == pytest.approx([0, 0, -1])

    shown = {marker.ns: marker for array in run["ego/markers"] for marker in array.markers}
    assert {"vehicle", "road", "beams", "velocity"} <= set(shown)
    assert [point.z for point in shown["beams"].points[1::2]] == pytest.approx([-0.5] * 4)
    status = [m for m in run["ego/status"] if m.status != EgoStatus.STALE][-1]
    assert status.status == EgoStatus.OK
    assert [s.state for s in status.sensors[:5]] == [SensorStatus.OK] * 5

    assert run.process.stop() == 0
    assert "Traceback" not in run.process.log


def test_scans_wheels_and_gnss_are_found_on_the_graph(ros, tmp_path):
    pytest.importorskip("radar_msgs.msg", reason="radar_msgs is not installed")
    config = car(imu=UNBIASED)
    sender = config.with_values({"radars.front.type": "radar_scan", "wheels.type": "odometry"})
    spin = {"wheel_spin": 0.3, "spin_spans": [(9.0, 20.0)]}
    batch, messages, truth = drive(
        sender, duration=12.0, wheels=True, gnss=True, traffic=0.2, **spin
    )
    assert {"RadarScan", "PointCloud2", "Odometry"} < {m[2].split("/")[2] for m in messages}
    run = Run(ros, tmp_path, config, "ego/fix", "ego/slip", "ego/attitude", "/tf", "ego/markers")
    run.play(messages, rate=5.0)

    twists = run.twists()
    assert rmse(twists[:, 0], twists[:, 1], truth, "vx") < 0.05
    received = {s.kind + s.name * (s.kind == "radar"): s.received for s in run.status(bool).sensors}
    assert all(received[name] >= 120 for name in ("radarfront", "radarrear_left", "wheel", "gnss"))
    assert run["ego/slip"][-1].wheel_slip == pytest.approx(0.3, abs=0.03)
    markers = [marker for array in run["ego/markers"] for marker in array.markers]
    static, rejected = (
        sum(len(m.points) for m in markers if m.ns == f"{kind} points")
        for kind in ("static", "rejected")
    )
    assert 0.1 < rejected / (static + rejected) < 0.3  # the traffic

    fix, gnss = run["ego/fix"][-1], batch.tables["gnss"]
    t = seconds(fix.header.stamp)
    assert fix.latitude == pytest.approx(np.interp(t, gnss["t"], gnss["lat"]), abs=5e-5)
    assert fix.longitude == pytest.approx(np.interp(t, gnss["t"], gnss["lon"]), abs=1e-4)
    tree = links(run["/tf"][-1])
    heading = rpy_from_matrix(tree["map", "odom"] @ tree["odom", "navigation"])[2]
    assert heading == pytest.approx(run["ego/attitude"][-1].heading)
    assert math.cos(heading - truth["heading"][-1]) > math.cos(0.03)


def test_the_node_starts_plain_and_hands_over_without_losing_a_sample(ros, tmp_path):
    pytest.importorskip("numba")
    config, folder = truck(), tmp_path / "radar_imu_ego"
    batch, messages, _ = drive(config, duration=6.0)
    expected = replayed(tmp_path, batch, config.with_values({"kernel": "numba"}))
    code = next(filter(None, (cache.read(f / cache.file_name()) for f in cache.folders())))
    ros.environment |= {"NUMBA_CACHE_DIR": str(tmp_path), "RADAR_IMU_EGO_KERNEL": "auto"}
    folder.mkdir()
    with open(folder / "compiler.log", "w") as log:
        fcntl.flock(log, fcntl.LOCK_EX)  # as another process's compiler holds it
        run = Run(ros, tmp_path, config)
        run.play(messages[: len(messages) // 2], rate=5.0)
        assert "in the background" in run.process.log and "takes over" not in run.process.log
        cache.write(folder, cache.file_name(), code)
        run.play(messages[len(messages) // 2 :], rate=5.0)
    assert "takes over" in run.process.log
    assert run.twists()[:, 1] == pytest.approx(expected["vx"], abs=1e-4)


# The node takes 3 s for what is sent in 1 s, so most of the drive has to wait in its queues.
# A faster sender would instead overflow the best-effort transport whenever the node is descheduled.
SLOW_ESTIMATES = """
import sys, time
def pause(frame, event, _):
    if event == "call" and frame.f_code.co_name == "write_estimate":
        time.sleep(0.003)
sys.setprofile(pause)
"""


@pytest.mark.parametrize("executor", ["best", "humble"])
def test_a_backlog_is_worked_off_whole_and_in_order(ros, tmp_path, executor):
    config = truck()
    batch, messages, _ = drive(config, duration=10.0)
    hide = "sys.modules['rclpy.experimental'] = None" if executor == "humble" else ""
    (tmp_path / "sitecustomize.py").write_text(SLOW_ESTIMATES + hide)
    ros.environment["PYTHONPATH"] = f"{tmp_path}:{ros.environment['PYTHONPATH']}"
    ros.environment["RADAR_IMU_EGO_KERNEL"] = "numpy"
    run = Run(ros, tmp_path, config)
    run.play(messages)
    replay = replayed(tmp_path, batch, config)
    assert run.twists()[:, 1] == pytest.approx(replay["vx"], abs=1e-4)
    assert [s.mistimed for s in run.status(bool).sensors[:5]] == [0] * 5
    # Out of order, the radars would run seconds ahead of the IMU, as if on another clock.
    assert not any(status.flags & status.FLAG_CLOCK_FAULT for status in run["ego/status"])
    assert run.process.stop(signal.SIGTERM) == 0


def test_a_reliable_subscription_outlasts_a_burst_that_floods_the_transport(ros, tmp_path):
    reliable = {"subscription": {"reliability": "reliable"}}
    file = tmp_path / "qos.yaml"
    file.write_text(dump_values({"qos_overrides": {"/truck/imu/data": reliable}}))
    run = Run(ros, tmp_path, truck(), arguments=("--params-file", file))
    run.play(drive(truck(), duration=15.0)[1], rate=math.inf)
    assert run.status(bool).sensors[0].received == 1500


def test_late_radars_give_the_same_state_and_stamps_keep_their_nanoseconds(ros, tmp_path):
    config = truck()
    batch, messages, _ = drive(config)

    def delayed(t, topic, type_name, data):
        if topic == "doppler":
            return t + 0.2 * (EPOCH + 2 < t < EPOCH + 7), topic, type_name, data
        imu = deserialize_message(data, Imu)
        imu.header.stamp.nanosec |= 1
        return t, topic, type_name, serialize_message(imu)

    run = Run(ros, tmp_path, config)
    run.play(sorted((delayed(*message) for message in messages), key=lambda m: m[0]))
    assert run.twists()[-1, 1] == pytest.approx(
        replayed(tmp_path, batch, config)["vx"][-1], abs=1e-4
    )
    assert all(m.header.stamp.nanosec % 2 for m in run["ego/twist"])


def test_output_rate_and_attached_frames(ros, tmp_path):
    config = truck(output={"rate": 25}, tf={"mode": "attach"}, frames={"body": "base_link"})
    run = Run(ros, tmp_path, config, "/tf")
    run.play(drive(config, duration=4.0)[1], answered=False)
    run.status(lambda status: status.sensors[0].received == 400)
    assert np.diff(run.twists()[:, 0]) == pytest.approx(0.04, abs=1e-5)
    assert run["ego/twist"][0].header.frame_id == "base_link"
    assert set(links(run["/tf"][-1])) == {("base_link", "road"), ("base_link", "navigation")}
