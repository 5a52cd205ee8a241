"""The header of a CSV file of ROS messages: which topics it has, and where their fields are.

`rostopic echo -p` writes one topic, as `%time,field.header.stamp,field.name0,...`, with times in
nanoseconds. PlotJuggler writes any number, as `__time,/imu/header/stamp/sec,/joints/left/position`,
with times in seconds, and leaves a topic's cells empty in the rows of another.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from math import nan

from ...sensors.gnss.messages import FIX
from ...sensors.imu.messages import IMU
from ...sensors.magnetometer.messages import MAGNETIC_FIELD
from ...sensors.messages import JOINT_STATE, ODOMETRY, TWIST, TWIST_WITH_COVARIANCE
from ...sensors.velocity.messages import VECTOR


def _axes(*vectors: str) -> list[str]:
    return [f"{vector}/{axis}" for vector in vectors for axis in "xyz"]


def _diagonal(matrix: str, size: int) -> list[str]:
    return [f"{matrix}/{i * (size + 1)}" for i in range(3)]


_POSE = [*_axes("pose/pose/position", "pose/pose/orientation"), "pose/pose/orientation/w"]
_IMU_VECTORS = ("linear_acceleration", "angular_velocity", "orientation")
#: The types that look alike, the fields of which a topic must have one, and the others that the
#: sensors read. Where the file lacks one, the former are NaN and the latter zero.
SHAPES: tuple[tuple[tuple[str, ...], list[str], list[str]], ...] = (
    (
        (IMU,),
        _axes(*_IMU_VECTORS[:2]),
        [*_axes("orientation"), "orientation/w", *(f"{v}_covariance/0" for v in _IMU_VECTORS)],
    ),
    (
        (TWIST_WITH_COVARIANCE, ODOMETRY),
        _axes("twist/twist/linear"),
        ["twist/twist/angular/z", *_diagonal("twist/covariance", 6), *_POSE],
    ),
    ((TWIST,), _axes("twist/linear"), ["twist/angular/z"]),
    ((VECTOR,), _axes("vector"), []),
    ((MAGNETIC_FIELD,), _axes("magnetic_field"), []),
    (
        (FIX,),
        ["latitude", "longitude"],
        [
            "altitude",
            "status/status",
            "position_covariance_type",
            *_diagonal("position_covariance", 3),
        ],
    ),
)
STAMP, SECONDS, NANOSECONDS = "header/stamp", "header/stamp/sec", "header/stamp/nanosec"
FRAME = "header/frame_id"
_JOINT = r"[^/]+/(position|velocity)"
_SPELLINGS = (
    (r" +", "_"),
    (r"^(field\.[a-z_]+)(\d+)\.", r"\1.\2."),
    (r"^field\.|^(?!/)", "/"),
    (r"/?\[(\d+)\]", r"/\1"),
    (r"\.", "/"),
    (r"(covariance|^/name|^/position|^/velocity)(\d+)$", r"\1/\2"),
    (r"stamp/secs$", "stamp/sec"),
    (r"stamp/nsecs?$", "stamp/nanosec"),
)


@dataclass
class Exported:
    """One topic. Its name is empty where the file does not give it."""

    name: str
    types: tuple[str, ...]  # none for a type that no sensor decodes
    places: dict[str, int]  # of its fields in a row, by their paths
    defaults: dict[str, float] = field(default_factory=dict)  # where the file lacks a field


def is_field(cell: str) -> bool:
    return bool(re.match(r"(?i)field\.|/\w|header\.stamp", cell.strip(" '")))


def in_nanoseconds(header: list[str]) -> bool:
    return any(cell.strip(" '").lower().startswith("field.") for cell in header)


def rejoined(cells: list[str], separator: str) -> list[str]:
    """PlotJuggler has named a matrix's entries `[4,4]` and `[4;4]`, without quotes."""
    joined: list[str] = []
    for cell in cells:
        if (
            joined
            and re.search(r"\[\d+$", joined[-1][-9:])
            and re.fullmatch(r"\d+\]", cell.strip())
        ):
            joined[-1] += separator + cell
        else:
            joined.append(cell)
    return joined


def topics_in(header: list[str]) -> list[Exported]:
    """Each way to read a topic: as a type that a sensor decodes, and by its plain fields."""
    paths = {_path(cell): place for place, cell in enumerate(header)}

    def below(topic: str) -> dict[str, int]:
        start = len(topic) + 1
        return {path[start:]: at for path, at in paths.items() if path.startswith(f"{topic}/")}

    found = []
    for types, vital, others in SHAPES:
        names = {p.removesuffix(f"/{v}") for p in paths for v in vital if p.endswith(f"/{v}")}
        for name in sorted(names):
            if _is_topic(name, types, paths):
                places = _only(below(name), [*vital, *others])
                defaults = dict.fromkeys(vital, nan) | dict.fromkeys(others, 0.0)
                found.append(Exported(name, types, places, defaults))
    for name in sorted(set(_joint_topics(paths))):
        own = below(name)
        joints = [p for p in own if re.fullmatch(r"(name|position|velocity)/\d+|" + _JOINT, p)]
        found.append(Exported(name, (JOINT_STATE,), _only(own, joints)))
    for name in sorted({path.rpartition("/")[0] for path in paths}):
        own = below(name)
        found.append(Exported(name, (), _only(own, [path for path in own if "/" not in path])))
    return found


def _joint_topics(paths: dict[str, int]) -> Iterator[str]:
    """With the joints' names in cells, or in the header."""
    for path in paths:
        if found := re.fullmatch(rf"(.*)/name/0|(.+)/{_JOINT}", path):
            yield found[1] or found[2] or ""


def _is_topic(name: str, types: tuple[str, ...], paths: dict[str, int]) -> bool:
    """The first `twist` of /a/twist/twist/linear is a field, unless a header is below it."""
    if TWIST in types and name.endswith("/twist"):
        return any(path.startswith(f"{name}/header/") for path in paths)
    return ODOMETRY not in types or not _is_topic(f"{name}/twist", (TWIST,), paths)


def _only(places: dict[str, int], paths: list[str]) -> dict[str, int]:
    wanted = (*paths, STAMP, SECONDS, NANOSECONDS, FRAME)
    return {path: places[path] for path in wanted if path in places}


def _path(cell: str) -> str:
    """In one spelling: lower case, with a slash before each name and each index."""
    path = cell.strip(" '")[:300].lower()
    if entry := re.search(r"/?\[(\d)\D(\d)\]$", path):
        size = 6 if re.search(r"(twist|pose)[./]covariance", path) else 3
        path = f"{path[: entry.start()]}/{int(entry[1]) * size + int(entry[2])}"
    for spelling, plain in _SPELLINGS:
        path = re.sub(spelling, plain, path)
    return path
