"""One training run: seats in a market, carried on a stretch at a time, and their policy."""

import contextlib
import functools
import logging
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numba
import numpy as np
from numba.core.errors import NumbaError, UnsupportedBytecodeError

from agents.agent import Diverged
from agents.training.agent_adapter import BadAction
from agents.training.compile_errors import explain
from agents.training.curve import N_SUMS, PERIODS, Curve
from agents.training.loop import training_loop
from agents.training.schedule import NEVER, Schedule
from agents.training.seat import LearnerSeat, Place, Seat
from agents.training.state import CHOICE, PROFITS, Alternatives, Play, Trading
from bertrand_env import InputError, Market, Policy
from bertrand_env._jit.compiling import compiled, version_of
from bertrand_env.market.view import flat_history, view_rules
from bertrand_env.mechanisms import Mechanism
from bertrand_env.randomness import Streams
from bertrand_env.rules.period import begin
from bertrand_env.rules.stage import empty_sales
from bertrand_env.sellers.policy import policy_of_seats
from bertrand_env.settings import check_int
from bertrand_env.simulation.batch import can_compile, sales_arrays, stage_arrays

log = logging.getLogger("bertrand")

MAX_PROFILES = 60_000
PYTHON_STRETCH = 500
"""Periods between two reports of progress, where a seat is in Python and may be slow."""

QUICK_BINS = 10
"""Bins of the learning curve that tabular learners play in one call, which costs 0.1 ms."""


@functools.lru_cache(maxsize=64)
def _compiled_loop(*parts: Any, variant: object, versions: object, **options: Any) -> Any:
    return compiled(training_loop(*parts, **options), variant)


class Training:
    """One market's training. Until the schedule's `mechanism_starts` it has no mechanism."""

    def __init__(
        self, market: Market, seats: Sequence[Seat], schedule: Schedule, rngs: Streams
    ) -> None:
        self.market, self.seats, self.schedule, self.rngs = market, seats, schedule, rngs
        self.period, self.finished = 0, False
        late = type(market.mechanism) is not Mechanism
        self._switch = schedule.mechanism_starts if late else 0
        if not can_compile(market):
            log.warning(
                "The demand %r has too many price profiles to tabulate, so training runs as plain "
                "Python, which is far slower. Fewer prices would avoid that.",
                market.demand.name,
            )
        try:
            self._set_up(can_compile(market))
        except (NumbaError, UnsupportedBytecodeError) as error:
            if any(isinstance(seat, LearnerSeat) and not seat.in_python for seat in seats):
                raise explain(error, market.mechanism, seats) from error
            self._set_up(compile_it=False)  # Python learners do not ask their mechanism to compile

    def run(self, periods: int) -> np.ndarray:
        """Play up to so many more periods, and return their sums for the learning curve."""
        return np.asarray(self._run_in_bins(periods, max(periods, 1)).sum(axis=0))

    def complete(self, progress: Callable[[int], object] | None = None) -> Policy:
        """Train to the end, in stretches short enough for Ctrl-C to be heard between them."""
        steps, curve = self.schedule.steps, Curve(self.schedule.steps)
        slow = not self._compiled or any(seat.in_python for seat in self.seats)
        quick = not slow and not any(seat.large or seat.every_action for seat in self.seats)
        widest = PYTHON_STRETCH if slow else curve.width
        while self.period < steps and not self.finished:
            width = min(widest, curve.room())
            count = QUICK_BINS if quick and width == widest else 1
            for sums in self._run_in_bins(min(count * width, steps - self.period), width):
                curve.add(sums)
            if self.period == self._switch:
                curve.end_bin()
            if progress:
                progress(self.period)
        for seat in self.seats:
            seat.close()
        return self._policy(curve)

    def _run_in_bins(self, periods: int, width: int) -> np.ndarray:
        """A row of sums for each `width` periods. It stops at convergence, and at the switch."""
        before = self.period < self._switch
        end = min(self.period + periods, self._switch) if before else self.period + periods
        bins = np.zeros((math.ceil(periods / width), N_SUMS))
        with contextlib.ExitStack() as conditions, self._errors_explained():
            for seat in self.seats:
                conditions.enter_context(seat.while_training())
            settled = (self._before if before else self._after)(self.period, end, width, bins)
        self.period += int(bins[:, PERIODS].sum())
        self.finished = settled and self.period > self._may_stop_from()
        if not np.isfinite(bins).all():
            raise Diverged
        if before and self.period == self._switch:
            mechanism = self.market.mechanism
            begin(mechanism.start, mechanism.rules(), self.play.history, self.play.memory)
        return bins[bins[:, PERIODS] > 0]

    def _policy(self, curve: Curve) -> Policy:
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
        verdicts = [seat.converged() for seat in self.seats if isinstance(seat, LearnerSeat)]
        if False in verdicts:
            return False
        if None in verdicts or not verdicts:
            return None
        return self.period > self._may_stop_from()

    def _may_stop_from(self) -> int:
        return self._switch + max(self.schedule.stable_periods - 1, 0)

    @contextlib.contextmanager
    def _errors_explained(self) -> Iterator[None]:
        """Compiled code raises errors with no details, so they are added here."""
        try:
            yield
        except BadAction:
            for number, seat in enumerate(self.seats):
                top = seat.view.n_actions(self.market) - 1
                check_int(
                    f"the action of seller_{number}", self.play.choices[number]["action"], 0, top
                )
            raise
        except IndexError as error:
            if not self._compiled or any(seat.in_python for seat in self.seats):
                raise
            raise InputError(
                "compiled code indexed an array out of its bounds. To see the line, set "
                "compiled=False on your learner (on the command line, --compiled False)"
            ) from error

    def _set_up(self, compile_it: bool) -> None:
        """Seat everyone, and prepare the loop for each side of the mechanism's start."""
        market, self._compiled = self.market, compile_it
        self.play, other = _empty_play(market, self.rngs, compile_it), self._alternatives()
        seated = [
            seat.sit(Place(market, number, self.play, other, compile_it))
            for number, seat in enumerate(self.seats)
        ]
        self._steps = tuple(each.steps for each in seated)
        self._states = tuple(each.state for each in seated)
        self._after = self._phase(market, self.play, other)
        if self._switch:
            plain = market.with_mechanism(None)
            play = self.play._replace(trades=_empty_trades(plain))
            self._before = self._phase(plain, play, other)

    def _alternatives(self) -> Alternatives:
        market, room = self.market, _empty_play(self.market, self.rngs, self._compiled)
        counts = [seat.view.n_actions(market) if seat.every_action else 0 for seat in self.seats]
        return Alternatives(
            views=tuple(view_rules(seat.view, market) for seat in self.seats),
            n_actions=np.array(counts),
            rewards=np.zeros((len(counts), max(*counts, 1))),
            next_states=np.zeros((len(counts), max(*counts, 1)), np.int64),
            history=room.history,
            memory=room.memory,
            posted=room.posted,
        )

    def _phase(self, market: Market, play: Play, other: Alternatives) -> Callable[..., bool]:
        """The loop under one mechanism, with all but its last four arguments filled in."""
        mechanism, seats = market.mechanism, self.seats
        trading = Trading(
            stage=stage_arrays(market) if self._compiled else market.stage,
            sales=sales_arrays(market, with_surplus=False)
            if self._compiled
            else empty_sales(market.n_sellers),
            rules=mechanism.rules(),
            max_cycles=self.schedule.max_cycles,
            random_start=self.schedule.start == "random",
            may_stop_from=self._may_stop_from(),
            resets=self.rngs.resets,
            ties=self.rngs.ties,
        )
        arguments = (self._states, play, trading, other)
        parts: tuple[Any, ...] = (mechanism.start, mechanism.allocate, self._steps)
        options: dict[str, Any] = {
            "every_action": any(seat.every_action for seat in seats),
            "swing": all(seat.large for seat in seats),
        }
        if not self._compiled:
            return functools.partial(training_loop(*parts, alike=False, **options), *arguments)
        types = tuple(map(numba.typeof, (*arguments, 0, 0, 0, np.zeros((1, N_SUMS)))))
        functions = [*parts[:2], *(function for seat in seats for function in seat.functions)]
        loop = _compiled_loop(
            *parts,
            variant=tuple(seat.variant for seat in seats),
            versions=tuple(map(version_of, functions)),
            alike=len(set(self._steps)) == 1 and isinstance(types[0], numba.types.UniTuple),
            **options,
        )
        return functools.partial(
            loop.compile(types), *arguments
        )  # no call works the types out again


def _empty_trades(market: Market) -> np.ndarray:
    profiles = len(market.demand_shocks) * market.n_prices**market.n_sellers
    remembered = type(market.mechanism) is Mechanism and profiles <= MAX_PROFILES
    return np.full((profiles if remembered else 1, PROFITS + 2 * market.n_sellers), -1.0)


def _empty_play(market: Market, rngs: Streams, compile_it: bool) -> Play:
    """Compiled code takes arrays. Plain Python takes lists, as `Game` gives its mechanisms."""
    form: Callable[[Any], Any] = np.array if compile_it else list
    return Play(
        seats=tuple(range(market.n_sellers)),
        history=form(flat_history(market)),
        memory=form([0] * market.mechanism.memory_size()),
        posted=form([0] * market.n_sellers),
        choices=np.zeros(market.n_sellers, CHOICE),
        trades=_empty_trades(market),
        alternating=market.alternating,
        profit_noise=market.profit_noise,
        noise=rngs.noise,
    )


def train_seats(
    market: Market,
    seats: Sequence[Seat],
    schedule: Schedule,
    rngs: Streams,
    progress: Callable[[int], object] | None,
) -> Policy:
    """Train to the end, and free what the seats hold however it ends."""
    try:
        return Training(market, seats, schedule, rngs).complete(progress)
    except BaseException:
        for seat in seats:
            seat.close()
        raise
