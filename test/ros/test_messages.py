"""Our own packing and unpacking against rclpy's, and the definitions that bags rely on."""

import json
import math
import struct

import numpy as np
import pytest
from support.ros import links, xyz
from support.transforms import static_tf

# isort: split
from ament_index_python.packages import get_package_share_path
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import Imu
from support import bags

from radar_imu_ego.cdr import pack_stamp
from radar_imu_ego.estimate import (
    FULL_WIDTH,
    INDEX,
    POSE_COVARIANCE,
    TWIST_COVARIANCE,
    Flag,
    Status,
)
from radar_imu_ego.geometry.quaternions import from_rpy
from radar_imu_ego.geometry.rotations import matrix_from_rpy
from radar_imu_ego.msg import Attitude, DopplerVelocity, EgoStatus, Slip
from radar_imu_ego.recordings.bags.types import typestore
from radar_imu_ego.recordings.outputs import TYPES, UNKNOWN_VARIANCE, Outputs
from radar_imu_ego.recordings.tf import TF
from radar_imu_ego.ros.publishers import Thinner
from radar_imu_ego.ros.wire import message_class, reader
from radar_imu_ego.sensors.imu.messages import IMU
from radar_imu_ego.sensors.messages import BadMessage
from radar_imu_ego.sensors.radar.message_types import POINT_CLOUD
from radar_imu_ego.sensors.radar.messages import DOPPLER
from radar_imu_ego.sensors.radar.point_cloud import cloud_column
from radar_imu_ego.simulation import truck

HASHES = {
    "Attitude": "f15bb89c1931db2260bccd1d4c361a8c6eaff1a027e347b06a3df86c2007dc6a",
    "DopplerVelocity": "fcf8d8c7f2c76eecf69f20f10813c3804a17ec906fcdc5ab301ab6998dc86965",
    "EgoStatus": "8ef560b2e028815b6538ed6b470f76c2a4e942e52537d559777d5d37982ee2c8",
    "Slip": "e50eaeb9356289d433f8ea6baa9c98f2b95ebafaf89ed776d04ce2ab59fbeb18",
}


def random_row():
    rng = np.random.default_rng(0)
    row = rng.uniform(0.1, 0.9, FULL_WIDTH)
    row[[0, INDEX["vx"]]] = 12.25, 20.0
    return row


def sent(row, **values):
    return {
        topic: deserialize_message(data, message_class(TYPES[topic]))
        for topic, data in Outputs(truck(**values)).messages(row).items()
    }


def numbers(value):
    if hasattr(value, "get_fields_and_field_types"):
        return numbers([getattr(value, name) for name in value.get_fields_and_field_types()])
    if isinstance(value, list | np.ndarray):
        return [number for item in value for number in numbers(item)]
    return [] if isinstance(value, str) else [value]


def pose(row, *names):
    result = np.eye(4)
    result[:3, 3] = [row[INDEX[name]] for name in names[:3]]
    result[:3, :3] = matrix_from_rpy([row[INDEX[name]] for name in names[3:]])
    return result


@pytest.mark.parametrize("name", HASHES)
def test_definitions_never_change(name):
    file = get_package_share_path("radar_imu_ego") / "msg" / f"{name}.json"
    if not file.exists():
        pytest.skip("this ROS has no type hashes")
    assert json.loads(file.read_text())["type_hashes"][0]["hash_string"] == f"RIHS01_{HASHES[name]}"


def test_constants_are_the_librarys():
    assert all(getattr(EgoStatus, status.name) == status for status in Status)
    assert all(getattr(EgoStatus, f"FLAG_{flag.name}") == flag for flag in Flag)
    assert {kind.UNKNOWN_VARIANCE for kind in (Attitude, EgoStatus, Slip)} == {UNKNOWN_VARIANCE}


@pytest.mark.parametrize("length", range(1, 9))
def test_bytes_are_those_of_rclpy_at_every_alignment(length):
    frames = {"body": "b" * length, "odom": "o" * (9 - length) + "ö", "road": "r" * (length + 3)}
    outputs = Outputs(truck(frames=frames))
    messages = [(TYPES[topic], data) for topic, data in outputs.messages(random_row()).items()]
    for type_name, data in [*messages, (TF, static_tf(outputs, pack_stamp(1.5)))]:
        theirs = serialize_message(deserialize_message(data, message_class(type_name)))
        # rclpy leaves padding as it finds it, and some versions reserve bytes at the end.
        assert all(a in (b, 0) for a, b in zip(data, theirs[: len(data)], strict=True))
        assert deserialize_message(theirs[: len(data)], message_class(type_name))
        with pytest.raises(RuntimeError):
            deserialize_message(data[:-1], message_class(type_name))


def test_each_field_holds_its_column():
    row = random_row()
    value = {name: row[i] for name, i in INDEX.items()}
    out = sent(row)
    twist, odometry = out["ego/twist"], out["ego/odometry"]
    assert (twist.header.stamp.sec, twist.header.stamp.nanosec) == (12, 250_000_000)
    assert numbers(twist.twist) == [*row[1:7], *row[POSE_COVARIANCE - 36 : POSE_COVARIANCE]]
    assert odometry.twist == twist.twist
    assert (odometry.header.frame_id, odometry.child_frame_id) == ("odom", "body")
    assert xyz(odometry.pose.pose.position) == (value["x"], value["y"], value["z"])
    assert list(odometry.pose.covariance) == list(row[POSE_COVARIANCE:])
    attitude = out["ego/attitude"]
    for name in {*attitude.get_fields_and_field_types()} & {*INDEX} - {"grade_percent"}:
        assert getattr(attitude, name) == value[name]
        assert getattr(attitude, f"{name}_variance") == pytest.approx(value[f"{name}_std"] ** 2)
    assert attitude.grade_percent == value["grade_percent"]
    assert attitude.grade_percent_variance == pytest.approx(
        1e4 * attitude.road_pitch_variance, 1e-3
    )
    accel = out["ego/acceleration"].accel
    assert xyz(accel.accel.linear) == (value["ax"], value["ay"], value["az"])
    assert accel.covariance[7] == pytest.approx(value["ay_std"] ** 2)
    slip = out["ego/slip"]
    assert (slip.sideslip, slip.wheel_slip) == (value["sideslip"], value["wheel_slip"])
    assert slip.sideslip_variance == pytest.approx(twist.twist.covariance[7] / 400, 0.1)


def test_unknown_is_zero_with_a_huge_variance():
    for bad in (math.nan, math.inf):
        out = sent(np.r_[1.0, np.full(FULL_WIDTH - 1, bad)])
        assert np.isfinite(numbers(list(out.values()))).all()
    row = random_row()
    row[[INDEX["vy"], INDEX["heading"]]] = math.nan
    out = sent(row)
    twist = out["ego/twist"].twist
    assert xyz(twist.twist.linear)[:2] == (20.0, 0.0)
    assert list(twist.covariance[6:12]) == list(twist.covariance[1::6]) == [0, 1e9, 0, 0, 0, 0]
    assert (out["ego/attitude"].heading, out["ego/attitude"].heading_variance) == (0.0, 1e9)
    assert ("map", "odom") not in links(out["/tf"])


def test_the_tree_adds_up_to_the_pose_and_attach_is_its_inverse():
    row = random_row()
    tree = links(sent(row)["/tf"])
    navigation, road, body = (
        tree["odom", "navigation"],
        tree["navigation", "road"],
        tree["road", "body"],
    )
    assert navigation @ road @ body == pytest.approx(
        pose(row, "x", "y", "z", "roll", "pitch", "yaw")
    )
    assert tree["map", "odom"] @ navigation @ road @ body == pytest.approx(
        pose(row, "east", "north", "up", "roll", "pitch", "heading")
    )
    assert navigation[:3, :3] == pytest.approx(matrix_from_rpy([0, 0, row[INDEX["yaw"]]]))
    slope = matrix_from_rpy([row[INDEX["road_roll"]], row[INDEX["road_pitch"]], 0])
    assert road[:3] == pytest.approx(np.c_[slope, np.zeros(3)])
    assert body[:3, 3] == pytest.approx([0, 0, row[INDEX["ride_height"]]])
    attached = links(sent(row, tf={"mode": "attach"})["/tf"])
    assert set(attached) == {("body", "road"), ("body", "navigation")}
    assert attached["body", "road"] == pytest.approx(np.linalg.inv(body))
    assert attached["body", "navigation"] == pytest.approx(np.linalg.inv(road @ body))
    assert "/tf" not in sent(row, tf={"mode": "none"})


def test_quaternions_are_those_of_tf_transformations():
    tf = pytest.importorskip("tf_transformations", reason="tf_transformations is not installed")
    assert from_rpy(0.3, -1.1, 2.5) == pytest.approx(tf.quaternion_from_euler(0.3, -1.1, 2.5))


@pytest.mark.parametrize("length", range(9))
def test_fast_readers_read_what_rclpy_wrote(length):
    rng = np.random.default_rng(length)
    imu = Imu()
    for name in ("orientation", "angular_velocity", "linear_acceleration"):
        setattr(imu, f"{name}_covariance", rng.normal(size=9))
        for axis in getattr(imu, name).get_fields_and_field_types():
            setattr(getattr(imu, name), axis, float(rng.normal()))
    beam = DopplerVelocity(
        radial_velocity=-1.0, radial_velocity_variance=2.0, range=3.0, range_variance=4.0
    )

    def assert_same(ours, theirs):
        if not hasattr(theirs, "get_fields_and_field_types"):
            assert np.array_equal(ours, theirs)
        for name in getattr(theirs, "get_fields_and_field_types", dict)():
            value = getattr(theirs, name)
            assert_same(getattr(ours, name), value[:1] if name.endswith("_covariance") else value)

    for type_name, msg in ((IMU, imu), (DOPPLER, beam)):
        msg.header.frame_id, msg.header.stamp.sec, msg.header.stamp.nanosec = "f" * length, -7, 9
        assert_same(reader(type_name)(serialize_message(msg)), msg)


@pytest.mark.parametrize("length", range(4))
def test_clouds_are_read_in_place_while_their_fields_change(length):
    read = reader(POINT_CLOUD)
    for name, kind in (("v", "<f4"), ("v", "<f4"), ("v", ">f4"), ("speed" + "x" * length, "<f8")):
        columns = {"x": [1, 2, 3, 4], name: np.random.default_rng(length).normal(size=4)}
        _, values = bags.cloud(7.5, "f" * length, kind, 2, 3, 5, **columns)
        data = bytes(typestore().serialize_cdr(bags.message(POINT_CLOUD, **values), POINT_CLOUD))
        ours, theirs = read(data), deserialize_message(data, message_class(POINT_CLOUD))
        assert (ours.header.frame_id, ours.header.stamp.nanosec) == ("f" * length, 500_000_000)
        for column, sent in columns.items():
            assert cloud_column(ours, column).tolist() == cloud_column(theirs, column).tolist()
            assert cloud_column(ours, column) == pytest.approx(sent, rel=1e-6)
    with pytest.raises(BadMessage, match="does not fit"):
        cloud_column(read(data[:-30]), "x")


def test_big_endian_is_read_too():
    data = bytes(4) + struct.pack(">iII4s4d", 5, 6, 4, b"abc", -1.5, 0, 0, 0)
    beam = reader(DOPPLER)(data)
    assert (beam.header.stamp.sec, beam.header.frame_id, beam.radial_velocity) == (5, "abc", -1.5)


@pytest.mark.parametrize(("rate", "count"), [(0.0, 1000), (30.0, 300), (50.0, 500), (500.0, 1000)])
def test_output_rate_holds_through_jitter_and_a_loop(rate, count):
    stamps = 1.7e9 + np.arange(1000) / 100 + np.random.default_rng(0).uniform(0, 0.002, 1000)
    thinner = Thinner(rate)
    for _ in range(2):
        assert sum(map(thinner.passes, stamps)) == pytest.approx(count, abs=1)


def test_the_sideslips_variance_is_that_of_velocities_drawn_from_the_twist():
    row, covariance = random_row(), np.array([[0.09, 0.012], [0.012, 0.004]])
    row[[INDEX["vx"], INDEX["vy"]]] = 10.0, 2.0
    row[TWIST_COVARIANCE + np.array([0, 1, 6, 7])] = covariance.ravel()
    vx, vy = np.random.default_rng(0).multivariate_normal([10.0, 2.0], covariance, 100_000).T
    stated = sent(row)["ego/slip"].sideslip_variance
    assert stated == pytest.approx(np.arctan2(vy, vx).var(), rel=0.02)


def test_fields_are_checked_as_on_humble():
    with pytest.raises(AssertionError, match="float"):
        Slip(sideslip=1)
