"""An estimate's row, from what each part adds: at the filter's own step, or predicted from it."""

from ...arrays import Array
from ...estimate import INDEX
from ...filter import output, predictor
from ...filter.jit import inlined, kernel
from ...filter.linalg import copy, floats
from ...filter.records import X_PREDICTED, X_SHOWN, Filter, Store, V, W
from ...filter.vectors import ONES, Floats, Vec, plus
from ...integrity.status import current_flags, missed_variances, status_of
from ...vehicles import vehicle

C_STATUS, C_FLAGS = INDEX["status"], INDEX["flags"]


@kernel
def write_estimate(f: Filter, flags: int, row: Array) -> None:
    """Of the state that ``show_state`` has left, with these flags beside the filter's own."""
    _write_deviations(f, row)
    x = floats(f.work[X_SHOWN])
    _write_values(f, f.time.t, x, f.odom.position, f.odom.yaw, flags, floats(row))


@kernel
def can_predict(f: Filter, store: Store) -> bool:
    """False if the samples ahead hold something that the filter itself must judge."""
    own, now = store.predictor[0], store.clock[0].t
    if not (f.start.had_velocity and vehicle.follows_imu(f)) or f.imu_faults.frozen:
        return False
    predictor.sum_up(f, store)
    if f.rest.still and f.time.t >= own.abrupt_t:
        turn, gained = predictor.felt_since(f, floats(f.x), store)
        if vehicle.would_start(f, now - f.time.t, turn, gained):
            predictor.note_abrupt(own, now)
    return bool(f.time.t >= own.abrupt_t)


@kernel
def write_predicted(f: Filter, store: Store, flags: int, row: Array) -> None:
    """At the newest IMU sample, once ``can_predict`` has agreed."""
    held, now, out = store.held_row[0], store.clock[0].t, floats(row)
    if held[C_FLAGS] != current_flags(f):
        predictor.drop_held_row(store.predictor[0])
    if predictor.renews_held_row(f, store.predictor[0], len(row)):
        _write_deviations(f, held[: len(row)])
    copy(row, held, len(row))
    x, position, yaw = floats(f.work[X_SHOWN]), f.odom.position, f.odom.yaw
    if not f.rest.still:
        turn, gained = predictor.felt_since(f, x, store)
        predictor.widen_ahead(f, now - f.time.t, x[V], out)
        position, yaw = predictor.predict_ahead(f, store, turn, gained)
        vehicle.predict_ahead(f, x, now - f.time.t, gained, out)
        x = floats(f.work[X_PREDICTED])
    _write_values(f, now, x, position, yaw, flags, out)


@kernel
def _write_deviations(f: Filter, row: Array) -> None:
    """With the biases and the filter's flags: all that changes slowly."""
    x, out = floats(f.work[X_SHOWN]), floats(row)
    velocity, rate, tilt = missed_variances(f, x)
    speed, roll = vehicle.prepare_deviations(f, x, x[W + 2])
    velocity = plus(velocity, speed, ONES)
    angles = output.write_deviations(f, row, velocity, rate, (tilt + roll, tilt, 0.0))
    vehicle.put_deviations(f, angles, out)
    out[C_FLAGS] = float(current_flags(f))


@inlined
def _write_values(
    f: Filter, t: float, x: Floats, position: Vec, yaw: float, flags: int, out: Floats
) -> None:
    output.put_values(f, x, position, yaw, out)
    vehicle.put_values(f, x, out)
    flags |= int(out[C_FLAGS])
    out[0], out[C_STATUS], out[C_FLAGS] = t, status_of(flags), float(flags)
