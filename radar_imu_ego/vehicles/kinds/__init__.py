"""The kinds of vehicle. Each file is one: its name is the kind's, and it holds DEFAULTS.

Those stand in for the parameters' own defaults, so whatever a user sets still wins.
"""

from importlib import import_module
from pkgutil import iter_modules
from typing import Any

NAMES = tuple(module.name for module in iter_modules(__path__))


def defaults_of(kind: object) -> dict[str, Any]:
    """By dotted name; none for `auto`."""
    return import_module(f"{__name__}.{kind}").DEFAULTS if kind in NAMES else {}
