"""Building a market from flat keywords, as environments, commands and study files give them."""

import dataclasses
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from bertrand_env.market.demand import DEMANDS, LOGIT_SETTINGS, Demand
from bertrand_env.market.market import Market, demand_from, has_real_prices
from bertrand_env.market.view import View
from bertrand_env.mechanisms import MECHANISMS, Mechanism, OrderBook
from bertrand_env.settings import (
    InputError,
    MarketWarning,
    Settings,
    check_bool,
    check_list,
    check_type,
    one_of,
    registered,
)

TICKS_A_STEP = 72
"""The fewest ticks in each of the paper's 14 steps that give a grid of over 1,000 prices."""


def mechanism_named(name: Any) -> type[Mechanism]:
    """Look a mechanism up in the catalogue."""
    return registered("mechanism", name, MECHANISMS)


def market_keywords() -> list[str]:
    """Every keyword that `make_market` knows, under any catalogued demand and mechanism."""
    owners: list[Settings | type[Settings]] = [Market, *DEMANDS.values(), *MECHANISMS.values()]
    names = [name for owner in owners for name in owner.defaults()]
    return list(dict.fromkeys(["order_book", *names]))


def keywords_in_effect(settings: Mapping[str, Any]) -> list[str]:
    """The keywords that matter under the demand and the mechanism that `settings` choose."""
    demand = demand_from(settings.get("demand", "logit"))
    default = "none" if settings.get("order_book") is False else "order_book"
    mechanism = mechanism_named(settings.get("mechanism", default))
    general = [name for name in Market.defaults() if name not in LOGIT_SETTINGS]
    return ["order_book", *general, *demand.reads, *demand.defaults(), *mechanism.defaults()]


def make_market(
    order_book: bool | None = None, mechanism: str | Mechanism | None = None, **settings: Any
) -> Market:
    """Build a market from flat keywords. With none, it is the paper's, with the order book.

    Args:
        order_book: False is short for `mechanism="none"`. The book's settings are then checked
            and left unused, so that one set of keywords serves both arms of a comparison.
        mechanism: A name from the catalogue, or a `Mechanism`.
        **settings: Any setting of `Market`, of its demand or of its mechanism. `demand` is
            "logit", "linear", "homogeneous", a registered name, or a function of prices. Linear
            and homogeneous demand start from zero costs, and prices from 0 to the choke price.

    Returns:
        The market, which cannot be changed.

    Example:
        >>> make_market(demand="linear", substitutability=0.5).nash.prices[0]  # 1 / 3
    """
    chosen, of_mechanism = _mechanism(order_book, mechanism, settings)
    given = {name: value for name, value in settings.items() if name not in of_mechanism}
    demand = _demand(given)
    parts: dict[str, Any] = {"demand": demand, "mechanism": chosen}
    usable = [*Market.defaults(), *demand.defaults(), *of_mechanism]
    for name in settings:
        if name not in usable and name in market_keywords():
            raise InputError(
                f"{name} has no effect here: the demand is {demand.name!r} and the mechanism is "
                f"{chosen!r}"
            )
        one_of("setting", name, ["order_book", *usable])
    market = Market(**demand.market_defaults() | Market.pick(given) | parts)
    for name in ("n_prices", "min_price", "max_price"):
        if name in settings and settings[name] not in (
            getattr(market, name),
            getattr(Market, name),
        ):
            raise InputError(
                f"{name}={settings[name]} contradicts {'tick' if market.tick else 'price_list'}, "
                f"which makes it {getattr(market, name)}; leave {name} out"
            )
    return market


def market_for(views: View | Sequence[View], **keywords: Any) -> Market:
    """Build the market that these views need: `make_market`'s, on a fine grid if any is continuous.

    The fine grid has 1,009 prices. It divides each step of the usual grid into 72, and keeps the
    step's size in money, so relative moves and the order book work as they do on the usual grid.

    Args:
        views: One view or learner, or those of several seats.
        **keywords: Those of `make_market`. A grid given by `n_prices`, `tick` or `price_list` is
            kept as it is.

    Returns:
        The market.
    """
    listed = [views] if isinstance(views, View) else check_list("views", views)
    continuous = [check_type("each of views", each, View).is_continuous for each in listed]
    if not any(continuous) or "n_prices" in keywords:
        return make_market(**keywords)
    step = keywords.pop("step_in_money", 0.0)
    with warnings.catch_warnings(action="ignore", category=MarketWarning):  # the last one warns
        usual = make_market(**keywords)
    if not has_real_prices(usual):
        low, high = max(usual.prices[0], 0.0), usual.prices[-1]
        tick = (high - low) / (TICKS_A_STEP * (usual.n_prices - 1))
        keywords.update(price_grid="fixed", min_price=low, max_price=high, tick=tick)
        step = step or usual.step
    return make_market(**keywords, step_in_money=step)


def changed_market(base: Market, changes: Mapping[str, Any]) -> Market:
    """`base` with other settings. Those of its own that the changes leave idle are dropped."""
    own: dict[str, Any] = base.settings() | {"demand": base.demand}
    overruled = _overruled(base, changes)
    kept = {name: value for name, value in own.items() if name not in overruled}
    in_effect = keywords_in_effect(kept | dict(changes))
    kept = {name: value for name, value in kept.items() if name in in_effect}
    return make_market(**kept | dict(changes))


def _overruled(base: Market, changes: Mapping[str, Any]) -> set[str]:
    """The settings of `base` that would contradict the changes."""
    names: set[str] = set()
    if demand_from(changes.get("demand", base.demand)).name != base.demand.name:
        names |= _left_to_the_demand(base)
    if changes.keys() & {"n_prices", "price_grid", "price_list", "tick"}:
        # A new kind of grid replaces the old kind.
        names |= {"price_grid", "price_list", "tick", "step_in_money"}
    if has_real_prices(base) or changes.keys() & {"price_list", "tick"}:
        names.add("n_prices")  # a tick or a list decides the number of prices
    if "price_list" in changes:
        names |= {"min_price", "max_price"}  # a list has its own ends
    if changes.keys() & {"timing", "moves_every"}:
        names |= {"timing", "moves_every"}  # a new schedule replaces the old one
    if "order_book" in changes:
        names.add("mechanism")
    return names


def _left_to_the_demand(market: Market) -> set[str]:
    """Costs and ends of the grid that nobody chose, so that another demand may choose its own."""
    usual = Market.defaults() | market.demand.market_defaults()
    names = ("costs", "min_price", "max_price")
    return {name for name in names if getattr(market, name) == usual[name]}


def _demand(settings: Mapping[str, Any]) -> Demand:
    demand = demand_from(settings.get("demand", "logit"))
    given = demand.pick(settings)
    return dataclasses.replace(demand, **given) if given else demand


def _mechanism(
    order_book: bool | None, mechanism: str | Mechanism | None, settings: Mapping[str, Any]
) -> tuple[Mechanism, list[str]]:
    """The mechanism, and the keywords that it answers for."""
    if order_book is not None:
        implied = "order_book" if check_bool("order_book", order_book) else "none"
        chosen = getattr(mechanism, "name", mechanism)
        if chosen is not None and (chosen == "order_book") != order_book:
            raise InputError(f"order_book={order_book} contradicts mechanism={chosen!r}; pass one")
        mechanism = mechanism or implied
    if isinstance(mechanism, Mechanism):
        return mechanism, []
    kind = mechanism_named("order_book" if mechanism is None else mechanism)
    if kind is not Mechanism:
        return kind(**kind.pick(settings)), list(kind.defaults())
    # The base class is no mechanism. It accepts the book's settings, so that both arms of a
    # comparison can be made from one set of keywords. They are still checked.
    OrderBook(**OrderBook.pick(settings))
    return Mechanism(), list(OrderBook.defaults())
