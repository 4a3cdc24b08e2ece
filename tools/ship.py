"""Extend the runs that ship with the package.

    python tools/ship.py --out runs/ship --train all  # train and pack whatever any study lacks
    python tools/ship.py --out runs/ship --train sweep --seeds 40  # the same, for part of one
    python tools/ship.py --out runs/ship  # only pack the runs that the folder holds

Shipped runs are kept, and an interrupted command packs what it has finished, so the work can be
stopped and taken up in any clone. Afterwards the script rewrites the docs that quote the results.
"""

import dataclasses
from collections import defaultdict
from pathlib import Path

import results_pages
import tyro

from bertrand_env import Policy, load_policy
from bertrand_env.sellers import catalogue
from bertrand_lab import load_shipped, run_study
from bertrand_lab.analysis.packs import open_pack, play_only, write_pack
from bertrand_lab.analysis.shipped import PACKS, shipped_study, unpack
from bertrand_lab.studies.store import Entry, Store, entries_of
from bertrand_lab.studies.study import shipped_studies

WHOLE = ("symmetric", "heterogeneous")
"""The studies that keep their Q-values and visits. The others keep only how the sellers play."""
WITH_CURVES = ("klein", "learners")
"""Those that also keep their learning curves, unless the learner has a stopping rule."""


def shipped_seeds(key: str, packs: Path) -> list[int]:
    """The seeds that a cell's pack holds."""
    path = packs / f"{key}.npz"
    return open_pack(path).seeds if path.exists() else []


def train_missing(name: str, seeds: int | None, out: Path) -> None:
    """Copy a study's shipped runs into the folder, so that only the others are trained."""
    study, store = shipped_study(name).resized(seeds), Store(out)
    entries = entries_of(study)
    if all(set(entry.seeds) <= set(shipped_seeds(entry.key, PACKS)) for entry in entries):
        return
    for entry in entries:
        for seed in entry.seeds:
            run, path = unpack(entry, seed), store.path(entry.key, seed)
            if run is not None and not path.exists():
                run.save(path)
    print(f"Training {name}", flush=True)
    run_study(study, out)


def finished_seeds(entry: Entry, store: Store, shipped: list[int]) -> list[int]:
    """A cell's seeds up to the first that is missing, so that no run is shipped for being quick."""
    seeds = []
    for seed in entry.seeds:
        if seed not in shipped and not store.path(entry.key, seed).exists():
            break
        seeds.append(seed)
    return seeds


def pack_cell(uses: dict[str, Entry], store: Store, packs: Path = PACKS) -> None:
    """Add the folder's runs to one cell's pack. `uses` has its entry in each study that has it."""
    entry = next(iter(uses.values()))
    shipped = shipped_seeds(entry.key, packs)
    seeds = set(shipped).union(*(finished_seeds(use, store, shipped) for use in uses.values()))
    if len(seeds) == len(shipped):
        return
    whole = any(study in WHOLE for study in uses)
    with_curves = any(study in WITH_CURVES for study in uses)
    runs: dict[int, Policy] = {}
    for seed in seeds:
        run = unpack(entry, seed, packs) or store.load(entry, seed)
        keep_curve = with_curves and "converged" not in run.run  # those differ in length
        runs[seed] = dataclasses.replace(run, weights={}) if whole else play_only(run, keep_curve)
    write_pack(packs / f"{entry.key}.npz", runs)
    print(f"{entry.key} ({', '.join(uses)}): {len(runs)} seeds", flush=True)


def pack(out: Path) -> None:
    """Pack every run in the folder that a shipped study asks for."""
    cells: dict[str, dict[str, Entry]] = defaultdict(dict)
    for name in shipped_studies():
        for entry in entries_of(shipped_study(name)):
            cells[entry.key][name] = entry
    for uses in cells.values():
        pack_cell(uses, Store(out))


def copy_default_opponents() -> None:
    """The environment's seller "dqn" is seed 1 of the main study, in each arm."""
    for arm in ("baseline", "order_book"):
        path = catalogue.DATA / f"{arm}.npz"
        policy = load_shipped("symmetric", arm, 1)
        if not path.exists() or load_policy(path).run != policy.run:
            dataclasses.replace(policy, curve=None).save(path)


def main(
    out: Path, train: tuple[str, ...] = (), seeds: int | None = None, pages: bool = True
) -> None:
    """Train, pack, and rewrite the docs.

    Args:
        out: The study folder that holds the runs.
        train: The studies whose missing runs to train first, or "all".
        seeds: Train only up to this many seeds of each cell.
        pages: Rewrite the docs afterwards.
    """
    try:
        for name in shipped_studies() if train == ("all",) else train:
            train_missing(name, seeds, out)
    except KeyboardInterrupt:
        print("Stopped. Packing the runs that have finished.", flush=True)
    pack(out)
    copy_default_opponents()
    if pages:
        results_pages.write_all()


if __name__ == "__main__":
    tyro.cli(main, description=__doc__)
