"""Duals, bound multipliers and sensitivities against central differences of solves."""

import pyomo.environ as pe
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory

from solver_plugin import SolverInputError, solve_model

STEP = 1e-3
TIGHT = {"tol": 1e-11}
# Each limits a function of x and y by p, and binds.
ROWS = {
    "equation": lambda m: m.x * m.y == m.p,
    "equation, turned": lambda m: m.p == m.x * m.y,
    "at most": lambda m: m.x * m.y <= m.p,
    "at most, turned": lambda m: m.p >= m.x * m.y,
    "at least": lambda m: 10 - m.x * m.y >= m.p + 6,
    "at least, turned": lambda m: m.p + 6 <= 10 - m.x * m.y,
    "range, upper": lambda m: (0.5, m.x * m.y, m.p),
    "range, lower": lambda m: (m.p, 4 - m.x * m.y, 3.5),
}
BOUNDS = {
    "upper": lambda m: (None, m.p),
    "lower": lambda m: (m.p + 2, None),
    "equal, pressed up": lambda m: (m.p, m.p),
    "equal, pressed down": lambda m: (m.p + 2, m.p + 2),
}
senses = pytest.mark.parametrize("sense", [pe.minimize, pe.maximize], ids=["min", "max"])
scalings = pytest.mark.parametrize("scaled", [False, True], ids=["plain", "user-scaled"])


def build(form, sense, scaled=False):
    m = pe.ConcreteModel()
    m.p = pe.Param(initialize=2.0, mutable=True)
    m.x, m.y = pe.Var(initialize=1, domain=pe.NonNegativeReals), pe.Var(initialize=1)
    m.goal = pe.Objective(
        expr=int(sense) * ((m.x - 3) ** 2 + 200 * (m.y - 2) ** 2 + m.x * m.y / 5), sense=sense
    )
    m.row = pe.Constraint(expr=ROWS[form](m) if form in ROWS else m.x + m.y <= 50)
    if form in BOUNDS:
        m.x.bounds = BOUNDS[form](m)
    for name in ("dual", "ipopt_zL_out", "ipopt_zU_out"):
        m.add_component(name, pe.Suffix(direction=pe.Suffix.IMPORT))
    if scaled:
        m.scaling_factor = pe.Suffix(direction=pe.Suffix.EXPORT)
        m.scaling_factor.update([(m.x, 7.0), (m.y, 0.3), (m.row, 20.0), (m.goal, 0.1)])
    return m, TIGHT | {"nlp_scaling_method": "user-scaling" if scaled else "gradient-based"}


def bound_multiplier(m):
    return m.ipopt_zL_out.get(m.x, 0.0) + m.ipopt_zU_out.get(m.x, 0.0)


def differences(m, options):
    """Of the objective, x, y, the dual and x's bound multiplier."""
    sides = []
    for step in (STEP, -STEP):
        moved = m.clone()
        moved.p = m.p.value + step
        assert solve_model(moved, options).status == "optimal"
        values = (moved.goal(), moved.x(), moved.y(), moved.dual[moved.row], bound_multiplier(moved))
        sides.append(values)
    return [(up - down) / (2 * STEP) for up, down in zip(*sides, strict=True)]


@senses
@scalings
@pytest.mark.parametrize("form", [*ROWS, *BOUNDS])
def test_multipliers_and_sensitivities_are_the_derivatives_of_solves(form, sense, scaled):
    m, options = build(form, sense, scaled)
    expected = differences(m, options)
    solver = pe.SolverFactory("ipfilter", options=options)
    solver.solve(m)
    multiplier = m.dual[m.row] if form in ROWS else bound_multiplier(m)
    assert abs(multiplier) > 0.1 and multiplier == pytest.approx(expected[0], abs=1e-5)
    assert int(sense) * m.ipopt_zL_out[m.x] >= 0 >= int(sense) * m.ipopt_zU_out.get(m.x, 0.0)
    sensitivity = solver.solution.sensitivity(m.p)
    found = [sensitivity.derivative(each, m.p) for each in (m.goal, m.x, m.y, m.row)]
    found.append(sensitivity.bound_multipliers.loc["x", "p"])
    assert found == pytest.approx(expected, abs=1e-5) and not sensitivity.doubts


@senses
@pytest.mark.parametrize("form", ["at least, turned", "upper"])
def test_both_interfaces_give_the_same_multipliers(form, sense):
    classic, new = build(form, sense, scaled=True)[0], build(form, sense, scaled=True)[0]
    pe.SolverFactory("ipfilter").solve(classic)
    NewFactory("ipfilter").solve(new)
    assert new.dual[new.row] == pytest.approx(classic.dual[classic.row], abs=1e-6)
    assert bound_multiplier(new) == pytest.approx(bound_multiplier(classic), abs=1e-6)


@senses
def test_a_warm_start_from_the_suffixes_needs_almost_no_iterations(hs71, sense):
    m = hs71
    m.cost.expr, m.cost.sense = int(sense) * m.cost.expr, sense
    m.dual = pe.Suffix(direction=pe.Suffix.IMPORT_EXPORT)
    for side in "LU":
        m.add_component(f"ipopt_z{side}_out", pe.Suffix(direction=pe.Suffix.IMPORT))
        m.add_component(f"ipopt_z{side}_in", pe.Suffix(direction=pe.Suffix.EXPORT))
    cold = solve_model(m)
    m.ipopt_zL_in.update(m.ipopt_zL_out)
    m.ipopt_zU_in.update(m.ipopt_zU_out)
    tiny = dict.fromkeys(("mu_init", "warm_start_bound_push", "warm_start_mult_bound_push"), 1e-9)
    warm = solve_model(m, {"warm_start_init_point": "yes", **tiny})
    assert warm.result.history[0].dual_infeasibility < 1e-6
    assert warm.status == "optimal" and warm.iterations <= 2 < cold.iterations


@pytest.mark.parametrize(("component", "factor"), [("sphere", float("inf")), ("cost", -1.0)])
def test_an_unusable_scaling_factor_is_refused(hs71, component, factor):
    hs71.scaling_factor = pe.Suffix(direction=pe.Suffix.EXPORT)
    hs71.scaling_factor[hs71.component(component)] = factor
    with pytest.raises(SolverInputError, match="scaling_factor"):
        solve_model(hs71, {"nlp_scaling_method": "user-scaling"})
