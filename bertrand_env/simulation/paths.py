"""Whole paths of a batch of markets: in one compiled call for tables, else period by period."""

import functools
from collections.abc import Sequence

import numpy as np

from bertrand_env._jit.compiling import Loop
from bertrand_env.randomness import Streams
from bertrand_env.rules.period import HOLDER, Allocate
from bertrand_env.sellers.base import Seller
from bertrand_env.sellers.table import TableSeller, TableTerms
from bertrand_env.simulation.arrays import can_compile
from bertrand_env.simulation.batch import Batch, BatchState, Outcomes, empty_outcomes, settle
from bertrand_env.simulation.batch_seller import BatchSeller

FREE = -1
"""In an array of forced prices: this seller chooses for itself."""


@functools.cache
def _table_loop(allocate: Allocate, compile_it: bool, version: object) -> Loop:
    rule = TableSeller.rule

    def play_all(
        state: BatchState,
        terms: tuple[TableTerms, ...],
        draws: np.ndarray,
        ties: np.ndarray,
        out: Outcomes,
    ) -> None:
        """A row of `out` is one period of one market, and comes with its forced prices."""
        histories, memory = state.histories, state.memory
        for t in range(len(ties)):
            for m in range(len(histories)):
                row, holder = t * len(histories) + m, memory[m, HOLDER]
                for seat in range(len(terms)):
                    if out.posted[row, seat] == FREE:
                        out.posted[row, seat] = rule(
                            terms[seat], histories[m], seat, holder, memory[m], draws[t, seat, m]
                        )
                settle(allocate, state, m, ties[t, m], out, row)

    return Loop(play_all, compile_it)


def _play_tables(
    batch: Batch, terms: tuple[TableTerms, ...], posted: np.ndarray, rngs: Streams
) -> Outcomes:
    periods, size, seats = posted.shape
    draws = rngs.opponents.random((periods, seats, size))
    out = empty_outcomes(posted.reshape(-1, seats))
    play_all = _table_loop(
        batch.market.mechanism.allocate, can_compile(batch.market), batch.version
    )
    play_all(batch.state, terms, draws, rngs.ties.random((periods, size)), out)
    return Outcomes(*(rows.reshape(periods, size, *rows.shape[1:]) for rows in out))


def _play_by_period(
    batch: Batch, sellers: Sequence[Seller], posted: np.ndarray, rngs: Streams
) -> Outcomes:
    batch_sellers, outcomes = (
        [BatchSeller(seller, batch, seat) for seat, seller in enumerate(sellers)],
        [],
    )
    for batch_seller in batch_sellers:
        batch_seller.restart(np.arange(batch.size), rngs.opponents)
    for now in posted:
        for batch_seller in batch_sellers:
            column = now[:, batch_seller.seat]
            np.copyto(column, batch_seller.post(), where=column == FREE)
        outcomes.append(batch.step(now, rngs.ties.random(batch.size)))
        for batch_seller in batch_sellers:
            batch_seller.record_sales(outcomes[-1])
    return Outcomes(*map(np.array, zip(*outcomes, strict=True)))


def play_paths(
    batch: Batch, sellers: Sequence[Seller], posted: np.ndarray, rngs: Streams
) -> Outcomes:
    """Play on from where `batch` stands, with the sellers filling in the FREE places of `posted`.

    Its axes, and the result's, are period, market and seller. Both ways take the same draws.
    """
    tables = [seller for seller in sellers if type(seller) is TableSeller]
    if tables and len(tables) == len(sellers):
        terms = tuple(table.terms(batch.market, seat) for seat, table in enumerate(tables))
        return _play_tables(batch, terms, posted, rngs)
    return _play_by_period(batch, sellers, posted, rngs)
