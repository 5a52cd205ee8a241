"""Sensor mounts from /tf_static, as its messages come in."""

from collections.abc import Mapping
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from ..config import Config
from ..errors import InputError
from ..logs.message_types import TF
from ..logs.static_tf import with_tf_mounts
from .wire import message_class


class TfMounts:
    def __init__(self, node: Node, config: Config) -> None:
        #: Why the mounts are not all known. Empty once they are.
        self.problem = ""
        self._config = config
        self._transforms: dict[str, Any] = {}
        self._tried_with: dict[str, str] | None = None
        qos = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        node.create_subscription(message_class(TF), "/tf_static", self._receive, qos)

    def poll(self, frames_seen: Mapping[str, str]) -> Config | None:
        """The Config with its mounts, if anything has changed and all are known."""
        if frames_seen == self._tried_with:
            return None
        self._tried_with = dict(frames_seen)
        try:
            config = with_tf_mounts(self._config, self._transforms.values(), frames_seen)
        except InputError as error:
            self.problem = str(error)
            return None
        self.problem = ""
        return config

    def _receive(self, msg: Any) -> None:
        self._transforms |= {tf.child_frame_id: tf for tf in msg.transforms}
        self._tried_with = None
