"""The clock that a user's code sees: a simulated one, or a real one that notes when it is read."""

import contextlib
import datetime as dt
import sys
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import time_machine

from bertrand_env.usercode.places import Place

FIRST_PERIOD = dt.datetime(2024, 1, 1, tzinfo=dt.UTC)
"""Simulated time begins at midnight on a Monday."""
TIMEKEEPERS = sys.stdlib_module_names - {"datetime", "code"}
TIMEKEEPERS |= {"httpx", "httpcore", "requests", "urllib3", "openai", "numba", "torch", "tqdm"}
"""These packages read the time for their logs, timeouts and tokens, and are told the real one."""

this_thread = threading.local()
"""While a user's code runs, its `call` is the `Clock` and the period."""
_travelling = threading.Lock()


@dataclass
class Clock:
    """The `period_length`, if it is known. If not, `read_at` is where the time was first read."""

    period_length: dt.timedelta | None = None
    read_at: Place | None = None

    def __deepcopy__(self, memo: dict[int, object]) -> "Clock":
        return self

    def time_of(self, period: int) -> dt.datetime | None:
        """Return when a period begins, or None if periods have no length."""
        return FIRST_PERIOD + period * self.period_length if self.period_length else None

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Intercept every reading of the time. A simulated clock also sets the time zone to UTC."""
        travel = time_machine.travel(FIRST_PERIOD if self.period_length else 0)
        with _travelling:
            traveller: Any = travel.start()
            traveller.time_ns = _time_ns
        try:
            yield
        finally:
            with _travelling:
                travel.stop()


def _time_ns() -> int:
    clock, period = getattr(this_thread, "call", None) or (None, 0)
    reader: Any = sys._getframe(1)
    while reader.f_globals.get("__name__") == "time_machine":
        reader = reader.f_back
    if clock and str(reader.f_globals.get("__name__")).partition(".")[0] not in TIMEKEEPERS:
        if time := clock.time_of(period):
            return round(time.timestamp() * 1e6) * 1000
        clock.read_at = clock.read_at or Place(reader.f_code.co_filename, reader.f_lineno)
    return time_machine.escape_hatch.time.time_ns()
