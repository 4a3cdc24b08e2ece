"""What a learner is: settings that turn a market and a seed into a policy."""

import dataclasses
import inspect
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

import numpy as np

from agents.agent import Agent
from agents.training.adapter import Adapter
from agents.training.agent_adapter import AgentAdapter
from agents.training.live_curves import Log, tensorboard_log
from agents.training.model_adapter import ModelAdapter
from agents.training.schedule import Schedule
from agents.training.warm_start import Saved, StartFrom, saved_sellers
from bertrand_env import InputError, Market, Policy, View
from bertrand_env.files import PathLike
from bertrand_env.market.view import check_size
from bertrand_env.randomness import Streams, streams
from bertrand_env.settings import check_int, check_type

Progress = Callable[[int], object]
"""Called now and then with the number of periods played so far."""

_Learner = TypeVar("_Learner", bound="Learner")


@dataclass(frozen=True)
class Learner(Schedule, View):
    """A learning algorithm with its hyperparameters, which are called its settings.

    A subclass is a frozen dataclass with a `name`. It defines `agent`, which makes one Python
    `Agent`, or else all of `train`. For a tabular learner, `CompiledLearner` is far faster.

    Where sellers wait for their turns, a choice stands for several periods. A learner's `discount`,
    if it has that setting, then weighs those periods' profits, and each of its agents is made with
    the discount from one of its turns to the next.
    """

    name: ClassVar[str] = ""
    revision: ClassVar[int] = 1
    """Raise it when the algorithm changes, so that stored runs are not reused."""
    timed_periods: ClassVar[int] = 2500
    """The length of the run that `estimate_seconds` times."""
    tabular: ClassVar[bool] = False
    """True if it takes only state ids and discrete actions."""

    @property
    def view(self) -> View:
        """What its sellers observe, and how they act."""
        return View(**View.pick(self.settings()))

    def check(self, market: Market) -> None:
        """Raise an `InputError`, before any work is done, if it cannot train in `market`."""
        check_type("market", market, Market)
        if self.tabular and not _is_by_id(self):
            raise InputError(
                f"{self.name!r} learns on state ids and discrete actions, so it cannot take "
                f"observation={self.observation!r} with actions={self.actions!r}; use "
                "observation='index', and 'relative' or 'absolute' actions, or 'ppo' or 'sb3'"
            )
        if self.observation != "vector":
            columns = 1 if self.is_continuous else self.n_actions(market) + 1
            check_size("tables", self, market, 16 * market.n_sellers * columns)
        if self.mechanism_starts >= self.steps:
            raise InputError(
                f"mechanism_starts={self.mechanism_starts:,} leaves no training under the "
                f"mechanism, since steps is {self.steps:,}; raise steps"
            )
        if self.mechanism_starts and has_own_loop(self):
            raise InputError(
                f"{self.name!r} has a training loop of its own, which cannot switch a mechanism "
                "on; leave mechanism_starts out, or define agent(market, seat, rng)"
            )

    def estimate_seconds(self, market: Market) -> float:
        """Roughly how long one run in `market` takes, timed on a short one after a warm-up."""
        dataclasses.replace(self, steps=1, mechanism_starts=0).train(market, seed=0)
        periods = min(self.steps, self.timed_periods)
        trial = dataclasses.replace(self, steps=periods, mechanism_starts=0)
        began = time.perf_counter()
        trial.train(market, seed=0)
        return (time.perf_counter() - began) * self.steps / trial.steps

    def agent(self, market: Market, seat: int, rng: np.random.Generator) -> Agent:
        """Make a fresh agent for `seat` of `market`. Draw all random numbers from `rng`."""
        raise InputError(f"{type(self).__name__} must define agent(market, seat, rng) or train")

    def agents(self, market: Market, chance: Streams) -> list[Agent]:
        """Make an agent for every seat, each with its own generator from those in `chance`."""
        generators = chance.exploration.spawn(market.n_sellers)
        return [self.agent(market, seat, rng) for seat, rng in enumerate(generators)]

    def train(
        self,
        market: Market,
        seed: int,
        progress: Progress | None = None,
        *,
        start_from: StartFrom = None,
        tensorboard: PathLike | None = None,
    ) -> Policy:
        """Train one independent seller in each seat.

        Args:
            market: Where they learn.
            seed: Decides all random draws, so the same seed gives the same policy.
            progress: Called now and then with the number of periods played so far.
            start_from: A policy or its file, from whose Q-values or weights each learner goes on;
                or a list with one for each seat, where None starts afresh. The optimiser, the
                replay buffer and the exploration schedule always start afresh.
            tensorboard: A folder for TensorBoard. While the run trains, its price, profit and loss
                are written to a new folder inside it.

        Returns:
            Every seller's table or network, with the learning curve.
        """
        self.check(market)
        rngs = streams(check_int("seed", seed))
        saved = saved_sellers(start_from, market, [self.view] * market.n_sellers)
        with tensorboard_log(tensorboard, seed) as log:
            return self._train_beside({}, market, rngs, progress, saved, log)

    def _train_beside(
        self,
        others: Mapping[int, Adapter],
        market: Market,
        rngs: Streams,
        progress: Progress | None,
        saved: Mapping[int, Saved],
        log: Log,
    ) -> Policy:
        """Train in the seats that `others` leave. `train` and `Seats` call this."""
        from agents.training.run import train_seats

        own = [seat for seat in range(market.n_sellers) if seat not in others]
        taken = dict(zip(own, self.take_seats(market, own, rngs), strict=True)) | dict(others)
        seats = [taken[seat] for seat in range(market.n_sellers)]
        return train_seats(market, seats, self, rngs, progress, saved, log)

    def take_seats(self, market: Market, seats: Sequence[int], chance: Streams) -> list[Adapter]:
        """Make fresh sellers for these `seats`. `train` and `Seats` call this; you need not."""
        if len(seats) == market.n_sellers and len(set(market.turn_lengths)) == 1:
            agents = per_choice(self, market, 0).agents(market, chance)
        else:
            generators = chance.exploration.spawn(len(seats))
            agents = [
                per_choice(self, market, seat).agent(market, seat, rng)
                for seat, rng in zip(seats, generators, strict=True)
            ]
        return adapt_agents(self, agents, chance)


def call_train(
    learner: Any, market: Market, seed: int, progress: Progress | None, **options: Any
) -> Policy:
    """Call `train` with those options that are not None. A user's own `train` may take none."""
    given = {name: value for name, value in options.items() if value is not None}
    try:
        inspect.signature(learner.train).bind(market, seed, progress, **given)
    except TypeError:
        raise InputError(
            f"the train method of {learner.name!r} does not take "
            f"({', '.join(['market, seed, progress', *given])}). Add what it lacks, as in "
            "Learner.train, or leave the option out"
        ) from None
    policy: Policy = learner.train(market, seed, progress, **given)
    return policy


def adapt_agents(learner: Learner, agents: Sequence[Agent], rngs: Streams) -> list[Adapter]:
    """Return a learner's agents in the form that the training loop takes."""
    name, view, settings = learner.name, learner.view, learner.settings()
    adapters: list[Adapter] = []
    for agent in agents:
        has_model = (
            getattr(type(agent), "trained_model", Agent.trained_model) is not Agent.trained_model
        )
        if not has_model and type(agent).table is Agent.table:
            raise InputError(f"{type(agent).__name__} must define table() or trained_model()")
        kind = ModelAdapter if has_model or not _is_by_id(view) else AgentAdapter
        adapters.append(kind(agent, name, view, settings, rngs.exploration))
    return adapters


def _is_by_id(view: View) -> bool:
    return view.observation == "index" and not view.is_continuous


def per_choice(learner: _Learner, market: Market, seat: int) -> _Learner:
    """Return the learner with the discount from one of its choices in `seat` to the next."""
    periods, settings = market.turn_lengths[seat], learner.settings()
    if periods == 1 or "discount" not in settings:
        return learner
    changes: dict[str, Any] = {"discount": float(settings["discount"]) ** periods}
    return dataclasses.replace(learner, **changes)


def has_own_loop(learner: Learner) -> bool:
    """Whether it only defines `train`, and so cannot be put into our loop."""
    makers = ("agent", "agents", "take_seats", "_train_beside")
    return all(getattr(type(learner), name) is getattr(Learner, name) for name in makers)
