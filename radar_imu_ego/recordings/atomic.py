"""Outputs that appear whole or not at all, and never in the place of an input."""

import os
import re
import shutil
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from ..errors import InputError

_PARTIAL = re.compile(r"\..+\.[0-9a-f]{8}\.partial")
_LOCK = ".lock"


@contextmanager
def staging(folder: Path, name: str) -> Iterator[Path]:
    """A hidden folder in ``folder``, in which to make ``name``. Clears those of killed runs.

    A run holds a lock in its own, which the system lets go of however the run ends.
    """
    folder.mkdir(parents=True, exist_ok=True)
    for left in folder.glob(".*.partial"):
        if _PARTIAL.fullmatch(left.name) and not left.is_symlink():
            with suppress(OSError), open(left / _LOCK if left.is_dir() else left, "a") as lock:
                if _takes(lock):
                    shutil.rmtree(left) if left.is_dir() else left.unlink()
    hidden = folder / f".{name[:50]}.{os.urandom(4).hex()}"
    try:
        hidden.mkdir()
        with open(hidden / _LOCK, "a") as lock:
            _takes(lock)  # before it has the name by which other runs would clear it
            hidden = hidden.rename(f"{hidden}.partial")
            yield hidden
    finally:
        shutil.rmtree(hidden, ignore_errors=True)


def _takes(lock: IO[str]) -> bool:
    """Whether the lock was free. Where there are no locks, no run is taken for dead."""
    with suppress(ImportError, OSError):
        import fcntl

        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return True
    return False


@contextmanager
def atomic_write(path: str | Path, mode: str = "w") -> Iterator[IO[Any]]:
    """A file that replaces ``path`` once the block ends without an error. Makes its folder."""
    text: dict[str, Any] = {} if "b" in mode else {"encoding": "utf-8", "newline": ""}
    target = Path(os.path.realpath(path))  # through a link, not over it
    with writing(path, target):
        if os.path.exists(path) and not os.path.isfile(path):  # /dev/stdout; a folder fails here
            with open(path, mode, **text) as file:
                yield file
            return
        with staging(target.parent, target.name) as hidden:
            partial = hidden / "file"
            with open(partial, mode, **text) as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                partial.chmod(stat.S_IMODE(target.stat().st_mode))
            partial.replace(target)


@contextmanager
def writing(path: str | Path, target: Path) -> Iterator[None]:
    """Explains a failure to write ``path``, which lies at ``target``, but none of another file."""
    try:
        yield
    except OSError as error:
        failed = str(error.filename or path)
        is_ours = failed in map(str, (path, target, *target.parents))
        if isinstance(error, BrokenPipeError) or not (is_ours or f".{target.name[:50]}." in failed):
            raise
        cause = "a file stands in the way" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"{path}: cannot be written ({cause}); choose another place") from error


def refuse_overwrite(
    output: str | Path, inputs: Iterable[str | Path | None], flag: str = "--out"
) -> None:
    """Raise if ``output`` is one of these files or folders, under whatever name."""
    for source in inputs:
        with suppress(OSError):
            if source is not None and os.path.samefile(output, source):
                raise InputError(f"{output}: would overwrite the input {source}; change {flag}")
