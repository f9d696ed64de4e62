from types import SimpleNamespace

import pytest

from solver_plugin.ipm.barrier import LINGERING_STEPS, AdaptiveBarrier, MonotoneBarrier
from solver_plugin.ipm.iterate import Step


def iterate_at(mean_product, primal_error=1.0):
    return SimpleNamespace(mean_product=mean_product, primal_error=primal_error, error=lambda mu=0.0: 1e6)


@pytest.mark.parametrize(("mu", "expected"), [(1e-6, 1e-4), (400.0, 400.0)])
def test_jammed_steps_raise_mu_only_if_it_has_fallen_far(mu, expected):
    barrier = AdaptiveBarrier(0.1, 1e-9)
    barrier.update(Step(iterate_at(400.0)))
    barrier.mu = mu
    for _ in range(3):
        barrier.update(Step(iterate_at(mu), "f", 1e-4, 1e-4))
    assert barrier.mu == pytest.approx(expected)


def test_a_lingering_barrier_problem_is_left_at_a_nearly_feasible_point():
    barrier = MonotoneBarrier(0.1, 1e-9)
    feasible, infeasible = (Step(iterate_at(0.1, violation), "f", 1.0, 1.0) for violation in (0.0, 1.0))
    for step in [feasible] * LINGERING_STEPS + [infeasible]:
        barrier.update(step)
    assert barrier.mu == 0.1
    for _ in range(3):
        barrier.update(feasible)
    assert barrier.mu == pytest.approx(0.02)


def test_short_steps_do_not_count_as_lingering():
    barrier = MonotoneBarrier(0.1, 1e-9)
    for _ in range(2 * LINGERING_STEPS):
        barrier.update(Step(iterate_at(0.1, 0.0), "f", 1e-4, 1e-4))
    assert barrier.mu == 0.1
