"""The command `bertrand audit`."""

import dataclasses
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import tyro

from bertrand_env import InputError, Market, Seller, make_seller
from bertrand_env.files import check_writable
from bertrand_env.sellers import Exploring
from bertrand_env.settings import check_float
from bertrand_lab.cli.flags import MarketFlags, market_with
from bertrand_lab.cli.output import Command

TERMS = (
    "Regret is the profit a round that a seller would have gained by swapping its prices for "
    "better ones. Barring bad luck, it lies between `least regret` and `regret` plus `confidence`."
)
COLUMNS = ["seller", "last_greedy_price", "cost", "least_regret", "regret", "confidence", "rounds"]


@dataclass(frozen=True, kw_only=True)
class Audit(Command):
    """Try to certify sellers as not collusive: from a CSV transcript, or from fresh play."""

    transcript: tyro.conf.Positional[Path | None] = None
    """A log with price, demand and prob_<price> columns. Without one, sellers play."""
    encoding: str | None = None
    """The transcript's encoding, such as cp1252, if it is not Unicode."""
    cost: tuple[float, ...] = ()
    """The audited seller's cost, or its low and high end; by default the market's."""
    threshold: float = 0.1
    """The most regret that passes, in money a round."""
    alpha: float = 0.05
    """The significance level: the probability of a false verdict that is tolerated."""
    sellers: tuple[str, ...] | None = None
    """Who plays: one name or policy file for all seats, or one each; by default fictitious_play."""
    explore: float | None = None
    """Add this probability of a uniform price to each, so that a greedy seller can be audited."""
    rounds: int | None = None
    """Rounds to play; by default 5,000."""
    seed: int | None = None
    """For the sellers' draws; by default 1."""
    write: Path | None = None
    """Also write the play as a CSV transcript."""
    market: MarketFlags

    def run(self) -> None:
        import pandas as pd

        from bertrand_lab import audit

        market = market_with(self.market, Market().with_mechanism(None))
        if self.write:
            check_writable(self.write)
        if self.transcript:
            with warnings.catch_warnings(record=True, action="always", category=UserWarning) as got:
                logs = audit.read_transcripts(self.transcript, self.encoding)
            cautions = [*(str(warning.message) for warning in got), *self._about_the_flags()]
        else:
            names = ("fictitious_play",) if self.sellers is None else self.sellers
            names = names * market.n_sellers if len(names) == 1 else names
            rounds = 5000 if self.rounds is None else self.rounds
            seed = 1 if self.seed is None else self.seed
            logs = audit.record(self._make_sellers(names, market), rounds, market, seed)
            cautions = [
                f"seller_{i} ({name}) reports no probabilities and is not audited; add --explore."
                for i, name in enumerate(names)
                if f"seller_{i}" not in logs
            ]
        if self.write:
            audit.write_transcripts(self.write, logs)
        costs = {f"seller_{seat}": cost for seat, cost in enumerate(market.costs)}
        rows, findings = [], []
        for name, log in logs.items():
            cost = self.cost or costs.get(name, market.costs[0])
            verdict = audit.certify(log, cost, self.threshold, self.alpha, market)
            price = log.prices[log.probabilities[-1].argmax()]
            rows.append({"seller": name, "last_greedy_price": price, **dataclasses.asdict(verdict)})
            findings.append(verdict.finding(name))
            cautions += verdict.warnings
        if market.mechanism.name != "none":
            cautions.append(
                "Regret counts a round's sales at that round's price. Whatever the mechanism "
                "carries into later rounds is left out."
            )
        cautions = list(dict.fromkeys(cautions))
        self.show(
            {"sellers": rows, "warnings": cautions},
            *findings,
            pd.DataFrame(rows)[COLUMNS],
            TERMS,
            *(f"Warning: {caution}" for caution in cautions),
        )

    def _about_the_flags(self) -> Iterator[str]:
        """Yield a warning for each flag that a transcript ignores or lacks."""
        for flag in ("sellers", "explore", "rounds", "seed"):
            if getattr(self, flag) is not None:
                yield f"--{flag} is for fresh play, and has no effect on a transcript."
        if not self.cost:
            yield "No --cost was given, so the market's is assumed; the verdict depends on it."

    def _make_sellers(self, names: tuple[str, ...], market: Market) -> list[Seller]:
        """Return the sellers for fresh play, made to explore if that was asked for."""
        if self.encoding:
            raise InputError("--encoding is that of a transcript; name the file to read")
        sellers = [make_seller(name, market, seat) for seat, name in enumerate(names)]
        epsilon = check_float("explore", self.explore or 0, 0, 1)
        return [Exploring(seller, epsilon) for seller in sellers] if epsilon else sellers
