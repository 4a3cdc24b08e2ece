"""The frozen suite of rivals, and the profit that is scored against each."""

import functools
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bertrand_env import Market, Seller, View, make_market
from bertrand_env.files import check_format, read_archive
from bertrand_env.sellers.scripted import Trigger
from bertrand_env.sellers.table import TableSeller
from bertrand_env.simulation.simulation import FREE
from bertrand_lab.diagnostics.lineup import Lineup, discounted

FORMAT = 1
FILE = Path(__file__).parent.parent / "data" / "suite-1.npz"
"""A released suite never changes. Other rivals, starts or anchors make a suite of another name."""
TRACKS = {False: "no_mechanism", True: "order_book"}
PERIODS, DISCOUNT = 100, 0.95


class Rival(NamedTuple):
    """One rival, with its two anchors: the discounted profits that score 0 and 1 against it.

    Attributes:
        family: Its kind, such as "nash" or "dqn".
        seller: The rival itself.
        random_values: The expected value of uniformly random prices, from each start.
        best_values: The expected value of the best reply, from each start.
        best_plans: That reply's price indices, with axes start and period.
        exact: False if the reply is only the best known.
    """

    family: str
    seller: Seller
    random_values: np.ndarray
    best_values: np.ndarray
    best_plans: np.ndarray
    exact: bool

    def normalise(self, values: np.ndarray) -> np.ndarray:
        """Return a score for each start. Their mean is (value - random) / (best - random)."""
        gap = self.best_values.mean() - self.random_values.mean()
        return np.asarray(1 - (self.best_values - values) / gap)


class Suite(NamedTuple):
    """One track of the benchmark: its market, its starting histories and its rivals."""

    name: str
    market: Market
    starts: np.ndarray
    rivals: list[Rival]

    @property
    def families(self) -> dict[str, list[int]]:
        """The places in `rivals` of each family's members."""
        places: dict[str, list[int]] = {}
        for place, rival in enumerate(self.rivals):
            places.setdefault(rival.family, []).append(place)
        return places


def play_values(lineup: Lineup, starts: np.ndarray, plans: np.ndarray | None = None) -> np.ndarray:
    """Return the first seller's discounted profit from each start, played as one batch.

    With `plans`, whose axes are start and period, it posts those price indices instead.
    """
    forced = None if plans is None else np.stack([plans.T, np.full(plans.T.shape, FREE)], axis=2)
    return discounted(lineup.play(starts, PERIODS, forced).profits[:, :, 0], DISCOUNT)


def build_rival(stored: dict[str, Any], market: Market) -> Seller:
    """Return a stored rival. All but the trigger, which remembers, are a view and its actions."""
    if "trigger" in stored:
        return Trigger(**stored["trigger"])
    view = View(**stored["view"])
    return TableSeller(np.eye(view.n_actions(market))[stored["actions"]], view, market)


@functools.cache
def load_suite(order_book: bool) -> Suite:
    """Return the track with the paper's order book, or the one with no mechanism."""
    header, arrays = read_archive(FILE)
    check_format(FILE, header, FORMAT)
    track, market = TRACKS[order_book], make_market(order_book=order_book)
    rivals = [
        Rival(
            family=stored["family"],
            seller=build_rival(stored, market),
            random_values=arrays[f"{track}/random_values"][place],
            best_values=arrays[f"{track}/best_values"][place],
            best_plans=arrays[f"{track}/best_plans"][place],
            exact=stored["exact"],
        )
        for place, stored in enumerate(header[track])
    ]
    return Suite(f"{FILE.stem}/{track}", market, arrays["starts"], rivals)
