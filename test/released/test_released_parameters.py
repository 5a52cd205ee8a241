"""Every parameter's default, type, unit and accepted values, and the parameter files."""

import re

import pytest
from support.released import RELEASE, RELEASES, ROOT, assert_kept, stored, values_in

from radar_imu_ego import Config, load_config

#: By key: default, unit, and values that were accepted (each choice, or the ends of the range).
PARAMETERS = {key: e for own in RELEASES for key, e in stored("parameters.json", own).items()}
NAMED = {"radars.names": ["NAME"], "gnss.names": ["NAME"], "velocities.names": ["NAME"]}
CHAIN = ("a", "alpha_deg", "d", "theta_deg")
FILES = [
    *(RELEASE / name for name in ("truck.yaml", "car.yaml", "ti_mmwave_rig.yaml")),
    *(RELEASE / "drive" / name for name in ("vehicle.yaml", "actual.yaml")),
    RELEASE / "parameter_dump.yaml",
    *sorted(RELEASES[1].glob("*.yaml")),
    RELEASES[1] / "written" / "setup.yaml",
]


def value_of(config, key):
    """Along the attributes; a group of named sensors is a mapping."""
    value = config
    for part in key.split("."):
        if isinstance(value, dict):
            value = tuple(value) if part == "names" else value[part]
        else:
            value = getattr(value, part)
    return value


def typed(value):
    """As text, in which 1, 1.0 and True differ."""
    return repr(tuple(value) if isinstance(value, list) else value)


def test_defaults():
    plain, named = Config(), Config.from_values(NAMED)
    assert_kept(
        {key: typed(entry["default"]) for key, entry in PARAMETERS.items()},
        {key: typed(value_of(named if "NAME" in key else plain, key)) for key in PARAMETERS},
    )


def test_accepted_values_are_still_taken():
    for key, entry in PARAMETERS.items():
        for value in entry["accepted"]:
            values = NAMED | {key: value}
            if key.rpartition(".dh.")[2] in CHAIN:  # its lists are of one length
                values |= {f"radars.NAME.dh.{name}": [0.0] for name in CHAIN} | {key: value}
            assert typed(value_of(Config.from_values(values), key)) == typed(value), key


def test_the_manual_gives_the_same_units():
    page = (ROOT / "docs" / "parameters.md").read_text(encoding="utf-8")
    units = {key: unit.strip() for key, unit in re.findall(r"(?m)^\| `(\S+)` \|.*?\|(.*?)\|", page)}
    assert_kept({key: entry["unit"] for key, entry in PARAMETERS.items()}, units)


def assert_read_whole(config, file):
    values = values_in(file)
    ros_own = ("use_sim_time", "start_type_description_service", "qos_overrides")
    values = {key: value for key, value in values.items() if not key.startswith(ros_own)}
    assert values
    assert_kept(
        {key: typed(value) for key, value in values.items()},
        {key: typed(value_of(config, key)) for key in values},
    )


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.name)
def test_vehicle_files_are_read_whole(file):
    assert_read_whole(load_config(file), file)


@pytest.mark.parametrize("what", ["magnetometer", "mounting", "radars", "yaw-inertia"])
def test_calibrations_are_laid_over_their_vehicle(what):
    file = RELEASE / "calibrations" / f"{what}.yaml"
    assert_read_whole(load_config(RELEASE / "truck.yaml", file), file)


@pytest.mark.parametrize("name", ["radars.yaml", "fix.yaml"])
def test_what_calibrate_and_check_wrote_is_laid_over_its_vehicle(name):
    file = RELEASES[1] / "written" / name
    assert_read_whole(load_config(RELEASES[1] / "car.yaml", file), file)
