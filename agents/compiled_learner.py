"""A tabular learner, written as a few plain functions that run at compiled speed."""

import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np

from agents.agent import Transition
from agents.learner import Learner, adapt_agents, per_choice
from agents.training.adapter import Adapter
from agents.training.agent_adapter import CompiledAgent
from agents.training.warm_start import check_weights
from bertrand_env import InputError, Market
from bertrand_env.named_values import NamedValues, named_values
from bertrand_env.randomness import Streams
from bertrand_env.settings import setting


@dataclass(frozen=True)
class CompiledLearner(Learner):
    """The base of a learner whose `act` and `learn` are compiled into the training loop.

    A subclass is a frozen dataclass with a `name`. It defines `initial_memory`, and the static
    methods `act` and `learn`, which follow four rules:

    1. They read numeric settings as `settings.NAME`, and what `initial_memory` made as
       `memory.NAME`.
    2. Whatever changes lives in an array, and is changed in place: `memory.count[0] += 1`.
    3. They use numbers, NumPy arrays, loops, `math`, and plain functions that do the same. They
       use no dicts, text or objects of other classes.
    4. All random numbers come from `rng`.

    With `compiled=False` the same code runs as plain Python, where it can be debugged.
    """

    kind: ClassVar[str] = "values"
    """What `table` gives: "values", played greedily, or "probabilities", drawn from."""
    tabular: ClassVar[bool] = True

    _: KW_ONLY
    compiled: bool = setting(True, "False runs a tabular learner as plain Python, for debugging.")

    def initial_memory(
        self, market: Market, seat: int, rng: np.random.Generator
    ) -> Mapping[str, np.ndarray | float]:
        """Make one seller's arrays and constants, by name. This is plain Python.

        Args:
            market: Where it will learn. A table has `self.n_states(market)` rows and
                `self.n_actions(market)` columns.
            seat: Its seat.
            rng: For random starting values.
        """
        raise InputError(f"{type(self).__name__} must define initial_memory(market, seat, rng)")

    @staticmethod
    def act(
        settings: NamedValues,
        memory: NamedValues,
        state: int,
        period: int,
        rng: np.random.Generator,
    ) -> int:
        """Return the action to take in `state`, after `period` periods of training."""
        raise NotImplementedError

    @staticmethod
    def learn(settings: NamedValues, memory: NamedValues, transition: Transition) -> float | None:
        """Learn from a `transition`, and return a loss for the learning curve if there is one."""
        raise NotImplementedError

    @staticmethod
    def converged(settings: NamedValues, memory: NamedValues) -> bool:
        """Whether it has finished learning. A run ends early when all its learners have."""
        return False

    def table(self, memory: NamedValues) -> np.ndarray:
        """What it has learned, of shape (states, actions). By default that is `memory.q`."""
        return np.asarray(memory.q)

    def after_resume(self, memory: NamedValues) -> None:
        """Update whatever follows from `memory.q`, after `start_from` has filled that."""

    @property
    def learns_every_action(self) -> bool:
        """If True, `learn` is called for each action, with what would have followed from it."""
        return False

    def check(self, market: Market) -> None:
        """Also refuse functions that are missing or take `self`."""
        super().check(market)
        for name in ("act", "learn", "converged"):
            function = getattr(self, name)
            missing = name != "converged" and function is getattr(CompiledLearner, name)
            if missing or function is not getattr(type(self), name):
                raise InputError(
                    f"{type(self).__name__} must define {name} under @staticmethod, with no self; "
                    "help(agents.CompiledLearner) gives its arguments"
                )
        if self.learns_every_action and market.stage.takes_turns:
            raise InputError(
                "learning from the prices not posted needs simultaneous moves: where a price "
                "stands for several periods, nobody knows how the rival would have answered them"
            )

    def take_seats(self, market: Market, seats: Sequence[int], chance: Streams) -> list[Adapter]:
        """Make fresh sellers for these `seats`. `train` and `Seats` call this; you need not."""
        agents = [
            _new_agent(per_choice(self, market, seat), market, seat, chance) for seat in seats
        ]
        return adapt_agents(self, agents, chance)


@dataclass(eq=False, kw_only=True)
class _TabularAgent(CompiledAgent):
    """It goes on from its table, unless that only sums up its memory: then from all its arrays."""

    after_resume: Callable[[NamedValues], None]

    def weights(self) -> dict[str, np.ndarray]:
        if self.table() is self.table():
            return {}
        arrays = self.memory._asdict().items()
        return {name: a for name, a in arrays if isinstance(a, np.ndarray) and _is_numeric(a)}

    def resume(self, table: np.ndarray | None, weights: dict[str, np.ndarray]) -> None:
        if own := self.weights():
            check_weights(weights, own)
            for name in own:
                own[name][...] = weights[name]
        else:
            super().resume(table, weights)
        self.after_resume(self.memory)


def _new_agent(learner: CompiledLearner, market: Market, seat: int, rngs: Streams) -> CompiledAgent:
    settings = {name: value for name, value in learner.settings().items() if _is_numeric(value)}
    memory = _checked_memory(learner, learner.initial_memory(market, seat, rngs.weights))
    _check_table(learner, market, memory)
    has_stopping_rule = learner.converged is not CompiledLearner.converged
    return _TabularAgent(
        after_resume=learner.after_resume,
        functions=(learner.act, learner.learn, learner.converged),
        settings=named_values(settings),
        memory=memory,
        rng=rngs.exploration,
        read_table=learner.table,
        kind=learner.kind,
        inlined=learner.compiled,
        can_converge=has_stopping_rule and settings.get("stable_periods") != 0,
        every_action=learner.learns_every_action,
    )


def _is_numeric(value: Any) -> bool:
    if isinstance(value, tuple):
        return len(value) > 0 and all(map(_is_numeric, value))
    if isinstance(value, np.ndarray):
        return value.dtype.kind in "biuf"
    return isinstance(value, numbers.Real | np.bool_)


def _checked_memory(learner: CompiledLearner, memory: Any) -> NamedValues:
    method = f"{type(learner).__name__}.initial_memory"
    if not isinstance(memory, Mapping):
        raise InputError(f"{method} must return a dict such as {{'q': array}}; got {memory!r}")
    for name, value in memory.items():
        if learner.compiled and not _is_numeric(value):
            raise InputError(
                f"{method} must give numbers and NumPy arrays of numbers, but {name!r} is a "
                f"{type(value).__name__}. To keep it, set compiled=False"
            )
    try:
        return named_values(memory)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"{method} must name its values as attributes are named: {error}"
        ) from None


def _check_table(learner: CompiledLearner, market: Market, memory: NamedValues) -> None:
    """Find out now, and not after training, if there will be no table to store."""
    name, needed = type(learner).__name__, (learner.n_states(market), learner.n_actions(market))
    if type(learner).table is CompiledLearner.table and not hasattr(memory, "q"):
        raise InputError(f"{name} must name its table 'q', or define table")
    with np.errstate(all="ignore"):
        shape = np.shape(learner.table(memory))
    if shape != needed:
        raise InputError(
            f"the table of {name} must have shape {needed} (states, actions); got {shape}"
        )
