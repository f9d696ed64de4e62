"""The XML parts of an .xlsx archive, read under limits."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from typing import NamedTuple
from xml.parsers import expat

from plant_io.errors import InputError
from plant_io.reading import limits

_BLOCK_BYTES = 2**20
_ESCAPE = re.compile(r"_x(00[01][0-9A-F]|005F)_")  # how a control character, or this mark itself, is stored


class Element(NamedTuple):
    parent: str
    name: str
    attributes: dict[str, str]


class Parts:
    def __init__(self, data: bytes, source: str) -> None:
        self._archive, self._source = zipfile.ZipFile(io.BytesIO(data)), source
        entries = self._archive.infolist()
        if len(entries) > limits.WORKBOOK_PARTS or sum(e.file_size for e in entries) > limits.UNPACKED_BYTES:
            raise InputError(
                f"{source} unpacks to more than {limits.UNPACKED_BYTES // 2**20} MB "
                f"or {limits.WORKBOOK_PARTS:,} parts. Save the sheets that are needed as CSV."
            )
        self._entries = {entry.filename.replace("\\", "/").casefold(): entry for entry in entries}
        self._tags_left = limits.XML_TAGS + limits.XML_TAGS_PER_BYTE * len(data)

    def __contains__(self, name: str) -> bool:
        return name.casefold() in self._entries

    def blocks(self, name: str) -> Iterator[bytes]:
        """The part in pieces, none of which ends inside a tag."""
        rest = b""
        with self._archive.open(self._entries[name.casefold()]) as file:
            while block := file.read(_BLOCK_BYTES):
                self._tags_left -= block.count(b"<")
                whole, mark, after = block.rpartition(b"<")
                if self._tags_left < 0 or len(rest) > _BLOCK_BYTES:
                    raise InputError(
                        f"{self._source} is padded with empty rows, cells or styles (in {name}). "
                        "Copy the tables into a new workbook, or save them as CSV."
                    )
                if mark:
                    yield rest + whole
                rest = mark + after if mark else rest + after
        yield rest

    def elements(self, name: str, wanted: tuple[str, ...]) -> list[Element]:
        found, path = [], [""]

        def start(tag: str, attributes: dict[str, str]) -> None:
            path.append(local_name(tag))
            if path[-1] in wanted:
                plain = {local_name(key): text for key, text in attributes.items()}
                found.append(Element(path[-2], path[-1], plain))

        parser = new_parser()
        parser.StartElementHandler, parser.EndElementHandler = start, lambda _: path.pop()
        self._parse(name, parser)
        return found

    def relations(self, name: str) -> dict[str, tuple[str, str]]:
        """By their ids, the kind and the name of the parts that this one refers to."""
        folder, file = posixpath.split(name)
        listing = posixpath.join(folder, "_rels", f"{file}.rels")
        return {
            link["Id"]: (
                link["Type"].rpartition("/")[2],
                posixpath.normpath(posixpath.join(folder, link["Target"])).lstrip("/"),
            )
            for _, _, link in (self.elements(listing, ("Relationship",)) if listing in self else ())
        }

    def shared_strings(self, name: str) -> list[str]:
        strings, text, parser = [], TextCollector(), new_parser()

        def end(tag: str) -> None:
            text.end(name := local_name(tag))
            if name == "si":
                strings.append(text.take())

        parser.StartElementHandler = lambda tag, _: text.start(local_name(tag))
        parser.EndElementHandler, parser.CharacterDataHandler = end, text.add
        self._parse(name, parser)
        return strings

    def _parse(self, name: str, parser: expat.XMLParserType) -> None:
        for block in self.blocks(name):
            parser.Parse(block)
        parser.Parse(b"", True)


class TextCollector:
    """The text of a value, or of a string's runs, without their phonetic guides."""

    def __init__(self) -> None:
        self._pieces: list[str] = []
        self._is_open = self._is_guide = False

    def start(self, name: str) -> None:
        self._is_guide |= name == "rPh"
        self._is_open = name in ("t", "v", "f") and not self._is_guide

    def end(self, name: str) -> None:
        self._is_guide &= name != "rPh"
        self._is_open = False

    def add(self, text: str) -> None:
        if self._is_open:
            self._pieces.append(text)

    def take(self) -> str:
        text, self._pieces = "".join(self._pieces), []
        return text


def unescaped(text: str) -> str:
    return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text) if "_x" in text else text


def local_name(tag: str) -> str:
    return tag.rpartition(":")[2]


def new_parser() -> expat.XMLParserType:
    def refuse(*_: object) -> None:
        raise ValueError("a document type can declare entities, which unpack without bound")

    parser = expat.ParserCreate()
    parser.buffer_text, parser.StartDoctypeDeclHandler = True, refuse
    return parser
