"""The answer does not depend on the units, or on where their zeros are."""

import math

import pyomo.environ as pe
import pytest

from benchmarks.own_units.models import CASES
from benchmarks.own_units.restating import Restatement, solve_restated
from solver_plugin import solve_model

FREE, POSITIVE, SHARE = (None, None, None), (None, 0, None), (None, 0, 1)
# No start at all is too far from this one's narrow domain.
NEEDS_ITS_START = "a clock's offset in seconds since 1970"


@pytest.mark.parametrize("name", CASES)
def test_a_model_in_its_subjects_units_is_right(name):
    trial = solve_restated(CASES[name], Restatement())
    assert trial.judgement == "right", trial.report


@pytest.mark.parametrize("with_start", [True, False])
def test_other_units_and_zeros_never_end_falsely_and_nearly_always_rightly(with_start):
    trials = {
        (name, seed): solve_restated(case, Restatement(10.0, 9, shift, with_start, seed))
        for name, case in CASES.items()
        for seed, shift in enumerate((0.0, 1.0, 30.0))
        if with_start or name != NEEDS_ITS_START
    }
    assert not {key: trial.report for key, trial in trials.items() if trial.judgement == "false"}
    assert sum(trial.judgement == "right" for trial in trials.values()) >= 0.99 * len(trials)


def test_powers_of_two_leave_the_iterations_as_they_are():
    plain, restated = (
        [solve_restated(case, Restatement(2.0, power, seed=1)).iterations for case in CASES.values()]
        for power in (0, 30)
    )
    assert sum(restated) == pytest.approx(sum(plain), rel=0.2)
    alike = [abs(one - other) <= max(1, 0.2 * one) for one, other in zip(plain, restated, strict=True)]
    assert sum(alike) >= 0.9 * len(alike)


@pytest.mark.parametrize("amount", [1e-6, 1e-10, 1e-13])
def test_the_dual_of_a_trace_is_its_price(small_model, amount):
    model = small_model(
        {"dye": POSITIVE, "cloth": POSITIVE},
        lambda m: 7 * m.dye + m.cloth,
        dose=lambda m: m.dye == amount,
        order=lambda m: m.cloth >= 2,
    )
    assert solve_model(model).duals[model.dose] == pytest.approx(7, rel=1e-3)


@pytest.mark.parametrize("total", [1e-4, 1e-9, 1e-13])
def test_trace_isomers_split_by_their_energies(small_model, total):
    moles = (0.3, 1e-22, None)
    model = small_model(
        {"water": moles, "cis": moles, "trans": moles},
        lambda m: sum(n * (energy + pe.log(n) - 1) for energy, n in ((0, m.water), (2, m.cis), (0, m.trans))),
        solvent=lambda m: m.water == 2,
        trace=lambda m: m.cis + m.trans == total,
    )
    solution = solve_model(model)
    assert model.trans.value / model.cis.value == pytest.approx(math.e**2, rel=1e-2)
    assert solution.duals[model.trace] == pytest.approx(math.log(total / (1 + math.e**-2)), rel=1e-3)


@pytest.mark.parametrize("leak", [1e-5, 1e-8, 1e-10])
@pytest.mark.parametrize("tanks", [3, 20])
def test_rows_that_nearly_cancel_are_never_proved_infeasible(leak, tanks):
    m = pe.ConcreteModel()
    m.held = pe.Var(range(tanks), bounds=(0, None))
    m.passed = pe.Constraint(
        range(tanks), rule=lambda m, k: m.held[k] >= (1 - leak) * m.held[(k - 1) % tanks] + 2
    )
    m.cost = pe.Objective(expr=leak * m.held[0])
    solution = solve_model(m)
    assert solution.status != "infeasible"
    assert solution.objective == pytest.approx(2, rel=1e-3) or "double precision" in solution.message


def test_a_long_chain_of_rows_that_do_cancel_is_proved_infeasible():
    m = pe.ConcreteModel()
    m.level = pe.Var(range(300))
    m.uphill = pe.Constraint(
        range(300), rule=lambda m, k: 0.1 * (k + 1) * (m.level[k] - m.level[(k - 1) % 300]) >= 1e-7
    )
    m.cost = pe.Objective(expr=m.level[0] ** 2)
    assert "that is proved" in solve_model(m).message


def test_a_conflict_of_round_off_is_solved_and_named():
    trial = solve_restated(CASES["a leftover of round-off in a balance"], Restatement())
    assert "Double precision cannot settle whether rows[1]" in trial.report


def test_a_limit_beyond_1e19_holds_where_the_model_is_that_large(small_model):
    model = small_model({"atoms": (1e21, 0, 6e23)}, lambda m: -m.atoms)
    assert (solve_model(model).status, model.atoms.value) == ("optimal", pytest.approx(6e23))
    assert solve_model(small_model({"sold": (1, 0, 1e20)}, lambda m: -m.sold)).status == "unbounded"


def test_fixed_values_are_held_against_their_own_terms(small_model):
    model = small_model({"lead": (None, 4e-9, 4e-9)}, lambda m: m.lead, limit=lambda m: 2 * m.lead <= 2e-9)
    assert solve_model(model).status == "infeasible"


def test_the_users_factors_win_and_the_push_follows_them(small_model, capsys):
    model = small_model({"x": (0, 0, None)}, lambda m: (m.x - 3) ** 2)
    model.scaling_factor = pe.Suffix(direction=pe.Suffix.EXPORT)
    model.scaling_factor[model.x] = 2.0**20
    seen = []
    solve_model(model, {"nlp_scaling_method": "user-scaling"}, callback=lambda _, x: seen.append(x[model.x]))
    assert seen[0] == pytest.approx(0.01 / 2**20)


def test_the_log_and_the_notebook_name_the_worst_scaled(capsys):
    solution = solve_model(CASES["dioxin in flue gas"].build(), tee=True)
    for text in (capsys.readouterr().out, solution._repr_html_()):
        assert "Worst-scaled variables, with the sizes chosen: dioxin (" in text
        assert "Worst-scaled constraints" in text and "bypass (" not in text


def test_an_ill_conditioned_fit_goes_on_past_a_small_gradient():
    m, points = pe.ConcreteModel(), [k / 10 for k in range(21)]
    m.c = pe.Var(range(7), initialize=1.0)
    m.misfit = pe.Objective(expr=sum((sum(m.c[k] * t**k for k in m.c) - (1 + t) ** 6) ** 2 for t in points))
    assert solve_model(m).status == "optimal"
    assert [m.c[k].value for k in m.c] == pytest.approx([math.comb(6, k) for k in m.c], rel=1e-4)


def test_a_huge_mu_target_raises_nothing(hs71):
    assert solve_model(hs71, {"mu_target": 1e308, "max_iter": 30}).message


def test_a_fixed_trace_over_its_limit_is_named(small_model):
    model = small_model({"lead": (4e-9, 0, 1), "x": FREE}, lambda m: m.x**2, limit=lambda m: m.lead <= 1e-9)
    model.lead.fix()
    solution = solve_model(model)
    assert solution.status == "acceptable" and "limit by 3e-09" in solution.message
