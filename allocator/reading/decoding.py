"""Read a file as text, JSON or XML, however it was encoded or zipped.

`notes` is a list that receives a sentence for each thing that had to be assumed.
"""

import codecs
import gzip
import json
import re
import zlib
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from allocator.checks import within_limit
from allocator.errors import InputError, did_you_mean
from allocator.reading import size_limits

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.:-]+)["']""")
# What other code pages, and UTF-8, look like when they are read as Windows-1252.
_NOT_WESTERN = re.compile(
    r"\ufffd|[\xa1-\xff]{4}|[ÂÃ][\xa1-\xbf]|â€|ƒ.ƒ|[¤¥¦¨¬¯¶¸¹¼¾][\xa1-\xff]|[a-z][³¹][a-z]"
)
_LINE_END = re.compile(r"\r+\n|\r")


def read_bytes(path: Path, limit: int | None = None) -> bytes:
    """The file's content, unzipped if it is gzip. The limit holds before and after unzipping."""
    limit = limit or size_limits.FILE_BYTES
    require_file(path)
    try:
        within_limit(path.stat().st_size, limit, "bytes", path.name)
        data = path.read_bytes()
        if data.startswith(b"\x1f\x8b"):
            with gzip.open(path) as stream:
                data = stream.read(limit + 1)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path.name} is a damaged gzip file: {error}.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if len(data) > limit:
        raise InputError(f"{path.name} unzips to more than the limit of {limit:,} bytes.")
    return data


def require_file(path: Path) -> None:
    """Refuse a path that is not a plain file, suggesting a near name beside it."""
    try:
        if path.is_file():
            return
        if path.exists():
            raise InputError(f"{path} is {'a folder, ' * path.is_dir()}not a plain file.")
        beside = [entry.name for entry in path.parent.glob("*")]
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    raise InputError(f"There is no file {path}.{did_you_mean(path.name, beside)}")


def decode(data: bytes, name: str, notes: list[str]) -> str:
    """Text with "\\n" line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{name} declares the unknown encoding {encoding!r}.") from None
    except UnicodeError as error:
        if encoding not in (None, "utf-8"):
            raise InputError(f"{name} is damaged: {error}. Save it again as UTF-8.") from None
        text = _decode_windows(data, name, notes)
    if "\0" in text:
        raise InputError(f"{name} is not a text file. Save it as UTF-8 text.")
    # Old Windows tools end a file with Ctrl-Z.
    return _LINE_END.sub("\n", text.lstrip("\ufeff").removesuffix("\x1a"))


def read_text(path: Path, notes: list[str], limit: int | None = None) -> str:
    """The file's text, unzipped and decoded."""
    return decode(read_bytes(path, limit), path.name, notes)


def parse_json(text: str, name: str) -> Any:
    """JSON text as Python values. A key given twice is refused, as one value would be lost."""

    def distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if found.setdefault(key, value) is not value and found[key] != value:
                raise InputError(f"{name} has the key {key!r} twice in one object.")
        return found

    try:
        return json.loads(text, object_pairs_hook=distinct)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        place = f"{name}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: this is not valid JSON ({error.msg}).") from None
    except (RecursionError, ValueError):
        raise InputError(f"{name} is nested too deeply, or holds too long a number.") from None


def parse_xml(text: str, name: str) -> Element:
    """The root element. Entities, which can expand without limit, are refused."""
    try:
        return ElementTree.fromstring(text.lstrip())
    except ParseError as error:
        raise InputError(f"{name} is not valid XML: {error}.") from None
    except DefusedXmlException:
        raise InputError(f"{name} defines XML entities, which are not read.") from None


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    declared = _DECLARED.match(head)
    if declared is None:
        return None
    # A declaration that can be read a byte at a time is not in UTF-16, whatever it says.
    encoding = declared[1].decode().lower()
    return "utf-8" if encoding.startswith("utf") else encoding


def _decode_windows(data: bytes, name: str, notes: list[str]) -> str:
    """Code pages cannot be told apart with certainty, so show the user a word as it was read."""
    text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        return text
    if strange := _NOT_WESTERN.search(text):
        line = len(_LINE_END.sub("\n", text[: strange.start()]).split("\n"))
        raise InputError(
            f"{name}, line {line}: the text is neither all UTF-8 nor Windows-1252. "
            'Save the file as UTF-8 (in a spreadsheet, "CSV UTF-8").'
        )
    word = re.search(r"[A-Za-z]{0,20}[^\x00-\x7f]\w{0,20}", text)
    sample = word[0] if word else ""
    notes.append(
        f"{name} was read as Windows-1252. If {sample!r} is spelt wrong, save it as UTF-8."
    )
    return text
