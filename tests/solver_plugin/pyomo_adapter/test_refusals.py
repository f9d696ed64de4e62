import pyomo.environ as pe
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.mpec import Complementarity, complements

from solver_plugin import SolverInputError, as_nlp, solve_model, solve_nlp


def binary(m):
    m.valve_open = pe.Var(domain=pe.Binary)
    m.link = pe.Constraint(expr=m.x[0] <= 5 * m.valve_open)


def complementarity(m):
    m.valve_open = Complementarity(expr=complements(m.x[0] >= 1, m.x[1] >= 1))


def written_complementarity(m):
    complementarity(m)
    pe.TransformationFactory("mpec.nl").apply_to(m)


def external_library(m):
    m.valve_open = pe.ExternalFunction(library="steam.so", function="enthalpy")
    m.link = pe.Constraint(expr=m.valve_open(m.x[0]) <= 5)


def second_objective(m):
    m.valve_open = pe.Objective(expr=m.x[0])


def ordered_set(m):
    m.valve_open = pe.SOSConstraint(var=m.x, sos=1)


def parameter_without_value(m):
    m.valve_open = pe.Param(mutable=True)
    m.link = pe.Constraint(expr=m.x[0] * m.valve_open <= 5)


def parameter_that_is_nan(m):
    parameter_without_value(m)
    m.valve_open = float("nan")


def limit_that_is_nan(m):
    m.valve_open = pe.Param(mutable=True, initialize=float("nan"))
    m.link = pe.Constraint(expr=m.x[0] <= m.valve_open)


def fixed_without_value(m):
    m.valve_open = pe.Var()
    m.valve_open.fix()
    m.link = pe.Constraint(expr=m.x[0] + m.valve_open <= 5)


def undefined_constant(m):
    m.level = pe.Var()
    m.level.fix(0)
    m.valve_open = pe.Constraint(expr=m.x[0] + pe.log(m.level) <= 5)


def start_that_is_nan(m):
    m.valve_open = pe.Var(initialize=float("nan"))
    m.link = pe.Constraint(expr=m.x[0] == m.valve_open)


def division_by_a_fixed_zero(m):
    m.level = pe.Var()
    m.level.fix(0)
    m.valve_open = pe.Constraint(expr=m.x[0] / m.level <= 5)


def parameter_that_is_text(m):
    m.valve_open = pe.Param(mutable=True, initialize="3,5", within=pe.Any)
    m.link = pe.Constraint(expr=m.x[0] * m.valve_open <= 5)


def empty_expression(m):
    m.valve_open = pe.Expression()
    m.link = pe.Constraint(expr=m.x[0] + m.valve_open <= 5)


def suffix_without_value(m):
    m.valve_open = pe.Constraint(expr=m.x[0] <= 5)
    m.scaling_factor = pe.Suffix(direction=pe.Suffix.EXPORT)
    m.scaling_factor[m.valve_open] = None


def logical_constraint(m):
    m.running = pe.BooleanVar()
    m.valve_open = pe.LogicalConstraint(expr=m.running)


def fault_in_a_dynamic_model(m):
    m.time = ContinuousSet(bounds=(0, 1))
    parameter_without_value(m)


@pytest.mark.parametrize(
    "spoil",
    [
        *(binary, complementarity, written_complementarity, external_library),
        *(second_objective, ordered_set, parameter_without_value, parameter_that_is_nan, limit_that_is_nan),
        *(fixed_without_value, undefined_constant, start_that_is_nan, division_by_a_fixed_zero),
        *(parameter_that_is_text, empty_expression, suffix_without_value, logical_constraint),
        fault_in_a_dynamic_model,
    ],
)
def test_a_refusal_names_the_component(hs71, spoil):
    spoil(hs71)
    with pytest.raises(SolverInputError, match="valve_open"):
        solve_model(hs71)


def test_integers_are_solved_when_relaxed_or_fixed(hs71):
    binary(hs71)
    assert solve_model(hs71, {"relax_integrality": "yes"}, load=False).status == "optimal"
    hs71.valve_open.fix(1)
    assert solve_model(hs71).status == "optimal"


@pytest.mark.parametrize(
    ("model", "message"), [(pe.AbstractModel(), "create_instance"), ("x.nl", "solve FILE")]
)
def test_what_is_not_a_concrete_model_is_refused(model, message):
    with pytest.raises(SolverInputError, match=message):
        solve_model(model)


def test_a_variable_fixed_outside_its_bounds_is_infeasible_by_name(hs71):
    hs71.x[2].fix(9, skip_validation=True)
    results = pe.SolverFactory("ipfilter").solve(hs71)
    assert results.solver.termination_condition == pe.TerminationCondition.infeasible
    assert "x[2]" in results.solver.message


@pytest.mark.parametrize(("level", "status"), [(3, "optimal"), (4, "optimal"), (4.5, "infeasible")])
def test_a_constant_row_holds_with_a_zero_dual_or_fails_by_name(hs71, level, status):
    hs71.level = pe.Var()
    hs71.level.fix(level)
    hs71.overflow = pe.Constraint(expr=hs71.level <= 4)
    solution = solve_model(hs71)
    assert solution.status == status and solution.duals[hs71.overflow] == 0
    assert ("overflow misses by 0.5" in solution.message) == (status == "infeasible")


@pytest.mark.parametrize(("size", "status"), [(52, "optimal"), (40, "infeasible")])
def test_a_model_with_everything_fixed_is_only_checked(hs71, size, status):
    hs71.x.fix()
    hs71.size = size
    solution = solve_model(hs71)
    assert (solution.status, solution.objective) == (status, 16)


def classic(model, **keywords):
    return pe.SolverFactory("ipfilter").solve(model, **keywords)


def new(model, **keywords):
    return NewFactory("ipfilter").solve(model, **keywords)


@pytest.mark.parametrize(
    ("solve", "keywords", "message"),
    [
        (solve_model, {"options": "tol=1e-6"}, "must be a dict"),
        (classic, {"options": ["tol"]}, "must be a dict"),
        (classic, {"solver_options": {}}, "Did you mean options"),
        (classic, {"timelimit": "5"}, "number of seconds"),
        (classic, {"callback": 3}, "must be a function"),
        (classic, {"logfile": "absent/log"}, "no folder absent"),
        (classic, {"solnfile": "absent/model.sol"}, "no folder absent"),
        (new, {"options": {}}, "Did you mean solver_options"),
        (new, {"timelimit": 3}, "Did you mean time_limit"),
        (new, {"tol": 1e-6}, "pass solver_options="),
        (solve_nlp, {}, "as_nlp"),
        (lambda _: as_nlp("absent.nl"), {}, "no file absent.nl"),
    ],
)
def test_a_mistaken_call_is_refused_with_its_mend(hs71, solve, keywords, message):
    with pytest.raises(SolverInputError, match=message):
        solve(hs71, **keywords)


def test_an_indexed_block_is_refused_by_name(hs71):
    hs71.trains = pe.Block([1, 2])
    with pytest.raises(SolverInputError, match="trains is indexed"):
        solve_model(hs71.trains)


def test_derivatives_bring_a_warning_until_they_are_discretized(caplog):
    m = pe.ConcreteModel()
    m.time = ContinuousSet(bounds=(0, 1))
    m.level = pe.Var(m.time)
    m.rise = DerivativeVar(m.level)
    m.drain = pe.Constraint(m.time, rule=lambda m, time: m.rise[time] == -m.level[time])
    m.level[0].fix(1)
    solve_model(m)
    assert "not discretized" in caplog.text and "rise" in caplog.text
    caplog.clear()
    pe.TransformationFactory("dae.collocation").apply_to(m, nfe=5, ncp=3)
    solve_model(m)
    assert caplog.text == "" and m.level[1].value == pytest.approx(pe.exp(-1))
