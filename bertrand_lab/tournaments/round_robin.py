"""Every entrant against every other, in both seats, and the leaderboard that follows."""

import contextlib
import functools
import itertools
import logging
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from bertrand_env import InputError, Market, Seller, make_seller
from bertrand_env.sellers import SellerError
from bertrand_env.sellers.catalogue import TRAINED, load_seller
from bertrand_env.sellers.real_prices import algorithms_in, check_timeout
from bertrand_env.settings import check_int, check_list, check_type
from bertrand_env.usercode.neighbours import find_helpers
from bertrand_lab.diagnostics import Lineup, rollout
from bertrand_lab.diagnostics.lineup import MAX_PERIODS
from bertrand_lab.tournaments.referee import Entrant, Referee, Watched, load_file
from registry import AGENTS

log = logging.getLogger("bertrand")
MAX_ENTRANTS = 100
TIMEOUT = 2.0
MATCH_COLUMNS = ["seller", "rival", "price", "profit", "rival_profit"]
MEANS = {
    "price": "price",
    "profit_0": "profit",
    "profit_1": "rival_profit",
    "price_0": "posted",
    "price_1": "rival_posted",
}
"""The columns of a rollout whose means a match keeps, with the names that it gives them."""
TIE_DECIMALS = 9


class Disqualified(NamedTuple):
    """An entrant that was put out.

    `against` is its rival at the time, if it had come through a match with another.
    """

    entrant: str
    line: int | None
    reason: str
    against: str | None
    period: int | None = None

    def __str__(self) -> str:
        line = "" if self.line is None else f", line {self.line}"
        period = f", period {self.period}" if self.period else ""
        against = "" if self.against is None else f" (against {self.against})"
        return f"{self.entrant}{line}{period}{against}: {self.reason}"


@dataclass(frozen=True)
class Standings:
    """How a tournament ended. No match of a disqualified entrant counts, for either side."""

    market: Market
    periods: int
    matches: pd.DataFrame
    disqualified: list[Disqualified]
    seed: int

    def leaderboard(self) -> pd.DataFrame:
        """The entrants by mean profit against all the others, over both seats.

        `wins` counts the rivals that an entrant earned more than. A lone entrant meets itself.
        """
        matches = self.matches
        if len(matches) > 1:
            matches = matches[matches["seller"] != matches["rival"]]
        other_side = {"seller": "rival", "profit": "rival_profit", "posted": "rival_posted"}
        other_side |= {second: first for first, second in other_side.items()}
        both_seats = pd.concat([matches, matches.rename(columns=other_side)])
        pairs = both_seats.groupby(["seller", "rival"], sort=False).mean()
        pairs["won"] = (pairs["profit"] - pairs["rival_profit"]).round(TIE_DECIMALS) > 0
        board = pairs.groupby("seller", sort=False).agg(
            profit=("profit", "mean"), posted_price=("posted", "mean"), wins=("won", "sum")
        )
        ranks = board["profit"].round(TIE_DECIMALS).rank(method="min", ascending=False)
        board = board.rename_axis("entrant").reset_index()
        board.insert(0, "rank", ranks.to_numpy(int))
        return board.sort_values("rank", kind="stable", ignore_index=True)


def _named(entrants: Sequence[Any] | Mapping[str, Any]) -> dict[str, Any]:
    if isinstance(entrants, Mapping):
        return dict(entrants)
    named = {}
    for place, source in enumerate(check_list("entrants", entrants), start=1):
        has_name = isinstance(source, str | os.PathLike)
        named[str(source) if has_name else f"{type(source).__name__} {place}"] = source
    return named


def _python_file(source: object) -> Path | None:
    if not isinstance(source, str | os.PathLike) or Path(source).suffix.lower() != ".py":
        return None
    if not os.path.isfile(source):
        raise InputError(f"{source} is not a file; give Python files that define price(past)")
    return Path(source)


def _enter(
    referee: Referee, entrant: Entrant, source: Any, market: Market, seed: int, timeout: float
) -> list[Seller]:
    """Return the entrant's seller for each seat. Those that may run a user's code are watched."""
    if entrant.file:
        loaded = referee.call(functools.partial(load_file, entrant, timeout))
    elif isinstance(source, str) and source in AGENTS and source != TRAINED:
        loaded = AGENTS[source]().train(market, seed)
    else:
        try:
            loaded = load_seller(source, timeout)
        except InputError as error:
            if isinstance(source, str | os.PathLike) and os.path.isfile(source):  # as mine.py.txt
                raise SellerError(entrant.name, str(error).replace(str(source), "it", 1)) from None
            raise
    sellers = [make_seller(loaded, market, seat) for seat in range(market.n_sellers)]
    if not isinstance(source, Seller):  # which has a time limit of its own
        for algorithm in itertools.chain(*map(algorithms_in, sellers)):
            algorithm.timeout = timeout
    return [seller if seller.traits.rule else Watched(entrant, seller) for seller in sellers]


def _play(sellers: list[Seller], market: Market, seed: int, periods: int) -> dict[str, float]:
    means = rollout(Lineup(sellers, market, seed), periods=periods).mean()
    return {name: means[column] for column, name in MEANS.items()}


def play_tournament(
    entrants: Sequence[Any] | Mapping[str, Any],
    market: Market,
    seed: int,
    periods: int,
    timeout: float = TIMEOUT,
    progress: Callable[[float, int], None] | None = None,
) -> Standings:
    """Play the matches that `tournament` describes. `progress` hears how many of all are done."""
    check_type("market", market, Market)
    seed, periods = check_int("seed", seed), check_int("periods", periods, 1, MAX_PERIODS)
    timeout = check_timeout(timeout)
    sources = _named(entrants)
    roll = {
        name: Entrant(place, name, _python_file(source))
        for place, (name, source) in enumerate(sources.items())
    }
    files = {name: entrant.file.resolve() for name, entrant in roll.items() if entrant.file}
    imported = {helper for file in files.values() for helper in find_helpers(file).values()}
    helpers = {name for name, file in files.items() if file in imported}
    if not roll or len(roll) - len(helpers) > MAX_ENTRANTS:
        raise InputError(f"a tournament takes 1 to {MAX_ENTRANTS} entrants; got {len(roll)}")
    seated: dict[str, list[Seller]] = {}
    out: dict[str, Disqualified] = {}
    matches: dict[tuple[str, str], dict[str, float]] = {}
    with Referee(list(roll.values()), seed) as referee, contextlib.ExitStack() as closing:
        for name, entrant in roll.items():
            try:
                seated[name] = _enter(referee, entrant, sources[name], market, seed, timeout)
                closing.callback(seated[name][0].close)
            except SellerError as error:
                if name in helpers:  # an imported file is an entrant only if it can be one
                    log.warning("taken for a helper module, and not an entrant: %s", name)
                else:
                    out[name] = Disqualified(name, error.line, error.problem, against=None)
        pairs = list(itertools.product(seated, repeat=2))
        for done, (first, second) in enumerate(pairs):
            if progress:
                progress(done, len(pairs))
            if first in out or second in out:
                continue
            sellers = [seated[first][0], *seated[second][1:]]
            play = functools.partial(_play, sellers, market, seed, periods)
            try:
                has_file = roll[first].file or roll[second].file
                matches[first, second] = referee.call(play) if has_file else play()
            except SellerError as error:
                name = error.entrant
                rival = second if name == first else first
                against = rival if any(name in pair for pair in matches) else None
                out[name] = Disqualified(name, error.line, error.problem, against, error.period)
    counted = {pair: means for pair, means in matches.items() if out.keys().isdisjoint(pair)}
    disqualified = [out[name] for name in roll if name in out]
    if not counted:
        raise InputError("\n".join(["every entrant was disqualified:", *map(str, disqualified)]))
    rows = [{"seller": one, "rival": two, **counted[one, two]} for one, two in counted]
    return Standings(market, periods, pd.DataFrame(rows), disqualified, seed)


def tournament(
    entrants: Sequence[Any] | Mapping[str, Any],
    market: Market = Market(),
    seed: int = 1,
    periods: int = 100,
    *,
    timeout: float = TIMEOUT,
) -> pd.DataFrame:
    """Play every entrant against every entrant, itself included, in both seats.

    A match is a `rollout`: 200 periods of warm-up with no mechanism, and then the periods that
    count. An entrant that raises an error, hangs or posts nonsense is logged and left out, and the
    rest play on. This runs the entrants' code, so enter only files that you would run yourself.

    Args:
        entrants: Anything that `make_seller` takes, such as files that define `price(past)`, in a
            list or under names of your own. A learner's name other than "dqn" is first trained
            against itself, at its defaults.
        market: Where they play.
        seed: Drives ties, stochastic sellers and any training.
        periods: The periods that count in each match.
        timeout: The seconds that an algorithm in real prices may take over one price.

    Returns:
        A row for each `seller` in the first seat against each `rival` in the others, with the mean
        `price` that buyers paid, the seller's `profit` and the `rival_profit`. The table's `attrs`
        hold the `leaderboard` and the `disqualified`, each as a list of dicts.
    """
    standings = play_tournament(entrants, market, seed, periods, timeout)
    for entry in standings.disqualified:
        log.warning("disqualified: %s", entry)
    table = standings.matches[MATCH_COLUMNS]
    table.attrs["leaderboard"] = standings.leaderboard().to_dict("records")
    table.attrs["disqualified"] = [entry._asdict() for entry in standings.disqualified]
    return table
