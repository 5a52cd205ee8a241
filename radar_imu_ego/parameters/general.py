"""The parameters of no sensor. ``config.Config`` adds the vehicle's and each sensor's."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from .fields import param, section
from .filter import BiasConfig, FilterConfig, MatchingConfig
from .node import FrameConfig, OutputConfig, TfConfig
from .reference_ins import ReferenceConfig
from .variants import AdaptiveConfig, AhrsConfig


@dataclass(frozen=True)
class GeneralConfig:
    estimator: str = param(
        "ekf", "", "Which filter runs.", choices=("ekf", "thesis", "ins", "adaptive", "ahrs")
    )
    kernel: str = param(
        "auto",
        "",
        "auto: plain until numba, if installed, has compiled it. numba: wait for that.",
        choices=("auto", "numba", "numpy"),
    )
    gravity: float = param(9.81, "m/s^2", "Local gravity.", minimum=1.0, maximum=30.0)
    body_height: float = param(0.5, "m", "Body origin above the road.", minimum=0.0, maximum=1e3)
    mounts_from_tf: bool = param(False, "", "Take every sensor's mount from /tf_static.")
    own_mounts: tuple[str, ...] = param(
        (),
        "",
        "Sensors, such as `imu` or `radars.front`, that ignore TF and keep their own mount.",
        "strs",
    )


@dataclass(frozen=True)
class BaseConfig(GeneralConfig):
    """A Config, for the code below the sensors' registry."""

    filter: FilterConfig = section(FilterConfig)
    scan_matching: MatchingConfig = section(MatchingConfig)
    biases: BiasConfig = section(BiasConfig)
    reference: ReferenceConfig = section(ReferenceConfig)
    adaptive: AdaptiveConfig = section(AdaptiveConfig)
    ahrs: AhrsConfig = section(AhrsConfig)
    frames: FrameConfig = section(FrameConfig)
    tf: TfConfig = section(TfConfig)
    output: OutputConfig = section(OutputConfig)
    #: The values that were set, by dotted name.
    given: dict[str, Any] = field(default_factory=dict, compare=False, repr=False)

    if TYPE_CHECKING:

        def __getattr__(self, sensor: str) -> Any: ...
