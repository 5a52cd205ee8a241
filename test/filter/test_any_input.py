"""Whatever comes in, in whatever order: no exception, no NaN, a valid covariance."""

import numpy as np
import pytest
from support.filter_runs import measurements

from radar_imu_ego import Doppler, Estimator, Gnss, Imu, Mag, Scan, Suspension, Wheel
from radar_imu_ego.estimate import INDEX, STATES
from radar_imu_ego.estimators.smoother import smooth
from radar_imu_ego.sensors.tables import batch_of
from radar_imu_ego.simulation import simulate, truck

ODD = [np.nan, np.inf, -np.inf, 0.0, 1e-300, 1e300, -1e18, 1e5, -250.0, 70.0, 8.0]
STEPS = [0.0, 1e-6, -0.05, 0.3, 0.6, 5.0, 29.0, -3.0, 1e8, -1e8]


def anything(rng, t, share):
    """One measurement of any kind, a share of whose numbers are absurd."""

    def values(*usual):
        noisy = np.array(usual, dtype=float) * rng.normal(1, 0.3, len(usual))
        return np.where(rng.random(len(usual)) < share, rng.choice(ODD, len(usual)), noisy).tolist()

    name, count = rng.choice(["front_left", "rear_right", "", "<b>"]), rng.choice([0, 1, 3, 30])
    t = t + rng.uniform(-0.4, 0.1) if rng.random() > 0.2 * share else rng.choice(ODD)
    return [
        lambda: Imu(t, values(0.1, 0.1, 9.8), values(0.01, 0.01, 0.1)),
        lambda: Doppler(t, name, *values(-5, 0.7, 0.01, 1e-4)),
        lambda: Scan(t, name, *(values(*[k] * count) for k in (-5, 0.3, 0.1, 10))),
        lambda: Wheel(t, *values(10, 10, 10, 10, 10, 0.1)),
        lambda: Gnss(t, *(np.add(values(1e-5, 1e-5, 1), [48, 11, 500])), *values(7, 7, 0.1)),
        lambda: Mag(t, values(2e-5, 1e-5, -4e-5)),
        lambda: Suspension(t, *values(0.01, 0.01, 0.01, 0.01)),
    ][rng.integers(7)]()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", [*range(12), 17, 19, 22, 29])
def test_any_messages_in_any_order(seed):
    rng = np.random.default_rng(seed)
    config = truck(
        estimator=["ekf", "ekf", "ekf", "thesis", "ins", "ekf"][seed % 6],
        kernel=["auto", "numpy"][seed // 6 % 2],
        radars={"front_left": {"mount_std_deg": 1.0, "scale_std": 0.01}},
        imu={"gyro_bias_std": None, "xyz": [1.0, 0.0, 0.5]},
    )
    estimator, share = Estimator(config, innovations=True), [0.01, 0.1, 0.5][seed % 3]
    shift, last, resets, count = 0.0, -np.inf, 0, 0
    for m in measurements(simulate("eight", config, seed, 8.0).batch):
        shift += rng.choice(STEPS) if rng.random() < 0.004 else 0.0
        m.t += shift
        for message in [m] + [anything(rng, m.t, share) for _ in range(rng.poisson(0.4))]:
            estimate = estimator.add(message)
            if estimate is None:
                continue
            assert estimate.t > last or estimator.health().resets > resets
            last, count = estimate.t, count + 1
            resets = estimator.health().resets if count % 50 == 0 else resets
            known = [n for n in STATES if config.estimator != "ins" or "road" not in n]
            assert np.isfinite(
                estimate.row[[INDEX[n + end] for n in known for end in ("", "_std")]]
            ).all()
            for covariance in (estimate.twist_covariance, estimate.pose_covariance):
                np.testing.assert_array_equal(covariance, covariance.T)
                assert np.linalg.eigvalsh(covariance)[0] >= -1e-9 * covariance.max()
    assert count > 50


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(6))
def test_any_of_them_can_be_smoothed(seed):
    rng, config = np.random.default_rng(seed), truck(imu={"gyro_bias_std": None})
    messages, shift = [], 0.0
    for m in measurements(simulate("eight", config, seed, 8.0).batch):
        shift += rng.choice(STEPS) if rng.random() < 0.004 else 0.0
        m.t += shift
        messages += [m, *(anything(rng, m.t, 0.1) for _ in range(rng.poisson(0.3)))]
    batch = batch_of(messages)
    forward, rows = Estimator(config).process(batch), smooth(config, batch)
    assert np.isin(rows[:, 0], forward[:, 0]).all() and len(rows) > 0.95 * len(forward)
    assert np.isfinite(rows[:, [INDEX[n + end] for n in STATES for end in ("", "_std")]]).all()


@pytest.mark.parametrize(
    ("accel", "scale"), [(("0", "0", "9.8"), 1.0), ((0, 0, 4_000_000), 2.45e-6)]
)
def test_an_imu_may_give_text_or_raw_counts(accel, scale):
    estimator = Estimator(truck(imu={"accel_matrix": (scale * np.eye(3)).ravel().tolist()}))
    estimator.add(Imu(1.0, accel, (0, 0, 0)))
    imu = estimator.health().sensors[0]
    assert (imu.received, imu.invalid) == (1, 0)
