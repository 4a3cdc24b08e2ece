"""Saying which of a user's lines Numba could not compile, and what to do about it."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numba

import bertrand_env
from agents.agent import Transition
from agents.training.seat import Seat
from bertrand_env import InputError
from bertrand_env._jit.snapshot import is_ours
from bertrand_env.mechanisms import Mechanism
from bertrand_env.settings import place_in_words

LIBRARY_FOLDERS = [
    Path(__file__).resolve().parent.parent,
    *(Path(str(package.__file__)).resolve().parent for package in (bertrand_env, numba)),
]
LEARNER_ADVICE = (
    "Keep act, learn and converged to numbers, NumPy arrays, loops and plain functions. To run "
    "them as plain Python, set compiled=False (on the command line, --compiled False)"
)
MECHANISM_ADVICE = "Keep start and allocate to numbers, loops and plain functions"


def _users_place(message: str) -> tuple[str, int] | None:
    """The first file and line in Numba's message that are a user's."""
    for match in re.finditer(r'File "([^"]+)", line (\d+)|at (\S+\.py) \((\d+)\)', message):
        file, line = (group for group in match.groups() if group)
        if not any(Path(file).resolve().is_relative_to(folder) for folder in LIBRARY_FOLDERS):
            return file, int(line)
    return None


def _cause(message: str) -> str:
    """Numba nests one error in another for each call on the way; the innermost says most."""
    if missing := re.search(r"missing a required argument: '(\w+)'", message):
        hint = ", as in rng.integers(0, n)" if missing[1] == "high" else ""
        return f"in compiled code this call needs its argument {missing[1]!r} too{hint}"
    if unknown := re.search(r"Unknown attribute '(\w+)' of type Transition", message):
        return f"a transition has no {unknown[1]!r}, only {', '.join(Transition._fields)}"
    causes = re.findall(r"(?:pipeline \(step: [^)]*\)\s+|UnsupportedBytecodeError: )(.+)", message)
    return str(causes[-1] if causes else message.strip().partition("\n")[0]).strip().rstrip(".:")


def explain(error: Exception, mechanism: Mechanism, seats: Sequence[Seat]) -> InputError:
    """Numba's error, as one about the user's learner or mechanism."""
    message = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    place = _users_place(message)
    suspects: dict[str, tuple[Sequence[Callable[..., Any]], str]] = {
        f"the learner {seat.name!r}": (seat.functions, LEARNER_ADVICE) for seat in seats
    }
    functions = (mechanism.start, mechanism.allocate)
    suspects[f"the mechanism {mechanism.name!r}"] = (functions, MECHANISM_ADVICE)
    users = [name for name, (own, _) in suspects.items() if not all(map(is_ours, own))]
    named = [
        name
        for name in users
        if any(f"<function {each.__name__}_" in message for each in suspects[name][0])
    ]
    culprit = next(iter(named or users), None)
    if culprit is None:
        raise error
    where = f" at {place_in_words(*place)}" if place else ""
    return InputError(
        f"Numba cannot compile {culprit}{where}: {_cause(message)}. {suspects[culprit][1]}"
    )
