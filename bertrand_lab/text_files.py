"""Reading text that an editor or a spreadsheet saved, in whichever encoding."""

import codecs
import re
import warnings
from pathlib import Path
from typing import TextIO

from bertrand_env import InputError
from bertrand_env.settings import in_bytes

BYTES_AT_ONCE = 2**24
CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class EncodingUnknown(UserWarning):
    """A file is in a legacy code page, and nobody said which."""


def open_text(path: Path, limit: int, lenient: bool = False, encoding: str | None = None) -> TextIO:
    """Check that a file is text, and open it with plain line ends.

    Args:
        path: The file.
        limit: The most bytes that it may hold.
        lenient: If the file is in a legacy code page, warn and show the bytes that are not UTF-8
            as escapes, instead of refusing it.
        encoding: The name of its encoding. By default it is UTF-8, or UTF-16 or UTF-32 if its
            first bytes say so. A byte-order mark overrules the name.
    """
    if not path.is_file():
        raise InputError(f"{path} is not a file")
    if path.stat().st_size > limit:
        raise InputError(
            f"{path} takes {in_bytes(path.stat().st_size)}; the limit is {in_bytes(limit)}"
        )
    with path.open("rb") as file:
        start = file.read(4)
    named = None if encoding is None else _checked_encoding(encoding)
    marked = next((name for mark, name in MARKS if start.startswith(mark)), None)
    chosen = marked or named or _unmarked_unicode(start)
    problem = _first_bad_byte(path, chosen)
    if not problem:
        return path.open(encoding=chosen)
    problem += " is not"
    if named and not marked:
        raise InputError(f"{problem} {encoding} text; name the encoding that the file was saved in")
    problem += " Unicode text, and a legacy code page cannot be told from its bytes"
    if not lenient or not chosen.startswith("utf-8"):
        raise InputError(f"{problem}; save the file as UTF-8")
    warnings.warn(
        f"{problem}, so such letters are shown as escapes. Name the encoding, as in --encoding "
        "cp1252 (encoding= in Python), or save the file as UTF-8.",
        EncodingUnknown,
        stacklevel=3,
    )
    return path.open(encoding=chosen, errors="backslashreplace")


def _first_bad_byte(path: Path, encoding: str) -> str:
    """Return the place of the first byte that is not in this encoding, or an empty text."""
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    with path.open("rb") as file:
        try:
            while data := file.read(BYTES_AT_ONCE):
                line += decoder.decode(data).count("\n")
            decoder.decode(b"", final=True)
        except UnicodeDecodeError as error:
            line += error.object.count(b"\n", 0, error.start)
            return f"{path}, line {line}: byte {error.object[error.start]:#x}"
    return ""


def _checked_encoding(name: str) -> str:
    try:
        "text".encode(name).decode(name, "replace")
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"encoding must name a text encoding, such as cp1252 or shift_jis; got {name!r}"
        ) from None
    return {"utf-16": "utf-16-le", "utf-32": "utf-32-le"}.get(codecs.lookup(name).name, name)


def _unmarked_unicode(data: bytes) -> str:
    """UTF-8, unless a zero byte among the first betrays UTF-16 without its mark."""
    if b"\0" not in data[:4]:
        return "utf-8"
    return "utf-16-be" if data[0] == 0 else "utf-16-le"


def printable(text: str) -> str:
    """Text with escapes for its control characters, which a terminal would obey."""
    return CONTROL.sub(lambda match: repr(match[0])[1:-1], text)
