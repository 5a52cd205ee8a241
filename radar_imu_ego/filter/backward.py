"""The smoother's backward pass over the tape (Bryson and Frazier, as Bierman modified it).

It carries what all later data say of the state's error: a vector ``pull`` and a matrix ``weight``.
The smoothed state is x + P pull, and its covariance P - P weight P. No covariance is inverted, and
a step costs about what it did going forward.
"""

import math

from ..arrays import Array
from . import tape as t
from .jit import entry, inlined, kernel
from .linalg import (
    add_product,
    clear,
    copy,
    copy_records,
    floats,
    inner,
    narrow,
    propagate,
    undo_update,
)
from .output import write_estimate
from .pooling import pool, show_state
from .records import BA, NO_HEADING, POSE_STATES, ROLL, SCRATCH, ZEROS, Filter, Store
from .timeline import filter_of
from .vectors import wrap

#: A smoothed covariance costs more than all the rest. So it is held for so many seconds, unless a
#: variance of the forward filter's motion changes by this share.
HELD_TIME, HELD_CHANGE = 0.1, 0.15
PULL, VARIANCES, LATER = range(3)  # rows of ``vectors``
#: In the last of them, of later steps: when the covariance was made; whether the yaw bias got
#: pinned; the heading's own pull from a compass; and how far all else has moved the heading.
WHEN, PINNED, STEERED, TURNED = range(4)


@entry
def look_back(store: Store, vectors: Array, weight: Array, smoothed: Array, out: Array) -> int:
    """Write a row for each step on the tape. The three in between go on to the stretch before."""
    f, tape, end, steps = filter_of(store), store.tape, store.memory[0].taped, store.clock[0].traced
    pull, scratch, left = vectors[PULL], f.matrices[SCRATCH], steps
    copy(f.P, smoothed, len(smoothed))
    while end > 0:
        head = floats(tape[end - 1, : t.VARIANCE + 1])
        kind, n, last = int(head[t.KIND]), int(head[t.STATES]), end - 1
        end = last - int(head[t.ROWS])
        own = tape[end:last]
        if kind == t.UPDATED:
            undo_update(pull, weight, own, (len(own) - 2) // 2, n, scratch)
        elif kind == t.PREDICTED:
            copy(scratch[0], pull, len(pull))
            add_product(pull, own, scratch[0], n)
            propagate(weight, own, f.work[ZEROS], n, scratch)
        elif kind == t.STEPPED:
            left -= 1
            copy_records(store.memory, 0, store.traced_memory, left, 1)
            _write(f, own, vectors, weight, out[left])
        else:
            share, later = head[t.SHARE], vectors[LATER]
            for i in range(n, n + 1 if kind == t.FADED else len(pull)):
                _fade(pull, weight, i, share)
            later[WHEN] = later[WHEN] if share else math.nan
            if n == f.settings.i_heading or kind == t.BROKEN:
                own_pull = (1.0 - share) * (head[t.INNOVATION] - later[TURNED]) / head[t.VARIANCE]
                later[STEERED] = share * later[STEERED] + own_pull if share else 0.0
    copy(smoothed, f.P, len(smoothed))
    return steps


@inlined
def _fade(pull: Array, weight: Array, i: int, share: float) -> None:
    pull[i] = share * pull[i] if share else 0.0
    for k in range(len(pull)):
        weight[i, k] = weight[k, i] = share * weight[i, k] if share else 0.0
    weight[i, i] *= share


@kernel
def _write(f: Filter, own: Array, vectors: Array, weight: Array, row: Array) -> None:
    memory, n, later, pull = f.memory, f.memory.in_use, vectors[LATER], vectors[PULL]
    if not math.isfinite(inner(pull, pull)):  # the filter went astray later on
        clear(vectors, 1)
        clear(weight, len(weight))
    copy(f.x, own[n], len(f.x))
    add_product(f.x, own, pull, n)
    f.x[ROLL] = wrap(f.x[ROLL], math.pi)
    if memory.heading_grade != NO_HEADING:
        i = f.settings.i_heading
        later[TURNED] = f.x[i] - own[n, i]
        f.x[i] += own[i, i] * later[STEERED]
    when, pose, before = memory.t // HELD_TIME, f.settings.i_pose, floats(vectors[VARIANCES, :BA])
    changed = when != later[WHEN]
    for i in range(BA):
        changed |= abs(own[i, i] - before[i]) > HELD_CHANGE * before[i]
    if changed:
        for i in range(BA):
            vectors[VARIANCES, i] = own[i, i]
        clear(f.P, len(f.P))
        narrow(f.P, own, weight, n, f.matrices[SCRATCH])
        for i in range(pose, pose + POSE_STATES):  # the odometry is only summed anew
            for k in range(pose, pose + POSE_STATES):
                f.P[i, k] = own[i, k]
    memory.bias_pinned |= later[PINNED] > 0.0
    later[WHEN], later[PINNED] = when, memory.bias_pinned
    pool(f)
    show_state(f)
    write_estimate(f, 0, row)
