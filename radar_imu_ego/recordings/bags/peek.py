"""A look at some of a bag's messages, before any is used."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from functools import partial
from itertools import combinations, islice
from typing import Any

from ...config import Config
from ...errors import InputError
from ...finding import listing
from ...sensors.duplicates import Runs
from ...sensors.messages import BadMessage, Input
from ...sensors.radar.message_fields import is_empty, paths_in
from ...sensors.registry import kind_of
from ...sensors.tables import batch_of
from .folder import Bag
from .types import deserializer

COMPARED, AT_ONCE = 4000, 50  # of a topic's first messages, to tell whether another repeats it


class Peek:
    def __init__(self, bag: Bag) -> None:
        self._bag, self._firsts = bag, dict[str, Any]()
        self.topics = {name: topic for name, topic in sorted(bag.topics.items()) if topic.messages}

    def of_type(self, *types: str) -> list[str]:
        return [name for name, topic in self.topics.items() if topic.type in types]

    def reader(self, type_name: str) -> Callable[[bytes], Any]:
        try:
            read = deserializer(type_name, self._bag.is_ros1, self._bag.definition)
        except InputError as error:
            topics = listing(self.of_type(type_name))
            raise InputError(f"{self._bag.path}: {topics} cannot be read: {error}") from None
        return partial(_deserialized, read, type_name)

    def some(self, topic: str, count: int, among: int = 0) -> list[Any]:
        """Those that decode of so many, spread evenly over the first ``among``."""
        return [run[0] for run in self.runs(topic, count, among, 1)]

    def runs(self, topic: str, count: int, among: int, length: int) -> Iterator[list[Any]]:
        """The same, each with those that follow it, up to ``length`` in all."""
        read = self.reader(self._bag.topics[topic].type)
        step = max(min(among, self._bag.topics[topic].messages) // count, length)
        with closing(self._bag.messages([topic])) as records:
            for i in range(count):
                skipped, run = (step - length) * (i > 0), []
                for _, _, data in islice(records, skipped, skipped + length):
                    with suppress(BadMessage):
                        run.append(read(data))
                yield from [run] * bool(run)

    def first(self, topic: str) -> Any:
        """The first that decodes and shows its fields, of the first 50; else any that decodes."""
        if topic not in self._firsts:
            self._firsts[topic] = None
            for (msg,) in self.runs(topic, 50, 0, 1):
                if not is_empty(paths_in(msg)):
                    self._firsts[topic] = msg
                    break
                self._firsts[topic] = self._firsts[topic] or msg
        return self._firsts[topic]

    def duplicates(self, config: Config, uses: Sequence[Input]) -> set[str]:
        """The topics of those that have the same data as an earlier one."""
        found = {use.topic: self._runs_of(config, use) for use in uses if len(uses) > 1}
        return {b for a, b in combinations(found, 2) if found[a].repeats(found[b])}

    def _runs_of(self, config: Config, use: Input) -> Runs:
        kind, type_name, runs = kind_of(use.kind), self.topics[use.topic].type, Runs()
        decode = kind.messages(config).decode
        with suppress(InputError):  # what cannot be read is told of when it is used
            for messages in self.runs(use.topic, COMPARED // AT_ONCE, 0, AT_ONCE):
                found = filter(None, (decode(use, type_name, msg, 0.0) for msg in messages))
                runs.add(batch_of(found), kind)
                if runs.full:
                    break
        return runs


def _deserialized(read: Any, type_name: str, data: bytes) -> Any:
    try:
        return read(data)
    except Exception as error:  # each library has its own
        raise BadMessage(
            f"they do not decode as {type_name}; they are damaged, or of another definition"
        ) from error
