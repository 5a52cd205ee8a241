"""The estimates in other tools' formats, each written as they stream by."""

import json
import math
from collections.abc import Sequence
from contextlib import ExitStack
from os import SEEK_END
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..arrays import Array
from ..batch import Table
from ..config import Config
from ..errors import InputError
from ..estimate import INDEX
from ..geometry.rotations import matrix_from_rpy
from ..recordings.atomic import atomic_write
from ..recordings.csv.writer import exact, lines
from ..text import strict
from .road_profile import VALUES
from .tally import Piece

ROW_GROUP = 32_768  # rows of Parquet, which wait in memory until they are written
KNOWN_ALTITUDE = 100.0  # m of deviation; it is far more where the fixes have no altitude
_POSITION, _ANGLES = ([INDEX[n] for n in names] for names in ("xyz", ("roll", "pitch", "yaw")))
_SPACES = bytes.maketrans(b",", b" ")


class Export:
    """One file. It appears when ``stack`` closes without an error, if it got any ``rows``."""

    lacking = ""  # why it may have got none, and the remedy

    def __init__(self, stack: ExitStack, path: Path) -> None:
        self.path, self.rows = path, 0
        self._stack = stack
        self._file: IO[bytes] | None = None

    @staticmethod
    def check(config: Config | None) -> None:
        """Raise, before the work starts, if it cannot be written. None: whatever the Config."""

    def add(self, piece: Piece) -> None:
        raise NotImplementedError

    @property
    def file(self) -> IO[bytes]:
        self._file = self._file or self._stack.enter_context(atomic_write(self.path, "wb"))
        return self._file


class Trajectory(Export):
    """The body's pose in odom, a line for each estimate that has one."""

    lacking = "no estimate has a position; set estimator: ekf"

    @staticmethod
    def check(config: Config | None) -> None:
        if config and config.estimator == "ahrs":
            raise InputError(
                "--export tum and kitti need a position, which estimator: ahrs does not give; "
                "set estimator: ekf, or use --export parquet"
            )

    def add(self, piece: Piece) -> None:
        poses = piece.rows[:, [0, *_POSITION, *_ANGLES]]
        poses = poses[np.isfinite(poses).all(axis=1)]
        if len(poses):
            cells = self.cells(poses[:, 0], poses[:, 1:4], poses[:, 4:])
            self.file.writelines(block.translate(_SPACES) for block in lines(*cells))
            self.rows += len(poses)

    def cells(self, t: Array, position: Array, rpy: Array) -> list[Array]:
        raise NotImplementedError


class Tum(Trajectory):
    """t, x, y, z, qx, qy, qz, qw."""

    def cells(self, t: Array, position: Array, rpy: Array) -> list[Array]:
        from scipy.spatial.transform import Rotation

        return [exact(t), position, Rotation.from_euler("xyz", rpy).as_quat()]


class Kitti(Trajectory):
    """The upper three rows of the 4x4 matrix. The format has no stamps."""

    def cells(self, t: Array, position: Array, rpy: Array) -> list[Array]:
        return [np.dstack([matrix_from_rpy(rpy), position]).reshape(-1, 12)]


class Parquet(Export):
    """The columns of estimate.csv, with every digit."""

    def __init__(self, stack: ExitStack, path: Path) -> None:
        super().__init__(stack, path)
        self._writer: Any = None
        self._waiting: list[Any] = []
        self._written = 0

    @staticmethod
    def check(config: Config | None) -> None:
        try:
            import pyarrow.parquet  # noqa: F401
        except ImportError as error:
            raise InputError(
                f"--export parquet needs pyarrow ({error}); run `pip install pyarrow`, "
                "or do without: estimate.csv has the same columns"
            ) from None

    def add(self, piece: Piece) -> None:
        from pyarrow.parquet import ParquetWriter

        batch = _arrow(piece.table())
        if self._writer is None:
            writer = ParquetWriter(self.file, batch.schema, use_dictionary=["status", "flags"])
            self._writer = self._stack.enter_context(writer)
            self._stack.push(lambda failed, *_: None if failed else self._flush())
        self._waiting.append(batch)
        self.rows += len(piece.rows)
        if self.rows - self._written >= ROW_GROUP:
            self._flush()

    def _flush(self) -> None:
        import pyarrow as pa

        if self._waiting:
            self._writer.write_table(pa.Table.from_batches(self._waiting))
        self._waiting, self._written = [], self.rows


def _arrow(table: Table) -> Any:
    """From the buffers, since pyarrow's own conversion loads pandas where that is installed."""
    import pyarrow as pa

    columns = [
        pa.Array.from_buffers(pa.from_numpy_dtype(c.dtype), len(c), [None, pa.py_buffer(c)])
        for c in table.values()
    ]
    return pa.RecordBatch.from_arrays(columns, list(table))


class GeoJson(Export):
    """The road profile by RFC 7946: a Point for each of its rows that has a place on the Earth."""

    lacking = (
        "GNSS never gave the estimate a place on the Earth; that needs fixes in gnss.csv or on "
        "a NavSatFix topic, with filter.use_gnss: true and estimator: ekf. Without GNSS, "
        "--smooth writes the profile by distance as road_profile.csv"
    )

    def add(self, piece: Piece) -> None:
        if piece.geodetic is None:
            return
        columns = {name: np.round(piece.profile[name], 4) for name in VALUES}
        columns["t"] = piece.profile["t"]
        columns["status"] = piece.rows[piece.picked, INDEX["status"]].astype(int)
        values = zip(*(column.tolist() for column in columns.values()), strict=True)
        places = piece.geodetic[piece.picked]
        places[~(piece.rows[piece.picked, INDEX["up_std"]] < KNOWN_ALTITUDE), 2] = np.nan
        for (lat, lon, alt), row in zip(places.tolist(), values, strict=True):
            if math.isfinite(lat + lon):
                place = [round(lon, 8), round(lat, 8), *[round(alt, 3)] * math.isfinite(alt)]
                self._point(place, strict(dict(zip(columns, row, strict=True))))

    def _point(self, place: list[float], properties: dict[str, Any]) -> None:
        if self.rows:
            self.file.write(b",\n")
        else:
            self.file.write(b'{"type": "FeatureCollection", "features": [\n')
            self._stack.callback(self.file.write, b"\n]}\n")
        geometry = {"type": "Point", "coordinates": place}
        feature = {"type": "Feature", "geometry": geometry, "properties": properties}
        self.file.write(json.dumps(feature, allow_nan=False).encode())
        self.rows += 1


class PointFile(Export):
    """The static detections in odom, as binary floats after a header that counts them."""

    lacking = (
        "no static detection was kept; that needs scans with ranges, and scan_matching.enabled"
    )
    header = ""

    def add(self, piece: Piece) -> None:
        if len(piece.points):
            self.rows += len(piece.points)
            self.file.seek(0)
            self.file.write(self.header.format(f"{self.rows:<12}").encode())
            self.file.seek(0, SEEK_END)
            self.file.write(piece.points.astype("<f4").tobytes())


class Pcd(PointFile):
    header = (
        "VERSION 0.7\nFIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nCOUNT 1 1 1\nWIDTH {0}\nHEIGHT 1\n"
        "VIEWPOINT 0 0 0 1 0 0 0\nPOINTS {0}\nDATA binary\n"
    )


class Ply(PointFile):
    header = (
        "ply\nformat binary_little_endian 1.0\nelement vertex {0}\n"
        "property float x\nproperty float y\nproperty float z\nend_header\n"
    )


FORMATS: dict[str, type[Export]] = {
    "tum": Tum,
    "kitti": Kitti,
    "parquet": Parquet,
    "geojson": GeoJson,
    "pcd": Pcd,
    "ply": Ply,
}


def export_name(format: str) -> str:
    return f"estimate.{format}"


def check_exports(formats: Sequence[str], config: Config | None = None) -> None:
    for format in formats:
        FORMATS[format].check(config)
