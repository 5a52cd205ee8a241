"""ROS 2 parameter files to a Config, and back."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..parameters.fields import Spec
from ..parameters.tree import flatten, overlay, parameters
from ..sensors.registry import KINDS
from ..text import printable
from ..vehicles.kinds import defaults_of
from .schema import ROS_OWN, Config
from .yaml_text import read_yaml

NODE = "ego_motion"
_WRAPPER = "ros__parameters"
_NAMED = tuple(kind.group for kind in KINDS if kind.named)


def load_config(*paths: str | Path) -> Config:
    """Read parameter files, later ones winning. No file gives the defaults."""
    layers = [(path, read_values(path)) for path in paths]
    try:
        return Config.from_values(_stacked([layer for _, layer in layers]))
    except InputError as error:
        key = str(error).removeprefix("parameter ").partition(": ")[0]
        blamed = [path for path, layer in layers if any(k.startswith(key) for k in layer)]
        raise InputError(f"{(blamed or paths)[-1]}: {printable(error)}") from None


def read_values(path: str | Path) -> dict[str, Any]:
    """The dotted values that one file sets for this node, whatever the file calls it."""
    sections = _read_sections(path)
    try:
        return _joined(sections, _ours(sections))
    except InputError as error:
        raise InputError(f"{path}: {printable(error)}") from None


def node_values(paths: Sequence[str | Path], name: str) -> tuple[dict[str, Any], list[str]]:
    """What the files set for the running node of this full name, and warnings about them.

    ROS passes over a section for another name without a word, and the node would run on defaults.
    """
    files = [(path, _read_sections(path)) for path in paths]
    addressed = any(name in sections for _, sections in files)
    layers, warnings = [], []
    for path, sections in files:
        general = [node for node in sections if node in ("", "/**")]
        own = [node for node in sections if node not in general and _matches(node, name)]
        own = own or [node for node in sections if node.lower() in (f"/{NODE}", f"/**/{NODE}")]
        strays = [
            node
            for node, values in sections.items()
            if not own and node not in general and (not general or _mostly_ours(values))
        ]
        if strays:
            text = f"{path}: its top key {', '.join(strays)} does not match this node, {name}"
            dumps = [node for node in strays if _is_dump(sections[node])]
            if len(dumps) == 1 and not addressed:
                own, text = dumps, f"{text}; it is a `ros2 param dump`, so it is used all the same"
            else:
                text += ", so the parameters under it are NOT used"
            warnings.append(f"{text}. If they are for this node, write /** or {name} as that key")
        layers.append(_joined(sections, general + own))
    return _stacked(layers), warnings


def dump_values(
    values: Mapping[str, Any], header: str = "", comments: Mapping[str, str] | None = None
) -> str:
    """A parameter file that ROS loads too. ``comments`` go behind the values that they name."""
    tree: dict[str, Any] = {}
    for name, value in flatten(values).items():
        value = value.tolist() if hasattr(value, "tolist") else value
        if isinstance(value, (list, tuple)) and not value:  # ROS cannot load an empty list
            value = [""] if name.endswith(".names") else None
        if value is not None:
            *groups, leaf = name.split(".")
            branch = tree
            for group in groups:
                branch = branch.setdefault(group, {})
            comment = (comments or {}).get(name)
            branch[leaf] = _literal(value) + (f"  # {printable(comment)}" if comment else "")
    lines = [f"# {printable(line)}".rstrip() for line in header.splitlines()]
    lines += _indented({"/**": {_WRAPPER: tree or "{}"}}, "")
    return "\n".join(lines) + "\n"


def _read_sections(path: str | Path) -> dict[str, dict[str, Any]]:
    tree = read_yaml(Path(path))
    try:
        sections = {node: _dotted(group) for node, group in _sections(tree, "")}
        if "" in sections and len(sections) > 1:
            raise InputError(
                f"{next(iter(sections['']))} is outside {_WRAPPER}; indent it under that key"
            )
    except InputError as error:
        raise InputError(f"{path}: {printable(error)}") from None
    return sections


def _joined(sections: dict[str, dict[str, Any]], chosen: list[str]) -> dict[str, Any]:
    """These sections as one, the most specific winning."""
    values: dict[str, Any] = {}
    for node in sorted(chosen, key=lambda n: (not n.endswith("*"), "*" not in n, len(n))):
        values = overlay(values, sections[node])
    return values


def _stacked(layers: list[dict[str, Any]]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for layer in layers:
        values = overlay(values, layer)
        # To set a key says something: a file that names the wheels' topic expects wheels. A dump
        # lists every key, so only those that differ from their defaults count as set.
        for key, value in layer.items() if _is_dump(layer) else ():
            spec = _spec(key)
            default = spec and defaults_of(layer.get("vehicle.kind")).get(key, spec.default)
            if spec and default == (tuple(value) if isinstance(value, list) else value):
                del values[key]
    return values


def _is_dump(values: dict[str, Any]) -> bool:
    """Most keys are enough: a dump may come from an earlier version, or have been edited."""
    keys = [key for key in _specs() if not key.startswith(_NAMED)]
    return 4 * sum(key in values for key in keys) > 3 * len(keys)


def _matches(pattern: str, name: str) -> bool:
    """As in ROS, `*` stands for one part of a name, and `**` for any number."""
    wild = {"*": "/[^/]+", "**": "(/[^/]+)*"}
    parts = (wild.get(part, "/" + re.escape(part)) for part in pattern.split("/") if part)
    return re.fullmatch("".join(parts), name) is not None


def _mostly_ours(values: dict[str, Any]) -> bool:
    known = [_spec(key) is not None for key in values if key.split(".")[0] not in ROS_OWN]
    return 2 * sum(known) > len(known)


def _sections(tree: dict[str, Any], node: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each node's full name and parameters. Those under no node at all have the name ''."""
    loose = {}
    for key, value in tree.items():
        if key.lower() == _WRAPPER:
            if not isinstance(value, dict | None):
                raise InputError(f"{_WRAPPER} holds no keys; write `name: value` lines under it")
            yield node or "/**", value or {}
        elif re.fullmatch(r"ros_*param\w*", key.lower()):
            raise InputError(f"unknown key {key}; write {_WRAPPER}, with two underscores")
        elif isinstance(value, dict) and (_wraps(value) or _is_node(key)):
            yield from _sections(value, f"{node}/{key.strip('/')}")
        else:
            loose[key] = value
    if loose:
        yield "" if _wraps(tree) else node, loose


def _wraps(tree: dict[str, Any]) -> bool:
    return any(
        re.match(r"ros_*param", key.lower()) or (isinstance(value, dict) and _wraps(value))
        for key, value in tree.items()
    )


def _is_node(key: str) -> bool:
    return key.lower().rpartition("/")[2] in (NODE, "*", "**")


def _ours(sections: dict[str, dict[str, Any]]) -> list[str]:
    """The sections that apply where there is no running node to match their names against."""
    chosen = [node for node in sections if not node or _is_node(node)]
    if not any(node.lower().endswith(NODE) for node in chosen):  # it may have been renamed
        for node, values in sections.items():
            if node not in chosen and (_mostly_ours(values) or len(sections) == 1):
                chosen.append(node)
    if sections and not chosen:
        raise InputError(
            f"it has sections for {', '.join(sections)} only; put this node's under /** or {NODE}"
        )
    full_names = {node for node in chosen if "*" not in node}
    namespaces = {node.rpartition("/")[0] for node in chosen} - {"", "/*", "/**"}
    if len(full_names) > 1 or len(namespaces) > 1:
        raise InputError(
            f"it has sections for several such nodes ({', '.join(chosen)}); keep one in a file"
        )
    return chosen


def _dotted(group: dict[str, Any]) -> dict[str, Any]:
    """Dotted names and choices in the schema's letter case. Sensors and topics keep their own."""
    pairs = list(_leaves(group, ""))
    listed = {k.lower(): v for k, v in pairs if isinstance(v, list)}
    values: dict[str, Any] = {}
    for key, value in pairs:
        parts = key.lower().split(".")
        if parts[0] in _NAMED and len(parts) > 2:
            own, names = key.split(".")[1], listed.get(f"{parts[0]}.names", [])
            alike = [name for name in names if str(name).lower() == parts[1]]
            parts[1] = str(alike[0]) if len(alike) == 1 else own
        elif parts[0] == "qos_overrides":  # a topic's name follows
            parts[1:2] = key.split(".")[1:2]
        name = ".".join(parts)
        if name in values:
            raise InputError(f"parameter {name} is set twice; keep one")
        spec = _spec(name)
        is_choice = spec and isinstance(value, str) and value.lower() in spec.choices
        values[name] = value.lower() if is_choice else value
    return values


def _leaves(group: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in group.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _spec(name: str) -> Spec | None:
    return _specs().get(re.sub(rf"^({'|'.join(_NAMED)})\.[^.]+\.", r"\1.main.", name))


@cache
def _specs() -> dict[str, Spec]:
    example = Config.from_values({f"{group}.names": ["main"] for group in _NAMED})
    return {key: spec for key, spec, _ in parameters(example)}


def _literal(value: Any) -> str:
    if isinstance(value, (list, tuple)):
        mixed = any(isinstance(item, float) for item in value)  # ROS wants one type in a list
        return "[" + ", ".join(_literal(float(item) if mixed else item) for item in value) + "]"
    if isinstance(value, float):  # YAML 1.1 takes 1e-05 for text
        return re.sub(r"^(-?\d+)e", r"\1.0e", repr(float(value)))
    return json.dumps(value.item() if hasattr(value, "item") else value, ensure_ascii=False)


def _indented(tree: dict[str, Any], indent: str) -> Iterator[str]:
    for key, value in tree.items():
        plain = re.fullmatch(r"/\*\*|(?!(?i:y|n|yes|no|on|off|true|false|null)$)[A-Za-z_]\w*", key)
        name = key if plain else _literal(key)
        if isinstance(value, dict):
            yield f"{indent}{name}:"
            yield from _indented(value, indent + "  ")
        else:
            yield f"{indent}{name}: {value}"
