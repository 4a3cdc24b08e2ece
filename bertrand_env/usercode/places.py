"""Finding the line of a user's code at which something went wrong."""

import os
import re
import sysconfig
import traceback
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

OUR_PACKAGES = ("bertrand_env", "agents", "registry", "bertrand_lab")
LIBRARIES = [
    *(Path(__file__).resolve().parents[2] / name for name in OUR_PACKAGES),
    *(Path(sysconfig.get_path(name)).resolve() for name in ("stdlib", "purelib", "platlib")),
]


class Place(NamedTuple):
    """A line of a file. Code that was sent to a worker keeps its lines, but loses its file."""

    file: str
    line: int

    def __str__(self) -> str:
        lost = self.file == "<dynamic-code>"
        return f"line {self.line} of its file" if lost else f"{self.file}, line {self.line}"


def stack_of(error: BaseException) -> list[Place]:
    """Return the places that an error passed through, innermost first."""
    frames = traceback.walk_tb(error.__traceback__)
    return [Place(frame.f_code.co_filename, line) for frame, line in frames][::-1]


def stack_in(text: str) -> list[Place]:
    """Return the places that a message of Numba or of `faulthandler` names, innermost first."""
    found = re.findall(r'File "([^"]+)", line (\d+)|at (\S+\.py) \((\d+)\)', text)
    return [Place(file or other, int(line or number)) for file, line, other, number in found]


def users_place(stack: Iterable[Place]) -> Place | None:
    """Return the innermost place that is in no library."""
    for place in stack:
        in_library = any(map(Path(os.path.realpath(place.file)).is_relative_to, LIBRARIES))
        if not in_library and not place.file.startswith(("<frozen", "<string>")):
            return place
    return None


def line_in(file: str | None, stack: Iterable[Place]) -> int | None:
    """Return the innermost line that is in `file`, whose name `faulthandler` may have escaped."""
    names = (file, str(file).encode("ascii", "backslashreplace").decode())
    return next((place.line for place in stack if place.file in names), None)


def place_of(error: BaseException) -> Place:
    """Return where in a user's code an error arose, or else where it was raised."""
    stack = stack_of(error)
    return users_place(stack) or stack[0]
