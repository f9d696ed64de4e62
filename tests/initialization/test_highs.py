import multiprocessing
import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse

from initialization.highs import HighsSolver, Program
from initialization.parallel.mapping import ordered_map


def knapsack(**options):
    generator = np.random.default_rng(0)
    weights = sparse.csc_array(generator.integers(5, 60, (4, 30)).astype(float))
    gain, sides = generator.integers(5, 60, 30).astype(float), (np.full(4, -np.inf), np.full(4, 300.0))
    program = Program(gain, np.zeros(30), np.ones(30), weights, *sides, integers=np.arange(30))
    return HighsSolver(**options).solve(program).objective


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_fork_can_solve_after_its_parent_has_started_the_threads_of_highs():
    def solve_here_and_in_a_fork():  # in a new thread, which has no scheduler yet
        expected = knapsack(threads=4)
        with multiprocessing.get_context("fork").Pool(1) as pool:
            return expected, pool.apply_async(knapsack).get(60)

    with ThreadPoolExecutor(1) as executor:
        expected, found = executor.submit(solve_here_and_in_a_fork).result()
    assert found == pytest.approx(expected) and expected > 0


RELEASED = threading.Event()


def hang_on_one(number):
    return RELEASED.wait() if number == 1 else number


def test_a_worker_that_hangs_is_not_waited_for_beyond_the_deadline():
    with ThreadPoolExecutor(2) as executor:
        try:
            assert list(ordered_map(hang_on_one, range(4), executor, time.time() + 1)) == [0, 2, 3]
        finally:
            RELEASED.set()


def test_a_program_on_which_the_simplex_method_runs_out_is_still_solved(monkeypatch):
    generator, size = np.random.default_rng(0), 40
    matrix = sparse.csc_array(generator.random((size, size)))
    program = Program(
        generator.random(size) + 5, np.zeros(size), np.ones(size), matrix, np.zeros(size), np.ones(size)
    )
    expected, solver = HighsSolver().solve(program).objective, HighsSolver()
    limit = solver.set_options
    # The first limit is made 1, and the one for cleaning up is left.
    monkeypatch.setattr(
        solver,
        "set_options",
        lambda **own: limit(**own | ({} if "solver" in own else {"simplex_iteration_limit": 1})),
    )
    assert solver.solve_without_stalling(program).objective == pytest.approx(expected)
