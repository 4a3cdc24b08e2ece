"""Reasons to doubt a study's figures: few seeds, unfinished training, unequal learners."""

from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from bertrand_lab.analysis.convergence import setting_by_seat
from bertrand_lab.analysis.evidence import CUT_SHORT, FEWEST_SEEDS, Effect
from bertrand_lab.analysis.results import Results
from bertrand_lab.statistics import HIGHER, INCONCLUSIVE
from bertrand_lab.wording.names import counted

MOST_REASONS = 5


def why_inconclusive(effects: Iterable[Effect], said: str = "") -> str:
    """Return a colon and each kind of reason once, or nothing if none is left to give.

    Too few seeds and unfinished training spoil every measure alike, so they are left out if they
    stand in the text already `said`.
    """
    reasons, cut_short = list[str](), list[str]()
    for effect in effects:
        is_cut_short = effect.reason.startswith(CUT_SHORT)
        if effect.reason not in said or not (is_cut_short or effect.estimate.n < FEWEST_SEEDS):
            (cut_short if is_cut_short else reasons).append(effect.reason)
    if len(set(cut_short)) > 1:
        cut_short = [f"{CUT_SHORT} in too many seeds"]
    kinds = list(dict.fromkeys([*cut_short, *reasons]))[:MOST_REASONS]
    return f": {'; or '.join(kinds)}" if kinds else ""


def answer(effect: Effect, higher: str, lower: str, said: str, question: str = "That") -> str:
    """Return a verdict's sentence and a space; nothing if `said` tells of too few seeds for one."""
    if effect.verdict != INCONCLUSIVE:
        return f"{higher if effect.verdict == HIGHER else lower} "
    why = why_inconclusive([effect], said)
    return f"{question} is inconclusive{why}. " if why or effect.estimate.n >= FEWEST_SEEDS else ""


@dataclass(frozen=True)
class Convergence:
    """How many of some `runs` ended in each way.

    Attributes:
        runs: All of them.
        unconverged: Those that reached the cap on training before they met their stopping rule.
        unknown: Those with a stopping rule that were stored with no record of meeting it.
        untested: Those whose learner has no stopping rule.
        cut_short: Those known to have stopped while still learning: the unconverged, the unknown
            that reached the cap, and any whose sellers were still exploring.
        moving: The untested whose price was still changing at the end of their learning curve.
    """

    runs: int = 0
    unconverged: int = 0
    unknown: int = 0
    untested: int = 0
    cut_short: int = 0
    moving: int = 0

    @classmethod
    def of(cls, endings: pd.DataFrame) -> "Convergence":
        """Count a table that has a row for each run, and the fields of `Ending` as columns."""
        counts = endings["converged"].value_counts()
        return cls(
            runs=len(endings),
            unconverged=int(counts.get("no", 0)),
            unknown=int(counts.get("unknown", 0)),
            untested=int(counts.get("untested", 0)),
            cut_short=int(endings["cut_short"].sum()),
            moving=int(endings["moving"].sum()),
        )

    def in_words(self) -> str:
        """The counts, in a sentence or two."""
        tested = self.runs - self.unknown - self.untested
        sentences = []
        if self.unconverged:
            sentences.append(
                f"{self.unconverged:,} of {counted(tested, 'run')} did not converge: training "
                "reached its cap on steps while the sellers' choices were still changing. More "
                "steps may help, unless a rival never stops exploring."
            )
        elif tested:
            sentences.append(f"{tested:,} of {counted(self.runs, 'run')} converged.")
        if self.unknown:
            sentences.append(
                f"Convergence is unknown for {counted(self.unknown, 'run')}, stored with no record "
                "of it."
            )
        if self.untested:
            sentences.append(
                f"Convergence is not tested in {counted(self.untested, 'run')}, whose sellers have "
                "no stopping rule."
            )
        if self.moving:
            sentences.append(
                f"In {counted(self.moving, 'run')} the price was still moving when training "
                "ended, so longer training may give other figures."
            )
        if self.cut_short > self.unconverged:
            runs = counted(self.cut_short, "run")
            sentences.append(f"In all, {runs} ran out of steps while still learning.")
        return " ".join(sentences)


def unlike_views_warning(results: Results) -> list[str]:
    """A sentence if some cell's learners differ in what they see or in the moves they have."""
    for entry in results.stored.entries.values():
        differences = []
        for name in ("sees", "actions"):
            values = [value for value in setting_by_seat(entry.settings, name) if value is not None]
            if len(set(values)) > 1:
                differences.append(f"`{name}` ({' against '.join(values)})")
        if differences:
            return [
                f"The learners differ in {' and in '.join(differences)}, so a gap between the "
                "seats need not come from how they learn. Give both one value to rule that out."
            ]
    return []


def long_run_warning(parted: int) -> list[str]:
    """A sentence on the runs that `long_run_parted` counts, if there are any."""
    if not parted:
        return []
    return [
        f"In {counted(parted, 'run')} the mean price of the first 100 periods, which is the one "
        "quoted, is far from the long-run price."
    ]
