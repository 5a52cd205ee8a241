import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from radar_imu_ego.batch import Batch
from radar_imu_ego.config import Config
from radar_imu_ego.estimate import INDEX, Status
from radar_imu_ego.estimators.biases import Biases
from radar_imu_ego.estimators.estimator import Estimator
from radar_imu_ego.metrics import score
from radar_imu_ego.sensors.registry import STREAMS
from radar_imu_ego.simulation import Errors, car, simulate

EARTH = np.array([0.0, 20e-6, -44e-6])
ANGLES = [INDEX[name] for name in ("roll", "pitch", "yaw")]


def estimated(t, accel, gyro, field=None, **values):
    tables = {"imu": {"t": t, **dict(zip(STREAMS["imu"], np.c_[accel, gyro].T, strict=True))}}
    if field is not None:
        tables["mag"] = {"t": t, **dict(zip(STREAMS["mag"], field.T, strict=True))}
    return Estimator(Config.from_values({"estimator": "ahrs", **values})).process(Batch(tables))


def at_rest(seconds=15.0, push=0.0, field=EARTH, attitude=(0.1, -0.2, 1.0), **values):
    """The rows of a still IMU, given the world's extra acceleration and its field over time."""
    t, rng = np.arange(0.0, seconds, 0.02), np.random.default_rng(0)
    R, ones = Rotation.from_euler("xyz", attitude).as_matrix(), np.ones((len(t), 1))
    accel = (ones * [0.0, 0.0, 9.81] + push) @ R + rng.normal(0.0, 0.05, (len(t), 3))
    gyro = rng.normal([0.01, -0.02, 0.03], 0.0017, (len(t), 3))
    return estimated(t, accel, gyro, None if field is None else ones * field @ R, **values)


def pulse(vector, start=5.0, end=10.0):
    t = np.arange(0.0, 15.0, 0.02)
    return np.outer((t > start) & (t < end), vector)


@pytest.mark.parametrize("horizontal_only", [False, True])
def test_it_follows_a_tumbling_imu_on_any_mount(horizontal_only):
    t, rpy = np.arange(0.0, 20.0, 0.01), [100.0, -30.0, 60.0]
    s = np.maximum(t - 3.0, 0.0) ** 2 / (t + 1.0)
    body = Rotation.from_euler("xyz", np.c_[3.0 + 0.7 * s, 0.9 * s, 1.0 - 0.5 * s])
    imu = body * Rotation.from_euler("xyz", rpy, degrees=True)
    steps = (imu[:-1].inv() * imu[1:]).as_rotvec() / 0.01
    gyro = 0.5 * (np.r_[steps[:1], steps] + np.r_[steps, steps[-1:]]) + [0.02, -0.01, 0.03]
    values = {"imu.rpy_deg": rpy, "ahrs.horizontal_only": horizontal_only}
    rows = estimated(t, imu.inv().apply([0, 0, 9.81]), gyro, imu.inv().apply(EARTH), **values)
    error = (Rotation.from_euler("xyz", rows[:, ANGLES]) * body.inv()).magnitude()
    assert np.degrees(error[200:].max()) < 0.5


def test_heading_counts_from_east_and_is_unknown_without_a_field_like_the_earths():
    last = at_rest(3.0, mag={"declination_deg": 10.0})[-1]
    assert last[INDEX["heading"]] == last[INDEX["yaw"]]
    assert last[INDEX["heading"]] == pytest.approx(1.0 - np.radians(10.0), abs=0.01)
    for field in (None, np.add(EARTH, [150e-6, 0.0, 0.0])):
        last = at_rest(3.0, field=field)[-1]
        assert last[ANGLES] == pytest.approx([0.1, -0.2, 0.0], abs=0.04)
        for name in ("heading", "vx", "x", "road_pitch", "bax"):
            assert np.isnan(last[INDEX[name]]) and last[INDEX[f"{name}_std"]] == np.inf


def test_the_acceleration_gate_holds_the_tilt_and_says_so():
    push = pulse([4.0, 0.0, 0.0])
    gated, free = at_rest(push=push), at_rest(push=push, ahrs={"accel_tolerance": 10.0})
    assert np.abs(gated[150:, ANGLES[:2]] - [0.1, -0.2]).max() < 0.01
    assert np.abs(free[150:, ANGLES[:2]] - [0.1, -0.2]).max() > 0.03
    assert gated[450, INDEX["status"]] == Status.COASTING
    assert gated[-1, INDEX["status"]] == Status.OK


def test_the_magnetic_gate_holds_the_heading():
    field = EARTH + pulse([25e-6, 0.0, 5e-6])
    gated, free = at_rest(field=field), at_rest(field=field, mag={"tolerance": 10.0})
    assert np.abs(gated[150:, ANGLES[2]] - 1.0).max() < 0.01
    assert np.abs(free[150:, ANGLES[2]] - 1.0).max() > 0.02
    assert gated[[200, 450, -1], INDEX["status"]].tolist() == [
        Status.OK,
        Status.DEGRADED,
        Status.OK,
    ]


def test_horizontal_only_works_with_a_vertical_field_that_is_not_calibrated():
    field = np.add(EARTH, [0.0, 0.0, 120e-6])
    assert np.isnan(at_rest(3.0, field=field)[-1, INDEX["heading"]])
    rows = at_rest(3.0, field=field, attitude=(0, 0, 1.0), ahrs={"horizontal_only": True})
    assert rows[-1, INDEX["heading"]] == pytest.approx(1.0, abs=0.03)


def test_in_a_car_it_admits_what_accelerations_do_to_it():
    config = car(estimator="ahrs", radars={"names": []}, mag={"declination_deg": 0.0})
    drive = simulate("urban", config, duration=100.0, errors=Errors(mag=True, imu_rate=50.0))
    scores = score(Estimator(config).process(drive.batch), drive.truth)
    for name in ("roll", "pitch", "heading"):
        assert np.degrees(scores[name]["rmse"]) < 3.0 and 0.1 < scores[name]["nees"] < 3.0, name
    assert scores["bgz"]["max"] < 1e-3


@pytest.mark.parametrize(
    "trial", ["02_undisturbed_slow_rotation_B", "33_disturbed_attached_magnet_2cm"]
)
def test_on_broad_it_beats_the_ahrs_package(data, trial, request):
    """With -s -v this prints the figures of docs/estimators.md, other gains included."""
    from scipy.io import loadmat

    m = loadmat(data(f"broad/{trial}.mat"))
    filters = pytest.importorskip("ahrs.filters")
    accel, gyro, field, rate = m["imu_acc"], m["imu_gyr"], m["imu_mag"], m["sampling_rate"].item()
    scored = np.isfinite(m["opt_quat"][:, 0]) & (m["movement"].ravel() > 0)
    truth = Rotation.from_quat(m["opt_quat"][scored][:, [1, 2, 3, 0]])

    def errors(label, attitude):
        _, _, z, w = (attitude[scored] * truth.inv()).as_quat().T
        angles = 2.0 * np.arccos(np.minimum([np.abs(w), np.hypot(w, z)], 1.0))
        rmse = np.degrees(np.sqrt(np.mean(angles**2, axis=1)))
        print(f"\n{label}: total {rmse[0]:.2f}, inclination {rmse[1]:.2f} degrees", end="")
        return rmse

    def ours(**values):
        rows = estimated(np.arange(len(accel)) / rate, accel, gyro, field * 1e-6, **values)
        return errors(f"ahrs {values}", Rotation.from_euler("xyz", rows[:, ANGLES]))

    def theirs(**values):
        Q = filters.Madgwick(gyr=gyro, acc=accel, mag=field, frequency=rate, **values).Q
        north_first = Rotation.from_quat(Q[:, [1, 2, 3, 0]])
        return errors(f"package {values}", Rotation.from_euler("z", np.pi / 2) * north_first)

    assert (ours() < theirs()).all()
    if request.config.getoption("capture") == "no" and request.config.getoption("verbose") > 0:
        ours(ahrs={"horizontal_only": True})
        for gain in (0.02, 0.03, 0.06, 0.08, 0.12):
            theirs(gain=gain)


def test_a_remembered_accelerometer_bias_is_taken_out():
    bias, t = np.array([0.4, -0.3, 0.1]), np.arange(0.0, 5.0, 0.02)
    readings = np.tile([*bias + np.array([0.0, 0.0, 9.81]), 0.0, 0.0, 0.0], (len(t), 1))
    readings += np.random.default_rng(0).normal(0.0, [0.02] * 3 + [0.001] * 3, readings.shape)
    batch = Batch({"imu": {"t": t, **dict(zip(STREAMS["imu"], readings.T, strict=True))}})
    config = Config.from_values({"estimator": "ahrs"})
    prior = Biases(np.r_[bias, 0.0, 0.0, 0.0], np.diag([1e-4] * 3 + [1e-6] * 3))
    assert np.abs(Estimator(config).process(batch)[-1, ANGLES[:2]]).min() > 0.025
    assert np.abs(Estimator(config, prior).process(batch)[-1, ANGLES[:2]]).max() < 0.005
