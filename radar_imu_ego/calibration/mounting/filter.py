"""The regularised adaptive Kalman filter over a whole drive, repeated until the mount settles.

Each pass linearises the model about the last pass's smoothed solution, which makes it state-affine
for misalignments of any size. Between passes, each aid's noise is learnt and its outliers fade.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...estimators.adaptive.kalman import AdaptiveKalman
from ...geometry.rotations import apply
from .aids import aids
from .model import DEG, LEAST_SHOCK, SHOCK_GROUPS, Model, Prior, Values
from .steps import STEP

MOST_PASSES = 12
MEMORY = 3600.0  # s; a mount does not move, so little is forgotten
FLOOR = 0.02 * DEG  # the Earth's rotation and what else the model leaves out
CORRELATION = 10.0  # s over which the model's errors are taken to persist
LEAST_NOISE = 0.4  # of an aid's stated one
NUDGE = 1e-7


@dataclass(frozen=True)
class MountingFit:
    """Angles and their uncertainties are about the body's axes, in radians."""

    method: str
    R_body_imu: Array
    std: Array
    settled: bool
    askew: bool
    radars_refuted: bool
    #: By name, how far the solution lies from each prior, in its standard deviations.
    strain: dict[str, float]
    #: By aid, its noise over the expected one.
    noise: dict[str, float]
    #: At each step of the last pass: the estimate minus the final one, and its uncertainty.
    history: Array
    history_std: Array


@dataclass
class _Pass:
    parameters: Array  # the change to them, and to the states
    states: Array
    S: Array
    regressors: Array  # whitened, by step and row; zero where a row is silent
    innovations: Array  # whitened, at the final parameters; NaN where a row is silent
    shock_ratio: Array  # variance found over variance assumed, by group
    history: Array
    history_covariance: Array


def fit(model: Model) -> MountingFit:
    names = _rows(model, model.values)[0]
    noise = dict.fromkeys(names, 3.0)  # loose, while the first guess is poor
    for count in range(MOST_PASSES):
        result = _run(model, noise, robust=count > 1)
        model.values = _moved(model.values, model.states, result.states)
        model.values = _moved(model.values, model.parameters, result.parameters)
        sigma, before = np.sqrt(np.diag(result.S)), _spreads(model, noise)
        if count:
            _learn_noise(noise, names, result)
            # The fixed point is the maximum of the likelihood; the exponent only hastens it.
            scale = model.shock_scale * np.clip(result.shock_ratio**0.7, 0.3, 3.0)
            model.shock_scale = np.maximum(scale, LEAST_SHOCK)
        else:
            noise = dict.fromkeys(names, 1.0)
        model.settle(_moved(dict.fromkeys(model.parameters, np.zeros(1)), model.parameters, sigma))
        last = result.parameters[:3]
        steady = np.abs(np.log(_spreads(model, noise) / before)).max() < 0.25
        if count > 1 and steady and (np.abs(last) < 0.2 * sigma[:3] + 0.1 * FLOOR).all():
            break

    # The noise as learnt weighs the data, but no sensor is credited with less than its stated one.
    least_roll = model.be_cautious()
    cautious = _run(model, {name: max(factor, 1.0) for name, factor in noise.items()}, robust=True)
    variance = _variance(model, cautious) + FLOOR**2
    variance[0] = max(variance[0], least_roll**2)
    strain = {
        name: float(np.max(np.abs(model.values[name] - p.mean) / model.stated[name]))
        for name, p in model.parameters.items()
    }
    covariance = cautious.history_covariance
    return MountingFit(
        model.method,
        model.turn @ model.coarse.R_body_imu,
        np.sqrt(variance + last**2),
        bool((last**2 < variance).all()),
        model.askew,
        model.radars_refuted,
        strain,
        noise,
        result.history - last,
        np.sqrt(np.einsum("nii->ni", covariance)),
    )


def _rows(model: Model, values: Values) -> tuple[list[str], Array, Array]:
    """Every aid side by side: a name per column, residuals and their noise."""
    found = list(aids(model, values))
    return (
        [name for name, residual, _ in found for _ in residual.T],
        np.hstack([residual for _, residual, _ in found]),
        np.hstack([np.broadcast_to(std, residual.shape) for _, residual, std in found]),
    )


def _moved(values: Values, unknowns: dict[str, Prior], change: Array) -> Values:
    ends = np.cumsum([len(p.std) for p in unknowns.values()])
    parts = np.split(change, ends[:-1], axis=-1)
    return {**values, **{n: values[n] + part for n, part in zip(unknowns, parts, strict=True)}}


def _jacobian(
    function: Callable[[Values], Array], values: Values, unknowns: dict[str, Prior]
) -> Array:
    """By finite differences, for all steps at once."""
    size = sum(len(p.std) for p in unknowns.values())
    base = function(values)
    columns = [function(_moved(values, unknowns, NUDGE * unit)) - base for unit in np.eye(size)]
    return np.nan_to_num(np.stack(columns, axis=-1)) / NUDGE


def _start(values: Values, unknowns: dict[str, Prior]) -> tuple[Array, Array]:
    """The prior, as a change to the present values."""
    mean = [p.mean - np.atleast_2d(values[name])[0] for name, p in unknowns.items()]
    return np.concatenate(mean), np.diag(np.concatenate([p.std for p in unknowns.values()]) ** 2)


def _run(model: Model, noise: dict[str, float], robust: bool) -> _Pass:
    values, unknowns = model.values, (model.states, model.parameters)
    names, residual, std = _rows(model, values)
    std = std * [noise[name] for name in names]
    if robust:
        std = std * np.sqrt(1.0 + (residual / (4.0 * std)) ** 4)
    b = model.advance(values)
    A, Phi = (_jacobian(model.advance, values, group) for group in unknowns)
    C, Psi = (_jacobian(lambda v: -_rows(model, v)[1], values, group) for group in unknowns)
    G = model.shocks(A)
    Q = G @ G.transpose(0, 2, 1) + model.drift()[:, None, :] * np.eye(A.shape[1])

    rho, S = _start(values, model.parameters)
    kalman = AdaptiveKalman(*_start(values, model.states), rho, S, regularisation=np.linalg.inv(S))
    regressors, innovations = np.zeros(Psi.shape), np.full(residual.shape, np.nan)
    measured, variance = np.isfinite(residual + std), std**2
    kept, predicted = [], []
    for k in range(len(residual)):
        if k:
            kalman.predict(A[k - 1], b[k - 1], Phi[k - 1], Q[k - 1])
            predicted.append(kalman.P)
        if k % 40 == 39:  # this slow a forgetting need not be paid for at every step
            kalman.forget(1.0 - 40 * STEP / MEMORY)
        for i in np.flatnonzero(measured[k]):
            c, rho = C[k, i], kalman.rho
            sigma = (max(c.dot(kalman.P.dot(c)), 0.0) + variance[k, i]) ** 0.5
            innovation = kalman.update(residual[k, i], c, Psi[k, i], variance[k, i])
            regressors[k, i] = innovation.excitation
            innovations[k, i] = innovation.value / sigma + innovation.excitation.dot(rho)
        kept.append((kalman.x, kalman.P, kalman.rho, kalman.sensitivity, kalman.S[:3, :3].copy()))

    # Each step's state as it would be with the final parameters, then a backward pass.
    x, P, history, sensitivity, covariance = (np.array(part) for part in zip(*kept, strict=True))
    rho = kalman.rho
    x += apply(sensitivity, rho - history)
    ahead = apply(A, x[:-1]) + b + Phi @ rho
    before = np.array(predicted)
    gains = np.linalg.solve(before, A @ P[:-1])
    for k in range(len(x) - 2, -1, -1):
        x[k] += (x[k + 1] - ahead[k]).dot(gains[k])
        P[k] += gains[k].T.dot(P[k + 1] - before[k]).dot(gains[k])
    # The smoothed shocks' squares, and what they would sum to if their noise were as assumed.
    weights = np.linalg.solve(before, G)
    found = np.sum(np.einsum("nij,ni->nj", weights, x[1:] - ahead) ** 2, axis=0)
    expected = np.einsum("nij,nij->j", weights, (before - P[1:]) @ weights)
    found, expected = (np.bincount(SHOCK_GROUPS, part) + 2.0 for part in (found, expected))
    innovations -= regressors @ rho
    return _Pass(
        rho, x, kalman.S, regressors, innovations, found / expected, history[:, :3], covariance
    )


def _spreads(model: Model, noise: dict[str, float]) -> Array:
    """All that is learnt between passes."""
    priors = [p.std for p in model.parameters.values()]
    return np.concatenate([list(noise.values()), model.road_std, model.shock_scale, *priors])


def _learn_noise(noise: dict[str, float], names: list[str], result: _Pass) -> None:
    """Scale each aid's noise to its innovations."""
    for name, old in noise.items():
        errors = result.innovations[:, [name == other for other in names]]
        errors = errors[np.isfinite(errors)]
        if len(errors) > 20:
            noise[name] = max(old * float(np.percentile(np.abs(errors), 68.0)), LEAST_NOISE)


def _variance(model: Model, result: _Pass) -> Array:
    """The filter's own variance, or more where the innovations persist as white noise would not."""
    gain = result.S[:3]
    pulls = gain @ np.einsum("nrp,nr->pn", result.regressors, np.nan_to_num(result.innovations))
    window = np.ones(round(CORRELATION / STEP))
    scatter = np.array([np.mean(np.convolve(pull, window) ** 2) for pull in pulls])
    scatter *= (pulls.shape[1] + len(window)) / len(window)
    priors = gain**2 @ (1.0 / np.diag(_start(model.values, model.parameters)[1]))
    variance = np.maximum(np.diag(gain), scatter + priors)
    if slip := model.ignored_slip:
        sizes = [len(p.std) for p in model.parameters.values()]
        first = sum(sizes[: list(model.parameters).index("slip")])
        rows = result.regressors.reshape(-1, len(result.S))
        leak = gain @ rows.T @ rows[:, first : first + len(slip.std)]
        variance += leak**2 @ (slip.std**2 + slip.mean**2)
    return variance
