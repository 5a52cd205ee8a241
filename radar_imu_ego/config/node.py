"""Parameters of what the node sends."""

from dataclasses import dataclass

from .fields import param


@dataclass(frozen=True)
class FrameConfig:
    map: str = param("map", "", "The global frame: east, north, up from the first fix.")
    odom: str = param("odom", "", "The level, world-fixed, continuous frame.")
    navigation: str = param("navigation", "", "Level, on the road under the rear axle.")
    road: str = param("road", "", "At the same point, with the road's slope and bank.")
    body: str = param("body", "", "The chassis, at the rear axle's centre.")


@dataclass(frozen=True)
class TfConfig:
    mode: str = param(
        "tree",
        "",
        "tree: odom -> navigation -> road -> body. attach: road and navigation under body.",
        choices=("tree", "attach", "none"),
    )


@dataclass(frozen=True)
class OutputConfig:
    rate: float = param(0.0, "Hz", "Most outputs per second. 0.0: the IMU's rate.", minimum=0.0)
