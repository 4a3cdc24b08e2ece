"""Who is examined, against whom, and in which market unless the user names one."""

import os
from collections.abc import Sequence
from typing import Any, NamedTuple

from bertrand_env import Market, Policy, Seller, make_market
from bertrand_env.sellers.base import Wrapper
from bertrand_env.sellers.catalogue import home_markets, load_seller, make_sellers
from bertrand_env.sellers.real_prices import TIMEOUT
from bertrand_lab.diagnostics import Lineup
from bertrand_lab.diagnostics.warnings import start_recording

CENT = 0.01


def _each(source: object) -> list[object]:
    return list(source) if isinstance(source, list | tuple) else [source]


def default_market(sources: Sequence[Policy | Seller | str]) -> Market:
    """Where these loaded sellers play if no market is given.

    That is the market in which one of them was trained. Otherwise it is the paper's with no
    mechanism, in cents if a seller works in real prices: on 15 prices, rounding would turn an
    undercut of a cent into a match.
    """
    if homes := home_markets(sources):
        return homes[0]
    if any(isinstance(each, Seller) and each.traits.real_prices for each in sources):
        return make_market(order_book=False, tick=CENT)
    return make_market(order_book=False)


def _name_of(source: object) -> str:
    if isinstance(source, list | tuple):
        return " and ".join(map(_name_of, source))
    if isinstance(source, str | os.PathLike):
        return str(source)
    if isinstance(source, Policy | Lineup):
        return "these sellers"
    if isinstance(source, Wrapper):
        return _name_of(source.seller)
    return str(getattr(source, "name", None) or getattr(source, "__name__", type(source).__name__))


class Seating(NamedTuple):
    """The `lineup` in the market as given, the seats that are `examined`, and their `name`."""

    lineup: Lineup
    examined: set[int]
    name: str


def seating_of(
    source: object, rival: object, market: Market | None, seed: int, timeout: float | None
) -> Seating:
    """Seat `source` everywhere, or in seat 0 with `rival` in the others."""
    name = _name_of(source)
    if isinstance(source, Lineup):
        sources: list[Any] = [source]
        market = market or source.market
    else:
        sources = [load_seller(each, timeout or TIMEOUT) for each in _each(source)]
    rivals = [] if rival is None else [load_seller(r, timeout or TIMEOUT) for r in _each(rival)]
    market = market or default_market([*sources, *rivals])
    # "dqn" must be one seller with and without a remedy, so names are read with no mechanism.
    plain = market.with_mechanism(None)
    lineup = Lineup(sources if isinstance(source, list | tuple) else sources[0], plain, seed)
    examined = set(lineup.seats)
    if rival is not None:
        for_the_seats = rivals[0] if len(rivals) == 1 else rivals
        lineup.sellers[1:] = make_sellers("rival", for_the_seats, plain, lineup.seats[1:]).values()
        examined, name = {0}, f"{name}, against {_name_of(rival)}"
    elif not isinstance(sources[0], Policy | Lineup) and len(sources) == 1:
        name += ", against copies of itself"
    for algorithm in lineup.algorithms:
        algorithm.timeout = timeout or algorithm.timeout
    start_recording(lineup)
    return Seating(Lineup(lineup, market), examined, name)
