"""Pooling and multiperiod blending."""
