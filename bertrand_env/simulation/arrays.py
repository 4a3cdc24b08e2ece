"""A market's stage and ledger as arrays, which is the form that compiled loops take."""

import functools
from typing import Any

import numpy as np

from bertrand_env._jit.snapshot import is_ours
from bertrand_env.market.market import Market
from bertrand_env.market.tabulation import DemandTable
from bertrand_env.rules.stage import Sales, Stage, empty_sales


def can_compile(market: Market) -> bool:
    """False if a user's demand has too many price profiles to tabulate, and must be called."""
    table = market.stage.table
    return not isinstance(table, DemandTable) or table.fits


@functools.lru_cache(maxsize=8)
def stage_arrays(market: Market) -> Stage:
    """The market's stage. One that cannot be compiled keeps its Python demand."""
    stage = market.stage
    if not can_compile(market):
        return stage
    table = stage.table.filled if isinstance(stage.table, DemandTable) else np.zeros((1, 1))
    sequences = ("prices", "costs", "qualities", "shocks", "positions")
    arrays: dict[str, Any] = {name: np.array(getattr(stage, name)) for name in sequences}
    return stage._replace(table=table, **arrays)


def sales_arrays(market: Market, expected: bool = False, with_surplus: bool = True) -> Sales:
    """An empty ledger. If `expected`, it counts the mean over demand shocks."""
    lists = empty_sales(market.n_sellers, expected)._asdict()
    arrays: dict[str, Any] = {name: np.array(values) for name, values in lists.items()}
    # A user's mechanism may read the surplus, even where its caller does not.
    arrays["with_surplus"] = with_surplus or not is_ours(market.mechanism.allocate)
    return Sales(**arrays)
