"""The tables of the replication that inform a reader but pass no verdict."""

import functools
import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from bertrand_lab.analysis.results import Results
from bertrand_lab.analysis.summaries import arms, channel_table
from bertrand_lab.audit import Transcript, certify, record
from bertrand_lab.diagnostics import rollout
from bertrand_lab.diagnostics.lineup import DISCOUNT, Lineup
from bertrand_lab.diagnostics.shocks import HORIZON, deviation_paths
from bertrand_lab.replication.banerjee import published
from bertrand_lab.statistics import mean_interval

SPREAD = ["mean", "median", "std", "min", "max"]
DISCOUNTS = (0.9, DISCOUNT, 0.97, 0.99, 1.0)


def spread(studies: Mapping[str, Results]) -> pd.DataFrame:
    """How the runs' prices lie in each arm of the two main studies."""
    rows = []
    for name in published.MAIN:
        for arm, cell in zip(("baseline", "order book"), arms(studies[name], None), strict=True):
            prices = studies[name].prices([cell])["price"]
            rows.append((name, arm, *prices.agg(SPREAD), len(prices)))
    columns = ["study", "arm", "mean", "median", "sd", "lowest", "highest", "seeds"]
    return pd.DataFrame(rows, columns=columns)


def by_case(results: Results) -> pd.DataFrame:
    """The forced deviations' differences with the paper's kind of interval, over cases."""
    table, rows = channel_table(results).set_index("measure"), list[tuple[object, ...]]()
    for part, (low, high) in published.CASE_INTERVALS.items():
        difference = published.FORCED_DEVIATION[part].difference
        rows.append((published.name_of(part), "paper", difference, low, high, published.CASES))
        ours = table.loc[part, ["difference", "case_low", "case_high", "cases"]]
        rows.append(("", "ours", *ours))
    columns = ["measure", "source", "difference", "low", "high", "cases"]
    return pd.DataFrame(rows, columns=columns).astype({"cases": int})


def _losses(results: Results, cell: str) -> pd.DataFrame:
    """Each seed's continuation loss, with a column for each discount."""
    weights = np.array(DISCOUNTS) ** np.arange(1, HORIZON)[:, None]
    losses = {}
    for seed, policy in results.policies(cell):
        _, hold, cut = deviation_paths(Lineup(policy), None)
        losses[seed] = (hold - cut)[1:].mean(axis=1) @ weights
    return pd.DataFrame.from_dict(losses, orient="index", columns=list(DISCOUNTS))


def by_discount(results: Results) -> pd.DataFrame:
    """The continuation loss under each discount that the paper might have used."""
    baseline, with_book = arms(results, None)
    plain, booked = _losses(results, baseline).align(_losses(results, with_book), join="inner")
    theirs = published.FORCED_DEVIATION["continuation_loss"]
    rows = [("the paper's, unstated", theirs.baseline, math.nan, math.nan, *theirs[1:])]
    for discount in DISCOUNTS:
        name = f"{discount:g}, our reading" if discount == DISCOUNT else f"{discount:g}"
        before, after = mean_interval(plain[discount]), booked[discount].mean()
        rows.append((name, before.mean, before.low, before.high, after, after - before.mean))
    columns = ["discount", "baseline", "low", "high", "order book", "difference"]
    return pd.DataFrame(rows, columns=columns)


def replayed_without_the_book(results: Results) -> pd.Series:
    """Each seed's price when the sellers that were trained with the book play without it.

    They never see the book, so they post the same prices. Only what buyers pay changes.
    """
    _, with_book = arms(results, None)
    prices = {}
    for seed, policy in results.policies(with_book):
        path = rollout(Lineup(policy, policy.market.with_mechanism(None)))
        prices[seed] = path["price"].mean()
    return pd.Series(prices)


@functools.cache
def _fictitious_play(rounds: int) -> dict[str, Transcript]:
    return record(rounds=rounds)


def audit(seat: int) -> pd.DataFrame:
    """The regret certificate of one of two fictitious players. The paper omits one figure."""
    rows = []
    for rounds, theirs in published.AUDIT.items():
        price, regret = published.FICTITIOUS_PLAY_PRICE, theirs.regrets.get(seat, math.nan)
        rows.append((rounds, "paper", price, regret, theirs.confidence, False))
        log = _fictitious_play(rounds)[f"seller_{seat}"]
        ours, price = certify(log, cost=1.0), log.prices[log.probabilities[-1].argmax()]
        rows.append((rounds, "ours", price, ours.regret, ours.confidence, ours.certified))
    columns = ["rounds", "source", "greedy_price", "regret", "confidence", "certified"]
    return pd.DataFrame(rows, columns=columns)
