"""`score`: playing any seller, or several runs of a learner, against the suite."""

from collections.abc import Callable, Iterator

import numpy as np

from bertrand_env import InputError, Market
from bertrand_env.sellers.real_prices import TIMEOUT, check_timeout
from bertrand_env.settings import check_bool, check_int
from bertrand_lab.analysis.results import pair_with_strangers, price_paid
from bertrand_lab.diagnostics.lineup import Lineup
from bertrand_lab.scoring.result import Score
from bertrand_lab.scoring.runs import Run, load_runs
from bertrand_lab.scoring.suite import Suite, load_suite, play_values

RESAMPLES = 2000
FEW_RUNS = 10
TOO_FEW_RUNS = (
    "One run's interval leaves out the luck of training, and a few runs' understates it. To "
    f"compare learning algorithms, score {FEW_RUNS} seeds or more of each."
)
OTHER_GRID = (
    "Its prices are not the paper's 15. Against the suite, each was posted at the nearest of "
    "those, which are 0.079 apart. The prices that buyers pay were measured on its own grid."
)
OTHER_MARKET = (
    "It was trained with other costs, demand or timing than the paper's. The score is in the "
    "paper's market, but the prices that buyers pay were measured in its own."
)
OTHER_TRACK = (
    "It was trained under another mechanism than this track's. The first track has none, and "
    "--order-book chooses the second."
)
UNTRAINED = (
    "An untrained network posts a steady middle price, and that scores well too. Compare with the "
    "best constant price, on the manual's page of baselines."
)
IN_THE_SUITE = (
    "The suite holds a seller from {} of these runs. Such a run has trained with that rival, so "
    "it was scored against the rest of that family."
)


def _play_rivals(run: Run, suite: Suite, seed: int) -> Iterator[np.ndarray]:
    """Yield, for each rival, the mean score of a run's sellers from each start."""
    seeds = np.random.default_rng(seed).integers(1, 2**62, len(suite.rivals)).tolist()
    for rival, own_seed in zip(suite.rivals, seeds, strict=True):
        lineups = [Lineup([seller, rival.seller], suite.market, own_seed) for seller in run.scored]
        values = [play_values(lineup, suite.starts) for lineup in lineups]
        yield rival.normalise(np.mean(values, axis=0))


def _skip_known_rivals(scores: np.ndarray, runs: list[Run], suite: Suite) -> int:
    """Replace a run's scores against its own seller by their family's mean, and count the runs."""
    count = 0
    for own, run in zip(scores, runs, strict=True):
        for places in suite.families.values():
            known = [place for place in places if run.has_table_of(suite.rivals[place].seller)]
            unknown = [place for place in places if place not in known]
            if known and unknown:
                own[known] = own[unknown].mean(axis=0)
                count += 1
    return count


def bootstrap(scores: np.ndarray, families: list[list[int]], seed: int) -> np.ndarray:
    """Return the ends of a 95% percentile interval for the mean over families.

    `scores` has axes run, rival and start. Each resample draws the runs, the starts and each
    family's rivals with replacement. The families themselves stay as they are.
    """
    rng = np.random.default_rng(seed)

    def draw_weights(size: int) -> np.ndarray:
        return rng.multinomial(size, np.full(size, 1 / size), RESAMPLES) / size

    runs, rivals, starts = map(draw_weights, scores.shape)
    for places in families:
        rivals[:, places] = draw_weights(len(places)) / len(families)
    means = np.einsum("br,bv,bs,rvs->b", runs, rivals, starts, scores, optimize=True)
    return np.quantile(means, [0.025, 0.975])


def _find_limits(runs: list[Run], paper: Market, known: int) -> list[str]:
    """Return the caveats that apply to these runs."""
    own = runs[0].self_play.market
    same_game = own.nash.prices == paper.nash.prices and not own.stage.takes_turns
    traits = runs[0].scored[0].traits
    home = traits.trained_in
    applies = {
        TOO_FEW_RUNS: len(runs) < FEW_RUNS and home is not None,
        UNTRAINED: traits.view is not None and traits.view.is_continuous,
        OTHER_TRACK: home is not None and home.mechanism != paper.mechanism,
        OTHER_GRID: own.prices != paper.prices,
        OTHER_MARKET: not same_game,
        IN_THE_SUITE.format(known): known > 0,
    }
    return [limit for limit in applies if applies[limit]]


def score(
    source: object,
    order_book: bool = False,
    *,
    cell: str | None = None,
    seeds: int | None = None,
    seed: int = 0,
    timeout: float = TIMEOUT,
    progress: Callable[[float, int], None] | None = None,
) -> Score:
    """Score a seller against a frozen suite of rivals that it has not met. This runs its code.

    Against each rival, 0 is the discounted profit of uniformly random prices, and 1 that of the
    best reply. The score is the mean over seven families. docs/baselines.md has the protocol.

    Args:
        source: A policy or its file, a `price(past)` function or its file, a `Program`, a
            catalogue name, or any other seller. For several runs, a list of those, or a study: its
            `Results`, its folder, or a shipped one's name.
        order_book: Play the second track, which has the paper's order book.
        cell: The label of a study's cell; by default, the only one with the track's mechanism.
        seeds: Score only this many runs, from the first.
        seed: For all random draws.
        timeout: The seconds that a file or a function in real prices may take over one price.
        progress: Called with the matches played so far, and the matches to play.

    Returns:
        The `score`, its confidence interval from `low` to `high`, the score against each family of
        `rivals`, and the prices that buyers pay.

    Raises:
        SellerError: If the algorithm fails, hangs or gives a bad price.
    """
    suite, seed = load_suite(check_bool("order_book", order_book)), check_int("seed", seed)
    seeds = None if seeds is None else check_int("seeds", seeds, 1)
    if progress is not None and not callable(progress):
        raise InputError(f"progress must be a function of (done, total); got {progress!r}")
    runs = load_runs(source, suite.market, cell, seeds, check_timeout(timeout))

    matches = []
    for run in runs:
        for match in _play_rivals(run, suite, seed):
            matches.append(match)
            if progress:
                progress(len(matches), len(runs) * len(suite.rivals))
    scores = np.reshape(matches, (len(runs), len(suite.rivals), -1))
    known = _skip_known_rivals(scores, runs, suite)
    families = suite.families
    rivals = {family: float(scores[:, places].mean()) for family, places in families.items()}
    low, high = bootstrap(scores, list(families.values()), seed).tolist()

    lineups = [Lineup(run.self_play, seed=seed) for run in runs]
    strangers = [price_paid(lineup) for lineup in pair_with_strangers(lineups)]
    return Score(
        suite=suite.name,
        score=float(np.mean(list(rivals.values()))),
        low=low,
        high=high,
        rivals=rivals,
        exact={family: suite.rivals[places[0]].exact for family, places in families.items()},
        runs=len(runs),
        self_play_price=float(np.mean([price_paid(lineup) for lineup in lineups])),
        cross_play_price=float(np.mean(strangers)) if strangers else None,
        nash_price=lineups[0].market.nash.realized_price,
        monopoly_price=lineups[0].market.monopoly.realized_price,
        limits=_find_limits(runs, suite.market, known),
    )
