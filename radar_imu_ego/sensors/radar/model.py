"""Radial velocities, of a beam or of the lines that a scan was reduced to; and ranges."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...arrays import Array
from ...filter import gate
from ...filter.integrity import note_innovations, note_rocking
from ...filter.jit import inlined, kernel
from ...filter.layout import Feed
from ...filter.linalg import clear, floats
from ...filter.records import NOISE, RESIDUAL, Filter, Model, Track, V, W
from ...filter.state import bound_row, expect, fuse, hidden_variance, put
from ...filter.vectors import (
    X_AXIS,
    Y_AXIS,
    Floats,
    at,
    clamp,
    dot,
    norm,
    plus,
)
from ...filter.vehicle.road import need_height, road_normal
from ...filter.voting import note_offset
from ...geometry.rotations import skew
from ...parameters.general import BaseConfig
from ..mounted import (
    ERROR_TIME,
    Lines,
    Mounted,
    direction,
    fuse_lines,
    line_rows,
    mounted_feed,
    seed_lines,
    sees_passer_by,
)
from .parameters import RadarConfig

LASTING = 3.0  # scans over which an error in a turn repeats
LAG_WEIGHT, LEAST_LAG, MOST_LAG = 0.01, 1e-3, 4.0  # of a scan in ``lag_share``; and its bounds
DRIFT_WEIGHT, LASTING_WEIGHT = 0.2, 0.015  # of a beam's reading in its two mean innovations
DRIFTING, STEADY, WITNESSES = 0.5, 0.4, 3  # gates: one that drifts is at fault if so many do not
LIVE = 0.3  # s since it was last used, for a radar to count as a witness
LEAST_FORWARD = 0.2  # of a beam's bore, for its angles to scale the forward speed
MOSTLY = 0.85  # share of a scan that leaves too few detections for a second cluster
NOTHING = 1e-6  # m/s: the fit to a scan of zeros
GRAZING = 0.02  # sine of the angle below which a beam never meets the road
BOUNCE = 0.15  # share of the range within which a change is the body's bounce


@dataclass(slots=True)
class Radar(Mounted):
    lag_variance: float = 0.0


@dataclass(slots=True)
class RadarTrack(Track):
    lag_share: float = 1.0  # of the stated turn_lag_std^2 that this radar has shown
    steady_reach: float = 0.0


@dataclass(slots=True)
class RadarSample(Lines):
    range: float  # to the road; 0.0 where there is none
    range_variance: float
    scanned: float  # 0 for a beam; else the share of its scan that agrees with it
    step: float  # m/s in which its Doppler comes; 0.0 where that is too fine to matter


@kernel
def range_rows(f: Filter, x: Floats, radar: Radar, track: RadarTrack, sample: RadarSample) -> bool:
    """Along the bore to the road's plane: (height + normal . r) / -(normal . u)."""
    settings, H = f.settings, f.H
    clear(H, 1)
    normal, by_roll, by_pitch = road_normal(f, x)
    u = direction(x, radar, X_AXIS)
    steepness = -dot(normal, u)
    if steepness < GRAZING:
        return False
    reach = (x[settings.i_height] + dot(normal, radar.position)) / steepness
    expect(f, 0, sample.range - reach, sample.range_variance)
    if radar.i_angles >= 0:
        # A steeper beam on a higher or leaning body reads the same. Unless every column is taken
        # on a level body at a steady height, its bounce drags the states along that direction.
        track.steady_reach = reach + clamp((track.steady_reach or reach) - reach, BOUNCE * reach)
        R, by_roll, by_pitch = radar.R_body_sensor, Y_AXIS, (-1.0, 0.0, 0.0)
        up, u = at(R, 6), (R[0], R[3], R[6])
        reach, steepness = track.steady_reach, max(-up[0], GRAZING)
        put(H, 0, radar.i_angles, (0.0, -reach * up[2] / steepness, reach * up[1] / steepness))
    spot = plus(radar.position, reach, u)
    H[0, settings.i_height] = 1.0 / steepness
    H[0, settings.i_road_roll] = dot(by_roll, spot) / steepness
    H[0, settings.i_road_pitch] = dot(by_pitch, spot) / steepness
    return True


@kernel
def use_radar(f: Filter, radar: Radar, track: RadarTrack, sample: RadarSample) -> bool:
    if sample.fallback and track.accepted_t == sample.t:
        return False
    rows = line_rows(f, floats(f.x), radar, track, sample)
    gate.scale_noise(f, track, rows)
    hidden = _hidden_speed(f, track, sample)
    zeros = hidden > 0.0 and norm(sample.speeds) < NOTHING
    for row in range(rows if hidden else 0):
        f.work[NOISE, row] += hidden * hidden / 3.0
    innovation, variance = gate.worst_row(f, rows)
    turning = radar.lag_variance * float(f.x[W + 2] * f.x[V]) ** 2 if sample.scanned else 0.0
    excess, plain = innovation * innovation - variance, variance
    variance += track.lag_share * turning
    ok = gate.passes(f, innovation, variance) and not sees_passer_by(f, radar, track, sample)
    if ok and turning > plain:
        track.lag_share += LAG_WEIGHT * (min(excess / turning, MOST_LAG) - track.lag_share)
        track.lag_share = max(track.lag_share, LEAST_LAG)
    if sample.fallback:
        track.shielded, track.blind = track.blind, False
        if not ok:
            return False
        # The scan was good after all: take back its first cluster's rejection.
        track.rejected -= 1
        track.share = max(track.share - gate.RECENT, 0.0)
    else:
        reading, track.shielded = sample.speeds[0], False
        gate.watch_speed(track, reading, reading - float(f.work[RESIDUAL, 0]), radar.variance)
    if ok or not sample.scanned or sample.scanned > MOSTLY:  # else its fallback may be the ground
        note_offset(f, track, rows)
    if not sample.scanned:
        sigmas = innovation / math.sqrt(variance)
        if ok or track.drift * sigmas > 0.0:  # a lone spike is no drift
            track.drift += DRIFT_WEIGHT * (clamp(sigmas, f.settings.gate) - track.drift)
        ok &= abs(track.drift) < DRIFTING * f.settings.gate or _steady(f, radar) < WITNESSES
        track.lasting_drift += LASTING_WEIGHT * (sigmas * ok - track.lasting_drift)
    if not gate.tally(f, track, sample.t, innovation, variance, ok and not track.stuck):
        return False
    f.memory.aided_t = f.memory.ground_t = sample.t
    if sample.scanned:
        weight = gate.RECENT if track.consensus < 1.0 else 1.0
        track.consensus += weight * (min(sample.scanned, 0.999) - track.consensus)
    else:
        note_rocking(f)
    note_innovations(f, track, rows, math.sqrt(plain / variance))
    gate.note_scatter(f, track)
    if track.repeats >= gate.REPEATS and _changing(f, radar) > 0:
        return True  # it may be stuck, and the others can tell before it drags the estimate
    for row in range(rows):
        f.work[NOISE, row] += LASTING * track.lag_share * turning
        if zeros:
            bound_row(f, row, hidden, track.interval)
        else:
            f.work[NOISE, row] += hidden_variance(hidden, track.interval)
    fuse_lines(f, radar, track, sample)
    if sample.range > 0.0 and f.settings.i_height >= 0:
        need_height(f)
        if range_rows(f, floats(f.x), radar, track, sample):
            innovation, variance = gate.worst_row(f, 1)
            if gate.passes(f, innovation, variance):
                fuse(f, 1)
    return True


@inlined
def _hidden_speed(f: Filter, track: RadarTrack, sample: RadarSample) -> float:
    """Half of a Doppler step, where the vehicle may be slower than that; else 0.0.

    What moves in the scene must then weigh no more than the zeros around it.
    """
    if sample.step == 0.0 or min(norm(sample.speeds) / NOTHING, abs(f.x[V]) / sample.step) > 1.0:
        return 0.0
    f.memory.hidden_speed, f.memory.hidden_t = 0.5 * sample.step, sample.t
    track.step = sample.step
    return f.memory.hidden_speed


@inlined
def _is_witness(f: Filter, radar: Radar, i: int) -> bool:
    return bool(f.sources[i].model == radar.model and f.memory.t - f.tracks[i].accepted_t < LIVE)


@kernel
def _steady(f: Filter, radar: Radar) -> int:
    """How many radars keep to neither side of the filter."""
    count = 0
    for i in range(len(f.sources)):
        count += _is_witness(f, radar, i) and abs(f.tracks[i].drift) < STEADY * f.settings.gate
    return count


@kernel
def _changing(f: Filter, radar: Radar) -> int:
    """How many radars plainly are not stuck."""
    count = 0
    for i in range(len(f.sources)):
        count += _is_witness(f, radar, i) and f.tracks[i].repeats == 0
    return count


MODEL = Model(Radar, RadarTrack, RadarSample, use_radar, seed_lines)


def feeds(config: BaseConfig) -> list[Feed]:
    return [_feed(name, own) for name, own in config.radars.items()]


def _feed(name: str, own: RadarConfig) -> Feed:
    radar = Radar(variance=own.doppler_std**2, sign=-1.0, lag_variance=own.turn_lag_std**2)
    radar.intermittent = not own.looks_at_road
    radar.wrap = own.max_doppler * own.doppler_scale
    calibrated, forward = own.forward_std is not None, own.mount.R_body_sensor[0]
    feed = mounted_feed(f"radars.{name}", own, MODEL, radar, fade=0.0 if calibrated else ERROR_TIME)
    feed.narrow = partial(_narrow_forward, radar, own) if calibrated else None
    feed.on_road = own.mount.bore[:2] if own.looks_at_road else None
    if own.looks_at_road and abs(forward[0]) > LEAST_FORWARD:
        angles = feed.blocks.get(f"angles.{name}", [])
        for i, weight in enumerate(np.cross([1, 0, 0], forward)[: len(angles)] / forward[0]):
            angles[i] = replace(angles[i], scales_speed=weight)
    return feed


def _narrow_forward(radar: Radar, own: RadarConfig, P: Array) -> None:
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
