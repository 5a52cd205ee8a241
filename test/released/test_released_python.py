"""The names in ``radar_imu_ego.__all__``."""

import dataclasses
import inspect
from math import nan

import numpy as np
import pytest
from support.released import RELEASE, RELEASES, assert_kept, python_interface, stored

import radar_imu_ego as ego

#: The required arguments, then the optional ones with their defaults.
CALLS = {
    "Imu": ("t accel gyro", {}),
    "Doppler": (
        "t sensor radial_velocity",
        dict.fromkeys(["range", "radial_velocity_variance", "range_variance"], nan),
    ),
    "Scan": ("t sensor radial_velocity azimuth", {"elevation": None, "range": None}),
    "Wheel": ("t", dict.fromkeys(["speed", "fl", "fr", "rl", "rr", "steering_wheel"], nan)),
    "Gnss": (
        "t",
        dict.fromkeys(["lat", "lon", "alt", "ve", "vn", "vu"], nan)
        | {"sensor": ""}
        | dict.fromkeys(["position_std", "altitude_std", "velocity_std"], nan),
    ),
    "Mag": ("t field", {}),
    "Suspension": ("t fl fr rl rr", {}),
    "Estimator": ("config", {}),
    "Estimator.add": ("self measurement", {}),
    "Estimator.reset": ("self", {}),
    "Config": ("", {}),
    "Config.from_values": ("values", {}),
    "Config.with_values": ("self values", {}),
}
MEASUREMENTS = ("Imu", "Doppler", "Scan", "Wheel", "Gnss", "Mag", "Suspension")
FLAGS = (
    *("STANDSTILL", "COASTING", "SENSOR_FAULT", "SENSOR_SILENT", "IMU_SATURATED", "IMU_GAP"),
    *("RESET", "RECOVERED", "WHEEL_SLIP", "CLOCK_FAULT", "MOUNT_MOVED"),
)


def cruise(estimator, start=0.0, speed=10.0):
    """The last estimate of the README's example."""
    beams = {"front_left": -0.5, "front_right": -0.5, "rear_right": 0.5, "rear_left": 0.5}
    for i in range(100):
        t = start + 0.01 * i
        for name, share in beams.items():
            assert estimator.add(ego.Doppler(t, name, share * speed)) is None
        estimate = estimator.add(ego.Imu(t, accel=(0.0, 0.0, 9.81), gyro=(0.0, 0.0, 0.0)))
    return estimate


@pytest.fixture
def estimator():
    return ego.Estimator(ego.load_config(RELEASE / "truck.yaml").with_values({"kernel": "numpy"}))


def test_names_are_exported():
    names = {
        *MEASUREMENTS,
        "Config",
        "Estimate",
        "Estimator",
        "InputError",
        "Status",
        "load_config",
    }
    assert names <= set(ego.__all__)
    assert all(getattr(ego, name).__name__ == name for name in names)
    assert isinstance(ego.__version__, str)


@pytest.mark.parametrize("name", CALLS)
def test_calls_bind_by_position_and_by_keyword(name):
    owner, _, method = name.partition(".")
    target = getattr(getattr(ego, owner), method) if method else getattr(ego, owner)
    signature, (required, optional) = inspect.signature(target), CALLS[name]
    everything = {key: key for key in (*required.split(), *optional)}
    assert signature.bind(*everything).arguments == everything
    assert signature.bind(**everything).arguments == everything
    signature.bind(*required.split())
    assert repr({key: signature.parameters[key].default for key in optional}) == repr(optional)


@pytest.mark.parametrize("name", MEASUREMENTS)
def test_measurements_are_dataclasses_that_can_be_changed(name):
    required, optional = CALLS[name]
    values = {key: float(i) for i, key in enumerate((*required.split(), *optional))}
    measurement = getattr(ego, name)(**values)
    assert values.items() <= dataclasses.asdict(measurement).items()
    measurement.t = 7.0
    assert measurement == getattr(ego, name)(**values | {"t": 7.0})


def test_status_values():
    values = {status.name: status + 0 for status in ego.Status}
    assert {"OK": 0, "DEGRADED": 1, "COASTING": 2, "STARTING": 3}.items() <= values.items()


def test_an_estimate_has_its_attributes(estimator):
    estimate = cruise(estimator)
    assert isinstance(estimate, ego.Estimate) and estimate.status is ego.Status.OK
    assert (estimate.t, estimate.vx, estimate.vy) == pytest.approx((0.99, 10.0, 0.0), abs=0.05)
    header = (RELEASE / "results" / "estimate.csv").read_text().splitlines()[0].split(",")
    for name in set(header) - {"status", "flags", "lat", "lon", "alt"}:
        assert isinstance(getattr(estimate, name), float), name
    assert [type(estimate.flags)[name] for name in FLAGS] == [1 << i for i in range(len(FLAGS))]
    for matrix, names in (
        (estimate.twist_covariance, ("vx", "vy", "vz", "wx", "wy", "wz")),
        (estimate.pose_covariance, ("x", "y", "z", "roll", "pitch", "yaw")),
    ):
        assert matrix.shape == (6, 6)
        deviations = [getattr(estimate, f"{name}_std") for name in names]
        assert np.sqrt(matrix.diagonal()) == pytest.approx(deviations)


def test_reset_forgets_the_speed(estimator):
    cruise(estimator)
    estimator.reset()
    estimate = cruise(estimator, start=1.0, speed=3.0)
    assert estimate.vx == pytest.approx(3.0, abs=0.05) and estimate.x < 3.5


def test_configs_are_laid_over_each_other():
    assert ego.load_config() == ego.Config() == ego.Config.from_values({})
    below = ego.Config.from_values({"imu": {"accel_std": 0.2}, "imu.gyro_std": 0.01})
    above = below.with_values({"imu.accel_std": 0.3})
    assert (below.imu.accel_std, above.imu.accel_std, above.imu.gyro_std) == (0.2, 0.3, 0.01)
    files = (RELEASE / "truck.yaml", str(RELEASE / "car.yaml"))
    assert list(ego.load_config(*files).radars) == ["front", "rear_left", "rear_right"]


def test_bad_input_raises_input_error():
    assert issubclass(ego.InputError, ValueError)
    with pytest.raises(ego.InputError):
        ego.Config.from_values({"imu.no_such_key": 1})
    with pytest.raises(ego.InputError):
        ego.load_config(RELEASE / "no_such_file.yaml")


def test_every_public_name_keeps_its_arguments_and_members():
    assert_kept(stored("python.json", RELEASES[1]), python_interface(ego))
