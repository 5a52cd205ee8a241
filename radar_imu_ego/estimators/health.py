"""The kernel's counters as a Health record."""

import math

from ..estimate import Flag, Health, SensorHealth, Status
from ..filter import records as r
from ..integrity.aid_status import SLOW_TIMEOUTS, is_missed
from ..integrity.consistency import OUTVOTED
from ..integrity.status import IMU_SATURATED, clock_flags, current_flags, imu_flags, status_of
from .ekf.parts import filter_of
from .ekf.plan import Plan
from .suspects import Explainer

Group = tuple[str, str, list[int]]  # a sensor's name and kind, and the kernel's sources for it
_WORST_LAST = ("absent", "ok", "silent", "faulty", "stuck")


def sensor_groups(plan: Plan) -> list[Group]:
    groups: dict[tuple[str, str], list[int]] = {}
    for i, (feed, kind) in enumerate(zip(plan.feeds, plan.kinds, strict=True)):
        groups.setdefault((feed.sensor, kind.name), []).append(i)
    return [(name, kind, members) for (name, kind), members in groups.items()]


def health_of(
    store: r.Store, explainer: Explainer, groups: list[Group], unknown: dict[str, int]
) -> Health:
    f, clock = filter_of(store), store.clock[0]
    flags = clock_flags(clock) | (current_flags(f) if f.start.started else 0)
    first = f.imu.i_mount
    mount = range(first, first + 3) if first >= 0 and f.start.started else ()
    listed = (
        g for g in groups if not f.aids[g[2][0]].occasional or store.inboxes[g[2][0]].received
    )
    return Health(
        status=Status(int(status_of(flags))) if f.start.started else Status.STARTING,
        flags=Flag(int(flags)),
        resets=int(clock.resets),
        sensors=tuple(_sensor(store, group) for group in listed),
        unknown=dict(unknown),
        mount_error_deg=tuple(math.degrees(f.x[i]) for i in mount),
        mount_error_std_deg=tuple(math.degrees(math.sqrt(abs(f.P[i, i]))) for i in mount),
        suspects=explainer.suspects(f.consistency),
        remarks=tuple(explainer.remarks(f, store.inboxes)) if f.start.started else (),
    )


def _state(store: r.Store, i: int) -> str:
    f, inbox, status = filter_of(store), store.inboxes[i], store.aids[i].status
    if inbox.received == 0 or (store.aids[i].occasional and is_missed(f, status)):
        return "absent"
    if i == r.IMU and f.imu_faults.frozen:
        return "stuck"
    if i == r.IMU:
        wrong = imu_flags(f) & IMU_SATURATED or f.consistency.failed & OUTVOTED
        return "faulty" if wrong or math.isnan(inbox.t) else "ok"
    if status.t == -math.inf:  # not yet through the filter, or of no use to this one
        return "ok" if store.clock[0].t - inbox.t <= SLOW_TIMEOUTS * f.aiding.timeout else "silent"
    if is_missed(f, status):
        return "silent"
    return "stuck" if status.stuck else "faulty" if status.faulty else "ok"


def _sensor(store: r.Store, group: Group) -> SensorHealth:
    name, kind, members = group
    worst = max(members, key=lambda i: _WORST_LAST.index(_state(store, i)))
    inbox, status, now = store.inboxes[worst], store.aids[worst].status, float(store.clock[0].t)

    def total(field: str) -> int:
        return sum(int(getattr(store.inboxes[i], field)) for i in members)

    return SensorHealth(
        name=name,
        kind=kind,
        state=_state(store, worst),
        received=total("received"),
        rejected=sum(int(store.aids[i].status.rejected) for i in members),
        invalid=total("invalid"),
        mistimed=total("mistimed"),
        unstamped=total("unstamped"),
        rate=float(1.0 / inbox.interval) if inbox.interval > 0.0 else 0.0,
        age=now - float(inbox.t) if math.isfinite(now) else math.nan,
        rejected_share=float(status.share),
        innovation=float(status.innovation),
        innovation_variance=float(status.variance),
        test_ratio=float(status.ratio),
        clock_offset=float(inbox.offset),
    )
