"""When a silent topic becomes a warning. The graph is real; the node's age is given by hand."""

import pytest
from support.ros import wait_until

# isort: split
from rclpy.node import Node
from sensor_msgs.msg import Imu

from radar_imu_ego.msg import DopplerVelocity
from radar_imu_ego.recordings.decoder import Decoder
from radar_imu_ego.ros.silence import Silences, WatchedTopic
from radar_imu_ego.simulation import truck


class Watch:
    def __init__(self, ros):
        self.ros, self.age = ros, 0
        self.node = self.another("ego_motion")
        uses = Decoder(truck()).inputs
        self.topics = [WatchedTopic(f"/truck/{use.topic}", use.types, [use]) for use in uses]
        self.imu, self.doppler = self.topics[:2]
        self.silences = Silences(self.node, truck(), self.topics)

    def another(self, name, namespace="truck"):
        node = Node(name, namespace=namespace, context=self.ros.node.context)
        self.ros.callback(node.destroy_node)
        return node

    def publish(self, name, namespace="truck"):
        node = self.another(name, namespace)
        for kind, topic in ((Imu, "imu/data"), (DopplerVelocity, "doppler")):
            topic = node.create_publisher(kind, topic, 1).topic_name
            wait_until(lambda topic=topic: self.node.count_publishers(topic), topic)
        return node

    def end(self, node):
        for publisher in list(node.publishers):
            node.destroy_publisher(publisher)
        wait_until(lambda: not self.node.count_publishers("/truck/doppler"), "their end")

    def warnings(self, seconds, *sending):
        """All that come in so many seconds."""
        texts = {}
        for _ in range(seconds):
            self.age += 1
            for topic in sending:
                topic.received = topic.counted = topic.received + 1
                topic.last_heard = self.age
            texts |= {f.key: f.text for f in self.silences.findings(self.age) if not f.note}
        return "\n".join(texts.values())


@pytest.fixture
def watch(ros):
    return Watch(ros)


@pytest.mark.parametrize("name", ["rosbag2_player", "simulated_drive"])
def test_a_player_may_start_late_wait_pause_and_end(watch, name):
    assert not watch.warnings(8)
    player = watch.publish(name)
    for _ in range(2):
        assert not watch.warnings(60)
        assert not watch.warnings(5, watch.imu, watch.doppler)
    watch.end(player)
    assert not watch.warnings(60)


def test_drivers_that_never_come_or_never_send_are_named(watch):
    text = watch.warnings(12)
    assert "/truck/imu/data: nothing publishes it" in text and "set doppler_topic" in text
    assert "gnss" not in text
    watch.publish("driver")
    assert not watch.warnings(8)
    assert "/truck/imu/data: its publisher sends nothing" in watch.warnings(4)


def test_a_topic_that_lacks_while_others_flow_is_named_soon(watch):
    assert "no messages on /truck/doppler" in watch.warnings(3, watch.imu)


@pytest.mark.parametrize(("ends", "seconds"), [(False, 2), (True, 11)])
def test_drivers_that_stop_are_named(watch, ends, seconds):
    driver = watch.publish("driver")
    watch.warnings(3, watch.imu, watch.doppler)
    if ends:
        watch.end(driver)
    assert not watch.warnings(seconds - 1)
    assert "no messages on /truck/imu/data for" in watch.warnings(1)


def test_an_imu_that_stops_alone_is_named_even_in_a_bag(watch):
    watch.publish("rosbag2_player")
    watch.warnings(3, watch.imu, watch.doppler)
    assert "no messages on /truck/imu/data for" in watch.warnings(1, watch.doppler)


@pytest.mark.parametrize("namespace", ["/", "/car"])
def test_a_forgotten_namespace_is_named(watch, namespace):
    watch.publish("rosbag2_player", namespace)
    text = watch.warnings(3)
    assert f"'{namespace.rstrip('/')}/imu/data' is of that type" in text
    assert f"namespace:={namespace}, or set imu.topic" in text


def test_a_wrong_topic_is_named_but_not_another_vehicles(watch):
    watch.publish("driver", "car")
    watch.another("ego_motion", "car").create_subscription(Imu, "imu/data", print, 1)
    watch.another("xsens").create_publisher(Imu, "xsens/imu", 1)
    wait_until(lambda: watch.node.count_publishers("/truck/xsens/imu"), "the publisher")
    assert "but '/truck/xsens/imu' is of that type; set imu.topic to it" in watch.warnings(3)
