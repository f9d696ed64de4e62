import numpy as np
import pyomo.environ as pe
import pytest

from initialization import initialize
from initialization.two_phase import TwoPhase
from solver_plugin.errors import SolverInputError


def qualities_of(phases):
    return {v.name for v, is_flow in zip(phases.variables, phases.is_flow, strict=True) if not is_flow}


def mixer(enthalpy=lambda temperature: temperature):
    """Two measured streams mix into a third. The inlet temperatures are known."""
    m = pe.ConcreteModel()
    m.flow = pe.Var([1, 2, 3], bounds=(0, None))
    m.temperature = pe.Var(bounds=(1, None))
    m.mass = pe.Constraint(expr=m.flow[1] + m.flow[2] == m.flow[3])
    m.energy = pe.Constraint(
        expr=m.flow[1] * enthalpy(300) + m.flow[2] * enthalpy(400) == m.flow[3] * enthalpy(m.temperature)
    )
    m.error = pe.Objective(expr=sum((m.flow[s] - r) ** 2 for s, r in {1: 10, 2: 20, 3: 33}.items()))
    return m


def test_phase_one_solves_the_lp_and_phase_two_mixes(haverly):
    m = haverly()
    initialize(m)
    assert pe.value(m.profit) == pytest.approx(2100)  # all 300 units from the cheap feed
    assert m.sulfur[1].value == pytest.approx(3)


def test_phase_one_solves_the_qp():
    m = mixer()
    initialize(m)
    assert [m.flow[s].value for s in (1, 2, 3)] == pytest.approx([11, 21, 32])
    assert m.temperature.value == pytest.approx((11 * 300 + 21 * 400) / 32)


def test_a_large_qp_has_the_closed_form_answer():
    readings = np.random.default_rng(0).normal(100, 1, 3000)
    m = pe.ConcreteModel()
    m.flow = pe.Var(range(3000), bounds=(0, None))
    m.pipe = pe.Constraint(range(2999), rule=lambda m, i: m.flow[i] == m.flow[i + 1])
    m.error = pe.Objective(expr=sum((m.flow[i] - r) ** 2 for i, r in enumerate(readings)))
    initialize(m)
    assert [v.value for v in m.flow.values()] == pytest.approx([readings.mean()] * 3000)


def test_rows_beyond_bilinear_are_solved_by_newton_steps():
    m = mixer(pe.log)
    phases = TwoPhase(m)
    assert qualities_of(phases) == {"temperature"}
    phases.load(phases.start())
    assert m.temperature.value == pytest.approx(300 ** (11 / 32) * 400 ** (21 / 32))


def test_a_row_that_is_undefined_at_the_start_is_left_out():
    m = mixer()
    m.other = pe.Var(initialize=-1)
    m.undefined = pe.Constraint(expr=pe.log(m.other) == m.temperature)
    initialize(m)
    assert m.temperature.value == pytest.approx(365.625)


def test_measured_temperatures_share_the_imbalance_and_a_duty_follows():
    m = pe.ConcreteModel()
    m.flow, m.cold, m.hot, m.hotter, m.duty = (pe.Var() for _ in range(5))
    m.flow.setlb(0)
    m.known = pe.Constraint(expr=m.flow * (m.hot - m.cold) == 100)
    m.unknown = pe.Constraint(expr=4200 * m.flow * (m.hotter - m.hot) == m.duty)
    m.error = pe.Objective(
        expr=(m.flow - 10) ** 2 + (m.cold - 20) ** 2 + ((m.hot - 35) / 2) ** 2 + (m.hotter - 50) ** 2
    )
    initialize(m)
    assert [m.cold.value, m.hot.value, m.hotter.value] == pytest.approx([21, 31, 50], rel=1e-4)
    assert m.duty.value == pytest.approx(4200 * 10 * 19, rel=1e-4)


def test_a_cycle_of_pools_is_solved_at_once():
    m = pe.ConcreteModel()
    m.flow = pe.Var(["feed_a", "feed_b", "ab", "ba", "out"], bounds=(0, None))
    m.quality = pe.Var(["a", "b"])
    f, q = m.flow, m.quality
    for name, amount in {"feed_a": 1, "feed_b": 3, "ba": 4}.items():
        f[name].setlb(amount)
    m.rows = pe.ConstraintList()
    m.rows.add(f["feed_a"] + f["ba"] == f["ab"])
    m.rows.add(f["feed_b"] + f["ab"] == f["ba"] + f["out"])
    m.rows.add(10 * f["feed_a"] + q["b"] * f["ba"] == q["a"] * f["ab"])
    m.rows.add(2 * f["feed_b"] + q["a"] * f["ab"] == q["b"] * (f["ba"] + f["out"]))
    m.cost = pe.Objective(expr=sum(f.values()))
    initialize(m)
    assert [q["a"].value, q["b"].value] == pytest.approx([5.2, 4])


def test_a_dry_pool_gets_a_quality_between_its_feeds_or_keeps_a_given_one(haverly):
    m = haverly()
    m.profit.expr -= 100 * (m.a[1] + m.b[1])
    initialize(m)
    assert m.a[1].value == m.b[1].value == 0
    assert 1.1 < m.sulfur[1].value < 2.9
    m.sulfur[1].value = 1.05
    initialize(m)
    assert m.sulfur[1].value == 1.05


def test_the_two_sets_are_found_from_the_products(haverly, audet_hansen):
    assert qualities_of(TwoPhase(haverly(2, stock=True))) == {"sulfur[1]", "sulfur[2]"}
    m = audet_hansen()
    assert qualities_of(TwoPhase(m)) == {v.name for v in m.quality.values()}


def test_fractions_that_sum_to_one_are_qualities():
    m = pe.ConcreteModel()
    m.share = pe.Var([1, 2, 3], bounds=(0, 1))
    m.out = pe.Var([1, 2], bounds=(0, 10))
    m.whole = pe.Constraint(expr=sum(m.share.values()) == 1)
    m.limit = pe.Constraint([1, 2], rule=lambda m, j: sum(i * m.share[i] for i in m.share) * m.out[j] <= 15)
    m.profit = pe.Objective(expr=sum(m.out.values()), sense=pe.maximize)
    initialize(m)
    assert [v.value for v in m.out.values()] == [10, 10]
    assert sum(v.value for v in m.share.values()) == pytest.approx(1)


def test_the_user_can_name_either_set(haverly):
    m = haverly()
    assert qualities_of(TwoPhase(m, qualities=m.sulfur)) == {"sulfur[1]"}
    assert qualities_of(TwoPhase(m, flows=[m.px, m.py[1]])) == {"sulfur[1]"}
    assert {"px[1]", "py[1]"} <= qualities_of(TwoPhase(m, flows=[m.sulfur]))


def test_wrong_names_and_models_are_refused(haverly):
    m = haverly()
    with pytest.raises(SolverInputError, match="'px', which is not a Pyomo variable"):
        initialize(m, flows=["px"])
    with pytest.raises(SolverInputError, match=r"px\[1\] is named both"):
        initialize(m, flows=[m.px], qualities=[m.px])
    with pytest.raises(SolverInputError, match="create_instance"):
        initialize(pe.AbstractModel())
    m.second = pe.Objective(expr=m.a[1])
    with pytest.raises(SolverInputError, match="profit, second"):
        initialize(m)


@pytest.mark.parametrize("fault", ["unbounded", "infeasible", "concave", "no objective", "no rows"])
def test_an_unsolvable_phase_one_still_gives_finite_starts(haverly, fault):
    m = haverly()
    if fault == "unbounded":
        m.rows[6].deactivate()
    elif fault == "infeasible":
        m.cx[1].setlb(500)
    elif fault == "concave":
        m.profit.expr += m.a[1] ** 2
    else:
        (m.profit if fault == "no objective" else m.rows).deactivate()
    phases = TwoPhase(m)
    assert all(np.isfinite(phases.start(number)).all() for number in range(5))


def test_an_empty_model_has_an_empty_start():
    assert TwoPhase(pe.ConcreteModel()).start(1).size == 0


@pytest.mark.parametrize(("sulfur", "profit"), [(1, 400), (3, 100)])
def test_flows_at_fixed_qualities_give_haverlys_two_optima(haverly, sulfur, profit):
    m = haverly()
    m.sulfur[1].value = sulfur
    phases = TwoPhase(m)
    x = phases.with_flows(phases.values())
    assert phases.objective(x) == pytest.approx(profit)
    assert phases.violation(x) < 1e-9


def test_a_products_quality_may_move_within_its_limits_in_phase_one(audet_hansen):
    m = audet_hansen()
    m.quality[0, "P1"].value, m.quality[0, "P2"].value = 1, 1.5
    phases = TwoPhase(m)
    x = phases.with_qualities(phases.with_flows(phases.values()))
    # Margins by hand: B1 2/3 F1 and 1/3 P2 gives 2/3; B2 3/4 F3 and 1/4 P1 gives 3/2; B3 from P2 gives 1.
    assert phases.objective(x) == pytest.approx(10 * 2 / 3 + 15 * 3 / 2 + 20)
    assert phases.violation(x) < 1e-9


def test_starts_depend_on_number_and_seed_alone(haverly):
    phases = TwoPhase(haverly(5))
    first = phases.start(4, seed=7)
    phases.load(phases.start(1))
    assert np.array_equal(phases.start(4, seed=7), first)
    assert not np.allclose(phases.start(4, seed=8), first)


@pytest.mark.parametrize("stock", [False, True])
def test_recombination_takes_each_day_from_the_better_plan(haverly, stock):
    m = haverly(3, stock)
    phases = TwoPhase(m)
    plans = []
    for sulfurs in ([1, 3, 1], [3, 1, 3]):
        m.sulfur.set_values(dict(zip(m.days, sulfurs, strict=True)))
        plans.append(phases.with_flows(phases.values()))
    assert [phases.objective(plan) for plan in plans] == pytest.approx([900, 600])
    best = phases.recombine(*plans)
    assert phases.objective(best) == pytest.approx(1200)
    assert phases.violation(best) < 1e-9


def test_recombination_keeps_days_together_that_share_a_limit(haverly):
    m = haverly(2)
    m.supply = pe.Constraint(expr=m.b[1] + m.b[2] <= 100)
    phases = TwoPhase(m)
    plans = []
    for sulfurs in ({1: 1, 2: 3}, {1: 3, 2: 1}):
        m.sulfur.set_values(sulfurs)
        plans.append(phases.with_flows(phases.values()))
    assert phases.objective(phases.recombine(*plans)) == pytest.approx(500)
