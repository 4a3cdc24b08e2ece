"""Reading from Numba's long error which of a user's lines it could not compile, and why."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from bertrand_env._jit.snapshot import OUR_PACKAGES
from bertrand_env.settings import InputError, place_in_words

PLACE = re.compile(r'File "([^"]+)", line (\d+)|at (\S+\.py) \((\d+)\)')
CAUSE = re.compile(r"(?:pipeline \(step: [^)]*\)\s+|UnsupportedBytecodeError: )(.+)")
LIBRARY_FOLDERS = [
    Path(numba.__file__).resolve().parent,
    *(Path(__file__).resolve().parents[2] / package for package in OUR_PACKAGES),
]


class CompileError(InputError):
    """Numba could not compile a loop. The argument is its own message."""

    def __init__(self, message: str) -> None:
        super().__init__(message)
        self._message = re.sub(r"\x1b\[[0-9;]*m", "", message)  # without colours

    def __str__(self) -> str:
        return self.describe("the code")

    def describe(self, culprit: str) -> str:
        """Return a sentence that blames `culprit`, with the line and the cause."""
        return f"Numba cannot compile {culprit}{self._users_line()}: {self._cause()}."

    def mentions(self, function: Callable[..., Any]) -> bool:
        """Return whether the error arose inside this function."""
        return f"<function {function.__name__}_" in self._message

    def _users_line(self) -> str:
        for match in PLACE.finditer(self._message):
            file, line = (group for group in match.groups() if group)
            if not any(Path(file).resolve().is_relative_to(folder) for folder in LIBRARY_FOLDERS):
                return f" at {place_in_words(file, int(line))}"
        return ""

    def _cause(self) -> str:
        """Numba nests one error in another for each call on the way; the innermost says most."""
        message = self._message.strip()
        if missing := re.search(r"missing a required argument: '(\w+)'", message):
            hint = ", as in rng.integers(0, n)" if missing[1] == "high" else ""
            return f"in compiled code this call needs its argument {missing[1]!r} too{hint}"
        if unknown := re.search(r"Unknown attribute '(\w+)' of type Transition", message):
            fields = "state, action, reward, next_state, truncated"
            return f"a transition has no {unknown[1]!r}, only {fields}"
        causes = CAUSE.findall(message)
        return str(causes[-1] if causes else message.partition("\n")[0]).strip().rstrip(".:")
