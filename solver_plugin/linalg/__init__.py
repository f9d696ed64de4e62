"""Solvers for the Newton system."""
