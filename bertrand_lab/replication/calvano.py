"""Calvano, Calzolari, Denicolo and Pastorello (American Economic Review, 2020)."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Iterator

import numpy as np

from bertrand_env import Market, Policy
from bertrand_env.market.replies import best_reply
from bertrand_env.rules.strategic import HISTORY
from bertrand_lab.diagnostics import Lineup, long_run
from bertrand_lab.diagnostics.experiment import Experiment
from bertrand_lab.diagnostics.lineup import discounted
from bertrand_lab.diagnostics.long_runs import LongRun, first_periods, long_runs, profit_gain
from bertrand_lab.replication.paper import Paper, Runs
from bertrand_lab.replication.verdicts import (
    Claim,
    Published,
    judge_exact,
    judge_mean,
    judge_share,
    judge_spread,
)

RUNS = 1000
GAIN = Published(0.849, RUNS, rounding=0.0005)
SPREAD_OF_GAIN = Published(0.112, RUNS, rounding=0.0005)
CONSTANT_PRICES = Published(0.64, RUNS, rounding=0.005)
TWO_PERIOD_CYCLES = Published(0.24, RUNS, rounding=0.005)
CUTS_THAT_FAIL = Published(0.936, RUNS, rounding=0.0005)
RANDOM_PRICES = Published(0.5, rounding=0.05)
HORIZON = 300  # 0.95^300 is 2e-7


VARIANTS: dict[str, tuple[float, dict[str, object]]] = {
    "three sellers": (0.643, {"costs": [1.0, 1.0, 1.0]}),
    "linear demand, substitutability 0.5": (0.770, {"substitutability": 0.5}),
    "linear demand, substitutability 0.95": (0.854, {"substitutability": 0.95}),
    "demand shocks of 0.25": (0.695, {"demand_shocks": [-0.25, 0.0, 0.25]}),
    "Boltzmann exploration": (0.856, {"exploration": "boltzmann"}),
    "learning rates 0.15 and 0.05": (0.821, {"learning_rate": [0.15, 0.05]}),
    "memory of two periods": (0.574, {"memory": 2}),
}
"""Each variant's published profit gain, and the settings that pick out its cell."""


def expected_gain(market: Market, posted: np.ndarray) -> float:
    """The profit gain of these rows of price indices, with profits averaged over any shocks."""
    profiles, counts = np.unique(posted, axis=0, return_counts=True)
    prices = np.asarray(market.prices)[profiles]
    totals = [sum(market.spot(profile.tolist()).profits) for profile in prices]
    return profit_gain(market, float(np.average(totals, weights=counts)))


@functools.cache
def _benchmarks_with_shocks_seen(market: Market) -> tuple[float, float]:
    """The mean total Nash and monopoly profits of sellers who know each shock before they price."""
    known = [dataclasses.replace(market, demand_shocks=(shock,)) for shock in market.demand_shocks]
    nash = np.mean([sum(each.nash.profits) for each in known])
    monopoly = np.mean([sum(each.monopoly.profits) for each in known])
    return float(nash), float(monopoly)


def gain_with_shocks_seen(market: Market, gain: float) -> float:
    """The same profit as a `gain`, measured between the means of each shock's own benchmarks."""
    nash, monopoly = sum(market.nash.profits), sum(market.monopoly.profits)
    profit = nash + gain * (monopoly - nash)
    seen_nash, seen_monopoly = _benchmarks_with_shocks_seen(market)
    return (profit - seen_nash) / (seen_monopoly - seen_nash)


def random_price_gain(market: Market) -> float:
    """The expected profit gain of sellers who draw their prices uniformly from the grid."""
    every_profile = itertools.product(range(market.n_prices), repeat=market.n_sellers)
    return expected_gain(market, np.array(list(every_profile)))


def share_of_failed_cuts(lineup: Lineup, run: LongRun) -> float:
    """How often a one-period cut to the best response earns less than staying on the cycle.

    There is a case for each period of the cycle and each seller whose best response is a cut
    there. With no such case, the share is NaN.
    """
    starts, cuts, seats = [], [], []
    last_cycle = range(len(run.posted) - run.cycle_length, len(run.posted))
    for period, seat in itertools.product(last_cycle, lineup.seats):
        meant = run.posted[period]
        reply = best_reply(lineup.market, lineup.prices[meant].tolist(), seat)
        if reply < meant[seat]:
            starts.append(run.posted[period - HISTORY : period])
            cuts.append(reply)
            seats.append(seat)
    if not starts:
        return math.nan
    experiment = Experiment(lineup, starts, seats, HORIZON)
    gains = discounted(experiment.move(cuts).profits - experiment.control.profits)
    return float((gains < 0).mean())


def _gain(market: Market, run: LongRun) -> float:
    return expected_gain(market, run.posted[-(run.cycle_length or len(run.posted) // 2) :])


def _baseline_measures(policy: Policy) -> dict[str, float]:
    lineup = Lineup(policy)
    run = long_run(lineup)
    return {
        "gain": _gain(policy.market, run),
        "cycle_length": run.cycle_length,
        "failed_cuts": share_of_failed_cuts(lineup, run),
    }


def swap_two_prices(history: np.ndarray) -> np.ndarray:
    """Return a history with seller 2's latest price and seller 1's previous one exchanged.

    That is what the authors' code does to a state of two periods, when it saves the state by rows
    and loads it by columns.
    """
    swapped = history.copy()
    swapped[-1, 1], swapped[-2, 0] = history[-2, 0], history[-1, 1]
    return swapped


def _variant_measures(policy: Policy) -> dict[str, float]:
    return {"gain": gain_with_shocks_seen(policy.market, _gain(policy.market, long_run(policy)))}


def _memory_measures(policy: Policy) -> dict[str, float]:
    assert policy.last_history is not None
    lineup, start = Lineup(policy), swap_two_prices(policy.last_history)
    (swapped,) = long_runs(lineup, [start], first_periods(lineup))
    return _variant_measures(policy) | {"gain_if_swapped": _gain(policy.market, swapped)}


def claims(runs: Runs) -> Iterator[Claim]:
    """The baseline, the control of random prices, and each variant."""
    baseline = runs.measured("calvano", _baseline_measures)
    yield judge_mean("profit gain, baseline", GAIN, baseline["gain"])
    yield judge_spread("its standard deviation", SPREAD_OF_GAIN, baseline["gain"])
    yield judge_share("share with constant prices", CONSTANT_PRICES, baseline["cycle_length"] == 1)
    yield judge_share(
        "share in two-period cycles", TWO_PERIOD_CYCLES, baseline["cycle_length"] == 2
    )
    if len(failed := baseline["failed_cuts"].dropna()):
        yield judge_mean("share of cuts that fail to pay", CUTS_THAT_FAIL, failed)
    random = random_price_gain(runs.studies["calvano"].stored.market("baseline"))
    yield judge_exact("profit gain of random prices (exact)", RANDOM_PRICES, random)
    for name, (gain, settings) in VARIANTS.items():
        measure = _memory_measures if "memory" in settings else _variant_measures
        ours = runs.measured("calvano_variants", measure, **settings)
        theirs = Published(gain, RUNS, rounding=0.0005)
        yield judge_mean(f"profit gain, {name}", theirs, ours["gain"])
        if "memory" in settings:
            swapped = judge_mean("the same, from their start", theirs, ours["gain_if_swapped"])
            yield swapped.uncounted("it explains the row above")


PAPER = Paper(
    title="Calvano, Calzolari, Denicolò and Pastorello (2020)",
    finding=(
        "Q-learners who see last period's prices learn supracompetitive prices, and to punish a "
        "cut. The measure is the profit gain, which is 0 at the Nash profit and 1 at the monopoly "
        "profit. Uniformly random prices score well above 0 on the same grid, so a gain alone does "
        "not show collusion."
    ),
    source=(
        "The baseline's figures are the published ones, and the variants' are from the authors' "
        "replication package, with 1,000 runs each. The figure for random prices, about 0.5, is "
        "from den Boer, Meylahn and Schinkel."
    ),
    readings=(
        "The gain is that of the cycle into which greedy play settles, from where training ended.",
        "Under demand shocks it uses expected profits. The benchmarks are the means of each "
        "shock's own Nash and monopoly profits, 0.2183 and 0.3397, as in the authors' code.",
        "With a memory of two periods our gain is higher than theirs, and a slip in their "
        "evaluation accounts for that. It saves the last state of training by rows and loads it "
        "by columns, which exchanges seller 2's latest price with seller 1's previous one. So play "
        "starts off the cycle that was learned. We found this by reading their code, and have not "
        'run it. The row "from their start" makes the same exchange in our runs. The row above it '
        "is our figure.",
        "A cut is a move, for one period, to the one-period best response. It fails if it lowers "
        "the seller's profit, discounted at 0.95. We try each seller at each point of the cycle "
        "where that response is a cut, and average within a run first. A run with no such point "
        "is left out of that row.",
        "The gain of random prices is a mean over all pairs of prices, so it needs no runs.",
    ),
    studies=("calvano", "calvano_variants"),
    claims=claims,
)
