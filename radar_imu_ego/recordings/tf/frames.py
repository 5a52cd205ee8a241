"""The transforms that the node sends: which links, and their poses for an estimate."""

import math
from collections.abc import Sequence
from operator import itemgetter

from ...config import Config
from ...estimate import INDEX
from ...geometry.mounts import Mount, mount_from_pose
from ...geometry.poses import Pose, compose, inverse, turn_of
from ...geometry.quaternions import between_tilts, from_rpy, rotate, to_rpy
from ...geometry.rotations import rpy_from_matrix
from ..decoder import Decoder
from .static import Link, pose_along

_LOCAL = itemgetter(
    *map(INDEX.get, ("x", "y", "z", "roll", "pitch", "yaw", "road_roll", "road_pitch"))
)
_HEIGHT = INDEX["ride_height"]
_GLOBAL = itemgetter(*map(INDEX.get, ("east", "north", "up", "heading")))


def sensor_mounts(config: Config) -> dict[str, Mount]:
    """Each sensor's mount by its TF frame. An optional one counts once a file mentions it."""
    mounts, mentioned = {}, {key.partition(".")[0] for key in config.given}
    for key, frame in Decoder(config).frames():
        own = frame.parameters
        if not frame.optional or key.partition(".")[0] in mentioned:
            mount = own.mount if frame.oriented else mount_from_pose(own.xyz, (0, 0, 0))
            mounts[config.frames.in_tf(own.frame_id or frame.default)] = mount
    body = config.frames.in_tf(config.frames.body)
    return {frame: mount for frame, mount in mounts.items() if frame not in ("", body)}


def is_located(row: Sequence[float]) -> bool:
    """Whether an estimate has a pose in map."""
    return math.isfinite(sum(_GLOBAL(row)))


class Frames:
    """``above`` are a URDF's links from the body up to its root, which is moved in its place."""

    def __init__(self, config: Config, above: Sequence[Link] = ()) -> None:
        f, mode = config.frames, config.tf.mode
        self.map, self.odom, self.navigation, self.road, self.body = map(
            f.in_tf, (f.map, f.odom, f.navigation, f.road, f.body)
        )
        self.root = above[-1].parent if above else self.body
        self._tree, self._planar = mode == "tree", config.output.planar
        self._height = config.body_height
        body_in_root = pose_along(above)
        self._root_in_body = inverse(body_in_root) if above else None
        #: The body's z, roll and pitch while the root lies flat in the plane.
        self.flat = (body_in_root[2], *to_rpy(turn_of(body_in_root))[:2])

        attached = [Link(self.body, self.road), Link(self.body, self.navigation)]
        #: In the order of ``poses``. The last is map -> odom, if that is ever sent.
        self.moving = attached if mode == "attach" else []
        if self._tree and self._planar:
            self.moving = [Link(self.odom, self.root), *attached]
        elif self._tree:
            chain = (self.odom, self.navigation, self.road, self.root)
            self.moving = list(map(Link, chain, chain[1:]))
        if self._tree and self.map:
            self.moving.append(Link(self.map, self.odom))
        mounts = {} if mode == "none" or config.mounts_from_tf else sensor_mounts(config)
        self.static = [
            Link(self.body, frame, (*m.position, *from_rpy(*rpy_from_matrix(m.R_body_sensor))))
            for frame, m in mounts.items()
        ]

    def poses(self, row: Sequence[float]) -> list[Pose]:
        """Of the moving links; without map -> odom until the estimate is located."""
        values = _LOCAL(row)
        if not math.isfinite(sum(values)):
            values = [v if math.isfinite(v) else 0.0 for v in values]
        x, y, z, roll, pitch, yaw, road_roll, road_pitch = values
        height = row[_HEIGHT] if math.isfinite(row[_HEIGHT]) else self._height
        poses: list[Pose]
        if self._planar or not self._tree:
            tilt = between_tilts(roll, pitch, road_roll, road_pitch)
            foot = rotate(tilt, (0.0, 0.0, -height))
            poses = [(*foot, *tilt), (*foot, *between_tilts(roll, pitch, 0.0, 0.0))]
            if not self._tree:
                return poses
            z, roll, pitch = self.flat
            poses.insert(0, self._of_root((x, y, z, *from_rpy(roll, pitch, yaw))))
        else:
            # The body origin lies along the road's normal from the foot point.
            upright = height * math.cos(road_roll)
            ahead, left = upright * math.sin(road_pitch), -height * math.sin(road_roll)
            s, c = math.sin(yaw), math.cos(yaw)
            foot = (
                x - c * ahead + s * left,
                y - s * ahead - c * left,
                z - upright * math.cos(road_pitch),
            )
            poses = [
                (*foot, 0.0, 0.0, math.sin(0.5 * yaw), math.cos(0.5 * yaw)),
                (0.0, 0.0, 0.0, *between_tilts(0.0, 0.0, road_roll, road_pitch)),
                self._of_root(
                    (0.0, 0.0, height, *between_tilts(road_roll, road_pitch, roll, pitch))
                ),
            ]
        if self.map and is_located(row):
            east, north, up, heading = _GLOBAL(row)
            s, c = math.sin(heading - yaw), math.cos(heading - yaw)
            origin = (east - c * x + s * y, north - s * x - c * y, 0.0 if self._planar else up - z)
            poses.append((*origin, *from_rpy(0.0, 0.0, heading - yaw)))
        return poses

    def _of_root(self, body: Pose) -> Pose:
        return compose(body, self._root_in_body) if self._root_in_body else body
