"""Keeps the scale that all speed sensors share from being learnt where nothing shows it.

At a steady speed, a vehicle that is 1 % faster with sensors that read 1 % low looks the same.
Nothing restores that direction of the state, so the slightest error of linearisation adds up,
to metres per second in an hour. Real information comes in manoeuvres or from positions, and
comes fast. So a second that has narrowed the shared scale only slightly is taken back.
"""

from .jit import kernel
from .linalg import add_outer, inner, product, spread
from .records import NOISE, SHARED_SCALE, WALK, Filter

LEAST_GAIN = 0.005  # share of the variance that a second of real information removes


@kernel
def hold_speed_scale(f: Filter) -> None:
    memory, weights, direction = f.memory, f.work[SHARED_SCALE], f.work[NOISE]
    variance, before = spread(f.P, weights, memory.in_use), memory.scale_variance
    for i in range(memory.in_use):
        before += f.work[WALK, i] * weights[i] ** 2 * (memory.t - memory.decay_t)
    if variance > 0.0 and abs(before - variance) < LEAST_GAIN * before:
        product(direction, f.P, weights, memory.in_use)
        back = (memory.scale - inner(f.x, weights)) / variance
        for i in range(memory.in_use):
            f.x[i] += back * direction[i]
        add_outer(f.P, direction, max(before - variance, 0.0) / variance**2, memory.in_use)


@kernel
def note_speed_scale(f: Filter) -> None:
    weights = f.work[SHARED_SCALE]
    f.memory.scale = inner(f.x, weights)
    f.memory.scale_variance = spread(f.P, weights, f.memory.in_use)
