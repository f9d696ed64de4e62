"""The Pyomo plugin: the only part of the solver that imports Pyomo."""

# Importing the factory registers the solver, which imports this folder's modules. That must not begin
# while one of them is half imported.
import pyomo.contrib.solver.common.factory  # noqa: F401
