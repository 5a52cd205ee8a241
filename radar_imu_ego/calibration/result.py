"""What a calibration found, and what it could not."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Array
from ..batch import Batch
from ..config import Config

Recordings = Sequence[tuple[Batch, Config]]


@dataclass(frozen=True)
class Plot:
    """Curves by label, each as (x, y)."""

    title: str
    x_label: str
    y_label: str
    series: dict[str, tuple[Array, Array]]
    points: bool = False
    equal_axes: bool = False
    log_axes: bool = False


@dataclass
class Result:
    """With neither ``values`` nor ``figures``, the recording showed nothing."""

    #: Parameters by dotted name. They replace the Config's, so they include its earlier values.
    values: dict[str, Any] = field(default_factory=dict)
    #: One standard deviation, by the same name and in the same unit; NaN: left as it was.
    std: dict[str, Any] = field(default_factory=dict)
    #: Findings that are not parameters, by a label that includes the unit.
    figures: dict[str, Any] = field(default_factory=dict)
    #: Each thing that stays as it was, with the manoeuvre that would show it.
    undetermined: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    plots: list[Plot] = field(default_factory=list)

    def set(self, name: str, value: Any, std: Any = None) -> None:
        """Record a parameter, as plain floats of nine digits; more for another clock's offset."""
        self.values[name] = _plain(value)
        if std is not None:
            self.std[name] = _plain(std)

    def leave(self, what: str, manoeuvre: str) -> "Result":
        self.undetermined.append(f"{what}: {manoeuvre}")
        return self


def _plain(value: Any) -> Any:
    if isinstance(value, (str, bool)):
        return value
    numbers = [float(f"{x:.9g}" if abs(x) < 1e3 else f"{x:.6f}") + 0.0 for x in np.ravel(value)]
    return numbers if np.ndim(value) else numbers[0]
