"""An MCAP file read record by record, where rosbags is absent or cannot read it."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from .chunks import ChunkedFile, Numbered, read_at, ros1_type, written_size
from .compression import decompress

MAGIC = b"\x89MCAP0\r\n"
SCHEMA, CHANNEL, MESSAGE, CHUNK, DATA_END = 3, 4, 5, 6, 15
_RECORD = struct.Struct("<BQ")  # opcode and length
_SPAN = 1 << 20  # bytes, of messages outside chunks


def is_whole(path: Path) -> bool:
    with path.open("rb") as file:
        size = file.seek(0, 2)
        return size > 2 * len(MAGIC) and read_at(file, size - len(MAGIC), size) == MAGIC


class McapFile(ChunkedFile):
    def __init__(self, path: Path) -> None:
        self._schemas: dict[int, str] = {}
        self._encoding = ""  # of its first channel of ROS messages, and so of all that are read
        super().__init__(path)
        self.is_ros1 = self._encoding == "ros1"

    def spans(self, file: IO[bytes]) -> Iterator[tuple[int, int]]:
        size = written_size(file)
        start = end = len(MAGIC)
        while end + _RECORD.size <= size:
            opcode, length = _RECORD.unpack(read_at(file, end, end + _RECORD.size))
            if opcode in (0, DATA_END):
                self.damaged = not opcode
                break
            end = min(end + _RECORD.size + length, size)
            if opcode == CHUNK or end - start > _SPAN:
                yield start, end
                start = end
        yield start, end

    def parse(self, file: IO[bytes], start: int, end: int) -> Iterator[Numbered]:
        return self._records(read_at(file, start, end), outer=True)

    def _records(self, data: bytes, outer: bool) -> Iterator[Numbered]:
        at = 0
        while at < len(data):
            opcode, length = _RECORD.unpack_from(data, at)
            body = data[at + _RECORD.size : at + _RECORD.size + length]
            at += _RECORD.size + length
            if opcode == CHUNK and outer:
                name, position = _string(body, 28)
                (size,) = struct.unpack_from("<Q", body, position)
                records = decompress(name, body[position + 8 : position + 8 + size], self.path)
                (crc,) = struct.unpack_from("<I", body, 24)
                if crc and len(body) == length and zlib.crc32(records) != crc:
                    raise ValueError("wrong checksum")
                yield from self._records(records, outer=False)
            elif len(body) < length or not opcode:
                raise ValueError("cut off")
            elif opcode == MESSAGE:
                channel, _, log_time = struct.unpack_from("<HIQ", body)
                yield channel, log_time, body[22:]
            elif opcode == SCHEMA:
                self._schemas[struct.unpack_from("<H", body)[0]] = _string(body, 2)[0]
                name, position = _string(body, 2)
                text = body[_string(body, position)[1] + 4 :]
                self.definitions[name] = text.decode(errors="replace")
            elif opcode == CHANNEL:
                channel, schema = struct.unpack_from("<HH", body)
                topic, position = _string(body, 4)
                encoding, type_name = _string(body, position)[0], self._schemas.get(schema, "")
                self.channels[channel] = topic, self._type(type_name, encoding)

    def _type(self, name: str, encoding: str) -> str:
        if encoding in ("cdr", "ros1"):
            self._encoding = self._encoding or encoding
        if encoding != self._encoding:
            return f"{name} in {encoding}"
        return ros1_type(name) if encoding == "ros1" else name


def _string(data: bytes, at: int) -> tuple[str, int]:
    end = at + 4 + struct.unpack_from("<I", data, at)[0]
    return data[at + 4 : end].decode(), end
