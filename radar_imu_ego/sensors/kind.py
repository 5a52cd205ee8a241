"""What the rest of the package asks of a sensor. Each folder answers with one ``Kind``."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

from ..integrity.aid import Feed, MeasurementModel
from ..parameters.general import BaseConfig
from .advice import Advice
from .messages import Messages
from .samples import Sampler
from .units import Units


class Stream(NamedTuple):
    """A table of a Batch, and the file NAME.csv of a drive folder."""

    name: str
    columns: Mapping[str, Units]  # besides `t`, and `sensor` where the kind has names
    needs: tuple[tuple[str, ...], ...]  # a file must have every column of one of these
    usual_step: float = 0.03  # s, by which the unit of a file's `t` is guessed
    usual_rows: int = 1  # of one measurement


@dataclass(frozen=True, eq=False)
class Kind:
    """A kind of sensor. Its folder's ``simulation.table`` makes up its measurements."""

    name: str  # in the health record
    group: str  # of its parameters
    parameters: Mapping[str, Any]  # the fields that it adds to Config, that group among them
    measurements: tuple[type, ...]
    stream: Stream
    sampler: type[Sampler]
    messages: type[Messages]
    advice: Advice
    models: tuple[MeasurementModel, ...]
    feeds: Callable[[BaseConfig], list[Feed]]
    estimators: tuple[str, ...] = ("ekf", "adaptive", "ahrs")  # those that listen to it
    #: The parameter that turns off a sensor which is used wherever it has data. A kind without
    #: one is *listed*: the vehicle has exactly those that its file names.
    switch: str = ""
    gives_speed: bool = False

    @property
    def named(self) -> bool:
        """Whether there may be several, each with a name."""
        return "named" in self.parameters[self.group].metadata

    @property
    def columns(self) -> tuple[str, ...]:
        return ("sensor",) * self.named + tuple(self.stream.columns)

    def members(self, config: BaseConfig) -> dict[str, Any]:
        """Each sensor's parameters by its name, which for an only one is the group's."""
        own = getattr(config, self.group)
        return own if self.named else {self.group: own}

    def key(self, name: str) -> str:
        """Where this sensor's parameters are."""
        return f"{self.group}.{name}" if self.named else self.group

    def enabled(self, config: BaseConfig) -> bool:
        return not self.switch or bool(reduce(getattr, self.switch.split("."), config))
