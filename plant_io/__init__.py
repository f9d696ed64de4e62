"""Tables as people save them, and the pieces of a report."""

from plant_io.errors import InputError, suggestion

__all__ = ["InputError", "suggestion"]
