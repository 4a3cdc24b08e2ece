"""The collusive incentive constraint and what the order book does to it (the paper's section 3).

The paper's book protects a deviator for L periods after its deviation. The simulated book also
covers the period of the deviation itself, so `book_duration` is L + 1. Pass `take_up=True` to
count that period too.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from bertrand_env import InputError
from bertrand_env.settings import check_bool, check_float, check_int, check_list, check_type

MAX_PERIODS = 10_000


class NoSolution(InputError):
    """The theory has no answer here: no price qualifies, or no discount factor is critical."""


def numbers(name: str, values: Sequence[float]) -> np.ndarray:
    """A user's list, which must hold finite numbers."""
    return np.array([check_float(f"each of {name}", value) for value in check_list(name, values)])


def powers(discount: float, periods: int) -> np.ndarray:
    """delta^0, ..., delta^(periods - 1)"""
    return check_float("discount", discount, 0, 1) ** np.arange(periods)


@dataclass(frozen=True)
class Profile:
    """A candidate collusive profile, as one seller faces it.

    Attributes:
        collusive_profit: pi^C, which it earns each period unless it undercuts.
        deviation_profit: pi^D, which it earns in the period of its undercut.
        punishment: pi^P_s, its profit in each period of the punishment. Then it earns pi^C again.
        contract_price: q, the price to which it undercuts, and at which a book is frozen.
        cost: c, its marginal cost.
        volume: The units that all buyers would buy from it at q. The paper's buyers take one in
            all. For other buyers, read (q - c) in every formula as volume times (q - c).
    """

    collusive_profit: float
    deviation_profit: float
    punishment: Sequence[float]
    contract_price: float
    cost: float
    volume: float = 1.0

    def __post_init__(self) -> None:
        for name in ("collusive_profit", "deviation_profit", "contract_price", "cost"):
            check_float(name, getattr(self, name))
        check_float("volume", self.volume, 0)
        profits = numbers("punishment", self.punishment)
        object.__setattr__(self, "punishment", tuple(profits.tolist()))


def continuation_loss(profile: Profile, discount: float) -> float:
    """What the punishment costs a deviator: delta (W^C - W^D) = sum_s delta^(s+1) (pi^C - pi^P_s).

    Args:
        profile: The seller's profits.
        discount: Its discount factor, delta.
    """
    check_type("profile", profile, Profile)
    lost = profile.collusive_profit - np.array(profile.punishment)
    return float(powers(discount, len(lost) + 1)[1:] @ lost)


def slack(profile: Profile, discount: float) -> float:
    """By how much the punishment outweighs an undercut: S = delta (W^C - W^D) - (pi^D - pi^C).

    With no book, collusion needs S >= 0.

    Args:
        profile: The seller's profits.
        discount: Its discount factor, delta.
    """
    loss = continuation_loss(profile, discount)
    return loss - (profile.deviation_profit - profile.collusive_profit)


def protected_profit(
    punishment_profit: float, contract_price: float, cost: float, share: float, volume: float = 1.0
) -> float:
    """A punished seller's profit while it holds the book: (1 - lambda) pi^P + lambda (q - c).

    Args:
        punishment_profit: pi^P, its profit with no book.
        contract_price: q, the book's frozen price.
        cost: c, its marginal cost.
        share: lambda, the share of demand that the book commits.
        volume: The units that all buyers would buy from it at q; see `Profile`.
    """
    share = check_float("share", share, 0, 1)
    margin = check_float("contract_price", contract_price) - check_float("cost", cost)
    contract = check_float("volume", volume, 0) * margin
    return (1 - share) * check_float("punishment_profit", punishment_profit) + share * contract


def protection_value(
    profile: Profile,
    share: float,
    duration: int,
    discount: float,
    *,
    expanded_share: float | None = None,
    margins: Sequence[float] | None = None,
    take_up: bool = False,
) -> float:
    """What the book adds to a deviation: B = delta lambda sum_{s < L} delta^s [(q - c) - pi^P_s].

    A book that outlasts the punishment displaces pi^C from then on.

    Args:
        profile: The seller's profits.
        share: lambda, the share of demand that the book commits.
        duration: L, the periods for which the book lasts after the deviation.
        discount: The seller's discount factor, delta.
        expanded_share: m(q, lambda) >= lambda, the committed share if low prices expand demand.
        margins: For an indexed contract, the margin in each of the L periods, in place of q - c.
        take_up: Add lambda [(q - c) - pi^D] for the deviation's own period, as the simulator does.
    """
    check_type("profile", profile, Profile)
    share = check_float("share", share, 0, 1)
    duration = check_int("duration", duration, 0, MAX_PERIODS)
    if expanded_share is not None:
        share = check_float("expanded_share", expanded_share, share, 1)
    margin = profile.contract_price - profile.cost
    earned = np.full(duration, margin) if margins is None else numbers("margins", margins)
    if len(earned) != duration:
        raise InputError(f"margins must hold {duration} values, one a period; got {len(earned)}")
    unprotected = [*profile.punishment, *[profile.collusive_profit] * duration]
    displaced = np.array(unprotected[:duration])
    later = powers(discount, duration + 1)[1:] @ (profile.volume * earned - displaced)
    at_once = profile.volume * margin - profile.deviation_profit
    return float(share * (at_once + later if check_bool("take_up", take_up) else later))


def sustainable(
    profile: Profile,
    discount: float,
    share: float = 0.0,
    duration: int = 0,
    *,
    take_up: bool = False,
) -> bool:
    """Whether the profile's undercut fails to pay: the incentive constraint S >= B.

    It is necessary for collusion, not sufficient, since another price may pay.
    `seller_constraints` tries them all.

    Args:
        profile: The seller's profits.
        discount: Its discount factor.
        share: The share of demand that the book commits; 0 for no book.
        duration: The periods for which the book lasts after the deviation.
        take_up: Count the book in the deviation's own period too, as the simulator does.
    """
    protection = protection_value(profile, share, duration, discount, take_up=take_up)
    return slack(profile, discount) >= protection


def enforcement_region(
    profile: Profile,
    discount: float,
    shares: Sequence[float],
    durations: Sequence[int],
    *,
    take_up: bool = False,
) -> pd.DataFrame:
    """Under which books the profile stays sustainable.

    Args:
        profile: The seller's profits.
        discount: Its discount factor.
        shares: The committed shares to try.
        durations: The periods after the deviation to try.
        take_up: Count the book in the deviation's own period too, as the simulator does.

    Returns:
        A row for each `share` and `duration`, with B as `protection_value`, and `sustainable`.
    """
    rows = []
    for share in check_list("shares", shares):
        for duration in check_list("durations", durations):
            protection = protection_value(profile, share, duration, discount, take_up=take_up)
            rows.append((share, duration, protection, slack(profile, discount) >= protection))
    return pd.DataFrame(rows, columns=["share", "duration", "protection_value", "sustainable"])


class Elimination(NamedTuple):
    """Over the profiles that hold with no book: sup S, inf B, and those that still hold with it.

    `eliminated` is the corollary's test, inf B > sup S. It is sufficient, not necessary.
    """

    greatest_slack: float
    least_protection: float
    eliminated: bool
    survivors: list[Profile]


def elimination(
    profiles: Sequence[Profile],
    share: float,
    duration: int,
    discount: float,
    *,
    take_up: bool = False,
) -> Elimination:
    """The paper's test that no collusive profile survives the book.

    Args:
        profiles: The candidates for collusion.
        share: The share of demand that the book commits.
        duration: The periods for which the book lasts after the deviation.
        discount: The sellers' discount factor.
        take_up: Count the book in the deviation's own period too, as the simulator does.

    Raises:
        NoSolution: If no profile is sustainable even with no book.
    """
    held = [each for each in check_list("profiles", profiles) if sustainable(each, discount)]
    if not held:
        raise NoSolution("none of these profiles is sustainable even with no book")
    greatest = max(slack(each, discount) for each in held)
    least = min(protection_value(each, share, duration, discount, take_up=take_up) for each in held)
    left = [each for each in held if sustainable(each, discount, share, duration, take_up=take_up)]
    return Elimination(greatest, least, least > greatest, left)


def critical_discount(
    profile: Profile, share: float = 0.0, duration: int = 0, *, take_up: bool = False
) -> float:
    """The discount factor above which the constraint holds: the root of F(delta) = S - B.

    Args:
        profile: The seller's profits.
        share: The share of demand that the book commits; 0 for no book.
        duration: The periods for which the book lasts after the deviation.
        take_up: Count the book in the deviation's own period too, as the simulator does.

    Raises:
        NoSolution: If F does not rise through zero exactly once between 0 and 1.
    """

    def room(discount: float) -> float:
        protection = protection_value(profile, share, duration, discount, take_up=take_up)
        return slack(profile, discount) - protection

    grid = np.linspace(0, 1, 201)
    holds = np.array([room(discount) >= 0 for discount in grid])
    changes = np.flatnonzero(holds[1:] != holds[:-1])
    if len(changes) == 0:
        verb = "holds" if holds[0] else "fails"
        raise NoSolution(f"no root: the constraint {verb} at every discount factor")
    if len(changes) > 1 or holds[0]:
        near = ", ".join(f"{grid[k]:.2f}" for k in changes)
        raise NoSolution(
            f"no critical value: patience is not what sustains it; F changes sign near {near}"
        )
    return float(brentq(room, grid[changes[0]], grid[changes[0] + 1], xtol=1e-13))


def _weights(expected_prices: Sequence[float], discount: float) -> tuple[np.ndarray, np.ndarray]:
    prices = numbers("expected_prices", expected_prices)
    if len(prices) == 0:
        raise InputError("expected_prices must hold a price for each period of the book; got none")
    return prices, powers(discount, len(prices))


def buyer_gain(
    expected_prices: Sequence[float], contract_price: float, share: float, discount: float
) -> float:
    """What a buyer saves by committing to the book: G = theta sum_s beta^s (E P_s - q).

    Args:
        expected_prices: E P_s, the spot price that it expects in each period of the book.
        contract_price: q, the book's frozen price.
        share: theta, the share of its demand that it commits.
        discount: beta, its discount factor.
    """
    prices, weights = _weights(expected_prices, discount)
    savings = prices - check_float("contract_price", contract_price)
    return float(check_float("share", share, 0, 1) * weights @ savings)


def buyer_threshold(expected_prices: Sequence[float], discount: float) -> float:
    """The highest contract price that a buyer accepts: the discounted mean spot price.

    Args:
        expected_prices: The spot price that it expects in each period of the book.
        discount: Its discount factor.
    """
    prices, weights = _weights(expected_prices, discount)
    return float(weights @ prices / weights.sum())


def indexed_margins(
    index: Sequence[float], costs: Sequence[float], pass_through: float, markup: float
) -> list[float]:
    """Each period's margin alpha X_s + eta - c_s, to pass to `protection_value` as `margins`.

    Args:
        index: X_s, the public index of input costs in each period.
        costs: c_s, the seller's own cost in each period.
        pass_through: alpha, how much of the index enters the contract price.
        markup: eta, which the contract adds on top.
    """
    indices, own = numbers("index", index), numbers("costs", costs)
    if len(indices) != len(own):
        raise InputError(f"index and costs need equal lengths; got {len(indices)} and {len(own)}")
    prices = check_float("pass_through", pass_through) * indices + check_float("markup", markup)
    return list((prices - own).tolist())


def indexed_qualifies(markup: float, reference_markup: float, minimum_cut: float) -> bool:
    """Whether an indexed offer wins the book: eta <= reference eta - kappa_eta.

    Args:
        markup: eta, the offer's markup over the index.
        reference_markup: The market's recent markup.
        minimum_cut: kappa_eta, how far below that an offer must be.
    """
    reference = check_float("reference_markup", reference_markup)
    ceiling = reference - check_float("minimum_cut", minimum_cut, 0)
    return check_float("markup", markup) <= ceiling + 1e-12
