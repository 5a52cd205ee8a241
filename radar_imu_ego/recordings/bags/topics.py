"""Which of a bag's topics feeds which input: by name, under a namespace, or else by type."""

from dataclasses import replace

from ...config import Config
from ...errors import InputError
from ...finding import Finding, listing
from ...sensors.messages import Input
from ...sensors.registry import IMU, KINDS, kind_of
from ..decoder import Decoder
from .peek import Peek


class TopicFinder:
    def __init__(self, where: str, config: Config, peek: Peek) -> None:
        self.where, self._config, self.peek = where, config, peek
        self.topics, self.first = peek.topics, peek.first
        self._namespace = ""
        #: With the bag's own names for their topics.
        self.inputs: list[Input] = []
        self.findings: list[Finding] = []
        self._decoder = Decoder(config)
        imu, *others = self._decoder.inputs
        if not self._by_name(imu):
            self._decoder.of[imu.kind].find(imu, self)
        if not self.inputs:
            raise InputError(f"{where}: {self._absent(imu)}")
        self._namespace = self.inputs[0].topic.removesuffix(imu.topic.lstrip("/"))
        for item in [item for item in others if not self._by_name(item)]:
            if self._is_named(item):
                self.findings.append(Finding(_absent_key(item), self._absent(item)))
            else:
                self._decoder.of[item.kind].find(item, self)
        for messages in self._decoder.of.values():
            self.findings += messages.unused(self)

    def _is_named(self, item: Input) -> bool:
        """Whether a file asks for a topic other than the default. No other then stands in."""
        if item.parameter not in self._config.given:
            return False
        names = {f"{k.group}.names": list(k.members(self._config)) for k in KINDS if k.named}
        plain = Decoder(Config.from_values(names)).inputs
        return (item.topic, item.parameter) not in [(i.topic, i.parameter) for i in plain]

    def _by_name(self, item: Input) -> bool:
        wanted = "/" + item.topic.lstrip("/")
        relative = not item.topic.startswith("/")
        names = [
            name
            for name in self.topics
            if "/" + name.lstrip("/") == wanted or (relative and name.endswith(wanted))
        ]
        fitting = [name for name in names if self.topics[name].type in item.types]
        fitting = fitting or [name for name in names if item.takes(self.topics[name].type)]
        if names and not fitting and self._is_named(item):
            found = self.topics[names[0]].type
            raise InputError(
                f"{self.where}: {names[0]!r} is a {found[:100]!r}, where {item.parameter} needs "
                f"{' or '.join(item.types)}; name another topic"
                + self._decoder.of[item.kind].to_take(item, found)
            )
        for best in (self._namespace + wanted[1:], wanted):
            fitting = [best] if best in fitting else fitting
        return self.take(item, fitting)

    def by_type(self, item: Input) -> bool:
        if self._is_named(item) or len(kind_of(item.kind).members(self._config)) > 1:
            return False
        suits = self._decoder.of[item.kind].suits
        names = [name for name in self.unused(item.types) if suits(item, name, self)]
        if item.kind != IMU.name:
            names = [name for name in names if name.startswith(self._namespace)] or names
        found = self.take(item, names)
        if found:
            text = f"{item.parameter} is {names[0]!r}, found by its type"
            self.findings.append(Finding(f"{item.parameter}.found", text, note=True))
        return found

    def unused(self, types: tuple[str, ...]) -> list[str]:
        taken = {item.topic for item in self.inputs}
        if reference := self._config.reference.topic:  # what is scored against must not aid
            taken |= {reference, *(n for n in self.topics if n.endswith(f"/{reference}"))}
        return [n for n, topic in self.topics.items() if topic.type in types and n not in taken]

    def distinct(self, item: Input, names: list[str]) -> list[str]:
        """Without those that, read as this input, have the data of an earlier one."""
        copies = self.peek.duplicates(self._config, [replace(item, topic=name) for name in names])
        return [name for name in names if name not in copies]

    def take(self, item: Input, names: list[str]) -> bool:
        names = self.distinct(item, names)
        if len(names) == 1:
            self.inputs.append(replace(item, topic=names[0]))
        elif names:
            text = f"several topics could be {item.parameter}: {listing(names)}; set that to one"
            kind = kind_of(item.kind)
            if not kind.switch or any(k.startswith(f"{kind.group}.") for k in self._config.given):
                raise InputError(f"{self.where}: {text}")
            # Nobody has asked for this sensor, so the recording is of use without it.
            text += f", or set {kind.switch}: false. None of them is used"
            self.findings.append(Finding(f"{item.parameter}.ambiguous", text))
        return len(names) == 1

    def _absent(self, item: Input) -> str:
        candidates = self.unused(item.types)
        if candidates:
            remedy = f"set {item.parameter} to one of {listing(candidates)}"
        else:
            held = listing(f"{name} ({topic.type})" for name, topic in self.topics.items())
            count = sum(topic.messages for topic in self.topics.values())
            remedy = f"no other topic is a {' or '.join(item.types)} either. "
            remedy += f"The bag holds {count} messages, on {held}"
        return f"no messages on {item.topic!r} ({item.parameter}); {remedy}"


def _absent_key(item: Input) -> str:
    """The key under which the estimator's health tells of the same, so that it is told once."""
    return f"{item.parameter.removesuffix('.topic')}.absent"
