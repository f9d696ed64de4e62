"""The two structures of the ASL's funcadd.h, and the services that a solver owes a library through them."""

import atexit
import ctypes
import functools
import os
from collections.abc import Callable
from ctypes import CFUNCTYPE, POINTER, c_char_p, c_int, c_long, c_size_t, c_ulong, c_void_p
from typing import Any

_ASL_DATE = 20160307  # libraries compare it with the dates at which members were added; it has them all
_RANDOM_SEED = 1
_UNBUFFERED = 4 if os.name == "nt" else 2  # _IONBF


class Arguments(ctypes.Structure):
    """`arglist`."""

    _fields_ = [
        *(("n", c_int), ("nr", c_int), ("at", POINTER(c_int)), ("ra", c_void_p), ("sa", POINTER(c_char_p))),
        *((name, c_void_p) for name in ("derivs", "hes", "dig", "funcinfo", "AE", "f", "tva")),
        *(("Errmsg", c_char_p), ("TMI", c_void_p), ("Private", c_void_p)),
        *((name, c_int) for name in ("nin", "nout", "nsin", "nsout")),
    ]


_MEMBERS_AFTER_DATE = """
    FprintF PrintF SprintF VfprintF VsprintF Strtod Crypto asl AtExit AtReset Tempmem Add_table_handler
    Private Qsortv StdIn StdOut Clearerr Fclose Fdopen Feof Ferror Fflush Fgetc Fgets Fileno Fopen Fputc
    Fputs Fread Freopen Fscanf Fseek Ftell Fwrite Pclose Perror Popen Puts Rewind Scanf Setbuf Setvbuf Sscanf
    Tempnam Tmpfile Tmpnam Ungetc AI Getenv Breakfunc Breakarg SnprintF VsnprintF Addrand Addrandinit
"""
_MEMBERS = _MEMBERS_AFTER_DATE.split()


class Exports(ctypes.Structure):
    """`AmplExports`."""

    _fields_ = [
        *(("StdErr", c_void_p), ("Addfunc", c_void_p), ("ASLdate", c_long)),
        *((name, c_void_p) for name in _MEMBERS),
    ]


@functools.cache
def _c_library() -> ctypes.CDLL:
    return ctypes.CDLL("msvcrt" if os.name == "nt" else None)


def _c_function(name: str) -> int | None:
    found = getattr(_c_library(), name, None) or getattr(_c_library(), f"_{name}", None)
    return ctypes.cast(found, c_void_p).value if found else None


@functools.cache
def _c_stream(descriptor: int) -> int | None:
    """Each C library names its standard streams differently, so these are our own."""
    stream = CFUNCTYPE(c_void_p, c_int, c_char_p)(_c_function("fdopen") or 0)(
        descriptor, b"w" if descriptor else b"r"
    )
    if stream:
        _c_library().setvbuf(c_void_p(stream), None, _UNBUFFERED, c_size_t(0))
    return stream


def _at_exit(_: int, function: int, argument: int) -> None:
    atexit.register(CFUNCTYPE(None, c_void_p)(function), argument)


def _seed(_: int, setter: int, argument: int) -> None:
    CFUNCTYPE(None, c_void_p, c_ulong)(setter)(argument, _RANDOM_SEED)


def _sort(base: int, count: int, size: int, compare: int, argument: int) -> None:
    with_argument = CFUNCTYPE(c_int, c_void_p, c_void_p, c_void_p)(compare)
    plain = CFUNCTYPE(c_int, c_void_p, c_void_p)(lambda left, right: with_argument(left, right, argument))
    _c_library().qsort(c_void_p(base), c_size_t(count), c_size_t(size), plain)


class Services:
    """`add(name, address, kind, arity, information)` hears of each function that the library registers."""

    def __init__(self, add: Callable[[bytes, int, int, int, int | None], None]) -> None:
        self.exports = Exports(
            StdIn=_c_stream(0), StdOut=_c_stream(1), StdErr=_c_stream(2), ASLdate=_ASL_DATE
        )
        self.scratch: dict[int | None, list[Any]] = {}  # Tempmem's blocks, by the TMI of their call
        self._callbacks: list[Any] = []
        for name in _MEMBERS[:6] + _MEMBERS[_MEMBERS.index("Clearerr") : _MEMBERS.index("AI")]:
            setattr(self.exports, name, _c_function(name.lower()))
        for name in ("Getenv", "SnprintF", "VsnprintF"):
            setattr(self.exports, name, _c_function(name.lower()))
        pointers = (c_void_p,) * 3
        self._offer(
            "Addfunc", lambda *given: add(*given[:-1]), c_char_p, c_void_p, c_int, c_int, *pointers[:2]
        )
        self._offer("AtExit", _at_exit, *pointers)
        self._offer("AtReset", _at_exit, *pointers)  # a library stays loaded, so its one reset is at exit
        self._offer("Addrandinit", _seed, *pointers)
        self._offer("Qsortv", _sort, c_void_p, c_size_t, c_size_t, *pointers[:2])
        self._offer("Tempmem", self._allocate, c_void_p, c_size_t, result=c_void_p)
        self._offer("Addrand", lambda: None)  # AMPL alone evaluates random functions and reads tables
        self._offer("Add_table_handler", lambda: None)

    def _offer(self, name: str, function: Callable[..., Any], *arguments: Any, result: Any = None) -> None:
        self._callbacks.append(CFUNCTYPE(result, *arguments)(function))
        setattr(self.exports, name, ctypes.cast(self._callbacks[-1], c_void_p))

    def _allocate(self, owner: int | None, size: int) -> int:
        block = (ctypes.c_longdouble * (size // ctypes.sizeof(ctypes.c_longdouble) + 1))()  # aligned for any
        self.scratch.setdefault(owner, []).append(block)
        return ctypes.addressof(block)
