"""ROS 2 parameter files to a Config."""

from pathlib import Path
from typing import Any

import yaml

from .schema import Config, flatten, overlay


def read_values(path: str | Path) -> dict[str, Any]:
    """The dotted values that one file sets."""
    return flatten(yaml.safe_load(Path(path).read_text())["/**"]["ros__parameters"])


def load_config(*paths: str | Path) -> Config:
    """Read parameter files, later ones winning. No file gives the defaults."""
    values: dict[str, Any] = {}
    for path in paths:
        values = overlay(values, read_values(path))
    return Config.from_values(values)
