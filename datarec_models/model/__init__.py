"""From a flowsheet to a Pyomo model, and from a Pyomo model to plain equations."""
