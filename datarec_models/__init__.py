"""Data reconciliation: a plant's true flows, how sure they are, and which meter is wrong."""

import solver_plugin  # noqa: F401  (makes SolverFactory("ipfilter") work)
from datarec_models.calls import build_model, reconcile, reconcile_model
from datarec_models.flowsheet.parts import (
    Component,
    Correction,
    Correlation,
    Equation,
    Flowsheet,
    Fluid,
    Kpi,
    Meter,
    Quantity,
    Reaction,
    Strapping,
    Stream,
    Unit,
)
from datarec_models.flowsheet.tables import read_flowsheet
from datarec_models.result import Reconciliation

__all__ = [
    "Component",
    "Correction",
    "Correlation",
    "Equation",
    "Flowsheet",
    "Fluid",
    "Kpi",
    "Meter",
    "Quantity",
    "Reaction",
    "Reconciliation",
    "Strapping",
    "Stream",
    "Unit",
    "build_model",
    "read_flowsheet",
    "reconcile",
    "reconcile_model",
]
