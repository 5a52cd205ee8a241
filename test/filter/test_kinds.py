"""`vehicle.kind` sets defaults, and the estimate follows them."""

import numpy as np
import pytest
from support.filter_runs import column, error, run

from radar_imu_ego import Config, InputError, load_config
from radar_imu_ego.simulation import Errors, Track, car, simulate
from radar_imu_ego.vehicles.kinds import NAMES, defaults_of


def value(config, key):
    group, name = key.split(".")
    return getattr(getattr(config, group), name)


def test_the_kinds():
    assert set(NAMES) == {"car", "truck", "differential", "skid_steer", "omnidirectional", "free"}


@pytest.mark.parametrize("kind", NAMES)
def test_a_kind_sets_defaults_and_a_given_key_wins(kind, tmp_path):
    (tmp_path / "vehicle.yaml").write_text(f"/**:\n  ros__parameters:\n    vehicle.kind: {kind}\n")
    config, plain = load_config(tmp_path / "vehicle.yaml"), Config()
    assert config.given == {"vehicle.kind": kind}
    for key, default in defaults_of(kind).items():
        assert value(config, key) == default != value(plain, key)
        assert value(config.with_values({key: value(plain, key)}), key) == value(plain, key)
        assert value(config.with_values({"vehicle.kind": "auto"}), key) == value(plain, key)


def test_an_unknown_kind_lists_the_known():
    with pytest.raises(InputError, match=r"vehicle\.kind.*skid_steer"):
        Config.from_values({"vehicle.kind": "tank"})


def test_a_free_body_has_no_road():
    config = car()
    batch = simulate("eight", config, duration=2.0).batch
    assert np.isfinite(column(run(config, batch), "road_pitch")).all()
    assert np.isnan(
        column(run(config.with_values({"vehicle.kind": "free"}), batch), "road_pitch")
    ).all()


def test_a_car_takes_a_steady_rate_in_a_stop_for_bias():
    """Without a kind, it might be turning on the spot."""
    config = Config()
    parked = Track(duration=8.0, speed=0.0)
    drive = simulate(parked, config, errors=Errors(wheels=True, biases=False))
    drive.batch.tables["imu"]["wz"] += 0.1
    t = drive.batch.column("wheel", "t")
    drive.batch.tables["wheel"] = {"t": t, "speed": np.zeros(len(t))}  # which shows no turn
    found = {
        kind: abs(
            error(
                run(
                    config.with_values({"vehicle.kind": kind, "imu.gyro_bias_std": 0.001}),
                    drive.batch,
                ),
                drive.truth,
                "wz",
            )[-1]
        )
        for kind in ("auto", "car")
    }
    assert found["car"] < 0.01 and found["auto"] > 0.05
