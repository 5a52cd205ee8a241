"""Parameters of the `adaptive` and `ahrs` estimators."""

from dataclasses import dataclass


@dataclass(frozen=True)
class AdaptiveConfig:
    pass


@dataclass(frozen=True)
class AhrsConfig:
    pass
