"""Copies of short vectors, where a call of the C library would cost more than the copy."""

from solver_plugin.compilation import subroutine
from solver_plugin.linalg.native.lanes import SHORT, load, load_first, store, store_first
from solver_plugin.linalg.native.pointers import Pointer, at, short_loops


@subroutine
def copy(target: Pointer, source: Pointer, length: int) -> None:
    short_loops()
    for i in range(0, length, SHORT):
        store_first(at(target, i), length - i, load_first(at(source, i), length - i))


@subroutine
def copy_roughly(target: Pointer, source: Pointer, length: int) -> None:
    """The faster copy, which may run SHORT - 1 entries past the end of both."""
    short_loops()
    for i in range(0, length, SHORT):
        store(target, i, load(source, i))
