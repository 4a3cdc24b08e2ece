"""Interrupting a user's code that does not come back, in any thread.

In the main thread on Unix, a signal interrupts it. Elsewhere nothing can interrupt a sleep or a
read, so the code runs in a second thread, which the caller leaves behind if it overruns.
"""

import contextlib
import contextvars
import ctypes
import functools
import math
import queue
import signal
import sys
import threading
import time
import traceback
import weakref
from collections.abc import Callable
from typing import Any, TypeVar

from bertrand_env.usercode.places import Place, stack_of

_Result = TypeVar("_Result")
START_UP = 3
"""Loading a file, or starting a program, may take this many times as long as a price."""
TICK_SECONDS = 0.05
PAUSE_SECONDS = 4 * TICK_SECONDS
NO_LIMIT: tuple[float, Any] = (math.inf, None)

_last_tick = (time.monotonic(), time.process_time(), 0.0)
"""The time, the CPU time, and the length of all pauses so far."""
_this_thread = threading.local()


class TimeIsUp(BaseException):
    """Raised inside code that overran. Not an `Exception`, so `except Exception` lets it pass."""


def running_time() -> float:
    """Return the seconds on a clock that stops while the process is paused, as by Ctrl-Z.

    Read it at every tick while timing: a longer gap with no use of the CPU is taken for a pause.
    """
    global _last_tick
    now, (then, cpu_then, paused) = time.monotonic(), _last_tick
    if now - then > TICK_SECONDS / 2:
        cpu = time.process_time()
        idle = (now - then) - (cpu - cpu_then)
        if idle > PAUSE_SECONDS:
            paused += idle - TICK_SECONDS / 5  # so that the clock never stops for good
        _last_tick = (now, cpu, paused)
    return now - paused


class _Watch:
    """The deadline of the call that a thread is making, and the error to raise once it passes."""

    limit = NO_LIMIT
    abandoned = False

    def ring(self, *_: object) -> None:
        if running_time() > self.limit[0]:
            raise TimeIsUp


def _run_with_alarm(call: Callable[[], _Result]) -> _Result:
    watch = _Watch()
    outer_handler = signal.signal(signal.SIGALRM, watch.ring)
    outer_timer = signal.setitimer(signal.ITIMER_REAL, TICK_SECONDS, TICK_SECONDS)
    try:
        _this_thread.watch = watch
        return call()
    finally:
        _this_thread.watch, watch.limit = None, NO_LIMIT
        signal.setitimer(signal.ITIMER_REAL, *outer_timer)
        signal.signal(signal.SIGALRM, signal.SIG_DFL if outer_handler is None else outer_handler)


def _serve(watch: _Watch, calls: queue.SimpleQueue[Any], answers: queue.SimpleQueue[Any]) -> None:
    _this_thread.watch = watch
    with contextlib.suppress(TimeIsUp):
        while call := calls.get():
            try:
                answers.put((call(), None))
            except BaseException as error:
                answers.put((None, error))
            del call  # it may hold the last copy of a seller


class _SecondThread:
    """The thread that runs timed code for one other thread, and ends when that one does."""

    def __init__(self) -> None:
        self.watch = _Watch()
        self._calls, self._answers = queue.SimpleQueue[Any](), queue.SimpleQueue[Any]()
        arguments = (self.watch, self._calls, self._answers)
        thread = threading.Thread(target=_serve, args=arguments, daemon=True)
        thread.start()
        self._ident = thread.ident or 0
        weakref.finalize(self, self._calls.put, None)

    def run(self, call: Callable[[], _Result]) -> _Result:
        self._calls.put(functools.partial(contextvars.copy_context().run, call))
        try:
            result, error = self._wait()
        except BaseException:
            self.watch.abandoned, _this_thread.second = True, None
            ident = ctypes.c_ulong(self._ident)  # it raises TimeIsUp at the next line that it runs
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ident, ctypes.py_object(TimeIsUp))
            raise
        if error is not None:
            raise error
        return result

    def _wait(self) -> tuple[Any, BaseException | None]:
        deadline, late = NO_LIMIT
        while running_time() <= deadline:
            with contextlib.suppress(queue.Empty):
                return self._answers.get(timeout=TICK_SECONDS)
            deadline, late = self.watch.limit
        frames = traceback.walk_stack(sys._current_frames()[self._ident])
        raise late([Place(frame.f_code.co_filename, line) for frame, line in frames])


def watched(call: Callable[[], _Result]) -> _Result:
    """Return `call()`, inside which any number of calls to `within` cost next to nothing.

    In the main thread, what it prints goes to stderr. Others may not redirect `sys.stdout`.
    """
    if getattr(_this_thread, "watch", None):
        return call()
    in_main = threading.current_thread() is threading.main_thread()
    with contextlib.redirect_stdout(sys.stderr) if in_main else contextlib.nullcontext():
        if in_main and hasattr(signal, "setitimer"):
            return _run_with_alarm(call)
        _this_thread.second = getattr(_this_thread, "second", None) or _SecondThread()
        return _this_thread.second.run(call)


def within(
    seconds: float, call: Callable[[], _Result], late: Callable[[list[Place]], Exception]
) -> _Result:
    """Return `call()`, or after `seconds` raise the error that `late` makes from its stack."""
    watch = getattr(_this_thread, "watch", None)
    if watch is None:
        return watched(lambda: within(seconds, call, late))
    outer = watch.limit
    try:
        try:
            watch.limit = (running_time() + seconds, late)
            return call()
        finally:
            watch.limit = outer
    except TimeIsUp as error:
        if watch.abandoned:
            raise
        raise late(stack_of(error)) from None
