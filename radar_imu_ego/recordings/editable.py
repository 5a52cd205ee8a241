"""Outputs that people go on to edit: parameter files and pages. No edit is ever lost.

Each ends in a checksum of its text and of the command that wrote it. A file that no longer fits
its checksum is copied before it is replaced.
"""

import hashlib
import itertools
import os
import shutil
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError
from ..notes import log
from ..text import encoding_of
from .atomic import atomic_write
from .files import BAG_FILES

_HEAD = 1 << 16  # bytes, which show a file's kind


@dataclass(frozen=True)
class Editable:
    name: str
    suffixes: tuple[str, ...]
    sign: str  # by which one with another suffix is known
    comment: str

    def refuse_other(self, path: Path, flag: str) -> None:
        """Before the work begins: raise if ``path`` is a folder or a file of another kind."""
        suffix, text = path.suffix.lower(), ""
        if path.is_file():
            with path.open("rb") as file:
                head = file.read(_HEAD)
            text = head.decode(encoding_of(head), "replace").rstrip("\0")
        fits = suffix in self.suffixes or self.sign in text or not text.strip()
        is_recorded = suffix in (*BAG_FILES, ".csv") or "rosbag2_bagfile_information" in text
        if path.is_dir() or is_recorded or "\0" in text or not fits:
            what = "a folder" if path.is_dir() else "a file of another kind"
            raise InputError(
                f"{flag} {path}: {what}, not a {self.name}; name a {self.suffixes[0]} file"
            )

    def write(self, path: Path, text: str, command: str) -> None:
        new = self._sealed(text.encode(), command)
        if path.is_file() and (old := path.read_bytes()):
            body = old[: old.rfind(b"\n", 0, -1) + 1]
            if old not in (self._sealed(body, command), text.encode()):
                copy = _copy(path, old)
                log.info(f"{path} is not as `{command}` wrote it, so it is kept as {copy}")
        with atomic_write(path, "wb") as file:
            file.write(new)

    def _sealed(self, text: bytes, command: str) -> bytes:
        digest = hashlib.sha256(command.encode() + text).hexdigest()[:16]
        line = f"Checksum {digest}: edit freely; `{command}` keeps a copy before it writes again."
        return text + self.comment.format(line).encode() + b"\n"


PARAMETERS = Editable("parameter file", (".yaml", ".yml"), "ros__parameters", "# {}")
PAGE = Editable("page", (".html", ".htm"), "<html", "<!-- {} -->")


def _copy(path: Path, content: bytes) -> Path:
    """Under the first name that is free."""
    names = (path.with_name(f"{path.name}.{number}.bak") for number in itertools.count(1))
    copy = next(name for name in names if not os.path.lexists(name))
    with copy.open("xb") as file:
        shutil.copymode(path, copy)
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    return copy
