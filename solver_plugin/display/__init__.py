"""A result as a table, a plot and a notebook's output."""
