"""The launch files under the real `ros2 launch`, with the tools that users put beside them."""

import signal

import pytest
import yaml
from support.ros import EPOCH, OUTPUTS, drive, needs_ros2, program, rmse, seconds, wait_until

# isort: split
from ament_index_python.packages import PackageNotFoundError, get_package_share_path
from rclpy.time import Time

from radar_imu_ego import load_config
from radar_imu_ego.config.reference import bundled
from radar_imu_ego.logs.bag_writer import write_bag
from radar_imu_ego.ros import READY
from radar_imu_ego.ros.harness import START_TIMEOUT

TRUCK = load_config(bundled("truck"))


def launch(ros, name, *arguments):
    needs_ros2("launch")
    process = ros.start("ros2", "launch", "radar_imu_ego", f"{name}.launch.py", *arguments)
    process.wait_for(READY, START_TIMEOUT)
    return process


def assert_clean(process):
    assert process.returncode == 0, process.log
    assert not any(word in process.log for word in ("Traceback", "has died")), process.log


def test_simulated_drive_feeds_the_node(ros):
    twists = ros.record("ego/twist", OUTPUTS["ego/twist"])
    ros.start_node("--params-file", bundled("car"))
    flags = ("cruise", "--config", bundled("car"), "--duration", 6, "--rate", 6)
    sender = ros.start(program("simulated_drive"), *flags, "--ros-args", "-r", "__ns:=/truck")
    assert sender.wait(60.0) == 0, sender.log
    wait_until(lambda: len(twists) > 550, "the twists")
    assert twists[-1].twist.twist.linear.x == pytest.approx(
        drive(TRUCK, "cruise", 6.0)[2]["vx"][-1], abs=0.3
    )


def test_simulation_gives_tf2_its_frames(ros):
    tf2_ros = pytest.importorskip("tf2_ros", reason="tf2_ros is not installed")
    frames = tf2_ros.Buffer()
    tf2_ros.TransformListener(frames, ros.node)
    process = launch(ros, "simulation", "namespace:=truck", "duration:=8", "rate:=4")
    process.wait(90.0)
    assert_clean(process)
    radar = frames.lookup_transform("road", "front_left", Time()).transform.translation
    assert (radar.x, radar.y, radar.z) == pytest.approx((5.0, 1.0, 0.5), abs=0.15)
    assert frames.lookup_transform("odom", "imu", Time()).transform.translation.x > 10.0


def test_replay_plays_a_bag_with_its_clock(ros, tmp_path):
    needs_ros2("bag")
    batch, _, truth = drive(TRUCK)
    write_bag(tmp_path / "bag", batch, TRUCK)
    twists, status = (ros.record(f"/{t}", OUTPUTS[t]) for t in ("ego/twist", "ego/status"))
    process = launch(ros, "replay", f"bag:={tmp_path / 'bag'}", "rate:=2")
    process.wait(90.0)
    assert_clean(process)
    assert len(twists) > 700
    t, vx = zip(*((seconds(m.header.stamp), m.twist.twist.linear.x) for m in twists), strict=True)
    assert rmse(t, vx, truth, "vx") < 0.05
    assert EPOCH < seconds(status[-1].header.stamp) < EPOCH + 10.0


def test_robot_localization_follows_the_twist_and_ctrl_c_ends_the_launch(ros, tmp_path):
    try:
        ekf_node = program("ekf_node", "robot_localization")
    except PackageNotFoundError:
        pytest.skip("robot_localization is not installed")
    ours, theirs = tmp_path / "ours.yaml", tmp_path / "theirs.yaml"
    ours.write_text("/**: {ros__parameters: {frames: {body: base_link}, tf: {mode: attach}}}")
    values = {"twist0": "/truck/ego/twist", "twist0_config": [6 <= i < 12 for i in range(15)]}
    theirs.write_text(yaml.safe_dump({"/**": {"ros__parameters": values}}))
    fused = ros.record("/odometry/filtered", OUTPUTS["ego/odometry"])
    twists = ros.record("ego/twist", OUTPUTS["ego/twist"])
    ros.start(ekf_node, "--ros-args", "--params-file", theirs)
    process = launch(ros, "vehicle", "namespace:=truck", f"config:={bundled('truck')},{ours}")
    flags = ("cruise", "--duration", 4, "--ros-args", "-r", "__ns:=/truck")
    assert ros.start(program("simulated_drive"), *flags).wait(60.0) == 0
    speed = twists[-1].twist.twist.linear.x
    assert fused[-1].twist.twist.linear.x == pytest.approx(speed, abs=0.2)
    assert fused[-1].pose.pose.position.x > 3.0 * speed > 10.0
    process.stop(signal.SIGINT)
    assert_clean(process)


def test_rviz_file_shows_what_the_node_sends():
    text = (get_package_share_path("radar_imu_ego") / "rviz" / "ego.rviz").read_text()
    view = yaml.safe_load(text)["Visualization Manager"]
    assert view["Global Options"]["Fixed Frame"] == TRUCK.frames.odom
    for display in view["Displays"]:
        if "Topic" in display:
            assert (
                OUTPUTS[display["Topic"]["Value"]].split("/")[2] == display["Class"].split("/")[1]
            )
