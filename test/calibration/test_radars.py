from functools import cache

import numpy as np
import pytest
from support.calibration import alone, left, rms

from radar_imu_ego.batch import Batch
from radar_imu_ego.calibration.drive.fit import LEVER, DriveFit
from radar_imu_ego.calibration.drive.readings import gather
from radar_imu_ego.calibration.radars import procedure as radars
from radar_imu_ego.config import load_config
from radar_imu_ego.config.reference import bundled
from radar_imu_ego.estimators.estimator import Estimator
from radar_imu_ego.metrics import score
from radar_imu_ego.recordings.recording import open_recording, read_all
from radar_imu_ego.sensors.tables import corrected
from radar_imu_ego.simulation import Errors, car, simulate, truck


def off(config, seed=0, **others):
    """Every radar 2 degrees, 2 % and 50 ms off, in directions that the seed picks."""
    rng = np.random.default_rng(seed)
    signs = {name: rng.choice([-1.0, 1.0], 5) for name in config.radars}
    return Errors(
        radar_angle_deg={name: sign[:3] * 2 / 3**0.5 for name, sign in signs.items()},
        radar_scale={name: 0.02 * sign[3] for name, sign in signs.items()},
        radar_delay={name: 0.05 * sign[4] for name, sign in signs.items()},
        **others,
    )


@cache
def calibrated_truck(seed):
    drive = simulate("hard_cornering", truck(), seed, 60.0, off(truck(), seed))
    return drive, alone(radars, drive.batch, truck())


def bore_error_deg(a, b):
    return np.degrees(np.linalg.norm(np.cross(a.mount.bore, b.mount.bore)))


def forward_error(a, b):
    return a.mount.bore[0] / a.doppler_scale - b.mount.bore[0] / b.doppler_scale


def test_velocity_on_another_drive_is_near_a_perfect_mounts():
    other = simulate("j_turn", truck(), 7, 30.0, off(truck(), 0))

    def error(config):
        scores = score(Estimator(config).process(other.batch), other.truth)
        return rms([scores[axis]["rmse"] for axis in ("vx", "vy", "vz")])

    perfect, after = error(other.actual), error(truck().with_values(calibrated_truck(0)[1].values))
    print(f"velocity RMSE {after / perfect:.2f} times a perfect mount's")
    assert after < 1.5 * perfect
    assert error(truck()) > 3.0 * perfect


def test_uncertainties_cover_the_errors_and_are_not_padded():
    scores = []
    for seed in range(4):
        drive, result = calibrated_truck(seed)
        for name, found in truck().with_values(result.values).radars.items():
            true = drive.actual.radars[name]
            scores.append(
                (
                    bore_error_deg(found, true) / found.mount_std_deg,
                    (found.doppler_scale - true.doppler_scale) / found.scale_std,
                    (found.time_offset - true.time_offset)
                    / result.std[f"radars.{name}.time_offset"],
                    forward_error(found, true) / found.forward_std,
                )
            )
            assert found.dh.a == truck().radars[name].dh.a
            assert np.allclose(found.mount.position, true.mount.position, atol=1e-7)
    print("error / std, RMS:", [round(rms(column), 2) for column in np.transpose(scores)])
    assert np.abs(scores).max() < 3.5
    assert all(0.3 < rms(column) < 1.5 for column in np.transpose(scores))


def test_a_second_calibration_builds_on_the_first():
    drive, first = calibrated_truck(0)
    once = truck().with_values(first.values)
    twice = once.with_values(alone(radars, drive.batch, once).values)
    for name, true in drive.actual.radars.items():
        assert abs(forward_error(twice.radars[name], true)) < 0.002
        assert twice.radars[name].time_offset == pytest.approx(true.time_offset, abs=0.025)
        assert len(twice.radars[name].dh.a) == 3


def test_the_offset_of_another_clock_keeps_its_milliseconds():
    drive, ahead = calibrated_truck(0)[0], 1_700_000_003.25
    doppler = drive.batch.tables["doppler"]
    tables = drive.batch.tables | {"doppler": doppler | {"t": doppler["t"] + ahead}}
    config = truck(radars={name: {"time_offset": -ahead} for name in truck().radars})
    found = config.with_values(alone(radars, Batch(tables, drive.batch.names), config).values)
    for name, true in drive.actual.radars.items():
        assert found.radars[name].time_offset + ahead == pytest.approx(true.time_offset, abs=0.025)


@pytest.mark.parametrize("elevation", [True, False])
def test_scans_in_traffic(elevation):
    errors = off(car(), 1, traffic=0.2, ghosts=0.05, elevation=elevation, radar_rate=10.0)
    drive = simulate("hard_cornering", car(), 1, 60.0, errors)
    result = alone(radars, drive.batch, car())
    for name, found in car().with_values(result.values).radars.items():
        true = drive.actual.radars[name]
        assert found.xyz == true.xyz
        assert found.rpy_deg[2] == pytest.approx(true.rpy_deg[2], abs=0.2)
        assert found.doppler_scale == pytest.approx(true.doppler_scale, abs=0.004)
        assert found.time_offset == pytest.approx(true.time_offset, abs=0.015)
        if elevation:
            ahead = [radar.mount.R_body_sensor[0] for radar in (found, true)]
            assert np.degrees(np.linalg.norm(np.cross(*ahead))) < 0.25
        else:
            assert found.rpy_deg[:2] == (0.0, 0.0)
            assert f"{name}, roll and pitch" in left(result)


def test_beams_that_wrap():
    config = truck(radars={name: {"max_doppler": 5.0} for name in truck().radars})
    drive = simulate("hard_cornering", config, 0, 45.0, off(config))
    found = config.with_values(alone(radars, drive.batch, config).values).radars
    assert all(abs(forward_error(found[n], r)) < 0.003 for n, r in drive.actual.radars.items())


def test_a_steady_cruise_shows_nothing():
    drive = simulate("cruise", truck(), 0, 30.0, off(truck()))
    result = alone(radars, drive.batch, truck())
    assert not result.values
    assert not result.figures
    assert "front_left, time offset: brake" in left(result)


def test_gnss_gives_the_scale_whatever_the_accelerometers():
    errors = off(car(), gnss=True, gnss_delay=0.08, wheels=True, wheel_scale=0.02, radar_rate=5.0)
    drive = simulate("hard_cornering", car(), 2, 50.0, errors)
    for axis in ("ax", "ay", "az"):
        drive.batch.tables["imu"][axis] *= 1.015
    for name, found in car().with_values(alone(radars, drive.batch, car()).values).radars.items():
        assert found.doppler_scale == pytest.approx(drive.actual.radars[name].doppler_scale, 0.003)


def test_a_turned_imu_is_named_and_does_not_turn_the_radars():
    drive = simulate("hard_cornering", truck(), 3, 60.0, Errors(imu_angle_deg=(0.0, 0.0, 2.0)))
    result = alone(radars, drive.batch, truck())
    assert any("calibrate mounting" in note for note in result.notes)
    for name, found in truck().with_values(result.values).radars.items():
        assert abs(forward_error(found, drive.actual.radars[name])) < 0.002


@pytest.mark.parametrize("fault", ["reversed", "stuck"])
def test_a_faulty_radar_spikes_and_gaps_spare_the_others(fault):
    drive = calibrated_truck(1)[0]
    tables = {name: {k: v.copy() for k, v in t.items()} for name, t in drive.batch.tables.items()}
    radial, rng = tables["doppler"]["radial_velocity"], np.random.default_rng(0)
    radial += rng.uniform(-20.0, 20.0, len(radial)) * (rng.random(len(radial)) < 0.2)
    faulty = tables["doppler"]["sensor"] == drive.batch.names.index("rear_left")
    radial[faulty] = -radial[faulty] if fault == "reversed" else 3.0
    radial[::50], tables["imu"]["ax"][::301] = np.nan, np.inf
    batch = Batch(tables, drive.batch.names).select("imu", np.abs(tables["imu"]["t"] - 24.0) > 1.0)

    result = alone(radars, batch, truck())
    assert "rear_left (no small error" in left(result)
    assert "check INPUT --fix FILE" in left(result) and "setup INPUT" in left(result)
    assert not any("rear_left" in name for name in result.values)
    found = truck().with_values(result.values).radars
    for name in ("front_left", "front_right", "rear_right"):
        assert abs(forward_error(found[name], drive.actual.radars[name])) < 0.003


def test_a_radar_that_moves_during_the_drive_is_left():
    errors = off(car(), elevation=False, radar_rate=5.0)
    drive = simulate("hard_cornering", car(), 0, 50.0, errors)
    scans = drive.batch.tables["doppler"]
    later = (scans["sensor"] == drive.batch.names.index("front")) & (scans["t"] > 30.0)
    scans["azimuth"][later] += np.radians(drive.actual.radars["front"].rpy_deg[2])  # knocked back
    result = alone(radars, drive.batch, car())
    assert "front, angles: check that the radar is firm" in left(result)
    assert "radars.front.rpy_deg" not in result.values
    assert "radars.rear_left.rpy_deg" in result.values


def test_the_imus_scale_errors_do_not_pass_to_sound_radars():
    errors = Errors(gyro_scale=-0.01, elevation=False, radar_rate=5.0)
    config = car(radars={name: {"scale_std": 0.005} for name in car().radars})
    drive = simulate("hard_cornering", config, 0, 45.0, errors)
    for axis in ("ax", "ay"):
        drive.batch.tables["imu"][axis] *= 1.02
    found = config.with_values(alone(radars, drive.batch, config).values).radars
    assert all(abs(radar.doppler_scale - 1.0) < 0.003 for radar in found.values())


def test_a_second_calibration_on_a_poorer_drive_keeps_the_first():
    once = truck().with_values(calibrated_truck(0)[1].values)
    poorer = simulate("j_turn", truck(), 7, 30.0, off(truck(), 0))
    result = alone(radars, poorer.batch, once)
    assert "front_left, angles and scale" in left(result)
    for name, radar in once.with_values(result.values).radars.items():
        assert (radar.dh, radar.forward_std) == (
            once.radars[name].dh,
            once.radars[name].forward_std,
        )


@pytest.mark.parametrize(("cab", "declared"), [(False, False), (True, True), (True, False)])
def test_rough_ground_and_a_cab_move_neither_the_imu_nor_the_beams(cab, declared):
    usual = {name: {"mount_std_deg": 1.0, "scale_std": 0.005} for name in truck().radars}
    config = truck(radars=usual, imu={"xyz": [4.2, 0.3, 1.5], "in_cab": declared})
    errors = Errors(roughness="D", cab=cab, radar_angle_deg=0.7)
    drive = simulate("hard_cornering", config, 0, 45.0, errors)
    result = alone(radars, drive.batch, config)
    assert any("imu.xyz" in note for note in result.notes) == (cab and not declared)
    assert result.values
    for name, found in config.with_values(result.values).radars.items():
        assert abs(forward_error(found, drive.actual.radars[name])) < 0.003
        assert abs(found.time_offset) < 0.03 and abs(found.doppler_scale - 1.0) < 0.005


def test_the_jacobian_matches_finite_differences():
    config = car(imu={"xyz": [1.0, 0.2, 0.4]})
    errors = Errors(noise=False, radar_rate=2.0, wheels=True)
    batch = simulate("hard_cornering", config, 0, 45.0, errors).batch.between(30.0, 45.0)
    fit = DriveFit(*gather([(batch, config)]))
    assert fit.solve()
    std, fit.prior[LEVER] = fit.std(LEVER), 1e-3  # a new prior counts from the next solution on
    assert np.array_equal(fit.std(LEVER), std)
    sensor, columns, states, x = fit.sensors[1], fit.columns(1), fit.states, fit.x

    def predicted(step):
        fit.x = x + step[states.size :]
        fit.imu.integrate(states + step[: states.size].reshape(states.shape), fit.x[:6])
        return fit.predict(sensor, columns, fit.x[columns])

    jacobian = predicted(np.zeros(states.size + len(x))).jacobian
    steps = [np.append(np.tile(row, len(states)), 0.0 * x) for row in np.eye(states.shape[1])]
    shared = np.eye(len(x))[[0, 1, 5, 6, 7, 8, 9, *columns[[0, 1, 2, 3, 4, 6]]]]
    for step in steps + [np.append(0.0 * states, row) for row in shared]:
        numeric = (predicted(1e-5 * step).value - predicted(-1e-5 * step).value) / 2e-5
        assert rms(jacobian @ step - numeric) < 0.03 * rms(numeric)


def doppler_residual(batch, config):
    """Median size over all detections, against the motion that wheels and gyro alone give."""
    batch = corrected(batch, config)
    t, sensor, radial, azimuth = batch.columns(
        "doppler", "t", "sensor", "radial_velocity", "azimuth"
    ).T
    speed = np.interp(t, batch.column("wheel", "t"), batch.columns("wheel", "rl", "rr").mean(1))
    rate = np.interp(t, batch.column("imu", "t"), batch.column("imu", "wz"))
    poses = [(*config.radars[name].xyz[:2], config.radars[name].rpy_deg[2]) for name in batch.names]
    x, y, yaw = np.array(poses)[sensor.astype(int)].T
    bearing = azimuth + np.radians(yaw)
    return np.nanmedian(
        np.abs(radial + (speed - rate * y) * np.cos(bearing) + rate * x * np.sin(bearing))
    )


@cache
def recorded(path):
    config = load_config(path / "vehicle.yaml")
    recording = open_recording(path, config)
    return read_all(recording), config, next(recording.truth())


def test_real_radars_with_mounts_degrees_off_end_as_good_as_the_true_mounts(data):
    batch, true, truth = recorded(data("nuscenes/1077"))
    turned = true.with_values(
        {
            f"radars.{name}.rpy_deg": [0.0, 0.0, radar.rpy_deg[2] + error]
            for (name, radar), error in zip(true.radars.items(), (-3, 4, -2, -3, 3), strict=True)
        }
    )
    after = turned.with_values(alone(radars, batch, turned).values)
    errors = [score(Estimator(c).process(batch), truth, 2.0)["vx"]["rmse"] for c in (after, true)]
    assert errors[0] < 1.05 * errors[1]


def test_the_ti_rigs_file_has_the_right_time_offset(data):
    config = load_config(bundled("ti_mmwave_rig"))
    batch = read_all(open_recording(data("rio-ti-mmwave"), config))
    found = alone(radars, batch, config).values["radars.ti.time_offset"]
    assert found == pytest.approx(config.radars["ti"].time_offset, abs=0.01)


@pytest.mark.parametrize("held_out", ["0061", "0916", "1077"])
def test_nuscenes_residuals_fall_on_another_scene(data, held_out):
    config = load_config(data("nuscenes/0061/vehicle.yaml"))
    scenes = {name: recorded(data(f"nuscenes/{name}"))[0] for name in ("0061", "0916", "1077")}
    other = scenes.pop(held_out)
    result = radars.calibrate_all([(batch, config) for batch in scenes.values()])
    before = doppler_residual(other, config)
    after = doppler_residual(other, config.with_values(result.values))
    print(f"median residual {before:.3f} -> {after:.3f} m/s")
    assert after < 0.95 * before
