"""A mechanism of your own, on the compiled trainers.

Also: bertrand compare --plugin examples/11_custom_mechanism.py --mechanism cut_reward
"""

import sys
from dataclasses import dataclass

import registry
from bertrand_env.mechanisms import EVERYONE, NOBODY, Mechanism, cheapest, sell_spot
from bertrand_lab import Study, compare, run_study


@registry.register_mechanism
@dataclass(frozen=True)
class CutReward(Mechanism):
    """The cheapest seller gets some buyers to itself, but only in a period when it has just cut."""

    name = "cut_reward"

    reward_share: float = 0.4

    @staticmethod
    def allocate(rules, stage, history, posted, memory, draw, sales):
        seller = cheapest(posted, draw)
        if posted[seller] >= history[-1][seller]:
            sell_spot(stage, posted, sales, 1.0, EVERYONE)
            return NOBODY
        sell_spot(stage, posted, sales, rules.reward_share, seller)
        sell_spot(stage, posted, sales, 1.0 - rules.reward_share, EVERYONE)
        return seller


if __name__ == "__main__":
    seeds = int(sys.argv[1]) if len(sys.argv) > 1 else 30
    study = Study("cut reward", seeds, {"agent": "q_learning", "mechanism": "cut_reward"})
    print(*compare(run_study(study, "runs/cut-reward")).finding(), sep="\n")
