"""The command `bertrand theory`."""

from dataclasses import dataclass
from pathlib import Path

from bertrand_env import InputError, Market, Policy, load_policy
from bertrand_lab.cli.flags import MarketFlags, market_with
from bertrand_lab.cli.output import Command

UNDERCUT_COLUMNS = ["undercut", "collusive_profit", "deviation_profit", "slack", "protection_value"]
VERDICT_COLUMNS = ["gain_without_book", "holds_without_book", "gain_with_book", "holds_with_book"]
UNDERCUT_TERMS = (
    "The paper follows one deviation: the undercut that earns most at once, of those that win the "
    "book. Slack is what that undercut loses with no book, after its punishment. Protection value "
    "is what the book adds to it, the take-up period included."
)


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
        from bertrand_lab.diagnostics import Lineup
        from bertrand_lab.tables import cell_text
        from bertrand_lab.theory import predicted_deviations
        from bertrand_lab.theory.collusion import Collusion

        policy = load_policy(self.policy) if self.policy else None
        market = self._market(policy)
        monopoly = [market.prices[market.nearest_index(p)] for p in market.monopoly.prices]
        collusion = Collusion(market, self.price or monopoly, self.punishment, self.discount)
        facts = collusion.undercut_facts(self.expanded_share, self.margins)
        sellers, region, survival = collusion.sellers, collusion.region(), collusion.survival()

        data = {"prices": collusion.prices, "sellers": sellers, **facts, **survival}
        data["enforcement_region"] = region
        holds = region.pivot(index="share", columns="duration", values="sustainable")
        parts = [
            collusion.finding(),
            f"Sellers collude at {', '.join(map(cell_text, collusion.prices))}, and punish with "
            f"T={self.punishment} periods of Nash prices. The book commits a share of "
            f"{collusion.share:g} in the take-up period and for L={collusion.later} periods more. "
            "Each gain is that of the seller's best price.",
            sellers[["seller", *VERDICT_COLUMNS]],
            UNDERCUT_TERMS,
            sellers[["seller", *UNDERCUT_COLUMNS]],
            "For the first seller's undercut, if buyers expect the collusive prices to last:",
            *(f"  {name.replace('_', ' ')}: {cell_text(value)}" for name, value in facts.items()),
            "Over the grid's common prices above Nash:",
            *(f"  {name.replace('_', ' ')}: {cell_text(v)}" for name, v in survival.items()),
            "Whether collusion holds under other books:",
            holds.add_prefix("L=").reset_index(),
        ]
        if policy:
            data["deviations"] = predicted_deviations(Lineup(policy, market))
            parts.append("The trained pair's net value of a forced three-step cut:")
            parts.append(data["deviations"])
        self.show(data, *parts)

    def _market(self, policy: Policy | None) -> Market:
        """The policy's market or the paper's, with a book, changed by the flags."""
        from bertrand_lab.theory.profiles import book_of

        base = policy.market.with_mechanism(book_of(policy.market)) if policy else Market()
        market = market_with(self.market, base)
        if market.mechanism.name != "order_book":
            raise InputError(
                "the theory is of the order book, and always shows both arms; leave it on"
            )
        return market
