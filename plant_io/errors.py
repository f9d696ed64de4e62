"""Errors that are the input's fault, and the words that help to mend them."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A file or table that cannot be used. The message names the place, the cause and the mend."""


def suggestion(name: str, choices: Iterable[str]) -> str:
    """A sentence to append to a message, " Did you mean 'x'?", or "" if no choice is near the name."""
    spellings = {str(choice).casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(name).casefold()[:200], spellings, n=1)
    return f" Did you mean {spellings[nearest[0]]!r}?" if nearest else ""
