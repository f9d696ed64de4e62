"""Readings as historians export them."""
