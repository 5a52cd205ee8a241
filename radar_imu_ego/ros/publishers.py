"""What the node sends with the IMU's stamp. A topic that nobody hears is not even encoded."""

from collections.abc import Callable
from math import inf, isfinite
from time import monotonic
from typing import Any

from sensor_msgs.msg import NavSatFix, NavSatStatus

from ..cdr import STAMP
from ..config import Config
from ..estimate import INDEX
from ..recordings.outputs import TYPES, Floats, Outputs, known
from .clock import QuietClockNode
from .transforms import DEPTH, Transforms
from .wire import message_class

FIX_RATE = 10.0  # Hz
COUNT_PERIOD = 0.05  # s; to count a topic's listeners costs as much as a step of the filter


class Thinner:
    """Passes stamps at no more than a rate on average, whatever their own; 0 passes all."""

    def __init__(self, rate: float) -> None:
        self._period = 1.0 / rate if rate else 0.0
        self._due = -inf

    def passes(self, t: float) -> bool:
        late = t - self._due
        if -2.0 * self._period < late < -0.01 * self._period:  # any earlier, the clock went back
            return False
        self._due = (self._due if abs(late) < self._period else t) + self._period
        return True


class Publishers:
    def __init__(
        self, node: QuietClockNode, config: Config, to_geodetic: Callable[..., Any]
    ) -> None:
        outputs = Outputs(config)
        self.transforms = Transforms(node, config, outputs)
        self._topics = []
        for topic, encode in outputs.encoders.items():
            if topic == "/tf":
                self._topics.append((self.transforms.heard, self.transforms.send, encode))
            else:
                publisher = node.create_publisher(message_class(TYPES[topic]), topic, DEPTH)
                handle = publisher.handle  # rclpy's wrapper only guards against other threads
                self._topics.append((handle.get_subscription_count, handle.publish_raw, encode))
        self._heard, self._counted = self._topics, -inf
        self._fix = node.create_publisher(NavSatFix, "ego/fix", DEPTH)
        self._rate, self._fix_rate = Thinner(config.output.rate), Thinner(FIX_RATE)
        self._to_geodetic, self._body = to_geodetic, outputs.frames.body

    def publish(self, row: Floats, stamp: bytes) -> None:
        if not self._rate.passes(row[0]):
            return
        if (now := monotonic()) - self._counted > COUNT_PERIOD:
            self._counted, self._heard = now, [topic for topic in self._topics if topic[0]()]
        for _, publish, encode in self._heard:
            publish(encode(row, stamp))
        located = isfinite(row[INDEX["east"]])
        if located and self._fix_rate.passes(row[0]) and self._fix.get_subscription_count():
            self._fix.publish(self._fix_message(row, stamp))

    def _fix_message(self, row: Floats, stamp: bytes) -> Any:
        axes = ("east", "north", "up")
        position, variances = known(
            (row[INDEX[axis]] for axis in axes), (row[INDEX[f"{axis}_std"]] ** 2 for axis in axes)
        )
        fix = NavSatFix(position_covariance_type=NavSatFix.COVARIANCE_TYPE_DIAGONAL_KNOWN)
        fix.header.stamp.sec, fix.header.stamp.nanosec = STAMP.unpack(stamp)
        fix.header.frame_id = self._body
        fix.status.status = NavSatStatus.STATUS_FIX
        fix.latitude, fix.longitude, fix.altitude = map(float, self._to_geodetic(*position))
        fix.position_covariance[::4] = variances
        return fix
