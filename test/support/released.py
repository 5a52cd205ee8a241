"""The public interface as plain data, to compare with what a release stored under test/released."""

import argparse
import enum
import inspect
import json
import re
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[2]
RELEASE = ROOT / "test" / "released" / "1.0.0"
#: A later one holds only the parameters that it added.
RELEASES = RELEASE, RELEASE.with_name("1.0.0-f05a47b")
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def stored(name, release=RELEASE):
    return json.loads((release / name).read_text(encoding="utf-8"))


def values_in(file):
    """A parameter file's values by dotted name."""
    (section,) = yaml.safe_load(file.read_text(encoding="utf-8")).values()
    return dict(_dotted(section["ros__parameters"]))


def _dotted(tree, prefix=""):
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def broken(promised, found, where=""):
    """Each promise that is not kept. A mapping may have gained keys; all else must be equal."""
    if not (isinstance(promised, dict) and isinstance(found, dict)):
        return [] if promised == found else [f"{where}: was {promised!r}, is {found!r}"]
    return [
        text
        for key, value in promised.items()
        for text in (
            broken(value, found[key], f"{where} {key}")
            if key in found
            else [f"{where} {key}: gone"]
        )
    ]


def assert_kept(promised, found):
    if texts := broken(promised, found):
        pytest.fail("the release's interface has changed:\n" + "\n".join(texts))


def shape(value):
    """The keys of a JSON value at every depth, with the kind of each value."""
    if isinstance(value, dict):
        return {key: shape(item) for key, item in value.items()}
    if isinstance(value, list):
        return shape(value[0]) if value and isinstance(value[0], dict) else "list"
    return "number" if type(value) in (int, float) else type(value).__name__


def message_definition(name):
    """The fields in their order, and the constants."""
    text = (ROOT / "msg" / f"{name}.msg").read_text(encoding="utf-8")
    lines = [" ".join(line.split("#")[0].split()) for line in text.splitlines()]
    constants = dict(re.split(" ?= ?", line) for line in lines if "=" in line)
    # One more field would change the type's hash and its bytes, so fields are a list.
    return {"fields": [line for line in lines if line and "=" not in line], "constants": constants}


class _Built(BaseException):
    """Carries a program's parser out past its handlers of errors."""


def flags_of(program):
    """The arguments of the parser that ``program()`` builds. The program gets no further."""

    def stop(parser, *_, **__):
        raise _Built(parser)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(_Built) as built:
        patch.setattr(argparse.ArgumentParser, "parse_args", stop)
        program()
    return _arguments(built.value.args[0])


def _arguments(parser):
    found, position = {}, 0
    required = [a for a in parser._actions if a.required and a.option_strings]
    needed = [a for a in parser._actions if not a.option_strings and a.nargs not in ("?", "*")]
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            found |= {name: _arguments(sub) for name, sub in action.choices.items()}
            continue
        takes = {"choices": dict.fromkeys(map(str, action.choices), True)} if action.choices else {}
        if action.nargs != 0:
            takes["value"] = True
        else:
            takes["no value"] = True
        if action.nargs in ("+", "*") or isinstance(action, argparse._AppendAction):
            takes["several"] = True
        if action.default not in (None, [], argparse.SUPPRESS) and action.nargs != 0:
            takes["default"] = str(action.default)
        position += not action.option_strings
        found |= dict.fromkeys(action.option_strings or [f"argument {position}"], takes)
    found["required"] = [*(a.option_strings[-1] for a in required), *map(str, range(len(needed)))]
    return found


def assert_flags_kept(promised, found):
    """What was required may have become optional, but nothing more may be required."""

    def relaxed(old, new):
        both = {key: relaxed(old[key], new[key]) for key in old if "required" in _dict(new, key)}
        fewer = set(new["required"]) <= set(old["required"])
        return old | both | ({"required": new["required"]} if fewer else {})

    assert_kept(relaxed(promised, found), found)


def _dict(mapping, key):
    return mapping[key] if isinstance(mapping.get(key), dict) else {}


def python_interface(package):
    """Each public name with its arguments in order, its members, or its values."""
    return {name: _described(getattr(package, name)) for name in package.__all__}


def _described(item):
    if isinstance(item, type) and issubclass(item, enum.Enum):
        return {name: int(member) for name, member in item.__members__.items()}
    found = {}
    if isinstance(item, type):
        own = (name for name in dir(item) if name[0] != "_" and not hasattr(Exception, name))
        methods = {name: getattr(item, name) for name in own}
        found = {n: _described(m) if inspect.isfunction(m) else {} for n, m in methods.items()}
    # A program makes measurements and calls functions; what it is given, it only reads.
    if inspect.isfunction(item) or "t" in getattr(item, "__dataclass_fields__", ()):
        for place, argument in enumerate(inspect.signature(item).parameters.values()):
            place = "keyword" if argument.kind == argument.KEYWORD_ONLY else place
            default = "required" if argument.default is argument.empty else repr(argument.default)
            found[f"({argument.name})"] = [place, default]
    return found | {name: {} for name in getattr(item, "__dataclass_fields__", ())}
