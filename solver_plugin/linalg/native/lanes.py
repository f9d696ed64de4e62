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


def _call(builder: Any, name: str, result: Any, arguments: list[Any], **flags: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments, **flags)


def _broadcast(builder: Any, value: Any, width: int) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    empty = ir.Constant(ir.VectorType(value.type, width), None)
    first = builder.insert_element(empty, value, _INT32(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INT32, width), None))


def _masked_place(builder: Any, pointer: Any, count: Any) -> list[Any]:
    numbers = ir.Constant(ir.VectorType(count.type, SHORT), list(range(SHORT)))
    mask = builder.icmp_signed("<", numbers, _broadcast(builder, count, SHORT))
    return [builder.bitcast(pointer, _SHORT.vector.as_pointer()), _INT32(_ALIGNMENT), mask]


def _emits(emit: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, signature, arguments: emit(builder, *arguments)


@compiler_builtin
def load(_: Any, source: Any, count: Any) -> Any:
    """The first min(count, SHORT) entries, then zeros."""

    def emit(builder: Any, pointer: Any, length: Any) -> Any:
        arguments = [*_masked_place(builder, pointer, length), _SHORT.vector(None)]
        return _call(builder, f"llvm.masked.load.{_MASKED_TYPES}", _SHORT.vector, arguments)

    return _SHORT(source, types.int64), _emits(emit)


@compiler_builtin
def store(_: Any, target: Any, count: Any, lanes: Any) -> Any:
    """Write the first min(count, SHORT) lanes."""

    def emit(builder: Any, pointer: Any, length: Any, value: Any) -> None:
        arguments = [value, *_masked_place(builder, pointer, length)]
        _call(builder, f"llvm.masked.store.{_MASKED_TYPES}", ir.VoidType(), arguments)

    return types.void(target, types.int64, lanes), _emits(emit)


@compiler_builtin
def load_wide(_: Any, source: Any) -> Any:
    def emit(builder: Any, pointer: Any) -> Any:
        return builder.load(builder.bitcast(pointer, _WIDE.vector.as_pointer()), align=_ALIGNMENT)

    return _WIDE(source), _emits(emit)


@compiler_builtin
def store_wide(_: Any, target: Any, lanes: Any) -> Any:
    def emit(builder: Any, pointer: Any, value: Any) -> None:
        builder.store(value, builder.bitcast(pointer, _WIDE.vector.as_pointer()), align=_ALIGNMENT)

    return types.void(target, lanes), _emits(emit)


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
        return builder.fmul(_broadcast(builder, left, lanes.width), right)

    return lanes(factor, lanes), _emits(emit)


@compiler_builtin
def add_product(_: Any, total: Any, factor: Any, lanes: Any) -> Any:
    """total + factor * lanes; the factor is a number or lanes."""

    def emit(builder: Any, addend: Any, left: Any, right: Any) -> Any:
        arguments = [_broadcast(builder, left, lanes.width), right, addend]
        return _call(builder, f"llvm.fmuladd.v{lanes.width}f64", lanes.vector, arguments)

    return lanes(total, factor, lanes), _emits(emit)


@compiler_builtin
def larger_magnitude(_: Any, largest: Any, lanes: Any) -> Any:
    """max(largest, |lanes|), lane by lane."""

    def emit(builder: Any, left: Any, right: Any) -> Any:
        magnitude = _call(builder, f"llvm.fabs.v{lanes.width}f64", lanes.vector, [right])
        return builder.select(builder.fcmp_ordered(">", magnitude, left), magnitude, left)

    return lanes(largest, lanes), _emits(emit)


@compiler_builtin
def lane_sum(_: Any, lanes: Any) -> Any:
    def emit(builder: Any, value: Any) -> Any:
        name = f"llvm.vector.reduce.fadd.v{lanes.width}f64"
        return _call(builder, name, ir.DoubleType(), [ir.DoubleType()(-0.0), value], fastmath=("reassoc",))

    return types.float64(lanes), _emits(emit)


@compiler_builtin
def lane_maximum(_: Any, lanes: Any) -> Any:
    def emit(builder: Any, value: Any) -> Any:
        name = f"llvm.vector.reduce.fmax.v{lanes.width}f64"
        return _call(builder, name, ir.DoubleType(), [value], fastmath=("nnan",))

    return types.float64(lanes), _emits(emit)
