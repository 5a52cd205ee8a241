"""The node's subscriptions: messages in, measurements out, and what is wrong with each topic."""

from collections.abc import Callable, Iterator
from functools import partial
from math import inf, nan
from typing import Any

from rclpy.exceptions import InvalidParameterException
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions

from ..cdr import STAMP, pack_stamp
from ..config import Config
from ..errors import InputError
from ..estimate import SensorHealth
from ..finding import Finding
from ..recordings.decoder import Decoder
from ..sensors.messages import Input
from ..sensors.radar.message_types import POINT_CLOUD
from ..sensors.registry import KINDS, kind_of
from ..sensors.samples import Measurement
from .arrivals import Arrivals
from .clock import polled
from .silence import GRACE, Silences, WatchedTopic, offered_types
from .wire import has_arrays, message_class, reader

DEPTH = 5000  # messages that may wait on a topic: 5 s of a 1 kHz IMU
CLOUD_DEPTH = 500  # a cloud may be a megabyte
MEMORY = 10.0  # s for which a bad message stays a warning

#: Takes a measurement and, with an IMU sample, the 8 bytes of its stamp.
Sink = Callable[[Measurement, bytes], None]


class Inputs:
    """Times here are the node's age in seconds by the steady clock, as ``poll`` last gave it."""

    def __init__(
        self, node: Node, config: Config, sink: Sink, now: Callable[[], Any], ordered: bool
    ) -> None:
        self.decoder = Decoder(config)
        self._node, self._config, self._sink, self._now = node, config, sink, now
        self._arrivals = None if ordered else Arrivals(node)
        self._age = 0.0
        # Sensors by kind and name; several may share a topic.
        self._spoken: set[tuple[str, str]] = set()  # since the latest poll
        self._last_heard: dict[tuple[str, str], float] = {}
        self._sensors = {(k.name, name * k.named) for k in KINDS for name in k.members(config)}
        by_name: dict[str, WatchedTopic] = {}
        for use in self.decoder.inputs:
            name = self._resolve(use)
            topic = by_name.setdefault(name, WatchedTopic(name, use.types))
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
        self._silences = Silences(node, config, self.topics)
        for topic in reversed(self.topics):  # whoever waits for the IMU's subscriber has them all
            if len(topic.types) == 1:
                self._subscribe(topic, topic.types[0])

    def poll(self, age: float) -> None:
        """Note who has spoken, and subscribe to each topic whose type the graph now shows."""
        self._age = age
        self._last_heard |= dict.fromkeys(self._spoken & self._sensors, age)
        self._spoken.clear()
        for topic in self.topics:
            if topic.received > topic.counted:
                topic.counted, topic.last_heard = topic.received, age
                topic.first_heard = min(topic.first_heard, age)
            if not topic.type_name and not topic.problem:
                offered = offered_types(self._node, topic.name)
                offered = [t for t in offered if all(use.takes(t) for use in topic.uses)]
                offered = [t for t in offered if t in topic.types] or offered
                try:
                    if offered:
                        self._subscribe(topic, offered[0])
                except InputError as error:
                    topic.problem = str(error)

    @property
    def under_way(self) -> bool:
        """Whether the IMU has sent for so long that whatever starts with it is there too."""
        return self._age - self.imu.first_heard >= GRACE

    @property
    def all_heard(self) -> bool:
        return all(t.received or not self._silences.is_expected(t) for t in self.topics)

    def last_heard(self, sensor: SensorHealth) -> float:
        key = sensor.kind, sensor.name * kind_of(sensor.kind).named
        return self._age if key in self._spoken else self._last_heard.get(key, -inf)

    def findings(self) -> Iterator[Finding]:
        for topic in self.topics:
            if self._age - topic.last_bad < MEMORY:
                text = f"{topic.bad} of {topic.received} messages on {topic.name} are skipped: "
                yield Finding(f"bad.{topic.name}", text + topic.problem)
        yield from self._silences.findings(self._age)

    def _resolve(self, use: Input) -> str:
        try:
            return str(self._node.resolve_topic_name(use.topic))
        except RuntimeError:
            raise InputError(
                f"parameter {use.parameter}: {use.topic!r} cannot be a topic; "
                "use letters, digits, underscores and slashes"
            ) from None

    def _subscribe(self, topic: WatchedTopic, type_name: str) -> None:
        try:
            topic.read = reader(type_name)
        except ImportError:
            raise InputError(
                f"parameter {topic.uses[0].parameter}: {type_name} is not installed; install or "
                f"build the ROS package {type_name.split('/')[0]} as its driver has it, source "
                "that, and start the node again"
            ) from None
        scans = type_name == POINT_CLOUD or (topic.uses[0].other_types and has_arrays(type_name))
        depth = CLOUD_DEPTH if scans else DEPTH
        # Best effort hears both kinds of publisher.
        qos = QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)
        receive = partial(self._receive, topic)
        try:
            subscription = self._node.create_subscription(
                message_class(type_name),
                topic.uses[0].topic,
                polled if self._arrivals else receive,
                qos,
                qos_overriding_options=QoSOverridingOptions.with_default_policies(),
                raw=True,
            )
        except (InvalidParameterException, RuntimeError, TypeError, ValueError) as error:
            raise InputError(
                f"cannot subscribe to {topic.name} ({error}); check its type and qos_overrides"
            ) from None
        topic.type_name = type_name
        if self._arrivals:
            self._arrivals.add(subscription, receive)

    def _receive(self, topic: WatchedTopic, data: bytes) -> None:
        topic.received += 1
        try:
            msg = topic.read(data)
            arrival, stamp = nan, b""
            if topic.uses[0].kind == "imu":
                time = msg.header.stamp
                if not (time.sec or time.nanosec):
                    time = self._now()
                arrival = time.sec + 1e-9 * time.nanosec
                stamp = STAMP.pack(time.sec, time.nanosec)
            for use in topic.uses:
                measurement = self.decoder.decode(use, topic.type_name, msg, arrival)
                if measurement is not None:
                    self._spoken.add((use.kind, getattr(measurement, "sensor", "")))
                    if stamp and measurement.t != arrival:  # joined from several messages
                        stamp = pack_stamp(measurement.t)
                    self._sink(measurement, stamp)
                    for scan in self.decoder.due(measurement.t) if stamp else ():
                        self._spoken.add(("radar", getattr(scan, "sensor", "")))
                        self._sink(scan, b"")
        except Exception as error:  # whatever one message holds, the vehicle needs the next
            topic.bad += 1
            topic.last_bad = self._age
            known = isinstance(error, InputError)
            topic.problem = str(error) if known else f"{type(error).__name__}: {error}"
