"""An estimate's flags and status, and the variance of what the filter's model may have missed."""

import math
from dataclasses import dataclass

from ..estimate import Flag, Status
from ..filter.jit import inlined, kernel
from ..filter.records import ROUGH_HEADING, Filter, V, W
from ..filter.stamps import Clock
from ..filter.vectors import ONES, Floats, Vec, add, at, cross, dot, plus
from . import consistency as c
from .aid_status import CREEPING, excuse, is_missed, note_absence
from .motion import hidden_speed
from .recovery import LONE_CLAIM

STANDSTILL, COASTING = int(Flag.STANDSTILL), int(Flag.COASTING)
SENSOR_FAULT, SENSOR_SILENT = int(Flag.SENSOR_FAULT), int(Flag.SENSOR_SILENT)
IMU_SATURATED, IMU_GAP, RESET = int(Flag.IMU_SATURATED), int(Flag.IMU_GAP), int(Flag.RESET)
RECOVERED, WHEEL_SLIP = int(Flag.RECOVERED), int(Flag.WHEEL_SLIP)
CLOCK_FAULT, MOUNT_MOVED = int(Flag.CLOCK_FAULT), int(Flag.MOUNT_MOVED)
INCONSISTENT = int(Flag.INCONSISTENT)
OK, DEGRADED, UNAIDED = float(Status.OK), float(Status.DEGRADED), float(Status.COASTING)

# For how many seconds each flag stays up: until the estimate has settled, and it has been seen.
SATURATED_HOLD, GAP_HOLD, RECOVERED_HOLD, SLIP_FLAG_HOLD = 0.5, 1.0, 2.0, 0.3
RESET_HOLD, CLOCK_HOLD = 1.5, 1.0
EXCUSED_TIME = 5.0  # s in which a truck passes
DISCORD = 0.5  # sigmas by which a sensor keeps missing
SHARED_OUT = 4.0  # sensors share out a slow fault of one of them, so each shows but a part of it
MOUNT_SIGMAS = 3.0  # by which the IMU's mount must have moved


@dataclass(slots=True)
class Alerts:
    mount_limit: float = 0.0  # rad
    t: float = -math.inf  # when the sensors were last looked at
    raised: int = 0  # the flags of then
    discord: float = 0.0  # variance of the velocity that sensors which disagree stand for


@kernel
def sensor_flags(f: Filter, dt: float) -> int:
    """``dt`` is the time since the last look."""
    flags, t, aiding, still, speed = 0, f.time.t, f.aiding, f.rest.still, abs(float(f.x[V]))
    unseen = f.mistrust.accel_wrong and not f.mistrust.outvoted_ahead and speed < LONE_CLAIM
    for i in range(1, len(f.aids)):
        aid, status = f.aids[i], f.aids[i].status
        if aid.occasional or aid.gives_heading == ROUGH_HEADING != f.map.heading_grade:
            continue  # nothing rests on it
        if status.t == -math.inf:
            flags |= SENSOR_SILENT if aid.listed and t - f.time.first_t > aiding.timeout else 0
            continue
        if aid.needs_motion and (still or (f.start.had_velocity and speed < CREEPING)):
            excuse(status, t)
        # While others hold the filter, it may lose the ground for a moment: in traffic, or at rest.
        excused = aid.intermittent and t <= aiding.due_t and t - status.accepted_t < EXCUSED_TIME
        blind, missed = unseen or (status.blind and status.faulty), is_missed(f, status)
        silent = dt * missed
        note_absence(
            status, dt * (aid.listed and blind), silent * still, silent * (speed > CREEPING)
        )
        if missed:
            flags |= 0 if excused and speed < CREEPING else SENSOR_SILENT
        elif status.stuck or (status.faulty and not excused):
            flags |= SENSOR_FAULT
    return flags


@kernel
def raise_alerts(f: Filter, flags: int) -> None:
    """These, and those for aids that disagree and for an IMU that has moved on its mount."""
    alerts, mount = f.alerts, f.imu.i_mount
    alerts.t, alerts.discord = f.time.t, 0.0
    for aid in f.aids:
        drift = aid.status.slow_drift
        if abs(drift) > DISCORD and not aid.status.faulty:
            alerts.discord = max(alerts.discord, SHARED_OUT * drift**2 * aid.variance)
            flags |= SENSOR_FAULT
    for i in range(mount, mount + 3 if mount >= 0 and f.imu.i_mount_rate < 0 else mount):
        if abs(f.x[i]) > max(alerts.mount_limit, MOUNT_SIGMAS * math.sqrt(abs(f.P[i, i]))):
            flags |= MOUNT_MOVED
    alerts.raised = flags


@inlined
def imu_flags(f: Filter) -> int:
    flags = IMU_SATURATED if f.time.t - f.imu_faults.saturated_t < SATURATED_HOLD else 0
    flags |= SENSOR_FAULT if f.imu_faults.frozen else 0
    return flags | IMU_GAP if f.time.t - f.time.gap_t < GAP_HOLD else flags


@inlined
def clock_flags(clock: Clock) -> int:
    flags = RESET if clock.t - clock.reset_t < RESET_HOLD else 0
    return flags | CLOCK_FAULT if clock.t - clock.fault_t < CLOCK_HOLD else flags


@kernel
def current_flags(f: Filter) -> int:
    t, flags = f.time.t, f.alerts.raised | imu_flags(f)
    flags |= STANDSTILL if f.rest.still else COASTING if t > f.aiding.due_t else 0
    flags |= INCONSISTENT if f.consistency.failed else 0
    flags |= RECOVERED if f.map.was_located and not f.map.located else 0
    flags |= RECOVERED if t - f.recovery.t < RECOVERED_HOLD else 0
    return flags | WHEEL_SLIP if t - f.aiding.slipping_t < SLIP_FLAG_HOLD else flags


@inlined
def status_of(flags: int) -> float:
    if flags & COASTING:
        return UNAIDED
    return DEGRADED if flags & ~(STANDSTILL | WHEEL_SLIP) else OK


@inlined
def missed_variances(f: Filter, x: Floats) -> tuple[Vec, Vec, float]:
    """Of the velocity, the rate and the tilt, by errors that the state does not hold."""
    failed, w, speed, rate = f.consistency.failed, at(x, W), f.alerts.discord, 0.0
    if failed & ~c.NAMED:
        v = add(at(x, V), cross(w, f.imu.origin))
        speed += c.DOUBTED_SPEED**2 + c.DOUBTED_SHARE**2 * dot(v, v)
        rate = c.DOUBTED_SHARE**2 * dot(w, w)
    velocity = plus((hidden_speed(f) ** 2 / 3.0, 0.0, 0.0), speed, ONES)
    tilt = c.DOUBTED_TILT**2 if failed & ~c.DISPUTED else 0.0
    return velocity, (rate, rate, rate + f.turn.variance), tilt
