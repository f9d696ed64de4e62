"""What a user gets from the solve of a Pyomo model."""

from typing import TYPE_CHECKING, Any

from solver_plugin.pyomo_adapter.model_solve import ModelSolve

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

    from solver_plugin.pyomo_adapter.analysis.reduced_hessian import ReducedHessian
    from solver_plugin.pyomo_adapter.analysis.sensitivity import Sensitivity


class Solution:
    """How a solve ended and the point where it did, whether or not that is an optimum."""

    def __init__(self, outcome: ModelSolve) -> None:
        self._outcome = outcome
        self.result = result = outcome.result  # internal: arrays in the order of the written model
        self.status = result.status
        self.message = result.message
        self.objective = result.objective
        self.iterations = result.iterations
        self.seconds = result.seconds
        self.superbasics = result.superbasics
        self.values = outcome.values
        self.duals = outcome.duals

    def load(self) -> None:
        """Put the point into the model's variables, and the multipliers into its import suffixes."""
        self._outcome.load()

    # What follows needs pandas, Matplotlib or SciPy, which a plain solve should not have to import.

    def sensitivity(self, parameters: Any) -> "Sensitivity":
        """The solution's derivatives with respect to mutable parameters or fixed variables."""
        from solver_plugin.pyomo_adapter.analysis.sensitivity import Sensitivity

        return Sensitivity(self._outcome, parameters)

    def reduced_hessian(self, variables: Any) -> "ReducedHessian":
        """The curvature of the optimal objective in these independent variables, and its inverse."""
        from solver_plugin.pyomo_adapter.analysis.reduced_hessian import reduced_hessian

        return reduced_hessian(self._outcome, variables)

    def history(self) -> "pandas.DataFrame":
        """The iteration log as a table."""
        from solver_plugin.display.history import history_table

        return history_table(self.result)

    def plot(self) -> "Figure":
        """The objective and the errors by iteration."""
        from solver_plugin.display.history import convergence_plot

        return convergence_plot(self.result)

    def _repr_html_(self) -> str:
        from solver_plugin.display.summary import summary_html

        translation = self._outcome.translation
        return summary_html(self.result, translation.problem if translation else None)

    def __repr__(self) -> str:
        return f"<Solution: {self.status}, objective {self.objective:.10g}, {self.iterations} iterations>"
