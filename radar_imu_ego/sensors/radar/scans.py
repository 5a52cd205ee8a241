"""A scan's detections to the radar's own velocity, with moving objects rejected.

Many scans are reduced at once, each independently of the others and of the filter. The two
largest clusters are kept, since the largest may be a truck alongside; the filter's gate chooses.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from ...arrays import Array

SAMPLE, TRIALS = 40, 32  # detections that vote, and velocities that they vote on
INLIER_SIGMAS = 2.5
ANGLE_NOISE = 0.004  # rad; turns speed into Doppler noise
SMALLEST_CLUSTER = 0.15  # share of a scan; random detections agree in smaller ones by chance
LEAST_SPREAD = 0.002  # rad^2 of the detections' directions, about 2.5 degrees
SPEEDS = (-15.0, 70.0)  # m/s among which a wrapped scan's own is sought
SHARPNESS, SPEED_COST = 4.0, 1e-4  # of that search's score; of aliases, the slowest wins
ROUNDING = 0.1  # of a step, by which a driver's arithmetic may miss a multiple of it
DRAWS = np.random.RandomState(1).uniform(size=(3, TRIALS))
# Of a detection's u, closing speed and 1: the products that are summed, and where those of u lie.
_LEFT, _RIGHT = np.array([[0, 0, 0, 1, 1, 2, 0, 1, 2, 3, 4], [0, 1, 2, 1, 2, 2, 3, 3, 3, 3, 4]])
_SYMMETRIC = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])
_RIDGE, _VOTERS, _ONES = 1e-9 * np.eye(3), np.arange(SAMPLE), np.ones(SAMPLE)
# For the cross products of three vectors, as nine rows: each takes the next two, in both senses.
_NEXT, _AFTER = (np.roll(np.arange(3), -k) for k in (1, 2))
_FACTORS = np.array(
    [3 * axis + pick[:, None] for axis, pick in product((_NEXT, _AFTER), (_NEXT, _AFTER))]
)


class Clusters(NamedTuple):
    """A row per scan, but for ``members``, which has one per detection."""

    found: Array
    velocity: Array  # the radar's own, in its axes
    geometry: Array  # sum of u u' over the members
    size: Array
    variance: Array  # of one member's radial velocity
    members: Array


def directions(azimuth: Array, elevation: Array) -> Array:
    """Unit vectors as columns. An elevation of NaN is not measured, and taken as zero."""
    u = np.array([np.cos(azimuth), np.sin(azimuth), np.zeros(len(azimuth))])
    if np.count_nonzero(np.abs(elevation) > 0):
        elevation = np.where(np.isnan(elevation), 0.0, elevation)
        u[:2] *= np.cos(elevation)
        u[2] = np.sin(elevation)
    return u


def largest_clusters(u: Array, closing: Array, sizes: Array, std: Array) -> Clusters:
    """Of consecutive scans with these sizes, none empty; ``closing`` is minus the range rate."""
    starts, values = sizes.cumsum() - sizes, np.empty((5, len(closing)))
    values[:3], values[3], values[4] = u, closing, 1.0
    flat = np.maximum.reduceat(np.abs(u[2]), starts) < 1e-9
    velocity = _vote(values[:4], starts, sizes, std, flat)
    terms, noise = values.take(_LEFT, 0) * values.take(_RIGHT, 0), std * std
    members = _agreeing(values[:4], sizes, velocity, noise)
    for last in (False, True):
        sums = np.add.reduceat(terms * members, starts, axis=1).T
        geometry, moment, count = sums.take(_SYMMETRIC, 1), sums[:, 6:9], sums[:, -1]
        velocity = np.linalg.solve(geometry + _RIDGE, moment[:, :, None])[:, :, 0]
        if last:
            break
        fitted, members = members, _agreeing(values[:4], sizes, velocity, noise)
        if members.tobytes() == fitted.tobytes():
            break
    unknowns = 3 - flat
    scatter = (sums[:, -2] - _added((velocity * moment).T)) / np.maximum(count - unknowns, 1)
    found = count >= np.maximum(unknowns + 2, SMALLEST_CLUSTER * sizes)
    return Clusters(found, velocity, geometry, count, np.maximum(scatter, noise), members)


def _agreeing(values: Array, sizes: Array, velocity: Array, noise: Array) -> Array:
    """Which detections suit their scan's velocity."""
    reach = INLIER_SIGMAS**2 * (noise + ANGLE_NOISE**2 * _added(velocity.T**2))
    residual = values[3] - _added(values[:3] * velocity.T.repeat(sizes, 1))
    return residual * residual < reach.repeat(sizes)


def _added(three: Array) -> Array:
    """numpy's sum takes longer to set up than this takes."""
    return three[0] + three[1] + three[2]


def _vote(values: Array, starts: Array, sizes: Array, std: Array, flat: Array) -> Array:
    """RANSAC with a fixed draw, so that a scan always gives the same answer."""
    size, first = sizes[:, None], starts[:, None]
    drawn = values.take(
        first + (DRAWS[:, None] * size).astype(np.intp), 1
    )  # value, pick, scan, trial
    if np.count_nonzero(flat):
        drawn[:, 2, flat] = np.array([0.0, 0.0, 1.0, 0.0])[:, None, None]
    a, b, c, d = drawn[:3].reshape(9, -1, TRIALS).take(_FACTORS, 0)
    crossed = a * d - c * b
    volume, trials = _added(drawn[:3, 0] * crossed[0]), _added(drawn[3, :, None] * crossed)
    trials *= volume / (volume * volume + 1e-14)
    trials[:, :, 0] = drawn[:3, 0, :, 0] * drawn[3, 0, :, 0]  # for detections that all lie one way
    trials = trials.transpose(1, 2, 0)
    voters = values.take(first + _VOTERS * size // SAMPLE, 1)
    cost = trials @ voters[:3].transpose(1, 0, 2)
    cost -= voters[3, :, None]
    cost *= cost
    squares = np.add.reduce(voters[3] * voters[3], 1)
    reach = INLIER_SIGMAS**2 * (std * std + ANGLE_NOISE**2 / SAMPLE * squares)
    np.minimum(cost, reach[:, None, None], out=cost)
    return trials[np.arange(len(sizes)), (cost @ _ONES).argmin(1)]


def as_lines(clusters: Clusters, shared_std: Array) -> tuple[Array, Array, Array, Array]:
    """Each velocity as independent beams: how many, directions, radial velocities and variances.

    More detections cannot average away what they share, hence the floor. A direction over which
    they hardly spread is left out, as noise in their angles would bias it.
    """
    weights, vectors = np.linalg.eigh(clusters.geometry)
    weights, vectors = weights[:, ::-1], vectors.transpose(0, 2, 1)[:, ::-1]
    vectors = vectors * np.copysign(1.0, vectors.max(2) + vectors.min(2))[:, :, None]
    floor = shared_std**2 + (0.5 * ANGLE_NOISE) ** 2 * _added(clusters.velocity.T**2)
    speeds = -(vectors @ clusters.velocity[:, :, None])[:, :, 0]
    variances = clusters.variance[:, None] / np.maximum(weights, 1e-9) + floor[:, None]
    count = (weights > LEAST_SPREAD * clusters.size[:, None]).sum(1)
    return np.where(clusters.found, count, 0), vectors.reshape(-1, 9), speeds, variances


def unwrapped(u: Array, closing: Array, forward: Array, limit: float) -> Array:
    """One scan's wrapped Doppler, by the forward speed that explains most of it."""
    along = forward @ u
    speeds = np.arange(SPEEDS[0], SPEEDS[1], max(limit / 6.0, 0.02))
    voters = np.arange(2 * SAMPLE) * len(closing) // (2 * SAMPLE)
    phase = (closing[voters] - speeds[:, None] * along[voters]) * (np.pi / limit)
    score = np.exp(SHARPNESS * (np.cos(phase) - 1.0)).mean(1) - SPEED_COST * np.abs(speeds)
    expected = speeds[score.argmax()] * along
    return closing + 2.0 * limit * np.round((expected - closing) / (2.0 * limit))


def reduce_scan(
    radial_velocity: Array, azimuth: Array, elevation: Array | None, doppler_std: float
) -> tuple[Array, Array, Array] | None:
    """One scan's largest cluster: velocity, its information matrix and the members' mask."""
    u = directions(azimuth, np.zeros(len(azimuth)) if elevation is None else elevation)
    usable = np.isfinite(radial_velocity) & np.isfinite(u).all(0)
    if not usable.any():
        return None
    sizes, std = np.array([usable.sum()]), np.array([doppler_std])
    clusters = largest_clusters(u[:, usable], -radial_velocity[usable], sizes, std)
    if not clusters.found[0]:
        return None
    usable[usable] = clusters.members
    return clusters.velocity[0], clusters.geometry[0] / clusters.variance[0], usable


def common_step(values: Array, step: float) -> float:
    """The largest of which these positive values and ``step`` are all multiples, to rounding."""
    if step < np.inf and np.abs(values - step * np.rint(values / step)).max() <= ROUNDING * step:
        return step
    for value in np.unique(values).tolist():
        step = value if step == np.inf else step
        while (rest := abs(value - step * round(value / step))) > ROUNDING * step:
            value, step = step, rest
            if step < 1e-2:
                return 0.0
    return step
