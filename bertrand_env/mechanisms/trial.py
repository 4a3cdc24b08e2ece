"""A short trial of a user's mechanism, to catch its mistakes before anything trains on it."""

import functools
import numbers
import traceback

import numpy as np

from bertrand_env.mechanisms.base import Mechanism
from bertrand_env.rules.demand import NOBODY, Sales, Stage
from bertrand_env.rules.period import HOLDER, advance, begin
from bertrand_env.rules.strategic import HISTORY
from bertrand_env.settings import InputError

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


@functools.lru_cache(maxsize=64)
def try_out(mechanism: Mechanism, stage: Stage) -> None:
    """Play random prices in plain Python, and raise an error that names any fault."""
    n, stage = len(stage.costs), stage._replace(outside_quality=IRRESISTIBLE)
    rng, fault = np.random.default_rng(0), None
    path = rng.integers(len(stage.prices), size=(HISTORY + PERIODS, n)).tolist()
    history, sales = path[:HISTORY], Sales([0.0] * n, [0.0] * n, [0.0], [0.0] * n)
    try:
        rules, memory = mechanism.rules(), [0] * mechanism.memory_size()
        begin(mechanism.start, rules, history, memory)
        for posted in path[HISTORY:]:
            favoured, _ = advance(
                mechanism.allocate, rules, stage, history, memory, posted, rng.random(), sales
            )
            fault = fault or _fault(favoured, memory, sales)
    except Exception as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        raise InputError(
            f"the mechanism {mechanism.name!r} fails at {frame.filename}, line {frame.lineno}: "
            f"{error!r}. Annotate each setting (share: float = 0.3), make start and allocate "
            "static methods, and index one element at a time"
        ) from error
    if fault:
        raise InputError(f"the mechanism {mechanism.name!r} is faulty: {fault}")
