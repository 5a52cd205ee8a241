"""The smoother's backward pass over the history (Bryson and Frazier, as Bierman modified it).

It carries what all later data say of the state's error: an information vector, and a matrix
``weight``. The smoothed state is x + P information, and its covariance P - P weight P. Nothing
is inverted, and a step costs about what it did going forward.
"""

import math

from ..arrays import Array
from . import history as h
from .jit import inlined, kernel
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
from .mixture import show_state, weigh_priors
from .records import BA, NO_HEADING, POSE_STATES, ROLL, SCRATCH, ZEROS, Filter, Store
from .vectors import wrap

#: A smoothed covariance costs more than all the rest. So it is held for so many seconds, unless a
#: variance of the forward filter's motion changes by this share.
HELD_TIME, HELD_CHANGE = 0.1, 0.15
INFORMATION, VARIANCES, LATER = range(3)  # rows of ``vectors``
#: In the last of them, of later steps: when the covariance was made; whether the yaw bias got
#: pinned; the information from updates of the heading alone; how far all else has moved it.
WHEN, PINNED, STEERED, TURNED = range(4)


@kernel
def step_back(f: Filter, store: Store, end: int, step: int, vectors: Array, weight: Array) -> int:
    """Undo the entries before row ``end`` as far as this step's, and leave its smoothed state.

    Returns the row at which to go on.
    """
    information, scratch = vectors[INFORMATION], f.matrices[SCRATCH]
    while end > 0:
        head = floats(f.history[end - 1, : h.VARIANCE + 1])
        kind, n, last = int(head[h.KIND]), int(head[h.STATES]), end - 1
        end = last - int(head[h.ROWS])
        own = f.history[end:last]
        if kind == h.UPDATED:
            undo_update(information, weight, own, (len(own) - 2) // 2, n, scratch)
        elif kind == h.PREDICTED:
            copy(scratch[0], information, len(information))
            add_product(information, own, scratch[0], n)
            propagate(weight, own, f.work[ZEROS], n, scratch)
        elif kind == h.STEPPED:
            copy_records(store.memory, 0, store.history_memory, step, 1)
            _smooth(f, own, vectors, weight)
            break
        else:
            share, later = head[h.SHARE], vectors[LATER]
            for i in range(n, n + 1 if kind == h.FADED else len(information)):
                _fade(information, weight, i, share)
            later[WHEN] = later[WHEN] if share else math.nan
            if n == f.map.i_heading or kind == h.BROKEN:
                alone = (1.0 - share) * (head[h.INNOVATION] - later[TURNED]) / head[h.VARIANCE]
                later[STEERED] = share * later[STEERED] + alone if share else 0.0
    return end


@inlined
def _fade(information: Array, weight: Array, i: int, share: float) -> None:
    information[i] = share * information[i] if share else 0.0
    for k in range(len(information)):
        weight[i, k] = weight[k, i] = share * weight[i, k] if share else 0.0
    weight[i, i] *= share


@kernel
def _smooth(f: Filter, own: Array, vectors: Array, weight: Array) -> None:
    n, later, information = f.state.in_use, vectors[LATER], vectors[INFORMATION]
    if not math.isfinite(inner(information, information)):  # the filter went astray later on
        clear(vectors, 1)
        clear(weight, len(weight))
    copy(f.x, own[n], len(f.x))
    add_product(f.x, own, information, n)
    f.x[ROLL] = wrap(f.x[ROLL], math.pi)
    if f.map.heading_grade != NO_HEADING:
        i = f.map.i_heading
        later[TURNED] = f.x[i] - own[n, i]
        f.x[i] += own[i, i] * later[STEERED]
    when, pose, before = f.time.t // HELD_TIME, f.state.i_pose, floats(vectors[VARIANCES, :BA])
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
    later[WHEN], later[PINNED] = when, max(later[PINNED], 1.0 * f.gyro.bias_pinned)
    weigh_priors(f, later[PINNED] > 0.0)
    show_state(f)


@kernel
def exchange_covariance(f: Filter, smoothed: Array) -> None:
    """The smoothed one is held from step to step, and so must outlast a stretch's forward pass."""
    for i in range(len(smoothed)):
        copy(f.matrices[SCRATCH, 0], smoothed[i], len(smoothed))
        copy(smoothed[i], f.P[i], len(smoothed))
        copy(f.P[i], f.matrices[SCRATCH, 0], len(smoothed))
