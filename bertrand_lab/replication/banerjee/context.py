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

DISCOUNTS = (0.9, DISCOUNT, 0.97, 0.99, 1.0)


def spread(studies: Mapping[str, Results]) -> pd.DataFrame:
    """How the runs' prices lie in each arm of the two main studies."""
    rows = []
    for name in published.MAIN:
        baseline, with_book = arms(studies[name], None)
        for arm, cell in {"baseline": baseline, "order book": with_book}.items():
            prices = studies[name].prices([cell])["price"]
            ours = mean_interval(prices)
            middle = {"mean": ours.mean, "median": ours.median, "sd": ours.sd}
            ends = {"lowest": prices.min(), "highest": prices.max()}
            rows.append({"study": name, "arm": arm, **middle, **ends, "seeds": ours.n})
    return pd.DataFrame(rows)


def by_case(results: Results) -> pd.DataFrame:
    """The forced deviations' differences with the paper's kind of interval, over cases."""
    table, rows = channel_table(results).set_index("measure"), []
    for part, (low, high) in published.CASE_INTERVALS.items():
        difference = published.FORCED_DEVIATION[part].difference
        theirs = {"difference": difference, "low": low, "high": high, "cases": published.CASES}
        rows.append({"measure": published.name_of(part), "source": "paper", **theirs})
        own = table.loc[part]
        ours = {"difference": own["difference"], "low": own["case_low"], "high": own["case_high"]}
        rows.append({"measure": "", "source": "ours", **ours, "cases": int(own["cases"])})
    return pd.DataFrame(rows)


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
    rows = [
        {"discount": "the paper's, unstated", "baseline": theirs.baseline}
        | {"low": math.nan, "high": math.nan}
        | {"order book": theirs.order_book, "difference": theirs.difference}
    ]
    for discount in DISCOUNTS:
        name = f"{discount:g}, our reading" if discount == DISCOUNT else f"{discount:g}"
        before, after = mean_interval(plain[discount]), booked[discount].mean()
        rows.append(
            {"discount": name, "baseline": before.mean, "low": before.low, "high": before.high}
            | {"order book": after, "difference": after - before.mean}
        )
    return pd.DataFrame(rows)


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
        rows.append(
            {"rounds": rounds, "source": "paper", "greedy_price": published.FICTITIOUS_PLAY_PRICE}
            | {"regret": theirs.regrets.get(seat, math.nan), "confidence": theirs.confidence}
            | {"certified": False}
        )
        log = _fictitious_play(rounds)[f"seller_{seat}"]
        ours, price = certify(log, cost=1.0), log.prices[log.probabilities[-1].argmax()]
        rows.append(
            {"rounds": rounds, "source": "ours", "greedy_price": price}
            | {"regret": ours.regret, "confidence": ours.confidence, "certified": ours.certified}
        )
    return pd.DataFrame(rows)
