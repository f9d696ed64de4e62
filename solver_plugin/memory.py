"""How much memory this process may have, so that a model that cannot fit is refused before it is built."""

import contextlib
import math
import os
from pathlib import Path

from solver_plugin.errors import SolverInputError

OUT_OF_MEMORY = (
    "Out of memory. The values are not a solution. Use a smaller model or a machine with more; "
    "if the second derivatives are dense, set hessian_approximation=limited-memory."
)
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ALWAYS_FITS = 2**26  # bytes; less than the interpreter has taken already


class TooLargeError(SolverInputError):
    """The model needs more memory than there is."""


def memory_limit() -> float:
    """The least of the machine's memory, its container's and the process's limit; infinite if unknown."""
    limits = [math.inf]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(ValueError, OSError):
            limits.append(int(Path(path).read_text()))
    with contextlib.suppress(ImportError):
        import resource

        limits += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min(limit for limit in limits if limit > 0)


def fits(needed: float) -> bool:
    return needed <= _ALWAYS_FITS or needed <= memory_limit()


def check_fits(needed: float, what: str, mend: str = "") -> None:
    """`needed` is a low estimate in bytes, so that nothing is refused that could have been solved."""
    if not fits(needed):
        raise TooLargeError(
            f"{what} would take at least {needed / 1e9:,.1f} GB of memory, and this process can have "
            f"{memory_limit() / 1e9:,.1f} GB. {mend or 'Use a smaller model, or a machine with more'}."
        )
