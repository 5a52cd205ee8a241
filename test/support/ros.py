"""For tests that run the node. Importing this skips them where ROS or the build is absent."""

import math
import shutil
import time

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="no ROS here; run scripts/test")
pytest.importorskip("radar_imu_ego.msg", reason="the messages are not built; run scripts/test")

from radar_imu_ego.config.loader import dump_values
from radar_imu_ego.recordings.bags.messages import sensor_messages
from radar_imu_ego.recordings.outputs import TYPES
from radar_imu_ego.ros.tools.harness import Harness, program, wait_until
from radar_imu_ego.ros.tools.player import starting_at
from radar_imu_ego.sensors.messages import seconds
from radar_imu_ego.simulation import Errors, simulate

__all__ = ["Harness", "program", "seconds", "wait_until"]

EPOCH = 1_700_000_000.0
OUTPUTS = TYPES | {
    "ego/status": "radar_imu_ego/msg/EgoStatus",
    "ego/local_map": "sensor_msgs/msg/PointCloud2",
    "ego/markers": "visualization_msgs/msg/MarkerArray",
    "ego/fix": "sensor_msgs/msg/NavSatFix",
    "/diagnostics": "diagnostic_msgs/msg/DiagnosticArray",
}


def needs_ros2(*verbs):
    """Skip unless the real `ros2` has these commands."""
    if not shutil.which("ros2"):
        pytest.skip("the ros2 command is absent; source a ROS 2 installation")
    for verb in verbs:
        pytest.importorskip(f"ros2{verb}", reason=f"`ros2 {verb}` is not installed")


def drive(config, track="eight", duration=8.0, **errors):
    """A simulated drive that starts at EPOCH: its batch, messages and truth."""
    result = simulate(track, config, 1, duration, Errors(**errors))
    batch = starting_at(result.batch, EPOCH)
    truth = {**result.truth, "t": result.truth["t"] + EPOCH}
    return batch, list(sensor_messages(batch, config)), truth


class Run:
    """The node with a Config, and ``run[topic]`` for what it has sent on the topics named."""

    def __init__(self, ros, folder, config, *topics, arguments=()):
        self.ros, self.file = ros, folder / "vehicle.yaml"
        self.file.write_text(dump_values(config.given))
        self._heard = {t: ros.record(t, OUTPUTS[t]) for t in {"ego/twist", "ego/status", *topics}}
        self.process = ros.start_node("--params-file", self.file, *arguments)
        self.status(lambda _: True)
        self.status(lambda _: True)  # by now the other topics have been matched too

    def __getitem__(self, topic):
        return self._heard[topic]

    def play(self, messages, rate=10.0, answered=True):
        """Send these, and wait for the estimate of the last IMU sample among them."""
        assert not self.ros.player.connect(messages, 30.0), self.process.log
        self.ros.player.play(messages, rate)
        if answered:
            last = next(data for _, topic, _, data in reversed(messages) if topic == "imu/data")
            twists = self["ego/twist"].raw
            wait_until(lambda: twists and twists[-1][4:12] == last[4:12], "the last twist")
            time.sleep(0.2)

    def status(self, condition):
        """The next status that meets the condition."""
        return self.next("ego/status", condition)

    def next(self, topic, condition):
        heard, seen = self[topic], len(self[topic])
        try:
            wait_until(lambda: len(heard) > seen and condition(heard[-1]), topic, 20.0)
        except TimeoutError:
            pytest.fail(f"{topic} is {heard[-1] if heard else None}\n{self.process.log}")
        return next(heard[i] for i in reversed(range(len(heard))) if condition(heard[i]))

    def twists(self):
        """Rows of t, vx, vy, vz, wx, wy, wz."""
        return np.array(
            [
                (seconds(m.header.stamp), *xyz(m.twist.twist.linear), *xyz(m.twist.twist.angular))
                for m in self["ego/twist"]
            ]
        )


def xyz(vector):
    return vector.x, vector.y, vector.z


def matrix(transform):
    from scipy.spatial.transform import Rotation

    pose, q = np.eye(4), transform.rotation
    pose[:3, :3] = Rotation.from_quat([*xyz(q), q.w]).as_matrix()
    pose[:3, 3] = xyz(transform.translation)
    return pose


def links(tf_message):
    return {
        (t.header.frame_id, t.child_frame_id): matrix(t.transform) for t in tf_message.transforms
    }


def rmse(t, values, truth, name, start=3.0):
    error = np.asarray(values) - np.interp(t, truth["t"], truth[name])
    return math.sqrt(np.mean(error[np.asarray(t) >= EPOCH + start] ** 2))
