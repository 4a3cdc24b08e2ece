"""Each empirical claim of the paper beside our estimate of it."""

import itertools
import math
from collections.abc import Iterator, Sequence

import pandas as pd

from bertrand_lab.analysis.evidence import SIGNIFICANCE
from bertrand_lab.analysis.results import Results
from bertrand_lab.analysis.summaries import arms, paired
from bertrand_lab.replication.banerjee import context, published
from bertrand_lab.replication.banerjee.published import DURATIONS, name_of
from bertrand_lab.replication.paper import Paper, Runs, claims_section
from bertrand_lab.replication.verdicts import (
    Claim,
    Published,
    judge_direction,
    judge_mean,
    judge_share,
)
from bertrand_lab.report.document import Section
from bertrand_lab.report.figures import charts, paths
from bertrand_lab.wording.comparison import Comparison, compare

RESTATES, UNTRAINED = "restates others", "needs no training"
UNCOUNTED_PARTS = {"period0": UNTRAINED, "take_up": UNTRAINED, "net_deviation_value": RESTATES}
MAIN_CELL = (0.5, 5)
REGIONS = {
    "shares 0.1 and 0.2": ((0.1, 0.2), DURATIONS),
    "share 0.3": ((0.3,), DURATIONS),
    "shares 0.4 and 0.5, duration 1": ((0.4, 0.5), (1,)),
    "shares 0.4 and 0.5, durations 3 to 8": ((0.4, 0.5), (3, 5, 8)),
    "shares 0.3 to 0.5, durations 5 and 8": ((0.3, 0.4, 0.5), (5, 8)),
}


def _figure(value: float, interval: tuple[float, float] | None = None) -> Published:
    return Published(value, published.SEEDS, interval)


def _a_fall(text: str, differences: pd.Series) -> Claim:
    """A claim that something falls, for which the paper gives no figure."""
    return judge_direction(judge_mean(text, _figure(math.nan), differences), above=False, level=0)


def by_arm(results: Results, table: pd.DataFrame, measure: str, *cases: str) -> pd.DataFrame:
    """A measure of `table` by seed and case, in columns that are named as in `published.Arms`."""
    pairs = paired(table, arms(results, None), measure, *cases)
    return pairs.rename(columns={"treated": "order_book"})


def _main(results: Results, ours: Comparison) -> Iterator[Claim]:
    theirs = published.MAIN[results.name]
    prices = by_arm(results, results.prices(), "price")
    for arm, percent in theirs.percent_over_nash.items():
        price = _figure(getattr(theirs.price, arm))
        yield judge_mean(f"price, {name_of(arm)}", price, prices[arm], no_effect=ours.nash)
        percents = 100 * (prices[arm] / ours.nash - 1)
        claim = judge_mean(f"percent over Nash, {name_of(arm)}", _figure(percent), percents)
        yield claim.uncounted(RESTATES)
    difference = _figure(theirs.price.difference, theirs.interval)
    yield judge_mean("price difference", difference, prices["difference"])
    # A ratio of means gets its interval by the delta method, from each seed's pull on it.
    gaps = prices["baseline"] - ours.nash
    pulls = (prices["difference"] + ours.gap_closed * gaps) / gaps.mean()
    closed = _figure(theirs.gap_closed)
    yield judge_mean("share of the gap closed", closed, ours.gap_closed - pulls).uncounted(RESTATES)


def _forced_deviations(results: Results) -> Iterator[Claim]:
    runs = results.diagnostics()
    for part, theirs in published.FORCED_DEVIATION.items():
        ours = by_arm(results, runs, part)
        for arm, value in theirs._asdict().items():
            claim = judge_mean(f"{name_of(part)}, {name_of(arm)}", _figure(value), ours[arm])
            yield claim.uncounted(UNCOUNTED_PARTS[part]) if part in UNCOUNTED_PARTS else claim


def _sign_counts(results: Results) -> Iterator[Claim]:
    forced, high = results.detail("forced_deviations"), results.detail("high_starts")
    for part, count in published.SIGN_COUNTS.items():
        if part == "high_start_price":
            changes = by_arm(results, high, "price", "start")["difference"]
        else:
            changes = by_arm(results, forced, part, "start", "deviator")["difference"]
        moves = changes.round(12) * (1 if count.rises else -1)  # equal paths have no sign
        text = f"{name_of(part)} {'rises' if count.rises else 'falls'}: share of"
        cases = (moves > 0).groupby("seed").mean()
        yield judge_mean(f"{text} cases", _figure(count.of_cases), cases, no_effect=0.5)
        runs = moves.groupby("seed").mean().round(12) > 0
        yield judge_share(f"{text} runs", _figure(count.of_runs), runs, no_effect=0.5)


def _in_the_text(results: Results) -> Iterator[Claim]:
    runs = results.diagnostics()

    def ours(measure: str, arm: str) -> pd.Series:
        return by_arm(results, runs, measure)[arm]

    for measure, value in published.HELD_SHOCKS.items():
        _, direction, steps = measure.split("_")
        text = f"response to a held {direction} of {steps} steps"
        yield judge_mean(text, _figure(value), ours(measure, "baseline"))

    active = ours("book_active_share", "order_book")
    with_a_book = _figure(published.ROLLOUTS_WITH_A_BOOK)
    yield judge_share("share of rollouts with any book", with_a_book, active > 0)
    periods = _figure(published.BOOK_ACTIVE_SHARE)
    yield judge_mean("share of periods with a book", periods, active, no_effect=None)
    take_ups, took_up = _figure(published.TAKE_UP_SHARE), ours("took_up_book_share", "order_book")
    yield judge_mean("share of periods with a take-up", take_ups, took_up, no_effect=None)

    neutral = ours("neutral_start_price", "difference")
    yield _a_fall("neutral-start price difference (reported as negative)", neutral)
    high = _figure(published.HIGH_START_DIFFERENCE)
    yield judge_mean("high-start price difference", high, ours("high_start_price", "difference"))
    advantage = _figure(published.CUT_ADVANTAGE_DIFFERENCE)
    yield judge_mean("cut advantage, difference", advantage, ours("cut_advantage", "difference"))
    for arm, share in published.GREEDY_CUT_SHARES.items():
        text = f"share of greedy cuts, {name_of(arm)}"
        yield judge_mean(text, _figure(share), ours("greedy_cut_share", arm), no_effect=None)


def _rarity(results: Results) -> Section:
    """Test the argument that the book works by changing what is learned, not by its discounts."""
    prices = by_arm(results, results.prices(), "price")
    replayed = context.replayed_without_the_book(results)[prices.index]
    no_figure, discounts = _figure(math.nan), prices["order_book"] - replayed
    level = judge_mean("price of the book's sellers, replayed with no book", no_figure, replayed)
    change = replayed - prices["baseline"]
    learned = _a_fall("that less the baseline: the change in what is learned", change)
    rest = judge_mean("the rest of the fall: the book's own discounts", no_figure, discounts)
    answer, fall = "These runs do not show that any fall in prices remains.", prices["difference"]
    if learned.sign == "holds":
        answer = (
            f"Of the price difference of {fall.mean():+.4f}, {learned.ours:+.4f} remains "
            f"({learned.ours / fall.mean():.0%}), so that much comes from what was learned."
        )
    text = (
        "The paper argues that the book is in use too rarely for its discounts to explain the "
        "lower prices, so that it must change what sellers learn. We test that by replaying the "
        "sellers that were trained with the book in a market without one. They never see the "
        f"book, so they post the same prices, and only its discounts are lost. {answer}"
    )
    rows = [level.uncounted("not a claim"), learned, rest.uncounted("not a claim")]
    return claims_section("Are book periods too rare to explain the fall in prices?", rows, [text])


def _sweep_claim(text: str, effects: pd.DataFrame, cells: Sequence[tuple[float, int]]) -> Claim:
    """The mean effect of some cells, over the seeds that all of them have."""
    prices = [published.SWEEP[share][duration] for share, duration in cells]
    theirs = sum(prices) / len(prices) - published.MAIN["symmetric"].price.baseline
    return judge_mean(text, _figure(theirs), effects[list(cells)].dropna().mean(axis=1))


def _sweep_effects(results: Results) -> pd.DataFrame:
    """Price less the baseline's, with a row for each seed and a column for each cell."""
    runs = results.prices()
    baseline = runs[runs["mechanism"] == "none"].set_index("seed")["price"]
    books = runs.pivot_table(values="price", index="seed", columns=["book_share", "book_duration"])
    every_cell = list(itertools.product(published.SWEEP, DURATIONS))
    return books.reindex(columns=every_cell).sub(baseline, axis=0)


def _sweep_regions(effects: pd.DataFrame) -> Iterator[Claim]:
    for text, (shares, durations) in REGIONS.items():
        cells = list(itertools.product(shares, durations))
        if len(effects[cells].dropna()):
            yield _sweep_claim(text, effects, cells).uncounted(RESTATES)


def _sweep_cells(effects: pd.DataFrame) -> Iterator[Claim]:
    for share, duration in effects.dropna(axis=1, how="all"):
        claim = _sweep_claim(f"share {share}, duration {duration:g}", effects, [(share, duration)])
        yield claim.uncounted(RESTATES) if (share, duration) == MAIN_CELL else claim


def _unequal_costs(results: Results) -> Section:
    ours, their_nash = compare(results), published.MAIN["heterogeneous"].nash
    benchmark = (
        f"Our percentages and our share of the gap use the Nash price that we solve for, "
        f"{ours.nash:.4f}. The paper's use its approximation, {their_nash:.4f}, against which ours "
        f"would be {ours.baseline / their_nash - 1:.2%} and {ours.order_book / their_nash - 1:.2%}."
    )
    text = [" ".join(ours.finding()), benchmark]
    return claims_section("Costs of 1.0 and 1.2", _main(results, ours), text)


def _sweep(results: Results) -> Iterator[Section]:
    effects, books = _sweep_effects(results), results.effects().dropna(subset="difference")
    adverse = int(((books["difference"] > 0) & (books["p_holm"] < SIGNIFICANCE)).sum())
    fewest, most = books["pairs"].min(), books["pairs"].max()
    seeds = f"{fewest} to {most}" if fewest < most else f"{most}"
    text = [
        f"The sweep has {seeds} seeds a cell, against the paper's {published.SEEDS}. After Holm's "
        f"correction, {adverse} of its {len(books)} cells raise prices; in the paper none does. "
        "All cells share their baseline runs, so sampling error in those moves them all one way."
    ]
    yield claims_section(
        "Sweep by region: price less the baseline's", _sweep_regions(effects), text
    )
    yield claims_section("Sweep by cell: price less the baseline's", _sweep_cells(effects))


def _unjudged(title: str, table: pd.DataFrame) -> Section:
    return Section(title, tables={title: table}, detail=True)


def claims(runs: Runs) -> Iterator[Section]:
    """Judge the claims topic by topic, with the paper's figures drawn from our runs."""
    symmetric, unequal, sweep = (runs.studies[name] for name in PAPER.studies)
    ours, both = compare(symmetric), arms(symmetric, None)
    yield claims_section("Symmetric costs", _main(symmetric, ours), [" ".join(ours.finding())])
    yield _unequal_costs(unequal)
    drawings = {
        "baseline-rollout": paths.rollouts(symmetric, both[:1]),
        "held-shocks": paths.held_shocks(symmetric, both[0]),
        "symmetric-rollouts": paths.rollouts(symmetric, both),
        "symmetric-seeds": charts.spread(symmetric),
        "heterogeneous-rollouts": paths.rollouts(unequal, arms(unequal, None)),
        "sweep": charts.sweep(sweep),
    }
    title = "Prices across seeds"
    yield Section(title, figures=drawings, tables={title: context.spread(runs.studies)})
    forced = [*_forced_deviations(symmetric), *_sign_counts(symmetric)]
    yield claims_section("Forced deviations and sign counts", forced)
    yield _unjudged("Forced deviations, each case taken as independent", context.by_case(symmetric))
    yield _unjudged("Continuation loss under other discounts", context.by_discount(symmetric))
    yield claims_section("Results in the text", _in_the_text(symmetric))
    yield _rarity(symmetric)
    yield from _sweep(sweep)
    yield _unjudged("Audit of the first seller", context.audit(seat=0))
    yield _unjudged("Audit of the second seller", context.audit(seat=1))


PAPER = Paper(
    title="Banerjee",
    finding=(
        "In the paper, two deep Q-networks learn supracompetitive prices, which are prices above "
        "the Nash price. An order book, which shields a deep price cut from punishment, lowers "
        "them."
    ),
    source=(
        "The figures are the paper's own, each over 100 seeds. Its errors come from its own "
        "intervals for the two price differences, and otherwise from our spread."
    ),
    readings=(
        "Where sellers tie for the book, each run draws the winner from its own seed.",
        "The paper's intervals for forced deviations take a run's eight cases as independent, "
        "which makes them too narrow. One table gives ours in that form too.",
        "The paper does not say how it discounts a forced deviation. We judge by the learners' own "
        "0.95, fixed beforehand; one table shows how much that choice matters.",
        "The paper gives no exploration schedule, significance level or cost range for its audit, "
        "so only its finding can be checked, not its digits.",
    ),
    studies=("symmetric", "heterogeneous", "sweep"),
    claims=claims,
)
