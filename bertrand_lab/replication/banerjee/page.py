"""The replication page of the docs, and the same content as a report."""

from collections import Counter
from collections.abc import Mapping

import pandas as pd

from bertrand_lab.analysis.results import Results
from bertrand_lab.analysis.summaries import arms
from bertrand_lab.replication.banerjee import published
from bertrand_lab.replication.banerjee.claims import RARITY
from bertrand_lab.replication.verdicts import FEWEST_SEEDS, TOO_FEW
from bertrand_lab.report import figures
from bertrand_lab.report.document import Section
from bertrand_lab.tables import as_markdown
from bertrand_lab.wording.comparison import compare

STUDIES = ("symmetric", "heterogeneous", "sweep")

METHOD = f"""\
`low` and `high` are our 95% interval, with the seed as the unit. Seeds run from 1 and none is dropped.

- **Sign** `holds` if our interval lies wholly on the paper's side of zero (of Nash for a price, of one half for a sign count), is `reversed` if it lies wholly on the other, and is otherwise `unclear`.
- **Size** `differs` if the two figures are further apart than a 95% interval on their difference, as about one true claim in twenty is by chance. Otherwise it `agrees`, unless the test is too weak to mean that: it is `inconclusive` if finding no effect would have passed too, or if our sign is unclear. The paper's error comes from its own interval for the two price differences, and otherwise from our spread at its 100 seeds. Shares of runs use Wilson's interval and Fisher's test.
- **Counted** says whether a row enters the tally. One that follows from others, or that holds for any sellers however they were trained, does not. The counted claims share their runs, so they are not independent tests. In particular, every cell of the sweep is measured against the same baseline runs, so chance in those moves all cells the same way.
- Where sellers tie for the book, each run draws the winner from its own seed.
- With fewer than {FEWEST_SEEDS} seeds nothing is judged.
- The paper's intervals for forced deviations take a run's eight cases as independent, which makes them too narrow. One table gives ours in that form too.
- The paper does not say how it discounts a forced deviation. We judge by the learners' own 0.95, fixed beforehand; one table shows how much that choice matters.
- The paper gives no exploration schedule, α or cost range for its audit, so only its finding can be checked, not its digits.
"""  # noqa: E501, RUF001

RETRAINING = """\
`bertrand reproduce --retrain --out DIR` trains all 2,300 runs afresh and can be stopped and resumed; `--seeds` and `--steps` make it smaller.

A shipped seed gives its table again, bit for bit, on the kind of CPU that made it (`load_shipped().run["versions"]` names it). The kernel fixes the order of its sums, so other CPUs with fused multiply-add should too, unless their `exp` rounds differently. AMD's Zen 3 and Zen 4, which made the two main studies, gave the same tables on the seeds that we trained on both. So did Intel's Ice Lake, on the seed whose tables we compared. It made some of the other runs, as did an AMD processor that is recorded as `znver1`. We have tried no other. Without fused multiply-add, rounding differs from the first update. Training is chaotic, so one differing bit gives another table: an equally valid draw, to be compared by distribution only.

[The environment](environment.md#our-readings-of-the-paper) lists how we read the points that the paper leaves open, and measures how much the training reset matters.
"""  # noqa: E501


def tally(tables: Mapping[str, pd.DataFrame]) -> list[str]:
    """How many distinct claims got each verdict, and which ones go against the paper."""
    rows = pd.concat({title: table for title, table in tables.items() if "sign" in table})
    claims = rows[rows["counted"] == "yes"]
    signs, sizes = Counter(claims["sign"]), Counter(claims["size"])
    counts = (
        f"Of {len(claims)} distinct claims about trained sellers, the sign holds in "
        f"{signs['holds']}, is unclear in {signs['unclear']} and is reversed in "
        f"{signs['reversed']}. The size agrees in {sizes['agrees']}, differs in "
        f"{sizes['differs']} and is inconclusive in {sizes['inconclusive']}. Some claims have only "
        "a sign, or only a size."
    )
    if sizes[TOO_FEW]:
        counts += f" {sizes[TOO_FEW]} claims have too few runs to judge."
    return [
        counts,
        *_named_by_table("Signs that are reversed", rows[rows["sign"] == "reversed"]),
        *_named_by_table("Sizes that differ", rows[rows["size"] == "differs"]),
    ]


def _named_by_table(subject: str, rows: pd.DataFrame) -> list[str]:
    """A sentence for each table, which names those of its claims that are among the rows."""
    by_table = rows.groupby(level=0, sort=False)["claim"]
    return [f'{subject} under "{title}": {"; ".join(names)}.' for title, names in by_table]


def summary(studies: Mapping[str, Results], tables: Mapping[str, pd.DataFrame]) -> list[str]:
    """The state of the replication in a few sentences."""
    cells = studies["sweep"].effects().dropna(subset="difference")
    adverse = int(((cells["difference"] > 0) & (cells["p_holm"] < 0.05)).sum())
    fewest, most = cells["pairs"].min(), cells["pairs"].max()
    seeds = f"{fewest} to {most}" if fewest < most else f"{most}"
    return [
        "Symmetric costs: " + " ".join(compare(studies["symmetric"]).finding()),
        "Unequal costs: " + " ".join(compare(studies["heterogeneous"]).finding()),
        f"The sweep has {seeds} seeds a cell, against the paper's {published.SEEDS}. After Holm's "
        f"correction, {adverse} of its {len(cells)} cells raise prices; in the paper none does.",
        *tally(tables),
    ]


def notes(studies: Mapping[str, Results], tables: Mapping[str, pd.DataFrame]) -> dict[str, str]:
    """What a reader must know before some of the tables, by their titles."""
    unequal, their_nash = compare(studies["heterogeneous"]), published.MAIN["heterogeneous"].nash
    learned = tables[RARITY].query("counted == 'yes'").iloc[0]
    whole_fall = compare(studies["symmetric"]).difference
    if learned["sign"] == "holds":
        answer = (
            f"Of the price difference of {whole_fall:+.4f}, {learned['ours']:+.4f} remains "
            f"({learned['ours'] / whole_fall:.0%}), so that much comes from what was learned."
        )
    else:
        answer = "These runs do not show that any fall in prices remains."
    return {
        "Costs of 1.0 and 1.2": (
            f"Our percentages and our share of the gap use the Nash price that we solve for, "
            f"{unequal.nash:.4f}. The paper's use its approximation, {their_nash:.4f}, against "
            f"which ours would be {unequal.baseline / their_nash - 1:.2%} and "
            f"{unequal.order_book / their_nash - 1:.2%}."
        ),
        RARITY: (
            "The paper argues that the book is in use too rarely for its discounts to explain the "
            "lower prices, so that it must change what sellers learn. We test that by replaying "
            "the sellers that were trained with the book in a market without one. They never see "
            f"the book, so they post the same prices, and only its discounts are lost. {answer}"
        ),
    }


def markdown(studies: Mapping[str, Results], tables: Mapping[str, pd.DataFrame]) -> str:
    """The text of `docs/replication.md`."""
    parts = [
        "# Replication",
        "Banerjee's figures beside ours, from the shipped sellers. "
        "`bertrand reproduce --page docs/replication.md` writes this page.",
        *summary(studies, tables),
        f"## How claims are judged\n\n{METHOD.strip()}",
    ]
    noted = notes(studies, tables)
    for title, table in tables.items():
        parts += filter(None, (f"## {title}", noted.get(title), as_markdown(table)))
    parts.append(f"## Training it again\n\n{RETRAINING}")
    return "\n\n".join(parts)


def sections(studies: Mapping[str, Results], tables: Mapping[str, pd.DataFrame]) -> list[Section]:
    """The paper's figures, drawn from our runs, and the tables of claims."""
    symmetric, unequal = studies["symmetric"], studies["heterogeneous"]
    both = arms(symmetric, None)
    drawn = {
        "baseline-rollout": figures.rollouts(symmetric, both[:1]),
        "held-shocks": figures.held_shocks(symmetric, both[0]),
        "symmetric-rollouts": figures.rollouts(symmetric, both),
        "symmetric-seeds": figures.spread(symmetric),
        "heterogeneous-rollouts": figures.rollouts(unequal, arms(unequal, None)),
        "sweep": figures.sweep(studies["sweep"]),
    }
    noted = notes(studies, tables)
    named = [
        Section(title, [noted[title]] if title in noted else [], tables={title.lower(): table})
        for title, table in tables.items()
    ]
    return [
        Section("Finding", summary(studies, tables)),
        Section("The paper's figures", figures=drawn),
        *named,
    ]
