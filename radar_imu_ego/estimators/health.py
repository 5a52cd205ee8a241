"""The kernel's counters as a Health record."""

import math

from ..estimate import Flag, Health, SensorHealth, Status
from ..filter import records as r
from ..filter.integrity import OUTVOTED
from ..filter.status import IMU_SATURATED, clock_flags, current_flags, imu_flags, status_of
from ..filter.supervisor import SLOW_TIMEOUTS, is_missed
from ..filter.timeline import filter_of
from .buffers import Plan
from .suspects import Witness

Group = tuple[str, str, list[int]]  # a sensor's name and kind, and the kernel's sources for it
_WORST_LAST = ("absent", "ok", "silent", "faulty", "stuck")


def sensor_groups(plan: Plan) -> list[Group]:
    groups: dict[tuple[str, str], list[int]] = {}
    for i, (feed, kind) in enumerate(zip(plan.feeds, plan.kinds, strict=True)):
        groups.setdefault((feed.sensor, kind.name), []).append(i)
    return [(name, kind, members) for (name, kind), members in groups.items()]


def health_of(
    store: r.Store, witness: Witness, groups: list[Group], unknown: dict[str, int]
) -> Health:
    f, clock = filter_of(store), store.clock[0]
    flags = clock_flags(clock) | (current_flags(f) if f.memory.started else 0)
    first = f.settings.i_mount
    mount = range(first, first + 3) if first >= 0 and f.memory.started else ()
    return Health(
        status=Status(int(status_of(flags))) if f.memory.started else Status.STARTING,
        flags=Flag(int(flags)),
        resets=int(clock.resets),
        sensors=tuple(_sensor(store, group) for group in groups),
        unknown=dict(unknown),
        mount_error_deg=tuple(math.degrees(f.x[i]) for i in mount),
        mount_error_std_deg=tuple(math.degrees(math.sqrt(abs(f.P[i, i]))) for i in mount),
        suspects=witness.suspects(f.memory),
        remarks=tuple(witness.remarks(f, store.inboxes)) if f.memory.started else (),
    )


def _state(store: r.Store, i: int) -> str:
    f, inbox, track = filter_of(store), store.inboxes[i], store.tracks[i]
    if inbox.received == 0:
        return "absent"
    if i == r.IMU and f.memory.frozen:
        return "stuck"
    if i == r.IMU:
        wrong = imu_flags(f) & IMU_SATURATED or f.memory.doubts & OUTVOTED
        return "faulty" if wrong or math.isnan(inbox.t) else "ok"
    if track.t == -math.inf:  # not yet through the filter, or of no use to this one
        return (
            "ok" if store.clock[0].t - inbox.t <= SLOW_TIMEOUTS * f.settings.timeout else "silent"
        )
    if is_missed(f, track):
        return "silent"
    return "stuck" if track.stuck else "faulty" if track.faulty else "ok"


def _sensor(store: r.Store, group: Group) -> SensorHealth:
    name, kind, members = group
    worst = max(members, key=lambda i: _WORST_LAST.index(_state(store, i)))
    inbox, track, now = store.inboxes[worst], store.tracks[worst], float(store.clock[0].t)

    def total(records: list[r.Inbox] | list[r.Track], field: str) -> int:
        return sum(int(getattr(records[i], field)) for i in members)

    return SensorHealth(
        name=name,
        kind=kind,
        state=_state(store, worst),
        received=total(store.inboxes, "received"),
        rejected=total(store.tracks, "rejected"),
        invalid=total(store.inboxes, "invalid"),
        mistimed=total(store.inboxes, "mistimed"),
        unstamped=total(store.inboxes, "unstamped"),
        rate=float(1.0 / inbox.interval) if inbox.interval > 0.0 else 0.0,
        age=now - float(inbox.t) if math.isfinite(now) else math.nan,
        rejected_share=float(track.share),
        innovation=float(track.innovation),
        innovation_variance=float(track.variance),
        test_ratio=float(track.ratio),
        clock_offset=float(inbox.offset),
    )
