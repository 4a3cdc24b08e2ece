"""All diagnostics of one lineup at once."""

import logging
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bertrand_env import Market
from bertrand_lab.diagnostics.best_response import exact_best_responses
from bertrand_lab.diagnostics.decision_problem import TooManyStates
from bertrand_lab.diagnostics.lineup import Lineup, Sellers
from bertrand_lab.diagnostics.long_runs import (
    Cycle,
    cycle_of,
    high_starts,
    long_run,
    rollout,
)
from bertrand_lab.diagnostics.search import FEW_PRICES, best_deviations
from bertrand_lab.diagnostics.shocks import (
    forced_deviations,
    held_periods,
    held_shocks,
    impulse_responses,
)
from bertrand_lab.diagnostics.strategy import cut_advantage
from bertrand_lab.diagnostics.warnings import diagnosis_warnings, start_recording

log = logging.getLogger("bertrand")

DEVIATION_PARTS = ("period0", "continuation_loss", "net_deviation_value", "take_up")
SHOCK_NAMES = {-3: "held_drop_3", -2: "held_drop_2", 2: "held_rise_2", 3: "held_rise_3"}


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """Every diagnostic of one set of sellers.

    `summary` holds the headline numbers, NaN where one does not apply, and `warnings` says in
    words where one of them may mislead. Each other field is what the function of its name returns.
    """

    summary: dict[str, float]
    rollout: pd.DataFrame
    held_shocks: pd.DataFrame
    forced_deviations: pd.DataFrame
    high_starts: pd.DataFrame
    impulse_responses: pd.DataFrame
    best_deviations: pd.DataFrame
    cycle: Cycle
    warnings: tuple[str, ...] = ()


def headline(path: pd.DataFrame) -> dict[str, float]:
    """The means of a rollout, with profit as a mean over the sellers."""
    profits = [column for column in path if column.startswith("profit_")]
    return {
        "price": float(path["price"].to_numpy().mean()),
        "consumer_surplus": float(path["consumer_surplus"].to_numpy().mean()),
        "profit": float(path[profits].to_numpy().mean()),
        "book_active_share": float(path["book_active"].to_numpy().mean()),
        "took_up_book_share": float(path["took_up_book"].to_numpy().mean()),
    }


def _by_seat(lineup: Lineup, path: pd.DataFrame) -> dict[str, float]:
    """Each seller's mean posted price and profit in a rollout."""
    columns = [f"{measure}_{seat}" for seat in lineup.seats for measure in ("price", "profit")]
    return {column: path[column].to_numpy().mean() for column in columns}


def _periods_to_answer(market: Market) -> int:
    """Return how long after a seller's first turn all its rivals have had a turn."""
    return market.n_sellers - 1 if market.alternating else max(market.turn_lengths)


def _answers(lineup: Lineup, held: pd.DataFrame, impulse: pd.DataFrame) -> dict[str, float]:
    """The last response to each held shock, and the first to one cut and one rise."""
    last = held[held["period"] == held_periods(lineup) - 1].set_index("shock")["response"]
    first = impulse[impulse["period"] == _periods_to_answer(lineup.market)].set_index("move")[
        "rival"
    ]
    responses = {name: last[shock] for shock, name in SHOCK_NAMES.items()}
    return responses | {"answer_to_cut": first["-3"], "answer_to_rise": first["+3"]}


def _exact_gain(lineup: Lineup) -> float:
    try:
        return float(exact_best_responses(lineup)["gain"].max())
    except TooManyStates:
        return np.nan


def diagnosis_of(lineup: Lineup, deviation_periods: int | None = None) -> Diagnosis:
    """What `diagnose` returns, with its warnings kept in the result and not logged."""
    if deviation_periods is None:
        deviation_periods = 2 if lineup.market.n_prices <= FEW_PRICES else 1
    start_recording(lineup)
    best = best_deviations(lineup, deviation_periods)
    path = rollout(lineup)
    held = held_shocks(lineup, periods=max(15, held_periods(lineup)))
    forced = forced_deviations(lineup)
    high = high_starts(lineup)
    impulse = impulse_responses(lineup, periods=max(25, held_periods(lineup)))
    run = long_run(lineup)
    advantage, cut_share = cut_advantage(lineup)
    summary = {
        **headline(path),
        "neutral_start_price": rollout(lineup, "neutral")["price"].mean(),
        "high_start_price": high["price"].mean(),
        **{part: forced[part].mean() for part in DEVIATION_PARTS},
        "cut_advantage": advantage,
        "greedy_cut_share": cut_share,
        **_answers(lineup, held, impulse),
        "best_deviation_gain": best["gain"].max(),
        "best_response_gain": _exact_gain(lineup),
        "cycle_length": run.cycle_length or np.nan,
        "profit_gain": run.profit_gain,
        "long_run_price": run.price,
        **_by_seat(lineup, path),
    }
    return Diagnosis(
        summary={name: float(value) for name, value in summary.items()},
        rollout=path,
        held_shocks=held,
        forced_deviations=forced,
        high_starts=high,
        impulse_responses=impulse,
        best_deviations=best,
        cycle=cycle_of(lineup, run),
        warnings=diagnosis_warnings(summary["price"], run, lineup),
    )


def diagnose(
    sellers: Sellers,
    market: Market | None = None,
    seed: int = 0,
    deviation_periods: int | None = None,
) -> Diagnosis:
    """Run every diagnostic on one set of sellers, and log any warning about the result.

    Args:
        sellers: A policy or its file, a `Lineup`, a list with a seller for each seat, or one
            seller, which plays copies of itself.
        market: Where they play; by default where they were trained, or else the paper's market.
        seed: For ties and stochastic sellers. The default, 0, stands for a policy's own seed.
        deviation_periods: How far the search for a better deviation looks ahead: by default 2
            periods, or 1 on a grid of over 60 prices.

    Returns:
        The headline numbers in `summary`, and each instrument's table.
    """
    found = diagnosis_of(Lineup(sellers, market, seed), deviation_periods)
    for warning in found.warnings:
        log.warning("%s", warning)
    return found
