"""Keeps two states from being learnt where only weak evidence shows them.

The scale that all speed sensors share: at a steady speed, a vehicle that is 1 % faster with sensors
that read 1 % low looks the same. Nothing restores that direction of the state, so the slightest
error of linearisation adds up, to metres per second in an hour. Real information comes in
manoeuvres or from positions, and comes fast.

The gyro's yaw bias, once a stop has measured it: lever arms, wheels and the centripetal force all
have errors that last, and would only spoil it.

So once a second, what the updates have done to each is taken back, as in a Schmidt filter.
"""

from . import records as r
from .jit import inlined, kernel
from .linalg import add_multiple, add_outer, inner, product, spread
from .records import NOISE, SHARED_SCALE, WALK, YAW_BIAS, Filter

LEAST_GAIN = 0.005  # share of the scale's variance that a second of real information removes
FINEST_BIAS = 0.002  # rad/s below which only a stop or a heading knows better


@kernel
def take_back(f: Filter) -> None:
    memory = f.memory
    before, variance = _variances(f, SHARED_SCALE, memory.scale_variance)
    if abs(before - variance) < LEAST_GAIN * before:
        _restore(f, SHARED_SCALE, memory.scale, before, variance)
    unmeasured = memory.pinned_t < memory.decay_t and memory.heading_grade != r.PRECISE_HEADING
    if memory.bias_pinned and unmeasured and f.settings.i_gyro_scale >= 0:
        before, variance = _variances(f, YAW_BIAS, memory.yaw_bias_variance)
        if max(before, variance) < FINEST_BIAS**2:
            _restore(f, YAW_BIAS, memory.yaw_bias, before, variance)


@kernel
def _variances(f: Filter, row: int, noted: float) -> tuple[float, float]:
    """Of that row's sum of states: as it would be without the updates, and as it is."""
    memory, weights = f.memory, f.work[row]
    for i in range(memory.in_use):
        noted += f.work[WALK, i] * weights[i] ** 2 * (memory.t - memory.decay_t)
    return noted, spread(f.P, weights, memory.in_use)


@kernel
def _restore(f: Filter, row: int, value: float, before: float, variance: float) -> None:
    if variance > 0.0:
        direction = f.work[NOISE]
        product(direction, f.P, f.work[row], f.memory.in_use)
        back = (value - inner(f.x, f.work[row])) / variance
        add_multiple(f.x[: f.memory.in_use], back, direction[: f.memory.in_use])
        add_outer(f.P, direction, max(before - variance, 0.0) / variance**2, f.memory.in_use)


@inlined
def note_weak_states(f: Filter) -> None:
    memory, scale, bias = f.memory, f.work[SHARED_SCALE], f.work[YAW_BIAS]
    memory.scale, memory.scale_variance = inner(f.x, scale), spread(f.P, scale, memory.in_use)
    memory.yaw_bias, memory.yaw_bias_variance = inner(f.x, bias), spread(f.P, bias, memory.in_use)
