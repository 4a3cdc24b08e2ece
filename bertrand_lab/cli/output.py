"""Results go to stdout, and progress to stderr."""

import contextlib
import json
import math
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import tyro

from bertrand_lab.text_files import printable


@dataclass(frozen=True, kw_only=True)
class Command:
    json: bool = False
    """Print the results as JSON."""
    plugin: tyro.conf.UseAppendAction[tuple[str, ...]] = ()
    """A Python file to run first, which registers agents, mechanisms or sellers; repeatable."""

    def run(self) -> int | None:
        """Do the work, and return an exit status if it is not 0."""
        raise NotImplementedError

    def show(self, data: Any, *parts: Any) -> None:
        """Print `data` as JSON if that was asked for, and otherwise each of `parts`.

        A part is a `Section`, a table or a line of text.
        """
        if self.json:
            print(json.dumps(_plain(data), indent=2, allow_nan=False), flush=True)
            return
        for part in parts:
            print(printable(part) if isinstance(part, str) else _set_apart(part), flush=True)


def _set_apart(part: Any) -> str:
    from bertrand_lab import tables
    from bertrand_lab.report.document import Section, as_text

    return f"{as_text(part)}\n" if isinstance(part, Section) else f"\n{tables.as_text(part)}\n"


def _plain(value: Any) -> Any:
    """JSON has no NaN, tables or NumPy values."""
    if hasattr(value, "columns"):
        value = value.to_dict("records")
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def warn(text: str) -> None:
    note(f"bertrand: warning: {text}")


def duration(seconds: float) -> str:
    for limit, unit, name in ((90, 1, "seconds"), (5400, 60, "minutes")):
        if seconds < limit:
            return f"{seconds / unit:.0f} {name}"
    return f"{seconds / 3600:.1f} hours"


@contextlib.contextmanager
def progress_bar(unit: str) -> Iterator[Callable[[float, int], None]]:
    """A function of (done, total) that draws a bar, or in a log writes a line now and then."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    console, began, logged = Console(stderr=True), None, -math.inf
    bar = Progress(
        BarColumn(),
        TextColumn("{task.description}"),
        console=console,
        disable=not console.is_terminal,
    )
    task = bar.add_task("", visible=False)

    def update(done: float, total: int) -> None:
        nonlocal began, logged
        now, left = time.monotonic(), "starting; a first run compiles for up to a minute"
        if done > 0:
            began = began or (now, done)  # the clock starts after compiling
            left = "estimating the time left"
            if done > began[1]:
                left = f"{duration((now - began[0]) * (total - done) / (done - began[1]))} left"
        text = f"{done / total:4.0%} of {total:,} {unit}, {left}"
        bar.update(task, completed=done, total=total, description=text, visible=True)
        if bar.disable and now - logged > 30:
            logged = now
            note(text)

    with contextlib.nullcontext() if bar.disable else bar:
        yield update
