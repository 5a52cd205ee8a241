"""A reference INS's output, read and averaged onto even steps."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...batch import Table
from ...errors import InputError
from ...geometry.rotations import apply, matrix_from_rpy, rates_between, to_child
from ...geometry.series import integral, interpolated
from ...recordings.truth import read_truth
from ..mounting.steps import STEP
from ..stretches import LONGEST

NEEDED = ("roll", "pitch", "yaw", "vx", "vy", "vz")
WINDOW = 1.0  # s of each mean
LONGEST_PAUSE = 0.3  # s between samples; a mean across a longer one is not known


@dataclass(frozen=True)
class ReferenceMotion:
    """Means around each time; vectors are in the reference's axes, and NaN in its pauses."""

    t: Array
    R_world_reference: Array
    position: Array  # in the world, by dead reckoning: it is only compared with itself
    velocity: Array
    rate: Array
    force: Array


def read_reference(path: Path, warnings: list[str], middle: float) -> Table:
    """The rows that have all the needed columns, in order; of a long file, those near a time."""
    lane = read_truth(path, warnings)
    first, last = (lane.read(row, 1)[1][:, 0].sum() for row in (0, max(lane.count - 1, 0)))
    start = max(min(middle - LONGEST / 2.0, last - LONGEST), first)
    kept = [rows[(rows[:, 0] >= start) & (rows[:, 0] <= start + LONGEST)] for rows in lane.pieces()]
    table = dict(zip(lane.columns, np.vstack([lane.read(0, 0)[1], *kept]).T, strict=True))
    if "yaw" not in table and "heading" in table:
        table["yaw"] = table["heading"]
    if missing := [key for key in NEEDED if key not in table]:
        raise InputError(
            f"{path}: no {', '.join(missing)}; the reference needs t, {', '.join(NEEDED)}, "
            "with the velocity in its own axes"
        )
    whole = np.isfinite([table[key] for key in ("t", *NEEDED)]).all(axis=0)
    if whole.sum() < 50 or np.median(np.diff(table["t"][whole])) > LONGEST_PAUSE:
        raise InputError(f"{path}: too few whole rows; record a minute or more, at 5 Hz or faster")
    if max(np.percentile(np.abs(table[key][whole]), 99) for key in ("roll", "pitch")) > 6.3 or (
        np.median(np.abs(np.diff(table["yaw"][whole]))) > 0.5
    ):
        raise InputError(f"{path}: its angles look like degrees; say so in the header: roll [deg]")
    return {key: table[key][whole] for key in ("t", *NEEDED)}


def to_motion(table: Table, time_offset: float, gravity: float) -> ReferenceMotion:
    t = table["t"] + time_offset
    R = matrix_from_rpy(np.column_stack([table[key] for key in NEEDED[:3]]))
    velocity = np.column_stack([table[key] for key in NEEDED[3:]])
    world, middle = apply(R, velocity), 0.5 * (t[1:] + t[:-1])
    force = np.diff(world, axis=0) / np.diff(t)[:, None] + [0.0, 0.0, gravity]
    force = to_child(0.5 * (R[1:] + R[:-1]), force)
    path = integral(world, np.diff(t))[1:]
    times = t[0] + np.unique((t - t[0]) // STEP) * STEP
    return ReferenceMotion(
        times,
        means(t, R.reshape(-1, 9), times).reshape(-1, 3, 3),
        means(middle, path, times),
        means(t, velocity, times),
        means(middle, rates_between(t, R), times),
        means(middle, force, times),
    )


def means(t: Array, values: Array, times: Array) -> Array:
    """Each column's mean over the WINDOW around each of the times; NaN where samples lack."""
    dt = np.where(np.diff(t) > LONGEST_PAUSE, 0.0, np.diff(t))
    totals = integral(np.column_stack([np.ones(len(t)), values]), dt)  # first, the time covered
    sums = interpolated(times + WINDOW / 2, t, totals) - interpolated(times - WINDOW / 2, t, totals)
    return np.where(sums[:, :1] > 0.999 * WINDOW, sums[:, 1:] / WINDOW, np.nan)
