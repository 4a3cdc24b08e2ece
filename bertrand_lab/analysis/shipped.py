"""The runs that ship with the package, and telling their names from a user's files."""

import os
from pathlib import Path

from bertrand_env import Policy
from bertrand_env.sellers.catalogue import SELLERS, TRAINED, names_a_file
from bertrand_env.settings import one_of
from bertrand_lab.analysis.packs import open_pack
from bertrand_lab.analysis.results import Results, load_results
from bertrand_lab.studies.store import Entry, entries_of
from bertrand_lab.studies.study import SHIPPED, Study, load_study, shipped_studies

PACKS = SHIPPED.parent / "runs"


def unpack(entry: Entry, seed: int, folder: Path = PACKS) -> Policy | None:
    """The shipped run of a cell and a seed, or None if it has not been trained."""
    path = folder / f"{entry.key}.npz"
    return open_pack(path).run(seed) if path.exists() else None


def shipped_study(name: str) -> Study:
    """The shipped study of this name, even if a file in the working folder has the same."""
    return load_study(SHIPPED / f"{one_of('study', name, shipped_studies())}.toml")


def shipped_results(study: str) -> Results:
    """Open a study whose runs ship with the package, so that there is nothing to train.

    Args:
        study: Its name, such as "symmetric" for the paper's main design, "remedies" or "calvano".
            A wrong name is refused with the list.

    Returns:
        Its results. Their `cells()` shows how many of the planned runs have been shipped.
    """
    loaded = shipped_study(study)
    return Results(loaded.name, entries_of(loaded), unpack)


def load_shipped(study: str = "symmetric", arm: str = "order_book", seed: int = 1) -> Policy:
    """Load the trained sellers of one shipped run.

    Args:
        study: The name of a shipped study.
        arm: "baseline", "order_book", or another label from `shipped_results(study).cells()`.
        seed: The run's seed, from 1.

    Returns:
        The policy. Outside "symmetric" and "heterogeneous", it has greedy actions but no Q-values.
    """
    return shipped_results(study).policy(arm, seed)


def open_results(source: str | os.PathLike[str], study: str | None = None) -> Results:
    """Return a shipped study's results, or a folder's: of the `study` named, or the last run."""
    shipped = not os.path.exists(source) and str(source) in shipped_studies()
    return shipped_results(str(source)) if shipped else load_results(source, study)


def study_or_seller(source: object, study: str | None = None) -> object:
    """Return the `Results` that `source` names, or else `source` in the form for `load_seller`."""
    if not isinstance(source, str | Path) or source in SELLERS:
        return source
    name = str(source)
    if os.path.isdir(name) or (not os.path.exists(name) and name in shipped_studies()):
        return open_results(name, study)
    if names_a_file(name) or Path(name).suffix or len(Path(name).parts) > 1:
        return Path(name)
    return one_of("seller or study", name, [TRAINED, *SELLERS, *shipped_studies()])
