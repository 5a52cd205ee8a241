"""Opening a recording, of whichever kind it is."""

import os
from pathlib import Path

from ..batch import Batch
from ..config import Config
from ..errors import InputError
from ..sensors.registry import AIDS
from .bags.folder import is_bag, is_one_bag
from .bags.recording import BagRecording
from .drives.recording import DriveRecording
from .files import BAG_FILES, entries, file_in
from .protocol import Recording as Recording


def open_recording(path: str | Path, config: Config) -> Recording:
    path = Path(path)
    if not path.exists():
        raise InputError(f"{path}: no such file or folder; name a drive folder or a bag")
    if file_in(path, "imu.csv"):
        return DriveRecording(path, config)
    if path.is_file() and path.suffix.lower() == ".csv":
        raise InputError(f"{path}: a single CSV file; name the drive folder that holds imu.csv")
    if is_bag(path):
        return BagRecording(path, config)
    inside = [p for p in entries(path) if is_recording(p)]
    remedy = f"name the recordings in it, such as {inside[0]}" if inside else "see docs/files.md"
    raise InputError(f"{path}: neither a drive folder (it has no imu.csv) nor a bag; {remedy}")


def without_absent_aids(recording: Recording) -> Config:
    """For its estimator: their states would only cost time."""
    absent = [kind for kind in AIDS if kind.switch and kind.stream.name not in recording.streams]
    return recording.config.with_values({kind.switch: False for kind in absent})


def read_all(recording: Recording) -> Batch:
    return Batch.concatenate(list(recording.batches()))


def is_recording(path: Path) -> bool:
    """By its names alone, without opening anything."""
    if not path.is_dir():
        return path.suffix.lower() in BAG_FILES
    # One that cannot be listed counts, so that it is reported and not passed over.
    return (
        not os.access(path, os.R_OK | os.X_OK) or bool(file_in(path, "imu.csv")) or is_one_bag(path)
    )
