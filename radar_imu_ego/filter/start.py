"""Starting without being told: a robust velocity from the latest aids, and tilt from gravity."""

import math

from ..arrays import Array
from . import records as r
from .gate import forgive
from .jit import inlined, kernel
from .linalg import copy, floats, inner, spread
from .records import PITCH, ROLL, SEED_WINDOW, Filter, T, V, W, imu_sample
from .rings import AID_RING, IMU_RING, first_after
from .seeding import LONGEST_SEED, SIDEWAYS_ON_ROAD, UNKNOWN_SPEED, solve_lines
from .state import expect, forget, fuse
from .table import seed_from
from .vectors import ZERO, Vec, add, at, cross, minus, rotate, times, unrotate

LISTED_WAIT, OPTIONAL_WAIT = 3.0, 1.5  # s for such sensors to come up, before starting without
FIRST_WAIT = 1.0  # s for a second sample, whose rate is not known yet
NEXT_SAMPLE = 1.5  # intervals by which a sensor's next sample is due
TILT_STD = 0.25  # rad: braking at 2.5 m/s^2 looks the same to an accelerometer
LOST_POSE_VARIANCE = 1e4  # m^2 and rad^2, after a state that made no sense


@kernel
def start(f: Filter, imu_ring: Array, aids: Array, stored: int) -> bool:
    """Start when there is a velocity; or without, and once more when the first one comes."""
    settings, memory, t = f.settings, f.memory, f.memory.t
    fresh = first_after(aids, stored, t - memory.dt) < first_after(aids, stored, t)
    wait = LISTED_WAIT if settings.awaits_aid else OPTIONAL_WAIT if settings.aided else SEED_WINDOW
    unaided = t - memory.first_t >= wait and not memory.started
    if t - memory.first_t < SEED_WINDOW or not (fresh or unaided):
        return False
    force, w = recent_means(f, imu_ring)
    support, v, variances = seed_velocity(f, aids, stored, w)
    memory.seeded = support > 0.0
    if memory.seeded:
        memory.aided_t, memory.due_t = t, t + FIRST_WAIT
    elif unaided:
        variances = (UNKNOWN_SPEED**2, SIDEWAYS_ON_ROAD**2, SIDEWAYS_ON_ROAD**2)
    else:
        return False
    begin(f, force, w, v, variances)
    memory.lost = settings.aided and not memory.seeded
    return True


@kernel
def recent_means(f: Filter, ring: Array) -> tuple[Vec, Vec]:
    """Specific force and rate over the seed window, in body axes."""
    force, rate, count, R = ZERO, ZERO, 0, f.settings.R_body_imu
    while count < min(f.memory.samples, IMU_RING // 4):  # a rewind may be using the rest
        sample = imu_sample(ring[(f.memory.samples - 1 - count) % IMU_RING])
        if sample.t < f.memory.t - SEED_WINDOW:
            break
        force, rate, count = add(force, sample.accel), add(rate, sample.gyro), count + 1
    bias = at(floats(f.x if f.memory.started else f.work[r.X_START]), r.BG)
    rate = minus(times(1.0 / count, rate), bias)
    return rotate(R, times(1.0 / count, force)), rotate(R, rate)


@kernel
def seed_velocity(f: Filter, ring: Array, stored: int, w: Vec) -> tuple[float, Vec, Vec]:
    """``solve_lines`` of what the latest aids offer, newest first."""
    t, f.memory.seed_lines = f.memory.t, 0
    oldest = first_after(ring, stored, t - LONGEST_SEED)
    for k in range(first_after(ring, stored, t) - 1, oldest - 1, -1):
        event = ring[k % AID_RING]
        i = int(event[r.SOURCE])
        # A slow sensor's latest sample stands until its next, or it could never outvote the filter.
        latest = event[T] == f.tracks[i].t and t - event[T] <= NEXT_SAMPLE * f.tracks[i].interval
        recent = latest or t - event[T] <= f.sources[i].seed_window
        if recent and event[r.FALLBACK] == f.tracks[i].shielded and not f.tracks[i].stuck:
            seed_from(f, event)
    return solve_lines(f, w)


@inlined
def _is_pose(f: Filter, i: int) -> bool:
    settings = f.settings
    in_map = i == settings.i_heading or 0 <= settings.i_map <= i < settings.i_map + 3
    return in_map or settings.i_pose <= i < settings.i_pose + r.POSE_STATES


@kernel
def begin(f: Filter, force: Vec, w: Vec, v: Vec, variances: Vec) -> None:
    """Start from the priors.

    The poses go on from where they were, and so does a yaw bias that has been measured: a wrong
    velocity says nothing of those.
    """
    memory, pose, size = f.memory, f.settings.i_pose, f.settings.first_size
    if memory.in_use == 0:  # nothing in P holds: at first, or after a state that made no sense
        lost = LOST_POSE_VARIANCE if memory.recovered_t > -math.inf else 0.0
        for i in range(len(f.x)):
            forget(f, i, 0.0, lost if pose <= i < pose + r.POSE_STATES else 0.0)
        memory.in_use, f.x[pose], memory.heading_grade = size, memory.yaw, r.NO_HEADING
        memory.yaw_left = 0.0
        memory.has_map = memory.located = memory.bias_pinned = False
    axis = f.work[r.YAW_BIAS]
    bias, known = inner(axis, f.x), spread(f.P, axis, memory.in_use)
    for i in range(memory.in_use):
        if not _is_pose(f, i):
            forget(f, i, f.work[r.X_START, i], f.matrices[r.P_START, i, i])
    for i in range(size):
        if not _is_pose(f, i):
            copy(f.P[i], f.matrices[r.P_START, i], size)
    if memory.bias_pinned and known > 0.0:
        copy(f.H[0], axis, len(axis))
        expect(f, 0, bias - inner(axis, f.x), known)
        fuse(f, 1)
    up = minus(force, cross(w, v))
    for i in range(3):
        forget(f, V + i, v[i], variances[i])
        f.x[W + i] = w[i]
    forget(f, ROLL, math.atan2(up[1], up[2]), TILT_STD**2)
    forget(f, PITCH, math.atan2(-up[0], math.hypot(up[1], up[2])), TILT_STD**2)
    memory.last_rate, memory.force, memory.smooth_force = w, force, force
    memory.recent_accel, memory.recent_rate = ZERO, w
    memory.lifted_t, memory.lifting_t = -math.inf, math.inf
    memory.leaning_force = memory.bounce = memory.roughness = 0.0
    memory.start_t = memory.suspect_t = memory.decay_t = memory.pinned_t = memory.t
    memory.mean_gyro = memory.rest_gyro = add(
        unrotate(f.settings.R_body_imu, w), at(floats(f.x), r.BG)
    )
    memory.correction, memory.pushed, memory.disputed_t = ZERO, False, math.inf
    memory.still = memory.unturning = memory.has_height = False
    memory.started, memory.bank_t = True, -math.inf
    memory.moved_v = memory.moved_tilt = memory.moved_rate = 0.0
    memory.quiet_t = memory.outvoted_t = memory.astray_t = math.inf
    memory.calibrated_gyro = memory.scale_variance = 0.0
    for track in f.tracks:
        forgive(track)
        track.joined = False
