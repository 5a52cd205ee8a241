"""New points against older ones, by the likelihood of a Gaussian mixture.

Each new point may be any of its neighbours, or clutter. The likelihood's curvature is then flat
along a smooth wall, and where no point recurs, so that a match knows what it has not seen.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from ..arrays import Array

NEIGHBOURS, FURTHEST = 16, 16.0  # of each new point; squared sigmas up to which they count
CLUTTER = 2.0  # against 1 for a neighbour in the very same place
WANDER = 0.03  # m per root of a second by which dead reckoning strays
ITERATIONS = 3
CELL, FEWEST_CELLS = 2.0, 6  # m within which the errors of points go together; that show a scatter


class Cloud(NamedTuple):
    t: Array
    position: Array  # complex
    jacobian: Array  # of that, with a column for each unknown
    sight: Array  # the unit vector from the radar
    along: Array  # variances along that, and across
    across: Array


class Registration(NamedTuple):
    significance: float  # sigmas by which the first unknown's curvature exceeds what chance gives
    prior: Array  # the information matrix of the unknowns before; and that of the points alone
    information: Array
    gradient: Array  # of their log likelihood, where the step is zero
    age: float  # s to the middle of the pairs
    new: Array  # of each pair: its new point, its weight, and its squared sigmas along and across
    weight: Array
    along: Array
    across: Array

    def shows(self, *unknowns: int) -> tuple[Array, Array]:
        """Its information matrix and vector on these unknowns, allowing for all the others."""
        which = np.array(unknowns)
        others, A = np.setdiff1d(np.arange(len(self.prior)), which), self.information
        doubt = np.linalg.inv(np.linalg.inv(self.prior)[np.ix_(others, others)])
        gain = np.linalg.solve(A[np.ix_(others, others)] + doubt, A[np.ix_(others, which)]).T
        information = A[np.ix_(which, which)] - gain @ A[np.ix_(others, which)]
        return information, self.gradient[which] - gain @ self.gradient[others]


#: Work that pauses every millisecond or so, for a node to get on with its IMU. None: no result.
Job = Generator[None, None, Registration | None]


def register(new: Cloud, old: Cloud, prior: Array) -> Job:
    """``prior``: the information matrix of the unknowns."""
    i, j = _neighbours(new, old)
    yield
    # A covariance is its mean variance, and a complex number for how it is drawn out.
    age = new.t[i] - old.t[j]
    mean = 0.5 * ((new.along + new.across)[i] + (old.along + old.across)[j]) + WANDER**2 * age
    drawn = _elongation(new)[i] + _elongation(old)[j]
    turn, stds = np.exp(-0.5j * np.angle(drawn)), np.sqrt([mean + abs(drawn), mean - abs(drawn)])
    apart = new.position[i] - old.position[j]
    residual = _whitened(apart * turn, stds)
    near = (residual * residual).sum(0) < FURTHEST
    if np.count_nonzero(near) < len(prior):
        return None
    i, j, age, mean, drawn, apart, turn = (a[near] for a in (i, j, age, mean, drawn, apart, turn))
    yield
    moves = (new.jacobian[i] - old.jacobian[j]).T
    residual, J = residual[:, near], _whitened(moves * turn, stds[:, None, near])
    firsts = np.flatnonzero(np.diff(i, prepend=-1))
    owner, step = np.cumsum(np.diff(i, prepend=i[0]) > 0), np.zeros(len(prior))
    for iteration in range(ITERATIONS + 1):
        yield
        off = residual + step @ J
        weight = np.exp(-0.5 * (off * off).sum(0))
        weight /= (np.add.reduceat(weight, firsts) + CLUTTER)[owner]
        slopes = J[0] * off[0] + J[1] * off[1]
        scores = np.add.reduceat(slopes * weight, firsts, 1)
        sure = (J[0] * weight) @ J[0].T + (J[1] * weight) @ J[1].T
        # Louis' formula: less what is lost by not knowing which neighbour it is.
        curvature = sure - (slopes * weight) @ slopes.T + scores @ scores.T
        if iteration < ITERATIONS:
            damped = 0.5 * (sure + _positive(curvature, prior)) + prior
            step -= np.linalg.solve(damped, scores.sum(1) + prior @ step)
    cells = np.unique(np.round(new.position[i[firsts]] / CELL), return_inverse=True)[1]
    together = np.bincount(cells, scores[0])
    own = np.add.reduceat(weight * (J[0, 0] ** 2 + J[1, 0] ** 2 - slopes[0] ** 2), firsts)
    own += scores[0] ** 2
    chance = np.linalg.norm(np.bincount(cells, own - own.mean()))
    significance = curvature[0, 0] / chance if len(together) >= FEWEST_CELLS else 0.0
    curvature = _positive(curvature, prior)
    # The scatter of the cells' scores shows how far the pairs are from independent.
    share = min(curvature[0, 0] / ((together**2).sum() + 1e-9), 1.0)
    left, lean = (apart + step @ moves) / new.sight[i], (drawn / new.sight[i] ** 2).real
    return Registration(
        float(significance),
        prior,
        share * curvature,
        share * (curvature @ step - scores.sum(1)),
        float(np.average(new.t.max() - new.t[i] + 0.5 * age, weights=weight * age * age)),
        i,
        weight,
        left.real**2 / (mean + lean),
        left.imag**2 / (mean - lean),
    )


def _neighbours(new: Cloud, old: Cloud) -> tuple[Array, Array]:
    """Pairs of indices, in the order of the new points."""
    from scipy.spatial import cKDTree

    reach = np.sqrt(2.0 * FURTHEST * np.median(np.maximum(new.along, new.across)))
    tree = cKDTree(np.column_stack([old.position.real, old.position.imag]), balanced_tree=False)
    points = np.column_stack([new.position.real, new.position.imag])
    distance, found = tree.query(points, NEIGHBOURS, distance_upper_bound=reach)
    i, k = np.nonzero(np.isfinite(distance))
    return i, found[i, k]


def _elongation(cloud: Cloud) -> Array:
    return 0.5 * (cloud.along - cloud.across) * cloud.sight**2


def _whitened(values: Array, stds: Array) -> Array:
    return np.array([values.real, values.imag]) / stds


def _positive(curvature: Array, prior: Array) -> Array:
    """Without the directions in which chance has made it negative."""
    scale = np.sqrt(np.outer(prior.diagonal(), prior.diagonal()))
    values, vectors = np.linalg.eigh(curvature / scale)
    return (vectors * np.maximum(values, 0.0)) @ vectors.T * scale
