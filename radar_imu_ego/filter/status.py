"""An estimate's flags and status, as plain numbers."""

from ..estimate import Flag, Status
from .jit import inlined, kernel
from .records import Clock, Filter

STANDSTILL, COASTING = int(Flag.STANDSTILL), int(Flag.COASTING)
SENSOR_FAULT, SENSOR_SILENT = int(Flag.SENSOR_FAULT), int(Flag.SENSOR_SILENT)
IMU_SATURATED, IMU_GAP, RESET = int(Flag.IMU_SATURATED), int(Flag.IMU_GAP), int(Flag.RESET)
RECOVERED, WHEEL_SLIP = int(Flag.RECOVERED), int(Flag.WHEEL_SLIP)
CLOCK_FAULT, MOUNT_MOVED = int(Flag.CLOCK_FAULT), int(Flag.MOUNT_MOVED)
INCONSISTENT = int(Flag.INCONSISTENT)
OK, DEGRADED, UNAIDED = float(Status.OK), float(Status.DEGRADED), float(Status.COASTING)

COAST_TIME = 0.5  # s without an aid, unless it is a slow one
# For how many seconds each flag stays up: until the estimate has settled, and it has been seen.
SATURATED_HOLD, GAP_HOLD, RECOVERED_HOLD, SLIP_FLAG_HOLD = 0.5, 1.0, 2.0, 0.3
RESET_HOLD, CLOCK_HOLD = 1.5, 1.0


@inlined
def imu_flags(f: Filter) -> int:
    flags = IMU_SATURATED if f.memory.t - f.memory.saturated_t < SATURATED_HOLD else 0
    return flags | IMU_GAP if f.memory.t - f.memory.gap_t < GAP_HOLD else flags


@inlined
def clock_flags(clock: Clock) -> int:
    flags = RESET if clock.t - clock.reset_t < RESET_HOLD else 0
    return flags | CLOCK_FAULT if clock.t - clock.fault_t < CLOCK_HOLD else flags


@kernel
def current_flags(f: Filter) -> int:
    memory, t, flags = f.memory, f.memory.t, f.memory.alerts | imu_flags(f)
    flags |= COASTING if t > memory.due_t and not memory.still else 0
    flags |= SENSOR_FAULT if memory.frozen else 0
    flags |= RECOVERED if memory.was_located and not memory.located else 0
    flags |= INCONSISTENT if memory.doubts else 0
    flags |= STANDSTILL if memory.still else 0
    flags |= RECOVERED if t - memory.recovered_t < RECOVERED_HOLD else 0
    flags |= WHEEL_SLIP if t - memory.slipping_t < SLIP_FLAG_HOLD else 0
    return flags


@inlined
def status_of(flags: int) -> float:
    if flags & COASTING:
        return UNAIDED
    return DEGRADED if flags & ~(STANDSTILL | WHEEL_SLIP) else OK
