"""The heading by the magnetic field. Nothing else is corrected, so a disturbance tilts nothing."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...filter import gate
from ...filter.jit import inlined, kernel
from ...filter.layout import HEADING, Feed
from ...filter.records import (
    NO_HEADING,
    PITCH,
    PRECISE_HEADING,
    ROLL,
    ROUGH_HEADING,
    Filter,
    Model,
    Source,
    Track,
)
from ...filter.state import set_heading
from ...filter.tape import note_fading
from ...filter.vectors import norm, rotate, rotation, wrap
from ...parameters.general import BaseConfig
from .parameters import declination_std
from .samples import Field

WEAKEST_FIELD, STRONGEST_FIELD = 1.5e-5, 8e-5  # T, the Earth's with a margin
DIP_LIMIT, TILT_SIGMAS = 0.15, 2.0  # rad by which the dip may change, besides the tilt's doubt
STEEPEST_DIP = 1.5  # rad; keeps the tangent finite
FIRST_SAMPLES, MEMORY_TIME = 20, 60.0  # before the dip is known; s over which the field is learnt
KNOWN_TILT, QUICKLY = 1e-3, 0.1  # rad^2 until which the dip is learnt with this weight
CORRELATION_TIME = 2.0  # s that a magnetic error lasts
LASTING = 0.5  # share of that error's variance that averaging does not remove
PATIENCE = 20.0  # s for which a steady field must disagree before it is believed


@dataclass(slots=True)
class Compass(Source):
    declination: float = 0.0
    declination_variance: float = 0.0
    strength: float = 0.0  # 0.0: learnt
    tolerance: float = 0.0


@dataclass(slots=True)
class FieldTrack(Track):
    # The undisturbed field, from so many samples.
    strength: float = 0.0
    dip: float = 0.0
    samples: int = 0
    # The latest field, disturbed or not, and since when it has been so.
    steady_strength: float = math.inf
    steady_t: float = 0.0


@inlined
def _is_clean(
    compass: Compass, track: FieldTrack, strength: float, dip: float, tilt: float
) -> bool:
    stated = compass.strength > 0.0
    reference = compass.strength if stated else track.strength if track.samples else strength
    earthly = stated or WEAKEST_FIELD < strength < STRONGEST_FIELD
    level = track.samples < FIRST_SAMPLES or abs(dip - track.dip) < DIP_LIMIT + TILT_SIGMAS * tilt
    return earthly and level and abs(strength - reference) <= compass.tolerance * reference


@kernel
def use_field(f: Filter, compass: Compass, track: FieldTrack, sample: Field) -> bool:
    memory, t, i, noise = f.memory, sample.t, f.settings.i_heading, compass.variance
    field = rotate(
        rotation(f.x[ROLL], f.x[PITCH], 0.0), rotate(f.settings.R_body_imu, sample.field)
    )
    strength, dip = norm(field), math.atan2(-field[2], math.hypot(field[0], field[1]))
    north = 0.5 * math.pi - compass.declination + memory.map_turn
    heading = north - math.atan2(field[1], field[0])
    tilt_variance = f.P[ROLL, ROLL] + f.P[PITCH, PITCH]
    tilt_noise = 0.5 * tilt_variance * math.tan(min(abs(dip), STEEPEST_DIP)) ** 2

    misled = t - track.accepted_t > PATIENCE and track.t - track.steady_t > PATIENCE
    if misled or not track.joined:  # misled: the reference itself was taken in a disturbance
        track.samples = 0
    if abs(strength - track.steady_strength) > compass.tolerance * strength:
        track.steady_strength, track.steady_t = strength, t
    clean = _is_clean(compass, track, strength, dip, math.sqrt(tilt_variance))
    if clean and track.samples == 0:
        gate.forgive(track)
        if memory.heading_grade != PRECISE_HEADING:
            set_heading(f, heading, noise + tilt_noise, ROUGH_HEADING)
            memory.heading_floor = LASTING * noise + compass.declination_variance
    if memory.heading_grade == PRECISE_HEADING:  # which counts from true north
        noise += compass.declination_variance
    innovation = wrap(heading - f.x[i], math.pi) if memory.heading_grade != NO_HEADING else 0.0
    variance = f.P[i, i] + noise + tilt_noise
    if not gate.tally(
        f, track, t, innovation, variance, clean and gate.passes(f, innovation, variance)
    ):
        return False
    track.samples += 1
    share = max(1.0 / track.samples, min(track.interval / MEMORY_TIME, 1.0))
    track.strength += share * (strength - track.strength)
    track.dip += (share if tilt_variance < KNOWN_TILT else max(share, QUICKLY)) * (dip - track.dip)
    if memory.heading_grade == PRECISE_HEADING and f.P[i, i] < noise:
        return True
    repeats = max(1.0, CORRELATION_TIME / max(track.interval, 1e-3))
    gain = f.P[i, i] / (f.P[i, i] + (noise + tilt_noise) * repeats)
    note_fading(f, i, 1.0 - gain, innovation, f.P[i, i])
    f.x[i] += gain * innovation
    for k in range(memory.in_use):
        f.P[i, k] = f.P[k, i] = (1.0 - gain) * f.P[i, k]
    return True


MODEL = Model(Compass, FieldTrack, Field, use_field)


def feeds(config: BaseConfig) -> list[Feed]:
    own = config.mag
    compass = Compass(variance=math.radians(own.heading_std_deg) ** 2, gives_heading=ROUGH_HEADING)
    compass.declination = math.radians(own.declination_deg)
    compass.declination_variance = declination_std(config) ** 2
    compass.strength, compass.tolerance = own.field_strength, own.tolerance
    return [Feed("mag", MODEL, compass, HEADING)]
