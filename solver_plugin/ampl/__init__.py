"""Solving .nl files, and AMPL's solver protocol."""
