"""The vehicle's motion in the accelerometer's axes, whatever the parameters say of any sensor.

One probe leads. Its velocity must change as the accelerometer says, once that is turned as the
gyro says. Every order, sign and unit of the gyro's axes is tried in that relation.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...config import Config
from ...geometry.rotations import apply, signed_permutations, skew
from ...geometry.series import integral, runs, strapdown
from ...sensors.advice import STEP, Probe, Series, running_median
from ...sensors.units import DEGREE
from ..evidence import SECOND, SLOW, Evidence, smoothed
from . import FAULT, TIE
from .timing import SHIFTS, against_imu, against_motion, best_shift, principal_axis, unexplained

SPAN, MOST_SPANS = 5 * SECOND, 16  # grid points over which the IMU is integrated
FREEDOM = 6.0  # independent numbers that one span's misfit is worth
FLOOR = 0.01  # m/s; no misfit counts as smaller
#: Of a lever (m), a bias (m/s^2), a drift (m/s^3), and the yaw rate's bias over the rate's RMS.
PRIORS = np.repeat([3.0, 0.3, 0.3, 1.0], 3)
FOLLOWS, DOUBTFUL = 0.6, 0.4  # share of the changes of force that a lead explains
SHOWN = 0.25  # relative deviation within which the accelerometer shows the direction of travel
UNSURE = 0.3  # of a misfit that counts, beyond that
DRIVING = 1.0  # m/s
PERMUTATIONS = signed_permutations()


@dataclass
class WitnessedMotion:
    lead: Probe | None
    delays: dict[str, float]
    gyro: Array  # less its bias, in its own axes and unit
    bias: Array
    rested: bool  # whether a stop gave that
    #: For each of PERMUTATIONS, which takes the gyro's axes to the accelerometer's:
    costs: Array
    units: Array  # the gyro's factor to rad/s
    maps: Array  # from ``readings`` to the velocity in the accelerometer's axes
    map_stds: Array  # relative; over 1 where the accelerometer does not show it
    readings: Array  # the lead's on the grid; on a road only its speed
    up: Array
    axes: Array  # the lead's
    blind: list[Probe] = field(default_factory=list)  # that the IMU contradicts


class _Trial(NamedTuple):
    costs: Array
    maps: Array
    stds: Array


def find_motion(evidence: Evidence, probes: list[Probe], config: Config) -> WitnessedMotion:
    on_road, series = config.vehicle.on_road, evidence.series
    bias, rested = _gyro_bias(evidence, probes, on_road)
    gyro, up = evidence.gyro - bias, np.median(evidence.accel[evidence.known], axis=0)
    moving = [p for p in probes if not p.turns and _moves(series[p.name])]
    leads = [p for p in moving if on_road or len(series[p.name].axes) > 1]
    leads.sort(key=lambda p: (p.sign_only, p.unsigned, -_weight(series[p.name], evidence)))
    lead, delay, explained, readings = next(iter(leads), None), 0.0, 1.0, gyro[:, :0]
    units, unit_costs = _units(evidence, gyro, bias, readings, config)
    if lead and on_road:
        lead, delay, explained = _road_lead(evidence, leads, gyro)
        readings = _speed(evidence, series[lead.name], delay, gyro)
        if is_unsigned(lead, series[lead.name]):
            readings = _signed(readings, evidence)
        units, unit_costs = _units(evidence, gyro, bias, readings, config)
    elif lead:
        shifted = series[lead.name].at(evidence.t + SHIFTS[:, None])
        trial = _inertial(evidence, units[unit_costs.argmin()] * gyro[None], shifted)
        delay, at = best_shift(trial.costs * 2 / (len(gyro) * STEP), np.isfinite(shifted[..., 0]))
        readings = shifted[at]

    count = len(PERMUTATIONS)
    unit: Array = np.full(count, units[unit_costs.argmin()])
    costs: Array = np.zeros(count)
    maps, stds = np.zeros((count, 3, 0)), np.full(count, np.inf)
    if lead:  # without one, unknown accelerations would hide how gravity turns
        turns = (PERMUTATIONS * units[:, None, None, None]).reshape(-1, 3, 3)
        rates = gyro @ turns.transpose(0, 2, 1)
        trial = _inertial(evidence, rates, readings[None], on_road and not rested)
        costs = trial.costs.reshape(len(units), -1)
        if trial.stds[costs.argmin()] > SHOWN:  # and so they do if the lead shows few of them
            costs = UNSURE * costs
        costs = costs + unit_costs[:, None]
        best = costs.argmin(0) * count + np.arange(count)
        unit, costs, maps, stds = units[best // count], costs.min(0), *(x[best] for x in trial[1:])

    both = np.column_stack([readings, gyro])
    delays = {
        p.name: delay if p is lead else against_motion(evidence.t, series[p.name], both)
        for p in probes
    }
    costs -= costs.min()
    axes = series[lead.name].axes if lead else np.arange(0)
    motion = WitnessedMotion(
        lead, delays, gyro, bias, rested, costs, unit, maps, stds, readings, up, axes
    )
    if on_road and not lead and _felt_speed(evidence, gyro * unit[0], up) > DRIVING:
        motion.blind = [probe for probe in probes if not probe.turns]
    if on_road and lead and explained < DOUBTFUL and stds.min() > SHOWN:
        others = [series[p.name].at(evidence.t + delays[p.name]) for p in moving if p is not lead]
        motion.blind = [lead] * (not _is_credible(readings, others))
    return motion


def is_lone_axis(
    evidence: Evidence, motion: WitnessedMotion, accel: Array, gyro: Array, factor: float, axis: int
) -> bool:
    """Whether the gyro, with these axes, needs this factor on one of them rather than on all."""
    factors = np.array([[factor] * 3, 1.0 + (factor - 1.0) * np.eye(3)[axis]])
    rates = motion.gyro @ gyro.T * factors[:, None] @ accel * np.linalg.det(accel)
    every, lone = _inertial(evidence, rates, motion.readings[None], not motion.rested).costs
    return bool(lone < every - TIE)


def is_unsigned(probe: Probe, series: Series) -> bool:
    return bool(probe.unsigned and series.steady.min() >= 0.0)


def _signed(speed: Array, evidence: Evidence) -> Array:
    """Between two stops, it reverses if it speeds up the other way than it mostly does."""
    change = np.gradient(speed, STEP, axis=0)
    known = np.isfinite(change + speed)[:, 0] & evidence.known
    both = np.column_stack([change, evidence.accel])
    both = np.where(known[:, None], smoothed(both, known) - smoothed(both, known, SLOW), 0.0)
    legs = runs(np.nan_to_num(speed[:, 0], nan=np.inf) > 0.02 * np.nanmax(speed))
    pulls = np.array([both[leg, 0] @ both[leg, 1:] for leg in legs])
    ahead = pulls[np.argmax([np.nansum(speed[leg]) for leg in legs])]
    signed = speed.copy()
    for leg, pull in zip(legs, pulls, strict=True):
        against = pull @ ahead < -0.7 * np.linalg.norm(pull) * np.linalg.norm(ahead)
        signed[leg] *= -1.0 if against else 1.0
    return signed


def _moves(series: Series) -> bool:
    """For a second on end, as passing traffic seldom makes it seem to."""
    lasting = np.linalg.norm(running_median(series.steady, SECOND + 1), axis=1)
    return bool(np.percentile(lasting, 95) > 4.0 * series.noise + 0.03)


def _is_credible(speed: Array, others: list[Array]) -> bool:
    """For a lead that the IMU does not bear out: it cruises, or another probe agrees."""
    known = np.isfinite(speed[:, 0])
    quick = (smoothed(speed, known) - smoothed(speed, known, SLOW))[known]
    if np.sum(quick**2) < 0.03**2 * np.sum(speed[known] ** 2):
        return True
    return any(unexplained(o, speed, known & np.isfinite(o[:, 0]), 0.0) < 0.1 for o in others)


def _felt_speed(evidence: Evidence, gyro: Array, up: Array) -> float:
    """The speed at which the turns would give the force that goes with them; 0 if none does."""
    both = smoothed(np.column_stack([evidence.accel, gyro]), evidence.known)[evidence.known]
    force, rate = np.split(both - both.mean(0), 2, axis=1)
    turn = rate @ up / np.linalg.norm(up)
    if not turn.std() > 0.05:
        return 0.0
    slope = turn @ force / (turn @ turn)
    return float(np.linalg.norm(slope)) if np.corrcoef(force @ slope, turn)[0, 1] > 0.7 else 0.0


def _weight(series: Series, evidence: Evidence) -> float:
    """Of a lead: how often it reads, and whether it sees much of the motion."""
    seen = np.isfinite(series.at(evidence.t)[:, 0]).mean()
    return float(seen * np.sqrt(np.mean(series.steady**2) * len(series.axes)) ** 0.25)


def _gyro_bias(evidence: Evidence, probes: list[Probe], on_road: bool) -> tuple[Array, bool]:
    """At a stop, if there is one. A road vehicle's is otherwise near its commonest rate."""
    known, rate = evidence.known, smoothed(evidence.gyro, evidence.known)
    still = known.copy()
    for series in (evidence.series[probe.name] for probe in probes):
        size = np.linalg.norm(series.at(evidence.t), axis=1)
        still &= ~(size > 0.03 * np.linalg.norm(series.steady, axis=1).max() + 0.02)
    unrest = smoothed(np.abs(evidence.gyro - rate), known).sum(1)
    still &= unrest < 6.0 * evidence.gyro_noise + 1e-9
    if still.sum() > SECOND and probes:
        return np.median(rate[still], axis=0), True
    return np.median(rate[known], axis=0) * on_road, False


def _road_lead(evidence: Evidence, leads: list[Probe], gyro: Array) -> tuple[Probe, float, float]:
    best = leads[0], 0.0, -1.0
    for probe in leads[:4]:
        delay, explained = against_imu(evidence, evidence.series[probe.name], gyro)
        if explained > best[2] + 0.1:
            best = probe, delay, explained
        if explained > FOLLOWS:
            break
    return best


def _speed(evidence: Evidence, series: Series, delay: float, gyro: Array) -> Array:
    """The reading along the direction of travel, which is the one that turns do not explain."""
    readings = series.at(evidence.t + delay)
    known = np.isfinite(readings[:, 0]) & evidence.known
    values, rate = readings[known], smoothed(gyro, evidence.known)[known]
    rest = values - rate @ np.linalg.lstsq(rate, values, rcond=None)[0] if known.any() else values
    axis = principal_axis(np.concatenate([rest, 0.1 * values]))
    return (readings @ axis * (1.0 if np.sum(values @ axis) >= 0.0 else -1.0))[:, None]


def _units(
    evidence: Evidence, gyro: Array, bias: Array, speed: Array, config: Config
) -> tuple[Array, Array]:
    """The factors that the gyro may need, and what speaks against each before any is tried."""
    units, imu, known = [1.0, DEGREE, 1.0 / DEGREE], config.imu, evidence.known
    rate = smoothed(gyro, known)[known]
    if speed.shape[1]:  # the force of turning against that of speeding up
        change = np.gradient(speed, STEP, axis=0)
        turning = speed * (gyro @ principal_axis(rate))[:, None]
        usable = known & np.isfinite(change + speed)[:, 0]
        both = np.column_stack([evidence.accel, change, turning, speed])
        both = (smoothed(both, usable) - smoothed(both, usable, SLOW))[usable]
        if len(both) > SPAN and unexplained(both[:, 3:], both[:, :3], usable[usable], 0.02) < 0.5:
            sizes = np.linalg.norm(np.linalg.lstsq(both[:, 3:], both[:, :3], rcond=None)[0], axis=1)
            ratio = sizes[1] / (sizes[0] + 1e-12)
            units += [ratio] * bool(np.abs(np.log(ratio / np.array(units) + 1e-12)).min() > 0.2)
    factors = np.array(units)
    # No vehicle keeps up 5 rad/s, and few gyros measure more than 2000 deg/s.
    peak = np.percentile(np.linalg.norm(rate + bias, axis=1), 98) * factors
    peak /= 5.0 if config.vehicle.on_road else 35.0
    offset = np.sort(np.abs(bias))[1] * factors / max(0.3, 5.0 * imu.gyro_bias_prior)
    shaken = max(evidence.accel_noise / imu.accel_std, 1.0)  # vibration would shake both
    noise = evidence.gyro_noise * factors / max(25.0 * shaken * imu.gyro_std, 0.04)
    costs = FAULT * (factors != 1.0) + 3.0 * FAULT * (np.max([peak, offset, noise], axis=0) > 1.0)
    worth = costs < costs.min() + 2.0 * FAULT
    return factors[worth], costs[worth]


def _inertial(evidence: Evidence, rates: Array, readings: Array, biased: bool = False) -> _Trial:
    """How well each of these rates, or each of these readings, suits the accelerometer.

    In axes that turn back with the gyro, the integrated force is the velocity and a straight line.
    The velocity is a matrix times the readings, and the rate across a lever. If the yaw rate
    may be ``biased`` by as much as it varies, that adds a force that grows with the speed.
    """
    index, real = evidence.spans(SPAN)
    count, width = max(len(rates), len(readings)), readings.shape[2]
    real = real & np.isfinite(readings.sum(2))[:, index]
    lively = np.argsort(-evidence.accel[index].var(1).sum(1) * (real.mean((0, 2)) > 0.6))
    index, real = index[lively[:MOST_SPANS], ::2], real[:, lively[:MOST_SPANS], ::2]
    if not real.any():
        return _Trial(np.zeros(count), np.zeros((count, 3, width)), np.full(count, np.inf))
    w = rates[:, index].transpose(2, 0, 1, 3)  # time, trial, span, axis
    force = np.broadcast_to(evidence.accel[index].transpose(1, 0, 2)[:, None], w.shape)
    R, gained = strapdown(w, force, 2 * STEP)
    size = np.sqrt(np.nanmean(readings**2)) + 1e-9 if width else 1.0
    y = np.nan_to_num(readings[:, index].transpose(2, 0, 1, 3)) / size
    ramp = 2 * STEP * np.arange(len(R)).reshape(-1, 1, 1, 1, 1)
    columns = [R * y[..., i, None, None] for i in range(width)]
    doubt = biased * size * np.sqrt(np.mean(w**2, axis=(0, 2, 3)))[:, None, None, None]
    columns += [R @ skew(w), integral(R, 2 * STEP), np.eye(3) * ramp**2 / 2]
    columns += [integral(columns[0], 2 * STEP) * doubt, gained[..., None]]
    shape = (len(R), count, len(index), 3)
    A = np.concatenate([np.broadcast_to(c, (*shape, c.shape[-1])) for c in columns], axis=-1)
    A = A.transpose(1, 2, 0, 3, 4).reshape(count, len(index), len(R), -1)
    line = np.stack([real, real * ramp.ravel()], axis=-1)
    inverse = np.linalg.inv(line.swapaxes(2, 3) @ line + 1e-9 * np.eye(2))
    A = (A - line @ (inverse @ (line.swapaxes(2, 3) @ A))) * real[..., None]
    near = np.abs(np.subtract.outer(np.arange(len(R)), np.arange(len(R)))) <= 2
    A = (near / 5.0)[
        ::2
    ] @ A  # a second's mean, since noise in the readings would shrink the matrix
    A = A.reshape(count, len(index), -1, 3 * width + len(PRIORS) + 1)
    moments = A.swapaxes(2, 3) @ A / np.maximum(real.sum(2) / 2, 1)[..., None, None]
    prior = np.diag(np.r_[np.full(3 * width, 100.0), PRIORS] ** -2.0)
    misfit = np.full((count, len(index)), 0.1**2)
    for _ in range(3):
        normal = (moments * (FREEDOM / misfit)[..., None, None]).sum(1)
        covariance = np.linalg.inv(normal[:, :-1, :-1] + prior)
        x = apply(covariance, normal[:, :-1, -1])
        both = np.column_stack([x, -np.ones(count)])[:, None]
        misfit = np.abs(np.sum(apply(moments, both) * both, axis=-1)) + FLOOR**2
    seen = (real.sum(2) > 4).all(0)
    costs = FREEDOM / 2 * np.log(misfit[:, seen]).sum(1) + 0.5 * np.sum(x @ prior * x, axis=1)
    maps = x[:, : 3 * width].reshape(count, width, 3).transpose(0, 2, 1)
    variance = covariance.diagonal(axis1=1, axis2=2)[:, : 3 * width].sum(1) / 3
    stds = np.sqrt(variance / ((maps**2).sum((1, 2)) + 1e-12))
    return _Trial(np.nan_to_num(costs, nan=1e9), maps / size, stds)
