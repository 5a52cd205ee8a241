"""The heading by the magnetic field. Nothing else is corrected, so a disturbance tilts nothing."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...filter.jit import inlined, kernel
from ...filter.kalman import state_row, update_alone
from ...filter.layout import HEADING
from ...filter.map_frame import set_heading
from ...filter.records import NO_HEADING, PITCH, PRECISE_HEADING, ROLL, ROUGH_HEADING, Filter
from ...filter.vectors import norm, rotate, rotation, wrap
from ...integrity.aid import Aid, Feed, MeasurementModel
from ...integrity.aid_status import is_new
from ...integrity.fusion import admit, forgive
from ...parameters.general import BaseConfig
from .parameters import declination_std
from .samples import MagSample

WEAKEST_FIELD, STRONGEST_FIELD = 1.5e-5, 8e-5  # T, the Earth's with a margin
DIP_LIMIT, TILT_SIGMAS = 0.15, 2.0  # rad by which the dip may change, besides the tilt's doubt
STEEPEST_DIP = 1.5  # rad; keeps the tangent finite
FIRST_SAMPLES, MEMORY_TIME = 20, 60.0  # before the dip is known; s over which the field is learnt
KNOWN_TILT, QUICKLY = 1e-3, 0.1  # rad^2 until which the dip is learnt with this weight
CORRELATION_TIME = 2.0  # s that a magnetic error lasts
CONSTANT = 0.5  # share of that error's variance that averaging does not remove
PATIENCE = 20.0  # s for which a steady field must disagree before it is believed


@dataclass(slots=True)
class Compass(Aid):
    declination: float = 0.0
    declination_variance: float = 0.0
    stated: float = 0.0  # the field's strength; 0.0 says that it is learnt
    tolerance: float = 0.0
    # The undisturbed field, from so many samples.
    strength: float = 0.0
    dip: float = 0.0
    samples: int = 0
    # The latest field, disturbed or not, and since when it has been so.
    steady_strength: float = math.inf
    steady_t: float = 0.0


@inlined
def _is_clean(compass: Compass, strength: float, dip: float, tilt: float) -> bool:
    reference = compass.stated or (compass.strength if compass.samples else strength)
    earthly = compass.stated > 0.0 or WEAKEST_FIELD < strength < STRONGEST_FIELD
    level = (
        compass.samples < FIRST_SAMPLES or abs(dip - compass.dip) < DIP_LIMIT + TILT_SIGMAS * tilt
    )
    return earthly and level and abs(strength - reference) <= compass.tolerance * reference


@kernel
def use_field(f: Filter, compass: Compass, sample: MagSample) -> bool:
    status, t, i, noise = compass.status, sample.t, f.map.i_heading, compass.variance
    field = rotate(rotation(f.x[ROLL], f.x[PITCH], 0.0), rotate(f.imu.R_body_imu, sample.field))
    strength, dip = norm(field), math.atan2(-field[2], math.hypot(field[0], field[1]))
    north = 0.5 * math.pi - compass.declination + f.map.turn
    heading = north - math.atan2(field[1], field[0])
    tilt_variance = f.P[ROLL, ROLL] + f.P[PITCH, PITCH]
    tilt_noise = 0.5 * tilt_variance * math.tan(min(abs(dip), STEEPEST_DIP)) ** 2

    misled = t - status.accepted_t > PATIENCE and status.t - compass.steady_t > PATIENCE
    if misled or is_new(f, status):  # misled: the reference itself was taken in a disturbance
        compass.samples = 0
    if abs(strength - compass.steady_strength) > compass.tolerance * strength:
        compass.steady_strength, compass.steady_t = strength, t
    clean = _is_clean(compass, strength, dip, math.sqrt(tilt_variance))
    if clean and compass.samples == 0:
        forgive(compass)
        if f.map.heading_grade != PRECISE_HEADING:
            floor = CONSTANT * noise + compass.declination_variance
            set_heading(f, heading, noise + tilt_noise, ROUGH_HEADING, floor)
    if f.map.heading_grade == PRECISE_HEADING:  # which counts from true north
        noise += compass.declination_variance
    innovation = wrap(heading - f.x[i], math.pi) if f.map.heading_grade != NO_HEADING else 0.0
    state_row(f, i, f.x[i] + innovation, noise + tilt_noise)
    if not admit(f, compass, sample, 1, 0.0, clean):
        return False
    compass.samples += 1
    share = max(1.0 / compass.samples, min(status.interval / MEMORY_TIME, 1.0))
    compass.strength += share * (strength - compass.strength)
    compass.dip += (share if tilt_variance < KNOWN_TILT else max(share, QUICKLY)) * (
        dip - compass.dip
    )
    if f.map.heading_grade == PRECISE_HEADING and f.P[i, i] < noise:
        return True
    repeats = max(1.0, CORRELATION_TIME / max(status.interval, 1e-3))
    update_alone(f, i, innovation, (noise + tilt_noise) * repeats)
    return True


MODEL = MeasurementModel(Compass, MagSample, use_field)


def feeds(config: BaseConfig) -> list[Feed]:
    own = config.mag
    compass = Compass(variance=math.radians(own.heading_std_deg) ** 2, gives_heading=ROUGH_HEADING)
    compass.declination = math.radians(own.declination_deg)
    compass.declination_variance = declination_std(config) ** 2
    compass.stated, compass.tolerance = own.field_strength, own.tolerance
    return [Feed("mag", MODEL, compass, HEADING)]
