"""The two-phase start and multistart, for any bilinear Pyomo model."""
