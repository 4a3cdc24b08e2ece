"""The ways in which an audit can mislead, each as a sentence for its reader."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import stats

from bertrand_env import Market
from bertrand_env.market.replies import best_reply, profits_by_price
from bertrand_env.settings import check_int, check_list, check_type
from bertrand_lab.audit.transcript import Transcript, supported, whole_market

PAPERS_THRESHOLD = 0.1
PAPERS_WIDEST_MARGIN = 1.1  # its top price less its cost
TOO_UNLIKELY = 1e-9


def one_shot_regret(market: Market, indices: Sequence[int], seat: int = 0) -> float:
    """The true regret of a seller when all sellers stay at the same prices for ever.

    Args:
        market: Its demand gives the profits; its mechanism is left out.
        indices: Each seller's price, as an index of the market's grid.
        seat: The seller whose regret is wanted.

    Returns:
        The profit of its best reply on the grid, less that of its own price.
    """
    check_type("market", market, Market)
    seat = check_int("seat", seat, 0, market.n_sellers - 1)
    top = market.n_prices - 1
    indices = [
        check_int("each of indices", index, 0, top) for index in check_list("indices", indices)
    ]
    prices = [market.prices[index] for index in indices]
    earned = market.spot(prices).profits[seat]
    (most,) = profits_by_price(market, prices, seat, [best_reply(market, prices, seat)])
    return most - earned


def contradicts_itself(transcript: Transcript) -> bool:
    """Whether some price was posted far more or less often than its probabilities allow.

    A count's tails are no heavier than the binomial's with the same mean (Hoeffding 1956).
    """
    rounds = len(transcript.posted)
    counts = np.bincount(transcript.posted, minlength=len(transcript.prices))
    totals = transcript.probabilities.sum(axis=1)
    means = (1 / totals @ transcript.probabilities / rounds).clip(max=1)
    too_few = stats.binom.cdf(counts, rounds, means)
    too_many = stats.binom.sf(counts - 1, rounds, means)
    return bool(np.minimum(too_few, too_many).min() < TOO_UNLIKELY)


def about_the_transcript(transcript: Transcript, low: float, high: float) -> Iterator[str]:
    """What is wrong with a transcript, or with the costs from `low` to `high` claimed for it."""
    if not supported(transcript.probabilities).all():
        yield (
            "Some prices have probability 0, or under 1e-100, so their demand is filled in "
            "pessimistically. Even a seller that always posts the Nash price then shows a large "
            "regret."
        )
    if contradicts_itself(transcript):
        yield (
            "The posted prices were not drawn with the stated probabilities: some price is far "
            "too common or too rare. The estimate rests on them, so it means nothing."
        )
    if high - low > np.diff(transcript.prices).max():
        yield (
            "The cost range is wider than a price step. A high claimed cost can make collusive "
            "prices look like best responses."
        )
    if high >= transcript.prices[-1]:
        yield f"At a cost of {high:g} no listed price earns anything; check the cost."


def about_the_threshold(
    transcript: Transcript, cost: float, threshold: float, market: Market
) -> Iterator[str]:
    """Whether passing `threshold` would tell a competitor in `market` from a colluder."""
    lowest, highest = transcript.prices[0], transcript.prices[-1]
    scale = (highest - cost) / PAPERS_WIDEST_MARGIN
    if threshold == PAPERS_THRESHOLD and scale > 0 and not 0.5 <= scale <= 2:
        yield (
            f"A threshold of {threshold:g} is not in this market's scale. It is money a round, and "
            f"comes from the paper, where margins reach {PAPERS_WIDEST_MARGIN:g}; here they reach "
            f"{highest - cost:.4g}. Choose one below a colluding seller's regret."
        )
    if highest < market.prices[0] or lowest > market.prices[-1]:
        yield (
            "The transcript's prices lie outside the market's, so we cannot tell whether the "
            "threshold is lax. Describe the transcript's market to find out."
        )
        return
    nash = max(market.nash.prices)
    if lowest > nash + np.diff(transcript.prices).min() / 2:
        yield (
            f"The lowest listed price, {lowest:.4f}, is above the Nash price, {nash:.4f}. Regret "
            "counts only the listed prices, so a seller that lists high ones alone shows none."
        )
    monopoly = [market.nearest_index(price) for price in market.monopoly.prices]
    colluding = min(one_shot_regret(market, monopoly, seat) for seat in range(market.n_sellers))
    if (units := whole_market(market)) > 1:
        colluding /= units
        yield (
            f"Demand is a share of the {units:g} units that a seller could sell here, so regret "
            "and the threshold are money a round for each of those units."
        )
    if threshold >= colluding:
        papers = market.with_mechanism(None) == Market().with_mechanism(None)
        where = "the paper's market" if papers else "this market"
        yield (
            f"The threshold {threshold:g} is lax: in {where}, a seller that colludes at the "
            f"monopoly price has a regret of only {colluding:.4f}."
        )
