"""The parts of the docs that are computed from the shipped runs."""

import re
from collections.abc import Mapping
from pathlib import Path

import baselines
import learners_page
import pandas as pd
import remedies_page
import remedy_ranking
from remedies_page import with_interval

from bertrand_lab import Results, compare, shipped_results
from bertrand_lab.analysis.summaries import arms, paired
from bertrand_lab.replication.banerjee import published
from bertrand_lab.replication.papers import LANDMARKS, PAPERS, Replication
from bertrand_lab.report.document import image
from bertrand_lab.report.figures import paths
from bertrand_lab.statistics import mean_interval
from bertrand_lab.tables import as_markdown

ROOT = Path(__file__).parent.parent
MARKETS = {"symmetric": "equal costs", "heterogeneous": "costs 1.0 and 1.2"}
COSTS = {"symmetric": "1.0,1.0", "heterogeneous": "1.0,1.2"}

RETRAINING = """\
`bertrand reproduce --retrain --out DIR` trains all 2,300 runs afresh and can be stopped and resumed; `--seeds` and `--steps` make it smaller.

A shipped seed gives its table again, bit for bit, on the kind of CPU that made it, which `load_shipped().run["versions"]` names. Other CPUs with fused multiply-add should agree unless their `exp` rounds differently, and three kinds did on the seeds that we compared. Training is chaotic, so one differing bit gives another table. That is an equally valid draw, to be compared by distribution only.

[The environment](environment.md#our-readings-of-the-paper) lists how we read the points that the paper leaves open, and measures how much the training reset matters.
"""  # noqa: E501

Studies = Mapping[str, Results]


def headline(studies: Studies) -> str:
    """The README's table of the two main results."""
    rows = []
    for name, market in MARKETS.items():
        theirs, ours = published.MAIN[name], compare(studies[name])
        rows.append(
            {
                "market": market,
                "source": "paper",
                "pairs": published.SEEDS,
                "price": theirs.price.baseline,
                "with the book": theirs.price.order_book,
                "difference [95%]": with_interval(theirs.price.difference, *theirs.interval, "+"),
                "gap over Nash closed": f"{theirs.gap_closed:.0%}",
            }
        )
        rows.append(
            {
                "market": "",
                "source": "ours",
                "pairs": ours.pairs,
                "price": ours.baseline,
                "with the book": ours.order_book,
                "difference [95%]": with_interval(ours.difference, *ours.ci95, "+"),
                "gap over Nash closed": f"{ours.gap_closed:.0%}",
            }
        )
    after = "The [replication page](docs/replication.md) judges every claim."
    return f"{as_markdown(pd.DataFrame(rows))}\n\n{after}"


def reset_figures(name: str) -> dict[str, float]:
    """The paper's figures for the measures that the training reset might move."""
    price = published.MAIN[name].price
    figures = {
        "price": price.baseline,
        "price with the book": price.order_book,
        "difference": price.difference,
    }
    if name == "symmetric":
        figures["continuation loss"] = published.FORCED_DEVIATION["continuation_loss"].baseline
        figures["periods with a book"] = published.BOOK_ACTIVE_SHARE
    return figures


def reset_measures(results: Results, name: str, cell: str | None = None) -> dict[str, pd.Series]:
    """Our value of each of those measures, by seed, for a cell and its baseline."""
    labels = arms(results, cell)
    prices = paired(results.prices(labels), labels, "price")
    measures = {
        "price": prices["baseline"],
        "price with the book": prices["treated"],
        "difference": prices["difference"],
    }
    if name == "symmetric":
        runs = results.diagnostics(labels)
        measures["continuation loss"] = paired(runs, labels, "continuation_loss")["baseline"]
        measures["periods with a book"] = paired(runs, labels, "book_active_share")["treated"]
    return measures


def resets(studies: Studies) -> str:
    """The two readings of the training reset, on the seeds that both have."""
    midpoint_study, rows = shipped_results("midpoint"), []
    for name, costs in COSTS.items():
        randoms = reset_measures(studies[name], name)
        midpoints = reset_measures(midpoint_study, name, f"order_book costs={costs}")
        for measure, figure in reset_figures(name).items():
            random, midpoint = randoms[measure].align(midpoints[measure], join="inner")
            change = mean_interval(midpoint - random)
            rows.append(
                {
                    "costs": costs.replace(",", ", "),
                    "measure": measure,
                    "paper": f"{figure:.3f}",
                    "random": f"{random.mean():.3f}",
                    "midpoint": f"{midpoint.mean():.3f}",
                    "change [95%]": with_interval(change.mean, change.low, change.high, "+"),
                    "seeds": change.n,
                }
            )
    return as_markdown(pd.DataFrame(rows))


def landmarks_page() -> str:
    """Every landmark paper, judged by its shipped runs."""
    studies = {
        study: shipped_results(study) for name in LANDMARKS for study in PAPERS[name].studies
    }
    return Replication(LANDMARKS, studies).markdown()


def replication_page(studies: Studies) -> str:
    """Banerjee's paper, and how to train its runs again."""
    return f"{Replication(['banerjee'], studies).markdown()}\n## Training it again\n\n{RETRAINING}"


def filled(path: str, **blocks: str) -> str:
    """A page with the text between each pair of its markers replaced."""
    text = (ROOT / path).read_text(encoding="utf-8")
    for name, block in blocks.items():
        start, end = f"<!-- {name} -->", f"<!-- /{name} -->"
        before, _, after = re.split(f"{start}|{end}", text)
        text = f"{before}{start}\n{block}\n{end}{after}"
    return text


def pages(studies: Studies) -> dict[str, str]:
    """What each page should say, by its path."""
    return {
        "README.md": filled("README.md", headline=headline(studies)),
        "docs/replication.md": replication_page(studies),
        "docs/environment.md": filled("docs/environment.md", resets=resets(studies)),
        "docs/remedies.md": filled("docs/remedies.md", **remedies_page.blocks()),
        "docs/learners.md": filled("docs/learners.md", **learners_page.blocks()),
        "docs/landmarks.md": landmarks_page(),
        "docs/baselines.md": filled("docs/baselines.md", **baselines.blocks()),
    }


def paper_studies() -> Studies:
    """The shipped runs of Banerjee's three studies."""
    return {name: shipped_results(name) for name in PAPERS["banerjee"].studies}


def write_all() -> None:
    """Rewrite every page, and their figures."""
    studies = paper_studies()
    for path, text in pages(studies).items():
        (ROOT / path).write_text(text, encoding="utf-8")
    drawings = {
        "headline": paths.rollouts(studies["symmetric"], arms(studies["symmetric"], None)),
        "ranking": remedy_ranking.draw(remedies_page.ranking()),
        "learners": learners_page.draw(),
        "learning-curves": learners_page.draw_curves(),
    }
    for name, drawing in drawings.items():
        (ROOT / f"docs/{name}.png").write_bytes(image(drawing, "png"))
