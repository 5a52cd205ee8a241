"""The order in which the executor of Humble hands over the messages of several topics."""

import pytest
from support.ros import wait_until

# isort: split
from rclpy.executors import SingleThreadedExecutor
from rclpy.serialization import deserialize_message
from std_msgs.msg import Int32

from radar_imu_ego.ros import arrivals
from radar_imu_ego.ros.clock import QuietClockNode, polled


class Listener:
    """A node on topics a and b. Within one process a message is there once it has been sent."""

    def __init__(self, ros):
        context = ros.node.context
        self.node = QuietClockNode("listener", context=context)
        ros.callback(self.node.destroy_node)
        self.heard, self.sent, self._publishers = [], 0, {}
        self._arrivals = arrivals.Arrivals(self.node)
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self.node)
        for topic in "ab":
            self.listen(topic)

    def listen(self, topic):
        subscription = self.node.create_subscription(Int32, topic, polled, 100, raw=True)
        self._arrivals.add(subscription, self._hear)
        self._publishers[topic] = self.node.create_publisher(Int32, topic, 100)
        wait_until(self._publishers[topic].get_subscription_count, "the subscriber")

    def send(self, topics):
        for topic in topics:
            self._publishers[topic].publish(Int32(data=self.sent))
            self.sent += 1

    def spin(self):
        wait_until(lambda: self._executor.spin_once(0.1) or len(self.heard) >= self.sent, "all")
        return self.heard

    def _hear(self, data):
        self.heard.append(deserialize_message(data, Int32).data)


@pytest.mark.parametrize("topics", ["aaabab", "bbbaba"])
def test_not_even_the_first_message_of_a_backlog_overtakes(ros, topics):
    listener = Listener(ros)
    listener.send(topics)
    assert listener.spin() == list(range(6))


def test_a_message_that_comes_while_the_queues_are_emptied_is_not_overtaken(ros, monkeypatch):
    listener, waiting = Listener(ros), arrivals._waiting

    def interrupted(subscription, callback):
        yield from waiting(subscription, callback)
        if listener.sent == 1:  # a has been emptied, and b is next
            listener.send("ab")

    monkeypatch.setattr(arrivals, "_waiting", interrupted)
    listener.send("a")
    assert listener.spin() == [0, 1, 2]


def test_a_topic_may_join_later(ros):
    listener = Listener(ros)
    listener.send("b")
    listener.spin()
    listener.listen("c")
    listener.send("cc")
    assert listener.spin() == [0, 1, 2]
