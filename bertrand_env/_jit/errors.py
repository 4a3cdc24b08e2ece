"""Reading from Numba's long error which of a user's lines it could not compile, and why."""

import re
from collections.abc import Callable
from typing import Any

from bertrand_env.settings import InputError
from bertrand_env.usercode.places import stack_in, users_place

CAUSE = re.compile(r"(?:pipeline \(step: [^)]*\)\s+|UnsupportedBytecodeError: )(.+)")


class CompileError(InputError):
    """Numba could not compile a loop. The argument is its own message."""

    def __init__(self, message: str) -> None:
        super().__init__(message)
        self._message = re.sub(r"\x1b\[[0-9;]*m", "", message)  # without colours

    def __str__(self) -> str:
        return self.describe("the code")

    def describe(self, culprit: str) -> str:
        """Return a sentence that blames `culprit`, with the line and the cause."""
        place = users_place(stack_in(self._message))
        where = f" at {place}" if place else ""
        return f"Numba cannot compile {culprit}{where}: {self._cause()}."

    def mentions(self, function: Callable[..., Any]) -> bool:
        """Return whether the error arose inside this function."""
        return f"<function {function.__name__}_" in self._message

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
