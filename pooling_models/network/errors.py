"""Faults in a network's data."""

from collections.abc import Collection

from plant_io import InputError
from plant_io.errors import suggestion

# Where in the data a fault lies: ("feeds", "Butane", "cost"), ("products", "Premium", "quality_min", "RON").
Place = tuple[str, ...]


class NetworkError(InputError):
    """A network that cannot be planned. A reader of tables turns `place` into a sheet, row and column."""

    def __init__(self, message: str, place: Place = (), period: int | None = None) -> None:
        super().__init__(message)
        self.place = place
        self.period = period


def fault(place: Place, message: str, period: int | None = None) -> NetworkError:
    noun = "Quality" if place[0] == "qualities" else place[0][:-1].capitalize().replace("_", " ")
    return NetworkError(f"{noun} '{place[1]}': {message}", place, period)


def check_known(name: str, known: Collection[str], noun: str, place: Place) -> None:
    if name not in known:
        raise fault(place, f"'{name}' is not a known {noun}.{suggestion(name, known)}")
