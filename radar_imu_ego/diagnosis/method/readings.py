"""How to read each probe, given the motion: its sign, its axes, and roughly its mount."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...config import Config
from ...geometry.mounts import Mount
from ...geometry.rotations import rot_x, rot_y, rot_z, signed_permutations, skew
from ...geometry.series import robust_std
from ...sensors.advice import Probe, Series
from ..evidence import SECOND, Evidence, smoothed
from . import FAULT
from .motion import SHOWN, is_unsigned

ROUGH = math.radians(6.0)  # a smaller error of angle is for the fine fit
FAR_OFF = 1.25 * FAULT  # a mount at any angle or place is a longer guess than a sign
SWAP = 1.05 * FAULT  # on a straight, a beam's sign reads like the other end's mount
GROSS = 0.2  # a smaller error of scale is for the fine fit too
UNPLACED, AIMED, PLACED = range(3)  # of a mount, nothing is trusted, its angles, or all
FURTHEST_BACK = 3.0  # m behind the rear axle at which a sensor may sit
FOLLOWS = 0.2  # share of a reading that the motion may leave unexplained, beyond its noise


@dataclass
class Reading:
    """How one probe is read."""

    axes: Array
    mount: Mount  # what the parameters would say, with no fine change
    start: Mount  # what the data say, roughly
    scale: float  # its readings over the truth
    cost: float
    takes: Probe | None = None  # whose mount it has
    follows: bool = True
    signed: bool = False  # whether the data rule out the opposite sign
    sided: bool = False  # and the mirror image


class _Relation(NamedTuple):
    """A probe's readings as ``D @ [v, w]``, by regression."""

    D: Array
    covariance: Array  # of each row
    follows: bool


def choose_readings(
    evidence: Evidence,
    motion: Array,
    delays: dict[str, float],
    probes: list[Probe],
    trust: dict[str, int],
    config: Config,
) -> dict[str, Reading]:
    """``motion`` is the velocity and the rate; ``trust`` says how much of each mount is known."""
    relations = {p.name: _relation(evidence, p, delays[p.name], motion) for p in probes}
    axes = {probe.name: evidence.series[probe.name].axes for probe in probes}
    # The lead's speed is that of its own side of the vehicle. Most probes know where they sit.
    sides = [
        _side(relations[p.name].D) - _side(expected)
        for p in probes
        for expected in [_expected(p, p.mount)[axes[p.name]]]
        if np.linalg.norm(expected[:, 0]) > 0.3 and trust[p.name] == PLACED and not p.sign_only
    ]
    # A rear axle that slips in turns is like one that is further ahead.
    vehicle = config.vehicle
    slip = np.array([vehicle.slip_gradient, vehicle.slip_gradient_std]) * vehicle.on_road
    slip *= turning_speed(motion) ** 2
    found, choosers = {}, {}
    for probe in probes:
        name, relation = probe.name, relations[probe.name]
        if sides and vehicle.on_road:
            relation.D[:, 5] += relation.D[:, 0] * np.median(sides)
        others = [p for p in probes if p is not probe and type(p.own) is type(probe.own)]
        others = [p for p in others if p.mounted and trust[p.name] != UNPLACED]
        loose = np.add(slip, [0.0, FURTHEST_BACK * (trust[name] == AIMED)])
        choosers[name] = _Chooser(probe, relation, axes[name], loose, vehicle.on_road)
        found[name] = choosers[name].best(None if trust[name] == UNPLACED else others)
    for name, reading in found.items():  # a mount can be taken only from a sensor that has left it
        if reading.takes and not found[reading.takes.name].takes:
            found[name] = choosers[name].best([])
    return found


def directions(probe: Probe, series: Series, motion: Array) -> Array:
    """The sign that each of its readings lacks."""
    return np.where(is_unsigned(probe, series) & (motion[:, 0] < 0.0), -1.0, 1.0)


def turning_speed(motion: Array) -> float:
    u, w = np.nan_to_num(motion[:, [0, 5]]).T
    return math.sqrt(np.sum((u * w) ** 2) / (w @ w + 1e-9))


def _relation(evidence: Evidence, probe: Probe, delay: float, motion: Array) -> _Relation:
    series = evidence.series[probe.name]
    Y = series.at(evidence.t + delay) * directions(probe, series, motion)[:, None]
    known = np.isfinite(Y.sum(1) + motion.sum(1))
    both = smoothed(np.column_stack([Y, motion, np.ones(len(Y))]), known, SECOND // 2)[known]
    Y, X = np.split(both, [Y.shape[1]], axis=1)
    if len(X) < SECOND:
        return _Relation(np.zeros((Y.shape[1], 6)), 1e6 * np.eye(6), True)
    size = math.sqrt(np.mean(Y**2)) + 1e-3
    # Priors keep the noise of an axis that never moves from explaining anything. The offset is
    # for the gyro's bias.
    unit = size / (math.sqrt(np.mean(X[:, :3] ** 2) * 3) + 0.1) if not probe.turns else 100.0
    prior = np.diag(np.array([3 * unit] * 3 + [6 * unit] * 3 + [0.2 * unit]) ** -2.0)
    weights, noise = np.ones(len(X)), 0.1 * size
    for _ in range(4):
        weighted = X.T * weights / (SECOND * noise**2)
        covariance = np.linalg.inv(weighted @ X + prior)
        D = (covariance @ weighted @ Y).T
        misses = np.linalg.norm(Y - X @ D.T, axis=1)
        noise = robust_std(misses) + 0.003 * size + 0.002
        weights = 1.0 / (1.0 + (misses / (3.0 * noise)) ** 2)
    own = series.noise
    follows = np.percentile(misses, 75) < FOLLOWS * size + 2.0 * own + 0.02
    # One that reads nothing but its noise where it should read much is as blind.
    expected = X[:, :6] @ _expected(probe, probe.mount)[series.axes].T
    silent = size < 3.0 * own + 0.01 and np.sqrt(np.mean(expected**2)) > 10.0 * size + 0.3
    return _Relation(D[:, :6], covariance[:6, :6], bool(follows and not silent))


def _expected(probe: Probe, mount: Mount) -> Array:
    if probe.turns:
        return np.eye(3, 6, 5)
    return mount.R_body_sensor.T @ np.column_stack([np.eye(3), -skew(mount.position)])


def _side(D: Array) -> float:
    """How far to the left it sits, in effect, whatever its axes and scale."""
    return float(-(D[:, 5] @ D[:, 0]) / (D[:, 0] @ D[:, 0] + 1e-12))


class _Chooser:
    """The ways to read one probe."""

    def __init__(
        self, probe: Probe, relation: _Relation, axes: Array, slip: Array, on_road: bool
    ) -> None:
        self._probe, self._relation, self._axes, self._on_road = probe, relation, axes, on_road
        sideways = np.linalg.norm(probe.mount.R_body_sensor[1, axes]) if len(axes) == 1 else 1.0
        reach = 0.05 + 0.04 * float(np.linalg.norm(probe.mount.position)) + slip[1] * sideways
        self._slip = np.array([slip[0], 0.0, 0.0])
        # The body rolls and pitches about other points than the rear axle.
        levers = [reach + 1.5 * on_road, reach + 1.5 * on_road, reach if probe.mounted else 1.0]
        self._tolerance = np.array(
            [ROUGH, 3 * ROUGH, 3 * ROUGH, *levers] if on_road else [ROUGH] * 3 + levers
        )
        if probe.turns:
            self._tolerance[5] = 0.15

    def best(self, others: list[Probe] | None) -> Reading:
        """With the parameters' mount or another's, or any. ``others`` is None where it has none."""
        probe, same = self._probe, np.eye(3)
        if not self._relation.follows:
            return Reading(same, probe.mount, probe.mount, 1.0, 0.0, follows=False)
        options = signed_permutations(tuple(self._axes.tolist()))
        changed = np.abs(options - same).max(2).sum(1)
        prices = FAULT * (changed > 0) + 0.1 * changed
        prices[(options[:, self._axes, self._axes] == -1.0).all(1)] = FAULT  # a plain sign
        found = []
        if others is not None:
            found += self._priced(options, probe.mount, prices)
            for other in others:
                found += self._priced(same[None], other.mount, np.array([SWAP]), takes=other)
        if probe.mounted and len(self._axes) > 1:
            mirror = np.diag([1.0 - 2.0 * (axis == self._axes[1]) for axis in range(3)])
            for axes, price in ((same, 0.0), (mirror, FAULT)):
                start = self._mount(axes, probe.mount)
                if others is None:
                    far = FAR_OFF * (start.position[0] < -FURTHEST_BACK)
                    found += self._priced(axes[None], start, np.array([price + far]))
                else:
                    turned = Mount(probe.mount.position, start.R_body_sensor)
                    found += self._priced(axes[None], turned, np.array([price + FAR_OFF]))
                    found[-1].mount = probe.mount
        best = min(found, key=lambda reading: reading.cost)
        opposite, mirrored = (
            self._priced((np.diag(signs) @ best.axes)[None], best.start, np.zeros(1))[0].cost
            - self._priced(best.axes[None], best.start, np.zeros(1))[0].cost
            for signs in ([-1.0] * 3, [-1.0 if probe.turns else 1.0, -1.0, 1.0])
        )
        if probe.mounted and len(self._axes) > 1:  # from far off, the fit may not find its way
            best.start = Mount(
                best.start.position, self._mount(best.axes, best.start).R_body_sensor
            )
        best.signed, best.sided = opposite > FAULT / 2, mirrored > FAULT / 2
        return best

    def _priced(
        self, options: Array, mount: Mount, prices: Array, takes: Probe | None = None
    ) -> list[Reading]:
        D, covariance, _ = self._relation
        slipping = Mount(mount.position - self._slip, mount.R_body_sensor)
        expected = (options.transpose(0, 2, 1) @ _expected(self._probe, slipping))[:, self._axes]
        weights = 1.0 / (np.diag(covariance) / (np.sum(D**2) + 1e-12) + self._tolerance**2)
        weights[3:] *= 1.0 if self._probe.turns else 0.01
        weights[1:3] *= not self._on_road
        # A scale that the data do not show stays as it is.
        doubt = float(np.min(np.diag(covariance) / (np.sum(D**2, axis=0) + 1e-12)))
        scales = np.sqrt(np.sum(D**2 @ weights) / (np.sum(expected**2 @ weights, axis=1) + 1e-9))
        scales = scales if doubt < SHOWN**2 else np.ones(len(options))
        seen = D / scales[:, None, None]
        costs = prices + np.minimum(0.5 * (np.log(scales) / SHOWN) ** 2, 0.5 * FAULT)
        for part, most in ((np.s_[:3], 3 * FAULT), (np.s_[3:], FAR_OFF + 0.1 * FAULT)):
            joint = covariance[part, part] / scales[:, None, None] ** 2
            joint = joint + np.diag(self._tolerance[part] ** 2)
            # The speed's scale is only roughly known, and the levers do not share its error.
            along = np.sum(seen[..., part] * expected[..., part] * weights[part], axis=(1, 2))
            along /= np.sum(expected[..., part] ** 2 * weights[part], axis=(1, 2)) + 1e-12
            slack = np.clip(along, math.exp(-GROSS), math.exp(GROSS))[:, None, None]
            errors = seen[..., part] - slack * expected[..., part]
            squares = np.sum(errors @ np.linalg.inv(joint) * errors, axis=(1, 2))
            costs = costs + np.minimum(0.5 * squares, most)
        best = int(costs.argmin())
        return [Reading(options[best], mount, mount, float(scales[best]), costs[best], takes)]

    def _mount(self, axes: Array, given: Mount) -> Mount:
        """What the regression says of the mount: as upright as it allows."""
        D, covariance = np.zeros((3, 6)), self._relation.covariance
        D[self._axes] = self._relation.D
        D = axes @ D
        if not self._on_road:
            if np.diag(covariance)[:3].max() > SHOWN**2 * np.sum(D[:, :3] ** 2) / 3:
                return given
            U, _, V = np.linalg.svd(D[:, :3].T + 1e-3 * given.R_body_sensor)
            return Mount(given.position, U * [1.0, 1.0, np.linalg.det(U @ V)] @ V)
        size = float(np.linalg.norm(D[:, 0]))
        if not math.sqrt(covariance[0, 0]) < SHOWN * size:
            return given
        upright = rot_z(-float(np.radians(given.rpy_deg[2]))) @ given.R_body_sensor
        x, y, z = upright @ D[:, 0] / size
        R = rot_z(-math.atan2(y, x)) @ upright
        if len(self._axes) == 3:  # pitch about whichever level axis of the sensor is more across
            R = rot_y(math.atan2(z, math.hypot(x, y))) @ R
        side, ahead, up = R @ D[:, 5] / size
        doubt = math.sqrt(covariance[5, 5]) / size
        if abs(up) > max(0.5 * abs(ahead), 4.0 * doubt, 0.2):  # it lies on its side
            R, ahead = (
                rot_x(-math.atan(up / (ahead or 1e-9))) @ R,
                math.copysign(math.hypot(ahead, up), ahead),
            )
        position = np.array([ahead, -side, given.position[2]]) + self._slip
        return Mount(position if doubt < 0.5 else given.position, R)
