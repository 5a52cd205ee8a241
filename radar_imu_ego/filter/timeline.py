"""Events in order of arrival to steps in order of time.

An aid waits for the first IMU sample at or after its stamp. One that comes after the filter has
passed that sample rewinds it to a snapshot, and the steps since are repeated.
"""

import math
from dataclasses import dataclass

from ..arrays import Array
from .jit import inlined, kernel
from .linalg import copy, copy_records, floats
from .odometry import set_pose
from .predictor import restart_predictor
from .queue import IMU_RING, drop_after, enqueue, take_oldest_new
from .records import IMU, IMU_WIDTH, SOURCE, Filter, Store, T
from .stamps import (
    DROPPED,
    JUMPED,
    LAG_MARGIN,
    OTHER_CLOCK,
    admit_aid,
    admit_imu,
    note_repeat,
    restart_clock,
    tick,
)

SNAPSHOTS = 64
FRESH = SNAPSHOTS  # the slot that holds a filter which has seen nothing
SPARE = 4  # snapshots beyond those that span the lag
PUNCTUAL_TIME, PUNCTUAL_SPACING = 2.0, 0.195  # s without late data; s between snapshots from then


@dataclass(slots=True)
class Snapshots:
    count: int = 1  # ever taken, less those that a rewind has dropped
    rewound_t: float = -math.inf


@inlined
def receive(f: Filter, store: Store, stored: Array) -> bool:
    """File one event; True for an IMU sample to step to."""
    clock, event = store.clock[0], floats(stored)
    i = int(event[SOURCE])
    if i != IMU:
        t = admit_aid(clock, store.inboxes[i], event, store.inboxes[IMU].interval)
        if not math.isnan(t) and not enqueue(store.queue[0], store.aid_ring, stored, t):
            note_repeat(store.inboxes[i])
            t = math.nan
        stored[T] = t
        return False
    verdict, t = admit_imu(clock, store.inboxes[IMU], event), event[T]
    if verdict == DROPPED:
        stored[T] = math.nan
        return False
    if verdict == JUMPED:
        restart(f, store, t > clock.t)
    if clock.samples == 0:
        drop_after(store.queue[0], store.aid_ring, t + OTHER_CLOCK)
    copy(store.imu_ring[clock.samples % IMU_RING], stored, IMU_WIDTH)
    tick(clock, t)
    return True


@kernel
def restart(f: Filter, store: Store, keep_pose: bool) -> None:
    """Forget everything. When a vehicle's clock is set forward, it has not moved."""
    position, yaw = f.odom.position, f.odom.yaw
    _restore(f, store, FRESH)
    if keep_pose:
        set_pose(f, position, yaw, 0.0, 0.0)
    restart_clock(store.clock[0])
    restart_predictor(store.predictor[0])
    drop_after(store.queue[0], store.aid_ring, -math.inf)
    store.snapshots[0].count, store.snapshots[0].rewound_t = 0, -math.inf
    save(f, store)


@inlined
def save(f: Filter, store: Store) -> bool:
    """Keep a snapshot, often enough to rewind little and seldom enough to span the lag."""
    snapshots, count = store.snapshots[0], len(store.aids)
    spacing = (store.clock[0].max_lag + LAG_MARGIN) / (SNAPSHOTS - SPARE)
    if f.time.t > snapshots.rewound_t + PUNCTUAL_TIME:
        spacing = max(spacing, PUNCTUAL_SPACING)
    if snapshots.count > 0 and f.time.t - _saved_t(store) < spacing:
        return False
    snapshots.count += 1
    slot = newest_slot(store)
    copy(store.saved_x[slot], store.x, len(store.x))
    copy(store.saved_P[slot], store.P, f.state.in_use)
    copy_records(store.saved_memory, slot, store.memory, 0, 1)
    copy_records(store.saved_aids, slot * count, store.aids, 0, count)
    copy_records(store.saved_channels, slot * 6, store.channels, 0, 6)
    return True


@inlined
def newest_slot(store: Store) -> int:
    return int((store.snapshots[0].count - 1) % SNAPSHOTS)


@inlined
def _saved_t(store: Store) -> float:
    return float(store.saved_memory[newest_slot(store)].time.t)


@inlined
def rewind(f: Filter, store: Store) -> bool:
    """Go back to before the oldest late aid, if the filter has passed one."""
    snapshots, late = store.snapshots[0], take_oldest_new(store.queue[0])
    if late > f.time.t:
        return False
    oldest = max(snapshots.count - SNAPSHOTS, 0) + 1
    while snapshots.count > oldest and _saved_t(store) >= late:
        snapshots.count -= 1
    snapshots.rewound_t = store.clock[0].t
    _restore(f, store, newest_slot(store))
    return True


@kernel
def _restore(f: Filter, store: Store, slot: int) -> None:
    count, used = len(store.aids), f.state.in_use
    copy_records(store.memory, 0, store.saved_memory, slot, 1)
    copy_records(store.aids, 0, store.saved_aids, slot * count, count)
    copy_records(store.channels, 0, store.saved_channels, slot * 6, 6)
    copy(store.x, store.saved_x[slot], len(store.x))
    size = f.state.in_use
    copy(store.P, store.saved_P[slot], size)
    if used > size:
        copy(store.P[size:], store.saved_P[FRESH], used - size)
