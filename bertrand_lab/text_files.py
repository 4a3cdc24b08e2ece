"""Reading text that an editor or a spreadsheet saved, in whichever encoding."""

import codecs
import re
from pathlib import Path

from bertrand_env import InputError
from bertrand_env.settings import in_bytes

CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, limit: int, lenient: bool = False) -> str:
    """A file's text with plain line ends: UTF-8, or UTF-16 or UTF-32 by its byte-order mark.

    If `lenient`, the bytes of a legacy code page become escapes instead of an error.
    """
    if not path.is_file():
        raise InputError(f"{path} is not a file")
    if path.stat().st_size > limit:
        raise InputError(
            f"{path} takes {in_bytes(path.stat().st_size)}; the limit is {in_bytes(limit)}"
        )
    data = path.read_bytes()
    encoding = next((name for mark, name in MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:4]:  # UTF-16 without its mark
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if lenient and encoding == "utf-8-sig":
            return _plain_ends(data.decode(encoding, "backslashreplace"))
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: byte {data[error.start]:#x} is not Unicode text, and a legacy "
            "code page cannot be told from its bytes; save the file as UTF-8"
        ) from None
    return _plain_ends(text)


def printable(text: str) -> str:
    """Text with escapes for its control characters, which a terminal would obey."""
    return CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def _plain_ends(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
