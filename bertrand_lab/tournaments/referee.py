"""Keeping a tournament going whatever an entrant does, and knowing whom to blame.

Errors and most hangs are caught where they happen. A file can also end its process, or hang where
no interruption reaches it. So files run in a second process, which the referee can replace. This
guards against mistakes, not malice: a file can do whatever its user can.
"""

import contextlib
import faulthandler
import os
import random
import re
import signal
import tempfile
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from pathlib import Path
from typing import NamedTuple, Self, TypeVar

import numpy as np

import bertrand_env
from bertrand_env import Market, Seller
from bertrand_env.rules.arrays import History
from bertrand_env.sellers import PriceFile, SellerError
from bertrand_env.sellers.base import checked_post
from bertrand_env.sellers.real_prices import START_UP, RealPriceSeller
from bertrand_lab.studies.workers import Worker

PRICES_A_TIMEOUT = 50
"""Beyond one timeout to spare, an algorithm must give this many prices in each timeout's length."""
POLL_SECONDS = 0.1
GRACE_SECONDS = 1.0
OUR_FOLDERS = (Path(bertrand_env.__file__).parent, Path(__file__).parent.parent)
TURN = np.dtype([("process", np.int64), ("entrant", np.int64), ("deadline", np.float64)])
NOBODY = -1
_Result = TypeVar("_Result")

_turn: np.ndarray | None = None
"""In the second process: whose code is running and until when it may, where the referee sees it."""


class Entrant(NamedTuple):
    """An entrant's place in the list, its name, and its file if it is one."""

    number: int
    name: str
    file: Path | None = None


@contextlib.contextmanager
def _turn_of(entrant: Entrant, seconds: float) -> Iterator[None]:
    """Run an entrant's code, and let whatever goes wrong carry the entrant's name."""
    if _turn is not None:
        _turn[0] = (os.getpid(), entrant.number, time.monotonic() + seconds + GRACE_SECONDS)
    try:
        yield
    except SellerError as error:
        raise SellerError(entrant.name, error.problem, error.line, error.period) from None
    except (Exception, SystemExit) as error:
        problem = f"{type(error).__name__}: {error}"
        raise SellerError(entrant.name, problem, _users_line(error)) from error
    except KeyboardInterrupt as error:
        if _turn is None:  # the second process ignores Ctrl-C, so there the entrant raised it
            raise
        raise SellerError(entrant.name, "KeyboardInterrupt", _users_line(error)) from None
    finally:
        if _turn is not None:
            _turn[0] = (os.getpid(), NOBODY, np.inf)


def _users_line(error: BaseException) -> int | None:
    """The last line that an error passed through in the first file that is not ours."""
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if frame.filename != contextlib.__file__
        if not any(Path(frame.filename).is_relative_to(folder) for folder in OUR_FOLDERS)
    ]
    lines = [frame.lineno for frame in frames if frame.filename == frames[0].filename]
    return lines[-1] if lines else None


class Watched(Seller):
    """An entrant's seller, whose every fault is a `SellerError` under the entrant's name."""

    def __init__(self, entrant: Entrant, seller: Seller) -> None:
        self.entrant, self.seller = entrant, seller
        self.timeout = seller.timeout if isinstance(seller, RealPriceSeller) else np.inf

    def reset(self, market: Market, seat: int, rng: np.random.Generator) -> None:
        """Seat the entrant, with its clock at zero."""
        super().reset(market, seat, rng)
        self._seconds, self._prices = 0.0, 0
        with _turn_of(self.entrant, self.timeout):
            self.seller.reset(market, seat, rng)

    def post(self, history: History, holder: int) -> int:
        """The entrant's price index, if it gives one in time."""
        began, loading = time.monotonic(), START_UP * (self._prices == 0)
        with _turn_of(self.entrant, (1 + loading) * self.timeout):
            index = checked_post(self.seller, self.market, history, holder)
        if not loading:
            self._seconds += time.monotonic() - began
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
            self.seller.record_sales(quantity, profit)


def load_file(entrant: Entrant, timeout: float) -> PriceFile:
    """Run an entrant's file, to see that it defines `price(past)`."""
    assert entrant.file is not None
    with _turn_of(entrant, START_UP * timeout):
        return PriceFile(entrant.file, timeout)


def _call_apart(folder: Path, seed: int, call: Callable[[], _Result]) -> _Result:
    """In the second process: make the call, with the entrants' prints and prompts cut off."""
    global _turn
    if _turn is None:
        _turn = np.memmap(folder / "turn", TURN).view(np.ndarray)
        nowhere = os.open(os.devnull, os.O_RDWR)
        for stream in (0, 1, 2):
            os.dup2(nowhere, stream)
        last_words = os.open(folder / "stack", os.O_WRONLY | os.O_APPEND)
        faulthandler.enable(last_words, all_threads=False)
        if hasattr(signal, "SIGUSR1"):
            faulthandler.register(signal.SIGUSR1, last_words, all_threads=False)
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
        return self

    def __exit__(self, *_: object) -> None:
        self._stop()
        self._scratch.cleanup()

    def call(self, call: Callable[[], _Result]) -> _Result:
        """Return `call()`, or raise the `SellerError` of the entrant that kept it from ending."""
        worker = self._worker or self._start()
        future = worker.start(_call_apart, self._folder, self._seed, call)
        while not futures.wait([future], POLL_SECONDS).done:
            turn = self._turn[0].copy()
            if time.monotonic() > turn["deadline"]:
                if hasattr(signal, "SIGUSR1"):
                    os.kill(int(turn["process"]), signal.SIGUSR1)  # it writes down where it is
                    time.sleep(3 * POLL_SECONDS)
                raise self._blame(turn["entrant"], "it gave no answer in time, and would not stop")
        if future.exception() is not None and self._turn[0]["entrant"] != NOBODY:
            raise self._blame(self._turn[0]["entrant"], "it ended or crashed the Python process")
        return future.result()

    def _start(self) -> Worker:
        self._turn = np.memmap(self._folder / "turn", TURN, "w+", shape=1)
        self._turn[0] = (0, NOBODY, np.inf)
        (self._folder / "stack").write_bytes(b"")
        self._worker = Worker()
        return self._worker

    def _stop(self) -> None:
        if self._worker is not None:
            self._worker.stop()
            self._worker = None

    def _blame(self, number: int, problem: str) -> SellerError:
        """End the process, and find the entrant's line in the stack that it left."""
        self._stop()
        entrant, line = self._entrants[number], None
        if entrant.file is not None:
            stack = (self._folder / "stack").read_text(errors="replace")
            name = entrant.file.resolve().name.encode("ascii", "backslashreplace").decode()
            found = re.search(rf'[/\\]{re.escape(name)}", line (\d+)', stack)
            line = int(found[1]) if found else None
        return SellerError(entrant.name, problem, line)
