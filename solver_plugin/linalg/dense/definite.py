"""Elimination in a front that should be positive definite, where every positive pivot is stable."""

from solver_plugin.compilation import lean_kernel
from solver_plugin.linalg.dense.front import FrontSpace, front_in
from solver_plugin.linalg.dense.steps import current_column, move_forward, panel_width, take_single
from solver_plugin.linalg.dense.update import update_columns
from solver_plugin.linalg.native.lanes import SHORT, add_product, load, multiply, store
from solver_plugin.linalg.native.pointers import at, short_loops


@lean_kernel
def eliminate_definite(
    space: FrontSpace, size: int, done: int, summed: int, tolerance: float, least: float
) -> int:
    """Go on from `done` pivots for as long as the next is positive beyond its noise. Returns their number.

    The pivot that is not is left in its place in `space.columns`. If `least` is positive, the largest
    pivot always goes first, none below `least` is taken, and the rest of the summed columns is updated.
    """
    short_loops()
    front, applied = front_in(space, size), done
    column, diagonal = front.columns, at(front.columns, front.stride)
    for row in range(done, summed):
        diagonal[row] = front.values[row + row * front.stride]
    while done < summed:
        chosen = done
        for row in range(done + 1, summed if least > 0.0 else 0):
            chosen = row if diagonal[row] > diagonal[chosen] else chosen
        current_column(front, chosen, applied, done, column)
        is_good = column[chosen] > max(least, tolerance * front.noise[chosen])
        if is_good:
            if chosen != done:
                move_forward(front, chosen, done)
            take_single(front, done, column[done], column)
            factor = at(front.values, done * front.stride)
            for row in range(done & -SHORT, summed if least > 0.0 else 0, SHORT):
                store(
                    diagonal,
                    row,
                    add_product(load(diagonal, row), multiply(-1.0, load(column, row)), load(factor, row)),
                )
            done += 1
        if done - applied >= panel_width(size) or (least > 0.0 and not is_good):
            update_columns(front, applied, done, done, summed)
            applied = done
        if not is_good:
            break
    return done
