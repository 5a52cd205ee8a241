"""The files in and beside a recording."""

from pathlib import Path

BAG_FILES = (".bag", ".mcap", ".db3", ".zstd", ".active")


def entries(folder: Path) -> list[Path]:
    """Sorted, and without the `._` file that macOS leaves beside each. Nothing if it is absent."""
    listed = folder.iterdir() if folder.is_dir() else ()
    return sorted(path for path in listed if not path.name.startswith("._"))


def file_in(folder: Path, name: str) -> Path | None:
    """The file of this name, in whatever letter case; a .yaml file also as .yml."""
    if (folder / name).exists():
        return folder / name
    try:
        found = (p for p in entries(folder) if p.name.lower().replace(".yml", ".yaml") == name)
        return next(found, None)
    except OSError:
        return None


def companion(recording: str | Path, name: str) -> Path | None:
    """A recording's vehicle.yaml or truth.csv: in its folder, or else beside a bag."""
    path = Path(recording).absolute()
    folder = path if path.is_dir() else path.parent
    found = file_in(folder, name)
    is_bag_folder = path.is_dir() or file_in(folder, "metadata.yaml")
    if found or not is_bag_folder or file_in(folder, "imu.csv"):
        return found
    return file_in(folder.resolve().parent, name)
