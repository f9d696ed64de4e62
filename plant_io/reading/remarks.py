"""The record of how tables were read. Everything in the input is used, or named here."""

from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

# In the order in which they are shown. A doubt is also a note of the result.
Topic = Literal["doubt", "periods", "column", "conversion", "assumption", "unused"]


class Remark(NamedTuple):
    topic: Topic
    where: str  # a table, column or cell; or empty
    text: str

    @property
    def sentence(self) -> str:
        return f"{self.where}: {self.text}" if self.where else self.text[:1].upper() + self.text[1:]


class Remarks:
    """Remarks in the order in which they were made, each once."""

    def __init__(self, remarks: Iterable[Remark] = ()) -> None:
        self._remarks = dict.fromkeys(remarks)

    def __iter__(self) -> Iterator[Remark]:
        return iter(self._remarks)

    def add(self, topic: Topic, where: str, text: str) -> None:
        self._remarks[Remark(topic, where, text)] = None

    def extend(self, remarks: Iterable[Remark]) -> None:
        self._remarks.update(dict.fromkeys(remarks))

    def doubt(self, text: str, where: str = "") -> None:
        self.add("doubt", where, text)

    @property
    def doubts(self) -> list[str]:
        return [remark.sentence for remark in self if remark.topic == "doubt"]


def explain_by_unread(error: Exception, remarks: Iterable[Remark]) -> None:
    """What was passed over is often the cause: without its periods, a row seems to be given twice."""
    unread = [note for note in Remarks(remarks).doubts if "was not read" in note]
    error.args = (" ".join([str(error), *unread[:3]]),)


def listed(names: Iterable[str], most: int = 8) -> str:
    names = list(names)
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")
