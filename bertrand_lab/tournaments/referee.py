"""Keeping a tournament going whatever an entrant does, and knowing whom to blame.

Errors and most hangs are caught where they happen. A file can also end its process, or hang where
no interruption reaches it. So files run in a second process, which the referee can replace. This
guards against mistakes, not malice: a file can do whatever its user can.
"""

import contextlib
import faulthandler
import os
import random
import signal
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from pathlib import Path
from typing import NamedTuple, Self, TypeVar

import numpy as np

from bertrand_env import Market, Seller
from bertrand_env.rules.arrays import History
from bertrand_env.sellers import SellerError
from bertrand_env.sellers.base import Wrapper
from bertrand_env.sellers.catalogue import load_seller
from bertrand_env.sellers.real_prices import algorithms_in
from bertrand_env.usercode.ending import kill_tree
from bertrand_env.usercode.places import line_in, stack_in, stack_of, users_place
from bertrand_env.usercode.time_limit import START_UP, TICK_SECONDS, running_time
from bertrand_lab.studies.workers import Worker

PRICES_A_TIMEOUT = 50
"""Beyond one timeout to spare, an algorithm must give this many prices in each timeout's length."""
GRACE_SECONDS = 1.0
STACK_SECONDS = 0.3
TURN = np.dtype([("process", int), ("entrant", int), ("began", float), ("seconds", float)])
NOBODY = -1
_Result = TypeVar("_Result")

_turn: np.ndarray | None = None
"""In the second process: whose code is running and for how long it may, for the referee to see."""


class Entrant(NamedTuple):
    """An entrant's place in the list, its name, and its file if it is one."""

    number: int
    name: str
    file: Path | None = None


@contextlib.contextmanager
def _turn_of(entrant: Entrant, seconds: float) -> Iterator[None]:
    """Run an entrant's code, and let whatever goes wrong carry the entrant's name."""
    if _turn is not None:
        _turn[0] = (os.getpid(), entrant.number, time.perf_counter(), seconds + GRACE_SECONDS)
    try:
        yield
    except SellerError as error:
        raise SellerError(entrant.name, error.problem, error.line, error.period) from None
    except (Exception, SystemExit, KeyboardInterrupt) as error:
        if isinstance(error, KeyboardInterrupt) and _turn is None:
            raise  # only in the second process, which ignores Ctrl-C, is it the entrant's own
        problem = f"{type(error).__name__}: {error}"
        place = users_place(stack_of(error))
        raise SellerError(entrant.name, problem, place.line if place else None) from error
    finally:
        if _turn is not None:
            _turn[0] = (os.getpid(), NOBODY, 0.0, np.inf)


class Watched(Wrapper):
    """An entrant's seller, whose every fault is a `SellerError` under the entrant's name."""

    def __init__(self, entrant: Entrant, seller: Seller) -> None:
        super().__init__(seller)
        self.entrant = entrant
        self.timeout = sum(algorithm.timeout for algorithm in algorithms_in(seller)) or np.inf
        for algorithm in algorithms_in(seller):
            algorithm.name = entrant.name

    def reset(self, market: Market, seat: int, rng: np.random.Generator) -> None:
        """Seat the entrant, with its clock at zero."""
        self._seconds, self._prices = 0.0, 0
        with _turn_of(self.entrant, self.timeout):
            super().reset(market, seat, rng)

    def post(self, history: History, holder: int) -> int:
        """Return the entrant's price index, if it gives one in time."""
        began, loading = running_time(), START_UP * (self._prices == 0)
        with _turn_of(self.entrant, (1 + loading) * self.timeout):
            index = super().post(history, holder)
        if not loading:
            self._seconds += running_time() - began
        self._prices += 1
        if self._seconds > self.timeout * (1 + self._prices / PRICES_A_TIMEOUT):
            problem = (
                f"it is too slow: {self._prices} prices took {self._seconds:.1f} seconds. If that "
                "is expected, allow a longer timeout"
            )
            raise SellerError(self.entrant.name, problem)
        return index

    def record_sales(self, quantity: float, profit: float) -> None:
        """Pass on what the entrant sold."""
        with _turn_of(self.entrant, self.timeout):
            super().record_sales(quantity, profit)


def load_file(entrant: Entrant, timeout: float) -> object:
    """Run an entrant's Python file, and return its seller."""
    with _turn_of(entrant, START_UP * timeout):
        return load_seller(entrant.file, timeout)


def _call_apart(folder: Path, seed: int, call: Callable[[], _Result]) -> _Result:
    """In the second process: make the call, with the entrants' prints and prompts cut off."""
    global _turn
    if _turn is None:
        if hasattr(os, "setsid"):
            os.setsid()  # a process group of its own, so that all that entrants start can be ended
        _turn = np.memmap(folder / "turn", TURN).view(np.ndarray)
        nowhere = os.open(os.devnull, os.O_RDWR)
        for stream in (0, 1, 2):
            os.dup2(nowhere, stream)
        stack = os.open(folder / "stack", os.O_WRONLY | os.O_TRUNC | os.O_CREAT)
        faulthandler.enable(stack, all_threads=False)
        if hasattr(signal, "SIGUSR1"):
            faulthandler.register(signal.SIGUSR1, stack, all_threads=False)
    # So that a seed repeats even for files that do not use past.rng.
    random.seed(seed)
    np.random.seed(seed % 2**32)
    with contextlib.chdir(os.getcwd()):  # comes back, should an entrant change folder
        return call()


class Referee:
    """Runs calls in a second process, and names the entrant that stops or ends it."""

    def __init__(self, entrants: Sequence[Entrant], seed: int) -> None:
        self._entrants, self._seed = entrants, seed
        self._worker: Worker | None = None

    def __enter__(self) -> Self:
        self._scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        self._folder = Path(self._scratch.name)
        # Mapped once for all workers, as Windows cannot make a mapped file anew.
        self._turn = np.memmap(self._folder / "turn", TURN, "w+", shape=1)
        return self

    def __exit__(self, *_: object) -> None:
        self._stop()
        del self._turn  # nor can Windows delete a mapped file
        self._scratch.cleanup()

    def call(self, call: Callable[[], _Result]) -> _Result:
        """Return `call()`, or raise the `SellerError` of the entrant that kept it from ending."""
        worker = self._worker or self._start()
        future = worker.start(_call_apart, self._folder, self._seed, call)
        began, deadline = None, np.inf
        while not futures.wait([future], TICK_SECONDS).done:
            turn, now = self._turn[0].copy(), running_time()
            if turn["began"] != began:  # another turn, which is timed on our own clock
                began, deadline = turn["began"], now + turn["seconds"]
            if now > deadline:
                if hasattr(signal, "SIGUSR1"):
                    os.kill(int(turn["process"]), signal.SIGUSR1)  # it writes down where it is
                    time.sleep(STACK_SECONDS)
                raise self._blame(turn["entrant"], "it gave no answer in time, and would not stop")
        if future.exception() is not None and self._turn[0]["entrant"] != NOBODY:
            raise self._blame(self._turn[0]["entrant"], "it ended or crashed the Python process")
        return future.result()

    def _start(self) -> Worker:
        self._turn[0] = (0, NOBODY, 0.0, np.inf)
        self._worker = Worker()
        return self._worker

    def _stop(self) -> None:
        if self._worker is not None:
            self._worker.stop()
            self._worker = None
            if process := int(self._turn[0]["process"]):
                kill_tree(process)

    def _blame(self, number: int, problem: str) -> SellerError:
        """End the process, and find the entrant's line in the stack that it left."""
        self._stop()
        entrant = self._entrants[number]
        stack = stack_in((self._folder / "stack").read_text(errors="replace"))
        file = str(entrant.file.resolve()) if entrant.file else None
        return SellerError(entrant.name, problem, line_in(file, stack))
