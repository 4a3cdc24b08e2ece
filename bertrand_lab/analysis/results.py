"""A study's finished runs as tidy tables: the public face of loading, measuring and comparing."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bertrand_env import InputError, Policy
from bertrand_env.files import PathLike
from bertrand_env.sellers.policy import CURVE_COLUMNS
from bertrand_env.settings import check_int, one_of
from bertrand_lab.analysis.convergence import Ending, ending_of
from bertrand_lab.analysis.effects import by_cell, effects_table
from bertrand_lab.analysis.loading import Load, StoredRuns
from bertrand_lab.diagnostics import Lineup, rollout
from bertrand_lab.diagnostics.long_runs import long_run
from bertrand_lab.diagnostics.summary import Diagnosis, diagnosis_of, headline
from bertrand_lab.studies.jobs import Failure
from bertrand_lab.studies.runner import train_missing
from bertrand_lab.studies.store import Entry, Store, entries_of
from bertrand_lab.studies.study import Study

DETAILS = ("rollout", "held_shocks", "forced_deviations", "high_starts", "impulse_responses")


class Played(NamedTuple):
    """One run's first 100 periods of play, its columns of `Results.prices`, and its ending."""

    path: pd.DataFrame
    means: dict[str, float]
    ending: Ending


def _play(policy: Policy, seed: int, diagnosis: Diagnosis | None) -> Played:
    """Play a run from the reference start, with ties from its own seed, unless it was diagnosed."""
    if diagnosis:
        path, long_run_price = diagnosis.rollout, diagnosis.summary["long_run_price"]
    else:
        lineup = Lineup(policy, seed=seed)
        path, long_run_price = rollout(lineup), long_run(lineup).price
    quantity = path["quantity"].to_numpy()
    per_unit = np.average(path["price"], weights=quantity) if quantity.any() else np.nan
    means = headline(path) | {"long_run_price": long_run_price, "price_per_unit": float(per_unit)}
    for seat in range(policy.market.n_sellers):
        for column in (f"price_{seat}", f"profit_{seat}"):
            means[column] = float(path[column].to_numpy().mean())
    return Played(path, means, ending_of(policy))


def price_paid(lineup: Lineup) -> float:
    """Return the mean price that buyers pay over 100 periods from the reference start."""
    return headline(rollout(lineup))["price"]


def pair_with_strangers(lineups: Iterable[Lineup]) -> Iterator[Lineup]:
    """Yield each lineup's first seller with the next one's others. The last meets the first."""
    remaining = iter(lineups)
    first = list(itertools.islice(remaining, 1))
    for own, other in itertools.pairwise(itertools.chain(first, remaining, first)):
        if other is not own:
            yield Lineup([own.sellers[0], *other.sellers[1:]], own.market, own.seed)


class Results:
    """The finished runs of one study, measured on demand.

    A *cell* is one combination of settings, and is known by its label, which `cells()` lists. A
    *run* is a cell trained with one seed. Tables have a row for each run or cell that exists, and
    `cells()` shows how many are missing. Get one from `run_study`, `load_results` or
    `shipped_results`.

    Args:
        name: The study's name.
        entries: Its cells.
        load: Gives a cell's run of a seed, or None if there is none.
        failures: The runs that failed in training.
    """

    def __init__(
        self, name: str, entries: Sequence[Entry], load: Load, failures: Sequence[Failure] = ()
    ) -> None:
        self.name = name
        self.failures = list(failures)
        self.stored = StoredRuns(entries, load)
        self._plays: dict[str, dict[int, Played]] = {}
        self._diagnoses: dict[str, dict[int, Diagnosis]] = {}

    def policy(self, cell: str, seed: int) -> Policy:
        """The trained sellers of the run with this cell's label and this seed."""
        policy = self.stored.load(self.stored.entry(cell), check_int("seed", seed))
        if policy is None:
            seeds = [seed for seed, _ in self.policies(cell)]
            has = f"{len(seeds)} seeds from {seeds[0]} to {seeds[-1]}" if seeds else "no runs"
            raise InputError(f"{cell!r} has no run of seed {seed}; it has {has}")
        return policy

    def policies(self, cell: str) -> Iterator[tuple[int, Policy]]:
        """Each seed of a cell that has a run, with its trained sellers."""
        return self.stored.policies(cell)

    def cells(self) -> pd.DataFrame:
        """A row for each cell.

        Returns:
            Its label `cell`, the settings that vary, the label of its `baseline`, and how many
            `runs` have finished of those `planned`.
        """
        rows = []
        for cell, entry in self.stored.entries.items():
            counts = {"runs": len(self._played(cell)), "planned": len(entry.seeds)}
            baseline = {"baseline": self.stored.baseline_of(cell)}
            rows.append(self.stored.key_columns(cell) | baseline | counts)
        return pd.DataFrame(rows)

    def prices(self, cells: Sequence[str] | None = None) -> pd.DataFrame:
        """A row for each run, with its means over 100 periods of play after training.

        Args:
            cells: The labels of the cells wanted; by default all.

        Returns:
            The `cell`, its varying settings and the `seed`; then the `price` that buyers paid,
            `consumer_surplus`, the sellers' mean `profit`, and how often the book was in use.
            `price` counts every period alike, as the paper does; `price_per_unit` weights periods
            by what was bought, and `long_run_price` is the mean once play has settled. Last come
            each seat's posted price and profit: `price_0`, `profit_0` and so on.
        """
        return self._by_run(cells, self._played, lambda run: run.means)

    def convergence(self, cells: Sequence[str] | None = None) -> pd.DataFrame:
        """A row for each run, saying how its training ended.

        Args:
            cells: The labels of the cells wanted; by default all.

        Returns:
            `converged` is "yes" or "no" for a learner with a stopping rule, "unknown" for a run
            stored with no record of it, and "untested" for a learner with no such rule.
            `cut_short` is whether the run is known to have stopped while still learning.
            `moving` is whether an untested run's price was still changing in its learning curve.
        """
        return self._by_run(cells, self._played, lambda run: run.ending._asdict())

    def diagnostics(self, cells: Sequence[str] | None = None) -> pd.DataFrame:
        """A row for each run of `cells`, by default all, with its summary from `diagnose`."""
        return self._by_run(cells, self._diagnosed, lambda found: found.summary)

    def detail(self, table: str, cells: Sequence[str] | None = None) -> pd.DataFrame:
        """One table of every run, stacked, with `cell` and `seed` as its first columns.

        Args:
            table: "curve" for the learning curves, or a table of a diagnosis: "rollout",
                "held_shocks", "forced_deviations", "high_starts" or "impulse_responses".
            cells: The labels of the cells wanted; by default all.
        """
        one_of("table", table, [*DETAILS, "curve"])
        frames = {
            (cell, seed): frame
            for cell in self.stored.chosen(cells)
            for seed, frame in self._details(table, cell).items()
        }
        if not frames:
            return pd.DataFrame(columns=["cell", "seed"])
        stacked = pd.concat(frames, names=["cell", "seed", None])
        return stacked.reset_index(["cell", "seed"]).reset_index(drop=True)

    def effects(self, measure: str = "price") -> pd.DataFrame:
        """A row for each cell: its mean of a measure, and its difference from its baseline.

        Args:
            measure: A column of `prices()` or of `diagnostics()`.

        Returns:
            The cell's `mean` over its `runs`, with a 95% confidence interval from `mean_low` to
            `mean_high`, its `median` and `sd`. Then, over the `pairs` of runs that share a seed
            with the baseline, the mean `difference`, its interval from `low` to `high`, its
            `p_value`, `p_holm`, which corrects that for the number of cells compared, and the
            `baseline_mean`. `verdict` is "lower", "higher" or "inconclusive", with the `reason` for
            the last. `unconverged` and `unknown` count the cell's runs as `convergence()` does.
        """
        runs = self.prices()
        quick = list(runs.columns.drop(self._key_names()))
        if measure not in quick:
            runs = self.diagnostics()
            slow = runs.columns.drop(self._key_names())
            one_of("measure", measure, dict.fromkeys([*quick, *slow]))
        return effects_table(self.stored, by_cell(runs, self.convergence()), measure)

    def cross_play(self, cells: Sequence[str] | None = None) -> pd.DataFrame:
        """Each run's first seller against the other sellers of the next seed.

        Sellers that only keep prices high with the rivals they grew up with lose that here.

        Args:
            cells: The labels of the cells wanted; by default all.

        Returns:
            A row for each run, with the `rival_seed`, its usual `price` and its
            `cross_play_price`. A cell with one run has no row.
        """
        rows = []
        for cell in self.stored.chosen(cells):
            played, keys = self._played(cell), self.stored.key_columns(cell).values()
            seeds = list(played) if len(played) > 1 else []
            lineups = (Lineup(self.policy(cell, seed), seed=seed) for seed in seeds)
            prices = map(price_paid, pair_with_strangers(lineups))
            for seed, rival_seed, crossed in zip(seeds, seeds[1:] + seeds[:1], prices, strict=True):
                rows.append((*keys, seed, rival_seed, played[seed].means["price"], crossed))
        columns = [*self._key_names(), "rival_seed", "price", "cross_play_price"]
        return pd.DataFrame(rows, columns=columns)

    def _played(self, cell: str) -> dict[int, Played]:
        """Play each run once. Whoever wants diagnoses too should ask for those first."""
        if cell not in self._plays:
            known, runs = self._diagnoses.get(cell, {}), self.policies(cell)
            self._plays[cell] = {seed: _play(run, seed, known.get(seed)) for seed, run in runs}
        return self._plays[cell]

    def _diagnosed(self, cell: str) -> dict[int, Diagnosis]:
        if cell not in self._diagnoses:
            runs = self.policies(cell)
            self._diagnoses[cell] = {
                seed: diagnosis_of(Lineup(run, seed=seed)) for seed, run in runs
            }
        return self._diagnoses[cell]

    def _details(self, table: str, cell: str) -> dict[int, pd.DataFrame]:
        if table == "curve":
            runs = ((seed, run) for seed, run in self.policies(cell) if run.curve is not None)
            return {seed: pd.DataFrame(run.curve, columns=CURVE_COLUMNS) for seed, run in runs}
        if table == "rollout":  # the figure of prices should not wait for every diagnostic
            return {seed: run.path for seed, run in self._played(cell).items()}
        return {seed: getattr(found, table) for seed, found in self._diagnosed(cell).items()}

    def _key_names(self) -> list[str]:
        return ["cell", *self.stored.varying, "seed"]

    def _by_run(
        self,
        cells: Sequence[str] | None,
        runs_of: Callable[[str], Mapping[int, Any]],
        columns_of: Callable[[Any], Mapping[str, object]],
    ) -> pd.DataFrame:
        rows = [
            {**self.stored.key_columns(cell), "seed": seed, **columns_of(run)}
            for cell in self.stored.chosen(cells)
            for seed, run in runs_of(cell).items()
        ]
        if not rows:
            raise InputError(f"the study {self.name!r} has no finished run; run it first")
        return pd.DataFrame(rows)


def load_results(folder: PathLike, study: str | None = None) -> Results:
    """Open a study that has been run.

    Args:
        folder: The folder that `run_study`, `bertrand run` or `bertrand compare` wrote to.
        study: The study's name, if the folder holds several; by default the last one run.

    Returns:
        Its results. Nothing is trained, and runs that are missing are left out.
    """
    store = Store(folder)
    name, entries = store.listing(study)
    return Results(name, entries, store.load)


def run_study(
    study: Study,
    out: PathLike,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float, int], None] | None = None,
    *,
    tensorboard: PathLike | None = None,
) -> Results:
    """Train the runs of a study that a folder lacks, and return the whole study's results.

    Each run is stored as soon as it ends, so after any interruption the same call resumes.

    Args:
        study: The settings and seeds to train.
        out: The folder that holds the runs. It is made if need be.
        workers: The processes to train in; by default one for each core.
        scheduler: The address of a Dask scheduler, to train on its workers instead.
        progress: Called now and then with the runs done so far and the runs to train.
        tensorboard: A folder in which each run that is trained writes its curves as it goes.

    Returns:
        The results. A run that failed is logged and listed in their `failures`; the others go on.

    Raises:
        ConnectionError: The scheduler went away. The runs that had ended are kept.
    """
    store = Store(out)
    failures = train_missing(study, store, workers, scheduler, progress, tensorboard)
    return Results(study.name, entries_of(study), store.load, failures)
