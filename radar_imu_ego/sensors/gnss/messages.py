"""sensor_msgs/NavSatFix, and an antenna's velocity as a twist in east, north and up."""

import re
from collections.abc import Mapping
from math import nan, sqrt
from typing import Any

from ...arrays import Array
from ..messages import (
    GNSS_WORDS,
    NOT_MEASURED,
    TWIST,
    TWIST_WITH_COVARIANCE,
    TWISTS,
    Encoded,
    Frame,
    Input,
    Messages,
    allowed,
    seconds,
    twist_of,
)
from .parameters import AntennaConfig
from .samples import Gnss

FIX = "sensor_msgs/msg/NavSatFix"
NO_FIX, STATUS_UNKNOWN, GROUND_BASED = -1, -2, 2  # of sensor_msgs/NavSatStatus; the last is RTK
APPROXIMATED = 1  # of a fix's covariance types


class GnssMessages(Messages):
    def inputs(self) -> list[Input]:
        found = []
        for name, own in self.config.gnss.items():
            (fix, velocity), key = self._topics(name), f"gnss.{name}"
            types = allowed(TWISTS, own.velocity_type)
            found.append(Input(fix, "gnss", name, (FIX,), f"{key}.topic"))
            found.append(Input(velocity, "gnss", name, types, f"{key}.velocity_topic"))
        return found

    def frames(self) -> Mapping[str, Frame]:
        antennas = self.config.gnss.items()
        return {f"gnss.{n}": Frame(f"gnss_{n}", own, False, optional=True) for n, own in antennas}

    def suits(self, use: Input, topic: str, finder: Any) -> bool:
        if use.types == (FIX,):
            return not re.search(NOT_MEASURED, topic.lower())
        says = bool(re.search(GNSS_WORDS, topic.lower()))
        return says and not re.search(f"{NOT_MEASURED}|ecef", topic.lower())

    def decode(self, use: Input, type_name: str, msg: Any, arrival: float) -> Gnss | None:
        if type_name != FIX:
            return _gnss_velocity(use.sensor, type_name, msg, seconds(msg.header.stamp))
        self.frames_seen[f"gnss.{use.sensor}"] = msg.header.frame_id
        return _fix(use.sensor, self.config.gnss[use.sensor], msg, seconds(msg.header.stamp))

    def encode(self, sensor: str, t: float, rows: Array) -> Encoded:
        lat, lon, alt, ve, vn, vu, level, up, std = rows[0].tolist()
        name = sensor or next(iter(self.config.gnss), "")
        if not (own := self.config.gnss.get(name)):
            return
        frame, (fix, velocity) = own.frame_id or f"gnss_{name}", self._topics(name)
        if lat == lat or ve != ve:
            body = self.header(t, frame).put("b", 0 if lat == lat else NO_FIX).put("H", 1)
            body.put("d", lat, lon, alt).covariance(3, [level, level, up])
            yield fix, FIX, body.put("B", 2 * (level > 0))
        if ve == ve:
            type_name = TWISTS.get(own.velocity_type, TWIST_WITH_COVARIANCE)
            linear = ve, vn, vu if vu == vu else 0.0
            yield velocity, type_name, self.twist(t, frame, type_name, linear, [std] * 3)

    def _topics(self, name: str) -> tuple[str, str]:
        own, stem = self.config.gnss[name], "gnss" if len(self.config.gnss) == 1 else f"gnss/{name}"
        return own.topic or f"{stem}/fix", own.velocity_topic or f"{stem}/vel"


def _fix(name: str, own: AntennaConfig, msg: Any, t: float) -> Gnss:
    status = msg.status.status
    # Unknown is the default of a message whose driver never sets the status.
    if status == NO_FIX or (status <= STATUS_UNKNOWN and not (msg.latitude or msg.longitude)):
        return Gnss(t, sensor=name)
    fix = Gnss(t, msg.latitude, msg.longitude, msg.altitude, sensor=name)
    if msg.position_covariance_type:
        covariance = msg.position_covariance
        fix.position_std = _std(max(covariance[0], covariance[4]))
        fix.altitude_std = _std(covariance[8])
    if msg.position_covariance_type == APPROXIMATED and status != GROUND_BASED:
        # The HDOP times a constant of the driver's, which for DGPS is a hopeful 0.1 m.
        fix.position_std = max(own.position_std, fix.position_std)
        fix.altitude_std = max(own.altitude_std, fix.altitude_std)
    return fix


def _gnss_velocity(name: str, type_name: str, msg: Any, t: float) -> Gnss | None:
    v = twist_of(type_name, msg)
    if v.x != v.x or v.y != v.y:  # at rest NMEA has no course, and its drivers multiply by that
        return None
    # NMEA has no vertical velocity, and its drivers send exactly zero.
    velocity = Gnss(t, ve=v.x, vn=v.y, vu=v.z or nan, sensor=name)
    if type_name != TWIST:
        covariance = msg.twist.covariance
        level, vertical = max(covariance[0], covariance[7]), covariance[14]
        velocity.velocity_std = _std(level)
        if vertical < 0 or vertical > 100 * level > 0:
            velocity.vu = nan
    return velocity


def _std(variance: float) -> float:
    return sqrt(variance) if variance > 0 else nan
