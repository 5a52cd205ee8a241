"""The IMU against a reference INS: both feel the same rate and, but for a lever arm, force."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...config import Config
from ...errors import InputError
from ...geometry.rotations import skew, turned
from ..mounting.coarse import NotShown
from ..mounting.filter import CORRELATION, FLOOR
from ..mounting.steps import STEP
from .motion import WINDOW, ReferenceMotion, means

LONGEST_DELAY = 1.0  # s that is searched for either way
LARGEST_SCALE = 0.2


@dataclass(frozen=True)
class OnImu:
    R_reference_imu: Array
    covariance: Array  # about the reference's axes
    delay: float  # s to add to the reference's stamps
    delay_std: float
    residual: Array  # force and rate at each step of the motion


def against_imu(
    motion: ReferenceMotion, t: Array, samples: Array, arm: Array, config: Config
) -> OnImu:
    """``samples`` holds force and rate; ``arm`` is the IMU's place in the reference's axes.

    The biases are unknowns of the fit, so stops tie them to the angles without a step of their own.
    """
    spin_up = np.gradient(motion.rate, STEP, axis=0)
    swing = skew(spin_up) + skew(motion.rate) @ skew(motion.rate)
    target = np.hstack([motion.force + swing @ arm, motion.rate])
    R, delay = _coarse(motion.t, target, t, samples)
    # Turn, biases, lever arm, scales and delay.
    placed = any(config.imu.xyz) and any(config.reference.xyz)
    spread = [1.0, max(config.imu.accel_bias_std, 0.02), max(config.imu.gyro_bias_prior, 1e-3)]
    prior = np.append(np.repeat([*spread, 0.1 if placed else 2.0, 0.01, 0.01], 3), 1.0) ** -2.0
    noise = np.repeat([config.imu.accel_std, config.imu.gyro_std], 3)
    weight = np.ones(target.shape) / noise
    for _ in range(5):
        seen = _turn(means(t, samples, motion.t + delay), R)
        design = np.zeros((len(target), 6, len(prior)))
        design[:, :3, :3], design[:, 3:, :3] = skew(target[:, :3]), skew(target[:, 3:])
        design[:, :, 3:9] = np.eye(6)
        design[:, :3, 9:12] = swing
        design[:, :, 12:18] = (target - np.nanmean(target, axis=0))[:, :, None] * np.eye(6)
        design[:, :, 18] = -np.gradient(target, STEP, axis=0)
        # The turn acts on the biases too, which are unknown anyway.
        whole = np.isfinite(design).all(axis=(1, 2)) & np.isfinite(seen + weight).all(axis=1)
        rows, error = design[whole] * weight[whole, :, None], ((seen - target) * weight)[whole]
        covariance = np.linalg.inv(np.einsum("nri,nrj->ij", rows, rows) + np.diag(prior))
        fit = covariance @ np.einsum("nri,nr->i", rows, error)
        residual = seen - target - design @ fit
        R, delay = turned(R, fit[:3]), delay + fit[18]
        noise = np.maximum(1.48 * np.nanmedian(np.abs(residual), axis=0), [1e-3] * 3 + [1e-5] * 3)
        overlap = np.sqrt(WINDOW / STEP)  # each sample is in several means
        weight = 1.0 / (overlap * noise * np.hypot(1.0, (residual / (5.0 * noise)) ** 2))
    if np.abs(fit[12:18]).max() > LARGEST_SCALE:
        raise NotShown(_MISFIT)

    pulls = covariance @ np.einsum("nri,nr->in", rows, error - rows @ fit)
    window = np.ones(round(CORRELATION / STEP))
    runs = np.array([np.convolve(pull, window) for pull in pulls])
    excess = np.maximum(np.sum(runs**2, axis=1) / len(window) - np.diag(covariance), 0.0)
    covariance = covariance + np.diag(excess)
    angles = covariance[:3, :3] + FLOOR**2 * np.eye(3)
    return OnImu(R, angles, float(delay), float(np.sqrt(covariance[18, 18])), residual)


_MISFIT = (
    "the two do not feel the same motion; bring the reference to within a second of the IMU's "
    "clock with reference.time_offset, and check the IMU's units"
)


def _coarse(times: Array, target: Array, t: Array, samples: Array) -> tuple[Array, float]:
    """Wahba's problem at each of several delays, on signals without their means, and gravity."""
    best = (np.inf, np.eye(3), 0.0, 1.0)
    scale = np.repeat([1.0, 10.0], 3)  # a turn's force and rate are alike at 10 m/s
    for delay in np.linspace(-LONGEST_DELAY, LONGEST_DELAY, 11):
        seen = means(t, samples, times + delay)
        whole = np.isfinite(seen + target).all(axis=1)
        if whole.sum() * STEP < 10.0:
            continue
        a, b = ((x[whole] - x[whole].mean(axis=0)) * scale for x in (target, seen))
        ups = np.outer(target[whole, :3].mean(axis=0), seen[whole, :3].mean(axis=0))
        motions, power = a.reshape(-1, 3).T @ b.reshape(-1, 3) / len(a), np.mean(a**2)
        U, _, Vt = np.linalg.svd(motions + 0.01 * ups)
        R = U @ np.diag([1.0, 1.0, np.linalg.det(U @ Vt)]) @ Vt
        if (misfit := np.mean((a - _turn(b, R)) ** 2)) < best[0]:
            best = (misfit, R, delay, np.sum(R * ups))
    if not np.isfinite(best[0]):
        raise NotShown(
            f"it runs from {times[0]:.1f} to {times[-1]:.1f} s and the IMU from {t[0]:.1f} to "
            f"{t[-1]:.1f} s, which leaves under 10 s in common; set reference.time_offset"
        )
    if power < 0.05**2:
        raise NotShown("the drive is too steady; drive figure-eights")
    if best[0] > 0.3 * power:
        raise NotShown(_MISFIT)
    if best[3] < 0.0:
        raise InputError(
            "the reference's gravity points the other way than the IMU's; give its angles in a "
            "world whose z is up: from north-east-down, negate pitch, yaw, vy and vz"
        )
    return best[1], float(best[2])


def _turn(force_and_rate: Array, R: Array) -> Array:
    return (force_and_rate.reshape(-1, 3) @ R.T).reshape(-1, 6)
