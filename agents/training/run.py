"""One training run: it compiles the loop for its seats, runs it, and makes their policy."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from agents.agent import Diverged
from agents.training.adapter import CHOICE, PROFITS, Adapter, Counterfactuals, Play
from agents.training.agent_adapter import BadAction
from agents.training.curve import N_SUMS, PERIODS, Curve, means_of
from agents.training.live_curves import Log
from agents.training.loop import training_loop
from agents.training.schedule import NEVER, Schedule
from agents.training.warm_start import Saved
from bertrand_env import InputError, Market, Policy
from bertrand_env._jit import compiling
from bertrand_env._jit.compiling import CompileError
from bertrand_env._jit.snapshot import is_ours
from bertrand_env._jit.support import is_enabled
from bertrand_env.market.view import clock_of, flat_history, view_rules
from bertrand_env.mechanisms import Mechanism
from bertrand_env.mechanisms.base import compiled_parts
from bertrand_env.randomness import Streams
from bertrand_env.rules.period import begin
from bertrand_env.rules.stage import empty_sales
from bertrand_env.sellers.policy import policy_of_seats
from bertrand_env.settings import check_int
from bertrand_env.simulation.batch import can_compile, sales_arrays, stage_arrays

MAX_PROFILES = 60_000
PYTHON_STRETCH = 500
"""Periods between two reports of progress, where a seat is in Python and may be slow."""

QUICK_BINS = 10
"""Bins of the learning curve that tabular learners play in one call, which costs 0.1 ms."""


@functools.lru_cache(maxsize=64)
def _compiled_loop(*parts: Any, variant: object, versions: object, **options: Any) -> Any:
    return compiling.compiled(training_loop(*parts, **options), variant)


class Training:
    """One market's training. Until the schedule's `mechanism_starts` it has no mechanism."""

    def __init__(
        self, market: Market, seats: Sequence[Adapter], schedule: Schedule, rngs: Streams
    ) -> None:
        self.market, self.seats, self.schedule, self.rngs = market, seats, schedule, rngs
        self.period, self.finished = 0, False
        late = type(market.mechanism) is not Mechanism
        self._switch = schedule.mechanism_starts if late else 0
        stable_periods = max(1, *(seat.stable_periods for seat in seats))
        self._may_stop_from = self._switch + stable_periods - 1
        # Later play starts in period 0 from the last history, so that must be the end of a day.
        clocks = [clock_of(seat.view) for seat in seats]
        self._day = math.lcm(*market.moves_every, market.mechanism.clock_length(), *clocks)
        try:
            self._connect(compiled=can_compile(market) and is_enabled())
        except CompileError as error:
            if any(seat.learns and seat.functions for seat in seats):
                _blame_users_code(error, market.mechanism, seats)
            compiling.warn_of_plain_python(error)
            self._connect(compiled=False)

    def run(self, periods: int) -> np.ndarray:
        """Play up to so many more periods, and return their sums for the learning curve."""
        return np.asarray(self._run_in_bins(periods, max(periods, 1)).sum(axis=0))

    def complete(
        self, progress: Callable[[int], object] | None = None, log: Log | None = None
    ) -> Curve:
        """Train to the end, in stretches short enough for Ctrl-C to be heard between them."""
        steps, curve = self.schedule.steps, Curve(self.schedule.steps)
        heavy = any(seat.record_type or seat.every_action for seat in self.seats)
        quick = self._all_compiled and not heavy
        widest = curve.width if self._all_compiled else PYTHON_STRETCH
        while self.period < steps and not self.finished:
            width = min(widest, curve.room())
            count = QUICK_BINS if quick and width == widest else 1
            bins = self._run_in_bins(min(count * width, steps - self.period), width)
            for sums in bins:
                curve.add(sums)
            if log:
                log(self.period, *map(float, means_of(bins.sum(axis=0))[:3]))
            if self.period == self._switch:
                curve.end_bin()
            if progress:
                progress(self.period)
        return curve

    def _run_in_bins(self, periods: int, width: int) -> np.ndarray:
        """Return a row of sums for each `width` periods. Stop at convergence or the switch."""
        before = self.period < self._switch
        end = min(self.period + periods, self._switch) if before else self.period + periods
        bins = np.zeros((math.ceil(periods / width), N_SUMS))
        with contextlib.ExitStack() as conditions, self._errors_explained():
            for seat in self.seats:
                conditions.enter_context(seat.while_training())
            converged = (self._before if before else self._after)(self.period, end, width, bins)
        self.period += int(bins[:, PERIODS].sum())
        self.finished = (
            converged and self.period > self._may_stop_from and self.period % self._day == 0
        )
        if not np.isfinite(bins).all():
            raise Diverged
        if before and self.period == self._switch:
            play, (start, restrict, _) = self.play, compiled_parts(self.market.mechanism)
            begin(start, restrict, play.rules, play.stage, play.history, play.memory)
        return bins[bins[:, PERIODS] > 0]

    def policy(self, curve: Curve) -> Policy:
        """Return the sellers as they are now."""
        results = [seat.result() for seat in self.seats]
        if not all(each.q is None or np.isfinite(each.q).all() for each in results):
            raise Diverged
        converged = self._converged()
        return policy_of_seats(
            results,
            self.market,
            curve=curve.table(),
            last_history=np.array(self.play.history) if self.schedule.max_cycles >= NEVER else None,
            weights={
                f"{number}/{name}": array
                for number, seat in enumerate(self.seats)
                for name, array in seat.weights().items()
            },
            run={} if converged is None else {"converged": converged},
        )

    def _converged(self) -> bool | None:
        """Whether the learners met their stopping rules. None if that rests on one with no rule."""
        verdicts = [seat.converged() for seat in self.seats]
        if False in verdicts:
            return False
        return None if None in verdicts else self.period > self._may_stop_from

    @contextlib.contextmanager
    def _errors_explained(self) -> Iterator[None]:
        """Compiled code raises errors with no details, so they are added here."""
        try:
            yield
        except BadAction:
            for number, seat in enumerate(self.seats):
                action, top = self.play.choices[number]["action"], seat.view.n_actions(self.market)
                check_int(f"the action of seller_{number}", action, 0, top - 1)
            raise
        except IndexError as error:
            if not self._all_compiled:
                raise
            raise InputError(
                "compiled code indexed an array out of its bounds. To see the line, set "
                "compiled=False on your learner (on the command line, --compiled False)"
            ) from error

    def _connect(self, compiled: bool) -> None:
        """Connect the seats, and prepare the loop for each side of the mechanism's start."""
        market, self._compiled = self.market, compiled
        self._all_compiled = compiled and all(seat.functions for seat in self.seats)
        self.play = self._new_play()
        connected = [
            seat.connect(market, number, self.play, compiled)
            for number, seat in enumerate(self.seats)
        ]
        self._steps, self._states = zip(*connected, strict=True)
        self._after = self._loop(market.mechanism, self.play)
        if self._switch:
            plain = market.with_mechanism(None)
            play = self.play._replace(rules=plain.mechanism.rules(), trades=_empty_trades(plain))
            self._before = self._loop(plain.mechanism, play)

    def _new_play(self) -> Play:
        """Compiled code takes arrays. Plain Python takes lists, as `Game` gives its mechanisms."""
        market, n_sellers = self.market, self.market.n_sellers
        form: Callable[[Any], Any] = np.array if self._compiled else list

        def empty_state() -> dict[str, Any]:
            return {
                "history": form(flat_history(market)),
                "memory": form([0] * market.mechanism.memory_size()),
                "posted": form([0] * n_sellers),
            }

        counts = [seat.view.n_actions(market) if seat.every_action else 0 for seat in self.seats]
        other = Counterfactuals(
            views=tuple(view_rules(seat.loop_view, market) for seat in self.seats),
            n_actions=np.array(counts),
            rewards=np.zeros((n_sellers, max(*counts, 1))),
            next_states=np.zeros((n_sellers, max(*counts, 1)), np.int64),
            **empty_state(),
        )
        stage, sales = market.stage, empty_sales(n_sellers)
        if self._compiled:
            stage, sales = stage_arrays(market), sales_arrays(market, with_surplus=False)
        return Play(
            seats=tuple(range(n_sellers)),
            stage=stage,
            sales=sales,
            rules=market.mechanism.rules(),
            choices=np.zeros(n_sellers, CHOICE),
            trades=_empty_trades(market),
            other=other,
            max_cycles=self.schedule.max_cycles,
            random_start=self.schedule.start == "random",
            may_stop_from=self._may_stop_from,
            day=self._day,
            profit_noise=market.profit_noise,
            resets=self.rngs.resets,
            ties=self.rngs.ties,
            noise=self.rngs.noise,
            **empty_state(),
        )

    def _loop(self, mechanism: Mechanism, play: Play) -> Callable[..., bool]:
        """Return the loop under one mechanism, with all but its last four arguments filled in."""
        seats, arguments = self.seats, (self._states, play)
        parts: tuple[Any, ...] = (*compiled_parts(mechanism), self._steps)
        options: dict[str, Any] = {
            "every_action": any(seat.every_action for seat in seats),
            "reverse_order": all(seat.record_type for seat in seats),
        }
        if not self._compiled:
            return functools.partial(training_loop(*parts, alike=False, **options), *arguments)
        functions = [*parts[:-1], *(function for seat in seats for function in seat.functions)]
        loop = _compiled_loop(
            *parts,
            variant=tuple(seat.record_type for seat in seats),
            versions=tuple(map(compiling.version_of, functions)),
            alike=len(set(self._steps)) == 1 and compiling.have_one_type(self._states),
            **options,
        )
        loop = compiling.specialise(loop, *arguments, 0, 0, 0, np.zeros((1, N_SUMS)))
        return functools.partial(loop, *arguments)


def _blame_users_code(error: CompileError, mechanism: Mechanism, seats: Sequence[Adapter]) -> None:
    """Raise an error about the user's learner, seller or mechanism, if the loop holds any."""
    suspects = {seat.name: seat.functions for seat in seats}
    suspects[f"the mechanism {mechanism.name!r}"] = compiled_parts(mechanism)
    users = [name for name, functions in suspects.items() if not all(map(is_ours, functions))]
    named = [name for name in users if any(map(error.mentions, suspects[name]))]
    if users:
        culprit = (named or users)[0]
        advice = "Keep its functions to numbers, NumPy arrays, loops and other plain functions."
        if any(seat.learns and seat.name == culprit for seat in seats):
            advice += " To run them as plain Python, set compiled=False (or --compiled False)."
        raise InputError(f"{error.describe(culprit)} {advice}") from error


def _empty_trades(market: Market) -> np.ndarray:
    profiles = len(market.demand_shocks) * market.n_prices**market.n_sellers
    remembered = market.mechanism.allocate is Mechanism.allocate and profiles <= MAX_PROFILES
    return np.full((profiles if remembered else 1, PROFITS + 2 * market.n_sellers), -1.0)


def train_seats(
    market: Market,
    seats: Sequence[Adapter],
    schedule: Schedule,
    rngs: Streams,
    progress: Callable[[int], object] | None,
    saved: Mapping[int, Saved],
    log: Log | None,
) -> Policy:
    """Train from any `saved` sellers to the end, and free what the seats hold however it ends."""
    with contextlib.ExitStack() as cleanup:
        for seat in reversed(seats):  # so that they close in seat order
            cleanup.callback(seat.close)
        for number in saved:
            seats[number].resume(saved[number])
        training = Training(market, seats, schedule, rngs)
        curve = training.complete(progress, log)
    return training.policy(curve)
