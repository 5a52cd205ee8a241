"""A simulated drive to a folder that `replay` reads."""

from pathlib import Path

from ..batch import Batch
from ..config import Config
from ..config.loader import dump_values
from ..errors import InputError
from ..estimate import INDEX
from ..recordings.atomic import atomic_write, staging
from ..recordings.drives.writer import write_drive
from ..recordings.editable import PARAMETERS
from ..recordings.files import entries
from ..sensors.registry import STREAMS
from .drive import Drive

VEHICLE, ACTUAL = "vehicle.yaml", "actual.yaml"
OWN_FILES = (VEHICLE, ACTUAL, "truth.csv", "metadata.yaml", *(f"{s}.csv" for s in STREAMS))
BAG_SUFFIXES = (".db3", ".mcap")
BAG_EPOCH = 1_700_000_000.0  # s; in ROS a stamp of zero means that there is none
_MARK = "Simulated by radar-imu-ego"


def save_drive(folder: Path, drive: Drive, config: Config, origin: str, bag: bool = False) -> None:
    """Write the drive as CSV files or as a bag, with vehicle.yaml, actual.yaml and truth.csv.

    It replaces an earlier simulation in the folder, and nothing else.
    """
    old = [p for p in entries(folder) if p.name.lower() in OWN_FILES or p.suffix in BAG_SUFFIXES]
    if old and not _is_simulated(folder):
        raise InputError(
            f"{folder}: holds {min(old).name}, which no simulation wrote; "
            "choose a new or empty folder for --out"
        )
    chassis = drive.chassis
    header = (
        f"{_MARK}: {origin}.\nThese are the true parameters, which a perfect calibration finds.\n"
        f"The mass is {chassis.mass:g} kg and the steering ratio {chassis.steering_ratio:g}."
    )
    mechanics = {
        "vehicle.wheelbase": chassis.wheelbase,
        "vehicle.track": chassis.track,
        "vehicle.cg_to_rear_axle": round(chassis.rear_to_centre, 6),
        "vehicle.yaw_inertia_per_mass": round(chassis.yaw_inertia / chassis.mass, 6),
        "vehicle.slip_gradient": chassis.rear_slip_gradient,
    }
    with atomic_write(folder / ACTUAL) as file:
        file.write(dump_values({**drive.actual.given, **mechanics}, header))

    if config.imu.gravity_removed:  # the simulated IMU measures gravity
        config = config.with_values({"imu.gravity_removed": False})
    if bag and drive.batch.count("wheel") and not config.wheels.radius:
        # Only a JointState holds all four wheels, and it counts in rad/s.
        config = config.with_values({"wheels.radius": config.body_height or 0.3})
    batch, truth = drive.batch, {key: drive.truth[key] for key in INDEX if key in drive.truth}
    with staging(folder, "drive") as hidden:
        new = hidden / "drive"
        if bag:
            from ..recordings.bags.writer import write_bag

            tables = {key: {**t, "t": t["t"] + BAG_EPOCH} for key, t in batch.tables.items()}
            write_bag(new, Batch(tables, batch.names), config)
            batch, truth["t"] = Batch(), truth["t"] + BAG_EPOCH
        write_drive(new, batch, config, truth)
        PARAMETERS.write(folder / VEHICLE, (new / VEHICLE).read_text("utf-8"), "simulate")
        for path in old:
            if path.name not in (ACTUAL, VEHICLE):
                path.unlink()
        for path in set(new.iterdir()) - {new / VEHICLE}:
            path.replace(folder / path.name)


def _is_simulated(folder: Path) -> bool:
    try:
        with open(folder / ACTUAL, "rb") as file:
            return _MARK.encode() in file.read(100)
    except OSError:
        return False
