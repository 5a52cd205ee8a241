"""A ROS 1 or ROS 2 bag as a recording."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ...batch import Batch
from ...config import Config
from ...errors import InputError
from ...finding import Finding
from ...sensors.imu.samples import Imu
from ...sensors.messages import BadMessage, Input
from ...sensors.registry import kind_of
from ...sensors.samples import Measurement
from ...sensors.tables import batch_of
from ..decoder import Decoder
from ..protocol import Recording
from ..tf import TF
from ..tf.links import RecordedLinks
from ..tf.static import Link, StaticTree, kept_findings
from ..truth import Truth
from .folder import Bag
from .peek import Peek
from .topics import TopicFinder

BATCH_ROWS = 10_000


class BagRecording(Recording):
    has_topics = True

    def __init__(self, path: str | Path, config: Config) -> None:
        self.path, self.config = Path(path), config
        self.warnings: list[str] = []
        self.progress = 0.0
        self._findings: dict[str, Finding] = {}
        self.bag = Bag(self.path, lambda text: self._report(Finding(text, text)))
        self._peek = Peek(self.bag)
        self.has_outputs = any("/ego/" in f"/{name}" for name in self.bag.topics)  # the node's
        self._finder = finder = TopicFinder(str(path), config, self._peek)
        self.inputs = finder.inputs
        self._report(*finder.findings)
        self.streams = {kind_of(item.kind).stream.name for item in self.inputs}
        self.truth = Truth(path, self.warnings, config.reference, self.bag).tables
        self.frames_seen: dict[str, str] = {}
        self._links = RecordedLinks(
            config, lambda data: self._peek.reader(TF)(data), self.bag.is_ros1
        )
        if config.mounts_from_tf:
            self.config = self._with_tf_mounts()

    def findings(self) -> list[Finding]:
        return list(self._findings.values())

    def above_body(self) -> list[Link]:
        with suppress(BadMessage):
            self.static_links()
        return StaticTree(self._links.all()).above_body(self.config)

    def static_links(self) -> list[Link]:
        for _, _, data in self.bag.messages(self._tf_topics("tf_static")):
            self._links.add(data, static=True)
        return self._links.all()

    def first_frames(self) -> dict[str, str]:
        """The frame of each sensor's first message."""
        topics, decoder = self.bag.topics, Decoder(self.config)
        for item in self.inputs:
            message = self._peek.first(item.topic) if decoder.of[item.kind].frames() else None
            if message is not None:
                with suppress(BadMessage):
                    decoder.decode(item, topics[item.topic].type, message, 0.0)
        return decoder.frames_seen

    def tf_links(self) -> list[Link]:
        return self._links.others(self.has_outputs)

    def batches(self) -> Iterator[Batch]:
        pending: list[Measurement] = []
        rows = done = 0
        for measurement in self.measurements():
            pending.append(measurement)
            rows += 1 + len(getattr(measurement, "azimuth", ())) // 8
            if rows >= BATCH_ROWS:
                yield _batch(pending, done)
                pending, rows, done = [], 0, done + len(pending)
        if pending:
            yield _batch(pending, done)

    def measurements(self) -> Iterator[Measurement]:
        """In the order of arrival. A bad message is counted, and reported at the end."""
        decoder, topics = Decoder(self.config), self.bag.topics
        if self.config.mounts_from_tf:
            decoder.place(self.config, self._tree.locate)
        routes: dict[str, list[Input]] = {}
        for item in self.inputs:
            routes.setdefault(item.topic, []).append(item)
        readers = {name: self._peek.reader(topics[name].type) for name in routes}
        tf = self._tf_topics("tf", "tf_static") if self.config.tf.mode != "none" else []
        wanted = [*routes, *tf]
        total = sum(topics[name].messages for name in wanted)
        bad: Counter[str] = Counter()
        causes: dict[str, BadMessage] = {}
        for count, (topic, arrival, data) in enumerate(self.bag.messages(wanted), start=1):
            self.progress = min(count / total, 1.0)
            if topic not in routes:
                with suppress(InputError):  # no estimate depends on them
                    self._links.add(data, static=topic.endswith("static"))
                continue
            try:
                message, t = readers[topic](data), arrival * 1e-9
                found = [decoder.decode(i, topics[topic].type, message, t) for i in routes[topic]]
            except BadMessage as error:
                bad[topic] += 1
                causes.setdefault(topic, error)
                continue
            for measurement in found:
                if measurement is not None:
                    yield measurement
                    if isinstance(measurement, Imu):
                        yield from decoder.due(measurement.t)
        self.progress, self.frames_seen = 1.0, decoder.frames_seen
        self._report(*decoder.findings())
        for topic, count in bad.items():
            text = f"{count} of {topics[topic].messages} messages on {topic!r} cannot be used: "
            text, use = text + str(causes[topic]), routes[topic][0]
            if count == topics[topic].messages and use.kind == "imu":
                raise InputError(f"{self.path}: {text}")
            if 2 * count > topics[topic].messages and not causes[topic].mend:
                text += decoder.of[use.kind].instead(use, self._finder)
            self._report(Finding(f"bad {topic}", text, causes[topic].mend))

    def _report(self, *findings: Finding) -> None:
        for finding in findings:
            if finding.key not in self._findings and not finding.note:
                self.warnings.append(finding.text)
            self._findings.setdefault(finding.key, finding)

    def _with_tf_mounts(self) -> Config:
        try:
            self._tree = StaticTree(self.static_links())
            config, kept = self._tree.mounts(self.config, self.first_frames())
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None
        self._report(*kept_findings(kept))
        return config

    def _tf_topics(self, *names: str) -> list[str]:
        topics = self.bag.topics
        return [n for n in topics if n.split("/")[-1] in names and topics[n].type == TF]


def _batch(measurements: list[Measurement], earlier: int) -> Batch:
    batch = batch_of(measurements)
    for table in batch.tables.values():
        table["arrival"] += earlier
    return batch
