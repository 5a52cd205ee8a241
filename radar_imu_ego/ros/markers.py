"""RViz markers: the vehicle, the road plane, the radars' beams and the velocity."""

import math
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from ..config import Config
from ..estimate import INDEX, Health
from ..logs.outputs import Floats

BEAM_LENGTH = 4.0  # m, of a beam that does not meet the road before
ARROW_TIME = 0.5  # s: the arrow ends where the vehicle will be
_GOOD, _BAD = (0.2, 0.8, 0.3, 1.0), (0.9, 0.2, 0.2, 1.0)


def markers(config: Config, row: Floats, health: Health) -> Any:
    body = config.frames.body
    mounts = {name: radar.mount for name, radar in config.radars.items()}
    # The box spans the axles and the radars.
    along = [
        -0.8,
        (config.vehicle.wheelbase or 2.7) + 0.8,
        *(m.position[0] for m in mounts.values()),
    ]
    width = max([config.vehicle.track, 1.6, *(2 * abs(m.position[1]) for m in mounts.values())])
    length, middle = np.ptp(along), (max(along) + min(along)) / 2

    box = _marker("vehicle", Marker.CUBE, body, (length, width, 1.2), (0.3, 0.5, 0.9, 0.35))
    box.pose.position = _point((middle, 0.0, 0.6))

    beams = _marker("beams", Marker.LINE_LIST, body, (0.05, 0.0, 0.0), _GOOD)
    states = {sensor.name: sensor.state for sensor in health.sensors if sensor.kind == "radar"}
    for name, mount in mounts.items():
        drop, descent = mount.position[2] + config.body_height, -mount.bore[2]
        reach = drop / descent if 0.0 < drop < descent * BEAM_LENGTH else BEAM_LENGTH
        beams.points += [_point(mount.position), _point(mount.position + reach * mount.bore)]
        beams.colors += [_colour(_GOOD if states.get(name) == "ok" else _BAD)] * 2

    velocity = np.nan_to_num([row[INDEX[name]] for name in ("vx", "vy", "vz")])
    arrow = _marker("velocity", Marker.ARROW, body, (0.15, 0.35, 0.0), (1.0, 0.6, 0.1, 1.0))
    arrow.points = [Point(), _point(velocity * ARROW_TIME)]

    label = _marker("label", Marker.TEXT_VIEW_FACING, body, (0.0, 0.0, 0.5), (1.0, 1.0, 1.0, 1.0))
    label.pose.position = _point((middle, 0.0, 2.2))
    figures = ((row[INDEX["vx"]], "{:.2f} m/s"), (row[INDEX["grade_percent"]], "{:+.1f} %"))
    label.text = "\n".join(form.format(x) for x, form in figures if math.isfinite(x))

    shown = [box, arrow, *([beams] if mounts else []), *([label] if label.text else [])]
    if config.tf.mode != "none":
        size = (length + 12.0, width + 5.0, 0.01)
        road = _marker("road", Marker.CUBE, config.frames.road, size, (0.5, 0.5, 0.5, 0.6))
        road.pose.position = _point((middle, 0.0, 0.0))
        shown.append(road)
    return MarkerArray(markers=shown)


def _marker(name: str, shape: int, frame: str, size: Any, colour: Floats) -> Any:
    # Locked to its frame and unstamped, it moves with the latest transform between messages.
    marker = Marker(ns=name, type=shape, frame_locked=True, color=_colour(colour))
    marker.header.frame_id = frame
    marker.scale = Vector3(x=float(size[0]), y=float(size[1]), z=float(size[2]))
    return marker


def _point(xyz: Any) -> Any:
    return Point(x=float(xyz[0]), y=float(xyz[1]), z=float(xyz[2]))


def _colour(rgba: Floats) -> Any:
    return ColorRGBA(r=rgba[0], g=rgba[1], b=rgba[2], a=rgba[3])
