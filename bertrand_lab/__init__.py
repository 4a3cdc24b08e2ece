"""What we ask of sellers: studies, diagnostics, theory, audits and reports.

Names load on first use, so that the command line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bertrand_lab.analysis.results import Results, load_results, run_study
    from bertrand_lab.analysis.shipped import load_shipped, shipped_results
    from bertrand_lab.analysis.summaries import channel_table
    from bertrand_lab.diagnostics.summary import diagnose
    from bertrand_lab.examination.entry import examine
    from bertrand_lab.report.examination import write_examination
    from bertrand_lab.report.page import write_report
    from bertrand_lab.scoring.scorer import score
    from bertrand_lab.studies.runner import plan_study
    from bertrand_lab.studies.study import Study, load_study
    from bertrand_lab.tournaments.round_robin import tournament
    from bertrand_lab.wording.comparison import compare

__all__ = [
    "Results",
    "Study",
    "channel_table",
    "compare",
    "diagnose",
    "examine",
    "load_results",
    "load_shipped",
    "load_study",
    "plan_study",
    "run_study",
    "score",
    "shipped_results",
    "tournament",
    "write_examination",
    "write_report",
]

_MODULES = (
    "studies.study",
    "studies.runner",
    "diagnostics.summary",
    "analysis.results",
    "analysis.summaries",
    "wording.comparison",
    "analysis.shipped",
    "tournaments.round_robin",
    "examination.entry",
    "scoring.scorer",
    "report.page",
    "report.examination",
)


def __getattr__(name: str) -> Any:
    for module in _MODULES if name in __all__ else ():
        found = getattr(importlib.import_module(f"{__name__}.{module}"), name, None)
        if found is not None:
            return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
