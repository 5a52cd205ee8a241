"""A sensor's own velocity as a stamped twist or vector, from odometry, or from a DVL."""

import re
from collections.abc import Iterator, Mapping, Sequence
from math import nan, sqrt
from typing import Any

from ...arrays import Array
from ...errors import InputError
from ...finding import Finding, listing
from ...parameters.general import BaseConfig
from .. import messages as shared
from ..differences import OdometryTwist, has_poses_alone
from ..messages import ODOMETRY, TWIST, BadMessage, Encoded, Frame, Input, Messages
from .samples import Velocity

VECTOR = "geometry_msgs/msg/Vector3Stamped"
TYPES = {**shared.TWISTS, "odometry": ODOMETRY, "vector3": VECTOR}
MARINE_DVL, WATER_LINKED_DVL = DVLS = "marine_acoustic_msgs/msg/Dvl", "dvl_msgs/msg/DVL"
WATER_TRACK, LEAST_BEAMS = 2, 3  # a Dvl's velocity_mode; and the beams that fix a velocity
UNMEASURED = 100.0  # (m/s)^2; drivers mark an axis that they lack by a huge variance, or by -1
_SAY_SO = r"lidar|laser|visual|camera|slam|radar|dvl|optical|flow|(^|[/_])[vl]io"
_OTHERS = rf"{shared.NOT_MEASURED}|{shared.GNSS_WORDS}|wheel|mag|rpy|accel|gyro"


class VelocityMessages(Messages):
    def __init__(self, config: BaseConfig, frames_seen: dict[str, str] | None = None) -> None:
        super().__init__(config, frames_seen)
        # A planar sensor sends exactly zero on the axes that it lacks, and says no more of them.
        self._live = {name: {0} for name in config.velocities}
        self._odometry = {name: OdometryTwist() for name in config.velocities}
        self._counts_beams: set[str] = set()  # a driver that does not leaves the count at zero

    def inputs(self) -> list[Input]:
        return [
            Input(self._topic(name), "velocity", name, types, f"velocities.{name}.topic", True)
            for name, own in self.config.velocities.items()
            for types in [shared.allowed(TYPES, own.type) + DVLS * (own.type == "auto")]
        ]

    def frames(self) -> Mapping[str, Frame]:
        return {f"velocities.{n}": Frame(n, own) for n, own in self.config.velocities.items()}

    def find(self, use: Input, finder: Any) -> None:
        """A topic that bears the sensor's name; or for an only sensor, the only one that fits."""
        free = finder.unused(use.types)
        named = [topic for topic in free if use.sensor in topic.split("/")]
        fitting = [topic for topic in named or free if not re.search(_OTHERS, topic.lower())]
        finder.take(use, fitting if named or len(self.config.velocities) == 1 else [])

    def propose(self, peek: Any, taken: set[str]) -> dict[str, Any]:
        """Twists that say what they are or have more axes than wheels, DVLs, and bare poses."""
        found = {}
        for topic in peek.of_type(*TYPES.values(), *DVLS):
            if topic not in taken and _is_velocity(peek, topic):
                found[topic] = _frame_of(peek.first(topic))
        if not found or "velocities.names" in self.config.given:
            return {}
        values: dict[str, Any] = {"velocities.names": shared.names_for(list(found), "velocity")}
        for name, (topic, frame) in zip(values["velocities.names"], found.items(), strict=True):
            values[f"velocities.{name}.topic"] = topic
            values |= {f"velocities.{name}.frame_id": frame} if frame else {}
        return values

    def unused(self, finder: Any) -> Iterator[Finding]:
        left = [t for t in finder.unused((ODOMETRY, *DVLS)) if _is_velocity(finder.peek, t)]
        if left and not self.config.velocities:
            text = f"no velocity sensor is on {listing(left)}; `setup` finds its mount, or add it "
            text += "to velocities.names, and set velocities.NAME.topic"
            yield Finding("velocities.unused", text, note=True)

    def decode(self, use: Input, type_name: str, msg: Any, arrival: float) -> Velocity | None:
        self.frames_seen[f"velocities.{use.sensor}"] = _frame_of(msg)
        t, stated = shared.seconds(msg.header.stamp), [0.0] * 3
        if type_name in DVLS:
            return Velocity(t, use.sensor, *self._bottom_track(use.sensor, type_name, msg))
        if type_name == ODOMETRY:
            if not (found := self._odometry[use.sensor].of(msg)):
                return None
            t, values = found[0], list(found[1][:3])
        else:
            v = msg.vector if type_name == VECTOR else shared.twist_of(type_name, msg)
            values = [v.x, v.y, v.z]
        if type_name not in (TWIST, VECTOR):
            stated = msg.twist.covariance[:15:7]
        live = self._live[use.sensor]
        for axis, variance in enumerate(stated):
            if values[axis]:
                live.add(axis)
            if axis not in live or not 0.0 <= variance < UNMEASURED:
                values[axis] = nan
        return Velocity(t, use.sensor, *values, *(float(variance) or nan for variance in stated))

    def _bottom_track(self, name: str, type_name: str, msg: Any) -> Sequence[float]:
        """The velocity and its variances; NaN without a lock on the bottom."""
        if type_name == WATER_LINKED_DVL:  # its older definition has no covariance
            locked, stated = msg.velocity_valid, getattr(msg, "covariance", ())
            stated = stated[::4] if len(stated) == 9 else [msg.fom * msg.fom] * 3
        elif msg.velocity_mode == WATER_TRACK:
            raise BadMessage("the DVL tracks the water, which may flow; have it track the bottom")
        else:
            if msg.num_good_beams:
                self._counts_beams.add(name)
            locked = msg.num_good_beams >= LEAST_BEAMS or name not in self._counts_beams
            stated = msg.velocity_covar[::4]
        v = msg.velocity  # a variance of -1 is here not known, and says nothing against its axis
        return (v.x, v.y, v.z, *(float(s) if s > 0.0 else nan for s in stated)) if locked else [nan]

    def encode(self, sensor: str, t: float, rows: Array) -> Encoded:
        if not (own := self.config.velocities.get(sensor)):
            return
        values, variances = rows[0, :3].tolist(), rows[0, 3:].tolist()
        linear, frame = [v if v == v else 0.0 for v in values], own.frame_id or sensor
        pairs = zip(values, variances, strict=True)
        stds = [sqrt(abs(variance)) if v == v else UNMEASURED for v, variance in pairs]
        type_name = TYPES.get(own.type, shared.TWIST_WITH_COVARIANCE)
        if type_name == VECTOR:
            yield self._topic(sensor), VECTOR, self.header(t, frame).put("d", *linear)
        else:
            yield self._topic(sensor), type_name, self.twist(t, frame, type_name, linear, stds)

    def _topic(self, name: str) -> str:
        sensors = self.config.velocities
        return str(sensors[name].topic or ("velocity" if len(sensors) == 1 else f"velocity/{name}"))


def _frame_of(msg: Any) -> str:
    return str(getattr(msg, "child_frame_id", msg.header.frame_id))


def _is_velocity(peek: Any, topic: str) -> bool:
    type_name, name = peek.topics[topic].type, topic.lower()
    try:
        if re.search(_OTHERS, name) or peek.first(topic) is None:
            return False
    except InputError:  # a DVL's type that nothing here decodes
        return False
    if type_name == VECTOR and not re.search("vel|speed", name):
        return False
    if type_name in DVLS or re.search(_SAY_SO, name):
        return True
    if type_name == ODOMETRY:
        return has_poses_alone(peek, topic)
    some = peek.some(topic, 50, 2000)
    vectors = (m.vector if type_name == VECTOR else shared.twist_of(type_name, m) for m in some)
    return any(v.y or v.z for v in vectors)
