"""The node's side of /tf and /tf_static: what it sends there, and what it hears of others."""

from collections import deque
from collections.abc import Mapping
from math import inf
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message

from ..cdr import STAMP
from ..config import Config
from ..diagnosis.tf import tf_findings
from ..errors import InputError
from ..finding import Finding
from ..recordings.outputs import Outputs, static_message
from ..recordings.tf import TF
from ..recordings.tf.links import moving_links
from ..recordings.tf.static import Link, StaticTree, kept_findings, link_of
from ..sensors.messages import BadMessage
from .clock import QuietClockNode, polled
from .wire import message_class

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
DEPTH = 2000  # lets a reliable subscriber catch up after a burst
# /tf is sampled: so many of its latest messages, at a period out of step with other senders'.
SAMPLE, SAMPLE_PERIOD = 64, 0.65
MEMORY = 15.0  # s for which a moving link counts after it was last heard


class Transforms:
    """Times here are the node's age in seconds by the steady clock, as ``poll`` last gave it."""

    def __init__(self, node: QuietClockNode, config: Config, outputs: Outputs) -> None:
        self._node, self._config, self._outputs = node, config, outputs
        self._type = message_class(TF)
        self._others: dict[tuple[str, str, bool], tuple[Link, float]] = {}  # with when it expires
        self.tree = StaticTree(())
        self._above: list[Link] = []
        self._age = self._sampled = 0.0
        self._bad = 0
        self._tried_with: tuple[dict[str, str], bool] | None = None
        self._mount_findings: list[Finding] = []
        self._judged: tuple[list[Link], dict[str, str], bool] | None = None
        self._clashes: list[Finding] = []  # of that
        # The node hears itself too, and knows its own messages by their bytes.
        self._sent: deque[bytes] = deque(maxlen=4 * SAMPLE)
        self._sent_static: list[bytes] = []
        self._last_static = b""
        self._due_static: deque[tuple[float, list[Link]]] = deque()
        self._static_publisher: Any = None
        self._publisher = self._listener = None
        if config.tf.mode != "none":
            self._publisher = node.create_publisher(self._type, "/tf", DEPTH)
        if outputs.frames.static:
            self._send_static(outputs.frames.static)
        # The second is for a bag that stores no QoS, whose /tf_static is played unlatched.
        for durability in (DurabilityPolicy.TRANSIENT_LOCAL, DurabilityPolicy.VOLATILE):
            qos = QoSProfile(depth=100, durability=durability)
            node.create_subscription(self._type, "/tf_static", self._receive_static, qos, raw=True)

    def heard(self) -> bool:
        """Whether another node listens to /tf."""
        own = self._listener is not None
        return self._publisher is not None and self._publisher.get_subscription_count() > own

    def send(self, data: bytes) -> None:
        assert self._publisher is not None
        self._sent.append(data)
        self._publisher.handle.publish_raw(data)

    def poll(self, age: float) -> None:
        self._age = age
        if self._due_static and age >= self._due_static[0][0]:
            self._send_static(self._due_static.popleft()[1])
        if self._publisher is not None and age - self._sampled >= SAMPLE_PERIOD:
            self._sampled = age
            self._sample(self._publisher.topic_name)

    def mounts(self, frames_seen: Mapping[str, str], complete: bool) -> Config | None:
        """The Config with its mounts, if anything has changed and all are known.

        Until /tf_static has had the time to be ``complete``, no sensor falls back on parameters.
        """
        if (frames_seen, complete) == self._tried_with:
            return None
        self._tried_with = dict(frames_seen), complete
        try:
            config, kept = self.tree.mounts(self._config, frames_seen)
        except InputError as error:
            self._mount_findings = [Finding("mounts_from_tf", str(error))] if complete else []
            return None
        self._mount_findings = kept_findings(kept) if complete else []
        return config if complete or not kept else None

    def findings(self, frames_seen: Mapping[str, str], located: bool) -> list[Finding]:
        self._others = {key: item for key, item in self._others.items() if item[1] > self._age}
        links = [link for link, _ in self._others.values()]
        if (seen := (links, dict(frames_seen), located)) != self._judged:  # it takes a millisecond
            self._judged, self._clashes = seen, tf_findings(self._config, *seen) if links else []
        found = self._mount_findings + self._clashes
        if self._bad:
            text = f"{self._bad} messages on /tf or /tf_static do not decode, and are skipped"
            found.append(Finding("bad.tf", text, note=True))
        return found

    def _sample(self, topic: str) -> None:
        """Python never runs for each message on /tf, and DDS only where another node sends."""
        if self._listener is None:
            if self._node.count_publishers(topic) > 1:
                qos = QoSProfile(depth=SAMPLE, reliability=ReliabilityPolicy.BEST_EFFORT)
                self._listener = self._node.create_subscription(self._type, "/tf", polled, qos)
            return
        own = tuple(self._sent)
        for _ in range(SAMPLE):
            if not (taken := self._listener.handle.take_message(self._type, True)):
                break
            try:
                for link in () if taken[0].startswith(own) else moving_links(taken[0]):
                    self._note(link, self._age + MEMORY)
            except BadMessage:
                self._bad += 1

    def _note(self, link: Link, expiry: float) -> None:
        key = link.parent, link.child, link.pose is None
        self._others.pop(key, None)  # the latest comes last
        self._others[key] = link, expiry

    def _receive_static(self, data: bytes) -> None:
        if data == self._last_static or data.startswith(tuple(self._sent_static)):
            return
        self._last_static = data  # both subscriptions hear a latched one
        try:
            transforms = deserialize_message(data, self._type).transforms
        except (RuntimeError, ValueError):
            self._bad += 1
            return
        for tf in transforms:
            self._note(link_of(tf), inf)
        self.tree = StaticTree(link for link, _ in self._others.values())
        self._tried_with = None
        above = self.tree.above_body(self._config)
        if above == self._above:
            return
        moved, self._above = self._outputs.frames.root, above
        self._outputs.set_above(above)
        displaced = [link for link in above if link.child == moved]
        if displaced and self._sent and self._config.tf.mode == "tree":
            # A listener that got one of our messages after the URDF's has dropped the URDF's link
            # for good. So say that link again, once ours have all arrived, and then withdraw it.
            mounts = self._outputs.frames.static
            self._due_static += (self._age + 0.5, mounts + above), (self._age + 3.0, mounts)

    def _send_static(self, links: list[Link]) -> None:
        now = self._node.now()
        if self._static_publisher is None:
            self._static_publisher = self._node.create_publisher(self._type, "/tf_static", LATCHED)
        self._sent_static.append(static_message(STAMP.pack(now.sec, now.nanosec), links))
        self._static_publisher.publish(self._sent_static[-1])
