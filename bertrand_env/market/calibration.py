"""A logit market that fits observed prices and market shares."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bertrand_env.market.demand import Logit
from bertrand_env.market.keywords import changed_market, make_market
from bertrand_env.market.market import MAX_SELLERS, Market
from bertrand_env.rules.stage import Stage
from bertrand_env.settings import InputError, MarketWarning, check_float, one_of, one_or_many

FITTED = ("demand", "qualities", "outside_quality", "mu")
GRID_SETTINGS = {"n_prices", "price_grid", "price_list", "tick"}
MOST_PRICES = 20_000
ELASTICITY_TOLERANCE = 0.05
ROUNDED_INPUTS = 0.02
"""Rounded data can put a price this share of the price gap past the fitted monopoly price."""


@dataclass(frozen=True)
class Calibration:
    """A fitted market, and what had to be assumed to fit it. `print` shows both.

    Attributes:
        market: The market, whose demand gives the observed shares at the observed prices.
        assumptions: One sentence for each thing that the data could not tell.
        warnings: One for each sign that the fit is wrong.
    """

    market: Market
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...] = field(default=(), kw_only=True)

    def __str__(self) -> str:
        market = self.market
        fitted = (
            f"A logit market with costs {_listed(market.costs)}, qualities "
            f"{_listed(market.qualities)} and mu {market.mu:.6g}. Competition would give prices of "
            f"{_listed(market.nash.prices)}, and monopoly {_listed(market.monopoly.prices)}."
        )
        return "\n".join([fitted, "It assumes:", *(f"- {each}" for each in self.assumptions)])


def calibrate(
    prices: Sequence[float],
    shares: Sequence[float],
    costs: Sequence[float] | float | None = None,
    elasticity: Sequence[float] | float | None = None,
    **settings: Any,
) -> Calibration:
    """Build a logit market in which the observed prices give the observed shares.

    The shares fix the qualities: A_i = p_i + mu ln(s_i / s_0), where s_0 is the share that buys
    from nobody. An elasticity e fixes mu through e = p (1 - s) / mu. Whichever of costs and mu
    is still unknown follows from competitive pricing, p_i - c_i = mu / (1 - s_i). So give both
    costs and an elasticity if the observed prices may themselves be collusive.

    Args:
        prices: Each seller's observed price.
        shares: Each seller's share of all potential buyers. They sum to less than 1, because some
            buyers take none of these sellers.
        costs: Marginal costs: one for all sellers, or one each.
        elasticity: By how many percent a seller's sales fall when it alone raises its price by
            1%, as a mean over the sellers or for each. Its sign is ignored.
        **settings: Any other keyword of `make_market`. By default there is no mechanism, and
            prices go in cents from the lowest cost to well above the monopoly price.

    Returns:
        The market, and the assumptions in words.
    """
    observed = _numbers("prices", prices)
    share = _checked_shares(observed, shares)
    assumptions = [
        "Demand is logit: a seller's lost buyers go to the others in proportion to their shares.",
        f"{1 - share.sum():.1%} of potential buyers take none of these sellers. Quantities and "
        "profits are for each potential buyer.",
    ]
    cost, mu, assumed = _costs_and_mu(observed, share, costs, elasticity)
    elasticities = observed * (1 - share) / mu
    if elasticity is not None and np.ptp(elasticities) > 1e-3 * elasticities.mean():
        each = _listed(elasticities.round(2))
        assumed.append(f"The elasticity is the sellers' mean. Theirs are then {each}.")
    qualities = observed + mu * np.log(share / (1 - share.sum()))
    for name in settings.keys() & FITTED:
        one_of("setting (calibrate fits the demand itself)", name, sorted(GRID_SETTINGS))
    fitted = {"costs": cost.tolist(), "qualities": qualities.tolist(), "mu": mu}
    if not settings.keys() & {"mechanism", "order_book"}:
        fitted["mechanism"] = "none"
    if "price_list" not in settings:
        highest = Logit().monopoly_prices(Stage((), cost.tolist(), qualities.tolist(), 0.0, mu))
        fitted |= _price_range(cost.min(), max(*highest, *observed), settings)
    market = make_market(**fitted | settings)
    grid = (
        f"Sellers choose among {market.n_prices:,} prices from {market.prices[0]:g} to "
        f"{market.prices[-1]:g}, and their costs are the same for every unit."
    )
    doubts = []
    nash, monopoly = np.array(market.nash.prices), np.array(market.monopoly.prices)
    if (observed - monopoly > ROUNDED_INPUTS * np.abs(monopoly - nash)).any():
        doubts.append(
            f"An observed price ({_listed(observed)}) is above the fitted monopoly price "
            f"({_listed(monopoly)}), which not even a cartel would charge. The "
            "elasticity or the share who buy nothing may be too high, or the costs too low."
        )
        warnings.warn(doubts[0], MarketWarning, stacklevel=2)
    return Calibration(market, (*assumptions, *assumed, grid), warnings=tuple(doubts))


def assumptions_of(market: Market, prices: Sequence[float]) -> dict[str, float]:
    """Return the mean cost; and under logit demand, the elasticity and who buys nothing there."""
    assumed, shares = {"cost": float(np.mean(market.costs))}, market.spot(prices).quantities
    if market.demand.name != Logit.name:
        return assumed
    elasticity = float(np.mean(np.array(prices) * (1 - np.array(shares)))) / market.mu
    return assumed | {"elasticity": elasticity, "no_purchase": 1 - sum(shares)}


def refitted(market: Market, prices: Sequence[float], changes: dict[str, float]) -> Market:
    """Return the market in which some of `assumptions_of` differ at these prices.

    A grid in ticks is widened to reach the new costs and monopoly prices.
    """
    before = assumptions_of(market, prices)
    after, settings = before | changes, dict[str, Any]()
    settings["costs"] = (np.array(market.costs) + after["cost"] - before["cost"]).clip(0).tolist()
    with warnings.catch_warnings(action="ignore", category=MarketWarning):
        if changes.keys() - {"cost"}:
            shares = np.array(market.spot(prices).quantities)
            shares *= (1 - after["no_purchase"]) / shares.sum()
            fit = calibrate(prices, shares.tolist(), 0.0, after["elasticity"]).market
            settings |= {"qualities": fit.qualities, "mu": fit.mu, "outside_quality": 0.0}
        changed = changed_market(market, settings)
        if not market.tick:
            return changed
        grid = _price_range(min(changed.costs), max(changed.monopoly.prices), {"tick": market.tick})
        settings["min_price"] = min(grid["min_price"], market.min_price)
        settings["max_price"] = max(grid["max_price"], market.max_price)
        return changed_market(market, settings)


def _listed(values: Sequence[float] | np.ndarray) -> str:
    return ", ".join(f"{value:.6g}" for value in values)


def _numbers(name: str, values: Any) -> np.ndarray:
    return np.array(
        [check_float(f"each of {name}", value, 0) for value in one_or_many(name, values)]
    )


def _checked_shares(prices: np.ndarray, shares: Any) -> np.ndarray:
    share = _numbers("shares", shares)
    if not 2 <= len(prices) <= MAX_SELLERS or len(share) != len(prices) or prices.min() == 0:
        raise InputError(
            f"give a positive price and a share for each of 2 to {MAX_SELLERS} sellers; got "
            f"{len(prices)} prices and {len(share)} shares"
        )
    if share.min() < 1e-9 or share.sum() > 1 - 1e-9:
        raise InputError(
            f"shares must be positive fractions that sum to less than 1; got {_listed(share)}. "
            "Divide each seller's sales by all potential buyers, counting those who buy elsewhere"
        )
    return share


def _mean_elasticity(scales: np.ndarray, elasticity: Any) -> float:
    """The mean of the elasticities given. Under logit demand they are `scales`, divided by mu."""
    given = [abs(check_float("elasticity", e)) for e in one_or_many("elasticity", elasticity)]
    sizes = np.array([check_float("the size of elasticity", size, 1e-6, 1e6) for size in given])
    if len(sizes) not in (1, len(scales)):
        raise InputError(f"give one elasticity, or one for each of the {len(scales)} sellers")
    fitted = sizes.mean() * scales / scales.mean()
    if len(sizes) > 1 and np.abs(fitted / sizes - 1).max() > ELASTICITY_TOLERANCE:
        raise InputError(
            f"logit demand cannot fit the elasticities {_listed(sizes)}. It has one mu for all "
            "sellers, so each elasticity is price x (1 - share) / mu, and at this mean they would "
            f"be {_listed(fitted.round(2))}. Give the mean, {sizes.mean():.3g}, and examine with "
            f"an elasticity range of {sizes.min():g} to {sizes.max():g}; or register a demand"
        )
    return float(sizes.mean())


def _costs_and_mu(
    prices: np.ndarray, shares: np.ndarray, costs: Any, elasticity: Any
) -> tuple[np.ndarray, float, list[str]]:
    """Each seller's cost, the logit's mu, and what finding them assumed."""
    competitive = (
        "The observed prices are competitive (a one-period Nash equilibrium). If they are already "
        "collusive, this understates how high they are; give both costs and an elasticity to "
        "avoid that."
    )
    if costs is None and elasticity is None:
        raise InputError("prices and shares cannot tell a margin; also give costs or an elasticity")
    if elasticity is not None:
        size = _mean_elasticity(prices * (1 - shares), elasticity)
        mu = float(np.mean(prices * (1 - shares))) / size
    if costs is None:
        implied = prices - mu / (1 - shares)
        if implied.min() < 0:
            raise InputError(
                f"with an elasticity of {size:g}, competing sellers would charge these prices only "
                f"at negative costs ({_listed(implied)}); give a larger elasticity, or costs too"
            )
        return implied, mu, [competitive]
    cost = _numbers("costs", costs)
    cost = np.repeat(cost, len(prices)) if len(cost) == 1 else cost
    if len(cost) != len(prices) or (cost >= prices).any():
        raise InputError(f"costs must hold a cost below each seller's price; got {_listed(cost)}")
    if elasticity is not None:
        return cost, mu, ["Nothing about conduct: the observed prices need not be competitive."]
    each_mu = (prices - cost) * (1 - shares)
    assumed = [competitive]
    if np.ptp(each_mu) > 1e-3 * each_mu.mean():
        assumed.append(
            f"The sellers' margins imply different values of mu ({_listed(each_mu)}). Their mean "
            "is used, so the model's competitive prices differ from the observed ones."
        )
    return cost, float(each_mu.mean()), assumed


def _price_range(cost: float, highest: float, settings: dict[str, Any]) -> dict[str, Any]:
    """From the cost to a quarter of the margin past `highest`, in cents where those are apt."""
    top = highest + (highest - cost) / 4
    tick = check_float("tick", settings.get("tick", 0.01), 1e-9)
    while "tick" not in settings and (top - cost) / tick < 100:
        tick /= 10
    while "tick" not in settings and (top - cost) / tick > MOST_PRICES:
        tick *= 10
    ends = {
        "min_price": round(math.floor(cost / tick + 1e-9) * tick, 12),
        "max_price": round(math.ceil(top / tick) * tick, 12),
    }
    return ends if settings.keys() & GRID_SETTINGS else ends | {"tick": round(tick, 12)}
