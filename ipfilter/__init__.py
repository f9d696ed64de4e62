"""The front door: importing it registers the solver with Pyomo."""
