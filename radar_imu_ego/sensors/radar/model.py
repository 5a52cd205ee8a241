"""Radial velocities, of a beam or of the lines that a scan was reduced to; and ranges."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...arrays import Array
from ...filter.jit import inlined, kernel
from ...filter.kalman import bound_row, hidden_variance, set_innovation, update
from ...filter.linalg import clear, floats
from ...filter.records import NOISE, Filter, V, W
from ...filter.vectors import X_AXIS, Y_AXIS, Floats, at, clamp, dot, norm, plus, put
from ...geometry.rotations import skew
from ...integrity.aid import Feed, MeasurementModel
from ...integrity.fusion import passes, worst_row
from ...integrity.motion import note_hidden
from ...parameters.general import BaseConfig
from ...vehicles.cab import note_rocking
from ...vehicles.suspension import need_height, road_normal
from ..mounted import (
    ERROR_TIME,
    Lines,
    Mounted,
    admit_lines,
    direction,
    line_rows,
    mounted_feed,
    offer_lines,
)
from .parameters import RadarConfig

CORRELATED = 3.0  # scans over which an error in a turn repeats
LAG_WEIGHT, LEAST_LAG, MOST_LAG = 0.01, 1e-3, 4.0  # of a scan in ``lag_share``; and its bounds
LEAST_FORWARD = 0.2  # of a beam's bore, for its angles to scale the forward speed
NOTHING = 1e-6  # m/s: the fit to a scan of zeros
GRAZING = 0.02  # sine of the angle below which a beam never meets the road
BOUNCE = 0.15  # share of the range within which a change is the body's bounce


@dataclass(slots=True)
class Radar(Mounted):
    lag_variance: float = 0.0
    lag_share: float = 1.0  # of the stated turn_lag_std^2 that this radar has shown
    steady_reach: float = 0.0


@dataclass(slots=True)
class RadarSample(Lines):
    """A beam has no ``support``."""

    range: float  # to the road; 0.0 where there is none
    range_variance: float
    step: float  # m/s in which its Doppler comes; 0.0 where that is too fine to matter


@kernel
def range_rows(f: Filter, x: Floats, radar: Radar, sample: RadarSample) -> bool:
    """Along the bore to the road's plane: (height + normal . r) / -(normal . u)."""
    H = f.H
    clear(H, 1)
    normal, by_roll, by_pitch = road_normal(f, x)
    u = direction(x, radar, X_AXIS)
    steepness = -dot(normal, u)
    if steepness < GRAZING:
        return False
    reach = (x[f.springs.i_height] + dot(normal, radar.position)) / steepness
    set_innovation(f, 0, sample.range - reach, sample.range_variance)
    if radar.i_angles >= 0:
        # A steeper beam on a higher or leaning body reads the same. Unless every column is taken
        # on a level body at a steady height, its bounce drags the states along that direction.
        radar.steady_reach = reach + clamp((radar.steady_reach or reach) - reach, BOUNCE * reach)
        R, by_roll, by_pitch = radar.R_body_sensor, Y_AXIS, (-1.0, 0.0, 0.0)
        up, u = at(R, 6), (R[0], R[3], R[6])
        reach, steepness = radar.steady_reach, max(-up[0], GRAZING)
        put(H, 0, radar.i_angles, (0.0, -reach * up[2] / steepness, reach * up[1] / steepness))
    spot = plus(radar.position, reach, u)
    H[0, f.springs.i_height] = 1.0 / steepness
    H[0, f.springs.i_road_roll] = dot(by_roll, spot) / steepness
    H[0, f.springs.i_road_pitch] = dot(by_pitch, spot) / steepness
    return True


@kernel
def use_radar(f: Filter, radar: Radar, sample: RadarSample) -> bool:
    rows, hidden = line_rows(f, floats(f.x), radar, sample), _hidden_speed(f, radar, sample)
    for row in range(rows if hidden else 0):
        f.work[NOISE, row] += hidden * hidden / 3.0
    # In a turn, a scan's directions are those of a moment before its Doppler.
    turning = radar.lag_variance * float(f.x[W + 2] * f.x[V]) ** 2 if sample.support else 0.0
    if not admit_lines(f, radar, sample, radar.lag_share * turning, True):
        return False
    _learn_lag_share(radar, turning)
    if not sample.support:
        note_rocking(f)
    for row in range(rows):
        f.work[NOISE, row] += CORRELATED * radar.lag_share * turning
        if hidden and norm(sample.speeds) < NOTHING:
            bound_row(f, row, hidden, radar.status.interval)
        elif hidden:
            f.work[NOISE, row] += hidden_variance(hidden, radar.status.interval)
    update(f, rows)
    if sample.range > 0.0 and f.springs.i_height >= 0:
        _use_range(f, radar, sample)
    return True


@inlined
def _hidden_speed(f: Filter, radar: Radar, sample: RadarSample) -> float:
    """Half of a Doppler step, where the vehicle may be slower than that; else 0.0.

    What moves in the scene must then weigh no more than the zeros around it.
    """
    if sample.step == 0.0 or min(norm(sample.speeds) / NOTHING, abs(f.x[V]) / sample.step) > 1.0:
        return 0.0
    note_hidden(f, radar.motion, sample.t, sample.step)
    return 0.5 * sample.step


@inlined
def _learn_lag_share(radar: Radar, turning: float) -> None:
    plain = radar.status.variance - radar.lag_share * turning
    if turning > plain:
        shown = min((radar.status.innovation**2 - plain) / turning, MOST_LAG)
        radar.lag_share = max(radar.lag_share + LAG_WEIGHT * (shown - radar.lag_share), LEAST_LAG)


@kernel
def _use_range(f: Filter, radar: Radar, sample: RadarSample) -> None:
    need_height(f)
    if range_rows(f, floats(f.x), radar, sample):
        innovation, variance = worst_row(f, 1)
        if passes(f, innovation, variance):
            update(f, 1)


MODEL = MeasurementModel(Radar, RadarSample, use_radar, offer_lines)


def feeds(config: BaseConfig) -> list[Feed]:
    return [_feed(name, own) for name, own in config.radars.items()]


def _feed(name: str, own: RadarConfig) -> Feed:
    radar = Radar(variance=own.doppler_std**2, sign=-1.0, lag_variance=own.turn_lag_std**2)
    radar.intermittent, radar.has_peers = not own.looks_at_road, True
    radar.wrap = own.max_doppler * own.doppler_scale
    calibrated, forward = own.forward_std is not None, own.mount.R_body_sensor[0]
    feed = mounted_feed(f"radars.{name}", own, MODEL, radar, fade=0.0 if calibrated else ERROR_TIME)
    feed.narrow = partial(_narrow_forward, own) if calibrated else None
    feed.on_road = own.mount.bore[:2] if own.looks_at_road else None
    if own.looks_at_road and abs(forward[0]) > LEAST_FORWARD:
        angles = feed.blocks.get(f"angles.{name}", [])
        for i, weight in enumerate(np.cross([1, 0, 0], forward)[: len(angles)] / forward[0]):
            angles[i] = replace(angles[i], scales_speed=weight)
    return feed


def _narrow_forward(own: RadarConfig, radar: Any, P: Array) -> None:
    """Calibration pins a radar's reading when going straight far better than its parts."""
    forward, H = own.mount.R_body_sensor[0], np.zeros((3, len(P)))
    if radar.i_angles >= 0:
        H[:, radar.i_angles : radar.i_angles + 3] = skew(forward)
    if radar.i_scale >= 0:
        H[:, radar.i_scale] = forward
    if own.looks_at_road:
        H = H[:1]  # a beam on the road sees along its bore alone
    S = H @ P @ H.T + ((own.forward_std or 0.0) ** 2 + 1e-12) * np.eye(len(H))
    P -= P @ H.T @ np.linalg.solve(S, H @ P)
