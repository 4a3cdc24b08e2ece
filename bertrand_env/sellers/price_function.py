"""A pricing algorithm written in Python: a function `price(past)`, or a file that defines one."""

import ast
import copy
import dataclasses
import inspect
import textwrap
import types
from collections.abc import Callable
from typing import Any, Self, TypeVar

import numpy as np

from bertrand_env.files import PathLike, as_path
from bertrand_env.market.market import Market
from bertrand_env.sellers.base import Traits
from bertrand_env.sellers.real_prices import TIMEOUT, Past, RealPriceSeller, SellerError
from bertrand_env.settings import InputError
from bertrand_env.usercode.loading import Namespace, UserFile
from bertrand_env.usercode.places import Place, line_in, stack_of, users_place
from bertrand_env.usercode.time_limit import START_UP, within

_Result = TypeVar("_Result")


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
        def fault(problem: str, stack: list[Place]) -> SellerError:
            place = users_place(stack)
            if place and place.file != self._filename:
                problem += f" (at {place})"
            return SellerError(self.name, problem, line_in(self._filename, stack), period)

        def late(stack: list[Place]) -> SellerError:
            problem = (
                f"it gave no answer within {seconds:g} seconds. Look for a loop that never ends, "
                "or if it is merely slow, allow a longer timeout"
            )
            return fault(problem, stack)

        def attempt() -> _Result:
            try:
                return call()
            except (Exception, SystemExit) as error:
                problem = f"{type(error).__name__}: {error}"
                if isinstance(error, EOFError):
                    problem += ". Nobody is there to answer input()"
                raise fault(problem, stack_of(error)) from error

        return within(seconds, attempt, late)


def _not_loaded(past: Past) -> float:
    raise InputError("the seller must be reset before it is asked for a price")


class PriceFile(PriceFunction):
    """A seller from a Python file that defines `price(past)`. This runs the file's code.

    The file is read once, and run afresh at each start, so that two copies of the algorithm never
    share a global variable. It can import the files beside it. Those are run only once, and each
    start gets a copy of any that holds under 1 MB. A clone carries the globals of them all.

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
            self._file = UserFile(given)
        except (SyntaxError, ValueError) as error:
            problem = f"{type(error).__name__}: {getattr(error, 'msg', error)}"
            if isinstance(error, UnicodeError) or "encoding" in problem:
                problem = "it is not UTF-8 text; save it again in that encoding"
            raise SellerError(self.name, problem, getattr(error, "lineno", None)) from None
        self.source = self._file.source
        self._load()  # so that a broken file is refused before any play
        self._unload()

    @property
    def traits(self) -> Traits:
        """It forks, unless it is a clone of one whose globals could not be copied."""
        return super().traits._replace(forks=not self._lost_globals)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_function": _not_loaded, "_namespace": None}  # a worker runs the file

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = memo[id(self)] = copy.copy(self)
        try:
            twin._namespace = copy.deepcopy(self._namespace, memo)
            state = vars(self)
        except Exception:  # such as for a generator, or an open file
            state = self.__getstate__() | {"_lost_globals": True}
        vars(twin).update(copy.deepcopy(state, memo))
        return twin

    def reset(self, market: Market, seat: int, rng: np.random.Generator) -> None:
        """Take a seat with an empty past, and with the file's globals as they first were."""
        super().reset(market, seat, rng)
        self._unload()

    def ask(self, past: Past) -> object:
        """Call the file's `price`."""
        if self._namespace is None:
            self._load()
        return super().ask(past)

    def _source_lines(self) -> tuple[list[str], int]:
        code = getattr(self._function, "__code__", None)
        if code is None or code.co_filename != self._filename:
            raise OSError("price is defined elsewhere")
        lines = self.source.splitlines(keepends=True)
        return inspect.getblock(lines[code.co_firstlineno - 1 :]), code.co_firstlineno

    def _load(self) -> None:
        """Run the file in a new namespace, and take its `price`."""
        namespace = Namespace(self._file)
        self._guarded(namespace.run, START_UP * self.timeout, None)
        function = vars(namespace.module).get("price")
        if not callable(function) or not _accepts(function, 1):
            hint = _in_place_of_price(vars(namespace.module))
            raise SellerError(self.name, f"it must define a function price(past){hint}")
        self._namespace: Namespace | None = namespace
        self._function = function

    def _unload(self) -> None:
        self._namespace, self._function, self._lost_globals = None, _not_loaded, False


def _in_place_of_price(defined: dict[str, Any]) -> str:
    """Return what a file without a fit `price` holds instead, as the end of a sentence."""
    if callable(defined.get("price")):
        return ", and its price does not take exactly one argument"
    if any(name == "registry" or name.startswith("register_") for name in defined):
        return ". A file that registers sellers goes in --plugin"
    if "json" in defined:
        return ". A file that speaks JSON lines is a program, which --program runs"
    functions = {name: v for name, v in defined.items() if isinstance(v, types.FunctionType)}
    own = [name for name, function in functions.items() if function.__globals__ is defined]
    return f", spelled just so, and it has only {', '.join(own)}" if own else ""
