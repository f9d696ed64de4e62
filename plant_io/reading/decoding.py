"""A file's bytes, and the text in them."""

import codecs
import re
from pathlib import Path

from plant_io.errors import InputError, suggestion

# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# What other code pages look like when read as Windows-1252: runs of accents (Cyrillic, Greek, Asian),
# symbols inside words (Central European, DOS, Mac), undefined bytes, and UTF-8 pairs.
_NOT_WESTERN = re.compile(
    r"[¡-ÿ]{4}|(?<![A-Za-zÀ-ÿ])[À-ÿ]{3}(?![A-Za-z])|[A-Za-z][¡-¬¯±³¶¸¹¼-¿‚„…†‡‰ˆ‹›˜™”][a-z]"
    r"|[a-z][ŽŠŸŒ‚]|[\ufffdƒ]|[ÂÃ][\xa1-\xbf]"
)
_PASTED = re.compile(r"^```\w*(?=\r?$)|\x1b\[[0-9;]*m", re.MULTILINE)
_BINARY = re.compile(r"[\x00-\x08\x0e-\x19]")


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give a file.")
        too_large = path.stat().st_size > limit
        with path.open("rb") as file:
            data = b"" if too_large else file.read(limit + 1)
    except FileNotFoundError:
        neighbours = [entry.name for entry in path.parent.glob("*")]
        raise InputError(f"{path} does not exist.{suggestion(path.name, neighbours)}") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if too_large or len(data) > limit:
        raise InputError(
            f"{path} is larger than the limit of {limit // 2**20} MB. Split it into several runs."
        )
    return data


def decode(data: bytes, source: str, encoding: str | None = None) -> str:
    """Unicode as the file marks or shows it; otherwise `encoding`, or Windows-1252 where that looks right."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked_utf16(data)
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked:
            raise InputError(
                f"{source} begins as {marked.upper()} but is damaged at byte {error.start}. Save it again."
            ) from None
        text = _decode_code_page(data, source, encoding)
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")  # DOS ends a file with Ctrl-Z
    if _BINARY.search(text):
        raise _not_text(source)
    # What comes along with text that is pasted from a chat or a terminal. Line numbers stay as they are.
    return _PASTED.sub("", text) if "```" in text or "\x1b" in text else text


def _unmarked_utf16(data: bytes) -> str | None:
    sample = data[:2000]
    for name, high_bytes, low_bytes in (
        ("utf-16-le", sample[1::2], sample[::2]),
        ("utf-16-be", sample[::2], sample[1::2]),
    ):
        if high_bytes.count(0) > len(sample) / 4 and low_bytes.count(0) < len(sample) / 20:
            return name
    return None


def _decode_code_page(data: bytes, source: str, encoding: str | None) -> str:
    if encoding is not None:
        try:
            return data.decode(encoding)
        except UnicodeError:
            raise InputError(f"{source} is not in the encoding {encoding}. Give the right one.") from None
    text = data.decode("cp1252", errors="replace")
    if _BINARY.search(text):
        raise _not_text(source)
    if odd := _NOT_WESTERN.search(text):
        line = text.count("\n", 0, odd.start()) + 1
        raise InputError(
            f"{source}, line {line}: the text is not Unicode, and seems not to be Western ({odd[0]!r}). "
            "Save the file as UTF-8, or name its encoding, as in --encoding cp1251."
        )
    return text


def _not_text(source: str) -> InputError:
    return InputError(f"{source} is not a text file. Save it as CSV or as an .xlsx workbook.")
