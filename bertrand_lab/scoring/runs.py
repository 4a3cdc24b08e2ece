"""What is scored: the runs that a source holds, and their sellers on the suite's grid."""

import contextlib
import itertools
from typing import NamedTuple

import numpy as np

from bertrand_env import InputError, Market, Policy, Seller
from bertrand_env.mechanisms import OrderBook
from bertrand_env.sellers.catalogue import default_policy, load_seller
from bertrand_env.sellers.policy import seats_of
from bertrand_env.sellers.table import OnOwnGrid, check_grid
from bertrand_env.settings import one_of
from bertrand_lab.analysis.results import Results
from bertrand_lab.analysis.shipped import study_or_seller
from bertrand_lab.diagnostics.lineup import Lineup
from bertrand_lab.examination.examiner import default_market


class Run(NamedTuple):
    """One run's sellers together in their own market, and as they are `scored` in the suite's."""

    self_play: Lineup
    scored: list[Seller]

    def has_table_of(self, rival: Seller) -> bool:
        """Return whether one of its sellers has the very table of this rival."""
        theirs, tables = rival.traits.table, [seller.traits.table for seller in self.scored]
        return theirs is not None and any(
            np.array_equal(own.probabilities, theirs.probabilities) for own in tables if own
        )


def _choose_cell(results: Results, cell: str | None, market: Market) -> str:
    """Return the cell that is named, or the only one, or the only one with this mechanism."""
    entries, name = results.stored.entries, market.mechanism.name
    if cell is not None:
        return one_of("cell", cell, entries)
    suited = [label for label, entry in entries.items() if entry.settings["mechanism"] == name]
    if len(entries) > 1 and len(suited) != 1:
        raise InputError(
            f"the study {results.name!r} has several cells. Choose one with --cell (in Python, "
            f"cell=): {', '.join(map(repr, entries))}"
        )
    return (suited or list(entries))[0]


def _load(source: object, market: Market, timeout: float) -> Lineup | Policy | Seller:
    """Return what a source holds. Of a learner that trained against a fixed seller, that alone."""
    if isinstance(source, Results):
        raise InputError(f"{source.name!r} is a study, which is scored alone; give one at a time")
    loaded = source if isinstance(source, Lineup) else load_seller(source, timeout)
    if isinstance(loaded, str):
        return default_policy(isinstance(market.mechanism, OrderBook))
    if isinstance(loaded, Policy):
        learned = [seat for seat in seats_of(loaded) if seat.fixed is None]
        return learned[0].seller(loaded.market) if len(learned) == 1 else loaded
    return loaded


def _put_on_grid(seller: Seller, market: Market) -> Seller:
    """Return the seller, with prices translated to and from its own grid if it needs that."""
    view, home = seller.traits.view, seller.traits.trained_in
    if home is None or home.prices == market.prices:
        return seller
    if view is not None:
        with contextlib.suppress(InputError):
            check_grid(view, home, market)
            return seller
    return OnOwnGrid(seller, home)


def load_runs(
    source: object, market: Market, cell: str | None, seeds: int | None, timeout: float
) -> list[Run]:
    """Return the runs to score in the suite's `market`. The arguments are those of `score`."""
    source = study_or_seller(source)
    if isinstance(source, Results):
        policies = source.policies(_choose_cell(source, cell, market))
        source = [policy for _, policy in itertools.islice(policies, seeds)]
    elif cell is not None:
        raise InputError("cell picks a cell of a study, and this is no study; leave it out")
    sources = source[:seeds] if isinstance(source, list | tuple) else [source]
    if not sources:
        raise InputError("there is no run to score. Give a seller, or run the study first")
    loaded = [_load(each, market, timeout) for each in sources]
    home = default_market(
        [each.sellers[0] if isinstance(each, Lineup) else each for each in loaded]
    )
    if home.n_sellers != market.n_sellers:
        raise InputError(
            f"the suite's market has two sellers, and these were trained among {home.n_sellers}. "
            "Train them in a market with two costs, or use `bertrand examine`"
        )
    runs = []
    for each in loaded:
        lineup = Lineup(each, home.with_mechanism(market.mechanism))
        sellers = [each] if isinstance(each, Seller) else lineup.sellers
        runs.append(Run(lineup, [_put_on_grid(seller, market) for seller in sellers]))
    return runs
