"""Integrals, interpolation and runs of sampled series. Time is along the first axis."""

import numpy as np

from ..arrays import Array
from .rotations import apply, matrix_from_rotvec


def trapezoids(values: Array, dt: Array | float) -> Array:
    """The integral from each sample to the next; ``dt`` is the time between them."""
    return (0.5 * (values[1:] + values[:-1]).T * dt).T


def running_sum(steps: Array) -> Array:
    """From zero, so one longer than ``steps``."""
    return np.concatenate([np.zeros((1, *steps.shape[1:])), np.cumsum(steps, axis=0)])


def integral(values: Array, dt: Array | float) -> Array:
    """From the first sample to each. A ``dt`` of zero leaves a gap out."""
    return running_sum(trapezoids(values, dt))


def strapdown(rate: Array, force: Array, dt: Array | float) -> tuple[Array, Array]:
    """An IMU's attitude and integrated specific force at each sample, in the first one's axes."""
    R = matrix_from_rotvec(np.concatenate([np.zeros_like(rate[:1]), trapezoids(rate, dt)]))
    for shift in 2 ** np.arange(len(R).bit_length()):  # a running product by doubling
        R[shift:] = R[:-shift] @ R[shift:]
    return R, integral(apply(R, force), dt)


def interpolated(times: Array, t: Array, values: Array) -> Array:
    """``np.interp`` of each column."""
    return np.stack([np.interp(times, t, column) for column in values.T], axis=-1)


def runs(keep: Array, ids: Array | None = None) -> list[Array]:
    """The indices at which ``keep`` holds, grouped where they, or their ids, follow one another."""
    index = np.flatnonzero(keep)
    cuts = np.flatnonzero(np.diff(index if ids is None else ids[index]) > 1) + 1
    return np.split(index, cuts) if len(index) else []


def is_reset(step: Array | float, max_gap: float) -> Array:
    """Whether the filter starts afresh across each step of the IMU's time. NaN is no step."""
    return np.logical_or(step <= 0.0, step > max_gap)


def robust_std(values: Array) -> float:
    """The standard deviation about zero that the median size implies, so outliers do not count."""
    return 1.4826 * float(np.median(np.abs(values))) if values.size else 0.0
