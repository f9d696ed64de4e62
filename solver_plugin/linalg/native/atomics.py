"""Counters that threads share inside kernels. Each access also orders all other memory."""

from typing import Any

from llvmlite import ir
from numba import types

from solver_plugin.linalg.native.lanes import call_llvm
from solver_plugin.linalg.native.pointers import compiler_builtin

_ORDERING = "seq_cst"


@compiler_builtin
def poll(_: Any, counters: Any, place: Any) -> Any:
    """counters[place], for a thread that waits for it to change."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if builder.module.triple.startswith("x86"):
            call_llvm(builder, "llvm.x86.sse2.pause", ir.VoidType(), [])
        return builder.load_atomic(builder.gep(arguments[0], arguments[1:]), _ORDERING, 8)

    return types.int64(counters, types.int64), generate


@compiler_builtin
def advance(_: Any, counters: Any, place: Any, amount: Any) -> Any:
    """counters[place] += amount"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.atomic_rmw("add", builder.gep(arguments[0], [arguments[1]]), arguments[2], _ORDERING)

    return types.void(counters, types.int64, types.int64), generate


@compiler_builtin
def claim(_: Any, counters: Any, place: Any, expected: Any) -> Any:
    """Add one to counters[place] if it is as expected, and say whether it was."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, old = builder.gep(arguments[0], [arguments[1]]), arguments[2]
        return builder.extract_value(
            builder.cmpxchg(pointer, old, builder.add(old, old.type(1)), _ORDERING), 1
        )

    return types.boolean(counters, types.int64, types.int64), generate
