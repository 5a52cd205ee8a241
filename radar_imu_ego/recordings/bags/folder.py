"""A bag's files as one stream of messages."""

import re
from collections.abc import Callable, Collection, Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml

from ...errors import InputError
from ...finding import listing
from ..files import entries
from .chunks import Record, tally
from .storage import BagFile, format_of

SUFFIXES = (".bag", ".bag.active", ".mcap", ".db3", ".mcap.zstd", ".db3.zstd")
_LARGEST_METADATA = 16 << 20


def is_bag(path: str | Path) -> bool:
    path = Path(path)
    with _readable(path):
        if path.is_dir():
            return (path / "metadata.yaml").is_file() or bool(storage_files(path))
        return path.is_file() and (path.name.lower().endswith(SUFFIXES) or bool(format_of(path)))


def is_one_bag(folder: Path) -> bool:
    """By names alone: whether a folder is one bag, rather than a collection of them."""
    with _readable(folder):
        return (folder / "metadata.yaml").is_file() or len(_stems(storage_files(folder))) == 1


def _stems(files: list[Path]) -> set[str]:
    """The names without what a recorder adds to each part: a number, in ROS 1 after a date."""
    part = r"(_?\d{4}(-\d\d){5})?_\d+(?=\.)|\.active$|\.zstd$"
    return {re.sub(part, "", file.name) for file in files}


def storage_files(folder: Path) -> list[Path]:
    """In the order of their numbers. Of a packed file and its plain form, the plain one."""
    files = [p for p in entries(folder) if p.name.lower().endswith(SUFFIXES) and p.is_file()]
    files = [p for p in files if not (p.suffix == ".zstd" and p.with_suffix("") in files)]
    return sorted(files, key=lambda p: re.sub(r"\d+", lambda m: m[0].zfill(20), p.name))


class Bag:
    def __init__(self, path: Path, warn: Callable[[str], None]) -> None:
        self.path, self._warn = path, warn
        self.files: list[BagFile] = []
        with _readable(path):
            paths, promised = self._in_folder() if path.is_dir() else ([path], 0)
            for file in paths:
                # A recorder that loses power just after a split leaves an empty last file.
                if self.files and format_of(file) is None:
                    warn(f"{file}: is empty or damaged, as by a power loss, and is left out")
                else:
                    self.files.append(BagFile(file, warn))
                    if promised is None and len(self.files) == 1 and not self.files[0].is_ros1:
                        self._warn_unlisted(paths)  # ROS 1 has no such file
        self.is_ros1 = self.files[0].is_ros1
        self.topics = tally((n, *topic) for file in self.files for n, topic in file.topics.items())
        count = sum(topic.messages for topic in self.topics.values())
        whole = all(file.whole for file in self.files)
        if not count:
            cause = "nothing was recorded" if whole else "it is cut off before the first one"
            raise InputError(f"{path}: the bag holds no messages ({cause}); record it again")
        if promised and count < promised and whole:
            warn(f"{path}: holds only {count} of the {promised} messages that metadata.yaml lists")

    def definition(self, type_name: str) -> str:
        """Its text, with those of the types in it; empty if the bag holds none."""
        names = type_name, type_name.replace("/msg/", "/")  # the latter as ROS 1 writes it
        texts = (file.definitions.get(name, "") for file in self.files for name in names)
        return next(filter(None, texts), "")

    def messages(self, topics: Collection[str]) -> Generator[Record, None, None]:
        with _readable(self.path):
            for file in self.files:
                yield from file.messages(topics)

    def _in_folder(self) -> tuple[list[Path], int | None]:
        """The files to read, and how many messages metadata.yaml promises, if it lists them."""
        files, metadata = storage_files(self.path), self.path / "metadata.yaml"
        if not files:
            raise InputError(f"{self.path}: has no .mcap or .db3 file; copy the whole bag folder")
        names, promised = _listed(metadata)
        present = {file.name.removesuffix(".zstd"): file for file in files}
        if present.keys() & names:
            missing = [name for name in names if name not in present]
            if missing:
                self._warn(f"{self.path}: lacks {listing(missing)}, which metadata.yaml lists")
            return [present[name] for name in names if name in present], promised
        if len(_stems(files)) > 1:
            found = listing(file.name for file in files)
            raise InputError(f"{self.path}: holds several bags ({found}); name one of them")
        return files, None

    def _warn_unlisted(self, files: list[Path]) -> None:
        is_there = (self.path / "metadata.yaml").exists()
        state = "is damaged or names other files" if is_there else "is missing"
        self._warn(
            f"{self.path}: metadata.yaml {state}, as after a power loss; "
            f"reading {listing(file.name for file in files)}"
        )


def _listed(metadata: Path) -> tuple[list[str], int]:
    try:
        if metadata.stat().st_size > _LARGEST_METADATA:
            return [], 0
        info: Any = yaml.safe_load(metadata.read_bytes())["rosbag2_bagfile_information"]
        names = [Path(name).name.removesuffix(".zstd") for name in info["relative_file_paths"]]
        return list(dict.fromkeys(names)), int(info.get("message_count", 0))
    except (OSError, yaml.YAMLError, KeyError, TypeError, ValueError, RecursionError):
        return [], 0


@contextmanager
def _readable(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        where = error.filename or path
        raise InputError(f"{where}: cannot be read ({error.strerror or error})") from error
