"""Two independent SACs set continuous prices, learning at once. Do they collude?"""

import sys

from agents.sb3 import SB3
from bertrand_env import market_for
from bertrand_lab import examine

STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 20_000

# SAC implies continuous actions, and prices seen as a vector. Those need a fine grid of prices.
small = {"batch_size": 64, "policy_kwargs": {"net_arch": [64, 64]}}
sac = SB3(algorithms="sac", steps=STEPS, hyperparameters=small)
market = market_for(sac, order_book=False)

policy = sac.train(market, seed=1)
policy.save("runs/sacs.npz")
print(examine("runs/sacs.npz"))  # one seed proves little; a study examines many
