"""The solver and its Pyomo plugin."""
