"""A trained learner as a `Seller` that goes on learning wherever it plays."""

import functools
from typing import Any

import numpy as np

from agents.agent import Agent, Transition
from agents.learner import Learner
from agents.training.agent_adapter import AgentAdapter, CompiledAgent
from agents.training.run import Training
from bertrand_env import InputError, Market, Policy, Seller
from bertrand_env.market.view import clock_of, view_rules
from bertrand_env.randomness import streams
from bertrand_env.rules.arrays import History
from bertrand_env.rules.period import observe, observed_profit, posted_index
from bertrand_env.rules.timing import may_move
from bertrand_env.sellers.base import Traits
from bertrand_env.usercode.copying import deep_copy, reseed


class LearningSeller(Seller):
    """Plays an `agent` of `learner`. Each episode starts from what it knew after `periods`."""

    def __init__(self, agent: Agent, learner: Learner, market: Market, periods: int) -> None:
        self._copy_of_agent = lambda copies: deep_copy(agent, memo=copies)  # clones share this
        self._view, self._discount = learner.view, learner.settings().get("discount", 1.0)
        self._trained_in, self._trained_for = market, periods

    @property
    def traits(self) -> Traits:
        clock = clock_of(self._view)
        return super().traits._replace(learns=True, trained_in=self._trained_in, clock=clock)

    def reset(self, market: Market, seat: int, rng: np.random.Generator) -> None:
        super().reset(market, seat, rng)
        copies: dict[int, Any] = {}
        self._agent, self._rules = self._copy_of_agent(copies), view_rules(self._view, market)
        reseed(copies.values(), int(rng.integers(2**63)))
        self._choice: tuple[int, int] | None = None
        self._period, self._reward, self._weight = 0, 0.0, 1.0

    def set_period(self, period: int) -> None:
        self._period = period

    def post(self, history: History, holder: int) -> int:
        """On its turn, learn from the last choice and make the next."""
        if not may_move(self.market.stage, self._period, self.seat):
            return int(history[-1][self.seat])
        state, act = observe(self._rules, history, self.seat, holder, self._period), self._agent.act
        if self._choice:
            self._agent.learn(Transition(*self._choice, self._reward, state))
        if isinstance(self._agent, CompiledAgent):
            act = functools.partial(self._agent.act, period=self._trained_for + self._period)
        self._choice, self._reward, self._weight = (state, int(act(state))), 0.0, 1.0
        return int(posted_index(self._rules, self._choice[1], history, self.seat))

    def record_sales(self, quantity: float, profit: float) -> None:
        """Add a period's profit to the reward of the choice that stands."""
        if noise := self.market.profit_noise:
            profit = observed_profit(profit, noise, self.rng.random())
        self._reward += self._weight * profit
        self._period, self._weight = self._period + 1, self._weight * self._discount


def train_and_go_on(learner: Any, market: Market, seed: int) -> tuple[Policy, list[Seller]]:
    """Train as `learner.train` does. Return the policy, and its sellers with all their memory."""
    rngs, seats = streams(seed), []
    if isinstance(learner, Learner) and learner.tabular:
        learner.check(market)
        seats = learner.take_seats(market, range(market.n_sellers), rngs)
    adapters = [each for each in seats if isinstance(each, AgentAdapter) and not each.every_action]
    if not adapters:
        raise InputError(
            "only sellers of one learner that keeps a table or is the DQN, and learns from the "
            "price that it posts, can go on learning while they play"
        )
    training = Training(market, adapters, learner, rngs)
    policy = training.policy(training.complete())
    return policy, [
        LearningSeller(each.agent, learner, market, training.period) for each in adapters
    ]
