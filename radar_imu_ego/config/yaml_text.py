"""YAML as people save it, with values typed as ROS types them, and within limits."""

import re
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from ..errors import InputError
from ..text import TYPOGRAPHY, encoding_of, printable

MAX_BYTES = 1 << 20
MAX_DEPTH = 20
MAX_VALUES = 20_000  # with every alias written out

_WORDS: dict[str, Any] = {
    **dict.fromkeys(("true", "yes", "on"), True),
    **dict.fromkeys(("false", "no", "off"), False),
    **dict.fromkeys(("", "~", "null")),
}
_INTEGER = re.compile(r"[-+]?[0-9]{1,30}")
_FLOAT = re.compile(r"[-+]?(([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[-+]?[0-9]+)?|\.inf|\.nan)")
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


def read_yaml(path: Path) -> dict[str, Any]:
    """The mapping in a file. Its keys are text, whatever they look like."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}); name a parameter file"
        ) from None
    if not raw.strip():
        raise InputError(f"{path}: the file is empty; write parameters in it, or leave it out")
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path}: over the limit of {MAX_BYTES} bytes; name a parameter file")
    try:
        text = _tidy(raw.decode(encoding_of(raw), "replace"))
        _check_depth(text)
        documents = [_Builder().value(node, 0) for node in yaml.compose_all(text, _LOADER)]
    except yaml.MarkedYAMLError as error:
        marks = sorted({m.line + 1 for m in (error.context_mark, error.problem_mark) if m})
        raise InputError(
            f"{path}, line {' or '.join(map(str, marks))}: not valid YAML "
            f"({printable(error.problem, 200)}); check its indentation, colons and brackets"
        ) from None
    except yaml.YAMLError:
        raise InputError(f"{path}: not a text file; name a parameter file") from None
    except InputError as error:
        raise InputError(f"{path}, {printable(error, 400)}") from None
    documents = [document for document in documents if document is not None]
    if len(documents) > 1:
        raise InputError(f"{path}: several YAML documents; remove the `---` between them")
    if documents and not isinstance(documents[0], dict):
        raise InputError(f"{path}: it holds no `name: value` lines; name a parameter file")
    return documents[0] if documents else {}


def _tidy(text: str) -> str:
    lines = re.split(r"\r\n?|\n", text.translate(TYPOGRAPHY))
    indents = [
        line[: len(line) - len(line.lstrip())] if line.lstrip()[:1] not in "#" else ""
        for line in lines
    ]
    # Tabs alone say how deep a line is. Among spaces they do not, since their width is unknown.
    tabbed = [number for number, indent in enumerate(indents, 1) if "\t" in indent]
    if tabbed and any(" " in indent for indent in indents):
        raise InputError(f"line {tabbed[0]}: indented with a tab, among spaces; use spaces alone")
    return "\n".join(lines).replace("\t", "  ")


def _check_depth(text: str) -> None:
    """On the parser's events, before anything recurses."""
    depth = 0
    for count, event in enumerate(yaml.parse(text, _LOADER)):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        _check_limits(event, depth, count // 3)


def _check_limits(at: Any, depth: int, count: int) -> None:
    if depth > MAX_DEPTH:
        raise _error(at, f"nested deeper than the limit of {MAX_DEPTH} levels; flatten it")
    if count > MAX_VALUES:
        raise _error(at, f"over the limit of {MAX_VALUES} values, aliases included; shorten it")


class _Builder:
    def __init__(self) -> None:
        self._count = 0

    def value(self, node: yaml.Node, depth: int) -> Any:
        self._count += 1
        _check_limits(node, depth, self._count)
        if isinstance(node, yaml.ScalarNode):
            return _scalar(node)
        if isinstance(node, yaml.SequenceNode):
            _check_commas(node.value)
            return [self.value(item, depth + 1) for item in node.value]
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, item in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise _error(key, "a key that is not a name; write `name: value`")
            name, value = _text(key).strip(), self.value(item, depth + 1)
            sources = value if isinstance(value, list) else [value]
            if name == "<<" and all(isinstance(source, dict) for source in sources):
                for source in sources:
                    merged = {**source, **merged}
            elif name in own:
                raise _error(key, f"{name[:100]} is set twice; keep one, or join the two groups")
            else:
                own[name] = value
        return {**merged, **own}


def _scalar(node: yaml.ScalarNode) -> Any:
    text = _text(node)
    word = text.lower()
    if node.style:  # in quotes
        return text
    if word in _WORDS:
        return _WORDS[word]
    if _INTEGER.fullmatch(word):
        if re.match(r"[-+]?0+[1-7][0-7]+$", word):
            raise _error(node, f"ROS would read {text} as octal; drop the leading zero")
        return int(word)
    if _FLOAT.fullmatch(word):
        return float(word.replace(".inf", "inf").replace(".nan", "nan"))
    return text


def _text(node: yaml.ScalarNode) -> str:
    if "\ufffd" in node.value:
        raise _error(node, "text in an unknown code page; save the file as UTF-8")
    return str(node.value)


def _check_commas(items: list[yaml.Node]) -> None:
    """`[5,1, 0,5]` is a valid list of four, which nobody means."""
    if len(items) < 4 or not all(
        isinstance(i.value, str) and i.value[-1:].isdigit() for i in items
    ):
        return
    tight = [b.start_mark.index - a.end_mark.index == 1 for a, b in pairwise(items)]
    if all(tight[::2]) and not any(tight[1::2]) and not any("." in item.value for item in items):
        raise _error(items[0], "decimal commas in a list; write numbers with a point, as 0.5")


def _error(at: Any, text: str) -> InputError:
    return InputError(f"line {at.start_mark.line + 1}: {text}")
