"""What a learner is: settings that turn a market and a seed into a policy."""

import dataclasses
import time
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, TypeVar

import numpy as np

from agents.agent import Agent
from agents.training.schedule import MAX_STEPS, Schedule
from agents.training.seat import AgentSeat, Seat
from bertrand_env import InputError, Market, Policy, View
from bertrand_env.envs.options import Episodes
from bertrand_env.market.view import check_size
from bertrand_env.randomness import Streams, streams
from bertrand_env.settings import check_int, check_type, setting

Progress = Callable[[int], object]
"""Called now and then with the number of periods played so far."""

TIMED_PERIODS = 2500
_Learner = TypeVar("_Learner", bound="Learner")


@dataclass(frozen=True)
class Learner(Episodes, View):
    """A learning algorithm with its settings.

    A subclass is a frozen dataclass with a `name`. It defines `agent`, which makes one Python
    `Agent`, or else all of `train`. For a tabular learner, `CompiledLearner` is far faster.

    Under alternating moves each choice stands for a round of periods. A learner's `discount`, if
    it has that setting, then weighs those periods' profits, and its agents are made with the
    discount of a whole round.
    """

    name: ClassVar[str] = ""
    revision: ClassVar[int] = 1
    """Raise it when the algorithm changes, so that stored runs are not reused."""

    steps: int = setting(1_000_000, "Periods of training.", low=1, high=MAX_STEPS)
    _: KW_ONLY
    mechanism_starts: int = setting(
        0, "The period of training at which the mechanism is switched on.", low=0, high=MAX_STEPS
    )

    @property
    def view(self) -> View:
        """What its sellers observe, and how they act."""
        return View(**View.pick(self.settings()))

    def check(self, market: Market) -> None:
        """Raise an `InputError`, before any work is done, if it cannot train in `market`."""
        check_type("market", market, Market)
        check_size("tables", self, market, 16 * market.n_sellers * (self.n_actions(market) + 1))
        schedule_of([self])
        if self.mechanism_starts and has_own_loop(self):
            raise InputError(
                f"{self.name!r} has a training loop of its own, which cannot switch a mechanism "
                "on; leave mechanism_starts out, or define agent(market, seat, rng)"
            )

    def estimate_seconds(self, market: Market) -> float:
        """Roughly how long one run in `market` takes, timed on a short one after a warm-up."""
        dataclasses.replace(self, steps=1, mechanism_starts=0).train(market, seed=0)
        trial = dataclasses.replace(self, steps=min(self.steps, TIMED_PERIODS), mechanism_starts=0)
        began = time.perf_counter()
        trial.train(market, seed=0)
        return (time.perf_counter() - began) * self.steps / trial.steps

    def agent(self, market: Market, seat: int, rng: np.random.Generator) -> Agent:
        """Make a fresh agent for `seat` of `market`. All its chance must come from `rng`."""
        raise InputError(f"{type(self).__name__} must define agent(market, seat, rng) or train")

    def agents(self, market: Market, chance: Streams) -> list[Agent]:
        """An agent for every seat of `market`, each with its own generator from `chance`."""
        generators = chance.exploration.spawn(market.n_sellers)
        return [self.agent(market, seat, rng) for seat, rng in enumerate(generators)]

    def train(self, market: Market, seed: int, progress: Progress | None = None) -> Policy:
        """Train one independent seller in each seat.

        Args:
            market: Where they learn.
            seed: Decides all chance, so the same seed gives the same policy.
            progress: Called now and then with the number of periods played so far.

        Returns:
            Every seller's table, with the learning curve.
        """
        from agents.training.run import train_seats

        self.check(market)
        rngs = streams(check_int("seed", seed))
        seats = self.take_seats(market, range(market.n_sellers), rngs)
        return train_seats(market, seats, schedule_of([self]), rngs, progress)

    def take_seats(self, market: Market, seats: Sequence[int], chance: Streams) -> list[Seat]:
        """Fresh sellers for these `seats` of a run. `train` and `Seats` call it; you need not."""
        own = per_choice(self, market)
        if len(seats) == market.n_sellers:
            agents = own.agents(market, chance)
        else:
            generators = chance.exploration.spawn(len(seats))
            agents = [own.agent(market, *each) for each in zip(seats, generators, strict=True)]
        terms = (self.name, self.view, discount_of(self), chance.exploration)
        return [AgentSeat(agent, *terms) for agent in agents]


def discount_of(learner: Learner) -> float:
    """The weight that a learner gives to next period's profit; 1 if it has no such setting."""
    return float(learner.settings().get("discount", 1.0))


def per_choice(learner: _Learner, market: Market) -> _Learner:
    """The learner with the discount from one of its choices to the next."""
    if not market.alternating or "discount" not in learner.defaults():
        return learner
    changes: dict[str, Any] = {"discount": discount_of(learner) ** market.n_sellers}
    return dataclasses.replace(learner, **changes)


def has_own_loop(learner: Learner) -> bool:
    """Whether it only defines `train`, and so cannot be put into our loop."""
    makers = ("agent", "agents", "take_seats")
    return all(getattr(type(learner), name) is getattr(Learner, name) for name in makers)


def schedule_of(learners: Sequence[Learner]) -> Schedule:
    """The schedule of learners who agree on it."""
    first = learners[0]
    stable = max(learner.settings().get("stable_periods", 0) for learner in learners)
    return Schedule(first.steps, first.max_cycles, first.start, first.mechanism_starts, stable)
