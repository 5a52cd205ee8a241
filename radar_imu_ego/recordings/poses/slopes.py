"""The rate of change of a noisy series with uneven stamps, gaps and jumps."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...arrays import Array
from ...metrics import MAX_TRUTH_GAP

MOST_NEIGHBOURS, WIDEST = 50, 1.0  # samples and seconds on each side of a fit
GAP_STEPS, LEAST_GAP = 3.5, 0.1  # usual steps, and seconds, between samples that are not joined
JUMP_SIGMAS = 8.0


class Signal(NamedTuple):
    """What is known of a quantity, in its own unit and seconds."""

    wanted: float  # the noise of its slope, which sets how wide the fits are
    acceleration: float  # the most that it has
    least_jump: float


class SlopeFit(NamedTuple):
    value: Array
    slope: Array  # NaN near a gap, a jump or an end
    noise: float  # of the samples; these three are standard deviations
    value_noise: Array
    slope_noise: Array


def fit(t: Array, values: Array, step: float, signal: Signal) -> SlopeFit:
    """A cubic through the neighbours of each of five or more samples, which are ``step`` apart.

    It takes no more neighbours than the noise asks for, so clean samples keep their detail.
    """
    noise = _noise(t, values)
    # A cubic's slope over 2k samples has the variance 75/8 noise^2 / (k^3 step^2).
    needed = math.ceil((75 / 8 * (noise / step / signal.wanted) ** 2) ** (1 / 3))
    k = max(2, min(needed, MOST_NEIGHBOURS, round(WIDEST / step)))

    def around(series: Array, pad: float) -> Array:
        padding = np.full((k, *series.shape[1:]), pad)
        return sliding_window_view(np.concatenate([padding, series, padding]), 2 * k + 1, axis=0)

    stretch = np.append(0, np.cumsum(_breaks(t, values, step, noise, signal)))
    joined = around(stretch, -1) == stretch[:, None]
    usable = np.minimum(joined[:, :k].sum(1), joined[:, k + 1 :].sum(1)) >= max(2, k // 2)
    x = (around(t, 0.0) - t[:, None]) * joined / (k * step)
    powers = np.stack([joined, x, x * x, x * x * x], axis=1)
    inverse = np.linalg.inv(powers @ powers.transpose(0, 2, 1) + 1e-10 * np.eye(4))
    terms = inverse @ (powers @ (around(values, 0.0) - values[:, :, None]).transpose(0, 2, 1))
    terms[~usable, 0], terms[~usable, 1] = 0.0, np.nan
    gains = np.sqrt(np.abs(np.where(usable[:, None], inverse[:, [0, 1], [0, 1]], 1.0)))
    value, slope = values + terms[:, 0], terms[:, 1] / (k * step)
    return SlopeFit(value, slope, noise, noise * gains[:, 0], noise * gains[:, 1] / (k * step))


def _noise(t: Array, values: Array) -> float:
    """Of the noisiest column, from what no cubic through five samples explains."""
    times = sliding_window_view(t, 5)
    weights = 1.0 / (times[:, :, None] - times[:, None, :] + np.eye(5)).prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    near = sliding_window_view(values, 5, axis=0) - values[2:-2, :, None]
    left = np.abs(np.einsum("nj,ncj->nc", weights, near))
    return float(np.percentile(left, 75, axis=0).max() / 1.15)  # a quantile, for jumps' sake


def _breaks(t: Array, values: Array, step: float, noise: float, signal: Signal) -> Array:
    """Between which samples there is a gap, or a step that those around it do not explain."""
    dt = np.diff(t)
    slopes = np.diff(values, axis=0) / dt[:, None]
    usual = np.median(sliding_window_view(np.pad(slopes, ((2, 2), (0, 0)), "reflect"), 5, 0), 2)
    jump = np.linalg.norm(slopes - usual, axis=1) * dt
    allowed = JUMP_SIGMAS * math.sqrt(2.0) * noise * np.maximum(dt / step, 1.0)
    allowed += signal.least_jump + signal.acceleration * dt * dt
    return (jump > allowed) | (dt > min(max(GAP_STEPS * step, LEAST_GAP), MAX_TRUTH_GAP))
