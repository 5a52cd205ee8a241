"""The body against the road, from its level at each corner."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...filter.jit import kernel
from ...filter.kalman import set_innovation, update
from ...filter.linalg import clear, floats
from ...filter.records import Filter
from ...filter.vectors import Floats, up_axis
from ...integrity.aid import Aid, Feed, MeasurementModel
from ...integrity.fusion import admit
from ...parameters.general import BaseConfig
from ...vehicles.suspension import need_height
from .samples import SuspensionSample


@dataclass(slots=True)
class LevelSensors(Aid):
    wheelbase: float = 0.0
    track: float = 0.0
    body_height: float = 0.0


@kernel
def level_rows(f: Filter, x: Floats, source: LevelSensors, levels: SuspensionSample) -> int:
    """Height from the rear levels; pitch and roll from their differences, given the geometry."""
    H, age, variance = f.H, f.time.t - levels.t, source.variance
    i_roll, i_pitch = f.springs.i_road_roll, f.springs.i_road_pitch
    length, width = source.wheelbase, source.track
    fl, fr, rl, rr = levels.fl, levels.fr, levels.rl, levels.rr
    clear(H, 3)
    H[0, f.springs.i_height], H[0, f.springs.i_heave] = 1.0, -age
    height = x[f.springs.i_height] - age * x[f.springs.i_heave]
    set_innovation(f, 0, 0.5 * (rl + rr) + source.body_height - height, 0.5 * variance)
    rows = 1
    if length > 0.0:
        H[rows, i_pitch] = -length * math.cos(x[i_pitch])
        set_innovation(f, rows, 0.5 * (fl + fr - rl - rr) + length * math.sin(x[i_pitch]), variance)
        rows += 1
    if width > 0.0:
        normal, by_roll, by_pitch = up_axis(x[i_roll], x[i_pitch])
        H[rows, i_roll], H[rows, i_pitch] = width * by_roll[1], width * by_pitch[1]
        set_innovation(f, rows, 0.5 * (fl + rl - fr - rr) - width * normal[1], variance)
        rows += 1
    return rows


@kernel
def use_levels(f: Filter, source: LevelSensors, levels: SuspensionSample) -> bool:
    need_height(f)
    rows = level_rows(f, floats(f.x), source, levels)
    used = admit(f, source, levels, rows, 0.0, True)
    if used:
        update(f, rows)
    return used


MODEL = MeasurementModel(LevelSensors, SuspensionSample, use_levels)


def feeds(config: BaseConfig) -> list[Feed]:
    source = LevelSensors(variance=config.suspension.level_std**2, body_height=config.body_height)
    source.wheelbase, source.track = config.vehicle.wheelbase, config.vehicle.track
    return [Feed("suspension", MODEL, source)] if config.vehicle.on_road else []
