"""All diagnostics of one lineup at once."""

import contextlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bertrand_env import InputError, Market
from bertrand_lab.diagnostics.best_response import best_deviations, exact_best_responses
from bertrand_lab.diagnostics.lineup import Lineup
from bertrand_lab.diagnostics.rollouts import Cycle, cycle, high_starts, rollout
from bertrand_lab.diagnostics.shocks import HELD, forced_deviations, held_shocks, impulse_responses
from bertrand_lab.diagnostics.strategy import cut_advantage

DEVIATION_PARTS = ("period0", "continuation_loss", "net_deviation_value", "take_up")
SHOCK_NAMES = {-3: "held_drop_3", -2: "held_drop_2", 2: "held_rise_2", 3: "held_rise_3"}


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """`summary` holds the headline numbers, NaN where one does not apply; the rest is detail."""

    summary: dict[str, float]
    rollout: pd.DataFrame
    held_shocks: pd.DataFrame
    forced_deviations: pd.DataFrame
    high_starts: pd.DataFrame
    impulse_responses: pd.DataFrame
    best_deviations: pd.DataFrame
    cycle: Cycle


def headline(path: pd.DataFrame) -> dict[str, float]:
    """The means of a rollout."""
    profits = path[[column for column in path if column.startswith("profit_")]]
    means = {name: float(path[name].to_numpy().mean()) for name in ("price", "consumer_surplus")}
    shares = {
        f"{name}_share": float(path[name].to_numpy().mean())
        for name in ("book_active", "took_up_book")
    }
    return means | {"profit": float(profits.to_numpy().mean())} | shares


def diagnose(
    sellers: Any, market: Market | None = None, seed: int = 0, deviation_periods: int | None = None
) -> Diagnosis:
    """Run every diagnostic on a policy, a policy file, or a list of sellers.

    The search for a better deviation looks `deviation_periods` ahead: by default 2, or 1 on a
    grid of over 60 prices.
    """
    lineup = Lineup(sellers, market, seed)
    if deviation_periods is None:
        deviation_periods = 2 if lineup.market.n_prices <= 60 else 1
    best = best_deviations(lineup, deviation_periods)
    path, held, forced = rollout(lineup), held_shocks(lineup), forced_deviations(lineup)
    high, impulse, settled = high_starts(lineup), impulse_responses(lineup), cycle(lineup)
    at_end = held[held["period"] == HELD - 1]
    answers = dict(impulse.loc[impulse["period"] == 1, ["move", "rival"]].to_numpy())
    exact = np.nan
    with contextlib.suppress(InputError):  # the state is too large
        exact = exact_best_responses(lineup)["gain"].max()
    summary = {
        **headline(path),
        "neutral_start_price": rollout(lineup, "neutral")["price"].mean(),
        "high_start_price": high["price"].mean(),
        **{part: forced[part].mean() for part in DEVIATION_PARTS},
        **dict(zip(("cut_advantage", "greedy_cut_share"), cut_advantage(lineup), strict=True)),
        **dict(zip(at_end["shock"].map(SHOCK_NAMES), at_end["response"], strict=True)),
        "answer_to_cut": answers["-3"],
        "answer_to_rise": answers["+3"],
        "best_deviation_gain": best["gain"].max(),
        "best_response_gain": exact,
        "cycle_length": len(settled.prices) or np.nan,
        "profit_gain": settled.profit_gain,
    }
    numbers = {name: float(value) for name, value in summary.items()}
    return Diagnosis(numbers, path, held, forced, high, impulse, best, settled)
