"""Closing the books: totals, balances and figures over stretches of time, with their sigmas."""
