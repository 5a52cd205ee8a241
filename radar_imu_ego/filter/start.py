"""Starting without being told: a robust velocity from the latest aids, and tilt from gravity."""

import math

from ..arrays import Array
from . import records as r
from .gate import forgive
from .jit import kernel
from .linalg import copy, floats
from .records import PITCH, ROLL, SEED_WINDOW, Filter, T, V, W, imu_sample
from .rings import AID_RING, IMU_RING, first_after
from .seeding import LONGEST_SEED, SIDEWAYS_ON_ROAD, UNKNOWN_SPEED, solve_lines
from .state import forget
from .table import seed_from
from .vectors import ZERO, Vec, add, at, cross, minus, rotate, times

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
        if recent and event[r.FALLBACK] == 0.0 and not f.tracks[i].stuck:
            seed_from(f, event)
    return solve_lines(f, w)


@kernel
def begin(f: Filter, force: Vec, w: Vec, v: Vec, variances: Vec) -> None:
    """Start from the priors. The odometry and its covariance go on from where they were."""
    memory, pose, size = f.memory, f.settings.i_pose, f.settings.first_size
    empty = memory.in_use == 0  # nothing in P holds: at first, or after a state that made no sense
    lost = LOST_POSE_VARIANCE if memory.recovered_t > -math.inf else 0.0
    for i in range(len(f.x)):
        is_pose = pose <= i < pose + r.POSE_STATES
        if empty or not is_pose:
            forget(f, i, 0.0, lost if is_pose else 0.0)
    copy(f.x, f.work[r.X_START], len(f.x))
    memory.in_use, f.x[pose] = size, memory.yaw
    for i in range(size):
        if not pose <= i < pose + r.POSE_STATES:
            copy(f.P[i], f.matrices[r.P_START, i], size)
    up = minus(force, cross(w, v))
    for i in range(3):
        forget(f, V + i, v[i], variances[i])
        f.x[W + i] = w[i]
    forget(f, ROLL, math.atan2(up[1], up[2]), TILT_STD**2)
    forget(f, PITCH, math.atan2(-up[0], math.hypot(up[1], up[2])), TILT_STD**2)
    memory.last_rate, memory.force, memory.smooth_force = w, force, force
    memory.recent_accel, memory.recent_rate = ZERO, w
    memory.lifted, memory.bias_pinned, memory.lifting_t = False, False, math.inf
    memory.leaning_force = memory.bounce = memory.roughness = 0.0
    memory.start_t = memory.suspect_t = memory.decay_t = memory.t
    memory.still = memory.has_height = memory.has_map = memory.located = False
    memory.started, memory.heading_grade, memory.bank_t = True, r.NO_HEADING, -math.inf
    memory.moved_v = memory.moved_tilt = memory.moved_rate = 0.0
    memory.quiet_t = memory.outvoted_t = math.inf
    memory.calibrated_gyro = memory.scale_variance = 0.0
    for track in f.tracks:
        forgive(track)
        track.joined = False
