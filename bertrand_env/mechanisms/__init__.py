"""Mechanisms, and the parts that a new one is built from."""

from bertrand_env.mechanisms.base import Mechanism
from bertrand_env.mechanisms.order_book import OrderBook
from bertrand_env.mechanisms.price_rules import DisplayCap, PriceCap, TimedRises
from bertrand_env.mechanisms.prominence import DynamicProminence, Prominence
from bertrand_env.rules.demand import sell_committed, sell_spot
from bertrand_env.rules.period import HOLDER
from bertrand_env.rules.stage import EVERYONE, NOBODY, cheapest

__all__ = [
    "EVERYONE",
    "HOLDER",
    "NOBODY",
    "DisplayCap",
    "DynamicProminence",
    "Mechanism",
    "OrderBook",
    "PriceCap",
    "Prominence",
    "TimedRises",
    "cheapest",
    "sell_committed",
    "sell_spot",
]

MECHANISMS: dict[str, type[Mechanism]] = {
    kind.name: kind
    for kind in (
        Mechanism,
        OrderBook,
        Prominence,
        DynamicProminence,
        TimedRises,
        PriceCap,
        DisplayCap,
    )
}
