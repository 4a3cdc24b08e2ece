"""A learner of your own, run with and without the book through to the report.

Also: bertrand compare --plugin examples/12_custom_learner.py --agent optimist --steps 100000
"""

import sys
from dataclasses import dataclass

import numpy as np

import registry
from agents import Agent, Learner
from bertrand_lab import Study, compare, run_study, write_report


class OptimistAgent(Agent):
    def __init__(self, settings, shape):
        self.settings, self.q = settings, np.full(shape, settings.hope)

    def act(self, state):
        return self.q[state].argmax()

    def learn(self, now):
        error = now.reward + 0.95 * self.q[now.next_state].max() - self.q[now.state, now.action]
        self.q[now.state, now.action] += self.settings.step_size * error

    def table(self):
        return self.q


@registry.register_agent
@dataclass(frozen=True)
class Optimist(Learner):
    """Q-learning that never explores at random: high hopes make it try every move."""

    name = "optimist"

    hope: float = 8.0
    step_size: float = 0.2

    def agent(self, market, seat, rng):
        return OptimistAgent(self, (self.n_states(market), self.n_actions(market)))


if __name__ == "__main__":
    steps = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000
    results = run_study(
        Study("optimists", 4, {"agent": "optimist", "steps": steps}), "runs/optimist"
    )
    print(*compare(results).finding(), sep="\n")
    print("Report:", write_report(results, "runs/optimist/report.html"))
