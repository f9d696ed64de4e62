"""The names of a model's files."""

_ENDINGS = (".nl", ".nl.gz")


def model_path(name: str) -> str:
    """AMPL names a model by its stub, without the ending."""
    return name if name.lower().endswith(_ENDINGS) else name + ".nl"


def stub_of(name: str) -> str:
    return next((name[: -len(ending)] for ending in _ENDINGS if name.lower().endswith(ending)), name)
