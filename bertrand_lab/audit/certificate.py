"""The regret certificate, after Hartline and co-authors (2024, 2025)."""

from collections.abc import Sequence
from dataclasses import dataclass

from bertrand_env import InputError, Market
from bertrand_env.settings import check_float, check_type, one_or_many
from bertrand_lab.audit import cautions
from bertrand_lab.audit.regret import Regret
from bertrand_lab.audit.transcript import Transcript, check_auditable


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
    credible = not cautions.contradicts_itself(transcript)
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
            *cautions.about_the_transcript(transcript, low, high),
            *cautions.about_the_threshold(transcript, best_cost, threshold, market),
        ),
        least_regret=least,
        outcome="certified" if certified else failure,
    )
