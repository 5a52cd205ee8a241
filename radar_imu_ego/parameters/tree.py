"""A tree of parameters, built from and flattened to dotted names."""

import difflib
from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Any

from ..errors import InputError
from .fields import Spec


def flatten(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested mappings as one mapping of dotted names."""
    flat: dict[str, Any] = {}
    for key, value in values.items():
        if isinstance(value, Mapping):
            flat.update(flatten(value, f"{prefix}{key}."))
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def overlay(below: Mapping[str, Any], above: Mapping[str, Any]) -> dict[str, Any]:
    """Dotted values, the upper winning.

    A sensor that the upper layer takes out of ``names`` loses its lower values, and so does a
    mount that the upper layer gives in the other form.
    """
    dropped: list[str] = []
    for key, new in above.items():
        old = below.get(key)
        if key.endswith(".names") and all(isinstance(v, (list, tuple)) for v in (old, new)):
            dropped += [
                f"{key.removesuffix('names')}{name}." for name in old or () if name not in new
            ]
        elif key.endswith(".dh.a"):
            dropped += [key.removesuffix("dh.a") + pose for pose in ("xyz", "rpy_deg")]
        elif key.endswith(".xyz"):
            dropped.append(key.removesuffix("xyz") + "dh.")
    return {**{k: v for k, v in below.items() if not k.startswith(tuple(dropped))}, **above}


def parameters(group: Any, prefix: str = "") -> Iterator[tuple[str, Spec, Any]]:
    """Dotted name, declaration and value of every parameter of a Config."""
    for item in fields(group):
        name, value, meta = prefix + item.name, getattr(group, item.name), item.metadata
        if "spec" in meta:
            yield name, meta["spec"], value
        elif "section" in meta:
            yield from parameters(value, name + ".")
        elif "named" in meta:
            yield name + ".names", meta["names"], tuple(value)
            for key, member in value.items():
                yield from parameters(member, f"{name}.{key}.")


def build(
    cls: Any, prefix: str, flat: dict[str, Any], given: dict[str, Any], defaults: Mapping[str, Any]
) -> Any:
    """A group with its values from ``flat``, each of which is entered in ``given``.

    ``defaults`` stand in for those that are declared. A group whose values depend on each
    other says what is wrong in a method ``check(key)``.
    """

    def take(name: str, spec: Spec) -> Any:
        if name in flat:
            given[name] = spec.checked(name, flat[name])
        return given.get(name, defaults.get(name, spec.default))

    values = {}
    for item in fields(cls):
        name, meta = prefix + item.name, item.metadata
        if "spec" in meta:
            values[item.name] = take(name, meta["spec"])
        elif "section" in meta:
            values[item.name] = build(meta["section"], name + ".", flat, given, defaults)
        elif "named" in meta:
            names = take(name + ".names", meta["names"])
            names = () if names == ("",) else names  # ROS cannot pass an empty list
            _check_names(name + ".names", names, meta["most"])
            values[item.name] = {
                k: build(meta["named"], f"{name}.{k}.", flat, given, defaults) for k in names
            }
    group = cls(**values)
    if hasattr(cls, "check"):
        group.check(prefix.rstrip("."))
    return group


def _check_names(key: str, names: tuple[str, ...], most: int) -> None:
    if len(names) > most:
        raise InputError(
            f"parameter {key}: {len(names)} names, over the limit; list at most {most}"
        )
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"parameter {key}: {name!r} is listed twice; list each name once")
        if name in ("", "names") or "." in name or not name.isprintable() or len(name) > 100:
            raise InputError(
                f"parameter {key}: {name[:100]!r} cannot be a name; use 1 to 100 printable "
                "characters without a dot, other than 'names'"
            )


def remedy(key: str, config: Any) -> str:
    """What to do about an unknown key."""
    group, _, rest = key.partition(".")
    member, _, leaf = rest.partition(".")
    known = [name for name, _, _ in parameters(config)]
    if f"{group}.names" in known and leaf and member not in getattr(config, group):
        return f"add {member!r} to {group}.names, or remove its keys"
    below = [name for name in known if name.startswith(key + ".")]
    if below:
        return f"it is a group: set keys under it, such as {below[0]}"
    close = difflib.get_close_matches(key[:200].lower(), known, n=1)
    return f"did you mean {close[0]}?" if close else "remove it (docs/parameters.md lists the keys)"
