"""Loads the kernel's machine code into this process, and calls it."""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array

# numba's own convention: a status, with the result and any exception left at two addresses.
# The three pointers are not declared, since checking their types would double the cost of a call.
_SIGNATURE = ctypes.PYFUNCTYPE(ctypes.c_int)
_FAILED = "the compiled filter failed; `kernel: numpy` shows where"
_BYTES = ctypes.c_char * 0


class Code(NamedTuple):
    object_file: bytes
    needs: list[str]  # the functions that it calls, such as sin


def processor() -> tuple[str, str, str]:
    """What machine code must be made for: system, model and instruction sets."""
    from llvmlite import binding

    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on every board
        features = ""
    return binding.get_process_triple(), binding.get_host_cpu_name(), features


def target_machine() -> Any:
    from llvmlite import binding

    if binding.llvm_version_info < (20,):
        binding.initialize()
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    triple, cpu, features = processor()
    target = binding.Target.from_triple(triple)
    reloc = "static" if target.name.startswith("x86") else "default"  # as numba's own JIT has it
    return target.create_target_machine(cpu, features, opt=3, reloc=reloc, jit=True)


@cache
def _engine() -> Any:
    """It holds the code, and so lives as long as the process."""
    from llvmlite import binding

    return binding.create_mcjit_compiler(binding.parse_assembly(""), target_machine())


def load(code: Code) -> None:
    from llvmlite import binding

    engine = _engine()
    if not all(map(binding.address_of_symbol, code.needs)):
        # Where the C library lacks one, numba brings its own when it first compiles.
        __import__("numba").njit(lambda: 0)()
    engine.add_object_file(binding.ObjectFileRef.from_data(code.object_file))
    engine.finalize_object()


def words(value: Any) -> list[int]:
    """Each array in these nested tuples as its address and its shape."""
    if isinstance(value, tuple):
        return [word for item in value for word in words(item)]
    # That refuses an array whose rows do not follow each other.
    return [ctypes.addressof(_BYTES.from_buffer(value)), *value.shape]


def symbol(plain: Callable[..., int]) -> str:
    return f"radar_imu_ego_{plain.__name__}"


class Compiled:
    """A plain function's machine code, once ``load`` has been called."""

    def __init__(self, plain: Callable[..., int]) -> None:
        self._plain, count = plain, plain.__code__.co_argcount
        self._function = _SIGNATURE(_engine().get_function_address(symbol(plain)))
        self._last: list[Any] = [None] * count
        self._places: list[slice] = []
        self._result, self._exception = (ctypes.c_ssize_t * 1)(), (ctypes.c_void_p * 1)()

    def __call__(self, *arguments: Array | tuple[Any, ...]) -> int:
        self._point_to(arguments)
        return self._call()

    def _call(self) -> int:
        if self._function(self._result, self._exception, self._words):
            raise RuntimeError(_FAILED)
        return self._result[0]  # type: ignore[no-any-return]

    def _point_to(self, arguments: tuple[Any, ...]) -> None:
        if not self._places:
            ends = np.cumsum([0, *(len(words(argument)) for argument in arguments)]).tolist()
            self._places, self._words = (
                list(map(slice, ends, ends[1:])),
                (ctypes.c_ssize_t * ends[-1])(),
            )
        last = self._last
        for i, argument in enumerate(arguments):
            if argument is not last[i]:  # to look up an address costs as much as the call
                last[i], self._words[self._places[i]] = argument, words(argument)

    def __reduce__(self) -> tuple[Any, ...]:
        return Compiled, (self._plain,)  # a copy must not write to this one's arrays


class Bound(Compiled):
    """With fixed arguments, but for how many rows of the second are meant."""

    def __init__(self, plain: Callable[..., int], *arguments: Array | tuple[Any, ...]) -> None:
        super().__init__(plain)
        self._point_to(arguments)
        self._count = self._places[1].start + 1

    def with_rows(self, count: int) -> int:
        self._words[self._count] = count
        return self._call()

    def __reduce__(self) -> tuple[Any, ...]:
        return Bound, (self._plain, *self._last)
