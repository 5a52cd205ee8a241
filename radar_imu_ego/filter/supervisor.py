"""Several times a second: how are the sensors, and is it the filter that is wrong?"""

import math

from ..arrays import Array
from . import records as r
from .gate import forgive
from .gyro import LARGEST_STEP, doubt_yaw_bias, loosen_bias
from .integrity import OFTEN, TILTED, doubt_pose, examine
from .jit import inlined, kernel
from .linalg import clear, floats
from .pooling import pool
from .records import Filter, Track, V
from .seeding import UNKNOWN_SPEED
from .start import begin, recent_means, seed_velocity
from .state import expect, forget, fuse, loosen
from .status import MOUNT_MOVED, SENSOR_FAULT, SENSOR_SILENT
from .vectors import Vec, at, clamp, dot, minus, norm
from .voting import YOUNG, is_young, mistrust_imu, vote_on_imu

INTERVAL = 0.095  # s
MISSED_SAMPLES, SLOW_TIMEOUTS = 2.5, 3.0  # a slow sensor may miss so many, in so many timeouts
EXCUSED_TIME, CREEPING = 5.0, 1.0  # s in which a truck passes; m/s that may show no Doppler
DISCORD = 0.5  # sigmas by which a sensor lastingly misses
SHARED_OUT = 4.0  # sensors share out a slow fault of one of them, so each shows but a part of it
MOUNT_SIGMAS = 3.0  # by which the IMU's mount must have moved
FIRM_DISSENT = 0.75  # share of rejections; a faulty sensor with fewer is on its way back
UNANIMOUS = 0.85  # share of lines: a wrong velocity can suit half of them, a right one all
# For how many seconds the IMU is believed against the sensors. The bigger their claim and the
# fewer its witnesses, the longer: one or two of them may be looking at a passing truck.
YOUNG_PATIENCE = 0.2  # soon after a start or an IMU fault, the filter is suspect
SPLIT_PATIENCE = 5.0  # as many sensors agree with the filter
LONE_CLAIM, LONE_PATIENCE, LONE_LONG_PATIENCE = 0.5, 1.0, 10.0  # m/s; below that; above it
PAIR_CLAIM, PAIR_PATIENCE, PAIR_LONG_PATIENCE = (
    1.5,
    0.5,
    5.0,
)  # likewise; more sensors get the short
BLIND_PATIENCE = 30.0  # sensors that all read zero are taken for covered
FORGIVE_TIME = 120.0  # s in which the filter forgets having been overruled
# Wrong again this soon by this much, or this soon after a start, more than the velocity is wrong.
RELAPSE_TIME, RELAPSE_SPEED, FALSE_START_TIME = 9.0, 1.0, 6.0  # s, m/s, s
# What may have led the velocity astray: m/s^2 and rad/s of bias, and rad of tilt.
ACCEL_BIAS_DOUBT, GYRO_BIAS_DOUBT, TILT_DOUBT = 0.05, 0.01, 0.05
NOTICING = 1.0  # s for which a sensor dissents before that counts
ASTRAY_PATIENCE = 9.0  # s in which an implausible state may yet mend itself
LOST_SPEED = 5.0  # m/s of uncertainty
USUAL_ACCEL, MANOEUVRE_TIME = 1.0, 3.0  # m/s^2 and s
WIDEST_SPEED, GENTLY = 2.5 * UNKNOWN_SPEED, 10.0  # m/s; and the bound's noise over that variance


@inlined
def allowed_pause(f: Filter, track: Track, least: float) -> float:
    period = track.period or f.settings.timeout / MISSED_SAMPLES
    return max(least, min(MISSED_SAMPLES * period, SLOW_TIMEOUTS * f.settings.timeout))


@inlined
def is_silent(f: Filter, track: Track) -> bool:
    return f.memory.t - track.t > allowed_pause(f, track, f.settings.timeout)


@inlined
def is_missed(f: Filter, track: Track) -> bool:
    return is_silent(f, track) and f.memory.t - track.excused_t > f.settings.timeout


@kernel
def sensor_flags(f: Filter) -> int:
    flags, memory = 0, f.memory
    for i in range(1, len(f.sources)):
        source, track = f.sources[i], f.tracks[i]
        if source.gives_heading == r.ROUGH_HEADING and memory.heading_grade != r.ROUGH_HEADING:
            continue  # nothing rests on it
        if track.t == -math.inf:
            overdue = source.listed and memory.t - memory.first_t > f.settings.timeout
            flags |= SENSOR_SILENT if overdue else 0
            continue
        # While others hold the filter, it may lose the ground for a moment: in traffic, or at rest.
        excused = source.intermittent and memory.t <= memory.due_t
        excused &= memory.t - track.accepted_t < EXCUSED_TIME
        unseen = memory.accel_wrong and not memory.outvoted_ahead and abs(f.x[V]) < LONE_CLAIM
        track.blind_time += INTERVAL * (
            source.listed and (unseen or (track.blind and track.faulty))
        )
        if source.needs_motion and (memory.still or (memory.seeded and abs(f.x[V]) < CREEPING)):
            track.excused_t = memory.t
        if is_missed(f, track):
            track.silent_at_rest += INTERVAL * memory.still
            track.silent_under_way += INTERVAL * (abs(f.x[V]) > CREEPING)
            flags |= 0 if excused and abs(f.x[V]) < CREEPING else SENSOR_SILENT
        elif track.stuck or (track.faulty and not excused):
            flags |= SENSOR_FAULT
    return flags


@kernel
def supervise(f: Filter, imu_ring: Array, aid_ring: Array, stored: int) -> None:
    settings, memory = f.settings, f.memory
    memory.supervised_t = memory.t
    memory.overruled *= 1.0 - INTERVAL / FORGIVE_TIME
    memory.alerts, memory.discord = sensor_flags(f), 0.0
    for i in range(len(f.sources)):
        drift = f.tracks[i].lasting_drift
        if abs(drift) > DISCORD and not f.tracks[i].faulty:
            memory.discord = max(memory.discord, SHARED_OUT * drift**2 * f.sources[i].variance)
            memory.alerts |= SENSOR_FAULT
    if settings.extended:
        vote_on_imu(f, INTERVAL)
        memory.doubts = examine(f)
        doubt_pose(f, INTERVAL)
    if settings.i_mount >= 0 and settings.i_cab < 0:
        for i in range(settings.i_mount, settings.i_mount + 3):
            if abs(f.x[i]) > max(settings.mount_limit, MOUNT_SIGMAS * math.sqrt(abs(f.P[i, i]))):
                memory.alerts |= MOUNT_MOVED
    pool(f)
    if settings.aided:
        _bound_velocity(f)
    _hear_sensors(f, imu_ring, aid_ring, stored)
    _restart_if_astray(f, imu_ring, aid_ring, stored)


@kernel
def _count_votes(f: Filter) -> tuple[int, int, int]:
    """Speed sensors that agree with the filter, that do not, and that read zero against it."""
    agree = disagree = blind = models = 0
    for i in range(1, len(f.sources)):
        track = f.tracks[i]
        if not f.sources[i].gives_speed or track.stuck or is_silent(f, track):
            continue
        if not track.faulty:
            agree += 1
        elif track.blind and not is_young(f):
            blind, models = blind + 1, models | 1 << f.sources[i].model
        elif track.share > FIRM_DISSENT:
            disagree += 1
    if models & (models - 1):  # sensors of two kinds do not go blind together
        return agree, disagree + blind, 0
    return agree, disagree, blind


@inlined
def _patience(f: Filter, agree: int, disagree: int, claim: float) -> float:
    if f.memory.outvoted_t - f.memory.suspect_t < YOUNG:
        return YOUNG_PATIENCE
    if disagree <= agree:
        return SPLIT_PATIENCE
    if disagree == 1 and f.memory.still and f.memory.founded:
        return BLIND_PATIENCE  # no start was felt, so it sees someone pass
    if disagree == 1:
        return LONE_PATIENCE if claim < LONE_CLAIM else LONE_LONG_PATIENCE
    return PAIR_PATIENCE if claim < PAIR_CLAIM or disagree > 2 else PAIR_LONG_PATIENCE


@kernel
def _hear_sensors(f: Filter, imu_ring: Array, aid_ring: Array, stored: int) -> None:
    """Give way to sensors that outvote the filter, so that the gate never locks them out."""
    memory, t = f.memory, f.memory.t
    agree, disagree, blind = _count_votes(f)
    memory.blinded_t = min(memory.blinded_t, t) if blind > 0 and agree == 0 else math.inf
    uncovered = t - memory.blinded_t > BLIND_PATIENCE
    if disagree <= agree and disagree < 2 and not uncovered:
        memory.outvoted_t = math.inf
        return
    force, w = recent_means(f, imu_ring)
    support, v, variances = seed_velocity(f, aid_ring, stored, w)
    if support == 0.0 or (disagree <= agree and support < UNANIMOUS and not uncovered):
        memory.outvoted_t = math.inf
        return
    error = minus(v, at(floats(f.x), V))
    if memory.outvoted_t == math.inf:  # the IMU's errors build up, so only a first jump is suspect
        memory.outvoted_t, memory.claim = t, norm(error)
    # A lone sensor whose own lines disagree claims more than their best fit shows.
    claim = math.inf if disagree == 1 and support < UNANIMOUS else memory.claim
    if norm(error) > 2.0 * claim:  # it goes on building up
        claim = 0.0
    patience = _patience(f, agree, disagree, claim) / (1.0 + memory.overruled**2)
    if t - memory.outvoted_t >= patience or uncovered:
        _give_way(f, force, w, v, variances)


@kernel
def _give_way(f: Filter, force: Vec, w: Vec, v: Vec, variances: Vec) -> None:
    """Reopen the states that may have led the velocity astray, and no others."""
    memory, t, x = f.memory, f.memory.t, floats(f.x)
    error, lasted = minus(v, at(x, V)), t - min(memory.outvoted_t, memory.blinded_t, t) + NOTICING
    relapse = t - memory.recovered_t < RELAPSE_TIME and norm(error) > RELAPSE_SPEED
    memory.overruled += 1.0
    memory.recovered_t, memory.outvoted_t, memory.blinded_t = t, math.inf, math.inf
    for i in range(1, r.POSE_STATES):
        loosen(f, f.settings.i_pose + i, 0.0, dot(error, error) * lasted**2)
    if abs(v[0]) > CREEPING:  # a wrong yaw rate turns the forward speed into a sideways one
        doubt_yaw_bias(f, clamp(error[1] / (v[0] * lasted), LARGEST_STEP), lasted)
    if relapse or t - memory.start_t < FALSE_START_TIME:
        begin(f, force, w, v, variances)
        return
    memory.still = memory.unturning = False
    memory.suspect_t, memory.slipping_t = t, -math.inf
    for i in range(3):
        loosen(f, V + i, error[i], variances[i])
        loosen(f, r.BA + i, 0.0, ACCEL_BIAS_DOUBT**2)
        if memory.overruled > OFTEN and f.settings.extended:
            mistrust_imu(f, i, clamp(error[i] / lasted, RELAPSE_SPEED))
    loosen_bias(f, GYRO_BIAS_DOUBT**2, 0.0)
    loosen(f, r.ROLL, 0.0, TILT_DOUBT**2)
    loosen(f, r.PITCH, 0.0, TILT_DOUBT**2)
    for track in f.tracks:
        forgive(track)


@kernel
def _restart_if_astray(f: Filter, imu_ring: Array, aid_ring: Array, stored: int) -> None:
    """A fault that has passed may leave a state that suits the sensors, though no vehicle has it.

    A fault of the set-up brings that state back, and so each wait is longer.
    """
    memory, t = f.memory, f.memory.t
    memory.restarts *= 1.0 - INTERVAL / FORGIVE_TIME
    if t - memory.astray_t > ASTRAY_PATIENCE * (1.0 + (0.5 * memory.restarts) ** 2):
        force, w = recent_means(f, imu_ring)
        support, v, variances = seed_velocity(f, aid_ring, stored, w)
        if support > 0.0:
            memory.restarts, memory.recovered_t = memory.restarts + 1.0, t
            roll, pitch = float(f.x[r.ROLL]), float(f.x[r.PITCH])
            begin(f, force, w, v, variances)
            if not memory.doubts & TILTED:  # in a manoeuvre, the old tilt is the better guess
                forget(f, r.ROLL, roll, TILT_DOUBT**2 + (roll - f.x[r.ROLL]) ** 2)
                forget(f, r.PITCH, pitch, TILT_DOUBT**2 + (pitch - f.x[r.PITCH]) ** 2)


@kernel
def _bound_velocity(f: Filter) -> None:
    """Once the velocity is lost, say that vehicles neither accelerate for long nor fly.

    That holds roll and pitch as an attitude filter would, and the linearisation with them.
    """
    memory = f.memory
    memory.lost = memory.t - memory.aided_t > f.settings.timeout and f.P[V, V] > LOST_SPEED**2
    for i in range(3):
        if memory.lost:
            _pull_to_zero(f, r.A + i, USUAL_ACCEL**2 * 2.0 * MANOEUVRE_TIME / INTERVAL)
        if f.P[V + i, V + i] > WIDEST_SPEED**2:
            _pull_to_zero(f, V + i, GENTLY * f.P[V + i, V + i])


@kernel
def _pull_to_zero(f: Filter, i: int, variance: float) -> None:
    clear(f.H, 1)
    f.H[0, i] = 1.0
    expect(f, 0, -f.x[i], variance)
    fuse(f, 1)
