"""Faults in a network's data."""

from plant_io import InputError

# Where in the data a fault lies: ("feeds", "Butane", "cost"), ("products", "Premium", "quality_min", "RON").
Place = tuple[str, ...]


class NetworkError(InputError):
    """A network that cannot be planned. A reader of tables turns `place` into a sheet, row and column."""

    def __init__(self, message: str, place: Place = (), period: int | None = None) -> None:
        super().__init__(message)
        self.place = place
        self.period = period
