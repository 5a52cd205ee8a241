"""The whole tree of parameters: the general ones, and each sensor's from the registry."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, make_dataclass
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..parameters.fields import section
from ..parameters.general import BaseConfig, GeneralConfig
from ..parameters.tree import build, flatten, overlay, remedy
from ..sensors.registry import KINDS
from ..vehicles.kinds import defaults_of
from ..vehicles.parameters import VehicleConfig

# Every ROS node has these; they may share a file with ours.
ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides")

if TYPE_CHECKING:
    SensorsConfig = GeneralConfig
else:
    _FIELDS = [(key, Any, field) for kind in KINDS for key, field in kind.parameters.items()]
    _FIELDS.append(("vehicle", VehicleConfig, section(VehicleConfig)))
    SensorsConfig = make_dataclass("SensorsConfig", _FIELDS, bases=(GeneralConfig,), frozen=True)


@dataclass(frozen=True)
class Config(BaseConfig, SensorsConfig):
    """Every parameter. Make one with ``load_config`` or ``Config.from_values``."""

    @staticmethod
    def from_values(values: Mapping[str, Any]) -> Config:
        """Check nested or dotted values, as under ``ros__parameters``, and fill in the defaults."""
        flat = {k: v for k, v in flatten(values).items() if k.split(".")[0] not in ROS_OWN}
        given: dict[str, Any] = {}
        config: Config = build(Config, "", flat, given, defaults_of(flat.get("vehicle.kind")))
        for key in flat:
            if key not in given:
                raise InputError(f"parameter {key[:200]}: unknown key; {remedy(key, config)}")
        config.given.update(given)
        return config

    def with_values(self, values: Mapping[str, Any]) -> Config:
        """A copy with these values laid over it, as a later parameter file would."""
        return Config.from_values(overlay(self.given, flatten(values)))
