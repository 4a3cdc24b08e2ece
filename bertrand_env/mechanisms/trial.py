"""A short trial of a user's mechanism, to catch its mistakes before anything trains on it."""

import functools
import numbers
from collections.abc import Callable, Iterator

import numpy as np

from bertrand_env.mechanisms.base import Mechanism
from bertrand_env.rules.arrays import History
from bertrand_env.rules.period import HOLDER, advance, begin
from bertrand_env.rules.stage import LOGIT, NOBODY, Sales, Stage, empty_sales
from bertrand_env.rules.strategic import HISTORY
from bertrand_env.settings import InputError
from bertrand_env.usercode.places import place_of

PERIODS = 100
IRRESISTIBLE = 1e15
"""With an outside good this good, no spot buyer buys, and their surplus counts their number."""


def _fault(favoured: object, memory: list[int], sales: Sales) -> str | None:
    seats = range(NOBODY, len(sales.quantity))
    if not isinstance(favoured, numbers.Integral) or int(favoured) not in seats:
        return f"allocate must return the favoured seller or NOBODY; got {favoured!r}"
    if not all(isinstance(value, numbers.Integral) for value in memory):
        return f"memory holds whole numbers only, so store int(1000 * x) for a real x; got {memory}"
    if memory[HOLDER] not in seats:
        return f"memory[HOLDER] must be a seller or NOBODY; got {memory[HOLDER]}. Use later slots"
    buyers = sales.surplus[0] / IRRESISTIBLE + sum(sales.quantity)
    if not abs(buyers - 1) < 1e-6:
        return f"its shares of buyers must sum to 1; got {buyers:.4g}"
    return None


def _try_to_restrict(
    mechanism: Mechanism,
    stage: Stage,
    history: History,
    posted: list[int],
    memory: list[int],
    period: int,
) -> None:
    """Apply the rule on prices, which must answer in `posted`, and with indices of the grid."""
    restrict: Callable[..., object] = mechanism.restrict_prices
    returned = restrict(mechanism.rules(), stage, history, posted, memory, period)
    top = len(stage.prices) - 1
    on_grid = all(isinstance(index, numbers.Integral) and 0 <= index <= top for index in posted)
    if returned is not None or not on_grid:
        raise InputError(
            f"the mechanism {mechanism.name!r} is faulty: restrict_prices must write price indices "
            f"from 0 to {top} into posted, and return nothing; it left {posted} and returned "
            f"{returned}"
        )


def _play(mechanism: Mechanism, stage: Stage) -> Iterator[tuple[int, list[int], Sales]]:
    """Play random prices in plain Python, and yield whom it favoured, its memory and the sales."""
    rng, n_sellers = np.random.default_rng(0), len(stage.costs)
    path = rng.integers(len(stage.prices), size=(HISTORY + PERIODS, n_sellers)).tolist()
    history, sales = path[:HISTORY], empty_sales(n_sellers)
    try:
        rules, memory = mechanism.rules(), [0] * mechanism.memory_size()
        begin(mechanism.start, mechanism.restrict_prices, rules, stage, history, memory)
        for period, posted in enumerate(path[HISTORY:]):
            _try_to_restrict(mechanism, stage, history, posted, memory, period)
            favoured, _ = advance(
                mechanism.allocate, rules, stage, history, memory, posted, rng.random(), sales
            )
            yield favoured, memory, sales
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"the mechanism {mechanism.name!r} fails at {place_of(error)}: "
            f"{error!r}. Annotate each setting (share: float = 0.3), make its functions "
            "static methods, and index one element at a time"
        ) from error


@functools.lru_cache(maxsize=64)
def try_out(mechanism: Mechanism, stage: Stage) -> None:
    """Raise an error that names any fault of the mechanism, alone or with the stage's demand."""
    counting = stage._replace(form=LOGIT, outside_quality=IRRESISTIBLE)
    for favoured, memory, sales in _play(mechanism, counting):
        if fault := _fault(favoured, memory, sales):
            raise InputError(f"the mechanism {mechanism.name!r} is faulty: {fault}")
    for _, _, sales in _play(mechanism, stage):
        if not np.isfinite(sales.quantity).all():
            raise InputError(
                f"the mechanism {mechanism.name!r} shows some buyers one seller alone, and this "
                "demand cannot say what they buy: a seller's sales must fall to 0 at some price"
            )
