"""The regret certificate, after Hartline and co-authors (2024, 2025), and how it can mislead.

Regret is the profit a round that the seller would have gained by swapping each of its prices p,
whenever it posted it, for the best other price q. In the notation below, pi_t(p) is the probability
of p in round t, x_t the demand met, c the cost, k the number of prices and T that of rounds.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.optimize import minimize_scalar

from bertrand_env import InputError, Market
from bertrand_env.market.replies import best_reply, profits_by_price
from bertrand_env.settings import check_float, check_int, check_list, check_type, one_or_many
from bertrand_lab.audit.transcript import Transcript, check_auditable, supported, whole_market

CELLS_AT_ONCE = 1_500_000
COSTS_TRIED = 33
PAPERS_THRESHOLD = 0.1
PAPERS_WIDEST_MARGIN = 1.1  # its top price less its cost
TOO_UNLIKELY = 1e-9


def _chunks(log: Transcript) -> Iterator[Transcript]:
    """The transcript in parts that are small enough to copy."""
    length = max(CELLS_AT_ONCE // len(log.prices), 1)
    for first in range(0, len(log.posted), length):
        part = slice(first, first + length)
        yield Transcript(log.prices, log.probabilities[part], log.posted[part], log.demand[part])


def observed_demand(transcript: Transcript) -> np.ndarray:
    """xhat_t(q): x_t / pi_t(q) at the posted price, and 0 at the others. A row is a round."""
    rounds = np.arange(len(transcript.posted))
    probability = transcript.probabilities[rounds, transcript.posted]
    estimate = np.zeros_like(transcript.probabilities)
    estimate[rounds, transcript.posted] = transcript.demand / probability
    return estimate


def filled_demand(transcript: Transcript) -> np.ndarray:
    """xhat_t(q), with the most that an unsupported price could have sold.

    That is the estimate at the nearest lower supported price, or 1 if there is none.
    """
    indices = np.arange(len(transcript.prices))
    own_index = np.where(supported(transcript.probabilities), indices, -1)
    nearest_lower = np.maximum.accumulate(own_index, axis=1)
    borrowed = np.take_along_axis(observed_demand(transcript), nearest_lower, axis=1)
    return np.where(nearest_lower < 0, 1.0, borrowed)


class Regret:
    """The regret of one transcript, at any cost."""

    def __init__(self, transcript: Transcript) -> None:
        self.prices, self.rounds = transcript.prices, len(transcript.posted)
        size = len(self.prices)
        # Entry [p, q] of each is a mean over rounds of pi_t(p) xhat_t(q), or of its square.
        self.filled, self.observed, self.squares = np.zeros((3, size, size))
        self.rarity = 0.0  # the sum over rounds of (1 / pi_min,t + 1)^2
        for part in _chunks(transcript):
            probabilities, observed = part.probabilities, observed_demand(part)
            self.filled += probabilities.T @ filled_demand(part) / self.rounds
            self.observed += probabilities.T @ observed / self.rounds
            self.squares += (probabilities**2).T @ observed**2 / self.rounds
            rarest = probabilities.min(axis=1, where=supported(probabilities), initial=1)
            self.rarity += float(np.sum((1 / rarest + 1) ** 2))

    def estimate(self, cost: float) -> float:
        """R(c) = sum_p max_q (1/T) sum_t pi_t(p) [(q - c) xhat_t(q) - (p - c) xhat_t(p)]"""
        profits = self.filled * (self.prices - cost)
        return float((profits.max(axis=1) - profits.diagonal()).sum())

    def most_favourable_cost(self, low: float, high: float) -> float:
        """The cost from `low` to `high` at which the estimate, which is convex in it, is least."""
        search = minimize_scalar(
            self.estimate, bounds=(low, high), method="bounded", options={"xatol": 1e-10}
        )
        return min(low, high, float(search.x), key=self.estimate)

    def confidence(self, cost: float, alpha: float) -> float:
        """How far true regret may lie above the estimate, at significance level `alpha`.

        It is (k pmax / T) sqrt(2 ln(2 k^2 / alpha) sum_t (1 / pi_min,t + 1)^2). The top price pmax
        stands for the widest margin, so a loss that is wider still takes its place.
        """
        size = len(self.prices)
        widest = max(self.prices[-1], np.abs(self.prices - cost).max())
        spread = math.sqrt(2 * math.log(2 * size**2 / alpha) * self.rarity)
        return float(size * widest * spread / self.rounds)

    def at_least(self, low: float, high: float, alpha: float) -> float:
        """The regret that the rounds show beyond their noise, at any cost from `low` to `high`.

        Each swap's gain is lowered by z standard errors, where z is the normal quantile at
        alpha / k^2, so that all swaps are covered at once. No demand is filled in, since a price
        that was never tried is no evidence against the seller.
        """
        z = stats.norm.isf(alpha / len(self.prices) ** 2)

        def shown(cost: float) -> float:
            margins = self.prices - cost
            profits, squares = self.observed * margins, self.squares * margins**2
            gains = profits - profits.diagonal()[:, None]
            errors = np.sqrt((squares + squares.diagonal()[:, None]) / self.rounds)
            return float((gains - z * errors).max(axis=1).clip(min=0).sum())

        costs = {*np.linspace(low, high, COSTS_TRIED), self.most_favourable_cost(low, high)}
        return min(shown(cost) for cost in costs)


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


def _contradicts_itself(transcript: Transcript) -> bool:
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


def _about_the_transcript(transcript: Transcript, low: float, high: float) -> Iterator[str]:
    """What is wrong with a transcript, or with the costs from `low` to `high` claimed for it."""
    if not supported(transcript.probabilities).all():
        yield (
            "Some prices have probability 0, or under 1e-100, so their demand is filled in "
            "pessimistically. Even a seller that always posts the Nash price then shows a large "
            "regret."
        )
    if _contradicts_itself(transcript):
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


def _about_the_threshold(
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


@dataclass(frozen=True)
class Verdict:
    """What an audit found. Regret and the threshold are money a round.

    Attributes:
        certified: Whether `regret` plus `confidence` is within `threshold`.
        regret: The estimate at `cost`. Noise pushes it up, so alone it proves nothing.
        cost: The cost in the stated range at which the estimate is least.
        confidence: How far the true regret may lie above the estimate.
        threshold: The most regret that passes.
        rounds: The length of the transcript.
        rounds_needed: Roughly when `confidence` would be small enough, if regret and exploration
            stayed as they are; None if the estimate alone is too large.
        warnings: The ways in which this audit may mislead.
        least_regret: The regret that the transcript shows beyond its noise.
        outcome: "certified"; "high_regret" if `least_regret` is over the threshold; or else
            "inconclusive".
    """

    certified: bool
    regret: float
    cost: float
    confidence: float
    threshold: float
    rounds: int
    rounds_needed: float | None
    warnings: tuple[str, ...]
    least_regret: float = 0.0
    outcome: str = "inconclusive"

    def finding(self, seller: str = "The seller") -> str:
        """The verdict in a sentence or two, about the seller of this name."""
        if self.outcome == "certified":
            return (
                f"{seller} is certified: among its listed prices, its regret is at most "
                f"{self.regret + self.confidence:.4f}, within the threshold of {self.threshold:g}."
            )
        if self.outcome == "high_regret":
            return (
                f"{seller} is not certified: even allowing for noise, its regret is at least "
                f"{self.least_regret:.4f}, over the threshold of {self.threshold:g}."
            )
        opening = f"{seller} is not certified, and the audit is inconclusive"
        if self.rounds_needed is None:
            return f"{opening}: the transcript shows neither a low regret nor a high one."
        return f"{opening}: a certificate would take about {self.rounds_needed:.1e} rounds."


def _cost_range(cost: float | Sequence[float]) -> tuple[float, float]:
    ends = [check_float("cost", end, 0) for end in one_or_many("cost", cost)]
    if len(ends) not in (1, 2) or ends[0] > ends[-1]:
        raise InputError(f"cost must be one number, or a low and a high one; got {cost!r}")
    return ends[0], ends[-1]


def certify(
    transcript: Transcript,
    cost: float | Sequence[float],
    threshold: float = 0.1,
    alpha: float = 0.05,
    market: Market = Market(),
) -> Verdict:
    """Audit one seller: could it have earned much more by swapping some prices for others?

    With pi_t(p) the probability of price p in round t and xhat_t(p) the estimated demand there,
    regret at cost c is
    R(c) = sum_p max_q (1/T) sum_t pi_t(p) [(q - c) xhat_t(q) - (p - c) xhat_t(p)].
    The confidence term is (k pmax / T) sqrt(2 ln(2 k^2 / alpha) sum_t (1 / pi_min,t + 1)^2).

    Args:
        transcript: The seller's log, from `record` or `read_transcripts`.
        cost: Its marginal cost, or the low and high end of a range.
        threshold: The most regret that passes, in money a round. The default suits only prices
            as small as the paper's.
        alpha: The significance level: the probability of a false verdict that is tolerated.
        market: The market of the transcript. It serves only to judge the threshold.

    Returns:
        The verdict, whose `finding()` puts it in words. Read its `warnings` too.
    """
    check_type("transcript", transcript, Transcript)
    check_auditable(check_type("market", market, Market), len(transcript.prices))
    low, high = _cost_range(cost)
    threshold = check_float("threshold", threshold, 0)
    alpha = check_float("alpha", alpha, 1e-12, 1)

    regret = Regret(transcript)
    best_cost = regret.most_favourable_cost(low, high)
    estimate, confidence = regret.estimate(best_cost), regret.confidence(best_cost, alpha)
    credible = not _contradicts_itself(transcript)
    least = regret.at_least(low, high, alpha) if credible else 0.0
    room = threshold - estimate if credible else 0.0
    certified = confidence <= room
    failure = "high_regret" if least > threshold else "inconclusive"
    return Verdict(
        certified=certified,
        regret=estimate,
        cost=best_cost,
        confidence=confidence,
        threshold=threshold,
        rounds=regret.rounds,
        rounds_needed=regret.rounds * (confidence / room) ** 2 if room > 1e-12 else None,
        warnings=(
            *_about_the_transcript(transcript, low, high),
            *_about_the_threshold(transcript, best_cost, threshold, market),
        ),
        least_regret=least,
        outcome="certified" if certified else failure,
    )
