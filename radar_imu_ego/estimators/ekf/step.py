"""One step of the filter: an IMU sample and the aids stamped since the one before."""

from ...arrays import Array
from ...filter import records as r
from ...filter.imu import use_imu
from ...filter.initialisation import WINDOW, bound_velocity, is_plausible
from ...filter.jit import inlined, kernel
from ...filter.kalman import inflate, reset
from ...filter.linalg import floats
from ...filter.mixture import show_state, weigh_priors
from ...filter.observability import linearisation_point, note_corrections
from ...filter.odometry import integrate_pose
from ...filter.process import end_rest, propagate_step, transition
from ...filter.queue import AID_RING, IMU_RING, first_after, log_innovation
from ...filter.records import SOURCE, A, Filter, Store, T, W
from ...filter.timing import advance, count_sample
from ...filter.vectors import ZERO, Vec
from ...integrity.consistency import doubt_pose, examine
from ...integrity.recovery import is_challenged
from ...integrity.status import raise_alerts, sensor_flags
from ...integrity.voting import add_mistrust, vote_on_imu
from ...vehicles import vehicle
from .dispatch import use_event
from .starting import abandon, hear_aids, start

SUPERVISION = 0.095  # s between two
BLIND_STEP = 0.5  # s; the longest prediction within a gap that stays linear enough
ACCEL_AFTER_GAP, RATE_AFTER_GAP = 5.0, 1.0  # m/s^2 and rad/s, one sigma: anything


@kernel
def step(f: Filter, store: Store, log: Array) -> None:
    time, events, stored = f.time, store.aid_ring, store.queue[0].stored
    sample = r.imu_sample(store.imu_ring[time.samples % IMU_RING])
    t = sample.t
    first, end = first_after(events, stored, time.t), first_after(events, stored, t)

    # Go to the sample's time: across a gap, into a start, or by one prediction.
    count_sample(f, t)
    dt = time.dt
    if time.bridged:
        _bridge(f, store, first, end, t, log)
        first = end
    advance(f, t, dt)
    if not f.start.had_velocity and start(f, store):
        # Those that give a heading are wanted at once, so that odom can begin aligned.
        for k in range(first_after(events, stored, t - WINDOW), end):
            if f.aids[int(events[k % AID_RING, SOURCE])].gives_heading:
                _use_aid(f, store, k, log)
        first = end
    elif not f.start.started:
        return
    elif not time.bridged:
        predict(f, dt, False)

    # Correct by the IMU, by each aid, and by what such vehicles do.
    use_imu(f, sample)
    vehicle.feel(f)
    before = linearisation_point(floats(f.x))
    for k in range(first, end):
        _use_aid(f, store, k, log)
    vehicle.constrain(f, sample)
    if f.state.extended:
        note_corrections(f, floats(f.x), before)

    # Ask whether the result can be right, and move the odometry by it.
    if not is_plausible(f):
        abandon(f)
        return
    if t - f.alerts.t >= SUPERVISION:
        _supervise(f, store)
    show_state(f)
    moved = 0.0 if time.bridged or t == f.start.t else dt
    integrate_pose(f, floats(f.work[r.X_SHOWN]), moved, _lead(f))


@inlined
def predict(f: Filter, dt: float, blind: bool) -> None:
    """``blind``: within a gap of the IMU."""
    vehicle.transition(f, dt, blind, transition(f, dt, blind))
    if not blind:
        add_mistrust(f, dt)
    propagate_step(f, dt)


@kernel
def _use_aid(f: Filter, store: Store, number: int, log: Array) -> None:
    event = store.aid_ring[number % AID_RING]
    status = f.aids[int(event[SOURCE])].status
    if event[r.FALLBACK] and status.accepted_t == event[T]:
        return
    used = use_event(f, event)
    if used or not event[r.FALLBACK]:
        log_innovation(store.queue[0], log, event, status.innovation, status.variance, used)


@kernel
def _supervise(f: Filter, store: Store) -> None:
    """Several times a second: how are the aids, and is it the filter that is wrong?"""
    raise_alerts(f, sensor_flags(f, SUPERVISION))
    if f.state.extended:
        vote_on_imu(f, SUPERVISION)
        examine(f, vehicle.integrity_flags(f))
        doubt_pose(f, SUPERVISION)
    weigh_priors(f, f.gyro.bias_pinned)
    if f.aiding.is_aided:
        bound_velocity(f, f.time.t - f.aiding.aided_t > f.aiding.timeout, SUPERVISION)
    if is_challenged(f, SUPERVISION):
        hear_aids(f, store)


@inlined
def _lead(f: Filter) -> Vec:
    """What the odometry adds to the velocity while one aid counts the way alone."""
    counts = f.time.t < f.mistrust.lead_until and not f.rest.still
    return (f.mistrust.lead, vehicle.sideways_lead(f), 0.0) if counts else ZERO


@kernel
def _bridge(f: Filter, store: Store, first: int, end: int, t: float, log: Array) -> None:
    """Cross a gap of the IMU on the aids alone."""
    end_rest(f)
    for i in range(3):
        reset(f, A + i, 0.0, 0.0)
    for k in range(first, end + 1):
        until = store.aid_ring[k % AID_RING, T] if k < end else t
        while f.time.t < until:
            reached = min(until, f.time.t + BLIND_STEP)
            advance(f, reached, reached - f.time.t)
            predict(f, f.time.dt, True)
            integrate_pose(f, floats(f.x), f.time.dt, _lead(f))
        if k < end:
            _use_aid(f, store, k, log)
        vehicle.constrain_in_gap(f)
        if not is_plausible(f):
            break
    for i in range(3):
        inflate(f, A + i, ACCEL_AFTER_GAP**2)
        inflate(f, W + i, RATE_AFTER_GAP**2)
