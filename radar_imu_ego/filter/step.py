"""One step of the filter: an IMU sample and the aids stamped since the one before."""

import math

from ..arrays import Array
from . import records as r
from .imu import use_imu
from .jit import inlined, kernel
from .linalg import floats, inner
from .odometry import integrate_pose
from .pooling import show_state
from .process import predict
from .records import PITCH, SEED_WINDOW, SOURCE, A, Clock, Filter, T, Track, V, W
from .rings import AID_RING, IMU_RING, first_after
from .second_order import linearisation_point, note_corrections
from .start import start
from .state import forget, loosen
from .status import COAST_TIME
from .supervisor import INTERVAL, allowed_pause, supervise
from .table import use_event
from .vectors import at, norm
from .vehicle.no_slip import use_no_slip
from .vehicle.road import use_road
from .vehicle.standstill import watch_standstill

GAP, GAP_PERIODS = 0.25, 3.0  # s, and periods, without IMU samples that cannot be integrated over
PERIOD_WEIGHT = 0.01  # of one step in the IMU's usual period
BLIND_STEP = 0.5  # s; the longest prediction within a gap that stays linear enough
ACCEL_AFTER_GAP, RATE_AFTER_GAP = 5.0, 1.0  # m/s^2 and rad/s, one sigma: anything
# No vehicle has such a state: m/s, m/s^2 of bias, rad; and no filter such a variance.
ABSURD_SPEED, ABSURD_BIAS, ABSURD_PITCH, ABSURD_VARIANCE = 300.0, 100.0, 10.0, 1e12


@kernel
def step(f: Filter, clock: Clock, imu_ring: Array, aids: Array, log: Array) -> None:
    """Use the next IMU sample."""
    settings, memory, x = f.settings, f.memory, floats(f.x)
    sample = r.imu_sample(imu_ring[memory.samples % IMU_RING])
    t = sample.t
    first, end = first_after(aids, clock.aids, memory.t), first_after(aids, clock.aids, t)

    # Go to the sample's time: across a gap, into a start, or by one prediction.
    count_sample(f, t)
    if memory.bridged:
        _bridge(f, clock, aids, first, end, t, log)
        first = end
    memory.t = t
    if not memory.seeded and start(f, imu_ring, aids, clock.aids):
        # Those that give a heading are wanted at once, so that odom can begin aligned.
        for k in range(first_after(aids, clock.aids, t - SEED_WINDOW), end):
            if f.sources[int(aids[k % AID_RING, SOURCE])].gives_heading != r.NO_HEADING:
                _use_aid(f, clock, aids[k % AID_RING], log)
        first = end
    elif not memory.started:
        return
    elif not memory.bridged:
        memory.last_rate = at(x, W)
        predict(f, memory.dt, False)

    # Correct by the IMU, by each aid, and by what vehicles do.
    use_imu(f, sample)
    before = linearisation_point(x)
    for k in range(first, end):
        _use_aid(f, clock, aids[k % AID_RING], log)
    if settings.i_road_pitch >= 0:
        use_road(f)
    if settings.i_slip >= 0:
        use_no_slip(f)
    if settings.standstill:
        watch_standstill(f, sample)
    if settings.extended:
        note_corrections(f, x, before)

    # Ask whether the result can be right, and move the odometry by it.
    due = t - memory.supervised_t >= INTERVAL
    if not (_finite(f) and (not due or _plausible(f))):
        memory.started = memory.seeded = False
        memory.recovered_t, memory.in_use = t + SEED_WINDOW, 0
        return
    if due:
        supervise(f, imu_ring, aids, clock.aids)
    show_state(f)
    dt = 0.0 if memory.bridged or t == memory.start_t else memory.dt
    integrate_pose(f, floats(f.work[r.X_SHOWN]), dt)


@inlined
def count_sample(f: Filter, t: float) -> None:
    memory = f.memory
    memory.samples += 1
    memory.first_t = min(memory.first_t, t)
    memory.dt = t - memory.t if memory.samples > 1 else memory.period
    memory.bridged = memory.started and memory.dt > max(GAP, GAP_PERIODS * memory.period)
    weight = max(PERIOD_WEIGHT, 1.0 / memory.samples)
    memory.period += weight * (min(memory.dt, GAP) - memory.period)


@kernel
def _bridge(
    f: Filter, clock: Clock, aids: Array, first: int, end: int, t: float, log: Array
) -> None:
    """Cross a gap of the IMU on the aids alone."""
    memory, gap = f.memory, f.memory.dt
    memory.still = memory.unturning = False
    for i in range(3):
        forget(f, A + i, 0.0, 0.0)
    for k in range(first, end + 1):
        until = aids[k % AID_RING, T] if k < end else t
        while memory.t < until:
            reached = min(until, memory.t + BLIND_STEP)
            memory.dt, memory.t = reached - memory.t, reached
            predict(f, memory.dt, True)
            integrate_pose(f, floats(f.x), memory.dt)
        if k < end:
            _use_aid(f, clock, aids[k % AID_RING], log)
        if f.settings.i_slip >= 0:
            use_no_slip(f)
        if not (_finite(f) and _plausible(f)):
            break
    for i in range(3):
        loosen(f, A + i, 0.0, ACCEL_AFTER_GAP**2)
        loosen(f, W + i, 0.0, RATE_AFTER_GAP**2)
    memory.dt, memory.gap_t, memory.suspect_t = gap, t, t


@kernel
def _use_aid(f: Filter, clock: Clock, event: Array, log: Array) -> None:
    track = f.tracks[int(event[SOURCE])]
    used = use_event(f, event)
    track.joined = True
    if used and f.memory.aided_t == event[T]:
        f.memory.due_t = max(f.memory.due_t, event[T] + allowed_pause(f, track, COAST_TIME))
    if used or event[r.FALLBACK] == 0.0:
        log_innovation(clock, event, track, used, log)


@inlined
def log_innovation(clock: Clock, event: Array, track: Track, used: bool, log: Array) -> None:
    """Once per aid, however often a rewind repeats it."""
    if clock.logged < len(log) and event[r.LOGGED] == 0.0:
        event[r.LOGGED], row = 1.0, log[clock.logged]
        row[0], row[1], row[2] = event[T], event[SOURCE], track.innovation
        row[3], row[4] = math.sqrt(track.variance), 1.0 if used else 0.0
        clock.logged += 1


@inlined
def _finite(f: Filter) -> bool:
    bounded = inner(f.x, f.x) < 1e20 and abs(f.x[V]) < ABSURD_SPEED
    return bool(bounded and 0.0 <= f.P[V, V] < ABSURD_VARIANCE)


@kernel
def _plausible(f: Filter) -> bool:
    """False for a state that no vehicle has; the filter then starts again."""
    x = floats(f.x)
    bounded = norm(at(x, V)) < ABSURD_SPEED and norm(at(x, r.BA)) < ABSURD_BIAS
    upright = abs(x[PITCH]) < ABSURD_PITCH and 0.0 <= f.P[PITCH, PITCH] < ABSURD_VARIANCE
    return bool(bounded and upright)
