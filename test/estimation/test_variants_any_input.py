"""Whatever finite values and steps come in, `adaptive` and `ahrs` give finite estimates."""

import numpy as np
import pytest

from radar_imu_ego.config import Config
from radar_imu_ego.estimate import COLUMNS, FULL_WIDTH, INDEX, STATES, Estimate
from radar_imu_ego.estimators.adaptive.estimator import Adaptive
from radar_imu_ego.estimators.ahrs.estimator import Ahrs
from radar_imu_ego.sensors.gnss.samples import Gnss
from radar_imu_ego.sensors.imu.samples import Imu
from radar_imu_ego.sensors.magnetometer.samples import Mag
from radar_imu_ego.sensors.suspension.samples import Suspension
from radar_imu_ego.sensors.wheels.samples import Wheel

IMU = Config().imu
KNOWN = {
    Adaptive: (*STATES, "ax", "ay", "az"),
    Ahrs: ("wx", "wy", "wz", "roll", "pitch", "yaw", "bgx", "bgy", "bgz", "ax", "ay", "az"),
}
CHOICES = {
    "adaptive.design": list("ABCDE"),
    "adaptive.memory": [1.0, 25.0],
    "ahrs.horizontal_only": [False, True],
    "ahrs.prefilter_time": [0.0, 0.25],
    "ahrs.gain": [0.0, 0.005, 100.0],
    "imu.xyz": [[0, 0, 0], [4, -1, 2]],
    "imu.rpy_deg": [[0, 0, 0], [0, 90, 0], [180, 20, 45]],
    "imu.accel_bias_std": [0.0, 0.1],
    "imu.gyro_bias_std": [None, 0.0, 0.1],
    "imu.gyro_std": [1e-6, 0.002],
    "vehicle.wheelbase": [0.0, 2.7],
    "vehicle.track": [0.0, 1.6],
    "wheels.signed": [False, True],
}


def inputs(rng, count):
    """Stretches of calm, odd and absurd values, with steps from a microsecond to 30 s."""
    t = rng.choice([0.0, 1.7e9])
    for k in range(count):
        if k % 100 == 0:
            size = rng.choice([0.0, 0.01, 0.01, 1.0, 100.0, 1e300])
            steps = [[0.01], [0.04], [0.4], [1e-6, 0.01], [1e-6, 0.01, 0.3, 30.0]][rng.integers(5)]
            speed, weight = (
                rng.choice([0.0, 0.0, 1.0, 20.0, -3.0]),
                rng.choice([9.81] * 4 + [0, -9.81]),
            )
            present = rng.random(4) < 0.7
        t = float(t + rng.choice(steps))
        n = (size * rng.normal(size=19)).tolist()
        aids = [
            Wheel(t, *(float(speed) + value for value in n[6:11])),
            Suspension(t, *n[11:15]),
            Gnss(t, vu=n[15], velocity_std=0.1),
            Mag(t, [1e-6 * n[16], 1e-6 * (20.0 + n[17]), 1e-6 * (n[18] - 40.0)]),
        ]
        chosen = [aid for aid, there in zip(aids, present, strict=True) if there]
        accel = np.clip([n[0], n[1], n[2] + weight], -IMU.accel_range, IMU.accel_range)
        gyro = np.clip(n[3:6], -IMU.gyro_range, IMU.gyro_range)
        yield Imu(t, accel, gyro), chosen * int(rng.integers(3))


def written(variant):
    row = np.zeros(FULL_WIDTH)
    row[: len(COLUMNS)] = np.nan
    return row if variant.write(row) else None


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", [Adaptive, Ahrs])
@pytest.mark.parametrize("seed", range(8))
def test_estimates_stay_finite_and_covariances_positive(kind, seed):
    rng = np.random.default_rng(seed)
    values = {key: options[rng.integers(len(options))] for key, options in CHOICES.items()}
    variant, rows = kind(Config.from_values(values)), []
    for imu, aids in inputs(rng, 800):
        verdicts = variant.step(imu, aids)
        assert len(verdicts) == len(aids)
        assert all(np.isfinite(v.innovation) and v.variance > 0.0 for v in verdicts if v)
        rows.append(written(variant))
    rows = np.array([row for row in rows if row is not None])
    assert len(rows) > 100
    assert np.isfinite(rows[:, [INDEX[n + end] for n in KNOWN[kind] for end in ("", "_std")]]).all()
    for estimate in map(Estimate, rows[::10] if kind is Adaptive else ()):
        for matrix, names in (
            (estimate.twist_covariance, STATES[:6]),
            (estimate.pose_covariance, ("x", "y", "z", "roll", "pitch", "yaw")),
        ):
            np.fill_diagonal(matrix, [getattr(estimate, f"{name}_std") ** 2 for name in names])
            assert np.array_equal(matrix, matrix.T)
            assert np.linalg.eigvalsh(matrix)[0] >= -1e-9 * matrix.max()


@pytest.mark.parametrize("kind", [Adaptive, Ahrs])
def test_a_copy_is_not_touched_by_what_the_original_does_next(kind):
    steps = list(inputs(np.random.default_rng(1), 600))
    original = kind(Config())
    for step in steps[:300]:
        original.step(*step)
    copy, before = original.copy(), written(original)
    for variant in (original, copy):
        assert np.array_equal(written(variant), before, equal_nan=True)
        for step in steps[300:]:
            variant.step(*step)
    assert np.array_equal(written(copy), written(original), equal_nan=True)
