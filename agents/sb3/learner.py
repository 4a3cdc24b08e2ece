"""Any algorithm of Stable-Baselines3 or sb3-contrib as a learner, chosen by its name."""

import inspect
import json
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import gymnasium
import numpy as np

from agents.agent import Agent
from agents.dqn.learners import TorchDQN
from agents.dqn.settings import DQNSettings
from agents.extras import require
from agents.learner import Learner
from agents.sb3.independent import SB3Agent
from agents.training.adapter import Adapter
from bertrand_env import InputError, Market
from bertrand_env.randomness import Streams
from bertrand_env.settings import check_float, one_of, one_or_many, setting

CORE = {name.lower(): name for name in ("DQN", "PPO", "A2C", "SAC", "TD3", "DDPG")}
CONTRIB = {name.lower(): name for name in ("QRDQN", "TRPO", "TQC", "CrossQ", "ARS")}
CONTRIB["recurrent_ppo"] = "RecurrentPPO"
CONTINUOUS_ONLY = ("sac", "td3", "ddpg", "tqc", "crossq")
DISCRETE_ONLY = ("dqn", "qrdqn", "paper_dqn")
ACTION_NOISE = 0.1
"""TD3 and DDPG explore only by added noise, and SB3 adds none. This is the TD3 paper's."""


@dataclass(frozen=True)
class SB3(Learner):
    """Independent learners from Stable-Baselines3 or sb3-contrib, with those libraries' defaults.

    For unlike hyperparameters or views, put one of these in each of the `Seats`. For anything that
    JSON cannot hold, subclass this and return an `SB3Agent` from `agent`.

    Args:
        algorithms: One name for all sellers, or one each: "dqn", "ppo", "a2c", "sac", "td3",
            "ddpg", "recurrent_ppo", "trpo", "qrdqn", "tqc", "crossq", "ars", or "paper_dqn" for
            the PyTorch form of ours. Those that need continuous actions imply them, and vectors.
        learning_rate: The optimiser's step size.
        discount: The weight of next period's profit against this period's.
        hyperparameters: Further arguments of the algorithm's class, as a dict or as JSON. Here
            `action_noise` is the standard deviation of normal noise: 0.1 for TD3 and DDPG.
        callback: An SB3 callback, or a list with one for each seat. It is no part of a run's key.

    Example:
        >>> sac = SB3(algorithms="sac", steps=20_000, hyperparameters={"batch_size": 64})
        >>> policy = sac.train(market_for(sac), seed=1)
    """

    name: ClassVar[str] = "sb3"

    algorithms: tuple[str, ...] = setting(
        ("dqn",),
        f"SB3: one for all sellers, or one each: {', '.join(CORE | CONTRIB)}, or paper_dqn.",
        choices=(*CORE, *CONTRIB, "paper_dqn"),
    )
    learning_rate: float = setting(3e-4, "Step size.", low=0, high=1e6)
    discount: float = setting(0.95, "Discount factor; 0 makes sellers myopic.", low=0, high=0.9999)
    _: KW_ONLY
    hyperparameters: Any = setting("{}", "SB3: further arguments of the algorithm, as JSON.")
    callback: Any = None

    def __post_init__(self) -> None:
        given = vars(self)["_given"]  # the values are not checked yet, so only names will do
        changes: dict[str, Any] = {"hyperparameters": _as_json(self.hyperparameters)}
        if isinstance(self.callback, list):
            changes["callback"] = tuple(self.callback)
        if "actions" not in given and _any_of(self.algorithms, CONTINUOUS_ONLY):
            changes["actions"] = "continuous"
            if "observation" not in given and ("sees" not in given or self.sees_prices):
                changes["observation"] = "vector"
        vars(self).update(changes)
        super().__post_init__()
        for name in self.algorithms:
            if name in (DISCRETE_ONLY if self.is_continuous else CONTINUOUS_ONLY):
                raise InputError(
                    f"{name!r} cannot take actions={self.actions!r}. Leave actions out, and seat "
                    "unlike algorithms apart: Seats([SB3(algorithms='sac'), SB3(algorithms='dqn')])"
                )

    @classmethod
    def defaults(cls) -> dict[str, Any]:
        """Each setting's name and default. The callback is no setting."""
        return {name: value for name, value in super().defaults().items() if name != "callback"}

    def check(self, market: Market) -> None:
        """Refuse wrong numbers of algorithms or callbacks, and hyperparameters that none has."""
        super().check(market)
        if len(self.algorithms) not in (1, market.n_sellers):
            raise InputError(f"algorithms must name 1 or {market.n_sellers}; got {self.algorithms}")
        if isinstance(self.callback, tuple) and len(self.callback) != market.n_sellers:
            raise InputError(f"a list of callbacks needs one for each of {market.n_sellers} seats")
        known = {name for each in self.algorithms for name in _arguments(each)}
        for name in json.loads(self.hyperparameters):
            one_of("hyperparameter", name, sorted(known - {"env", "seed"}))

    def take_seats(self, market: Market, seats: Sequence[int], chance: Streams) -> list[Adapter]:
        """Make fresh sellers for these `seats`. `train` and `Seats` call this; you need not."""
        if len(seats) > 1 and hasattr(self.callback, "init_callback"):
            raise InputError("a callback follows one model; give a list with one for each seat")
        return super().take_seats(market, seats, chance)

    def agent(self, market: Market, seat: int, rng: np.random.Generator) -> Agent:
        """Make a fresh model of this seat's algorithm, seeded from `rng`."""
        name = self.algorithms[seat % len(self.algorithms)]
        if name == "paper_dqn":
            ours = TorchDQN(**DQNSettings.pick(self.settings()))
            ours.check(market)
            return ours.agent(market, seat, rng)
        params = self._params(name) | {"seed": int(rng.integers(2**31))}

        def build(env: gymnasium.Env) -> Any:
            try:
                return _class_of(name)(env=env, **params)
            except (AssertionError, TypeError, ValueError) as error:
                raise InputError(f"{name!r} refuses its hyperparameters: {error}") from error

        callback = self.callback[seat] if isinstance(self.callback, tuple) else self.callback
        return SB3Agent(build, self, market, seat, callback=callback)

    def _params(self, algorithm: str) -> dict[str, Any]:
        """Return the arguments for this algorithm's class, without those that only others have."""
        params = {
            "policy": "MlpLstmPolicy" if algorithm == "recurrent_ppo" else "MlpPolicy",
            "learning_rate": self.learning_rate,
            "gamma": self.discount,
            "device": "cpu",
            "action_noise": ACTION_NOISE if algorithm in ("td3", "ddpg") else None,
        } | json.loads(self.hyperparameters)
        if params["action_noise"] is not None:
            std = np.array([check_float("action_noise", params["action_noise"], 0)])
            noise = require("stable_baselines3.common.noise", "sb3")
            params["action_noise"] = noise.NormalActionNoise(0 * std, std)
        return {name: params[name] for name in _arguments(algorithm) if name in params}


def need_unlike_views(algorithms: Any, actions: Any) -> bool:
    """Whether a study's `algorithms` and `actions` may give only some seats continuous actions."""
    if isinstance(actions, list | tuple):
        return "continuous" in actions
    return _any_of(algorithms, CONTINUOUS_ONLY) and _any_of(algorithms, DISCRETE_ONLY)


def _any_of(algorithms: Any, kinds: tuple[str, ...]) -> bool:
    return any(isinstance(a, str) and a in kinds for a in one_or_many("algorithms", algorithms))


def _class_of(algorithm: str) -> Any:
    library = "stable_baselines3" if algorithm in CORE else "sb3_contrib"
    return getattr(require(library, "sb3"), (CORE | CONTRIB)[algorithm])


def _arguments(algorithm: str) -> list[str]:
    is_ours = algorithm == "paper_dqn"
    return [] if is_ours else list(inspect.signature(_class_of(algorithm)).parameters)


def _as_json(given: Any) -> str:
    """Return hyperparameters as the one text that stands for them in a run's key."""
    try:
        table = json.loads(given) if isinstance(given, str) else given
        text = json.dumps({**table}, sort_keys=True)
    except (TypeError, ValueError) as error:
        raise InputError(
            'hyperparameters must be a dict, or JSON such as {"batch_size": 64}, of numbers, text '
            f"and lists ({error}). For other values, build the model in an SB3Agent"
        ) from None
    for theirs, ours in (("gamma", "discount"), ("learning_rate", "learning_rate")):
        if theirs in table:
            raise InputError(f"give {ours} as a setting, not {theirs} in hyperparameters")
    return text
