"""Opening the study or the seller that a user names."""

import os
from pathlib import Path

from bertrand_env.sellers.catalogue import SELLERS, TRAINED, names_a_file
from bertrand_env.settings import one_of
from bertrand_lab.analysis.results import Results, load_results
from bertrand_lab.analysis.shipped import shipped_results
from bertrand_lab.studies.study import shipped_studies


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
