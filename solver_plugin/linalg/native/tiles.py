"""The innermost part of a matrix product: a tile of the result that stays in registers.

BLAS would do as well on large matrices. But most fronts are too small to repay its call and its packing,
and importing SciPy's takes longer than solving a model of ten thousand variables.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from solver_plugin.linalg.native.lanes import SHORT, fetch_early, fused, read, write
from solver_plugin.linalg.native.pointers import compiler_builtin

TILE_ROWS = 3 * SHORT  # with SHORT columns, 24 of the 32 registers of AVX-512
_NARROW_COLUMNS = 4  # with SHORT rows, half of the registers of AVX2 or of NEON


def _emit_part(builder: Any, arguments: list[Any], rows: list[Any], columns: range) -> None:
    """`rows` are the offsets of the part's vectors."""
    target, factor, stride, weights, depth = arguments[:5]
    zero = ir.VectorType(ir.DoubleType(), SHORT)(None)
    totals = {(k, c): cgutils.alloca_once_value(builder, zero) for c in columns for k in range(len(rows))}
    places = {
        (k, c): builder.gep(target, [builder.add(rows[k], builder.mul(stride, stride.type(c)))])
        for k, c in totals
    }
    for place in places.values():
        fetch_early(builder, place)
    with cgutils.for_range(builder, depth) as loop:
        column = builder.gep(factor, [builder.mul(loop.index, stride)])
        entries = [read(builder, builder.gep(column, [row])) for row in rows]
        own = builder.gep(weights, [builder.mul(loop.index, stride.type(SHORT))])
        for c in columns:
            weight = builder.load(builder.gep(own, [stride.type(c)]))
            for k, entry in enumerate(entries):
                builder.store(fused(builder, builder.load(totals[k, c]), weight, entry), totals[k, c])
    for key, place in places.items():
        write(builder, place, builder.fadd(read(builder, place), builder.load(totals[key])))


@compiler_builtin
def add_tile(_: Any, target: Any, factor: Any, stride: Any, weights: Any, depth: Any, rows: Any) -> Any:
    """target[:rows, :SHORT] += factor[:rows, :depth] @ weights[:depth, :SHORT]

    The first two are stored by columns, `stride` apart, and the weights by rows. `rows` is a multiple of
    SHORT, up to TILE_ROWS.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        count = arguments[5]
        if "+avx512f" in str(context.codegen().magic_tuple()):
            for height in range(SHORT, TILE_ROWS + 1, SHORT):
                with builder.if_then(builder.icmp_signed("==", count, count.type(height))):
                    offsets = [count.type(row) for row in range(0, height, SHORT)]
                    _emit_part(builder, arguments, offsets, range(SHORT))
            return
        with cgutils.for_range_slice(builder, count.type(0), count, count.type(SHORT)) as (row, _):
            for first in range(0, SHORT, _NARROW_COLUMNS):
                _emit_part(builder, arguments, [row], range(first, first + _NARROW_COLUMNS))

    return types.void(target, factor, types.int64, weights, types.int64, types.int64), generate
