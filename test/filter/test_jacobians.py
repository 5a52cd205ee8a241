"""The Jacobians of the filter's core against central differences, with every block in the state."""

import numpy as np
import pytest
from support.jacobians import differences, scattered

from radar_imu_ego.estimate import FULL_WIDTH, INDEX, TWIST_COVARIANCE
from radar_imu_ego.estimators.ekf.estimates import write_estimate
from radar_imu_ego.estimators.ekf.plan import Plan
from radar_imu_ego.filter import imu, mixture, odometry, process
from radar_imu_ego.filter import records as r
from radar_imu_ego.simulation import truck
from radar_imu_ego.vehicles import road, slip, suspension, vehicle


def make_filter(seed, **values):
    errors = {"mount_std_deg": 1.0, "scale_std": 0.01}
    config = truck(
        imu={"xyz": [2.0, -0.5, 1.0], "rpy_deg": [30, -45, 100], "track_mount": True},
        vehicle={"no_slip": "always"},
        gnss={"main": {"xyz": [1.0, 0.4, 2.0]}},
        radars=dict.fromkeys(truck().radars, errors),
    ).with_values(values)
    return scattered(Plan(config), seed)


MODELS = {
    "road": (1, road.road_rows),
    "springs": (1, suspension.spring_rows),
    "no slip": (1, slip.no_slip_rows),
    "imu": (6, lambda f, x: imu.imu_rows(f, x, (0.0, 0.0, 9.8), (0.0, 0.0, 0.0))),
}


@pytest.mark.parametrize(("seed", "delay"), [(0, 0.0), (1, 0.0), (2, 0.03)])
@pytest.mark.parametrize("sprung", [True, False])
@pytest.mark.parametrize("name", MODELS)
def test_measurement(name, sprung, seed, delay):
    f = make_filter(seed)
    f.x[f.imu.i_delay] = f.x[f.imu.i_accel_scale] = delay
    f.x[f.imu.i_gyro_scale] = delay
    if not sprung:
        f.imu.shaken, f.springs.i_heave, f.springs.i_road_roll = False, -1, -1
    rows, model = MODELS[name]

    def predicted():
        model(f, f.x.tolist())
        return -f.work[r.RESIDUAL, :rows]

    numeric = differences(f, predicted)
    model(f, f.x.tolist())
    assert np.abs(numeric).max() > 0.5
    if sprung and name == "road":  # swaying says nothing of the velocity, nor that of the lean
        numeric[0, [r.V, r.V + 1, f.springs.i_road_roll]] = 0.0
    if sprung and name == "imu":  # by the velocity, it is that of a body that only yaws
        rates, f.x[r.W : r.W + 2] = f.x[r.W : r.W + 2].copy(), 0.0
        numeric[:, r.V : r.V + 3] = differences(f, predicted)[:, r.V : r.V + 3]
        f.x[r.W : r.W + 2] = rates
        model(f, f.x.tolist())
    # The errors' columns leave out their products with the gyro's delay and each other.
    checked = r.CORE if delay and name == "imu" else f.state.in_use
    np.testing.assert_allclose(f.H[:rows, :checked], numeric[:, :checked], atol=1e-6)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("blind", [False, True])
def test_process(seed, blind):
    f = make_filter(seed)
    dt, pose = 1e-4, f.state.i_pose

    def stepped():
        f.springs.leaning_force = f.imu.force[1] - dt
        vehicle.transition(f, dt, blind, process.transition(f, dt, blind))
        return f.x[: f.state.in_use].copy()

    numeric = (differences(f, stepped, 1e-3) - np.eye(f.state.in_use)) / dt
    stepped()
    own = [i for i in range(f.state.in_use) if not pose <= i < pose + 4]
    np.testing.assert_allclose(f.D[own, : f.state.in_use] / dt, numeric[own], atol=5e-3)


@pytest.mark.parametrize("seed", range(3))
def test_odometry(seed):
    f = make_filter(seed)
    dt, pose, f.map.heading_grade = 1e-5, f.state.i_pose, r.NO_HEADING
    f.x[pose] = 0.7

    def rates():
        f.odom.yaw = f.x[pose]
        mixture.show_state(f)
        odometry.integrate_pose(f, f.work[r.X_SHOWN].tolist(), 0.0, (0.0, 0.0, 0.0))
        return f.odom.yaw_rate, *f.odom.position_rate

    numeric = differences(f, rates)
    rates()
    process.transition(f, dt, False)
    numeric[1:, f.gyro.i_drifted] = 0.0  # what a bias does on the IMU's lever is left out
    np.testing.assert_allclose(f.D[pose : pose + 4, : f.state.in_use] / dt, numeric, atol=1e-3)


@pytest.mark.parametrize("estimator", ["ekf", "thesis"])
def test_outputs_carry_the_covariance_with_its_cross_terms(estimator, monkeypatch):
    f = make_filter(1, estimator=estimator)
    f.imu.stamp_variance = 0.0  # the state holds neither of these
    monkeypatch.setattr(vehicle, "ORIGIN_STD", 0.0)
    n, row = f.state.in_use, np.zeros(FULL_WIDTH)
    root = np.random.default_rng(0).normal(0, 0.01, (n, n))
    f.P[:n, :n] = root @ root.T
    names = ["vx", "vy", "vz", "wx", "wy", "wz", "road_pitch", "ax", "ay", "az", "road_roll"]

    def outputs():
        f.work[r.X_SHOWN] = f.x
        write_estimate(f, 0, row)
        return row[[INDEX[name] for name in names]]

    J = differences(f, outputs)
    outputs()
    expected = J @ f.P[:n, :n] @ J.T
    if estimator == "thesis":
        expected[-1, -1] += f.springs.roll_variance
    stds = row[[INDEX[f"{name}_std"] for name in names]]
    np.testing.assert_allclose(stds, np.sqrt(expected.diagonal()), rtol=1e-6)
    twist = row[TWIST_COVARIANCE : TWIST_COVARIANCE + 36].reshape(6, 6)
    np.testing.assert_allclose(twist, expected[:6, :6], rtol=1e-6, atol=1e-9)
