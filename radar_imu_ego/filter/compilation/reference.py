"""Filter and Store as machine code passes them: by address.

As tuples they would be a hundred words for each call to copy, and for the compiler to chew on.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model


class Reference(types.Type):
    def __init__(self, name: str, fields: Any, kinds: Any) -> None:
        self.fields, self.target = list(fields), types.Tuple(kinds)
        super().__init__(name)


register_model(Reference)(models.OpaqueModel)


@infer_getattr
class _Attributes(AttributeTemplate):
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:  # type: ignore[override]
        return kind.target[kind.fields.index(name)]


@lower_getattr_generic(Reference)
def _load(context: Any, builder: Any, kind: Reference, address: Any, name: str) -> Any:
    target = builder.bitcast(address, context.get_value_type(kind.target).as_pointer())
    return builder.load(cgutils.gep_inbounds(builder, target, 0, kind.fields.index(name)))


def address_of(builder: Any, value: Any) -> Any:
    """It holds until the function that is being built returns."""
    return builder.bitcast(cgutils.alloca_once_value(builder, value), cgutils.voidptr_t)


def constructor(record: Any) -> Any:
    """What stands for this dataclass in compiled code."""

    def make(_: Any, *parts: Any) -> Any:
        kind = Reference(record.__name__, record.__dataclass_fields__, parts)
        signature = kind(types.StarArgTuple.from_types(parts))
        return signature, lambda context, builder, _, args: address_of(builder, args[0])

    return intrinsic(make)
