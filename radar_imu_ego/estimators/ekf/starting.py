"""When the filter starts, and starts again, from the velocity that the latest aids give."""

from ...filter import records as r
from ...filter.first_velocity import OLDEST_LINE, UNKNOWN_SPEED, solve_lines
from ...filter.initialisation import WINDOW, initialise, recent_means, set_start
from ...filter.jit import inlined, kernel
from ...filter.kalman import set_in_use
from ...filter.queue import AID_RING, first_after
from ...filter.records import Filter, Store, T
from ...filter.vectors import Vec
from ...integrity.fusion import expect_aid, forgive_all
from ...integrity.recovery import GO_ON, RESTART_LEVEL, note_recovery, recover, restore_tilt
from ...integrity.turns import end_dispute
from ...vehicles import vehicle
from .dispatch import offer_event

LISTED_WAIT, OPTIONAL_WAIT = 3.0, 1.5  # s for such sensors to come up, before starting without
FIRST_WAIT = 1.0  # s for a second sample, whose rate is not known yet
NEXT_SAMPLE = 1.5  # intervals by which a sensor's next sample is due


@kernel
def start(f: Filter, store: Store) -> bool:
    """Start when there is a velocity; or without, and once more when the first one comes."""
    aiding, t, events, stored = f.aiding, f.time.t, store.aid_ring, store.queue[0].stored
    fresh = first_after(events, stored, t - f.time.dt) < first_after(events, stored, t)
    wait = LISTED_WAIT if aiding.awaits_aid else OPTIONAL_WAIT if aiding.is_aided else WINDOW
    unaided = t - f.time.first_t >= wait and not f.start.started
    if t - f.time.first_t < WINDOW or not (fresh or unaided):
        return False
    force, w = recent_means(f, store.imu_ring)
    support, v, variances = _aided_velocity(f, store, w)
    if support > 0.0:
        expect_aid(f, FIRST_WAIT)
    elif unaided:
        variances = (UNKNOWN_SPEED**2, f.vote.sideways_std**2, f.vote.sideways_std**2)
    else:
        return False
    _begin(f, force, w, v, variances)
    set_start(f, True, support > 0.0, aiding.is_aided and support == 0.0)
    return True


@kernel
def hear_aids(f: Filter, store: Store) -> None:
    """For a filter that they challenge."""
    force, w = recent_means(f, store.imu_ring)
    support, v, variances = _aided_velocity(f, store, w)
    remedy, roll, pitch = recover(f, support, v, variances), f.x[r.ROLL], f.x[r.PITCH]
    if remedy != GO_ON:
        _begin(f, force, w, v, variances)
    if remedy == RESTART_LEVEL:
        restore_tilt(f, roll, pitch)


@inlined
def abandon(f: Filter) -> None:
    """A state that makes no sense. The next steps start afresh."""
    set_start(f, False, False, f.start.lost)
    set_in_use(f, 0)
    note_recovery(f, f.time.t + WINDOW)


@kernel
def _begin(f: Filter, force: Vec, w: Vec, v: Vec, variances: Vec) -> None:
    initialise(f, force, w, v, variances)
    vehicle.restart(f, w)
    end_dispute(f)
    forgive_all(f)


@kernel
def _aided_velocity(f: Filter, store: Store, w: Vec) -> tuple[float, Vec, Vec]:
    """``solve_lines`` of what the latest aids offer, newest first."""
    t, events, stored = f.time.t, store.aid_ring, store.queue[0].stored
    oldest = first_after(events, stored, t - OLDEST_LINE)
    for k in range(first_after(events, stored, t) - 1, oldest - 1, -1):
        event = events[k % AID_RING]
        aid, age = f.aids[int(event[r.SOURCE])], t - event[T]
        status = aid.status
        # A slow sensor's latest sample stands until its next, or it could never outvote the filter.
        latest = event[T] == status.t and age <= NEXT_SAMPLE * status.interval
        telling = event[r.FALLBACK] == status.shielded and not status.stuck
        if telling and (latest or age <= aid.start_window):
            offer_event(f, event)
    return solve_lines(f, w)
