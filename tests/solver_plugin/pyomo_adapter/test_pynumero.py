import numpy as np
import pyomo.environ as pe
import pytest
from pyomo.contrib.interior_point.inverse_reduced_hessian import inv_reduced_hessian_barrier
from pyomo.contrib.pynumero import asl
from pyomo.contrib.pynumero.exceptions import PyNumeroEvaluationError
from pyomo.contrib.pynumero.interfaces.external_grey_box import ExternalGreyBoxBlock, ExternalGreyBoxModel
from pyomo.contrib.pynumero.interfaces.nlp import NLP
from pyomo.contrib.pynumero.interfaces.nlp_projections import ProjectedNLP
from pyomo.contrib.pynumero.interfaces.pyomo_grey_box_nlp import PyomoNLPWithGreyBoxBlocks
from scipy.sparse import coo_matrix

from solver_plugin import alias_ipopt, as_nlp, solve_nlp


@pytest.mark.parametrize("sense", [pe.minimize, pe.maximize])
def test_the_derivatives_of_an_nlp_match_differences(hs71, sense):
    hs71.cost.sense = sense
    nlp = as_nlp(hs71)
    x, duals = np.array([1.5, 2.0, 3.0, 4.0]), np.array([0.7, -0.2])
    nlp.set_duals(duals)
    nlp.set_obj_factor(2.0)

    def at(point):
        nlp.set_primals(point)
        lagrangian = 2.0 * nlp.evaluate_grad_objective() + nlp.evaluate_jacobian().T @ duals
        return np.concatenate([[nlp.evaluate_objective()], nlp.evaluate_constraints(), lagrangian])

    expected = np.column_stack([(at(x + step) - at(x - step)) / 2e-5 for step in 1e-5 * np.eye(4)])
    jacobian, hessian = nlp.evaluate_jacobian(), nlp.evaluate_hessian_lag()
    assert isinstance(nlp, NLP) and at(x)[:3] == pytest.approx([int(sense) * 42, 36, 31.25 - 40])
    found = [nlp.evaluate_jacobian(out=jacobian).toarray(), nlp.evaluate_hessian_lag(out=hessian).toarray()]
    assert np.vstack([nlp.evaluate_grad_objective(), *found]) == pytest.approx(expected, abs=1e-6)


def test_an_undefined_value_raises_pynumeros_error(hs71):
    hs71.root = pe.Constraint(expr=pe.log(hs71.x[0] - 2) <= 1)
    with pytest.raises(PyNumeroEvaluationError, match="root"):
        as_nlp(hs71).evaluate_constraints()


def test_a_solved_nlp_is_left_stationary_in_its_own_signs(hs71):
    hs71.write("model.nl")
    nlp = as_nlp("model.nl")
    result = solve_nlp(nlp)
    assert result.status == "optimal" and nlp.evaluate_objective() == pytest.approx(17.0140173)
    gradient = nlp.evaluate_grad_objective() + nlp.evaluate_jacobian().T @ nlp.get_duals()
    assert gradient[1:] == pytest.approx(0, abs=1e-6)


def test_pynumeros_own_wrappers_are_solved(hs71):
    nlp = as_nlp(hs71)
    assert solve_nlp(ProjectedNLP(nlp, nlp.primals_names()[::-1])).objective == pytest.approx(17.0140173)
    nlp.load_state_into_pyomo()
    assert hs71.x[1].value == pytest.approx(4.7429996)


def test_an_nlp_may_repeat_and_reorder_its_entries_and_lack_a_hessian(hs71):
    nlp = as_nlp(hs71)
    plain = nlp.evaluate_jacobian

    def halves():
        matrix = plain()
        twice = [np.append(each, each)[::-1] for each in (matrix.data / 2, matrix.row, matrix.col)]
        return coo_matrix((twice[0], (twice[1], twice[2])), shape=matrix.shape)

    def absent():
        raise NotImplementedError

    nlp.evaluate_jacobian, nlp.evaluate_hessian_lag = halves, absent
    assert solve_nlp(nlp).objective == pytest.approx(17.0140173)


def test_the_alias_lets_pyomos_reduced_hessian_run_without_the_asl():
    m = pe.ConcreteModel()
    m.x, m.y = pe.Var(), pe.Var()
    m.link = pe.Constraint(expr=m.y == 2 * m.x)
    m.cost = pe.Objective(expr=(m.x - 1) ** 2 + m.y**2)
    before = asl.AmplInterface
    with alias_ipopt():
        _, inverse = inv_reduced_hessian_barrier(m, independent_variables=[m.x])
    assert inverse[0, 0] == pytest.approx(1 / 10) and asl.AmplInterface is before


class Square(ExternalGreyBoxModel):
    def input_names(self):
        return ["side"]

    def output_names(self):
        return ["area"]

    def set_input_values(self, values):
        self.side = values[0]

    def evaluate_outputs(self):
        return np.array([self.side**2])

    def evaluate_jacobian_outputs(self):
        return coo_matrix(([2 * self.side], ([0], [0])), shape=(1, 1))


def test_a_grey_box_with_no_second_derivatives_is_solved():
    m = pe.ConcreteModel()
    m.box = ExternalGreyBoxBlock(external_model=Square())
    m.cost = pe.Objective(expr=m.box.outputs["area"] - 6 * m.box.inputs["side"])
    with alias_ipopt():
        nlp = PyomoNLPWithGreyBoxBlocks(m)
    assert solve_nlp(nlp).objective == pytest.approx(-9)
