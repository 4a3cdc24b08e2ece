"""Opening the study or the seller that a command names."""

from pathlib import Path
from typing import TYPE_CHECKING

from bertrand_env import Policy, Seller
from bertrand_env.sellers.catalogue import SELLERS, TRAINED, load_seller
from bertrand_env.sellers.real_prices import TIMEOUT
from bertrand_env.settings import one_of
from bertrand_lab.studies.study import shipped_studies

if TYPE_CHECKING:
    from bertrand_lab.analysis.results import Results


def open_results(source: Path, study: str | None) -> "Results":
    """The results in a folder, of the study named or else the last run; or a shipped study's."""
    from bertrand_lab import load_results, shipped_results

    shipped = not source.exists() and str(source) in shipped_studies()
    return shipped_results(str(source)) if shipped else load_results(source, study)


def names_a_study(source: Path) -> bool:
    """Whether a command's source is a study's folder or a shipped study's name."""
    return source.is_dir() or (not source.exists() and str(source) in shipped_studies())


def open_seller(source: Path, timeout: float = TIMEOUT) -> Policy | Seller | str:
    """Load the seller that a command names. An unknown word may be a misspelt study."""
    if source.exists() or source.suffix or len(source.parts) > 1:
        return load_seller(source, timeout)
    names = [TRAINED, *SELLERS, *shipped_studies()]
    return load_seller(one_of("seller or study", str(source), names), timeout)
