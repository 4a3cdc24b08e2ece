"""Reading text that an editor or a spreadsheet saved, in whichever encoding."""

import codecs
from pathlib import Path

from bertrand_env import InputError
from bertrand_env.settings import in_bytes

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, limit: int, fallback: str | None = None) -> str:
    """A file's text with plain line ends: UTF-8, or UTF-16 or UTF-32 by its byte-order mark.

    `fallback` is the code page to assume otherwise, where a wrong guess can change no number.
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
        if fallback and encoding == "utf-8-sig":
            return _plain_ends(data.decode(fallback, "backslashreplace"))
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: byte {data[error.start]:#x} is not Unicode text, and a legacy "
            "code page cannot be told from its bytes; save the file as UTF-8"
        ) from None
    return _plain_ends(text)


def _plain_ends(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
