"""SciPy's BLAS and LAPACK, called from kernels by address so that the kernels can be cached."""

import ctypes
import functools
import importlib
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from solver_plugin.linalg.native.pointers import compiler_builtin
from solver_plugin.linalg.threads import notice_new_library

PLAIN, TRANSPOSED, LOWER, RIGHT = (ord(letter) for letter in "NTLR")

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
