"""AMPL's .nl format (Gay, Writing .nl Files, 2005), read into arrays."""
