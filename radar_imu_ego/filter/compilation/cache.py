"""The kernel's machine code on disk, and the process that compiles it there.

That process outlives whoever started it, so that short commands too leave a warm cache. A file
is named by its sources and its processor, and holds its own checksum: a cut one counts as absent.
"""

import getpass
import hashlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import IO

from .native import Code, processor

KEPT = 8  # files in a folder, for the versions and machines that share it
_PACKAGE = Path(__file__).parents[2]
_SOURCES: tuple[str, ...] = (
    "estimate.py",
    "filter/**/*.py",
    "integrity/*.py",
    "vehicles/*.py",
    "sensors/**/*.py",
)
_SOURCES += ("estimators/ekf/*.py",)
_COMPILER = f"{_PACKAGE.name}.estimators.ekf.compiling"
_NEVER_COMPILED = (
    *("advice", "messages", "point_cloud", "simulation", "survey", "wrapping", "detections"),
    *("field_names", "field_search", "gathering", "message_fields", "message_types", "moved"),
    *("reading", "quality", "differences", "duplicates"),
)


class NoCompiler(Exception):
    """There will be no machine code. The text gives the cause and the remedy."""


@cache
def file_name() -> str:
    digest = hashlib.sha256(repr(processor()).encode())
    for path in sorted(path for pattern in _SOURCES for path in _PACKAGE.glob(pattern)):
        if path.stem not in _NEVER_COMPILED:
            digest.update(path.read_bytes())
    return f"kernel-{digest.hexdigest()[:16]}.bin"


def read(path: Path) -> Code | None:
    try:
        data = path.read_bytes()
    except OSError:
        return None
    if hashlib.sha256(data[32:]).digest() != data[:32]:
        return None
    needs, _, object_file = data[32:].partition(b"\n")
    return Code(object_file, needs.decode().split())


def write(folder: Path, name: str, code: Code) -> None:
    data = " ".join(code.needs).encode() + b"\n" + code.object_file
    (folder / name).unlink(missing_ok=True)  # a damaged one may be read-only
    (folder / name).write_bytes(hashlib.sha256(data).digest() + data)
    with suppress(OSError):
        for old in sorted(folder.glob("kernel-*.bin"), key=os.path.getmtime)[:-KEPT]:
            old.unlink()


def folders() -> Iterator[Path]:
    """In order of choice; none beside the source, which may be read-only or rebuilt."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "radar_imu_ego")
    if sys.prefix != sys.base_prefix:  # this one serves every user of a virtual environment
        yield Path(sys.prefix, ".cache", "radar_imu_ego")
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "radar_imu_ego")
    with suppress(OSError):
        user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
        last = Path(tempfile.gettempdir(), f"radar_imu_ego-{user}")
        last.mkdir(mode=0o700, exist_ok=True)
        # Its files are run, so one that another user has made is no cache of ours.
        if isinstance(user, str) or last.lstat().st_uid == user:
            yield last


class Cache:
    """One process's view of the cache."""

    def __init__(self) -> None:
        self._compiler: subprocess.Popen[bytes] | None = None

    def poll(self) -> Code | None:
        """The code, or None while it is being compiled, by whichever process. Never waits."""
        if self._compiler and self._compiler.poll() is None:
            return None
        tried = []
        for folder in folders():
            if code := read(folder / file_name()):
                return code
            try:
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                with open(folder / "compiler.log", "a+b") as log:
                    return self._compile(folder, log) if _lock(log) else None
            except OSError as error:
                tried.append(f"{folder}: {error.strerror}")
        raise NoCompiler(
            f"it has nowhere to be kept ({'; '.join(tried)}); set NUMBA_CACHE_DIR to a folder "
            "that can be written"
        )

    def _compile(self, folder: Path, log: IO[bytes]) -> Code | None:
        if code := read(folder / file_name()):  # finished just before the lock was free
            return code
        if self._compiler:
            log.seek(0)
            lines = log.read().decode(errors="replace").strip().splitlines()[1:]
            cause = lines[-1][:200] if lines else f"exit code {self._compiler.returncode}"
            raise NoCompiler(
                f"its compiler failed ({cause}); see {log.name}, or try `pip install -U numba`"
            )
        log.truncate(0)
        path = os.pathsep.join(map(os.path.abspath, [str(_PACKAGE.parent), *sys.path]))
        # The log is its only link to this process, and holds the lock for as long as it runs.
        self._compiler = subprocess.Popen(
            [sys.executable, "-m", _COMPILER, folder.absolute()],
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            cwd=folder,
            env={**os.environ, "PYTHONPATH": path},
            start_new_session=True,
        )
        log.write(f"process {self._compiler.pid}\n".encode())
        return None


def _lock(file: IO[bytes]) -> bool:
    """False while another process holds it. Where files have no locks, each compiles its own."""
    try:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except (ImportError, OSError):
        pass
    return True
