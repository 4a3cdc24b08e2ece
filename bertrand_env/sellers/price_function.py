"""A pricing algorithm written in Python: a function `price(past)`, or a file that defines one."""

import ast
import dataclasses
import functools
import inspect
import io
import sys
import textwrap
import threading
import tokenize
import traceback
import types
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from bertrand_env.files import PathLike, as_path
from bertrand_env.market.market import Market
from bertrand_env.sellers.base import Traits
from bertrand_env.sellers.real_prices import START_UP, TIMEOUT, Past, RealPriceSeller, SellerError
from bertrand_env.settings import InputError
from bertrand_env.usercode.time_limit import TimeIsUp, within

_Result = TypeVar("_Result")
MODULE_NAME = "bertrand_price_file"


def takes_past(function: Callable[..., object]) -> bool:
    """Tell a `price(past)` from a `function(history, seat)`.

    A function that can take one argument or two is judged by the names that it uses.
    """
    if not _accepts(function, 1) or not _accepts(function, 2):
        return _accepts(function, 1)
    parameters = inspect.signature(function).parameters
    if parameters.keys() & {"past", "history", "seat"}:
        return "past" in parameters
    names = getattr(getattr(function, "__code__", None), "co_names", ())
    reads_past = any(field.name in names for field in dataclasses.fields(Past))
    cannot_be_a_seat = any(isinstance(each.default, float) for each in [*parameters.values()][1:2])
    return reads_past or cannot_be_a_seat or getattr(function, "__name__", "") == "price"


def _accepts(function: Callable[..., object], count: int) -> bool:
    try:
        inspect.signature(function).bind(*[None] * count)
    except (TypeError, ValueError):
        return False
    return True


class PriceFunction(RealPriceSeller):
    """A seller from a function `price(past)` that returns a price in money.

    Every seat and path calls the same function, so it must keep what it remembers in
    `past.memory`. What it prints goes to stderr.

    Args:
        function: Takes a `Past`.
        timeout: The seconds that one call may take.
    """

    def __init__(self, function: Callable[[Past], object], timeout: float = TIMEOUT) -> None:
        if not callable(function):
            raise InputError(f"function must be a function of past; got {function!r}")
        code = getattr(function, "__code__", None)
        name = getattr(function, "__name__", type(function).__name__)
        super().__init__(f"{name} in {code.co_filename}" if code else name, timeout)
        self._function = function
        self._filename = code.co_filename if code else None

    def ask(self, past: Past) -> object:
        """Call the function, and turn whatever goes wrong into a `SellerError`."""
        return self._guarded(lambda: self._function(past), self.timeout, past.period)

    def line_of_answer(self, past: Past) -> int | None:
        """The line of the function's only `return`, or else the line at which it is defined."""
        try:
            lines, first = self._source_lines()
            tree = ast.parse(textwrap.dedent("".join(lines)))
        except (OSError, TypeError, SyntaxError):
            return None
        returns = [node.lineno for node in ast.walk(tree) if isinstance(node, ast.Return)]
        return first + returns[0] - 1 if len(returns) == 1 else first

    def _source_lines(self) -> tuple[list[str], int]:
        return inspect.getsourcelines(self._function)

    def _guarded(self, call: Callable[[], _Result], seconds: float, period: int | None) -> _Result:
        # sys.stdout belongs to all threads, so only the main one may redirect it.
        results = sys.stdout if threading.get_ident() == threading.main_thread().ident else None
        try:
            if results:
                sys.stdout = sys.stderr
            return within(seconds, call)
        except TimeIsUp as error:
            problem = (
                f"it gave no answer within {seconds:g} seconds. Look for a loop that never ends, "
                "or if it is merely slow, allow a longer timeout"
            )
            raise SellerError(self.name, problem, self._line_of(error), period) from None
        except (Exception, SystemExit) as error:
            problem = f"{type(error).__name__}: {error}"
            if isinstance(error, EOFError):
                problem += ". Nobody is there to answer input()"
            raise SellerError(self.name, problem, self._line_of(error), period) from error
        finally:
            if results:
                sys.stdout = results

    def _line_of(self, error: BaseException) -> int | None:
        """The last line of the user's own file that an error passed through."""
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == self._filename]
        return lines[-1] if lines else None


@functools.lru_cache(maxsize=64)
def _compiled(source: str, filename: str) -> types.CodeType:
    return compile(source, filename, "exec", dont_inherit=True)


def _not_loaded(past: Past) -> float:
    raise InputError("the seller must be reset before it is asked for a price")


class PriceFile(PriceFunction):
    """A seller from a Python file that defines `price(past)`. This runs the file's code.

    The file is read once, and run afresh at each start, so that two copies of the algorithm never
    share a global variable. It can import the files beside it, and those are loaded only once.

    Args:
        path: The `.py` file.
        timeout: The seconds that one call may take.

    Attributes:
        path: The file's absolute path.
        source: The file's text. It travels with the seller, to workers on other machines too.
    """

    def __init__(self, path: PathLike, timeout: float = TIMEOUT) -> None:
        super().__init__(_not_loaded, timeout)
        given = as_path("path", path)
        self.name, self.path = str(given), given.resolve()
        self._filename = str(self.path)
        if not given.is_file():
            raise InputError(f"{given} is not a file; give a Python file that defines price(past)")
        try:
            with tokenize.open(given) as file:
                self.source = file.read()
            _compiled(self.source, self._filename)
        except (SyntaxError, ValueError) as error:
            problem = f"{type(error).__name__}: {getattr(error, 'msg', error)}"
            if isinstance(error, UnicodeError) or "encoding" in problem:
                problem = "it is not UTF-8 text; save it again in that encoding"
            raise SellerError(self.name, problem, getattr(error, "lineno", None)) from None
        self._load()  # so that a broken file is refused before any play

    @property
    def traits(self) -> Traits:
        """A clone runs the file afresh, so it does not have the globals that play has changed."""
        return super().traits._replace(forks=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_function": _not_loaded}  # each copy runs the file for itself

    def reset(self, market: Market, seat: int, rng: np.random.Generator) -> None:
        """Take a seat with an empty past, and with the file's globals as they first were."""
        super().reset(market, seat, rng)
        self._function = _not_loaded

    def ask(self, past: Past) -> object:
        """Call the file's `price`."""
        if self._function is _not_loaded:
            self._function = self._load()
        return super().ask(past)

    def _source_lines(self) -> tuple[list[str], int]:
        code = getattr(self._function, "__code__", None)
        if code is None or code.co_filename != self._filename:
            raise OSError("price is defined elsewhere")
        lines = self.source.splitlines(keepends=True)
        return inspect.getblock(lines[code.co_firstlineno - 1 :]), code.co_firstlineno

    def _load(self) -> Callable[[Past], object]:
        """Run the file as a new module, and return its `price`."""
        module = types.ModuleType(MODULE_NAME)
        module.__file__ = str(self.path)
        sys.modules[MODULE_NAME] = module  # dataclasses look their module up while being defined
        if str(self.path.parent) not in sys.path:
            sys.path.append(str(self.path.parent))
        code = _compiled(self.source, str(self.path))
        keyboard, sys.stdin = sys.stdin, io.StringIO()  # a program given by mistake must not wait
        try:
            self._guarded(lambda: exec(code, vars(module)), START_UP * self.timeout, None)
        finally:
            sys.stdin = keyboard
        function = vars(module).get("price")
        if not callable(function) or not _accepts(function, 1):
            hint = _in_place_of_price(vars(module))
            raise SellerError(self.name, f"it must define a function price(past){hint}")
        return function


def _in_place_of_price(defined: dict[str, Any]) -> str:
    """What a file without a fit `price` holds instead, as the end of a sentence."""
    if callable(defined.get("price")):
        return ", and its price does not take exactly one argument"
    if any(name == "registry" or name.startswith("register_") for name in defined):
        return ". A file that registers sellers goes in --plugin"
    if "json" in defined:
        return ". A file that speaks JSON lines is a program, which --program runs"
    own = [name for name, value in defined.items() if _is_own_function(value)]
    return f", spelled just so, and it has only {', '.join(own)}" if own else ""


def _is_own_function(value: object) -> bool:
    return isinstance(value, types.FunctionType) and value.__module__ == MODULE_NAME
