from types import SimpleNamespace

import pytest

from solver_plugin.ipm.barrier import AdaptiveBarrier
from solver_plugin.ipm.iterate import Step


def iterate_at(mean_product):
    return SimpleNamespace(mean_product=mean_product, primal_error=1.0, error=lambda mu=0.0: 1e6)


@pytest.mark.parametrize(("mu", "expected"), [(1e-6, 1e-4), (400.0, 400.0)])
def test_jammed_steps_raise_mu_only_if_it_has_fallen_far(mu, expected):
    barrier = AdaptiveBarrier(0.1, 1e-9)
    barrier.update(Step(iterate_at(400.0)))
    barrier.mu = mu
    for _ in range(3):
        barrier.update(Step(iterate_at(mu), "f", 1e-4, 1e-4))
    assert barrier.mu == pytest.approx(expected)
