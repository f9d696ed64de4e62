"""Simulated weeks and months of plants whose meters have offsets and faults. All data are synthetic."""
