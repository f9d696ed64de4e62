"""Sensitivities and the reduced Hessian, by Pyomo component."""
