"""What the node does and says when its input goes wrong."""

import math

import numpy as np
import pytest
from support.ros import EPOCH, Run, drive, rmse, seconds, wait_until
from support.transforms import static_tf

# isort: split
from diagnostic_msgs.msg import DiagnosticStatus
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import String
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from radar_imu_ego import Config
from radar_imu_ego.cdr import pack_stamp
from radar_imu_ego.msg import EgoStatus, SensorStatus
from radar_imu_ego.recordings.bags.messages import sensor_messages
from radar_imu_ego.recordings.outputs import Outputs
from radar_imu_ego.ros.tools.player import with_clock
from radar_imu_ego.ros.transforms import LATCHED
from radar_imu_ego.simulation import truck

SIM_TIME = ("-p", "use_sim_time:=true")


def says(*words):
    return lambda status: all(any(word in text for text in status.warnings) for word in words)


def states(status):
    return [sensor.state for sensor in status.sensors[:5]]


def shown(markers):
    return {m.ns: m for m in markers.markers if m.action == m.ADD}


def test_nothing_looks_alive_once_the_input_has_stopped(ros, tmp_path):
    config = truck(filter={"sensor_timeout": 0.6})
    run = Run(ros, tmp_path, config, "/diagnostics", "ego/markers", arguments=SIM_TIME)
    ros.node.create_publisher(String, "wheel", 1)
    status = run.status(says("std_msgs/msg/String"))
    assert status.status == EgoStatus.STARTING
    assert status.accel_bias_variance.x == EgoStatus.UNKNOWN_VARIANCE
    assert shown(run.next("ego/markers", bool))["label"].text.startswith("STARTING")

    messages = drive(config, duration=3.0)[1]
    run.play(list(with_clock(messages)), rate=4.0)
    status = run.status(lambda s: s.status == EgoStatus.STALE and says("imu/data for")(s))
    assert seconds(status.header.stamp) == pytest.approx(messages[-1][0])
    assert all(sensor.age > 0.6 and sensor.rate == 0.0 for sensor in status.sensors[:5])
    stale = [s for s in run["ego/status"] if s.status == EgoStatus.STALE]
    assert all(states(s) == [SensorStatus.SILENT] * 5 for s in stale)
    assert [s.state for s in status.sensors[5:]] == [SensorStatus.ABSENT] * 4
    assert not says("gnss")(status) and "has sent nothing" not in run.process.log

    entries = {entry.name: entry for entry in run.next("/diagnostics", bool).status}
    assert entries["truck/ego_motion: estimate"].level == DiagnosticStatus.ERROR
    assert all(entry.level != DiagnosticStatus.OK for entry in entries.values())
    values = {pair.key for pair in entries["truck/ego_motion: radar rear_left"].values}
    assert {"rate", "age", "rejected_share", "test_ratio"} <= values
    assert run.process.log.count("no messages on /truck/imu/data") == 1

    assert any("m/s" in shown(markers)["label"].text for markers in run["ego/markers"])
    last = shown(run["ego/markers"][-1])
    assert "velocity" not in last and "m/s" not in last["label"].text

    # The IMU stays dead, and one radar of the four on the topic comes back.
    beams = [m for m in messages if b"front_left" in m[3]]
    ros.player.play(beams[:20], 1.0)
    one = [SensorStatus.SILENT, SensorStatus.OK, *[SensorStatus.SILENT] * 3]
    assert one in [states(s) for s in run["ego/status"] if s.status == EgoStatus.STALE]


def test_an_imu_whose_stamp_stands_still_is_stale_and_claims_no_standstill(ros, tmp_path):
    config = truck(filter={"sensor_timeout": 0.4})
    messages = drive(config, "slalom", duration=4.8, wheels=True)[1]
    run = Run(ros, tmp_path, config)
    run.play(messages, rate=6.0)
    assert any(status.flags & EgoStatus.FLAG_STANDSTILL for status in run["ego/status"])
    _, *last = next(m for m in reversed(messages) if m[1] == "imu/data")
    ros.player.play([(0.05 * i, *last) for i in range(30)], 1.0)
    status = run["ego/status"][-1]
    assert status.status == EgoStatus.STALE and not status.flags & EgoStatus.FLAG_STANDSTILL
    assert states(status) == [SensorStatus.FAULTY, *[SensorStatus.SILENT] * 4]
    assert "stamps stand still" in run.process.log


def test_bad_messages_are_counted_and_survived(ros, tmp_path):
    config = truck(radars={"rear_left": {"topic": "cloud"}})
    batch, _, truth = drive(truck(), duration=5.0)
    batch.tables["imu"]["ax"][200:205] = math.nan
    batch.tables["doppler"]["radial_velocity"][100::7] = math.inf
    messages = list(sensor_messages(batch, truck()))
    t, topic, type_name, data = next(m for m in messages[300:] if m[1] == "imu/data")
    messages.insert(300, (t, topic, type_name, data[:40]))
    run = Run(ros, tmp_path, config, "ego/odometry")
    clouds = ros.node.create_publisher(PointCloud2, "cloud", 1)
    wait_until(clouds.get_subscription_count, "the node to find the cloud")
    run.play(messages)
    clouds.publish(PointCloud2(height=1, width=3))

    status = run.status(
        says("1 of 501 messages on /truck/imu/data", "1 of 1 messages on /truck/cloud")
    )
    assert status.sensors[0].invalid == 6
    twists = run.twists()
    assert rmse(twists[:, 0], twists[:, 1], truth, "vx") < 0.06
    assert all(
        np.isfinite([m.pose.covariance, m.twist.covariance]).all() for m in run["ego/odometry"]
    )


def test_it_names_a_drivers_quirk_as_check_does(ros, tmp_path):
    batch = drive(truck(), duration=6.0)[0]
    for name in ("ax", "ay", "az"):
        batch.tables["imu"][name] /= 9.80665
    run = Run(ros, tmp_path, truck())
    run.play(list(sensor_messages(batch, truck())), answered=False)
    run.status(says("imu.accel_unit"))
    assert run.process.log.count("imu.accel_unit") == 1


def test_a_looping_clock_and_the_service_reset_it_audibly(ros, tmp_path):
    _, messages, truth = drive(truck(), duration=6.0)
    run = Run(ros, tmp_path, truck(), arguments=SIM_TIME)
    run.play(list(with_clock(messages)))
    first = len(run["ego/twist"])
    run.ros.player.play(with_clock(messages), 10.0)
    run.status(lambda status: status.resets == 1 and status.status == EgoStatus.STALE)
    assert any(status.flags & EgoStatus.FLAG_RESET for status in run["ego/status"])
    twists = run.twists()
    assert np.flatnonzero(np.diff(twists[:, 0]) <= 0).tolist() == [first - 1]
    assert rmse(twists[first:, 0], twists[first:, 1], truth, "vx") < 0.05
    run.process.wait_for("has been reset")

    client = ros.node.create_client(Trigger, "ego_motion/reset")
    assert client.wait_for_service(20.0)
    answer = client.call_async(Trigger.Request())
    assert wait_until(answer.result, "the service").success
    run.status(lambda status: status.resets == 2)


def test_an_unstamped_imu_gets_the_simulated_time(ros, tmp_path):
    messages = [
        (t, topic, type_name, data[:4] + bytes(8) + data[12:] if topic == "imu/data" else data)
        for t, topic, type_name, data in with_clock(drive(truck(), duration=2.0)[1])
    ]
    run = Run(ros, tmp_path, truck(), arguments=SIM_TIME)
    run.play(messages, rate=2.0, answered=False)
    run.status(lambda status: status.sensors[0].received == 200)
    assert run.twists()[-1, 0] == pytest.approx(EPOCH + 2.0, abs=0.05)


def test_mounts_from_tf_lose_nothing_while_they_are_awaited(ros, tmp_path):
    real = truck(imu={"xyz": [3.0, 0.0, 1.0], "rpy_deg": [0, 0, 90]})
    _, messages, truth = drive(real, duration=6.0)
    values = {"mounts_from_tf": True, "biases.file": str(tmp_path / "biases.json")}
    config = Config.from_values({"radars.names": list(real.radars), **values})
    run = Run(ros, tmp_path, config)
    run.play(messages[:500], answered=False)
    run.status(says("mounts_from_tf"))
    assert not run["ego/twist"]
    mounts = static_tf(Outputs(real), pack_stamp(0.0))
    ros.node.create_publisher(TFMessage, "/tf_static", LATCHED).publish(mounts)
    run.play(messages[500:])
    twists = run.twists()
    assert len(twists) > 550
    assert rmse(twists[:, 0], twists[:, 1], truth, "vx") < 0.1
    last = run.status(bool)
    assert last.resets == 0

    assert run.process.stop() == 0
    again = Run(ros, tmp_path, config)
    again.play(messages[:100])
    assert "biases.json" not in again.process.log
    assert again.status(bool).gyro_bias_variance.y < last.gyro_bias_variance.y + 0.003**2


def test_biases_are_remembered_between_runs(ros, tmp_path):
    file = tmp_path / "biases.json"
    file.write_text("damaged")
    config = truck(biases={"file": str(file)})
    _, messages, truth = drive(config, duration=20.0)
    run = Run(ros, tmp_path, config)
    assert "biases.json" in run.process.log
    run.play(messages, rate=10.0)
    assert run.process.stop() == 0

    again = Run(ros, tmp_path, config)
    again.play(messages[:100])
    status = again.status(bool)
    assert status.gyro_bias_variance.z < 0.01**2
    assert status.gyro_bias.z == pytest.approx(truth["bgz"][0], abs=0.005)
