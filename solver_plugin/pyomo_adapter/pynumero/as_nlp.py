"""A Pyomo model or an .nl file as one of PyNumero's own NLPs, with no ASL library."""

import os
import threading
from typing import Any

from pyomo.contrib.pynumero import asl
from pyomo.contrib.pynumero.interfaces.ampl_nlp import AmplNLP, AslNLP
from pyomo.contrib.pynumero.interfaces.pyomo_nlp import PyomoNLP

from solver_plugin.errors import SolverInputError
from solver_plugin.pyomo_adapter.pynumero.asl_stand_in import AslStandIn
from solver_plugin.pyomo_adapter.refusals import check_is_model

_SWAPPING = threading.Lock()


def _build(model: Any) -> AslNLP:
    if isinstance(model, str | os.PathLike):
        path = os.fspath(model)
        if not os.path.isfile(path):
            raise SolverInputError(
                f"There is no file {path}. Give a Pyomo model, or the path of an .nl file."
            )
        named = all(os.path.isfile(os.path.splitext(path)[0] + ending) for ending in (".row", ".col"))
        return AmplNLP(path) if named else AslNLP(path)
    check_is_model(model)
    return PyomoNLP(model, {"symbolic_solver_labels": True})


def as_nlp(model: Any) -> AslNLP:
    """A PyomoNLP of a Pyomo model, or an AslNLP of the path of an .nl file, on ipfilter's derivatives."""
    # These classes take no argument for their evaluator: they look it up in the module as they are built.
    with _SWAPPING:
        original, asl.AmplInterface = asl.AmplInterface, AslStandIn
        try:
            return _build(model)
        finally:
            asl.AmplInterface = original
