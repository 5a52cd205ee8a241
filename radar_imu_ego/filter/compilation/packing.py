"""Records as the C structs that machine code takes."""

from dataclasses import fields
from functools import cache
from operator import attrgetter
from typing import Any

import numpy as np

from ...arrays import Array
from .. import table  # noqa: F401 (it enters each model's records in CASTS)
from ..jit import CASTS
from ..records import Store

_FORMATS = {"float": "f8", "int": "i8", "bool": "?", "Vec": "3f8", "Nine": "9f8"}


class _Packed(np.void):  # type: ignore[misc]
    """A record whose fields are attributes. numpy's own class takes several times as long."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except (IndexError, ValueError):
            raise AttributeError(name) from None

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


def packed(store: Store) -> Store:
    """The same state. Each field of a record's base class remains an attribute."""
    return Store(*(packed_records(item) if isinstance(item, list) else item for item in store))


@cache
def struct_of(record: Any) -> Any:
    """A base class is as wide as any model's subclass, so that one array holds them all."""
    own = np.dtype(_formats(record), align=True)
    subclasses = [other for other in CASTS if other is not record and issubclass(other, record)]
    spare = max([own.itemsize, *(struct_of(other).itemsize for other in subclasses)]) - own.itemsize
    # That room is a field too, since numpy copies no padding.
    return (
        np.dtype([*_formats(record), ("room", "i8", (spare // 8,))], align=True) if spare else own
    )


def _formats(record: Any) -> list[tuple[str, str]]:
    return [(f.name, _FORMATS[str(f.type)]) for f in fields(record)]


def packed_records(records: list[Any]) -> Array:
    array = np.zeros(len(records), struct_of(type(records[0]).__mro__[-2]))
    for record in set(map(type, records)):
        rows = [i for i, r in enumerate(records) if type(r) is record]
        struct = np.dtype(_formats(record), align=True)
        values = attrgetter(*struct.names or ())
        view: Array = np.ndarray(len(array), struct, array, strides=array.strides)
        view[rows] = np.array([values(records[i]) for i in rows], struct)
    return array.view(np.dtype((_Packed, array.dtype)))
