"""Load a trained pair that ships with the package, and ask whether it punishes cuts."""

from bertrand_lab import diagnose, load_shipped
from bertrand_lab.diagnostics import policy_in_words

policy = load_shipped("symmetric", "baseline", seed=2)
found = diagnose(policy)

print(f"Price {found.summary['price']:.3f}, against Nash {policy.market.nash.realized_price:.3f}")
print(found.forced_deviations.round(3))
print(*policy_in_words(policy), sep="\n")
