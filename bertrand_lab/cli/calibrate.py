"""The command `bertrand calibrate`."""

from dataclasses import dataclass

from bertrand_env import Market, calibrate
from bertrand_lab.cli.output import Command

FITTED = ("costs", "qualities", "mu", "min_price", "max_price", "tick")


def as_flags(market: Market) -> str:
    """The flags that give a calibrated market to any other command."""
    words = []
    for name in FITTED:
        value = getattr(market, name)
        numbers = value if isinstance(value, tuple) else (value,)
        words += [f"--{name.replace('_', '-')}", *(f"{number:.7g}" for number in numbers)]
    return " ".join(words)


@dataclass(frozen=True, kw_only=True)
class Calibrate(Command):
    """Fit a market to observed prices and shares, and print the flags that describe it."""

    prices: tuple[float, ...]
    """Each seller's observed price."""
    shares: tuple[float, ...]
    """Each seller's share of all potential buyers. They sum to less than 1."""
    costs: tuple[float, ...] = ()
    """The cost of one unit, for all sellers or for each. Give this, the elasticity, or both."""
    elasticity: tuple[float, ...] = ()
    """The percent by which a seller's sales fall if it alone adds 1% to its price: one, or each."""

    def run(self) -> None:
        fitted = calibrate(self.prices, self.shares, self.costs or None, self.elasticity or None)
        market, flags = fitted.market, as_flags(fitted.market)
        data = {
            "settings": {name: getattr(market, name) for name in FITTED},
            "flags": flags,
            "nash": market.nash.prices,
            "monopoly": market.monopoly.prices,
            "assumptions": fitted.assumptions,
            "warnings": fitted.warnings,
        }
        self.show(data, *str(fitted).splitlines(), "", "Give other commands these flags:", flags)
