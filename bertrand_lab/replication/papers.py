"""All the papers, and the page that shows any of them. To add a paper, list it in `PAPERS`."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from bertrand_lab.analysis.evidence import FEWEST_SEEDS
from bertrand_lab.analysis.results import Results
from bertrand_lab.replication import asker, brero, calvano, de_moraes, hansen, klein
from bertrand_lab.replication.banerjee import claims as banerjee
from bertrand_lab.replication.banerjee.published import MAIN
from bertrand_lab.report.document import Section, as_markdown
from bertrand_lab.wording.comparison import compare

PAPERS = {
    "banerjee": banerjee.PAPER,
    "calvano": calvano.PAPER,
    "klein": klein.PAPER,
    "asker": asker.PAPER,
    "hansen": hansen.PAPER,
    "brero": brero.PAPER,
    "de_moraes": de_moraes.PAPER,
}
LANDMARKS = [name for name in PAPERS if name != "banerjee"]

INTRODUCTION = """\
Published results beside ours. Each paper is a plain [study file](studies.md), and its trained runs ship with the package. [Banerjee's paper](replication.md) has one page, and [the field's landmarks](landmarks.md) another.

```sh
bertrand reproduce --page docs/replication.md          # Banerjee's paper, from the shipped runs
bertrand reproduce landmarks --page docs/landmarks.md  # all the others
bertrand reproduce klein --retrain --seeds 20          # one of them, trained afresh
```

To vary a paper, copy its study file from `bertrand_lab/data/studies`, change it, and pass it to `bertrand run`."""  # noqa: E501

METHOD = Section(
    "How claims are judged",
    [
        "The columns low and high give our 95% confidence interval, with the seed as the unit. "
        "Seeds run from 1, none is dropped, and no setting was tuned to match. With fewer than "
        f"{FEWEST_SEEDS} seeds nothing is judged. Some claims have only a sign, or only a size.",
        "Where a paper gives no interval, we take its runs to vary as ours do. Where we do not "
        "know how many it had, we allow its figure as much error as ours. Shares of runs use "
        "Wilson's interval and Fisher's test, and quartiles an interval between two of the runs.",
    ],
    terms={
        "Sign": "It holds if our interval lies wholly on the paper's side of no effect, is "
        "reversed if it lies wholly on the other, and is otherwise unclear. No effect is zero, or "
        "the Nash price for a price, or one half for a count of signs.",
        "Size": "It differs if the two figures are further apart than a 95% confidence interval "
        "on their difference, plus the published rounding. About one true claim in twenty does so "
        "by chance. Otherwise it agrees, unless the test is too weak to mean that: it is "
        "inconclusive if finding no effect would have passed too, or if our sign is unclear.",
        "Counted": "A claim that follows from others, or that holds for any sellers, is left out "
        "of the tally. The counted claims share their runs, so they are not independent tests.",
    },
    detail=True,
)


class Replication:
    """The papers of these `names` beside the results of their `studies`, as `sections`."""

    def __init__(self, names: list[str], studies: Mapping[str, Results]) -> None:
        self._studies = studies
        self._by_paper = {name: PAPERS[name].replicate(studies) for name in names}
        self.title = "Replication" if "banerjee" in names else "Landmark papers"
        self.sections = [*(each for own in self._by_paper.values() for each in own), METHOD]

    def markdown(self) -> str:
        """Return its page of the manual."""
        return f"# {self.title}\n\n{INTRODUCTION}\n\n{as_markdown(self.sections)}\n"

    def as_dict(self) -> dict[str, Any]:
        """Return what `bertrand reproduce --json` prints."""
        if "banerjee" in self._by_paper:
            main = {name: dataclasses.asdict(compare(self._studies[name])) for name in MAIN}
            sweep = self._studies["sweep"].effects().dropna(subset="book_share")
            tables = {k: v for each in self.sections for k, v in (each.data or each.tables).items()}
            return {**main, "sweep": sweep, "claims": tables}
        data = {}
        for name, (opening, *_) in self._by_paper.items():
            paper, (claims,) = PAPERS[name], opening.data.values()
            data[name] = {"title": paper.title, "source": paper.source, "readings": paper.readings}
            data[name] |= {"summary": " ".join(opening.text[1:-1]), "claims": claims}
        return data
