"""Sensor data and estimates as ROS 2 bags, in SQLite storage, which every distribution plays."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from ...arrays import Array
from ...batch import Batch
from ...cdr import pack_stamp
from ...config import Config
from ...errors import InputError
from ..atomic import staging, writing
from ..outputs import TYPES, Outputs, static_message
from ..tf import TF
from ..tf.static import Link
from .folder import storage_files
from .messages import sensor_messages
from .types import register_own, typestore

STEM = "radar_imu_ego"  # of the storage file; a folder with any other is not ours to replace
STATIC = "/tf_static"

Send = Callable[[int, bytes], None]  # takes the time in nanoseconds and the message


def write_bag(folder: str | Path, batch: Batch | Iterable[Batch], config: Config) -> None:
    """The sensors' topics, as the node subscribes to them. A long drive may come in pieces."""
    with _new_bag(Path(folder)) as bag:
        for piece in [batch] if isinstance(batch, Batch) else batch:
            for message in sensor_messages(piece, config):
                bag.write(*message)


class EstimateBagWriter(ExitStack):
    """The node's output topics. The bag appears when the block ends without an error.

    ``above`` are the URDF's links from the body up to its root. They are written too, as the body
    would otherwise hang on nothing.
    """

    def __init__(self, folder: str | Path, config: Config, above: Sequence[Link] = ()) -> None:
        super().__init__()
        self._outputs = Outputs(config, above)
        self._static = [*self._outputs.frames.static, *(above if config.tf.mode == "tree" else ())]
        self._bag = self.enter_context(_new_bag(Path(folder)))

    def write(self, rows: Array) -> None:
        """Rows with covariances."""
        for row in rows:
            t = float(row[0])
            if self._static:
                self._bag.write(t, STATIC, TF, static_message(pack_stamp(t), self._static))
                self._static = []
            for topic, data in self._outputs.messages(row).items():
                self._bag.write(t, topic, TYPES[topic], data)


class _Sink:
    def __init__(self) -> None:
        self._links: dict[tuple[str, str], Send] = {}
        self._time = 0

    def write(self, t: float, topic: str, type_name: str, data: bytes) -> None:
        key = "/" + topic.lstrip("/"), type_name
        if key not in self._links:
            self._links[key] = self._connect(*key)
        # Readers sort by time, so only a strictly rising one keeps the order of arrival.
        self._time = max(round(min(t, 2.0**31) * 1e9), self._time + 1)
        self._links[key](self._time, data)

    def _connect(self, topic: str, type_name: str) -> Send:
        raise NotImplementedError


class _RosbagsSink(_Sink):
    def __init__(self, path: Path, stack: ExitStack) -> None:
        from rosbags.rosbag2 import Writer

        super().__init__()
        self._writer = stack.enter_context(Writer(path, version=8))  # Humble cannot read 9

    def _connect(self, topic: str, type_name: str) -> Send:
        from rosbags import interfaces as i

        register_own(type_name)
        never, automatic = i.QosTime(0, 0), i.QosLiveliness.AUTOMATIC
        delivery = i.QosReliability.RELIABLE, i.QosDurability.TRANSIENT_LOCAL
        latched = i.Qos(i.QosHistory.KEEP_LAST, 1, *delivery, never, never, automatic, never, False)
        qos = [latched] if topic == STATIC else []
        link = self._writer.add_connection(
            topic, type_name, typestore=typestore(), offered_qos_profiles=qos
        )
        return partial(self._writer.write, link)


class _Rosbag2Sink(_Sink):
    def __init__(self, path: Path, stack: ExitStack) -> None:
        import rosbag2_py

        super().__init__()
        self._writer = rosbag2_py.SequentialWriter()
        options = rosbag2_py.StorageOptions(uri=str(path), storage_id="sqlite3")
        self._writer.open(options, rosbag2_py.ConverterOptions("cdr", "cdr"))
        stack.callback(delattr, self, "_writer")  # Humble's closes only when it is destroyed

    def _connect(self, topic: str, type_name: str) -> Send:
        import rosbag2_py

        fields: dict[str, Any] = {"name": topic, "type": type_name, "serialization_format": "cdr"}
        numbered = hasattr(rosbag2_py.TopicMetadata, "id")  # from Jazzy on
        if numbered:
            fields["id"] = len(self._links)
        if topic == STATIC and numbered:
            latched = rosbag2_py._storage.QoS(1).reliable().transient_local()
            fields["offered_qos_profiles"] = [latched]
        elif topic == STATIC:
            never = "{sec: 0, nsec: 0}"
            fields["offered_qos_profiles"] = (
                f"- {{history: 1, depth: 1, reliability: 1, durability: 1, deadline: {never}, "
                f"lifespan: {never}, liveliness: 1, liveliness_lease_duration: {never}, "
                "avoid_ros_namespace_conventions: false}"
            )
        self._writer.create_topic(rosbag2_py.TopicMetadata(**fields))
        return lambda time, data: self._writer.write(topic, data, time)


@contextmanager
def _new_bag(folder: Path) -> Iterator[_Sink]:
    """Written in a hidden folder, and moved into place once whole: metadata.yaml last."""
    earlier = storage_files(folder) if folder.is_dir() else []
    if any(file.name not in (f"{STEM}.db3", f"{STEM}_0.db3") for file in earlier):
        raise InputError(f"{folder}: holds another bag, which would be lost; change --out")
    place = folder if folder.exists() else folder.parent
    with writing(folder, folder), staging(place, folder.name) as hidden:
        path = hidden / STEM
        with ExitStack() as stack:
            yield _open_sink(path, stack)
        (written,) = storage_files(path)
        folder.mkdir(exist_ok=True)
        for file in (written, path / "metadata.yaml"):
            with file.open("rb") as opened:
                os.fsync(opened.fileno())
            file.replace(folder / file.name)
        for file in earlier:
            if file.name != written.name:
                file.unlink()


def _open_sink(path: Path, stack: ExitStack) -> _Sink:
    """rosbags first: it also stores the definitions of types that are not built here."""
    try:
        return _RosbagsSink(path, stack)
    except ImportError:
        try:
            return _Rosbag2Sink(path, stack)
        except ImportError:
            raise InputError("writing a bag needs rosbag2_py or rosbags; install one") from None
