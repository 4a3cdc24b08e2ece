"""The answer to a study's own question, in sentences. The terminal and the report share them."""

import statistics
from collections import defaultdict
from collections.abc import Mapping

from bertrand_lab.analysis.effects import (
    Contest,
    RunsByCell,
    Variation,
    contests,
    remedy_effects,
    variation,
)
from bertrand_lab.analysis.evidence import Effect, excess_over_nash, judged_together
from bertrand_lab.analysis.loading import StoredRuns
from bertrand_lab.analysis.results import Results
from bertrand_lab.analysis.summaries import long_run_parted, priced_runs
from bertrand_lab.statistics import HIGHER, INCONCLUSIVE, LOWER, ROUNDING
from bertrand_lab.wording.caveats import (
    Convergence,
    answer,
    long_run_warning,
    unlike_views_warning,
    why_inconclusive,
)
from bertrand_lab.wording.comparison import among_shipped, compare
from bertrand_lab.wording.names import (
    capital,
    cell_names,
    counted,
    described,
    distinctions,
    in_figures,
    listed,
    phrase,
    remedy_name,
    setting_name,
)

MOST_LISTED = 5
"""A sentence names at most this many cells or values; a table has the rest."""


def study_finding(results: Results) -> list[str]:
    """What a study found, as paragraphs, with the answer first and any caveats last.

    One cell is set against the Nash price, and one remedy against its baseline. Several remedies
    are ranked. Each other varied setting gets a paragraph on what it did to prices.
    """
    stored, runs = results.stored, priced_runs(results)
    effects = remedy_effects(stored, runs, "price")
    if len(runs) == 2 and effects:
        (cell,) = effects
        if placed := among_shipped(results):
            return [*placed.finding(), *_missing(results)]
        verdict, *details = compare(results, cell).finding()
        return [verdict, " ".join(details), *_missing(results), *unlike_views_warning(results)]
    paragraphs = _remedies(stored, runs, effects) if effects else []
    mechanisms = {stored.entry(cell).settings["mechanism"] for cell in effects}
    if len(mechanisms) <= 1:
        varied = [variation(stored, runs, name) for name in stored.varying if name != "mechanism"]
        in_order = sorted(filter(None, varied), key=lambda v: v.effect.verdict == INCONCLUSIVE)
        for found in in_order:
            paragraphs.append(_variation(stored, found, " ".join(paragraphs)))
    if not effects:
        paragraphs.append(price_level(stored, runs, " ".join(paragraphs)))
    parted = sum(long_run_parted(own, stored.market(cell)) for cell, own in runs.items())
    convergence = Convergence.of(results.convergence())
    caveats = [convergence.in_words(), *long_run_warning(parted), *_missing(results)]
    return [*paragraphs, " ".join(caveats), *unlike_views_warning(results)]


def price_level(stored: StoredRuns, runs: RunsByCell, said: str) -> str:
    """Say whether these cells' prices are above the competitive price. `said` comes before."""
    names = cell_names(stored)
    each = {cell: excess_over_nash(own, stored.market(cell)) for cell, own in runs.items()}
    excesses = judged_together(each)
    if len(runs) > 1:
        prices = {cell: own["price"].mean() for cell, own in runs.items()}
        low, high = min(prices, key=prices.__getitem__), max(prices, key=prices.__getitem__)
        counts = tally(excesses, names, "prices are", said)
        verdict = f"Against the competitive (Nash) price, {counts}"
        if all(excess.verdict == HIGHER for excess in excesses.values()):
            verdict = "Prices are above the competitive (Nash) level in every case."
        return (
            f"{verdict} Buyers pay from {prices[low]:.4f} ({names[low]}) to "
            f"{prices[high]:.4f} ({names[high]})."
        )
    ((cell, excess),) = excesses.items()
    market, price = stored.market(cell), runs[cell]["price"].mean()
    nash, monopoly = market.nash.realized_price, market.monopoly.realized_price
    above, below = (f"Prices are {side} the competitive level." for side in ("above", "below"))
    verdict = answer(excess, above, below, said, "Whether prices are above the competitive level")
    text = (
        f"{verdict}Over {counted(excess.estimate.n, 'seed')}, buyers pay {price:.4f} on average, "
        f"against a competitive (Nash) price of {nash:.4f} and a monopoly "
        f"price of {monopoly:.4f}. The gap over Nash is {in_figures(excess)}"
    )
    if excess.verdict == HIGHER and monopoly - nash > ROUNDING:
        return f"{text}, or {(price - nash) / (monopoly - nash):.0%} of the way to monopoly."
    return f"{text}."


def tally(effects: Mapping[str, Effect], names: Mapping[str, str], subject: str, said: str) -> str:
    """Such as "prices are lower in 6 of 8 cases. 2 are inconclusive (A and B): why"."""
    cells: dict[str, list[str]] = defaultdict(list)
    for cell, effect in effects.items():
        cells[effect.verdict].append(cell)
    cases = counted(len(effects), "case")
    why = why_inconclusive((effects[cell] for cell in cells[INCONCLUSIVE]), said)
    if len(cells[INCONCLUSIVE]) == len(effects):
        return f"the result is inconclusive in every case{why}."
    usual, other = sorted((LOWER, HIGHER), key=lambda verdict: -len(cells[verdict]))
    text = (
        f"{subject} {usual} in {len(cells[usual])} of {cases} and {other} in "
        f"{len(cells[other]) or 'none'}{_which(cells[other], names)}."
    )
    if unclear := cells[INCONCLUSIVE]:
        text += f" The result is inconclusive in {len(unclear)}{_which(unclear, names)}{why}."
    return text


def _which(cells: list[str], names: Mapping[str, str]) -> str:
    return f" ({listed(names[cell] for cell in cells)})" if 0 < len(cells) <= 3 else ""


def _remedies(stored: StoredRuns, runs: RunsByCell, effects: Mapping[str, Effect]) -> list[str]:
    """Which remedy does most for each baseline, and how many work at all."""
    clearest_first = sorted(contests(stored, runs, effects), key=lambda each: bool(each.close))
    paragraphs = [_contest(stored, contest) for contest in clearest_first[:MOST_LISTED]]
    names = cell_names(stored)
    overall = f"With a remedy, {tally(effects, names, 'prices are', said='')}"
    working = [cell for cell, effect in effects.items() if effect.verdict == LOWER]
    if working and not paragraphs:
        most = min(working, key=lambda cell: effects[cell].estimate.mean)
        overall += f" The largest clear fall is {in_figures(effects[most])}, for {names[most]}."
    return [*paragraphs, overall]


def _contest(stored: StoredRuns, contest: Contest) -> str:
    apart = distinctions(stored)
    shared = {name: value for name, value in apart[contest.baseline].items() if name != "mechanism"}

    def remedy(cell: str) -> str:
        own = {name: value for name, value in apart[cell].items() if shared.get(name) != value}
        mechanism = remedy_name(own.pop("mechanism"))
        return f"{mechanism} ({described(own)})" if own else mechanism

    def several(cells: list[str]) -> str:
        return listed(map(remedy, cells)) if len(cells) <= 3 else f"{len(cells)} of the others"

    best = f"for {described(shared)}, {remedy(contest.best)}" if shared else remedy(contest.best)
    change = f"it changes what buyers pay by {in_figures(contest.effect)}"
    if not contest.close:
        return f"{capital(best)} works best: {change}, and beats {several(contest.beaten)}."
    beats = f" It beats {several(contest.beaten)}." if contest.beaten else ""
    return (
        f"{capital(best)} gives the largest clear fall in prices: {change}.{beats} Its lead over "
        f"{several(contest.close)} is inconclusive."
    )


def _at(setting: str, value: object) -> str:
    """Such as "with learning rate 0.15"."""
    subject = "the remedy " if setting == "mechanism_starts" else ""
    return f"with {subject}{phrase(setting, value)}"


def _held_fixed(stored: StoredRuns, found: Variation) -> dict[str, object]:
    """The settings that the compared cells share, and that set them apart from other cells."""
    cells = [cell for level in found.levels for cell in level.cells]
    apart = distinctions(stored)
    named = {name: value for cell in cells for name, value in apart[cell].items()}
    return {
        name: value
        for name, value in named.items()
        if name != "mechanism"
        and all(stored.entry(cell).settings.get(name) == value for cell in cells)
    }


def _variation(stored: StoredRuns, found: Variation, said: str) -> str:
    """What one setting did to prices."""
    name, effect = found.setting, found.effect
    high, low = _at(name, found.highest.value), _at(name, found.lowest.value)
    held = _held_fixed(stored, found)
    where = f" (held fixed: {described(held)})" if held else ""
    differs = f"Prices are higher {high} than {low}{where}."
    question = f"The effect of the {setting_name(name)} on prices{where}"
    levels = found.levels if len(found.levels) <= MOST_LISTED else [found.lowest, found.highest]
    prices = listed(f"{level.price:.4f} {_at(name, level.value)}" for level in levels)
    scope = f"Over {counted(effect.estimate.n, 'seed')}"
    if "mechanism" in stored.varying and name != "mechanism_starts":
        is_plain = stored.is_baseline(found.highest.cells[0])
        scope += " with no remedy" if is_plain else " with the remedy"
    if len(found.highest.cells) > 1:
        scope += ", averaged over the other settings"
    text = f"{answer(effect, differs, differs, said, question)}{scope}, buyers pay {prices}."
    text += f" The highest less the lowest is {in_figures(effect)}."
    nash_high, nash_low = (
        statistics.fmean(stored.market(cell).nash.realized_price for cell in level.cells)
        for level in (found.highest, found.lowest)
    )
    if abs(nash_high - nash_low) >= 5e-5:
        text += (
            f" The competitive price itself differs by {nash_high - nash_low:+z.4f} between those "
            "two, so this is not in itself a difference in collusion."
        )
    return text


def _missing(results: Results) -> list[str]:
    cells = results.cells()
    planned = int(cells["planned"].sum())
    missing = planned - int(cells["runs"].sum())
    if not missing:
        return []
    return [f"{missing:,} of the {planned:,} planned runs are missing, and left out."]
