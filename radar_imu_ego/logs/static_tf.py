"""Sensor mounts from the transforms on /tf_static."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..arrays import Array
from ..config import Config
from ..errors import InputError
from ..geometry.rotations import rpy_from_matrix, skew
from .finding import listing


def with_tf_mounts(
    config: Config, transforms: Iterable[Any], frames_seen: Mapping[str, str] | None = None
) -> Config:
    """The Config with each mount taken from these TransformStamped messages, later ones winning.

    A sensor's frame is its ``frame_id`` parameter if that is set, else the frame of its messages
    (``Decoder.frames_seen``), else the parameter's default.
    """
    parents = {_name(tf.child_frame_id): tf for tf in transforms}
    known = sorted({*parents, *(_name(tf.header.frame_id) for tf in parents.values())})
    body, seen = _name(config.frames.body), frames_seen or {}
    if body not in known:
        remedy = f"set frames.body to one of {listing(known, 30)}"
        raise InputError(
            f"parameter mounts_from_tf: /tf_static has no frame {body!r}; "
            + (remedy if known else "it is empty: publish the mounts, or set them as parameters")
        )
    root, root_from_body = _to_root(body, parents)
    defaults = {"imu": config.imu.frame_id}
    defaults |= {f"radars.{name}": name for name in config.radars}
    defaults |= {f"gnss.{name}": f"gnss_{name}" for name in config.gnss}
    values: dict[str, Any] = {}
    missing = []
    for key, default in defaults.items():
        given = config.given.get(f"{key}.frame_id")
        frame = _name(given or seen.get(key) or default)
        top, root_from_sensor = _to_root(frame, parents)
        antenna = key.startswith("gnss.")
        if top == root:
            pose = np.linalg.solve(root_from_body, root_from_sensor)
            values[f"{key}.xyz"] = pose[:3, 3].tolist()
            if not antenna:
                values[f"{key}.rpy_deg"] = np.degrees(rpy_from_matrix(pose[:3, :3])).tolist()
        # Every Config has an antenna, also that of a vehicle without one.
        elif not antenna or given or (key in seen and f"{key}.xyz" not in config.given):
            missing.append(f"{frame!r} ({key}.frame_id)")
    if missing:
        raise InputError(
            f"parameter mounts_from_tf: /tf_static does not link {body!r} to {', '.join(missing)}; "
            f"publish the transform, or set the parameter to one of {listing(known, 30)}"
        )
    return config.with_values(values)


def _name(frame: str) -> str:
    return frame.lstrip("/")


def _to_root(frame: str, parents: Mapping[str, Any]) -> tuple[str, Array]:
    """The top of a frame's tree, and the frame's 4x4 pose in it."""
    pose = np.eye(4)
    for _ in range(len(parents) + 1):
        if frame not in parents:
            return frame, pose
        tf = parents[frame]
        pose, frame = _matrix(tf) @ pose, _name(tf.header.frame_id)
    raise InputError(f"/tf_static: frame {frame!r} is its own ancestor; give the tree one root")


def _matrix(tf: Any) -> Array:
    p, q = tf.transform.translation, tf.transform.rotation
    quaternion = np.array([q.x, q.y, q.z, q.w])
    norm = np.linalg.norm(quaternion)
    if not (0.9 < norm < 1.1 and np.isfinite([p.x, p.y, p.z]).all()):
        raise InputError(
            f"/tf_static: the transform to {tf.child_frame_id!r} is not finite or has no unit "
            "quaternion; correct it where it is published"
        )
    cross = skew(quaternion[:3] / norm)
    pose = np.eye(4)
    pose[:3, :3] += 2.0 * (q.w / norm * cross + cross @ cross)
    pose[:3, 3] = p.x, p.y, p.z
    return pose
