"""Giving way to the aids where it is the filter that is wrong, so the gate never locks them out."""

import math
from dataclasses import dataclass

from ..filter import records as r
from ..filter.gyro import LARGEST_STEP, doubt_yaw_bias, inflate_bias
from ..filter.jit import inlined, kernel
from ..filter.kalman import inflate, reset, shift
from ..filter.linalg import floats
from ..filter.process import end_rest
from ..filter.records import Filter, V
from ..filter.vectors import Vec, at, clamp, dot, minus, norm
from .aid_status import CREEPING, is_silent
from .consistency import OFTEN, TILTED
from .fusion import forgive_all
from .voting import YOUNG, is_young, mistrust_imu, suspect_t

FIRM_DISSENT = 0.75  # share of rejections; a faulty sensor with fewer is on its way back
UNANIMOUS = 0.85  # share of lines: a wrong velocity can suit half of them, a right one all
# For how many seconds the IMU is believed against the sensors. The bigger their claim and the
# fewer its witnesses, the longer: one or two of them may be looking at a passing truck.
YOUNG_PATIENCE = 0.2  # soon after a start or an IMU fault, the filter is suspect
SPLIT_PATIENCE = 5.0  # as many sensors agree with the filter
LONE_CLAIM, LONE_PATIENCE, LONE_LONG_PATIENCE = 0.5, 1.0, 10.0  # m/s; below that; above it
PAIR_CLAIM, PAIR_PATIENCE, PAIR_LONG_PATIENCE = 1.5, 0.5, 5.0  # likewise; more get the short one
BLIND_PATIENCE = 30.0  # sensors that all read zero are taken for covered
ASTRAY_PATIENCE = 9.0  # s in which an implausible state may yet mend itself
FORGIVE_TIME = 120.0  # s in which the filter forgets having been overruled
# Wrong again this soon by this much, or this soon after a start, more than the velocity is wrong.
RELAPSE_TIME, RELAPSE_SPEED, FALSE_START_TIME = 9.0, 1.0, 6.0  # s, m/s, s
# What may have led the velocity astray: m/s^2 and rad/s of bias, and rad of tilt.
ACCEL_BIAS_DOUBT, GYRO_BIAS_DOUBT, TILT_DOUBT = 0.05, 0.01, 0.05
NOTICING = 1.0  # s for which a sensor dissents before that counts
# What is to be done: nothing more; a start from the priors; one that keeps the tilt.
GO_ON, RESTART, RESTART_LEVEL = range(3)


@dataclass(slots=True)
class Recovery:
    t: float = -math.inf  # of the latest, of any kind
    gave_way_t: float = -math.inf
    overruled: float = 0.0  # recent times that the filter gave way to its sensors
    restarts: float = 0.0  # recent ones for an implausible state
    # The speed sensors that agree with the filter, and those that do not.
    agree: int = 0
    disagree: int = 0
    outvoted_t: float = math.inf  # since when
    claim: float = 0.0  # m/s by which they put the velocity elsewhere, at that time
    blinded_t: float = math.inf  # since when they all read zero against it


@inlined
def note_recovery(f: Filter, t: float) -> None:
    f.recovery.t, f.recovery.outvoted_t = t, math.inf


@kernel
def is_challenged(f: Filter, dt: float) -> bool:
    """Count the votes. True if ``recover`` is to hear the velocity that the aids give."""
    own, t = f.recovery, f.time.t
    own.overruled *= 1.0 - dt / FORGIVE_TIME
    own.restarts *= 1.0 - dt / FORGIVE_TIME
    own.agree = own.disagree = blind = models = 0
    for aid in f.aids:
        status = aid.status
        silent = is_silent(t - status.t, status.period, f.aiding.timeout)
        if not aid.gives_speed or status.stuck or silent:
            continue
        if not status.faulty:
            own.agree += 1
        elif status.blind and not is_young(f):
            blind, models = blind + 1, models | 1 << aid.model
        elif status.share > FIRM_DISSENT:
            own.disagree += 1
    if models & (models - 1):  # sensors of two kinds do not go blind together
        own.disagree, blind = own.disagree + blind, 0
    own.blinded_t = min(own.blinded_t, t) if blind > 0 and own.agree == 0 else math.inf
    if own.disagree > min(own.agree, 1) or t - own.blinded_t > BLIND_PATIENCE:
        return True
    own.outvoted_t = math.inf
    return _is_astray(f)


@inlined
def _is_astray(f: Filter) -> bool:
    """A fault that has passed may leave a state that suits the sensors, though no vehicle has it.

    A fault of the set-up brings that state back, and so each wait is longer.
    """
    patience = ASTRAY_PATIENCE * (1.0 + (0.5 * f.recovery.restarts) ** 2)
    return f.time.t - f.consistency.astray_t > patience


@kernel
def recover(f: Filter, support: float, v: Vec, variances: Vec) -> int:
    """``support`` is the share of the aids' lines that agree on this velocity."""
    own, t, error = f.recovery, f.time.t, minus(v, at(floats(f.x), V))
    outvoted = own.disagree > own.agree or (own.disagree > 1 and support >= UNANIMOUS)
    uncovered = t - own.blinded_t > BLIND_PATIENCE
    if support == 0.0 or not (outvoted or uncovered):
        own.outvoted_t = math.inf
    else:
        if own.outvoted_t == math.inf:  # the IMU's errors build up, so only a first jump is suspect
            own.outvoted_t, own.claim = t, norm(error)
        # A lone sensor whose own lines disagree claims more than their best fit shows.
        claim = math.inf if own.disagree == 1 and support < UNANIMOUS else own.claim
        patience = _patience(f, 0.0 if norm(error) > 2.0 * claim else claim)  # if it still builds
        if t - own.outvoted_t >= patience / (1.0 + own.overruled**2) or uncovered:
            return _give_way(f, v, error, variances)
    if support == 0.0 or not _is_astray(f):
        return GO_ON
    own.restarts += 1.0
    note_recovery(f, t)
    return RESTART if f.consistency.failed & TILTED else RESTART_LEVEL


@inlined
def _patience(f: Filter, claim: float) -> float:
    own = f.recovery
    if own.outvoted_t - suspect_t(f) < YOUNG:
        return YOUNG_PATIENCE
    if own.disagree <= own.agree:
        return SPLIT_PATIENCE
    if own.disagree == 1 and f.rest.still and f.rest.felt:
        return BLIND_PATIENCE  # no start was felt, so it sees someone pass
    if own.disagree == 1:
        return LONE_PATIENCE if claim < LONE_CLAIM else LONE_LONG_PATIENCE
    return PAIR_PATIENCE if claim < PAIR_CLAIM or own.disagree > 2 else PAIR_LONG_PATIENCE


@kernel
def _give_way(f: Filter, v: Vec, error: Vec, variances: Vec) -> int:
    """Reopen the states that may have led the velocity astray, and no others."""
    own, t = f.recovery, f.time.t
    lasted = t - min(own.outvoted_t, own.blinded_t, t) + NOTICING
    relapse = t - own.t < RELAPSE_TIME and norm(error) > RELAPSE_SPEED
    own.overruled, own.gave_way_t, own.blinded_t = own.overruled + 1.0, t, math.inf
    note_recovery(f, t)
    for i in range(1, r.POSE_STATES):
        inflate(f, f.state.i_pose + i, dot(error, error) * lasted**2)
    if abs(v[0]) > CREEPING:  # a wrong yaw rate turns the forward speed into a sideways one
        doubt_yaw_bias(f, clamp(error[1] / (v[0] * lasted), LARGEST_STEP), lasted)
    if relapse or t - f.start.t < FALSE_START_TIME:
        return RESTART
    end_rest(f)
    for i in range(3):
        shift(f, V + i, error[i])
        inflate(f, V + i, variances[i])
        inflate(f, r.BA + i, ACCEL_BIAS_DOUBT**2)
        if own.overruled > OFTEN and f.state.extended:
            mistrust_imu(f, i, clamp(error[i] / lasted, RELAPSE_SPEED))
    inflate_bias(f, GYRO_BIAS_DOUBT**2, 0.0)
    inflate(f, r.ROLL, TILT_DOUBT**2)
    inflate(f, r.PITCH, TILT_DOUBT**2)
    forgive_all(f)
    return GO_ON


@kernel
def restore_tilt(f: Filter, roll: float, pitch: float) -> None:
    """After a start in a manoeuvre, the tilt from before is a better guess than gravity's."""
    reset(f, r.ROLL, roll, TILT_DOUBT**2 + (roll - f.x[r.ROLL]) ** 2)
    reset(f, r.PITCH, pitch, TILT_DOUBT**2 + (pitch - f.x[r.PITCH]) ** 2)
