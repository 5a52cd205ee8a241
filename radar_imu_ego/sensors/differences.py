"""Speeds from the differences of angles or poses, for a driver that sends no velocities."""

import math
from collections.abc import Sequence
from typing import Any

from ..geometry import quaternions
from ..geometry.poses import Pose, turn_of
from .messages import BadMessage, seconds

LONGEST = 1.1  # s between two messages, beyond which it starts afresh
SHORTEST_STEP = 0.08  # s between poses; less would be mostly their noise
LONGEST_HOLD = 0.5  # s for which a pose that is sent again is taken as old, and not as a stop
POSE_SLACK, HARDEST_BRAKING = 1.0, 10.0  # m/s by which noise may make a speed jump; m/s^2

Twist = tuple[float, ...]  # vx, vy, vz and wz


class Continuity:
    """A counter that is reset, or a pose that jumps, gives a speed that fits neither neighbour."""

    def __init__(self, count: int) -> None:
        self.trusted: Sequence[float] = [0.0] * count  # the latest that passed
        self._latest: Sequence[float] = self.trusted

    def passes(self, speeds: Sequence[float], limit: float) -> bool:
        fits = any(
            all(abs(a - b) < limit for a, b in zip(speeds, other, strict=True))
            for other in (self.trusted, self._latest)
        )
        self._latest, self.trusted = speeds, speeds if fits else self.trusted
        return fits


class OdometryTwist:
    """An Odometry's own twist; but while that has always been zero, the change of its pose."""

    def __init__(self) -> None:
        self._has_twist = self._has_moved = False
        self._t, self._pose = math.nan, tuple[float, ...]()
        self._continuity = Continuity(4)

    def of(self, msg: Any) -> tuple[float, Twist] | None:
        """With the time at which it holds. None while there is none to give."""
        t, own = seconds(msg.header.stamp), msg.twist.twist
        self._has_twist = self._has_twist or has_twist(msg)
        if not self._has_twist and (pose := pose_of(msg)):
            self._has_moved |= bool(self._pose) and pose[:3] != self._pose[:3]
            derived = self._derived(t, pose)
            # Wheels at rest send zeros too, but they state a variance for them.
            if self._has_moved or (t == t and not msg.twist.covariance[0]):
                return derived
        return t, (own.linear.x, own.linear.y, own.linear.z, own.angular.z)

    def _derived(self, t: float, pose: tuple[float, ...]) -> tuple[float, Twist] | None:
        if t != t and self._has_moved:
            raise BadMessage(
                "an Odometry has poses, but neither a twist nor a stamp; "
                "have the driver set header.stamp"
            )
        span, before = t - self._t, self._pose
        held = pose == before and any(self._continuity.trusted)
        if 0.0 <= span < (LONGEST_HOLD if held else SHORTEST_STEP):
            return None
        self._t, self._pose = t, pose
        if not 0.0 < span < LONGEST:
            return None
        twist = _between(before, pose, span)
        fits = self._continuity.passes(twist, POSE_SLACK + HARDEST_BRAKING * span)
        return (t - 0.5 * span, twist) if fits else None


def has_twist(odometry: Any) -> bool:
    v = odometry.twist.twist.linear
    return abs(v.x) > 0.0 or abs(v.y) > 0.0 or abs(v.z) > 0.0


def pose_of(odometry: Any) -> tuple[float, ...]:
    """Empty where it has none."""
    p, q = odometry.pose.pose.position, odometry.pose.pose.orientation
    whole = math.isfinite(p.x + p.y + p.z) and abs(math.hypot(q.x, q.y, q.z, q.w) - 1.0) < 0.05
    return (p.x, p.y, p.z, q.x, q.y, q.z, q.w) if whole else ()


def has_poses_alone(peek: Any, topic: str) -> bool:
    """Whether a bag's Odometry moves without a twist, as that of lidars and cameras does."""
    places = set()
    for (msg,) in peek.runs(topic, 50, peek.topics[topic].messages, 1):
        if has_twist(msg):
            return False
        places.add(pose_of(msg)[:3])
    return len(places) > 1


def _between(a: Pose, b: Pose, span: float) -> Twist:
    """In the moving frame's axes halfway, along which the chord of an arc lies."""
    back = quaternions.inverse(turn_of(a))
    x, y, z, w = quaternions.product(back, turn_of(b))
    half_back = quaternions.product((-x, -y, -z, w + math.copysign(1.0, w)), back)
    velocity = quaternions.rotate(half_back, [(b[i] - a[i]) / span for i in range(3)])
    return *velocity, 2.0 * math.atan2(z * math.copysign(1.0, w), abs(w)) / span
