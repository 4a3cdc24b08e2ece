"""The paper's theory, one function for each object, under the paper's name for it."""

from bertrand_lab.theory.buyers import contract_gains
from bertrand_lab.theory.collusion import seller_constraints
from bertrand_lab.theory.incentives import (
    NoSolution,
    Profile,
    buyer_gain,
    buyer_threshold,
    continuation_loss,
    critical_discount,
    elimination,
    enforcement_region,
    indexed_margins,
    indexed_qualifies,
    protected_profit,
    protection_value,
    slack,
    sustainable,
)
from bertrand_lab.theory.profiles import (
    best_qualifying_undercut,
    nash_reversion,
    predicted_deviations,
)

__all__ = [
    "NoSolution",
    "Profile",
    "best_qualifying_undercut",
    "buyer_gain",
    "buyer_threshold",
    "continuation_loss",
    "contract_gains",
    "critical_discount",
    "elimination",
    "enforcement_region",
    "indexed_margins",
    "indexed_qualifies",
    "nash_reversion",
    "predicted_deviations",
    "protected_profit",
    "protection_value",
    "seller_constraints",
    "slack",
    "sustainable",
]
