"""Errors that are the input's fault. The command line prints them without a traceback."""


class SolverInputError(ValueError):
    """A model, file or option that the solver cannot take. The message names the cause and the mend."""
