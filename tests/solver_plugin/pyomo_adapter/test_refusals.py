import pyomo.environ as pe
import pytest
from pyomo.mpec import Complementarity, complements

from solver_plugin import SolverInputError, solve_model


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


def python_function(m):
    m.valve_open = pe.ExternalFunction(lambda x: x)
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


@pytest.mark.parametrize(
    "spoil",
    [
        *(binary, complementarity, written_complementarity, external_library, python_function),
        *(second_objective, ordered_set, parameter_without_value, parameter_that_is_nan, limit_that_is_nan),
        *(fixed_without_value, undefined_constant, start_that_is_nan),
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
