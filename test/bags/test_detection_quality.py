"""Deviations and flags that a radar's driver gives each detection."""

import numpy as np
import pytest
from support import drivers
from support import radars as r
from support.bags import START, cloud, header, imu_records
from support.filter_runs import copied, run, velocity_rmse

import radar_imu_ego as ego
from radar_imu_ego.recordings.bags.writer import write_bag
from radar_imu_ego.simulation import Errors, car, simulate

#: A good detection, an invalid one, and one whose deviation is invalid or absent.
AZIMUTHS, SPEEDS, STDS = [0.1, 0.2, 0.3], [-1.0, -2.0, -3.0], [0.25, 0.5, 0.75]


def listed(type_name, array, names, flags):
    rows = (dict(zip(names, row, strict=True)) for row in zip(AZIMUTHS, SPEEDS, STDS, strict=True))
    items = [row | own for row, own in zip(rows, flags, strict=True)]
    return type_name, {"header": header(), array: items}


FORMS = {
    "nebula": listed(
        drivers.ARS548,
        "detections",
        ("azimuth_angle", "range_rate", "range_rate_std"),
        ({}, {"invalid_azimuth": True}, {"invalid_range_rate_std": True}),
    ),
    "ars548_ros": listed(
        drivers.ARS548_RAW,
        "list_detections",
        ("azimuth", "f_rangerate", "f_rangeratestd"),
        [{"u_invalidflags": bits} for bits in (0x02, 0x40, 0x80)],
    ),
    "bosch": cloud(
        x=np.cos(AZIMUTHS),
        y=np.sin(AZIMUTHS),
        radial_velocity=SPEEDS,
        radial_velocity_variance=[0.0625, 0.25, 0.0],
        measurement_status=[9, 8, 1],
    ),
}


@pytest.mark.parametrize("name", FORMS)
def test_flags_drop_a_detection_and_deviations_come_with_it(tmp_path, name):
    records = [(START + i / 100, "/radar/front", FORMS[name]) for i in range(3)]
    config = r.vehicle(doppler_field="f_rangerate" * (name == "ars548_ros"))
    read = ego.read(drivers.bag(tmp_path / "bag", imu_records(5), records), config)
    scans = [m for m in read if isinstance(m, ego.Scan)]
    assert len(scans) == 3
    for scan in scans:
        assert list(scan.radial_velocity) == [-1.0, -3.0]
        assert scan.radial_velocity_variance == pytest.approx([0.0625, np.nan], nan_ok=True)


def test_detections_that_state_more_noise_weigh_less(tmp_path):
    values = {"radars.names": ["front"], "radars.front.scan_std": 0.0, "vehicle.no_slip": "never"}
    config = car(**values, **{"radars.front.doppler_std": 0.03, "radars.front.topic": "/radar"})
    config = config.with_values({"radars.front.mount_std_deg": 0.0, "radars.front.scale_std": 0.0})
    drive = simulate(r.WAY, config, 1, 15.0, Errors(detections=30))
    batch, rng = copied(drive.batch), np.random.default_rng(0)
    table = batch.tables["doppler"]
    std = np.where(rng.random(len(table["t"])) < 0.75, 0.6, 0.0)
    table["radial_velocity"] += std * rng.normal(size=len(std))
    ignored = velocity_rmse(run(config, batch), drive.truth)
    table["radial_velocity_variance"] = std**2 + 0.03**2
    used = velocity_rmse(run(config, batch), drive.truth)
    print(used, ignored)
    assert used < 0.7 * ignored
    write_bag(tmp_path, batch, config)
    scan = next(m for m in ego.read(tmp_path, config) if isinstance(m, ego.Scan))
    assert max(scan.radial_velocity_variance) == pytest.approx(0.3609)
