"""Elimination in a front that should be positive definite, where every positive pivot is stable."""

from solver_plugin.compilation import lean_kernel
from solver_plugin.linalg.dense.front import FrontSpace, front_in
from solver_plugin.linalg.dense.steps import current_column, panel_width, take_single
from solver_plugin.linalg.dense.update import update_columns
from solver_plugin.linalg.native.pointers import short_loops


@lean_kernel
def eliminate_definite(space: FrontSpace, size: int, summed: int, tolerance: float) -> int:
    """Go on for as long as the next pivot is positive beyond its noise. Returns their number.

    The pivot that is not is left in its place in `space.columns`.
    """
    short_loops()
    front, done, applied = front_in(space, size), 0, 0
    column = front.columns
    while done < summed:
        current_column(front, done, applied, done, column)
        if not column[done] > tolerance * front.noise[done]:
            break
        take_single(front, done, column[done], column)
        done += 1
        if done - applied >= panel_width(size):
            update_columns(front, applied, done, done, summed)
            applied = done
    return done
