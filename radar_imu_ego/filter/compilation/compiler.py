"""The kernel through numba to machine code. It runs as a program of its own; see ``cache``.

The result needs neither Python nor numba, so whoever loads it is spared their start-up.
"""

import inspect
import os
import sys
from collections import namedtuple
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding, ir
from numba import types
from numba.extending import intrinsic, models, overload, register_jitable, register_model

from .. import backward, linalg, timeline  # noqa: F401 (each enters its functions)
from ..jit import CASTS, FUNCTIONS, LENGTHS, TWINS
from ..records import Channel, Clock, Filter, Inbox, Memory, Settings, Source, Store, Track
from . import cache, loops, native
from .packing import struct_of

# Without numba's runtime there is no reference counting, which would cost more than the filter.
_OPTIONS: Any = {
    "_nrt": False,
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
_MATRIX = types.float64[:, ::1]
_SUMS = {"fastmath": {"reassoc", "contract", "nsz"}}
_LONG_LOOPS = ("propagate", "correct", "project", "undo_update", "narrow")


def machine_code() -> native.Code:
    """Each of TWINS, taking the address of its arguments' ``native.words``."""
    _register()
    module, *others = (_module(plain, function) for plain, function in TWINS.items())
    for other in others:
        module.link_in(other)
    needs = [f.name for f in module.functions if f.is_declaration and "llvm." not in f.name]
    return native.Code(native.target_machine().emit_object(module), needs)


def _module(plain: Any, function: Any) -> Any:
    names = inspect.signature(function).parameters
    others = {"store": _store_type(), "data": types.uint8[::1]}
    kinds = [others.get(name, _MATRIX) for name in names]
    arguments = _reader(types.Tuple(kinds))

    @numba.njit(types.intp(types.intp), **_OPTIONS)
    def entry(address: int) -> int:
        return function(*arguments(address))  # type: ignore[no-any-return]

    compiled: Any = entry.overloads[entry.signatures[0]]
    module = binding.parse_assembly(entry.inspect_llvm(entry.signatures[0]))
    module.get_function(compiled.fndesc.mangled_name).name = native.symbol(plain)
    return module


def _register() -> None:
    # numba takes no dataclass, and Python is slow to reach the fields of a tuple.
    vars(timeline)["Filter"] = namedtuple("Filter", Filter.__slots__)
    for function, inline in FUNCTIONS:
        # Returning records would copy them, so the function that bundles them is no call at all.
        pasted = "always" if function is timeline.filter_of else "never"
        register_jitable(inline=pasted, forceinline=inline, **_OPTIONS)(function)
    for record, function in CASTS.items():
        _replace(function, _cast(_record_type(record)), True)
    for name, function in inspect.getmembers(loops, inspect.isfunction):
        if function.__module__ == loops.__name__:
            _replace(getattr(linalg, name), function, name not in _LONG_LOOPS)


def _replace(function: Any, body: Any, inline: bool) -> None:
    options: Any = {**_OPTIONS, **_SUMS, "forceinline": inline}
    overload(function, jit_options=options, strict=False)(lambda *args: body)


class _Record(types.Record):
    """Its fields of three numbers are tuples, as in plain Python."""

    def typeof(self, key: str) -> Any:
        kind = super().typeof(key)
        is_vector = getattr(kind, "shape", None) == (LENGTHS["Vec"],)
        return types.UniTuple(types.float64, LENGTHS["Vec"]) if is_vector else kind


register_model(_Record)(models.RecordModel)


def _record_type(record: type) -> Any:
    plain: Any = numba.from_dtype(struct_of(record))
    return _Record([(name, f._asdict()) for name, f in plain.fields.items()], plain.size, True)


def _store_type() -> Any:
    records = {"settings": Settings, "memory": Memory, "clock": Clock, "sources": Source}
    records |= {"tracks": Track, "channels": Channel, "inboxes": Inbox}
    dimensions = {"x": 1, "matrices": 3, "saved_P": 3}
    return types.NamedTuple(
        [
            types.Array(_record_type(record), 1, "C")
            if (record := records.get(name.rpartition("_")[2]))
            else types.Array(types.float64, dimensions.get(name, 2), "C")
            for name in Store._fields
        ],
        Store,
    )


def _cast(target: Any) -> Any:
    """A function that takes a record, or a row of floats, as the same bytes of another record."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (kind,), (value,) = signature.args, args
        if isinstance(kind, types.Array):
            value = context.make_array(kind)(context, builder, value).data
        return builder.bitcast(value, context.get_value_type(target))

    cast: Any = intrinsic(lambda _, value: (target(value), build))
    return lambda value: cast(value)


def _reader(kind: Any) -> Any:
    """The inverse of ``native.words``, for tuples of arrays of this type."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        first = builder.inttoptr(args[0], args[0].type.as_pointer())
        indices = iter(range(sys.maxsize))

        def word() -> Any:
            return builder.load(builder.gep(first, [ir.IntType(32)(next(indices))]))

        def value(kind: Any) -> Any:
            if hasattr(kind, "types"):
                return context.make_tuple(builder, kind, [value(item) for item in kind.types])
            array, item = (
                context.make_array(kind)(context, builder),
                context.get_data_type(kind.dtype),
            )
            data, shape = (
                builder.inttoptr(word(), item.as_pointer()),
                [word() for _ in range(kind.ndim)],
            )
            strides = [context.get_constant(types.intp, context.get_abi_sizeof(item))]
            for length in shape[:0:-1]:
                strides.insert(0, builder.mul(strides[0], length))
            context.populate_array(
                array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
            )
            return array._getvalue()

        return value(kind)

    return intrinsic(lambda _, address: (kind(types.intp), build))


if __name__ == "__main__":
    if hasattr(os, "nice"):
        os.nice(5)  # behind the program that goes on without it
    name = cache.file_name()  # now, as the sources may be rebuilt meanwhile
    cache.write(Path(sys.argv[1]), name, machine_code())
