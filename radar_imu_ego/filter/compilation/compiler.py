"""The kernel through numba to machine code.

The result needs neither Python nor numba, so whoever loads it is spared their start-up.
"""

import inspect
import os
import sys
from typing import Any

import numba
from llvmlite import binding, ir
from numba import types
from numba.extending import intrinsic, models, overload, register_jitable, register_model

from .. import linalg
from ..jit import CASTS, FUNCTIONS, LENGTHS, TWINS
from ..records import Store
from . import loops, native
from .packing import struct_of
from .reference import Reference, address_of, constructor

# Without numba's runtime there is no reference counting, which would cost more than the filter.
_OPTIONS: Any = {
    "_nrt": False,
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
_OPTIMISES = hasattr(binding, "create_pass_builder")
_MATRIX = types.float64[:, ::1]
_SUMS = {"fastmath": {"reassoc", "contract", "nsz"}}
_LONG_LOOPS = ("propagate", "correct", "project", "undo_update", "narrow")


def machine_code(store: Store, filter_of: Any) -> native.Code:
    """Each of TWINS, taking the address of its arguments' ``native.words``.

    ``store`` is any that is packed, for its types; ``filter_of`` makes a Filter of one.
    """
    if _OPTIMISES:  # numba would do it for each function anew, with all that it calls
        os.environ["NUMBA_OPT"] = "0"
        numba.core.config.reload_config()
    _register(filter_of)
    arrays = [types.Array(_type_of(a.dtype), a.ndim, "C") for a in store]
    kind = Reference("Store", Store._fields, arrays)
    module, *others = (_module(plain, function, kind) for plain, function in TWINS.items())
    for other in others:
        module.link_in(other)
    if _OPTIMISES:
        tuning = binding.create_pipeline_tuning_options(speed_level=3)
        tuning.loop_vectorization = True
        passes = binding.create_pass_builder(native.target_machine(), tuning)
        passes.getModulePassManager().run(module, passes)
    needs = [f.name for f in module.functions if f.is_declaration and "llvm." not in f.name]
    return native.Code(native.target_machine().emit_object(module), needs)


def _module(plain: Any, function: Any, store: Any) -> Any:
    names = inspect.signature(function).parameters
    others = {"store": store, "data": types.uint8[::1]}
    kinds = [others.get(name, _MATRIX) for name in names]
    arguments = _reader(types.Tuple(kinds))

    @numba.njit(types.intp(types.intp), **_OPTIONS)
    def entry(address: int) -> int:
        return function(*arguments(address))  # type: ignore[no-any-return]

    compiled: Any = entry.overloads[entry.signatures[0]]
    module = binding.parse_assembly(entry.inspect_llvm(entry.signatures[0]))
    module.get_function(compiled.fndesc.mangled_name).name = native.symbol(plain)
    return module


def _register(filter_of: Any) -> None:
    scope = filter_of.__globals__
    scope["Filter"] = constructor(scope["Filter"])
    for function, inline in FUNCTIONS:
        # A Filter lives in the frame that makes it, so making one is no call at all.
        pasted = "always" if function is filter_of else "never"
        register_jitable(inline=pasted, forceinline=inline, **_OPTIONS)(function)
    for record, function in CASTS.items():
        _replace(function, _cast(_type_of(struct_of(record))), True)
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


def _type_of(dtype: Any) -> Any:
    if not dtype.names:
        return numba.from_dtype(dtype)
    members: Any = [
        (name, {"type": _type_of(own), "offset": offset})
        for name, (own, offset) in dtype.fields.items()
    ]
    return _Record(members, dtype.itemsize, True)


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
            if isinstance(kind, Reference):
                return address_of(builder, value(kind.target))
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
