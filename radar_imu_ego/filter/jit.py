"""Marks what numba is to compile, without importing numba."""

from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import cache
from operator import itemgetter
from typing import Any, TypeVar, get_type_hints

from ..arrays import Array

Function = TypeVar("Function", bound=Callable[..., Any])
Record = TypeVar("Record")

#: Each function, and whether it is to be inlined.
FUNCTIONS: list[tuple[Callable[..., Any], bool]] = []
#: The functions that machine code replaces by a cast, by the record that each casts to.
CASTS: dict[type, Callable[[Any], Any]] = {}
#: The functions that Python calls, each with what it is in machine code.
TWINS: dict[Callable[..., int], Callable[..., int]] = {}
#: How many numbers a record's field holds, where that is not one.
LENGTHS = {"Vec": 3, "Nine": 9}


def kernel(function: Function) -> Function:
    FUNCTIONS.append((function, False))
    return function


def inlined(function: Function) -> Function:
    """As ``kernel``, for a function so short that a call would cost more than its body."""
    FUNCTIONS.append((function, True))
    return function


def entry(function: Function) -> Function:
    """As ``kernel``, for one that Python calls, to give an int.

    Its arguments are matrices, but for ``store``, which is a Store, and ``data``, which is bytes.
    """
    return twin_of(function)(function)


def twin_of(plain: Callable[..., int]) -> Callable[[Function], Function]:
    """As ``entry``, for loops that stand in for a function of numpy's."""

    def enter(loops: Function) -> Function:
        TWINS[plain] = loops
        return kernel(loops)

    return enter


def viewer(record: type[Record]) -> Callable[[Any], Record]:
    """A function that takes an Aid as the subclass that it is."""
    return CASTS.setdefault(record, lambda item: item)


@cache
def field_types(record: Any) -> dict[str, Any]:
    """Each field of a record: a record within it, or else float, int, bool, Vec or Nine as text."""
    hints, vectors = get_type_hints(record), {tuple[float, float, float]: "Vec", Any: "Nine"}
    return {
        name: hint if is_dataclass(hint) else vectors.get(hint) or hint.__name__
        for name, hint in ((field.name, hints[field.name]) for field in fields(record))
    }


@cache
def columns(record: Any) -> dict[str, int | slice]:
    """Where each field of a Sample lies in a row of floats."""
    found: dict[str, int | slice] = {}
    start = 0
    for name, kind in field_types(record).items():
        length = LENGTHS.get(kind, 1)
        found[name] = start if length == 1 else slice(start, start + length)
        start += length
    return found


def reader(record: type[Record]) -> Callable[[Array], Record]:
    """A function from a row of floats to this kind of Sample, which is not to be changed."""
    if record not in CASTS:
        layout: Any = record
        split = itemgetter(*columns(layout).values())
        CASTS[record] = lambda row: record(*split(tuple(row.tolist())))
    return CASTS[record]
