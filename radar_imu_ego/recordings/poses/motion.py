"""A reference's poses as truth: the body's pose in a level world, and its velocity."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from ...arrays import Array
from ...batch import Table
from ...errors import InputError
from ...geometry.rotations import levelling, rpy_from_matrix, to_child
from ...metrics import MAX_TRUTH_GAP, NOISE
from ...parameters.reference_ins import ReferenceConfig
from ...sensors.differences import LONGEST_HOLD
from ..drives.lane import Lane
from .slopes import Signal, fit

ROWS_AT_ONCE, MARGIN = 2048, 256  # the margin holds the neighbours of a piece's outermost rows
POSITION = Signal(wanted=0.01, acceleration=10.0, least_jump=0.02)  # m
QUATERNION = Signal(wanted=0.0015, acceleration=2.0, least_jump=0.005)  # about half of radians
UPRIGHT = 0.9  # cosine between the world's z and the vehicle's mean z, if that world is level
FURTHEST = 1e9  # m
_NAMES = ("x", "y", "z", "roll", "pitch", "yaw", "vx", "vy", "vz", "wz")


@dataclass(frozen=True)
class _World:
    turn: Rotation  # into a world whose z is up
    unknown: set[str]  # what the poses do not tell
    turns: bool  # the orientation is not always the same
    stated: Array  # which of the twist's six are ever other than zero
    twist_in_world: bool  # as simulators send it, against the message's definition


def is_pose(rows: Array) -> Array:
    """A tracker that is lost sends zeros or NaN."""
    with np.errstate(invalid="ignore", over="ignore"):
        unit = np.abs(np.linalg.norm(rows[:, 4:8], axis=1) - 1.0) < 0.05
        return unit & np.isfinite(rows[:, 0]) & (np.abs(rows[:, 1:4]) < FURTHEST).all(axis=1)


def truth_of(poses: Lane, reference: ReferenceConfig) -> Lane:
    """From poses in the order of time. The stamps stay on the reference's clock."""
    world = _survey(poses, reference)
    names = [name for name in _NAMES if name not in world.unknown]
    names += [name + NOISE for name in names if name not in ("x", "y", "z", "yaw")]
    truth, scatter, derived = Lane(poses.label, "truth", None, ["t", *names]), np.zeros((3, 3)), 0
    for rows, step, own in _pieces(poses):
        table = _motion(rows, step, world, reference)
        truth.append(np.column_stack([table[name][own] for name in truth.columns]))
        velocity = np.column_stack([table[name] for name in ("vx", "vy", "vz")])[own]
        velocity = velocity[np.isfinite(velocity[:, 0])]
        scatter, derived = scatter + velocity.T @ velocity, derived + len(velocity)
    if not derived:
        raise InputError(
            f"{poses.label}: its {poses.count} poses give no velocity, which needs five in a row "
            f"that are at most {MAX_TRUTH_GAP:g} s apart; give poses at 2 Hz or more, with "
            "stamps in seconds"
        )
    _, second, first = np.linalg.eigvalsh(scatter / derived)
    if not (world.turns or world.stated.any()) and second > max(0.01 * first, 0.01):
        raise InputError(
            f"{poses.label}: its orientation never changes while its path bends, so it holds "
            "positions alone; give a reference with the vehicle's orientation"
        )
    return truth


def _body(rows: Array, reference: ReferenceConfig) -> tuple[Array, Rotation]:
    mount = reference.mount
    attitude = Rotation.from_quat(rows[:, 4:8]) * Rotation.from_matrix(mount.R_body_sensor.T)
    return rows[:, 1:4] - attitude.apply(np.array(mount.position)), attitude


def _survey(poses: Lane, reference: ReferenceConfig) -> _World:
    """A vehicle is upright on average, which shows where up is in any world."""
    up, first = np.zeros(3), poses.read(0, 1)[1][0]
    turns = tilts = climbs = moves = False
    stated, misfits = np.zeros(6, bool), np.zeros(2)
    for rows in poses.pieces():
        up += _body(rows, reference)[1].as_matrix()[:, :, 2].sum(axis=0)
        turns |= bool((np.abs(rows[:, 4:8]) != np.abs(first[4:8])).any())
        tilts |= bool(rows[:, 4:6].any())
        climbs |= bool((rows[:, 3] != first[3]).any())
        moves |= bool((rows[:, 1:3] != first[1:3]).any())
        stated |= (np.abs(rows[:, 8:]) > 0.0).any(axis=0)
        misfits += _misfits(rows) if stated.any() else 0.0
    up /= max(float(np.linalg.norm(up)), 1e-9)
    # A localiser in the plane sends zeros for what it does not know.
    unknown = {*("roll", "pitch", "vz") * (not tilts), *("z", "vz") * (not climbs)}
    if stated[:3].any():
        unknown -= {"vz"} if stated[2] else set()
        unknown |= set() if moves else {"x", "y", "yaw"}
    if reference.level and abs(up[2]) > UPRIGHT:
        turn = np.diag([1.0, *[np.sign(up[2])] * 2])
    else:
        turn, unknown = levelling(np.clip(up, -1.0, 1.0)), unknown | {"roll", "pitch", "z"}
    return _World(Rotation.from_matrix(turn), unknown, turns, stated, misfits[1] < 0.5 * misfits[0])


def _misfits(rows: Array) -> Array:
    """How far the twist misses the steps of the poses: in the moving axes, and in the world's."""
    twist = np.nan_to_num(rows[:, 8:11])
    both = np.array([Rotation.from_quat(rows[:, 4:8]).apply(twist), twist])
    steps = 0.5 * (both[:, 1:] + both[:, :-1]) * np.diff(rows[:, :1], axis=0)
    return np.linalg.norm(steps - np.diff(rows[:, 1:4], axis=0), axis=2).sum(axis=1)


def _pieces(poses: Lane) -> Iterator[tuple[Array, float, Array]]:
    """Rows without repeats, their usual step, and which of them are not a margin."""
    for start in range(0, poses.count, ROWS_AT_ONCE):
        before = min(start, MARGIN)
        rows = poses.read(start - before, before + ROWS_AT_ONCE + MARGIN)[1]
        t, index = rows[:, 0], np.arange(len(rows))
        new = np.append(True, (rows[1:, 1:] != rows[:-1, 1:]).any(axis=1))
        held = t - t[np.maximum.accumulate(index * new)]
        keep = (new | (held > LONGEST_HOLD)) & (np.diff(t, prepend=-np.inf) > 0.0)
        if keep.sum() >= 5:
            steps, moved = np.diff(t[keep]), new[keep][1:]
            own = (index >= before) & (index < before + ROWS_AT_ONCE)
            yield (
                rows[keep],
                float(np.median(steps[moved] if moved.sum() > 4 else steps)),
                own[keep],
            )


def _motion(rows: Array, step: float, world: _World, reference: ReferenceConfig) -> Table:
    t, (position, attitude) = rows[:, 0], _body(rows, reference)
    position, attitude = world.turn.apply(position), world.turn * attitude
    q = attitude.as_quat()
    q[1:] *= np.cumprod(np.where((q[1:] * q[:-1]).sum(axis=1) < 0.0, -1.0, 1.0))[:, None]
    path, turn = fit(t, position, step, POSITION), fit(t, q, step, QUATERNION)
    R = Rotation.from_quat(turn.value).as_matrix()
    velocity = to_child(R, path.slope)
    (x, y, z, w), (dx, dy, dz, dw) = turn.value.T, turn.slope.T
    wz = 2.0 * (w * dz - z * dw - x * dy + y * dx)
    # The fit would take the shaking out of roll and pitch; yaw has none, and lays the path.
    roll, pitch, _ = rpy_from_matrix(attitude.as_matrix()).T
    along = np.hypot(path.slope_noise, reference.velocity_std)
    across = np.hypot(along, 2.0 * turn.value_noise * np.linalg.norm(velocity, axis=1))
    noise = {"vx": along, "vy": across, "vz": across, "wz": 2.0 * turn.slope_noise}
    noise |= dict.fromkeys(("roll", "pitch"), np.full(len(t), 2.0 * turn.noise))
    if world.stated[:3].any():
        velocity, wz = _stated(rows, velocity, wz, world, reference)
        given = np.abs(reference.mount.R_body_sensor) @ world.stated[:3] > 0.9
        for name in np.compress(given, ["vx", "vy", "vz"]):
            noise[name] = np.full(len(t), reference.velocity_std)
        noise["wz"] = np.zeros(len(t)) if world.stated[3:].any() else noise["wz"]
    values = (*position.T, roll, pitch, rpy_from_matrix(R)[:, 2], *velocity.T, wz)
    table = {"t": t, **dict(zip(_NAMES, values, strict=True))}
    return table | {name + NOISE: column for name, column in noise.items()}


def _stated(
    rows: Array, velocity: Array, wz: Array, world: _World, reference: ReferenceConfig
) -> tuple[Array, Array]:
    """The body's velocity and yaw rate by the twist; what that lacks, still by the poses."""
    R, arm = reference.mount.R_body_sensor, reference.mount.position
    linear, angular = rows[:, 8:11], rows[:, 11:]
    if world.twist_in_world:
        own = Rotation.from_quat(rows[:, 4:8]).as_matrix()
        linear, angular = to_child(own, linear), to_child(own, angular)
    rate = angular @ R.T if world.stated[3:].any() else np.outer(wz, [0.0, 0.0, 1.0])
    swing = np.cross(np.nan_to_num(rate), arm)
    by_poses = np.nan_to_num(velocity + swing) @ R
    linear = np.where(world.stated[:3] | world.twist_in_world, linear, by_poses)
    return linear @ R.T - swing, rate[:, 2]
