"""The node's subscriptions: messages in, measurements out, and what is wrong with each topic."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from math import inf, nan
from typing import Any

from rclpy.exceptions import InvalidParameterException
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions

from ..config import Config
from ..errors import InputError
from ..logs.finding import Finding, listing
from ..logs.message_types import POINT_CLOUD, Input, inputs, radar_topics
from ..logs.messages import Decoder
from ..logs.outputs import STAMP
from ..measurements import Measurement
from .wire import Reader, message_class, reader

DEPTH = 5000  # messages that may wait on a topic: 5 s of a 1 kHz IMU
CLOUD_DEPTH = 500  # a cloud may be a megabyte
GRACE = 2.0  # s for DDS to find the publishers
MEMORY = 10.0  # s for which a bad message stays a warning

#: Takes a measurement and, with an IMU sample, the 8 bytes of its stamp.
Sink = Callable[[Measurement, bytes], None]


@dataclass
class Topic:
    name: str  # in full, after remapping
    types: tuple[str, ...]
    uses: list[Input] = field(default_factory=list)
    type_name: str = ""  # empty until it is subscribed to
    subscription: Any = None
    read: Reader = bytes
    received: int = 0
    counted: int = 0  # `received` at the latest poll
    last_heard: float = -inf
    bad: int = 0
    last_bad: float = -inf
    problem: str = ""


class Inputs:
    """Times here are the node's age in seconds by the steady clock, as ``poll`` last gave it."""

    def __init__(
        self, node: Node, config: Config, sink: Sink, now: Callable[[], Any], ordered: bool
    ) -> None:
        self.decoder = Decoder(config)
        self._node, self._config, self._sink, self._now = node, config, sink, now
        self._callback = self._receive if ordered else self._receive_in_order
        self._age = 0.0
        by_name: dict[str, Topic] = {}
        for use in inputs(config):
            name = self._resolve(use)
            topic = by_name.setdefault(name, Topic(name, use.types))
            topic.uses.append(use)
            topic.types = tuple(t for t in topic.types if t in use.types)
            if not topic.types:
                other = topic.uses[0].parameter
                raise InputError(
                    f"parameter {use.parameter}: {name} is also {other}, whose type differs; "
                    "give each a topic of its own"
                )
        self.topics = list(by_name.values())
        if not config.imu.topic:
            raise InputError("parameter imu.topic: is empty; name the topic of sensor_msgs/Imu")
        self.imu = self.topics[0]
        for topic in reversed(self.topics):  # whoever waits for the IMU's subscriber has them all
            if len(topic.types) == 1:
                self._subscribe(topic, topic.types[0])

    def poll(self, age: float) -> None:
        """Note which topics have spoken, and subscribe to each whose type the graph now shows."""
        self._age = age
        for topic in self.topics:
            if topic.received > topic.counted:
                topic.counted, topic.last_heard = topic.received, age
            if not topic.type_name and not topic.problem:
                offered = [t for t in self._offered(topic) if t in topic.types]
                try:
                    if offered:
                        self._subscribe(topic, offered[0])
                except InputError as error:
                    topic.problem = str(error)

    def silence(self, topic: Topic) -> float:
        return 0.0 if topic.received > topic.counted else self._age - max(topic.last_heard, 0.0)

    def findings(self) -> Iterator[Finding]:
        timeout = self._config.filter.sensor_timeout
        for topic in self.topics:
            name, silence = topic.name, self.silence(topic)
            if self._age - topic.last_bad < MEMORY:
                text = f"{topic.bad} of {topic.received} messages on {name} are skipped: "
                yield Finding(f"bad.{name}", text + topic.problem)
            if not topic.received:
                if silence >= GRACE and (cause := self._why_unheard(topic)):
                    yield Finding(f"unheard.{name}", f"no messages on {name}: {cause}")
            # While the IMU runs, the estimator tells of a silent sensor, minding its rate.
            elif min(silence, self.silence(self.imu)) >= timeout:
                text = f"no messages on {name} for {silence:.1f} s; check its driver"
                yield Finding(f"silent.{name}", text)

    def _why_unheard(self, topic: Topic) -> str:
        """Empty for an optional sensor that the vehicle does not seem to have."""
        use, config, offered = topic.uses[0], self._config, self._offered(topic)
        if topic.problem:
            return topic.problem
        if offered and topic.type_name not in offered:
            wanted = listing([topic.type_name] if topic.type_name else topic.types)
            return f"it has the type {listing(offered)}, not {wanted}; correct {use.parameter}"
        if offered:
            return "its publisher sends nothing; check its driver"
        if use.kind == "radar":
            expected = bool(radar_topics(config)[use.topic])
        else:
            expected = use.kind == "imu" or use.parameter in config.given
        return f"nothing publishes it; start its driver, or set {use.parameter}" if expected else ""

    def _offered(self, topic: Topic) -> list[str]:
        if not self._node.count_publishers(topic.name):
            return []
        infos = self._node.get_publishers_info_by_topic(topic.name)
        return sorted({info.topic_type for info in infos})

    def _resolve(self, use: Input) -> str:
        try:
            return str(self._node.resolve_topic_name(use.topic))
        except RuntimeError:
            raise InputError(
                f"parameter {use.parameter}: {use.topic!r} cannot be a topic; "
                "use letters, digits, underscores and slashes"
            ) from None

    def _subscribe(self, topic: Topic, type_name: str) -> None:
        try:
            topic.read = reader(type_name)
        except ImportError:
            raise InputError(
                f"parameter {topic.uses[0].parameter}: {type_name} is not installed; "
                f"install the ROS package {type_name.split('/')[0]}"
            ) from None
        # Best effort hears both kinds of publisher.
        depth = CLOUD_DEPTH if type_name == POINT_CLOUD else DEPTH
        qos = QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)
        try:
            topic.subscription = self._node.create_subscription(
                message_class(type_name),
                topic.uses[0].topic,
                partial(self._callback, topic),
                qos,
                qos_overriding_options=QoSOverridingOptions.with_default_policies(),
                raw=True,
            )
        except (InvalidParameterException, RuntimeError, TypeError, ValueError) as error:
            raise InputError(
                f"cannot subscribe to {topic.name} ({error}); check its type and qos_overrides"
            ) from None
        topic.type_name = type_name

    def _receive(self, topic: Topic, data: bytes) -> None:
        topic.received += 1
        try:
            msg = topic.read(data)
            arrival, stamp = nan, b""
            if topic is self.imu:
                time = msg.header.stamp
                if not (time.sec or time.nanosec):
                    time = self._now()
                    arrival = time.sec + 1e-9 * time.nanosec
                stamp = STAMP.pack(time.sec, time.nanosec)
            for use in topic.uses:
                measurement = self.decoder.decode(use, topic.type_name, msg, arrival)
                if measurement is not None:
                    self._sink(measurement, stamp)
        except Exception as error:  # whatever one message holds, the vehicle needs the next
            topic.bad += 1
            topic.last_bad = self._age
            known = isinstance(error, InputError)
            topic.problem = str(error) if known else f"{type(error).__name__}: {error}"

    def _receive_in_order(self, topic: Topic, data: bytes) -> None:
        """For an executor that takes one message of each topic in turn.

        In a backlog that would let a slow sensor run seconds ahead of the IMU.
        """
        self._receive(topic, data)
        waiting = []
        for other in self.topics:
            subscription = other.subscription
            if subscription:
                while taken := subscription.handle.take_message(subscription.msg_type, True):
                    time = taken[1]["received_timestamp"] or taken[1]["source_timestamp"]
                    waiting.append((time, other, taken[0]))
        for _, other, data in sorted(waiting, key=lambda item: item[0]):
            self._receive(other, data)
