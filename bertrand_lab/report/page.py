"""A study's report: what goes on the page, and in what order."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from bertrand_env.files import PathLike, as_path, check_writable
from bertrand_env.market.demand import LOGIT_SETTINGS
from bertrand_env.settings import check_type
from bertrand_lab.analysis.results import Results
from bertrand_lab.analysis.summaries import means_by_cell, with_cross_play
from bertrand_lab.report import behaviour, outcomes
from bertrand_lab.report.document import Section, checked_exports, write_document
from bertrand_lab.report.terms import measure_named
from bertrand_lab.wording.names import cell_names, setting_name, value_name


def _followed(results: Results, cell: str | None) -> list[str]:
    """The cell to follow in detail, after its baseline if they share a finished seed."""
    stored = results.stored
    cell = stored.main_cell() if cell is None else cell
    baseline = stored.baseline_of(cell)
    seeds = results.diagnostics([cell])["seed"]  # diagnosed first, so that it is played once
    if baseline == cell or not stored.has_runs(baseline):
        return [cell]
    return [baseline, cell] if results.diagnostics([baseline])["seed"].isin(seeds).any() else [cell]


def _diagnostics(results: Results, shown: list[str]) -> Section:
    runs = with_cross_play(results, shown)
    if results.stored.is_baseline(shown[-1]):
        runs = runs.drop(columns=["book_active_share", "took_up_book_share", "take_up"])
    means = means_by_cell(runs).dropna(how="all", subset=shown)
    measures = [measure_named(key.replace(" ", "_")) for key in means["measure"]]
    table = means.rename(columns=cell_names(results.stored)).assign(
        measure=[measure.name for measure in measures],
        meaning=[measure.meaning for measure in measures],
    )
    text = ["These are means over seeds, with no verdict on any difference between them."]
    tables, data = {"diagnostics": table}, {"diagnostics": means}
    return Section("Every measure", text, tables=tables, data=data, detail=True)


def _with_key(key: str) -> str:
    """A setting in words, with its key in a study file where that cannot be guessed."""
    name = setting_name(key)
    return name if name == key.replace("_", " ") else f"{name} ({key})"


def _design(results: Results, cell: str) -> Section:
    settings, names = results.stored.entry(cell).settings, cell_names(results.stored)
    unread = set(LOGIT_SETTINGS) - set(results.stored.market(cell).demand.reads)
    rows = [
        {"setting": _with_key(key), "value": value_name(key, value)}
        for key, value in settings.items()
        if key not in unread
    ]
    tables = {"design": pd.DataFrame(rows)}
    if len(names) > 2:
        tables["labels"] = pd.DataFrame({"case": list(names.values()), "label": list(names)})
    raw = {"study": results.name, **settings}
    data = {"design": pd.DataFrame({"setting": list(raw), "value": list(map(str, raw.values()))})}
    text = [f"The settings of the case {names[cell]}."]
    return Section("Design", text, tables=tables, data=data, detail=True)


def report_sections(results: Results, cell: str | None = None) -> list[Section]:
    """The sections of a study's report, following `cell` and its baseline in detail."""
    shown = _followed(results, cell)
    opening = outcomes.finding(results, shown)
    said = " ".join(opening.text)  # no later section repeats its caveats
    sections = [
        opening,
        outcomes.reading(results, shown),
        *outcomes.prices(results, shown, opening),
        outcomes.buyers(results, shown, said),
        outcomes.sellers(results, shown),
        behaviour.punishment(results, shown[0], said),
        behaviour.undercutting(results, shown, said),
        behaviour.theory(results, shown[1]) if len(shown) == 2 else None,
        behaviour.training(results, shown, said),
        behaviour.strategies(results, shown),
        _diagnostics(results, shown),
        _design(results, shown[-1]),
    ]
    return [section for section in sections if section is not None]


def write_report(
    results: Results, path: PathLike, cell: str | None = None, export: Sequence[str] = ()
) -> Path:
    """Write a study's report as one HTML page that works offline.

    The page opens with the answer to the study's question. Folded sections then give every cell's
    prices, and follow one cell and its baseline to explain them.

    Args:
        results: From `run_study`, `load_results` or `shipped_results`.
        path: The page to write.
        cell: The label of the cell to follow; by default the one with the paper's book, or else
            the first with a mechanism.
        export: Any of "pdf" and "png" for figures and "csv" and "tex" for tables. They are written
            to a folder beside the page.

    Returns:
        The page's path.
    """
    check_type("results", results, Results)
    check_writable(path)
    export = checked_exports(export)
    sections = report_sections(results, cell)
    return write_document(as_path("path", path), results.name, sections, export)
