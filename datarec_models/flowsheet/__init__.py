"""A plant as data: its parts, their checks, and the tables that describe them."""
