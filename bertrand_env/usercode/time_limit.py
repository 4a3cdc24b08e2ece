"""Interrupting a user's code that does not come back."""

import contextlib
import ctypes
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from typing import TypeVar

_Result = TypeVar("_Result")
TICK_SECONDS = 0.1


class TimeIsUp(BaseException):
    """Raised inside code that overran. Not an `Exception`, so `except Exception` lets it pass."""


class _Alarm:
    """A signal that looks at the clock ten times a second.

    It interrupts sleeps and reads as well as loops, but only in the main thread on Unix.
    """

    def __init__(self) -> None:
        self.thread: int | None = None  # the one in which it is ticking
        self.deadline = math.inf

    def ring(self, *_: object) -> None:
        if time.monotonic() > self.deadline:
            raise TimeIsUp


_alarm = _Alarm()


@contextlib.contextmanager
def watching() -> Iterator[None]:
    """Keep the alarm ticking over many calls to `within`, which is quicker than for each."""
    in_main = threading.current_thread() is threading.main_thread()
    if _alarm.thread is not None or not (in_main and hasattr(signal, "setitimer")):
        yield
        return
    outer_handler = signal.signal(signal.SIGALRM, _alarm.ring)
    outer_timer = signal.setitimer(signal.ITIMER_REAL, TICK_SECONDS, TICK_SECONDS)
    _alarm.thread = threading.get_ident()
    try:
        yield
    finally:
        _alarm.thread, _alarm.deadline = None, math.inf
        signal.setitimer(signal.ITIMER_REAL, *outer_timer)
        signal.signal(signal.SIGALRM, signal.SIG_DFL if outer_handler is None else outer_handler)


def _with_alarm(seconds: float, call: Callable[[], _Result]) -> _Result:
    outer_deadline, _alarm.deadline = _alarm.deadline, time.monotonic() + seconds
    try:
        return call()
    finally:
        _alarm.deadline = outer_deadline


def _with_timer(
    seconds: float, call: Callable[[], _Result], wake: Callable[[], None] | None
) -> _Result:
    """Another thread plants the exception, which Python raises at the next line that it runs."""
    caller = ctypes.c_ulong(threading.get_ident())

    def interrupt() -> None:
        ctypes.pythonapi.PyThreadState_SetAsyncExc(caller, ctypes.py_object(TimeIsUp))
        if wake:
            wake()

    timer = threading.Timer(seconds, interrupt)
    timer.start()
    try:
        return call()
    finally:
        timer.cancel()


def within(
    seconds: float, call: Callable[[], _Result], wake: Callable[[], None] | None = None
) -> _Result:
    """Return `call()`, or raise `TimeIsUp` from the line at which it stands after `seconds`.

    Args:
        seconds: The time allowed.
        call: The code to run.
        wake: Ends whatever `call` may be waiting for, where no signal can interrupt the wait.
    """
    if _alarm.thread == threading.get_ident():
        return _with_alarm(seconds, call)
    with watching():
        if _alarm.thread == threading.get_ident():
            return _with_alarm(seconds, call)
        return _with_timer(seconds, call, wake)
