"""Row operations in vector instructions, for numba alone.

Rows of 20 to 50 numbers are too short for LLVM's own vectoriser, whose set-up then costs more
than the work. Matrices are padded to a multiple of LANES columns, so no remainder is handled.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..layout import LANES

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_ZEROS, _WORD = ir.Constant(_VECTOR, None), 64


def _row(context: Any, builder: Any, kind: Any, matrix: Any, index: Any) -> Any:
    array = context.make_array(kind)(context, builder, matrix)
    width = builder.extract_value(array.shape, kind.ndim - 1)
    return builder.gep(array.data, [builder.mul(index, width)])


def _lanes(builder: Any, row: Any, column: Any) -> Any:
    return builder.bitcast(builder.gep(row, [column]), _VECTOR.as_pointer())


def _columns(builder: Any, n: Any) -> Any:
    return cgutils.for_range_slice(builder, n.type(0), n, n.type(LANES))


def _multiply_add(builder: Any, total: Any, factor: Any, pointer: Any) -> Any:
    lane = ir.IntType(32)
    first = builder.insert_element(_ZEROS, factor, lane(0))
    spread = builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(lane, LANES), None))
    product = builder.fmul(spread, builder.load(pointer, align=8), flags=("contract",))
    return builder.fadd(total, product, flags=("contract",))


def _add_row(builder: Any, into: Any, factor: Any, row: Any, n: Any) -> None:
    with _columns(builder, n) as (column, _count):
        place = _lanes(builder, into, column)
        old = builder.load(place, align=8)
        new = _multiply_add(builder, old, factor, _lanes(builder, row, column))
        builder.store(new, place, align=8)


@intrinsic
def _add_scaled(_: Any, target: Any, i: Any, factor: Any, source: Any, k: Any, n: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        into = _row(context, builder, target, args[0], args[1])
        row = _row(context, builder, source, args[3], args[4])
        _add_row(builder, into, args[2], row, args[5])

    return types.void(target, types.intp, types.float64, source, types.intp, types.intp), build


@intrinsic
def _scale_row(_: Any, target: Any, i: Any, factor: Any, n: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        row = _row(context, builder, target, args[0], args[1])
        with _columns(builder, args[3]) as (column, _count):
            place = _lanes(builder, row, column)
            builder.store(_multiply_add(builder, _ZEROS, args[2], place), place, align=8)

    return types.void(target, types.intp, types.float64, types.intp), build


@intrinsic
def _subtract_products(_: Any, P: Any, U: Any, rows: Any, n: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def subtract(first: Any, count: int) -> None:
            us = [
                _row(context, builder, U, args[1], builder.add(first, first.type(a)))
                for a in range(count)
            ]
            with cgutils.for_range(builder, args[3]) as loop:
                into = _row(context, builder, P, args[0], loop.index)
                factors = [builder.fneg(builder.load(builder.gep(u, [loop.index]))) for u in us]
                with _columns(builder, args[3]) as (column, _count):
                    place = _lanes(builder, into, column)
                    total = builder.load(place, align=8)
                    for factor, u in zip(factors, us, strict=True):
                        total = _multiply_add(builder, total, factor, _lanes(builder, u, column))
                    builder.store(total, place, align=8)

        # The IMU's six rows share one pass over P.
        with builder.if_else(builder.icmp_signed("==", args[2], args[2].type(6))) as (six, other):
            with six:
                subtract(args[2].type(0), 6)
            with other, cgutils.for_range(builder, args[2]) as each:
                subtract(each.index, 1)

    return types.void(P, U, types.intp, types.intp), build


def _nonzeros(builder: Any, row: Any, first: Any, n: Any) -> Any:
    """A bit for each of the next columns, as many as a word has."""
    bits, word = cgutils.alloca_once_value(builder, n.type(0)), n.type(_WORD)
    left = builder.sub(n, first)
    with _columns(builder, builder.select(builder.icmp_signed("<", left, word), left, word)) as at:
        values = builder.load(_lanes(builder, row, builder.add(first, at[0])), align=8)
        found = builder.fcmp_unordered("!=", values, _ZEROS)
        found = builder.zext(builder.bitcast(found, ir.IntType(LANES)), n.type)
        builder.store(builder.or_(builder.load(bits), builder.shl(found, at[0])), bits)
    return bits


@contextmanager
def _each_nonzero(builder: Any, row: Any, n: Any) -> Iterator[Any]:
    """A loop over the columns in which a row is not zero."""
    with cgutils.for_range_slice(builder, n.type(0), n, n.type(_WORD)) as (first, _count):
        bits = _nonzeros(builder, row, first, n)
        test, body, end = (builder.append_basic_block() for _ in range(3))
        builder.branch(test)
        builder.position_at_end(test)
        left = builder.load(bits)
        builder.cbranch(cgutils.is_not_null(builder, left), body, end)
        builder.position_at_end(body)
        builder.store(builder.and_(left, builder.sub(left, n.type(1))), bits)
        yield builder.add(first, builder.cttz(left, cgutils.true_bit))
        builder.branch(test)
        builder.position_at_end(end)


def _in_registers(builder: Any, n: Any, work: Callable[[list[Any]], None]) -> None:
    """Code for each number of vectors in a row, up to a word's: ``work`` gets their columns."""
    with cgutils.for_range_slice(builder, n.type(0), n, n.type(_WORD)) as (first, _count):
        cases = [builder.append_basic_block() for _ in range(_WORD // LANES)]
        end, last = builder.append_basic_block(), builder.sub(builder.sub(n, first), n.type(1))
        choice = builder.switch(builder.udiv(last, n.type(LANES)), cases[-1])
        for more, case in enumerate(cases):
            choice.add_case(n.type(more), case)
            builder.position_at_end(case)
            work([builder.add(first, n.type(LANES * k)) for k in range(more + 1)])
            builder.branch(end)
        builder.position_at_end(end)


@intrinsic
def _weigh_rows(_: Any, target: Any, i: Any, H: Any, a: Any, P: Any, n: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        into = _row(context, builder, target, args[0], args[1])
        weights = _row(context, builder, H, args[2], args[3])

        def weigh(columns: list[Any]) -> None:
            sums = [(cgutils.alloca_once_value(builder, _ZEROS), column) for column in columns]
            with _each_nonzero(builder, weights, args[5]) as k:
                factor = builder.load(builder.gep(weights, [k]))
                row = _row(context, builder, P, args[4], k)
                for total, column in sums:
                    place = _lanes(builder, row, column)
                    builder.store(_multiply_add(builder, builder.load(total), factor, place), total)
            for total, column in sums:
                builder.store(builder.load(total), _lanes(builder, into, column), align=8)

        _in_registers(builder, args[5], weigh)

    return types.void(target, types.intp, H, types.intp, P, types.intp), build


@intrinsic
def _rows_product(_: Any, A: Any, i: Any, B: Any, k: Any, n: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rows = _row(context, builder, A, args[0], args[1]), _row(context, builder, B, *args[2:4])
        total = cgutils.alloca_once_value(builder, _ZEROS)
        with _columns(builder, args[4]) as (column, _count):
            a, b = (builder.load(_lanes(builder, row, column), align=8) for row in rows)
            product = builder.fmul(a, b, flags=("contract",))
            builder.store(builder.fadd(builder.load(total), product, flags=("contract",)), total)
        lanes = builder.load(total)
        terms = [builder.extract_element(lanes, ir.IntType(32)(j)) for j in range(LANES)]
        while len(terms) > 1:
            terms = [builder.fadd(a, b) for a, b in zip(terms[::2], terms[1::2], strict=True)]
        return terms[0]

    return types.float64(A, types.intp, B, types.intp, types.intp), build


@intrinsic
def _has_nonzeros(_: Any, D: Any, i: Any, n: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        found = cgutils.alloca_once_value(builder, cgutils.false_bit)
        with _each_nonzero(builder, _row(context, builder, D, args[0], args[1]), args[2]):
            builder.store(cgutils.true_bit, found)
        return builder.load(found)

    return types.boolean(D, types.intp, types.intp), build


#: weigh_rows(target, i, H, a, P, n): target[i, :n] = H[a, :n] P[:n, :n]
weigh_rows: Any = _weigh_rows
#: rows_product(A, i, B, k, n): A[i, :n] . B[k, :n]
rows_product: Any = _rows_product
#: has_nonzeros(D, i, n): whether D[i, :n] has any
has_nonzeros: Any = _has_nonzeros
#: add_scaled(target, i, factor, source, k, n): target[i, :n] += factor * source[k, :n];
#: a vector is its own row 0
add_scaled: Any = _add_scaled
#: subtract_products(P, U, rows, n): P[:n, :n] -= U[:rows, :n]' U[:rows, :n]
subtract_products: Any = _subtract_products
#: scale_row(target, i, factor, n): target[i, :n] *= factor
scale_row: Any = _scale_row
