"""Beams as DopplerVelocity, scans as any message, and the triggers that stamp them."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from math import nan
from typing import Any

import numpy as np

from ...arrays import Array
from ...cdr import Cdr
from ...errors import InputError
from ...finding import Finding, listing
from ...parameters.general import BaseConfig
from ..messages import ANY_TYPE, VENDOR_TYPE, Encoded, Frame, Input, Locate, Messages, seconds
from .detections import NONE
from .field_names import Fields
from .field_search import best_fields
from .message_types import (
    DOPPLER,
    HEADER,
    OLD_CLOUD,
    POINT_CLOUD,
    RADAR_SCAN,
    RADAR_TYPES,
    frame_of,
    rank,
    stamp_of,
    usual_fields,
)
from .reading import ScanReader, triggered
from .samples import Doppler, Scan
from .survey import propose_for_listed, propose_radars

TYPES = {"doppler": DOPPLER, "pointcloud2": POINT_CLOUD, "radar_scan": RADAR_SCAN}
FLOAT32 = 7  # of sensor_msgs/PointField


class RadarMessages(Messages):
    def __init__(self, config: BaseConfig, frames_seen: dict[str, str] | None = None) -> None:
        super().__init__(config, frames_seen)
        self._triggers: dict[str, float] = {}
        self._readers = {name: ScanReader(config, name) for name in config.radars}
        self._gathering: dict[str, ScanReader] = {}  # those that have had single detections
        # The radars' names by topic; the shared topic is there even if no radar is on it.
        self._users: dict[str, list[str]] = {config.doppler_topic: []}
        self._radar_of = {name: name for name in config.radars}
        for name, radar in config.radars.items():
            self._users.setdefault(radar.topic or config.doppler_topic, []).append(name)
            self._radar_of[radar.frame_id.lstrip("/") or name] = name
        self._radar_of |= {config.frames.in_tf(f): name for f, name in self._radar_of.items()}
        self._sharing = self._users[config.doppler_topic]
        if len(self._sharing) == 1:
            self._radar_of[""] = self._sharing[0]

    def inputs(self) -> list[Input]:
        found, radars = [], self.config.radars
        for topic, names in self._users.items():
            if owner := next((name for name in names if radars[name].topic), None):
                choice, sensor = radars[owner].type, names[0] * (len(names) == 1)
                use = Input(topic, "radar", sensor, RADAR_TYPES, f"radars.{owner}.topic", True)
                if choice != "auto":
                    found.append(replace(use, types=(TYPES[choice],)))
                else:  # a standard type is more likely the wrong topic, unless fields are named
                    others = ANY_TYPE if Fields.of(radars[owner]).named() else VENDOR_TYPE
                    found.append(replace(use, other_types=others))
            else:
                found.append(Input(topic, "radar", "", (DOPPLER,), "doppler_topic", bool(names)))
        for name, radar in radars.items():
            key = f"radars.{name}.trigger_topic"
            found.append(Input(radar.trigger_topic, "radar", name, (HEADER,), key))
        return found

    def frames(self) -> Mapping[str, Frame]:
        radars = self.config.radars.items()
        return {f"radars.{name}": Frame(name, own, movable=True) for name, own in radars}

    def where(self, key: str, own: Any) -> str:
        return f"{key}.topic" if own.topic else f"doppler_topic and {key}.frame_id"

    def decode(self, use: Input, type_name: str, msg: Any, arrival: float) -> Doppler | Scan | None:
        if type_name == HEADER:
            self._triggers[use.sensor] = seconds(msg.stamp)
            return None
        name, t, frame = use.sensor, stamp_of(msg), frame_of(msg)
        if name:
            self.frames_seen[f"radars.{name}"] = frame
        else:
            # An unknown frame goes on as the sensor's name, and the estimator reports it.
            name = self._radar_of.get(frame.lstrip("/"), frame[:100])
        if type_name == DOPPLER:
            t = triggered(self._triggers, name, t)
            variances = msg.radial_velocity_variance or nan, msg.range_variance or nan
            return Doppler(t, name, msg.radial_velocity, msg.range or nan, *variances)
        reader = self._readers.get(name)
        if reader is None:
            return Scan(t, name, *NONE)
        try:
            return reader.read(msg, type_name, t, frame, self._triggers)
        finally:
            if reader.gathering.rows:
                self._gathering[name] = reader

    def due(self, t: float) -> list[Scan]:
        if not self._gathering:  # this is asked at every IMU sample
            return []
        readers = [r for r in self._gathering.values() if r.gathering.rows]
        return [scan for r in readers if r.gathering.ends_at(t) and (scan := r.end())]

    def place(self, config: BaseConfig, locate: Locate) -> None:
        for reader in self._readers.values():
            reader.place(config, locate)

    def findings(self) -> list[Finding]:
        return [finding for reader in self._readers.values() for finding in reader.findings()]

    def encode(self, sensor: str, t: float, rows: Array) -> Encoded:
        velocity, distance, azimuth, _, *variances = rows[0].tolist()
        radar = self.config.radars.get(sensor)
        body = self.header(t, (radar and radar.frame_id) or sensor)
        if radar and radar.trigger_topic:
            yield radar.trigger_topic, HEADER, Cdr(t, "")
        if azimuth != azimuth:
            optional = (v if v == v else 0.0 for v in (variances[0], distance, variances[1]))
            body.put("d", velocity, *optional)
            yield (radar and radar.topic) or self.config.doppler_topic, DOPPLER, body
            return
        topic = (radar and radar.topic) or f"radar/{sensor}"  # the shared one carries beams only
        doppler, distance, azimuth, elevation, variance = rows[~np.isnan(rows[:, 0]), :5].T
        elevation = np.nan_to_num(elevation)
        if radar and radar.type == "radar_scan":
            returns = np.column_stack([np.nan_to_num(distance), azimuth, elevation, doppler])
            body.put("I", len(returns)).extend(np.pad(returns, ((0, 0), (0, 1))).astype("<f4").data)
            yield topic, RADAR_SCAN, body
            return
        columns = {"azimuth": azimuth, "elevation": elevation}
        if (distance > 0).all():
            level = distance * np.cos(elevation)
            columns = {"x": level * np.cos(azimuth), "y": level * np.sin(azimuth)}
            columns["z"] = distance * np.sin(elevation)
        name = (radar and radar.doppler_field) or "doppler"
        columns |= {name: doppler} | ({f"{name}_variance": variance} if any(variance > 0) else {})
        body.put("I", 1, len(doppler), len(columns))
        for i, field in enumerate(columns):
            body.text(field).put("I", 4 * i).put("B", FLOAT32).put("I", 1)
        data = np.column_stack(list(columns.values())).astype("<f4").tobytes()
        body.put("B", 0).put("I", 4 * len(columns), len(data), len(data)).extend(data)
        yield topic, POINT_CLOUD, body.put("B", 1)

    def find(self, use: Input, finder: Any) -> None:
        """Topics for the radars that have none of their own, where the shared one is absent."""
        config, waiting, ranks = self.config, self._sharing, self._candidates(finder)
        frames = {name: config.frames.in_tf(frame_of(finder.first(name))) for name in ranks}
        free = list(ranks)
        # DopplerVelocity names its radar in each message, so any number of topics can carry it.
        beams = [name for name in free if finder.topics[name].type in use.types]
        own = {name: config.frames.in_tf(config.radars[name].frame_id or name) for name in waiting}
        senders = {frames[name] for name in beams}
        if len(beams) == 1 or (len(senders) == len(beams) and senders <= {*own.values()}):
            finder.inputs += [replace(use, topic=name) for name in beams]
            free = [name for name in free if name not in beams]
        for radar in waiting:
            named = [name for name in free if frames[name] == own[radar]]
            named = named or [name for name in free if radar in name.split("/")]
            alone = len(waiting) == 1 and not beams
            named = named or (free if alone else [])
            best = min((ranks[name] for name in named), default=0)
            item = Input("", "radar", radar, RADAR_TYPES, f"radars.{radar}.topic")
            finder.take(item, [name for name in named if ranks[name] == best])
        left = self._others(finder)
        lacking = [radar for radar in waiting if all(i.sensor != radar for i in finder.inputs)]
        if left and lacking and not any(i.parameter == "doppler_topic" for i in finder.inputs):
            raise InputError(
                f"{finder.where}: cannot tell which of {listing(left)} is radar {lacking[0]!r}; "
                f"set radars.{lacking[0]}.topic"
            )

    def propose(self, peek: Any, taken: set[str]) -> dict[str, Any]:
        listed = "radars.names" in self.config.given
        return (propose_for_listed if listed else propose_radars)(peek, self.config)

    def unused(self, finder: Any) -> Iterator[Finding]:
        if unused := self._others(finder):
            text = f"no radar is on {listing(unused)}; to use it, add the radar to radars.names "
            text += "with its mount, and set radars.NAME.topic"
            yield Finding("radars.unused", text, note=bool(self.config.radars))

    def to_take(self, use: Input, type_name: str) -> str:
        key = use.parameter.removesuffix(".topic")
        if key == use.parameter or not re.fullmatch(ANY_TYPE, type_name):
            return ""
        if not use.other_types:
            return f", or set {key}.type: auto"
        return f", or name its fields in {key}.doppler_field and {key}.position_fields"

    def instead(self, use: Input, finder: Any) -> str:
        found = list(self._candidates(finder))
        for name, topic in finder.topics.items():
            with suppress(InputError):  # nothing here decodes its type
                vendors = name != use.topic and re.fullmatch(VENDOR_TYPE, topic.type)
                if vendors and name not in found and usual_fields(finder.first(name)):
                    found.append(name)
        return f". There is a Doppler on {listing(found)}" if found else ""

    def _candidates(self, finder: Any) -> dict[str, int]:
        """The rank of each unused topic with a Doppler, which leaves out a lidar's clouds."""
        given, ranks = {Fields(), *map(Fields.of, self.config.radars.values())}, {}
        for name in finder.unused(RADAR_TYPES):
            type_name = finder.topics[name].type
            if type_name not in (POINT_CLOUD, OLD_CLOUD):
                ranks[name] = rank(type_name, False)
            elif found := [f for own in given if (f := usual_fields(finder.first(name), own))]:
                ranks[name] = rank(type_name, all(fields.velocity_fields for fields in found))
        return ranks

    def _others(self, finder: Any) -> list[str]:
        """Those candidates that are not a radar in use once more, such as its tracks."""
        ranks = self._candidates(finder)
        used = [use for use in finder.inputs if use.kind == "radar" and ranks]
        frames = {frame_of(finder.first(use.topic)) for use in used}
        return [
            name
            for name, lesser in ranks.items()
            if not (lesser and frame_of(finder.first(name)) in frames)
            and not (lesser and best_fields(finder.peek, name) is None)
            and not any(len(finder.distinct(use, [use.topic, name])) == 1 for use in used)
        ]
