"""The collusive incentive constraint and what the order book does to it (the paper's section 3)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from bertrand_env import InputError
from bertrand_env.settings import instance, number, sequence, whole

MAX_PERIODS = 10_000


class NoSolution(InputError):
    """The theory has no answer here: no price qualifies, or no discount factor is critical."""


def numbers(name: str, values: Any) -> np.ndarray:
    return np.array([number(f"each of {name}", value) for value in sequence(name, values)])


def powers(discount: float, periods: int) -> np.ndarray:
    """delta^0, ..., delta^(periods - 1)"""
    return number("discount", discount, 0, 1) ** np.arange(periods)


@dataclass(frozen=True)
class Profile:
    """A candidate collusive profile, as one seller faces it.

    It earns pi^C, `collusive_profit`, unless it undercuts to q, `contract_price`. Then it earns
    pi^D, `deviation_profit`, once, then the `punishment` profits pi^P_s, and then pi^C again.
    """

    collusive_profit: float
    deviation_profit: float
    punishment: Sequence[float]
    contract_price: float
    cost: float

    def __post_init__(self) -> None:
        for name in ("collusive_profit", "deviation_profit", "contract_price", "cost"):
            number(name, getattr(self, name))
        object.__setattr__(
            self, "punishment", tuple(numbers("punishment", self.punishment).tolist())
        )


def continuation_loss(profile: Profile, discount: float) -> float:
    """delta (W^C - W^D) = delta sum_s delta^s (pi^C - pi^P_s)"""
    lost = instance("profile", profile, Profile).collusive_profit - np.array(profile.punishment)
    return float(powers(discount, len(lost) + 1)[1:] @ lost)


def slack(profile: Profile, discount: float) -> float:
    """S = delta (W^C - W^D) - (pi^D - pi^C). With no book, collusion needs S >= 0."""
    return continuation_loss(profile, discount) - (
        profile.deviation_profit - profile.collusive_profit
    )


def protected_profit(
    punishment_profit: float, contract_price: float, cost: float, share: float
) -> float:
    """(1 - lambda) pi^P + lambda (q - c)"""
    share, margin = (
        number("share", share, 0, 1),
        number("contract_price", contract_price) - number("cost", cost),
    )
    return (1 - share) * number("punishment_profit", punishment_profit) + share * margin


def protection_value(
    profile: Profile,
    share: float,
    duration: int,
    discount: float,
    *,
    expanded_share: float | None = None,
    margins: Sequence[float] | None = None,
) -> float:
    """B = delta lambda sum_{s < L} delta^s [(q - c) - pi^P_s], for L periods after the deviation.

    A book that outlasts the punishment displaces pi^C from then on. With demand expansion,
    `expanded_share` is m(q, lambda) >= lambda. For an indexed contract, `margins` replace q - c.
    """
    share, duration = number("share", share, 0, 1), whole("duration", duration, 0, MAX_PERIODS)
    if expanded_share is not None:
        share = number("expanded_share", expanded_share, share, 1)
    margin = np.full(duration, instance("profile", profile, Profile).contract_price - profile.cost)
    if margins is not None:
        margin = numbers("margins", margins)
        if len(margin) != duration:
            raise InputError(
                f"margins must hold {duration} values, one a period; got {len(margin)}"
            )
    displaced = np.array([*profile.punishment, *[profile.collusive_profit] * duration][:duration])
    return float(share * powers(discount, duration + 1)[1:] @ (margin - displaced))


def sustainable(profile: Profile, discount: float, share: float = 0.0, duration: int = 0) -> bool:
    """The incentive constraint S >= B. It is necessary for collusion, not sufficient."""
    return slack(profile, discount) >= protection_value(profile, share, duration, discount)


def enforcement_region(
    profile: Profile, discount: float, shares: Sequence[float], durations: Sequence[int]
) -> pd.DataFrame:
    """B for each share and duration, and whether the profile stays sustainable there."""
    rows = [
        (
            share,
            n,
            protection_value(profile, share, n, discount),
            sustainable(profile, discount, share, n),
        )
        for share in sequence("shares", shares)
        for n in sequence("durations", durations)
    ]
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
    profiles: Sequence[Profile], share: float, duration: int, discount: float
) -> Elimination:
    """The test that no collusive profile survives the book."""
    equilibria = [p for p in sequence("profiles", profiles) if sustainable(p, discount)]
    if not equilibria:
        raise NoSolution("none of these profiles is sustainable even with no book")
    greatest = max(slack(p, discount) for p in equilibria)
    least = min(protection_value(p, share, duration, discount) for p in equilibria)
    survivors = [p for p in equilibria if sustainable(p, discount, share, duration)]
    return Elimination(greatest, least, least > greatest, survivors)


def critical_discount(profile: Profile, share: float = 0.0, duration: int = 0) -> float:
    """The root of F(delta) = S - B in (0, 1), above which the constraint holds."""

    def f(discount: float) -> float:
        return slack(profile, discount) - protection_value(profile, share, duration, discount)

    grid = np.linspace(0, 1, 201)
    holds = np.array([f(discount) >= 0 for discount in grid])
    changes = np.flatnonzero(holds[1:] != holds[:-1])
    if len(changes) == 0:
        raise NoSolution(
            f"no root: the constraint {'holds' if holds[0] else 'fails'} at every discount factor"
        )
    if len(changes) > 1 or holds[0]:
        near = ", ".join(f"{grid[k]:.2f}" for k in changes)
        raise NoSolution(
            f"no critical value: patience is not what sustains it; F changes sign near {near}"
        )
    return float(brentq(f, grid[changes[0]], grid[changes[0] + 1], xtol=1e-13))
