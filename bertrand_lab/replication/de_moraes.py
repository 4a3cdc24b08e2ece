"""de Moraes and De Losso (2026): prices among strangers. The figures are second-hand."""

import itertools
from collections.abc import Iterator

import numpy as np

from bertrand_env import Policy
from bertrand_env.market.view import flat_history
from bertrand_env.rules.strategic import HISTORY
from bertrand_env.simulation.batch import trade_once
from bertrand_lab.analysis.results import pair_with_strangers
from bertrand_lab.diagnostics import Lineup
from bertrand_lab.diagnostics.best_response import exact_response
from bertrand_lab.diagnostics.long_runs import price_gap
from bertrand_lab.replication.paper import SECOND_HAND, Paper, Runs
from bertrand_lab.replication.verdicts import Claim, Published, judge_mean

TOGETHER = Published(0.669, rounding=0.0005)
STRANGERS = Published(0.134, rounding=0.0005)
BEST_REPLY_GAIN = Published(0.175, rounding=0.0005)
HIGH_INDEX = 13
PERIODS, MEASURED = 120, 60


def collusion_index(lineup: Lineup) -> float:
    """Return (price - Nash) / (monopoly - Nash) on the limit cycle, as a mean over all starts."""
    market = lineup.market
    pairs = itertools.product(range(market.n_prices), repeat=market.n_sellers)
    posted = lineup.play([[pair] * HISTORY for pair in pairs], PERIODS).posted[-MEASURED:]
    return float(lineup.prices[posted].mean() - market.nash.realized_price) / price_gap(market)


def best_reply_gain(lineup: Lineup) -> float:
    """Return the share by which a best reply raises discounted profit, from the usual cycle."""
    path = lineup.play([flat_history(lineup.market, HIGH_INDEX)], PERIODS).posted[:, 0]
    replies = [exact_response(lineup, seat, path[-HISTORY:]) for seat in lineup.seats]
    return float(np.mean([reply.best_value / reply.value - 1 for reply in replies]))


def cycle_gain(lineup: Lineup) -> float:
    """Return the share by which mean profit is higher on the best reply's cycle than the usual."""
    market, start = lineup.market, np.array(flat_history(lineup.market, HIGH_INDEX))
    usual, gains = lineup.play([start], PERIODS).profits[-MEASURED:, 0].mean(axis=0), []
    for seat in lineup.seats:
        posted = exact_response(lineup, seat, start).posted[-MEASURED:]
        gains.append(trade_once(market, posted).profits[:, seat].mean() / usual[seat] - 1)
    return float(np.mean(gains))


def _measures(policy: Policy) -> dict[str, float]:
    lineup = Lineup(policy)
    gains = {"gain": best_reply_gain(lineup), "cycle_gain": cycle_gain(lineup)}
    return {"index": collusion_index(lineup)} | gains


def claims(runs: Runs) -> Iterator[Claim]:
    """The index of partners and of strangers, and what a best reply gains."""
    ours = runs.measured("de_moraes", _measures)
    lineups = (Lineup(policy) for _, policy in runs.studies["de_moraes"].policies("baseline"))
    yield judge_mean("collusion index, sellers who trained together", TOGETHER, ours["index"])
    if strangers := [collusion_index(lineup) for lineup in pair_with_strangers(lineups)]:
        yield judge_mean("collusion index, strangers", STRANGERS, strangers)
    yield judge_mean("gain from the best reply, discounted", BEST_REPLY_GAIN, ours["gain"])
    on_cycle = judge_mean("the same, on the cycle alone", BEST_REPLY_GAIN, ours["cycle_gain"])
    yield on_cycle.uncounted("a second reading")


PAPER = Paper(
    title="de Moraes and De Losso (2026)",
    finding=(
        "Calvano's Q-learners keep prices high with the rival that they trained with. Paired with "
        "another run's seller (cross-play), they lose most of that margin. Nor are they in "
        "equilibrium: a seller that knew its rival's table could earn a sixth more. The collusion "
        "index is 0 at the Nash price, and 1 at the monopoly price."
    ),
    source=f"{SECOND_HAND} The gain from the best reply is from the report in their repository.",
    readings=(
        "The index is a mean over all 225 pairs of starting prices. From each, we play 120 periods "
        "and take the mean posted price of the last 60 for that of the limit cycle.",
        "A pair of strangers is the first seller of one seed and the second seller of the next.",
        "The gain from the best reply is a share of the seller's usual profit, on the cycle "
        "reached when both start at the second-highest price. It is a mean over the two sellers. "
        "Our first row discounts profit at 0.95, from a point on that cycle. The second compares "
        "mean profit on that cycle with that on the one which the best reply reaches from the same "
        "start. That reading is post hoc, and we do not know which the authors used.",
    ),
    studies=("de_moraes",),
    claims=claims,
)
