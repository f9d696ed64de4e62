"""Read a smooth algebraic model straight into arrays. Pyomo's writer would take most of a solve's time."""
