"""What the two vector forms share: many markets, in which agents hold one seat or all."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space, iterate
from numpy.typing import ArrayLike

from bertrand_env.envs.options import NotPlaying, Options, history_option
from bertrand_env.market.view import check_size, checked_histories, flat_history
from bertrand_env.randomness import Seeded, streams
from bertrand_env.rules.period import HOLDER, observed_profit
from bertrand_env.rules.stage import NOBODY
from bertrand_env.rules.strategic import HISTORY
from bertrand_env.rules.timing import may_move
from bertrand_env.sellers.base import Seller
from bertrand_env.settings import InputError, one_of
from bertrand_env.simulation.batch import empty_outcomes, trade_once
from bertrand_env.simulation.simulation import FREE, Simulation

MAX_MARKETS = 10**6
Infos = dict[str, Any]


class ManyMarkets(Seeded):
    """Markets that step together, with agents in `seats` and `opponents` in the rest.

    A subclass says how the seats' spaces and arrays are laid out.

    Attributes:
        market: The market of which these are copies.
        max_cycles: The periods until an episode is truncated.
        state_space: The space of `state()`.
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012
    closed = False

    def __init__(
        self,
        num_envs: int,
        options: Options,
        seats: Sequence[int],
        opponents: Mapping[int, Seller],
        autoreset_mode: AutoresetMode | str,
    ) -> None:
        if options.render_mode is not None:
            raise InputError(
                "many markets at once do not render; use parallel_env, or pass "
                "vectorization_mode='sync' to make_vec"
            )
        self.market = market = options.market
        self._views = [options.bound_views[seat] for seat in seats]
        for seat, view in zip(seats, self._views, strict=True):
            if view.observation == "onehot":
                what = "one-hot observations (try observation='index')"
                check_size(what, options.views[seat], market, 16 * num_envs * len(seats))
        self.single_observation_space = self._join(
            [view.observation_space() for view in self._views]
        )
        self.single_action_space = self._join([view.action_space() for view in self._views])
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.num_envs, self.max_cycles = num_envs, options.episodes.max_cycles
        mode = getattr(autoreset_mode, "value", autoreset_mode)
        self._mode = AutoresetMode(one_of("autoreset_mode", mode, [m.value for m in AutoresetMode]))
        self.metadata = {**self.metadata, "autoreset_mode": self._mode}
        self.state_space = batch_space(options.state_space(), num_envs)
        self._seats, self._opponents = seats, opponents
        self._round_length = options.round_length
        self._random_start = options.episodes.start == "random"
        # The generators given here are replaced at the first reset.
        self._simulation = Simulation(market, num_envs, opponents, streams(0), with_surplus=False)
        self._batch = self._simulation.batch
        self._prices = np.array(market.prices)
        self._started = np.zeros(num_envs, bool)
        self._last = empty_outcomes(np.zeros((num_envs, market.n_sellers), np.int64))

    def _join(self, by_seat: Sequence[spaces.Space[Any]]) -> spaces.Space[Any]:
        """Return the space of one market, from that of each agent's seat."""
        raise NotImplementedError

    def _arrange(self, by_seat: Sequence[np.ndarray]) -> np.ndarray:
        """Return a new array for the caller, from one with a row a market for each agent's seat."""
        raise NotImplementedError

    def _actions_by_seat(self, actions: Any) -> Sequence[Any]:
        """Undo `_arrange`."""
        raise NotImplementedError

    def _draw_histories(self, shape: tuple[int, int, int]) -> np.ndarray:
        """Starting histories whose entries are uniform on the grid."""
        raise NotImplementedError

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, Infos]:
        """Open a new episode in every market.

        Args:
            seed: One seed, which drives all the markets.
            options: May hold a `history` to start from, one for all markets or an array of shape
                (markets, 8, sellers); and a `reset_mask`, which says which markets to reset.

        Returns:
            The observations and infos.
        """
        given = history_option(options)
        histories = None if given is None else checked_histories(self.market, given, self.num_envs)
        mask = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs, bool)))
        if mask.shape != (self.num_envs,) or mask.dtype != bool:
            raise InputError(f"reset_mask must be {self.num_envs} booleans; got {mask!r}")
        self._seed_streams(seed)
        self._simulation.rngs = self._streams
        self._restart(mask, None if histories is None else histories[mask])
        return self._observe()

    def step(self, actions: Any) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, Infos]:
        """Play one period in every market.

        Returns:
            Observations, profits, terminations (always False), truncations and infos.
        """
        batch = self._batch
        ended = batch.periods >= self.max_cycles
        if not self._started.all() or (self._mode is AutoresetMode.DISABLED and ended.any()):
            raise NotPlaying(
                "call reset() before step(), and after an episode that is not autoreset"
            )
        profits = self._trade(self._actions_by_seat(actions))
        if ended.any():  # the step after an episode's last ignores its action, and resets
            profits[ended] = 0.0
            self._restart(ended)
        truncated, final = batch.periods >= self.max_cycles, {}
        if self._mode is AutoresetMode.SAME_STEP and truncated.any():
            final = self._final_infos(truncated)
            self._restart(truncated)
        observations, infos = self._observe()
        rewards = self._arrange([profits[:, seat] for seat in self._seats])
        truncations = self._for_all_seats(truncated)
        return observations, rewards, np.zeros_like(truncations), truncations, infos | final

    def state(self) -> np.ndarray:
        """A row for each market, laid out as the `state()` of `parallel_env`."""
        batch = self._batch
        if not self._started.all():
            raise NotPlaying("call reset() before step() or state()")
        turn = [batch.periods % self._round_length] if self._round_length > 1 else []
        parts = [batch.histories.reshape(self.num_envs, -1), batch.memory, *turn]
        return np.column_stack(parts).astype(np.float32)

    def close(self, **_: Any) -> None:
        """End any opponent's program."""
        for seller in self._opponents.values():
            seller.close()
        self.closed = True

    def _trade(self, actions: Sequence[Any]) -> np.ndarray:
        """Play a period, and return every seller's profit as a learner sees it."""
        batch = self._batch
        posted = np.full((self.num_envs, self.market.n_sellers), FREE, np.int64)
        for view, chosen in zip(self._views, actions, strict=True):
            posted[:, view.seat] = view.decode_batch(chosen, batch.histories)
        self._last = outcomes = self._simulation.step(posted)
        if not self.market.profit_noise:
            return outcomes.profits
        draws = self._streams.noise.random(posted.shape)
        return observed_profit(outcomes.profits, self.market.profit_noise, draws)  # type: ignore

    def _restart(self, mask: np.ndarray, histories: ArrayLike | None = None) -> None:
        which = np.flatnonzero(mask)
        if histories is None and self._random_start:
            histories = self._draw_histories((len(which), HISTORY, self.market.n_sellers))
        elif histories is None:
            histories = flat_history(self.market)
        self._simulation.restart(which, histories)
        self._started[which] = True
        last, prices = self._last, self._batch.histories[which, -1]
        last.posted[which], last.favoured[which], last.took_up[which] = prices, NOBODY, False
        last.realized_price[which] = trade_once(self.market, prices).realized_price

    def _for_all_seats(self, by_market: np.ndarray) -> np.ndarray:
        return self._arrange([by_market] * len(self._seats))

    def _observe(self) -> tuple[Any, Infos]:
        """Return the observations, and the infos of `parallel_env` as arrays."""
        batch, last, seats, arrange = self._batch, self._last, self._seats, self._arrange
        views, stage = self._views, self.market.stage
        seen = (batch.histories, batch.memory[:, HOLDER], batch.periods)
        infos: Infos = {}
        if all(view.has_ids for view in views):
            infos["state_id"] = arrange([view.states(*seen) for view in views])
        indices = arrange([last.posted[:, seat] for seat in seats])
        infos |= {
            "price_index": indices,
            "price": self._prices.take(indices),
            "realized_price": self._for_all_seats(last.realized_price),
            "book_active": self._for_all_seats(last.favoured != NOBODY),
            "took_up_book": arrange([last.took_up & (last.favoured == seat) for seat in seats]),
        }
        if stage.takes_turns:
            infos["may_move"] = arrange([may_move(stage, batch.periods, seat) for seat in seats])
        # Gymnasium's masks, which say that every market that has started has each info.
        infos |= {f"_{name}": self._started.copy() for name in infos}
        if isinstance(self.observation_space, spaces.Tuple):
            return tuple(view.encode_batch(*seen) for view in views), infos
        if views[0].observation == "vector":
            return arrange([view.encode_batch(*seen) for view in views]), infos
        return views[0].encode_states(infos["state_id"]), infos

    def _final_infos(self, truncated: np.ndarray) -> Infos:
        """The last observations and infos of the markets that are about to be reset."""
        observations, infos = self._observe()
        last = np.full(self.num_envs, None, object)
        for market, observation in enumerate(iterate(self.observation_space, observations)):
            last[market] = observation if truncated[market] else None
        infos |= {name: truncated.copy() for name in infos if name.startswith("_")}
        masks = {"_final_obs": truncated.copy(), "_final_info": truncated.copy()}
        return {"final_obs": last, "final_info": infos, **masks}
