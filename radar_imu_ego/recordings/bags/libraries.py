"""One whole ROS 2 storage file, through rosbag2_py or rosbags.

Both are given the file and not its folder: rosbags reads some older folders as empty, and
rosbag2_py unpacks a compressed bag beside itself.
"""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from .chunks import Record, Topic, tally, type_in


class Rosbag2File:
    """SQLite only: on an MCAP file with a damaged index, rosbag2_py crashes the process."""

    damaged = False

    def __init__(self, path: Path) -> None:
        self.path = path
        reader = self._open()
        self.topics = {
            topic.name: Topic(type_in(topic.type, topic.serialization_format), 0)
            for topic in reader.get_all_topics_and_types()
        }
        for entry in reader.get_metadata().topics_with_message_count:
            name = entry.topic_metadata.name
            self.topics[name] = self.topics[name]._replace(messages=entry.message_count)

    def messages(self, topics: Collection[str]) -> Iterator[Record]:
        import rosbag2_py

        reader = self._open()
        reader.set_filter(rosbag2_py.StorageFilter(topics=list(topics)))
        # Both start with topic, data and time of arrival; newer distributions deprecate the plain.
        read_next = getattr(reader, "read_next_ext", reader.read_next)
        while reader.has_next():
            topic, data, arrival = read_next()[:3]
            yield topic, arrival, data

    def _open(self) -> Any:
        import rosbag2_py

        reader = rosbag2_py.SequentialReader()
        options = rosbag2_py.StorageOptions(uri=str(self.path), storage_id="sqlite3")
        reader.open(options, rosbag2_py.ConverterOptions("", ""))
        return reader


class RosbagsFile:
    damaged = False

    def __init__(self, path: Path) -> None:
        from rosbags.rosbag2 import Reader

        self.path = path
        with Reader(path) as reader:
            self.topics = tally(
                (link.topic, _type_of(link), link.msgcount) for link in reader.connections
            )
            self.definitions = {link.msgtype: link.msgdef.data for link in reader.connections}

    def messages(self, topics: Collection[str]) -> Iterator[Record]:
        from rosbags.rosbag2 import Reader

        with Reader(self.path) as reader:
            links = [link for link in reader.connections if link.topic in topics]
            for link, arrival, data in reader.messages(links):
                yield link.topic, arrival, data


def _type_of(link: Any) -> str:
    return type_in(link.msgtype, getattr(link.ext, "serialization_format", "cdr"))
