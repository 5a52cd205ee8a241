"""The kernel's two ways in: forward through events, and backward for the smoother.

The filter waits for a sample that is due from a sensor which has lately been late, and meanwhile
the output predictor stands in. One that comes later still causes a rewind. Either way the state is
that of data in order, and no output is delayed.
"""

from ...arrays import Array
from ...filter.history import note_step
from ...filter.jit import entry
from ...filter.mixture import show_state
from ...filter.predictor import drop_held_row
from ...filter.queue import IMU_RING
from ...filter.records import Store, T
from ...filter.smoothing import exchange_covariance, step_back
from ...filter.stamps import horizon
from ...filter.timeline import receive, rewind, save
from ...integrity.status import clock_flags
from .estimates import can_predict, write_estimate, write_predicted
from .parts import filter_of
from .step import step


@entry
def run(store: Store, events: Array, out: Array, log: Array) -> int:
    """Take events, write an estimate per accepted IMU sample, and return how many.

    Each event's stamp is overwritten with the time at which it is used, or NaN.
    """
    f, clock, written = filter_of(store), store.clock[0], 0
    for k in range(len(events)):
        if not receive(f, store, events[k]):
            continue
        if rewind(f, store):
            show_state(f)
            drop_held_row(store.predictor[0])
        until = horizon(clock, store.inboxes)
        while f.time.samples < clock.samples:
            early = clock.t > until and store.imu_ring[f.time.samples % IMU_RING, T] > until
            if early and can_predict(f, store):
                break
            step(f, store, log)
            if len(f.history):
                note_step(f, store)
            else:
                save(f, store)
        if f.time.samples < clock.samples:
            write_predicted(f, store, clock_flags(clock), out[written])
        elif f.start.started:
            write_estimate(f, clock_flags(clock), out[written])
        written += f.start.started
    return written


@entry
def look_back(store: Store, vectors: Array, weight: Array, smoothed: Array, out: Array) -> int:
    """Write a row for each step in the history. The three between go on to the stretch before."""
    f = filter_of(store)
    end, steps = f.noted.rows, f.noted.steps
    exchange_covariance(f, smoothed)
    for k in range(steps - 1, -2, -1):
        end = step_back(f, store, end, k, vectors, weight)
        if k >= 0:
            write_estimate(f, 0, out[k])
    exchange_covariance(f, smoothed)
    return steps
