"""The poses on one of a bag's topics."""

from collections.abc import Iterator
from itertools import islice
from operator import attrgetter

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...finding import listing
from ...sensors.messages import ODOMETRY, BadMessage, seconds
from ..bags.folder import Bag
from ..bags.peek import Peek
from ..drives.lane import ROWS_AT_ONCE

#: Where each type has its position and its quaternion.
TYPES = {
    ODOMETRY: ("pose.pose.position", "pose.pose.orientation"),
    "geometry_msgs/msg/PoseWithCovarianceStamped": ("pose.pose.position", "pose.pose.orientation"),
    "geometry_msgs/msg/PoseStamped": ("pose.position", "pose.orientation"),
    "geometry_msgs/msg/TransformStamped": ("transform.translation", "transform.rotation"),
    "geometry_msgs/msg/Pose": ("position", "orientation"),
}


def topic_poses(bag: Bag, name: str, warnings: list[str]) -> Iterator[Array]:
    """Rows of COLUMNS and any TWIST, in pieces. A message without a stamp counts at its arrival."""
    rows = _rows(bag, _topic(bag, name), warnings)
    while piece := list(islice(rows, ROWS_AT_ONCE)):
        yield np.array(piece)


def _topic(bag: Bag, name: str) -> str:
    """The pose topic of this name; one without a leading slash may be in any namespace."""
    peek, wanted = Peek(bag), "/" + name.lstrip("/")
    usable = peek.of_type(*TYPES)
    found = [topic for topic in usable if "/" + topic.lstrip("/") == wanted]
    found = found or [topic for topic in usable if name[0] != "/" and topic.endswith(wanted)]
    if len(found) == 1:
        return found[0]
    cause = "fits several topics" if found else "is no topic with poses"
    remedy = f"set it to one of {listing(found or usable)}"
    if not usable:
        types = ", ".join(type_name.split("/")[-1] for type_name in TYPES)
        remedy = f"the bag has none ({types}), so give a TUM file as reference.file instead"
    raise InputError(f"{bag.path}: reference.topic {name[:100]!r} {cause}; {remedy}")


def _rows(bag: Bag, topic: str, warnings: list[str]) -> Iterator[tuple[float, ...]]:
    type_name, total = bag.topics[topic].type, bag.topics[topic].messages
    (position, turn), read = TYPES[type_name], Peek(bag).reader(type_name)
    paths = [f"{position}.{axis}" for axis in "xyz"] + [f"{turn}.{axis}" for axis in "xyzw"]
    if type_name == ODOMETRY:
        paths += [f"twist.twist.{part}.{axis}" for part in ("linear", "angular") for axis in "xyz"]
    pose = attrgetter(*paths)
    bad, cause = 0, ""
    for _, arrival, data in bag.messages([topic]):
        try:
            msg = read(data)
        except BadMessage as error:
            bad, cause = bad + 1, str(error)
            continue
        t = seconds(msg.header.stamp) if hasattr(msg, "header") else np.nan
        yield t if t == t else arrival * 1e-9, *pose(msg)
    if bad:
        warnings.append(f"{bad} of {total} messages on {topic!r} cannot be used: {cause}")
