"""Measuring: playing a study's stored runs, and keeping what came of it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bertrand_lab.analysis.convergence import Ending, ending_of
from bertrand_lab.analysis.loading import StoredRuns
from bertrand_lab.diagnostics import Lineup, rollout
from bertrand_lab.diagnostics.long_runs import long_run
from bertrand_lab.diagnostics.summary import Diagnosis, diagnosis_of, headline


@dataclass(frozen=True, eq=False)
class Played:
    """One run's sellers left to themselves.

    Attributes:
        path: A row for each of the first 100 periods from the reference start.
        means: The columns of `Results.prices`.
        ending: How the run's training ended.
    """

    path: pd.DataFrame
    means: dict[str, float]
    ending: Ending


def path_means(path: pd.DataFrame, long_run_price: float, seats: range) -> dict[str, float]:
    """The paper's means of a path, two other measures of its price, and each seat's means."""
    quantity = path["quantity"].to_numpy()
    per_unit = np.average(path["price"], weights=quantity) if quantity.any() else np.nan
    means = headline(path) | {"long_run_price": long_run_price, "price_per_unit": float(per_unit)}
    for seat in seats:
        for column in (f"price_{seat}", f"profit_{seat}"):
            means[column] = float(path[column].to_numpy().mean())
    return means


class Measurements:
    """What a study's runs do when they are played. Each method gives a result for each seed.

    Results are kept, and a diagnosis lends its paths to `played`, so whoever wants both should
    ask for the diagnoses first. Every run breaks its ties with its own seed.
    """

    def __init__(self, runs: StoredRuns) -> None:
        self._runs = runs
        self._played: dict[str, dict[int, Played]] = {}
        self._diagnoses: dict[str, dict[int, Diagnosis]] = {}
        self._crossed: dict[str, dict[int, dict[str, float]]] = {}

    def played(self, cell: str) -> dict[int, Played]:
        """Each run's play from the reference start. This is much quicker than a diagnosis."""
        if cell not in self._played:
            diagnoses, played = self._diagnoses.get(cell, {}), {}
            for seed, policy in self._runs.policies(cell):
                if seed in diagnoses:
                    path = diagnoses[seed].rollout
                    long_run_price = diagnoses[seed].summary["long_run_price"]
                else:
                    lineup = Lineup(policy, seed=seed)
                    path, long_run_price = rollout(lineup), long_run(lineup).price
                means = path_means(path, long_run_price, range(policy.market.n_sellers))
                played[seed] = Played(path, means, ending_of(policy))
            self._played[cell] = played
        return self._played[cell]

    def diagnoses(self, cell: str) -> dict[int, Diagnosis]:
        """Every diagnostic of each run."""
        if cell not in self._diagnoses:
            self._diagnoses[cell] = {
                seed: diagnosis_of(Lineup(policy, seed=seed))
                for seed, policy in self._runs.policies(cell)
            }
        return self._diagnoses[cell]

    def crossed(self, cell: str) -> dict[int, dict[str, float]]:
        """Each run's first seller against the other sellers of the next seed."""
        if cell not in self._crossed:
            played, crossed = self.played(cell), {}
            seeds = list(played)
            for seed, rival_seed in zip(seeds, seeds[1:] + seeds[:1], strict=True):
                if rival_seed == seed:
                    continue
                own, rivals = self._runs.policy(cell, seed), self._runs.policy(cell, rival_seed)
                lineup = Lineup([own.seller(0), *rivals.sellers()[1:]], own.market, seed)
                crossed[seed] = {
                    "rival_seed": rival_seed,
                    "price": played[seed].means["price"],
                    "cross_play_price": headline(rollout(lineup))["price"],
                }
            self._crossed[cell] = crossed
        return self._crossed[cell]
