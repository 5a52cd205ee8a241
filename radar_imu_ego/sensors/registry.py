"""The one list of sensors. Everything that concerns all of them walks it."""

from importlib import import_module

from ..parameters.general import BaseConfig
from .kind import Kind
from .matches import KIND as MATCHING

#: In the order in which samples with one stamp are used, and sensors are reported.
FOLDERS = ("imu", "radar", "velocity", "wheels", "suspension", "magnetometer", "gnss")

KINDS: tuple[Kind, ...] = tuple(import_module(f"{__package__}.{name}").KIND for name in FOLDERS)
IMU, AIDS = KINDS[0], KINDS[1:]
SOURCES = (*KINDS, MATCHING)  # of the filter's events
MODELS = tuple(model for kind in SOURCES for model in kind.models)
#: Every column that a stream may have besides ``t``; one that is absent reads as NaN.
STREAMS = {kind.stream.name: kind.columns for kind in KINDS}
MEASUREMENTS = {cls.__name__: cls for kind in KINDS for cls in kind.measurements}
_BY_KEY = {
    key: kind for kind in SOURCES for key in (kind.name, kind.stream.name, *kind.measurements)
}


def kind_of(key: str | type) -> Kind:
    """By its name, its stream's name or a class of its measurements, subclasses included."""
    for candidate in getattr(key, "__mro__", (key,)):
        if candidate in _BY_KEY:
            return _BY_KEY[candidate]
    raise TypeError(
        f"{key!r} is of no known sensor; the measurements are {', '.join(MEASUREMENTS)}"
    )


def is_aided(config: BaseConfig) -> bool:
    """Whether the vehicle's file lists any sensor besides the IMU."""
    return any(kind.members(config) for kind in AIDS if not kind.switch)
