"""A model from a .nl file, as the solver's `Problem`."""

from collections.abc import Sequence
from functools import partial

from solver_plugin.autodiff.evaluations import Evaluations
from solver_plugin.autodiff.functions import RowFunctions
from solver_plugin.autodiff.lifting import find_long_sums, lift
from solver_plugin.autodiff.translation import translate
from solver_plugin.autodiff.undefined import Namer
from solver_plugin.diagnosis.wording import listed
from solver_plugin.errors import SolverInputError
from solver_plugin.external.library import Libraries, environment_paths
from solver_plugin.external.protocol import Binder
from solver_plugin.nl.model import NlModel

_SOS_SUFFIXES = ("sosno", "sos")  # as the modeller declares sets, and as AMPL passes on its own


class NlProblem(Evaluations):
    """Names come from the arguments, else from the files beside the model, else from the position.

    External functions come from the binder, else from the libraries that the environment names. `lifted` has
    the same functions with variables for their long sums, if those would make the Hessian dense.
    """

    def __init__(
        self,
        model: NlModel,
        *,
        variable_names: Sequence[str] | None = None,
        constraint_names: Sequence[str] | None = None,
        relax_integrality: bool = False,
        binder: Binder | None = None,
    ) -> None:
        variables = _namer(variable_names or model.variable_names, "x")
        rows = _namer(constraint_names or model.constraint_names, "c")
        _refuse_discrete(model, relax_integrality, variables, rows)
        self.maximize = model.maximize
        self.start = model.start
        self.variable_lower, self.variable_upper = model.variable_lower, model.variable_upper
        self.constraint_lower, self.constraint_upper = model.constraint_lower, model.constraint_upper

        expressions, binder = translate(model), binder or Libraries(environment_paths())
        super().__init__(RowFunctions(expressions, model.imports, binder), variables, rows)
        self.lifted: Evaluations | None = None
        if sums := find_long_sums(expressions):
            owners = (rows(row) if row < model.constraint_count else "the objective" for row in sums.rows)
            names = [f"a long sum in {owner}" for owner in owners]
            self.lifted = Evaluations(
                RowFunctions(lift(expressions, sums.nodes), model.imports, binder),
                partial(_name_or_extra, variables, model.variable_count, names),
                partial(_name_or_extra, rows, model.constraint_count, names),
            )


def _namer(names: Sequence[str] | None, letter: str) -> Namer:
    return f"{letter}[{{}}]".format if names is None else names.__getitem__


def _name_or_extra(namer: Namer, count: int, extras: Sequence[str], index: int) -> str:
    return namer(index) if index < count else extras[index - count]


def _refuse_discrete(model: NlModel, relax_integrality: bool, variables: Namer, rows: Namer) -> None:
    if model.complementarity_rows.size:
        named = listed(model.complementarity_rows, rows)
        raise SolverInputError(
            f"{model.source} has complementarity constraints ({named}), which ipfilter does not solve. "
            "Write them as smooth constraints; in Pyomo, use the transformation 'mpec.simple_nonlinear'."
        )
    for name in _SOS_SUFFIXES:
        if (suffix := model.variable_suffixes.get(name)) and suffix.values.any():
            members = listed(suffix.indices[suffix.values != 0], variables)
            raise SolverInputError(
                f"{model.source} has special ordered sets (SOS, on {members}), which ipfilter does not "
                "solve. Remove them, or use a mixed-integer solver."
            )
    if model.integer_variables.size and not relax_integrality:
        named = listed(model.integer_variables, variables)
        raise SolverInputError(
            f"{model.source} has integer variables ({named}), and ipfilter solves continuous models "
            "only. Fix them, or set relax_integrality=yes to treat them as continuous."
        )
