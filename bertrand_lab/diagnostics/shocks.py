"""How sellers answer a price that is pushed down or up."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bertrand_env import InputError
from bertrand_env.market.view import flat_history
from bertrand_env.rules.strategic import HISTORY
from bertrand_env.settings import check_int, check_list
from bertrand_env.simulation.simulation import FREE
from bertrand_lab.diagnostics.experiment import Experiment
from bertrand_lab.diagnostics.lineup import (
    MAX_PERIODS,
    Lineup,
    Sellers,
    as_lineup,
    discounted,
    warm_up_market,
)

HELD = 5
WINDOWS = 12
CUT = 3
HORIZON = 60


def _steps(name: str, steps: object) -> list[int]:
    checked = [check_int(f"each of {name}", step, -1000, 1000) for step in check_list(name, steps)]
    if not checked:
        raise InputError(f"{name} must list at least one number of grid steps")
    return checked


def _by_period(name: str, labels: Sequence[int | str], **paths: np.ndarray) -> pd.DataFrame:
    """A tidy table from arrays of shape (period, label)."""
    periods = len(next(iter(paths.values())))
    keys = {name: np.repeat(labels, periods), "period": np.tile(np.arange(periods), len(labels))}
    return pd.DataFrame(keys | {column: path.T.ravel() for column, path in paths.items()})


def _mean_by_label(changes: np.ndarray, who: np.ndarray, labels: int) -> np.ndarray:
    """The mean change of the sellers marked in `who`, over each label's block of cases."""
    return changes[:, who].reshape(len(changes), labels, -1).mean(axis=2)


def held_periods(lineup: Lineup) -> int:
    """The paper's five periods, or two rounds of turns if those take longer."""
    return max(HELD, 2 * max(lineup.market.turn_lengths))


def held_shocks(
    lineup: Sellers, shocks: Sequence[int] = (-3, -2, 2, 3), periods: int = 15
) -> pd.DataFrame:
    """The paper's rise and drop test, with no mechanism other than a rule on prices.

    One focal seller is free, while its rivals are held some steps off their last prices for five
    periods. Under alternating moves each rival is moved when its turn comes.

    Args:
        lineup: A `Lineup`, or whatever one is made from.
        shocks: The sizes to try, in the paper's steps; a negative one is a drop.
        periods: How long to watch.

    Returns:
        A row for each `shock` and `period`. `response` is the focal seller's price less its price
        on the unshocked path, and `rival` the same for its rivals. Both are means over the
        warm-up's last 12 windows and over the focal seat.
    """
    lineup = as_lineup(lineup)
    shocks, plain = _steps("shocks", shocks), warm_up_market(lineup.market)
    ends = len(lineup.warm_up) - lineup.round_length * np.arange(WINDOWS)[::-1]
    windows = [lineup.warm_up[end - HISTORY : end] for end in ends]
    starts, focal_seats, held = [], [], []
    for shock, focal_seat, window in itertools.product(shocks, lineup.seats, windows):
        starts.append(window)
        focal_seats.append(focal_seat)
        held.append([plain.shifted(index, shock) for index in window[-1].tolist()])
    periods = check_int("periods", periods, 1, MAX_PERIODS)
    experiment = Experiment(lineup, starts, focal_seats, periods, market=plain)
    focal = experiment.is_mover
    shocked = experiment.force(np.array([np.where(focal, FREE, held)] * held_periods(lineup)))
    changes = experiment.price_changes(shocked)
    response = _mean_by_label(changes, focal, len(shocks))
    rival = _mean_by_label(changes, ~focal, len(shocks))
    return _by_period("shock", shocks, response=response, rival=rival)


def impulse_responses(
    lineup: Sellers, steps: Sequence[int] = (-3, 3), periods: int = 25
) -> pd.DataFrame:
    """One period in which a seller leaves the reference path, and what follows.

    A rise is the control: sellers who answer it like a cut are not simply punishing. Under
    alternating moves, period 0 is the deviator's first turn.

    Args:
        lineup: A `Lineup`, or whatever one is made from.
        steps: How far it posts from what it meant to, in the paper's steps. As in Calvano's test,
            its one-period best reply in the spot market is always tried too.
        periods: How long to watch.

    Returns:
        A row for each `move` ("-3", "+3" or "best") and `period`. `deviator` and `rival` are
        price changes from the undisturbed path, as means over the deviator's seat.
    """
    lineup = as_lineup(lineup)
    steps, periods = _steps("steps", steps), check_int("periods", periods, 1, MAX_PERIODS)
    moves = [*(f"{step:+d}" for step in steps), "best"]
    movers = list(lineup.seats) * len(moves)
    experiment = Experiment(lineup, lineup.reference_start, movers, periods, moments=0)
    options = np.array([*map(experiment.shifted, steps), experiment.spot_replies()])
    move_of_case = np.repeat(np.arange(len(moves)), len(lineup.seats))
    moved = experiment.move(options[move_of_case, experiment.cases])
    changes = experiment.price_changes(moved)
    deviator = _mean_by_label(changes, experiment.is_mover, len(moves))
    rival = _mean_by_label(changes, ~experiment.is_mover, len(moves))
    return _by_period("move", moves, deviator=deviator, rival=rival)


class ForcedCuts(NamedTuple):
    """The paper's forced deviations, before they are summed.

    Attributes:
        cases: A row for each `start` and `deviator`, and whether it won the book (`take_up`).
        hold: The deviator's profits if all hold their prices at first; axes period and case.
        cut: Its profits if it cuts three steps instead.
    """

    cases: pd.DataFrame
    hold: np.ndarray
    cut: np.ndarray


def deviation_paths(lineup: Lineup, starts: Sequence[int] | None) -> ForcedCuts:
    """Force each seller to cut from each high start. Under alternating moves it moves first."""
    market = lineup.market
    highs = lineup.high_indices(starts, lowest=market.shifted(0, CUT))
    indices = np.repeat(highs, market.n_sellers)
    deviators = np.tile(lineup.seats, len(highs))
    histories = [flat_history(market, index) for index in indices]
    turns = [lineup.first_turn(seat) for seat in deviators]
    experiment = Experiment(lineup, histories, deviators, HORIZON, first_movers=turns)
    cuts = np.array([market.shifted(index, -CUT) for index in indices.tolist()])
    hold = experiment.force(indices[None, :, None])
    cut = experiment.force(np.where(experiment.is_mover, cuts[:, None], indices[:, None])[None])
    took_up = cut.took_up[0] & (cut.favoured[0] == deviators)
    table = pd.DataFrame({"start": indices, "deviator": deviators, "take_up": took_up * 1.0})
    return ForcedCuts(table, experiment.movers_profits(hold), experiment.movers_profits(cut))


def forced_deviations(lineup: Sellers, starts: Sequence[int] | None = None) -> pd.DataFrame:
    """The paper's decomposition of a forced three-step cut, against a path where all hold.

    continuation_loss = sum over t = 1..59 of 0.95^t (hold profit - deviation profit), and
    net_deviation_value = period0 - continuation_loss.

    Args:
        lineup: A `Lineup`, or whatever one is made from.
        starts: The price indices of flat starting histories; by default the paper's high starts.

    Returns:
        A row for each `start` and `deviator`, with the gain in the period of the cut (`period0`),
        the two sums above, and whether the cut won the book (`take_up`).
    """
    paths = deviation_paths(as_lineup(lineup), starts)
    gains = paths.cut - paths.hold
    period0, net = gains[0], discounted(gains)
    return paths.cases.assign(
        period0=period0, continuation_loss=period0 - net, net_deviation_value=net
    )
