"""Records as the C structs that machine code takes."""

from functools import cache
from typing import Any

import numpy as np

from ...arrays import Array
from ..jit import CASTS, field_types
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
    """A base class is as wide as any subclass in CASTS, so that one array holds them all."""
    own = _struct(record)
    subclasses = [other for other in CASTS if other is not record and issubclass(other, record)]
    spare = max([own.itemsize, *(struct_of(other).itemsize for other in subclasses)]) - own.itemsize
    # That room is a field too, since numpy copies no padding.
    return _struct(record, *[("room", "i8", (spare // 8,))] * bool(spare))


def _struct(record: Any, *more: Any) -> Any:
    kinds = field_types(record).items()
    formats = [(name, _FORMATS.get(kind) or _struct(kind)) for name, kind in kinds]
    return np.dtype([*formats, *more], align=True)


@cache
def _with_attributes(struct: Any) -> Any:
    """The same bytes. numpy would lay out such a record within another without alignment."""
    if not struct.names:
        return struct
    formats, offsets = zip(*struct.fields.values(), strict=True)
    layout: Any = {"names": struct.names, "offsets": offsets, "itemsize": struct.itemsize}
    return np.dtype((_Packed, np.dtype(layout | {"formats": [*map(_with_attributes, formats)]})))


def _values(record: Any) -> tuple[Any, ...]:
    own: Any = type(record)
    pairs = ((getattr(record, name), kind) for name, kind in field_types(own).items())
    return tuple(value if kind in _FORMATS else _values(value) for value, kind in pairs)


def packed_records(records: list[Any]) -> Array:
    array = np.zeros(len(records), _with_attributes(struct_of(type(records[0]).__mro__[-2])))
    for record in {type(record) for record in records if record is not None}:
        rows = [i for i, r in enumerate(records) if type(r) is record]
        struct = _struct(record)
        view: Array = np.ndarray(len(array), struct, array, strides=array.strides)
        view[rows] = np.array([_values(records[i]) for i in rows], struct)
    return array
