"""The commands that need no training: theory and audit."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tyro

from bertrand_env import InputError, Market, load_policy, make_seller
from bertrand_env.sellers import Exploring
from bertrand_env.settings import number
from bertrand_lab.cli.flags import MarketFlags, market_with
from bertrand_lab.cli.output import Command


def _answer(function: Callable[..., Any], *args: Any) -> Any:
    """A result, or the reason why the theory has none."""
    from bertrand_lab.theory import NoSolution

    try:
        return function(*args)
    except NoSolution as reason:
        return str(reason)


@dataclass(frozen=True, kw_only=True)
class Theory(Command):
    """Work the paper's theory for one collusive price, punished by a spell of Nash prices."""

    price: tuple[float, ...] = ()
    """The collusive price, or one a seller; by default the grid's nearest to monopoly."""
    punishment: int = 5
    """Periods of punishment, T."""
    discount: float = 0.95
    """Sellers' and buyers' discount factor."""
    expanded_share: float | None = None
    """Also give B if lower prices expand the committed share to this."""
    margins: tuple[float, ...] = ()
    """Also give B for an indexed contract with these margins, one for each later period."""
    policy: Path | None = None
    """Also predict this trained pair's deviation values from its measured punishment."""
    market: MarketFlags

    def run(self) -> None:
        from bertrand_lab import theory
        from bertrand_lab.diagnostics import Lineup
        from bertrand_lab.tables import cell_text
        from bertrand_lab.theory.profiles import book_of

        policy = load_policy(self.policy) if self.policy else None
        market = market_with(
            self.market,
            policy.market.with_mechanism(book_of(policy.market)) if policy else Market(),
        )
        if market.mechanism.name != "order_book":
            raise InputError(
                "the theory is of the order book, and always shows both arms; leave it on"
            )
        book, delta = book_of(market), self.discount
        share, later = book.book_share, book.book_duration - 1
        prices = self.price or [
            market.prices[market.nearest_index(p)] for p in market.monopoly.prices
        ]
        prices = list(prices) * market.n_sellers if len(prices) == 1 else list(prices)
        profile = theory.nash_reversion(market, prices, self.punishment)
        spot = [sum(prices) / len(prices)] * book.book_duration
        facts = {
            "critical_discount_without_book": _answer(theory.critical_discount, profile),
            "critical_discount_with_book": _answer(theory.critical_discount, profile, share, later),
            "protected_profit": theory.protected_profit(
                market.nash.profits[0], profile.contract_price, profile.cost, share
            ),
            "buyer_threshold": theory.buyer_threshold(spot, delta),
            "buyer_gain": theory.buyer_gain(spot, profile.contract_price, 1.0, delta),
            **self._elimination(market, share, later),
        }
        extras: dict[str, Any] = {
            "expanded_share": self.expanded_share,
            "margins": self.margins or None,
        }
        for name, value in extras.items():
            if value is not None:
                facts[f"protection_value_with_{name}"] = theory.protection_value(
                    profile, share, later, delta, **{name: value}
                )
        sellers = theory.seller_constraints(market, prices, self.punishment, delta)
        region = theory.enforcement_region(profile, delta, (0.1, 0.2, 0.3, 0.4, 0.5), (1, 2, 4, 7))
        data = {"prices": prices, "sellers": sellers, **facts, "enforcement_region": region}
        holds = region.pivot(index="share", columns="duration", values="sustainable").add_prefix(
            "L="
        )
        parts = [
            f"Colluding at {', '.join(map(cell_text, prices))}, with T={self.punishment} "
            "and a book of "
            f"share {share:g} that lasts L={later} periods after the take-up period.",
            sellers,
            "For the first seller:",
            *(f"  {name.replace('_', ' ')}: {cell_text(value)}" for name, value in facts.items()),
            "Its constraint still holds at:",
            holds.reset_index(),
        ]
        if policy:
            data["deviations"] = theory.predicted_deviations(Lineup(policy, market))
            parts += [
                "The trained pair's net value of a forced three-step cut:",
                data["deviations"],
            ]
        self.show(data, *parts)

    def _elimination(self, market: Market, share: float, later: int) -> dict[str, Any]:
        """The corollary's test, over every common grid price above Nash."""
        from bertrand_lab import theory

        above = [price for price in market.prices if price > max(market.nash.prices)]
        found = {
            price: _answer(theory.nash_reversion, market, price, self.punishment) for price in above
        }
        profiles = [profile for profile in found.values() if not isinstance(profile, str)]
        test = _answer(theory.elimination, profiles, share, later, self.discount)
        if isinstance(test, str):
            return {"no_collusive_price_survives": test}
        left = [
            round(p, 4)
            for p, profile in found.items()
            if isinstance(profile, str) or profile in test.survivors
        ]
        return {
            "greatest_slack": test.greatest_slack,
            "least_protection": test.least_protection,
            "no_collusive_price_survives": not left,
            "surviving_prices": left,
        }


@dataclass(frozen=True, kw_only=True)
class Audit(Command):
    """Try to certify sellers as not collusive: from a CSV transcript, or from fresh play."""

    transcript: tyro.conf.Positional[Path | None] = None
    """A log with price, demand and prob_<price> columns. Without one, sellers play."""
    cost: tuple[float, ...] = ()
    """The audited seller's cost, or its low and high end; by default the market's."""
    threshold: float = 0.1
    """The most regret that passes."""
    alpha: float = 0.05
    """The chance of a false certificate that is tolerated."""
    sellers: tuple[str, ...] = ("fictitious_play",)
    """Who plays: one name or policy file for all seats, or one each."""
    explore: float = 0.0
    """Add this chance of a uniform price to each, so that a greedy seller can be audited."""
    rounds: int = 5000
    """Rounds to play."""
    seed: int = 1
    """For the sellers' draws."""
    write: Path | None = None
    """Also write the play as a CSV transcript."""
    market: MarketFlags

    def run(self) -> None:
        import pandas as pd

        from bertrand_lab import audit

        market = market_with(self.market, Market().with_mechanism(None))
        logs = audit.read_transcripts(self.transcript) if self.transcript else self._play(market)
        if self.write:
            audit.write_transcripts(self.write, logs)
        costs = {f"seller_{seat}": cost for seat, cost in enumerate(market.costs)}
        rows, lines, warnings = [], [], dict[str, None]()
        for name, log in logs.items():
            verdict = audit.certify(
                log,
                self.cost or costs.get(name, market.costs[0]),
                self.threshold,
                self.alpha,
                market,
            )
            price = log.prices[log.probabilities[-1].argmax()]
            rows.append({"seller": name, "last_greedy_price": price, **dataclasses.asdict(verdict)})
            warnings |= dict.fromkeys(verdict.warnings)
            if verdict.certified:
                lines.append(f"{name} is certified.")
            elif verdict.rounds_needed is None:
                lines.append(
                    f"{name} is not certified: its estimated regret alone is over the threshold."
                )
            else:
                lines.append(
                    f"{name} is not certified: that takes about {verdict.rounds_needed:.1e} rounds."
                )
        if self.transcript and not self.cost:
            warnings[
                "No --cost was given, so the market's is assumed; the verdict depends on it."
            ] = None
        table = pd.DataFrame(rows).drop(columns=["warnings", "rounds_needed"])
        self.show(
            {"sellers": rows, "warnings": list(warnings)},
            table,
            *lines,
            *(f"Warning: {w}" for w in warnings),
        )

    def _play(self, market: Market) -> Any:
        from bertrand_lab import audit

        names = self.sellers * market.n_sellers if len(self.sellers) == 1 else self.sellers
        sellers = [make_seller(name, market, seat) for seat, name in enumerate(names)]
        if number("explore", self.explore, 0, 1):
            sellers = [Exploring(seller, self.explore) for seller in sellers]
        return audit.record(sellers, self.rounds, market, self.seed)
