"""Events in order of arrival to estimates in order of time.

An aid waits for the first IMU sample at or after its stamp. The filter in turn waits for a sample
that is due from a sensor which has lately been late, and meanwhile ``carry`` gives the output. One
that comes later still rewinds the filter to a snapshot, and the steps since are repeated. Either
way the state is that of data in order, and no output is delayed.
"""

import math

from ..arrays import Array
from .carry import can_carry, write_carried
from .intake import (
    DROPPED,
    JUMPED,
    LAG_MARGIN,
    OTHER_CLOCK,
    admit_aid,
    admit_imu,
    horizon,
    store_aid,
)
from .jit import entry, inlined, kernel
from .linalg import copy, copy_records, floats
from .output import write_estimate
from .pooling import show_state
from .records import IMU, IMU_WIDTH, SOURCE, Filter, Store, T
from .rings import IMU_RING, SNAPSHOTS, first_after
from .status import clock_flags
from .step import step
from .tape import note_step

FRESH = SNAPSHOTS  # the slot that holds a filter which has seen nothing
SPARE = 4  # snapshots beyond those that span the lag
PUNCTUAL_TIME, PUNCTUAL_SPACING = 2.0, 0.195  # s without late data; s between snapshots from then


@inlined
def filter_of(store: Store) -> Filter:
    return Filter(
        store.settings[0], store.memory[0], store.sources, store.tracks, store.channels,
        store.x, store.P, store.H, store.D, store.work, store.matrices, store.tape,
    )  # fmt: skip


@entry
def run(store: Store, events: Array, out: Array, log: Array) -> int:
    """Take events, write an estimate per accepted IMU sample, and return how many.

    Each event's stamp is overwritten with the time at which it is used, or NaN.
    """
    f, clock, written = filter_of(store), store.clock[0], 0
    for k in range(len(events)):
        if not receive(store, events[k]):
            continue
        if rewind(store):
            show_state(f)
            clock.written = 0
        until = horizon(clock, store.inboxes)
        while f.memory.samples < clock.samples:
            early = clock.t > until and store.imu_ring[f.memory.samples % IMU_RING, T] > until
            if early and can_carry(f, store):
                break
            taped = f.memory.taped
            step(f, clock, store.imu_ring, store.aid_ring, log)
            if f.settings.tracing:
                note_step(f, store, taped)
            else:
                save(store)
        if f.memory.samples < clock.samples:
            write_carried(f, store, clock_flags(clock), out[written])
        elif f.memory.started:
            write_estimate(f, clock_flags(clock), out[written])
        written += f.memory.started
    return written


@inlined
def receive(store: Store, stored: Array) -> bool:
    """File one event; True for an IMU sample to step to."""
    settings, clock, event = store.settings[0], store.clock[0], floats(stored)
    i = int(event[SOURCE])
    if i != IMU:
        period = store.inboxes[IMU].interval
        t = admit_aid(settings, clock, store.sources[i], store.inboxes[i], event, period)
        if not math.isnan(t) and not store_aid(clock, store.aid_ring, stored, t):
            store.inboxes[i].mistimed += 1
            t = math.nan
        stored[T] = t
        return False
    verdict, t = admit_imu(settings, clock, store.inboxes[IMU], event), event[T]
    if verdict == DROPPED:
        stored[T] = math.nan
        return False
    if verdict == JUMPED:
        restart(store, t > clock.t)
    if clock.samples == 0:
        clock.aids = first_after(store.aid_ring, clock.aids, t + OTHER_CLOCK)
        clock.reset_t = t if clock.resets else -math.inf
    copy(store.imu_ring[clock.samples % IMU_RING], stored, IMU_WIDTH)
    clock.t = t
    clock.samples += 1
    return True


@kernel
def restart(store: Store, keep_pose: bool) -> None:
    """Forget everything. When a vehicle's clock is set forward, it has not moved."""
    clock, memory = store.clock[0], store.memory[0]
    pose = (memory.position, memory.yaw)
    _restore(store, FRESH)
    if keep_pose:
        memory.position, memory.yaw = pose
    clock.t = clock.fault_t = clock.rewound_t = clock.abrupt_t = -math.inf
    clock.samples = clock.aids = clock.snapshots = clock.summed = 0
    clock.late_t = math.inf
    clock.resets += 1
    save(store)


@inlined
def save(store: Store) -> bool:
    """Keep a snapshot, often enough to rewind little and seldom enough to span the lag."""
    clock, memory, count = store.clock[0], store.memory[0], len(store.tracks)
    spacing = (store.settings[0].max_lag + LAG_MARGIN) / (SNAPSHOTS - SPARE)
    if memory.t > clock.rewound_t + PUNCTUAL_TIME:
        spacing = max(spacing, PUNCTUAL_SPACING)
    if clock.snapshots > 0 and memory.t - _saved_t(store) < spacing:
        return False
    slot = clock.snapshots % SNAPSHOTS
    clock.snapshots += 1
    copy(store.saved_x[slot], store.x, len(store.x))
    copy(store.saved_P[slot], store.P, memory.in_use)
    copy_records(store.saved_memory, slot, store.memory, 0, 1)
    copy_records(store.saved_tracks, slot * count, store.tracks, 0, count)
    copy_records(store.saved_channels, slot * 6, store.channels, 0, 6)
    return True


@inlined
def _saved_t(store: Store) -> float:
    return float(store.saved_memory[(store.clock[0].snapshots - 1) % SNAPSHOTS].t)


@inlined
def rewind(store: Store) -> bool:
    """Go back to before the oldest late aid, if the filter has passed one."""
    clock = store.clock[0]
    if clock.late_t > store.memory[0].t:
        clock.late_t = math.inf
        return False
    oldest = max(clock.snapshots - SNAPSHOTS, 0) + 1
    while clock.snapshots > oldest and _saved_t(store) >= clock.late_t:
        clock.snapshots -= 1
    clock.late_t, clock.rewound_t = math.inf, clock.t
    _restore(store, (clock.snapshots - 1) % SNAPSHOTS)
    return True


@kernel
def _restore(store: Store, slot: int) -> None:
    count, used = len(store.tracks), store.memory[0].in_use
    copy_records(store.memory, 0, store.saved_memory, slot, 1)
    copy_records(store.tracks, 0, store.saved_tracks, slot * count, count)
    copy_records(store.channels, 0, store.saved_channels, slot * 6, 6)
    copy(store.x, store.saved_x[slot], len(store.x))
    size = store.memory[0].in_use
    copy(store.P, store.saved_P[slot], size)
    if used > size:
        copy(store.P[size:], store.saved_P[FRESH], used - size)
