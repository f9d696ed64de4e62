"""Endings in the words of the model: what is wrong, and what to do about it."""
