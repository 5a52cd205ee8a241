"""Wheel speed as a twist or odometry, or each wheel's rate in a sensor_msgs/JointState."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from math import isfinite, nan
from typing import Any

from ...arrays import Array
from ...finding import Finding, setting
from ...parameters.general import BaseConfig
from ..differences import OdometryTwist, has_poses_alone
from ..messages import (
    CORNERS,
    GNSS_WORDS,
    JOINT_STATE,
    NOT_MEASURED,
    ODOMETRY,
    TWIST,
    TWISTS,
    BadMessage,
    Encoded,
    Input,
    JointMessages,
    allowed,
    seconds,
)
from .angles import Angles
from .samples import Wheel

TYPES = {"odometry": ODOMETRY, **TWISTS, "joint_state": JOINT_STATE}
# These types serve many ends, so the type alone does not say enough.
_NOT_WHEELS = (
    rf"{NOT_MEASURED}|{GNSS_WORDS}|lidar|laser|visual|camera|slam|radar|imu|(^|[/_])[vl]io|susp"
)
_NOT_ROLLING = r"steer|susp|spring|caster"
RADIUS = 0.3  # m, until wheels.scale is found
_PLACES = {"f": "front", "r": "rear|back"}, {"l": "left", "r": "right"}


def _is_at(joint: str, place: str) -> bool:
    """``place`` is a corner, or a side's letter."""
    letters = zip(_PLACES[-len(place) :], place, strict=True)
    spelt = all(re.search(words[letter], joint.lower()) for words, letter in letters)
    return spelt or place in re.findall("[a-z]+", joint.lower())


def _may_be_wheels(peek: Any, topic: str) -> bool:
    if re.search(_NOT_WHEELS, topic.lower()):
        return False
    unnamed = peek.topics[topic].type == ODOMETRY and "wheel" not in topic.lower()
    return not (unnamed and has_poses_alone(peek, topic))


def _is_level(topic: str, msg: Any) -> bool:
    return not len(msg.velocity) and bool(re.search("height|level", topic.lower()))


def _wheels_among(joints: Iterable[str]) -> list[str]:
    """By their names: four wheels, else the rear two, else a left and a right one; or none."""
    names = [name for name in joints if not re.search(_NOT_ROLLING, name.lower())]
    for places in (CORNERS, CORNERS[2:], ("l", "r")):
        found = [next((name for name in names if _is_at(name, place)), "") for place in places]
        if all(found) and len({*found}) == len(found):
            return found
    return []


class WheelMessages(JointMessages):
    _steering, _turns = nan, False
    _has_rates = _has_moved = False  # a velocity other than zero has come; an angle has changed

    def __init__(self, config: BaseConfig, frames_seen: dict[str, str] | None = None) -> None:
        super().__init__(config, frames_seen)
        self._angles: dict[tuple[int, ...], Angles] = {}  # by the joints that a message has
        self._odometry = OdometryTwist()

    def inputs(self) -> list[Input]:
        own = self.config.wheels
        return [Input(own.topic, "wheel", "", allowed(TYPES, own.type), "wheels.topic")]

    def suits(self, use: Input, topic: str, finder: Any) -> bool:
        if finder.topics[topic].type == JOINT_STATE:
            msg = finder.first(topic)
            if not (msg and {*msg.name} & {*self.config.wheels.joints}):
                return False
            # Suspension levels have the same names, and positions alone.
            if not (len(msg.velocity) or self.config.wheels.radius) or _is_level(topic, msg):
                return False
        return _may_be_wheels(finder.peek, topic)

    def propose(self, peek: Any, taken: set[str]) -> dict[str, Any]:
        """A speed before joints, which need a radius; and of several, one that names the wheels."""
        topics = [t for t in peek.of_type(*TYPES.values()) if t not in taken]
        topics = [topic for topic in topics if _may_be_wheels(peek, topic)]
        topics.sort(key=lambda t: (peek.topics[t].type == JOINT_STATE, "wheel" not in t.lower()))
        for topic in topics if "wheels.topic" not in self.config.given else ():
            if peek.topics[topic].type != JOINT_STATE:
                return {"wheels.topic": topic}
            msg = peek.first(topic)
            if msg and (joints := _wheels_among(msg.name)) and not _is_level(topic, msg):
                return {"wheels.topic": topic, "wheels.joints": joints, "wheels.radius": RADIUS}
        return {}

    def decode(self, use: Input, type_name: str, msg: Any, arrival: float) -> Wheel | None:
        t, own = seconds(msg.header.stamp), self.config.wheels
        if type_name == ODOMETRY:
            found = self._odometry.of(msg)
            return found and self._from_twist(found[0], found[1][0], found[1][3])
        if type_name != JOINT_STATE:
            twist = msg.twist if type_name == TWIST else msg.twist.twist
            return self._from_twist(t, twist.linear.x, twist.angular.z)
        # The steering may come in messages of its own.
        positions = dict(zip(msg.name, msg.position, strict=False))
        self._steering = positions.get(own.steering_joint, self._steering)
        rates = self.corners(own.joints, msg, msg.velocity) if len(msg.velocity) else None
        angles = None if self._has_rates else self.corners(own.joints, msg, msg.position)
        if not (rates or angles):
            return None
        if not own.radius:
            raise BadMessage("a JointState gives rad/s; set wheels.radius to the rolling radius")
        speeds = [rate * own.radius for rate in rates or ()]
        self._has_rates = self._has_rates or any(abs(speed) > 0.0 for speed in speeds)
        if angles and not self._has_rates:
            # A driver without velocities leaves them out, or sends NaN, or zeros for ever.
            derived = self._from_angles(t, angles)
            self._has_moved |= derived is not None and any(abs(s) > 0.0 for s in derived[1])
            if self._has_moved or not any(map(isfinite, speeds)):
                if t != t:
                    raise BadMessage(
                        "a JointState has angles, but neither velocities nor a stamp; "
                        "have the driver set header.stamp"
                    )
                if derived is None:
                    return None
                t, speeds = derived
        fl, fr, rl, rr = speeds if len(speeds) == 4 else (nan, nan, *speeds)  # two are the rear's
        return Wheel(t, nan, fl, fr, rl, rr, float(self._steering))

    def _from_twist(self, t: float, speed: float, yaw_rate: float) -> Wheel:
        self._turns |= yaw_rate != 0.0  # a bare speed leaves it at zero for ever
        return Wheel(t, speed, yaw_rate=yaw_rate if self._turns else nan)

    def _from_angles(self, t: float, angles: list[float]) -> tuple[float, list[float]] | None:
        known = tuple(i for i, angle in enumerate(angles) if isfinite(angle))
        if not known:
            return None
        if known not in self._angles:
            self._angles[known] = Angles(self.config.wheels.radius, len(known))
        if not (found := self._angles[known].speeds(t, [angles[i] for i in known])):
            return None
        speeds = dict(zip(known, found[1], strict=True))
        return found[0], [speeds.get(i, nan) for i in range(len(angles))]

    def encode(self, sensor: str, t: float, rows: Array) -> Encoded:
        speed, *corners, steering, yaw_rate = rows[0].tolist()
        own, frame = self.config.wheels, self.config.frames.body
        if own.radius and speed != speed and own.type in ("auto", "joint_state"):
            rates = [value / own.radius for value in corners[-len(own.joints) :]]
            names, angles = [*own.joints, own.steering_joint], [*[0] * len(rates), steering]
            body = self.header(t, frame).joints(names, angles, [*rates, 0])
            yield own.topic, JOINT_STATE, body
        else:
            type_name = TWIST if own.type in ("auto", "joint_state") else TYPES[own.type]
            linear = (speed if speed == speed else (corners[2] + corners[3]) / 2, 0.0, 0.0)
            stds, turn = [own.speed_std] * 3, yaw_rate if yaw_rate == yaw_rate else 0.0
            yield own.topic, type_name, self.twist(t, frame, type_name, linear, stds, turn)

    def findings(self) -> Iterator[Finding]:
        for finding in self.missing_joints("wheels", "velocity or position"):
            if joints := _wheels_among(self._other_joints or ()):
                mend = {"wheels.joints": joints}
                text = f"{finding.text}. Here that is {setting(mend)}"
                yield replace(finding, text=text, mend=mend)
            else:
                yield finding
