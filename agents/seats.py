"""Unlike sellers in one market: a learner or a fixed seller for each seat."""

import dataclasses
import hashlib
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from agents.dqn.learners import DQN, TorchDQN
from agents.learner import Learner, Progress, call_train, has_own_loop
from agents.ppo import PPO
from agents.sb3.learner import SB3
from agents.tabular.bandit import UCB
from agents.tabular.q_learning import QLearning
from agents.training.adapter import Adapter
from agents.training.live_curves import tensorboard_log
from agents.training.schedule import Schedule
from agents.training.seller_adapter import SellerAdapter
from agents.training.warm_start import StartFrom, saved_sellers
from bertrand_env import InputError, Market, Policy, View, make_seller
from bertrand_env.files import PathLike
from bertrand_env.randomness import streams
from bertrand_env.sellers.catalogue import SELLERS, load_seller
from bertrand_env.sellers.named import NamedSeller
from bertrand_env.sellers.policy import seats_of
from bertrand_env.sellers.seat_policy import SeatPolicy
from bertrand_env.settings import check_int, check_list, check_type, given_settings

AGENTS: dict[str, type[Learner]] = {
    kind.name: kind for kind in (DQN, TorchDQN, QLearning, UCB, PPO, SB3)
}
"""The learners by name. In a seat that is to be trained, such a name always means the learner."""

SHARED = tuple(Schedule.defaults())
"""Settings of the run, which no seat can have a value of its own for."""

NO_VALUE = "default"
"""In a list with one value for each seat: this seat has no such setting, or keeps its default."""


@dataclass(frozen=True)
class Fixed:
    """A seller that does not learn. `revision` changes whenever its file or its class's does."""

    name: str
    revision: int | str
    source: Any = field(compare=False, repr=False)
    stored_as: NamedSeller | None = field(compare=False, repr=False)
    saved_seats: Sequence[SeatPolicy] = field(default=(), compare=False, repr=False)

    @classmethod
    def of(cls, source: Any) -> "Fixed":
        """Make one from anything that `make_seller` takes. A file is read now."""
        content = load_seller(source)
        if isinstance(source, str) and source in SELLERS:
            return cls(source, getattr(content, "revision", 1), source, NamedSeller(source))
        seats = seats_of(content) if isinstance(content, Policy) else []
        if not isinstance(source, str | os.PathLike):
            return cls(type(content).__name__, id(content), content, None, seats)
        path = Path(source).expanduser()
        if seats:
            digest = hashlib.sha256(path.read_bytes()).hexdigest()
            return cls(path.name, digest, content, None, seats)
        named = NamedSeller.of_file(path)
        return cls(path.name, named.digest, content, named)

    def take_seat(self, market: Market, seat: int, rng: np.random.Generator) -> Adapter:
        """Make this seat's seller. A run stores a table or a network whole, and others by name."""
        seller = make_seller(self.source, market, seat)
        stored = SeatPolicy(fixed=self.stored_as or make_seller(seller))
        if self.saved_seats:
            stored = self.saved_seats[min(seat, len(self.saved_seats) - 1)]._replace(visits=None)
        elif own := seller.traits.network:
            kind = "probabilities" if own.stochastic else "values"
            stored = SeatPolicy(view=own.view, kind=kind, network=own.network)
        elif table := seller.traits.table:
            stored = SeatPolicy(table.probabilities, table.view, "probabilities")
        return SellerAdapter(seller, stored, rng)


@dataclass(frozen=True)
class Seats:
    """A learner or a fixed seller for each seat of a market, trained together.

    Each learner keeps its own settings, observation and actions. Four settings belong to the run:
    `steps`, `max_cycles`, `start` and `mechanism_starts`. A value that any learner was given
    holds for all, and otherwise the smallest of their defaults does. The run ends early only if
    every learner has a stopping rule and meets it.

    Args:
        holders: For each seat, a `Learner` or its name, such as "dqn", or else a fixed seller: a
            name such as "undercut", a policy or its file, a `Seller`, or a `price(past)` file.
            The shipped DQN, as a fixed seller, is `bertrand_env.make_seller("dqn")`.

    Example:
        >>> policy = Seats([QLearning(), "match"]).train(make_market(order_book=False), seed=1)
    """

    holders: Sequence[Any]

    def __post_init__(self) -> None:
        specs = [_specification(each) for each in check_list("holders", self.holders)]
        learners = [each for each in specs if isinstance(each, Learner)]
        if not learners:
            raise InputError(
                "no seat holds a learner, so there is nothing to train. `bertrand examine` and "
                "`bertrand tournament` play fixed sellers against each other"
            )
        shared = {name: _shared_value(name, learners) for name in SHARED}
        agreed = [dataclasses.replace(s, **shared) if s in learners else s for s in specs]
        object.__setattr__(self, "holders", tuple(agreed))

    @property
    def learners(self) -> list[Learner]:
        """The learners among the seats."""
        return [each for each in self.holders if isinstance(each, Learner)]

    @property
    def name(self) -> str:
        """The seats' names as one word, such as "dqn_vs_undercut"."""
        return "_vs_".join(
            re.sub(r"\W", "_", each.name, flags=re.ASCII)[:30] for each in self.holders
        )

    @property
    def revision(self) -> list[int | str]:
        """Each seat's revision."""
        return [each.revision for each in self.holders]

    @property
    def steps(self) -> int:
        """The most periods that a run lasts."""
        return self.learners[0].steps

    def settings(self) -> dict[str, Any]:
        """The settings as a study has them: one value, or where seats differ, one for each."""
        own = [each.settings() if isinstance(each, Learner) else {} for each in self.holders]
        merged: dict[str, Any] = {"agent": [each.name for each in self.holders]}
        for name in dict.fromkeys(name for settings in own for name in settings):
            values = [settings[name] for settings in own if name in settings]
            agree = all(value == values[0] for value in values)
            merged[name] = values[0] if agree else [each.get(name, NO_VALUE) for each in own]
        return merged

    def check(self, market: Market) -> None:
        """Raise an `InputError`, before any work is done, if they cannot train in `market`."""
        if len(self.holders) != check_type("market", market, Market).n_sellers:
            raise InputError(
                f"the market has {market.n_sellers} seats, one for each of its costs, but "
                f"{len(self.holders)} sellers were given: {', '.join(self.settings()['agent'])}"
            )
        for seat, spec in enumerate(self.holders):
            if isinstance(spec, Fixed):
                make_seller(spec.source, market, seat).reset(market, seat, streams(0).opponents)
                continue
            spec.check(market)
            if has_own_loop(spec) and not self._alike():
                raise InputError(
                    f"{spec.name!r} has a training loop of its own, so it cannot share a market; "
                    "define agent(market, seat, rng) on it"
                )
            if isinstance(spec, PPO) and len(set(self.learners)) > 1:
                raise InputError(
                    f"{spec.name!r} learns in many markets at once, which it can share only with "
                    "fixed sellers and with learners of the same name and settings. Train the "
                    "other learner first and seat its policy, or use the agent 'sb3'"
                )

    def estimate_seconds(self, market: Market) -> float:
        """Roughly how long one run in `market` takes, if the fixed sellers are quick."""
        seconds = {each: each.estimate_seconds(market) for each in set(self.learners)}
        return sum(seconds[each] for each in self.learners) / market.n_sellers

    def train(
        self,
        market: Market,
        seed: int,
        progress: Progress | None = None,
        *,
        start_from: StartFrom = None,
        tensorboard: PathLike | None = None,
    ) -> Policy:
        """Train the learners at once, each in its seat.

        Args:
            market: Where they learn. It must have as many sellers as there are seats.
            seed: Decides all random draws, so the same seed gives the same policy.
            progress: Called now and then with the number of periods played so far.
            start_from: A policy or its file, from whose Q-values or weights each learner goes on;
                or a list with one for each seat, where None starts afresh. The optimiser, the
                replay buffer and the exploration schedule always start afresh.
            tensorboard: A folder for TensorBoard. While the run trains, its price, profit and loss
                are written to a new folder inside it.

        Returns:
            A policy whose `seller(seat)` is the trained or fixed seller of each seat.
        """
        self.check(market)
        if self._alike():
            options = {"start_from": start_from, "tensorboard": tensorboard}
            return call_train(self.learners[0], market, seed, progress, **options)
        saved = saved_sellers(start_from, market, views_of(self.holders))
        rngs, taken = streams(check_int("seed", seed)), dict[int, Adapter]()
        *_, last = dict.fromkeys(self.learners)  # it takes the seats that are left, and trains all
        for spec in dict.fromkeys(self.holders):
            own = [seat for seat, each in enumerate(self.holders) if each == spec]
            if isinstance(spec, Fixed):
                taken |= {seat: spec.take_seat(market, seat, rngs.opponents) for seat in own}
            elif spec != last:
                taken |= zip(own, spec.take_seats(market, own, rngs), strict=True)
        with tensorboard_log(tensorboard, seed) as log:
            return last._train_beside(taken, market, rngs, progress, saved, log)

    def _alike(self) -> bool:
        return len(set(self.holders)) == 1


def views_of(specs: Sequence[Learner | Fixed]) -> list[View | None]:
    """Return each seat's view if it learns, and otherwise None."""
    return [each.view if isinstance(each, Learner) else None for each in specs]


def _specification(source: Any) -> Learner | Fixed:
    if isinstance(source, str) and source not in SELLERS:
        source = AGENTS.get(source, source)
    if isinstance(source, type) and issubclass(source, Learner):
        return source()
    return source if isinstance(source, Learner | Fixed) else Fixed.of(source)


def _shared_value(name: str, learners: Sequence[Learner]) -> Any:
    values = {getattr(each, name) for each in learners}
    given = {getattr(each, name) for each in learners if name in given_settings(each)}
    if len(given) > 1:
        raise InputError(
            f"all seats train in one run, so they need the same {name}; got {sorted(given)}"
        )
    return min(given or values)
