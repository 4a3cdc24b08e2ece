"""Tabular Q-learning, by default as in Calvano, Calzolari, Denicolo and Pastorello (2020)."""

import warnings
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np

from agents.agent import Transition
from agents.compiled_learner import CompiledLearner
from agents.exploration import any_best, boltzmann, epsilon, first_best, uniform_action
from agents.learner import Learner
from agents.training.schedule import NEVER
from bertrand_env import InputError, Market
from bertrand_env.named_values import NamedValues
from bertrand_env.settings import changed_settings, check_int, given_settings, redefault, setting

RIVAL_PROFILES = 5000
LATEST, LAST_CHANGE = 0, 1
"""In `memory.clock`: the period of its latest choice, and of the last change of a greedy action."""

NEEDS = {
    "epsilon_start": ("exploration", "epsilon"),
    "epsilon_end": ("exploration", "epsilon"),
    "epsilon_decay": ("exploration", "epsilon"),
    "epsilon_floor": ("exploration", "epsilon"),
    "ties": ("exploration", "epsilon"),
    "temperature": ("exploration", "boltzmann"),
    "cooling": ("exploration", "boltzmann"),
    "initial_low": ("initial", "uniform"),
    "initial_high": ("initial", "uniform"),
}
"""Settings that matter under only one choice of another."""


@dataclass(frozen=True)
class QLearning(CompiledLearner):
    """Q(s, a) += alpha (r + delta max Q(s') - Q(s, a)), on last period's prices, never reset.

    It stops when no greedy action has changed for `stable_periods`, or else at `steps`. The
    policy's `run["converged"]` says which.

    Args:
        learning_rate: alpha.
        discount: delta.
        exploration: "epsilon" acts at random with a probability that falls from `epsilon_start`
            towards `epsilon_end`, and stops falling at `epsilon_floor`. "boltzmann" picks each
            action with a probability proportional to exp(Q / T), where T = `temperature` *
            `cooling` ** period.
        updating: "asynchronous" updates the action taken. "synchronous" updates every action,
            with what it would have earned against the rivals' actual prices.
        initial: "profit" starts Q at `initial_values`. "uniform" draws each entry from
            `initial_low` to `initial_high`.
        ties: Which of several best actions it takes in training: the "lowest", or one at "random".
        memory: Periods of prices that it sees. With 0 it has one state, and cannot punish.
    """

    name: ClassVar[str] = "q_learning"

    sees: str = redefault(Learner, "sees", "prices")
    actions: str = redefault(Learner, "actions", "absolute")
    steps: int = redefault(Learner, "steps", 10**9)
    max_cycles: int = redefault(Learner, "max_cycles", NEVER)
    learning_rate: float = setting(0.15, "Step size.", low=0, high=1)
    discount: float = setting(0.95, "Discount factor; 0 makes sellers myopic.", low=0, high=0.9999)
    epsilon_start: float = setting(1.0, "Probability of exploring at first.", low=0, high=1)
    epsilon_end: float = setting(0.0, "Probability of exploring in the limit.", low=0, high=1)
    epsilon_decay: float = setting(
        250_000.0, "Periods in which exploration falls by a factor e.", low=1
    )
    stable_periods: int = setting(
        100_000, "Periods with no greedy change that end a run; 0 never ends it early.", low=0
    )
    _: KW_ONLY
    exploration: str = setting(
        "epsilon", "Q-learning: 'epsilon' or 'boltzmann'.", choices=("epsilon", "boltzmann")
    )
    temperature: float = setting(1000.0, "Boltzmann exploration's first temperature.", low=0)
    cooling: float = setting(0.999961, "The temperature's factor each period.", low=0, high=1)
    updating: str = setting(
        "asynchronous",
        "Q-learning: 'asynchronous' learns about the price posted, 'synchronous' about all.",
        choices=("asynchronous", "synchronous"),
    )
    initial: str = setting(
        "profit",
        "Q-learning's first values: 'profit' against a random rival, or 'uniform' draws.",
        choices=("profit", "uniform"),
    )
    initial_low: float = setting(0.0, "The lowest first value that 'uniform' draws.")
    initial_high: float = setting(0.0, "The highest first value that 'uniform' draws.")
    ties: str = setting(
        "lowest", "Q-learning's pick among equal values.", choices=("lowest", "random")
    )
    epsilon_floor: float = setting(
        0.0, "Q-learning: the probability of exploring stops falling here.", low=0, high=1
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        given = given_settings(self)
        for name in NEEDS.keys() & given.keys():
            other, choice = NEEDS[name]
            if getattr(self, other) == choice:
                continue
            complaint = f"{name} has no effect unless {other} is {choice!r}"
            if name in changed_settings(self):
                raise InputError(complaint)
            if other not in given:  # a list of all the defaults, as a run records them, is no slip
                warnings.warn(complaint, stacklevel=3)
        if self.initial_low > self.initial_high:
            raise InputError(
                f"initial_low must not be above initial_high; got {self.initial_low:g} and "
                f"{self.initial_high:g}"
            )

    @property
    def learns_every_action(self) -> bool:
        """True under synchronous updating."""
        return self.updating == "synchronous"

    def estimate_seconds(self, market: Market) -> float:
        """Roughly how long one run in `market` takes, if it converges soon after exploring."""
        usual = self.mechanism_starts + 8 * self.epsilon_decay + self.stable_periods
        periods = min(self.steps, usual) if self.stable_periods else self.steps
        updates = self.n_actions(market) if self.learns_every_action else 1
        return 1e-7 * periods * updates * market.n_sellers

    def initial_values(self, market: Market, seat: int) -> np.ndarray:
        """Each price's mean spot profit in `seat` against uniform rivals, over (1 - discount).

        A relative move has no price of its own, so it starts at the mean over all prices. Past
        5,000 profiles of rivals' prices, a fixed sample of that many stands for them all.
        """
        from bertrand_env.simulation.batch import mean_profits_by_price

        n_prices, n_rivals = market.n_prices, market.n_sellers - 1
        if n_prices**n_rivals <= RIVAL_PROFILES:
            rivals = np.indices((n_prices,) * n_rivals).reshape(n_rivals, -1).T
        else:
            rivals = np.random.default_rng(0).integers(n_prices, size=(RIVAL_PROFILES, n_rivals))
        means = mean_profits_by_price(market, rivals, check_int("seat", seat, 0, n_rivals))
        return (means if self.actions == "absolute" else means.mean()) / (1 - self.discount)

    def initial_memory(
        self, market: Market, seat: int, rng: np.random.Generator
    ) -> dict[str, np.ndarray | float]:
        """The table, each row's best action, and what exploration and the stopping rule keep."""
        q = np.empty((self.n_states(market), self.n_actions(market)))
        if self.initial == "uniform":
            q[:] = rng.uniform(self.initial_low, self.initial_high, q.shape)
        else:
            q[:] = self.initial_values(market, seat) * self._round_weight(market.turn_lengths[seat])
        return {
            "q": q,
            "best": q.argmax(axis=1),
            "clock": np.array([-1, -1]),
            "epsilon_bound": np.ones(1),  # the last epsilon worked out; no later one is higher
            "weights": np.zeros(q.shape[1]),
            "boltzmann": self.exploration == "boltzmann",
            "random_ties": self.ties == "random",
        }

    def after_resume(self, memory: NamedValues) -> None:
        """Find each row's best action in the saved table."""
        memory.best[:] = memory.q.argmax(axis=1)

    def _round_weight(self, periods: int) -> float:
        """What one choice's reward is worth in periods. `discount` is that of all `periods`."""
        return sum(self.discount ** (period / periods) for period in range(periods))

    @staticmethod
    def act(
        settings: NamedValues,
        memory: NamedValues,
        state: int,
        period: int,
        rng: np.random.Generator,
    ) -> int:
        """Explore, or take a best action."""
        memory.clock[LATEST] = period
        best, draw = int(memory.best[state]), rng.random()
        if memory.boltzmann:
            temperature = settings.temperature * settings.cooling ** float(period)
            return boltzmann(memory.q[state], best, temperature, memory.weights, draw)
        if draw < memory.epsilon_bound[0]:  # most draws are too high to need the exponential
            start, end = settings.epsilon_start, settings.epsilon_end
            probability = epsilon(start, end, settings.epsilon_decay, period)
            probability = max(probability, settings.epsilon_floor)
            memory.epsilon_bound[0] = max(probability, end)
            if draw < probability:
                return uniform_action(probability, memory.q.shape[1], draw)
        return any_best(memory.q[state], best, rng.random()) if memory.random_ties else best

    @staticmethod
    def learn(settings: NamedValues, memory: NamedValues, transition: Transition) -> float:
        """Move one entry towards its target, and keep the row's best action up to date."""
        state, action, next_state = transition.state, transition.action, transition.next_state
        row, was_best = memory.q[state], memory.best[state]
        onward = memory.q[next_state, memory.best[next_state]]
        error = transition.reward + settings.discount * onward - row[action]
        row[action] += settings.learning_rate * error
        may_have_changed = error < 0 if action == was_best else row[action] >= row[was_best]
        if may_have_changed:
            memory.best[state] = first_best(row)
            if memory.best[state] != was_best:
                memory.clock[LAST_CHANGE] = memory.clock[LATEST]
        return float(0.5 * error * error)

    @staticmethod
    def converged(settings: NamedValues, memory: NamedValues) -> bool:
        """Whether no greedy action has changed for `stable_periods`."""
        unchanged_for = memory.clock[LATEST] - memory.clock[LAST_CHANGE]
        return bool(0 < settings.stable_periods <= unchanged_for)
