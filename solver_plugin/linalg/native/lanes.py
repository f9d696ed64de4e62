"""SIMD registers as values in kernels. LLVM maps them to whatever the processor has.

The automatic vectorizer leaves loops of five to fifty entries, the usual length here, to scalar code.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

from solver_plugin.linalg.native.pointers import compiler_builtin

SHORT = 8  # doubles in one AVX-512 register
WIDE = 32  # four registers, so that four multiply-adds are in flight

_INT32 = ir.IntType(32)
_ALIGNMENT = 8
_MASKED_TYPES = f"v{SHORT}f64.p0v{SHORT}f64"  # LLVM 15's spelling, which later versions upgrade


class _Lanes(types.Type):
    def __init__(self, width: int) -> None:
        super().__init__(f"Lanes{width}")
        self.width = width
        self.vector = ir.VectorType(ir.DoubleType(), width)


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, lanes.vector)


_SHORT, _WIDE = _Lanes(SHORT), _Lanes(WIDE)


def call_llvm(builder: Any, name: str, result: Any, arguments: list[Any], **flags: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments, **flags)


def broadcast(builder: Any, value: Any, width: int) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    empty = ir.Constant(ir.VectorType(value.type, width), None)
    first = builder.insert_element(empty, value, _INT32(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INT32, width), None))


def _lanes_that_are(builder: Any, comparison: str, number: Any) -> Any:
    numbers = ir.Constant(ir.VectorType(number.type, SHORT), list(range(SHORT)))
    return builder.icmp_signed(comparison, numbers, broadcast(builder, number, SHORT))


def _masked_place(builder: Any, pointer: Any, count: Any) -> list[Any]:
    mask = _lanes_that_are(builder, "<", count)
    return [builder.bitcast(pointer, _SHORT.vector.as_pointer()), _INT32(_ALIGNMENT), mask]


def read(builder: Any, pointer: Any, width: int = SHORT) -> Any:
    vector = ir.VectorType(ir.DoubleType(), width)
    return builder.load(builder.bitcast(pointer, vector.as_pointer()), align=_ALIGNMENT)


def write(builder: Any, pointer: Any, value: Any) -> None:
    builder.store(value, builder.bitcast(pointer, value.type.as_pointer()), align=_ALIGNMENT)


def fused(builder: Any, addend: Any, left: Any, right: Any) -> Any:
    arguments = [broadcast(builder, left, right.type.count), right, addend]
    return call_llvm(builder, f"llvm.fmuladd.v{right.type.count}f64", right.type, arguments)


def _emits(emit: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, signature, arguments: emit(builder, *arguments)


@compiler_builtin
def load_first(_: Any, source: Any, count: Any) -> Any:
    """The first min(count, SHORT) entries, then zeros."""

    def emit(builder: Any, pointer: Any, length: Any) -> Any:
        arguments = [*_masked_place(builder, pointer, length), _SHORT.vector(None)]
        return call_llvm(builder, f"llvm.masked.load.{_MASKED_TYPES}", _SHORT.vector, arguments)

    return _SHORT(source, types.int64), _emits(emit)


@compiler_builtin
def store_first(_: Any, target: Any, count: Any, lanes: Any) -> Any:
    """Write the first min(count, SHORT) lanes."""

    def emit(builder: Any, pointer: Any, length: Any, value: Any) -> None:
        arguments = [value, *_masked_place(builder, pointer, length)]
        call_llvm(builder, f"llvm.masked.store.{_MASKED_TYPES}", ir.VoidType(), arguments)

    return types.void(target, types.int64, lanes), _emits(emit)


@compiler_builtin
def load(_: Any, source: Any, offset: Any) -> Any:
    """source[offset : offset + SHORT]"""

    def emit(builder: Any, pointer: Any, place: Any) -> Any:
        return read(builder, builder.gep(pointer, [place]))

    return _SHORT(source, types.int64), _emits(emit)


@compiler_builtin
def load_wide(_: Any, source: Any, offset: Any) -> Any:
    def emit(builder: Any, pointer: Any, place: Any) -> Any:
        return read(builder, builder.gep(pointer, [place]), WIDE)

    return _WIDE(source, types.int64), _emits(emit)


@compiler_builtin
def store(_: Any, target: Any, offset: Any, lanes: Any) -> Any:
    def emit(builder: Any, pointer: Any, place: Any, value: Any) -> None:
        write(builder, builder.gep(pointer, [place]), value)

    return types.void(target, types.int64, lanes), _emits(emit)


@compiler_builtin
def from_lane(_: Any, lanes: Any, first: Any) -> Any:
    """With zeros before the lane `first`, which may be any integer."""

    def emit(builder: Any, value: Any, number: Any) -> Any:
        return builder.select(_lanes_that_are(builder, ">=", number), value, _SHORT.vector(None))

    return _SHORT(lanes, types.int64), _emits(emit)


@compiler_builtin
def with_lane(_: Any, lanes: Any, lane: Any, entry: Any) -> Any:
    """With this entry in that lane, if there is such a lane."""

    def emit(builder: Any, value: Any, number: Any, new: Any) -> Any:
        return builder.select(_lanes_that_are(builder, "==", number), broadcast(builder, new, SHORT), value)

    return _SHORT(lanes, types.int64, types.float64), _emits(emit)


@compiler_builtin
def zeros(_: Any) -> Any:
    return _SHORT(), _emits(lambda builder: _SHORT.vector(None))


@compiler_builtin
def zeros_wide(_: Any) -> Any:
    return _WIDE(), _emits(lambda builder: _WIDE.vector(None))


@compiler_builtin
def multiply(_: Any, factor: Any, lanes: Any) -> Any:
    """factor * lanes; the factor is a number or lanes."""

    def emit(builder: Any, left: Any, right: Any) -> Any:
        return builder.fmul(broadcast(builder, left, lanes.width), right)

    return lanes(factor, lanes), _emits(emit)


@compiler_builtin
def add_product(_: Any, total: Any, factor: Any, lanes: Any) -> Any:
    """total + factor * lanes; the factor is a number or lanes."""
    return lanes(total, factor, lanes), _emits(fused)


@compiler_builtin
def larger_magnitude(_: Any, largest: Any, lanes: Any) -> Any:
    """max(largest, |lanes|), lane by lane."""

    def emit(builder: Any, left: Any, right: Any) -> Any:
        magnitude = call_llvm(builder, f"llvm.fabs.v{lanes.width}f64", lanes.vector, [right])
        return builder.select(builder.fcmp_ordered(">", magnitude, left), magnitude, left)

    return lanes(largest, lanes), _emits(emit)


@compiler_builtin
def lane_sum(_: Any, lanes: Any) -> Any:
    def emit(builder: Any, value: Any) -> Any:
        name = f"llvm.vector.reduce.fadd.v{lanes.width}f64"
        return call_llvm(
            builder, name, ir.DoubleType(), [ir.DoubleType()(-0.0), value], fastmath=("reassoc",)
        )

    return types.float64(lanes), _emits(emit)


@compiler_builtin
def lane_maximum(_: Any, lanes: Any) -> Any:
    def emit(builder: Any, value: Any) -> Any:
        name = f"llvm.vector.reduce.fmax.v{lanes.width}f64"
        return call_llvm(builder, name, ir.DoubleType(), [value], fastmath=("nnan",))

    return types.float64(lanes), _emits(emit)


def fetch_early(builder: Any, pointer: Any) -> None:
    byte = builder.bitcast(pointer, ir.IntType(8).as_pointer())
    call_llvm(builder, "llvm.prefetch.p0i8", ir.VoidType(), [byte, _INT32(0), _INT32(3), _INT32(1)])


@compiler_builtin
def prefetch(_: Any, source: Any, offset: Any) -> Any:
    """Start to bring source[offset] into the cache. It may lie outside the array."""

    def emit(builder: Any, pointer: Any, place: Any) -> None:
        fetch_early(builder, builder.gep(pointer, [place]))

    return types.void(source, types.int64), _emits(emit)
