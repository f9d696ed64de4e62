"""SciPy's BLAS and LAPACK, called from kernels by address so that the kernels can be cached."""

import ctypes
import functools
import importlib
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from solver_plugin.linalg.native.pointers import compiler_builtin
from solver_plugin.linalg.threads import notice_new_library

PLAIN = ord("N")

_capsule_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


@functools.cache
def routine_address(name: str, library: str = "blas") -> int:
    """The first call imports scipy.linalg, which takes longer than a small problem's whole solve."""
    capsule = importlib.import_module(f"scipy.linalg.cython_{library}").__pyx_capi__[name]
    notice_new_library()
    return _capsule_pointer(capsule, _capsule_name(capsule))


@functools.cache
def _routine(name: str, library: str, argument_count: int) -> Any:
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * argument_count)(routine_address(name, library))


def call_in_place(name: str, *arguments: Any, library: str = "blas") -> None:
    """Call a routine from Python. SciPy's own wrappers would copy a submatrix and hold the GIL.

    A two-dimensional array with contiguous columns stands for its address and its leading dimension.
    """
    references: list[Any] = []
    for argument in arguments:
        if isinstance(argument, np.ndarray):
            references.append(argument.ctypes.data)
            if argument.ndim == 2:
                leading = max(argument.strides[1] // argument.itemsize, argument.shape[0], 1)
                references.append(ctypes.byref(ctypes.c_int(leading)))
        elif isinstance(argument, str):
            references.append(argument.encode())
        else:
            number = ctypes.c_double if isinstance(argument, float) else ctypes.c_int
            references.append(ctypes.byref(number(argument)))
    _routine(name, library, len(references))(*references)


@compiler_builtin
def call_fortran(_: Any, address: Any, arguments: Any) -> Any:
    """Call a routine with a tuple of pointers, numbers and letter codes, all passed by reference."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        references = []
        for kind, value in zip(arguments, cgutils.unpack_tuple(builder, values[1]), strict=True):
            if isinstance(kind, types.Integer):
                # A letter is the first byte of its code: Numba's platforms are little-endian.
                value = builder.trunc(value, ir.IntType(32))
            is_pointer = isinstance(kind, types.CPointer)
            references.append(value if is_pointer else cgutils.alloca_once_value(builder, value))
        routine = ir.FunctionType(ir.VoidType(), [reference.type for reference in references])
        builder.call(builder.inttoptr(values[0], routine.as_pointer()), references)

    return types.void(types.int64, arguments), generate
