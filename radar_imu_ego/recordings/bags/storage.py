"""One file of a bag, by the best reader that can open it."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory

from ...errors import InputError
from . import mcap, ros1, sqlite
from .chunks import ChunkedFile, Record
from .compression import ZSTD_MAGIC, decompress, is_zstd, unpacked
from .libraries import Rosbag2File, RosbagsFile

_PACKED_BLOCK = 1 << 12  # bytes; zstd makes at most 128 MiB of them
Reader = Rosbag2File | RosbagsFile | ChunkedFile


def format_of(path: Path) -> str | None:
    with path.open("rb") as file:
        head = file.read(16)
    magics = {"mcap": mcap.MAGIC, "sqlite3": sqlite.MAGIC, "ros1": b"#ROSBAG V"}
    packed = "zstd" if is_zstd(head) else None
    return next((name for name, magic in magics.items() if head.startswith(magic)), packed)


class BagFile:
    def __init__(self, path: Path, warn: Callable[[str], None]) -> None:
        self.path, self._warn = path, warn
        self._compressed = format_of(path) == "zstd"
        with self._plain() as plain:
            self._reader, whole = self._open(plain)
        self.is_ros1 = isinstance(self._reader, ChunkedFile) and self._reader.is_ros1
        self.topics = self._reader.topics
        self.whole = whole and not self._reader.damaged
        if not self.whole:
            count = sum(topic.messages for topic in self.topics.values())
            warn(
                f"{path}: is cut off or damaged, as by a power loss; "
                f"the {count} messages that it still holds are used"
            )

    def messages(self, topics: Collection[str]) -> Iterator[Record]:
        expected = {name: self.topics[name].messages for name in topics if name in self.topics}
        expected = {name: count for name, count in expected.items() if count}
        if not expected:  # to the libraries, an empty filter means every topic
            return
        count = 0
        with self._plain() as plain:
            self._reader.path = plain
            for topic, arrival, data in self._read(expected, sum(expected.values())):
                count += 1
                if not self.is_ros1 and data[:4] == ZSTD_MAGIC:  # CDR begins with a zero
                    data = self._unpacked(data)
                yield topic, arrival, data
        if count < sum(expected.values()):
            self._warn(
                f"{self.path}: is damaged; only {count} of {sum(expected.values())} messages "
                "could be read"
            )

    @cached_property
    def definitions(self) -> dict[str, str]:
        """The text of each type, where the file holds it."""
        if not isinstance(self._reader, Rosbag2File):
            return self._reader.definitions
        with self._plain() as plain, suppress(Exception):  # not every rosbag2_py gives them
            return RosbagsFile(plain).definitions
        return {}

    def _read(self, topics: Collection[str], expected: int) -> Iterator[Record]:
        """Where a library gives up, or ends early without a word, go on without it."""
        reader, count, latest = self._reader, 0, -(2**63)
        if not isinstance(reader, ChunkedFile):
            with suppress(Exception):  # each library has its own, and C++ adds more
                for record in reader.messages(topics):
                    count, latest = count + 1, record[1]
                    yield record
            if count >= expected:
                return
            reader = _scanner(reader.path)
        yield from (record for record in reader.messages(topics) if record[1] > latest)

    def _unpacked(self, data: bytes) -> bytes:
        try:
            return decompress("zstd", data, self.path)
        except InputError:
            raise
        except ValueError:
            return b""  # counted with the messages that do not decode

    def _open(self, path: Path) -> tuple[Reader, bool]:
        storage = format_of(path)
        if storage == "ros1":
            return ros1.Ros1File(path), True
        if storage not in ("mcap", "sqlite3"):
            what = "is empty" if not path.stat().st_size else "does not begin as a bag does"
            raise InputError(f"{self.path}: {what}; name an MCAP, SQLite 3 or ROS 1 bag")
        whole = (mcap if storage == "mcap" else sqlite).is_whole(path)
        if whole:
            # Either may be absent, or older than the bag.
            if storage == "sqlite3" and not sqlite.uses_log(path):
                with suppress(Exception):
                    return _with_messages(Rosbag2File(path)), True
            with suppress(Exception):
                return _with_messages(RosbagsFile(path)), True
        return _scanner(path), whole

    @contextmanager
    def _plain(self) -> Iterator[Path]:
        """The file, unpacked into a temporary folder if need be."""
        if not self._compressed:
            yield self.path
            return
        with TemporaryDirectory(prefix="radar_imu_ego_") as folder:
            plain = Path(folder) / self.path.stem
            with self.path.open("rb") as source, plain.open("wb") as target:
                blocks = iter(lambda: source.read(_PACKED_BLOCK), b"")
                try:
                    target.writelines(unpacked("zstd", blocks, self.path))
                except InputError:
                    raise
                except ValueError:
                    pass  # what came before is read as a file that is cut off
            yield plain


def _with_messages(reader: Reader) -> Reader:
    """A library's word that a file is empty is not taken: an index may be missing."""
    if not any(topic.messages for topic in reader.topics.values()):
        raise ValueError("no messages")
    if any(topic.type.endswith(" in ros1") for topic in reader.topics.values()):
        raise ValueError("not of ROS 2")
    return reader


def _scanner(path: Path) -> ChunkedFile:
    return mcap.McapFile(path) if format_of(path) == "mcap" else sqlite.SqliteFile(path)
