"""Why a topic is silent, and how long that may last before it is a fault.

A healthy launch has silences too: drivers take seconds to start, a player waits before its first
message, and a recording ends. So each cause has to hold for a time of its own.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import Any, NamedTuple

from rclpy.node import Node

from ..config import Config
from ..finding import Finding, listing
from ..sensors.messages import Input
from .wire import Reader

GRACE = 2.0  # s for DDS to find the publishers
PATIENCE = 10.0  # s for a program to start, or for a launch to end
#: Nodes that play a recording or a simulation. They may wait, pause or end, and all is well.
PLAYERS = ("rosbag2_player", "simulated_drive")


@dataclass
class WatchedTopic:
    name: str  # in full, after remapping
    types: tuple[str, ...]
    uses: list[Input] = field(default_factory=list)
    type_name: str = ""  # empty until it is subscribed to
    read: Reader = bytes
    received: int = 0
    counted: int = 0  # `received` at the latest poll
    first_heard: float = inf
    last_heard: float = -inf
    bad: int = 0
    last_bad: float = -inf
    problem: str = ""

    def silence(self, age: float) -> float:
        return 0.0 if self.received > self.counted else age - max(self.last_heard, 0.0)


class _Cause(NamedTuple):
    key: str
    text: str
    patience: float


class Silences:
    """``topics`` has the IMU's first."""

    def __init__(self, node: Node, config: Config, topics: Sequence[WatchedTopic]) -> None:
        self._node, self._config, self._topics = node, config, topics
        self._since: dict[tuple[Any, ...], float] = {}  # when each cause was first seen
        self._played = False

    def findings(self, age: float) -> Iterator[Finding]:
        timeout, imu = self._config.filter.sensor_timeout, self._topics[0]
        flowing = any(t.received and t.silence(age) < timeout for t in self._topics)
        heard = [t.name for t in self._topics if t.received]
        # What a player has sent stays played after it has gone.
        if not heard or any(map(self._node.count_publishers, heard)):
            names = heard or [t.name for t in self._topics]
            senders = (p for name in names for p in self._node.get_publishers_info_by_topic(name))
            self._played = any(sender.node_name in PLAYERS for sender in senders)
        played = self._played and not flowing
        earlier, self._since = self._since, {}
        for topic in self._topics:
            if not topic.received:
                cause = self._unheard(topic, flowing, played)
            # While the IMU runs, the estimator tells of a silent sensor, minding its rate.
            elif min(topic.silence(age), imu.silence(age)) >= timeout:
                cause = self._stopped(topic, age)
            else:
                cause = None
            if cause is None:
                continue
            key = topic.name, cause.key, cause.patience, self._node.count_publishers(topic.name) > 0
            self._since[key] = since = earlier.get(key, age)
            if age - since >= cause.patience - 0.05:  # this is called about once a second
                yield Finding(f"{cause.key}.{topic.name}", cause.text)
            elif topic is imu and imu.received and not flowing:
                yield Finding("ended", "the input has paused or ended", note=True)
            elif topic is imu and not imu.received and age >= GRACE:
                yield Finding("waiting", f"waiting for the first message on {imu.name}", note=True)

    def is_expected(self, topic: WatchedTopic) -> bool:
        """False for an optional sensor that no file mentions."""
        return topic.uses[0].expected or topic.uses[0].parameter in self._config.given

    def _unheard(self, topic: WatchedTopic, flowing: bool, played: bool) -> _Cause | None:
        parameter, offered = topic.uses[0].parameter, offered_types(self._node, topic.name)

        def cause(why: str, patience: float, key: str = "unheard") -> _Cause:
            return _Cause(key, f"no messages on {topic.name}: {why}", patience)

        if topic.problem:
            return cause(topic.problem, 0.0)
        # A publisher that has just come is subscribed to within a tick.
        wanted = [topic.type_name] if topic.type_name else topic.types
        if offered and not {*offered} & {*wanted}:
            why = f"it has the type {listing(offered)}, not {listing(wanted)}; correct {parameter}"
            return cause(why, 0.0)
        if offered:
            why = "its publisher sends nothing; check its driver"
            return cause(why, inf if played else PATIENCE)
        if not self.is_expected(topic):
            return None
        if others := _stand_ins(self._node, topic.types, [t.name for t in self._topics]):
            return cause(self._elsewhere(topic, others), GRACE, "misplaced")
        why = f"nothing publishes it; start its driver, or set {parameter}"
        return cause(why, GRACE if flowing else inf if played else PATIENCE)

    def _elsewhere(self, topic: WatchedTopic, others: list[str]) -> str:
        use = topic.uses[0]
        alike = [name for name in others if name.endswith("/" + use.topic)]
        others = alike or others
        verb, choice = ("is", "it") if len(others) == 1 else ("are", "one of them")
        remedy = f"set {use.parameter} to {choice}"
        if len(alike) == 1:
            namespace = alike[0].removesuffix("/" + use.topic) or "/"
            remedy = f"start the node with namespace:={namespace}, or {remedy}"
        return f"nothing publishes it, but {listing(others)} {verb} of that type; {remedy}"

    def _stopped(self, topic: WatchedTopic, age: float) -> _Cause:
        silence, timeout = topic.silence(age), self._config.filter.sensor_timeout
        text = f"no messages on {topic.name} for {silence:.1f} s; check its driver"
        latest = min(t.silence(age) for t in self._topics if t.received)
        if topic is self._topics[0] and silence - latest >= timeout:  # the others went on
            return _Cause("silent", text, 0.0)
        # A publisher that has left the graph was ended on purpose; one that is still there hangs.
        patience = GRACE / 2 if self._node.count_publishers(topic.name) else PATIENCE
        return _Cause("silent", text, inf if self._played else patience)


def offered_types(node: Node, topic: str) -> list[str]:
    """``topic`` is a full name. An absent one is asked for at every tick, so that is kept cheap."""
    if not node.handle.get_count_publishers(topic):
        return []
    return sorted({info.topic_type for info in node.get_publishers_info_by_topic(topic)})


def _stand_ins(node: Node, types: Collection[str], taken: Collection[str]) -> list[str]:
    """Published topics of these types, but for outputs and for another vehicle's inputs."""

    def is_free(topic: str) -> bool:
        readers = (info.node_name for info in node.get_subscriptions_info_by_topic(topic))
        return node.count_publishers(topic) > 0 and node.get_name() not in readers

    return sorted(
        topic
        for topic, offered in node.get_topic_names_and_types()
        if topic not in taken and "/ego/" not in topic and {*offered} & {*types} and is_free(topic)
    )
