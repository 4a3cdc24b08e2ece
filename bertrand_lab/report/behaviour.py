"""The sections of a report on why: what the sellers learned, and what a price cut earns."""

import pandas as pd

from bertrand_env import InputError
from bertrand_lab.analysis.effects import RunsByCell, by_cell
from bertrand_lab.analysis.evidence import Effect, against, contrast, has_spread
from bertrand_lab.analysis.results import Results
from bertrand_lab.analysis.summaries import channel_table, seats_differ
from bertrand_lab.diagnostics import Lineup, policy_in_words
from bertrand_lab.diagnostics.strategy import has_map
from bertrand_lab.report import terms
from bertrand_lab.report.cell_tables import change_columns
from bertrand_lab.report.document import Section
from bertrand_lab.report.figures import paths
from bertrand_lab.report.figures.strategy import strategy_map
from bertrand_lab.statistics import LOWER, ROUNDING
from bertrand_lab.tables import interval_text
from bertrand_lab.theory import predicted_deviations
from bertrand_lab.wording.caveats import Convergence, answer
from bertrand_lab.wording.names import capital, cell_names, in_figures, remedy_name, seat_names

MOST_PANELS = 16
MOVES = (
    "Each is set from the rival's last price. A deep cut goes 4 steps below it, a qualifying "
    "cut 3 and a tactical undercut 1; a soft follow goes 1 above it, and a strong follow 3."
)


def _diagnosed(results: Results, cells: list[str]) -> RunsByCell:
    return by_cell(results.diagnostics(cells), results.convergence(cells))


def punishment(results: Results, cell: str, said: str) -> Section:
    """Whether a rival answers a cut, with a rise as the control."""
    runs, market = _diagnosed(results, [cell])[cell], results.stored.market(cell)
    runs = runs.assign(cut_less_rise=runs["answer_to_cut"] - runs["answer_to_rise"])
    cut, rise, gap = (
        against(runs, measure) for measure in ("answer_to_cut", "answer_to_rise", "cut_less_rise")
    )
    text = [
        f"{_is_cut_answered(cut, rise, gap, said)}After one seller is forced to cut, its rival's "
        f"next price changes by {in_figures(cut)}; after a forced rise, by {in_figures(rise)}.",
        "Sellers that keep prices high by threat answer a cut with a cut, and do not answer a rise "
        "in that way. But so does a seller that only follows its rival, so this alone does not "
        "show tacit collusion. The command bertrand examine, given this study, judges each run.",
    ]
    drawings = {
        "impulses": paths.impulses(results, cell),
        "held-shocks": paths.held_shocks(results, cell),
    }
    step = {"Step": f"The unit in which prices are forced up or down; here {market.step:.4g}."}
    return Section("Does a rival answer a price cut?", text, drawings, terms=step, detail=True)


def _is_cut_answered(cut: Effect, rise: Effect, gap: Effect, said: str) -> str:
    if abs(cut.estimate.mean) <= ROUNDING and not has_spread(cut.estimate):
        return "Not in these runs: its next price stays as it would have been. "
    lowers = "Yes: it lowers its price after a cut, and more than after a rise."
    if rise.verdict == LOWER:
        lowers = "It lowers its price after a cut, but also after a rise, so this may be no threat."
    elif gap.verdict != LOWER:
        lowers = "It lowers its price after a cut, but not clearly more than after a rise."
    return answer(cut, "Not with a cut of its own: it raises its price.", lowers, said)


def undercutting(results: Results, shown: list[str], said: str) -> Section:
    """Whether a forced cut from high prices pays, and what the remedy does to its value."""
    runs = _diagnosed(results, shown)
    method = (
        "All sellers start at the same high price. One is forced to cut by three steps, and then "
        "all play on as they have learned. The net value of the cut is the cutter's gain in that "
        "period less its loss in the 59 periods afterwards, discounted by 5% a period."
    )
    if len(shown) == 1:
        text = [_does_it_pay(runs[shown[0]], "", said), method]
        return Section("Does undercutting pay?", text, detail=True)
    baseline, cell = shown
    remedy = remedy_name(results.stored.entry(cell).settings["mechanism"])
    change = contrast(runs[cell], runs[baseline], "net_deviation_value")
    verdict = answer(change, "The remedy makes it pay more.", "The remedy makes it pay less.", said)
    in_use = runs[cell]["book_active_share"].mean()
    text = [
        f"{verdict}With {remedy}, the net value of a cut changes by {in_figures(change)}.",
        _does_it_pay(runs[baseline], " with no remedy", said),
        _does_it_pay(runs[cell], f" with {remedy}", said),
        f"Left to themselves, sellers bring {remedy} into play in {in_use:.1%} of periods.",
        method,
    ]
    channels = channel_table(results, cell)
    return Section(
        "Does undercutting pay?",
        text,
        tables=_channel_tables(channels),
        terms={
            "Trial": "One forced cut: a seed, a starting price and a seller. The interval by trial "
            "treats trials as independent, as the paper does, which makes it too narrow."
        },
        data={
            "forced deviations": channels.loc[:, :"case_high"],
            "sign counts": channels[["measure"]].join(channels.loc[:, "cases":]),
        },
        detail=True,
    )


def _does_it_pay(runs: pd.DataFrame, case: str, said: str) -> str:
    value, paying = against(runs, "net_deviation_value"), (runs["net_deviation_value"] > 0).sum()
    pays, loses = (f"On average a cut {verb}{case}." for verb in ("pays", "does not pay"))
    return (
        f"{answer(value, pays, loses, said, f'Whether a cut pays{case}')}The net value of a "
        f"cut{case} is {in_figures(value)}, and is above zero in {paying} of {len(runs)} runs."
    )


def _channel_tables(channels: pd.DataFrame) -> dict[str, pd.DataFrame]:
    parts, signs = [], []
    for row in channels.itertuples():
        measure = {"measure": terms.measure_named(row.measure).name}
        change = change_columns(row.baseline, row.difference, row.low, row.high)
        by_trial = interval_text(row.case_low, row.case_high, signed=True)
        parts.append(measure | change | {"interval by trial": by_trial})
        pairs = f"{row.runs_below} / {row.runs_above} of {row.runs}"
        trials = f"{row.cases_below} / {row.cases_above} of {row.cases}"
        signs.append(measure | {"pairs down / up": pairs, "trials down / up": trials})
    return {"forced deviations": pd.DataFrame(parts), "sign counts": pd.DataFrame(signs)}


def theory(results: Results, cell: str) -> Section | None:
    """The paper's prediction for a forced cut under the book; None where it makes none."""
    title, market = "What does the paper's theory predict?", results.stored.market(cell)
    if market.mechanism.name != "order_book":
        return None
    policies = results.policies(results.stored.baseline_of(cell))
    try:
        cases = [predicted_deviations(Lineup(policy, market, seed)) for seed, policy in policies]
    except InputError as refusal:
        return Section(title, [f"Nothing here: {refusal}."], detail=True)
    means = pd.concat(cases).drop(columns="deviator").groupby("start", as_index=False).mean()
    plain, predicted, measured = means[["without_book", "predicted", "measured"]].mean()
    text = [
        f"It predicts that the book moves the net value of a cut from {plain:+z.4f} to "
        f"{predicted:+z.4f}, and {measured:+z.4f} is measured.",
        "These are the sellers trained with no remedy, placed in a market with the book. The "
        "prediction adds the profit that one book protects; the measurement includes later books.",
    ]
    columns = {"start": "starting price", "without_book": "no book", "protection": "protected"}
    table = means.assign(start=[market.prices[index] for index in means["start"]])
    tables = {"theory": table.rename(columns=columns)}
    return Section(title, text, tables=tables, data={"theory": means}, detail=True)


def _moving(results: Results) -> dict[str, str]:
    """Return a title for each of the cells in which most runs were still moving, in their order."""
    names, runs = cell_names(results.stored), results.convergence().groupby("cell", sort=False)
    shares = runs["moving"].mean()
    most = shares[shares > 0].nlargest(MOST_PANELS)
    return {
        cell: f"{names[cell]}: {own['moving'].sum()} of {len(own)} moving"
        for cell, own in runs
        if cell in most
    }


def training(results: Results, shown: list[str], said: str) -> Section | None:
    """The learning curves of the cells followed, and of any whose price was still moving.

    It also tells how training ended, if that is not `said`.
    """
    endings = Convergence.of(results.convergence()).in_words()
    text = [] if endings in said else [endings]
    starts = results.stored.entry(shown[-1]).settings.get("mechanism_starts")
    if starts and not results.stored.is_baseline(shown[-1]):
        text.append(
            f"The remedy was switched on at period {starts:,} of training, and the sellers went "
            "on learning under it. Sellers that no longer explore by then may never try the prices "
            "that it rewards."
        )
    curves = paths.learning_curves(results, shown)
    figures = {"learning": curves} if curves else {}
    if moving := _moving(results):
        figures["still-moving"] = paths.curves_by_run(results, moving)
        text.append(
            "The last figure shows the cases with the largest shares of runs that were still "
            "moving. In such a run, the mean prices in the last two fifths of training differ by "
            "over a tenth of the gap between the competitive and the monopoly price."
        )
    return Section("Learning curves", text, figures, detail=True) if text or figures else None


def strategies(results: Results, shown: list[str]) -> Section | None:
    """One run of each cell followed, in words and as a map. Of like seats, the first stands in."""
    names, text, drawings, terms = cell_names(results.stored), [], {}, {}
    for arm, cell in enumerate(shown):
        seed, policy = next(results.policies(cell))
        lineup = Lineup(policy)
        sellers = seat_names(results.stored.entry(cell).settings, lineup.seats)
        for seat in lineup.seats if seats_differ(results) else [0]:
            seller = lineup.sellers[seat]
            title = f"{capital(names[cell])}, seed {seed}, {sellers[seat]}"
            if has_map(seller):
                text.append(" ".join([f"{title}.", *policy_in_words(lineup, seat)]))
                if (view := seller.traits.view) and view.actions == "relative":
                    terms["Moves"] = MOVES
            if drawing := strategy_map(lineup, seat, title):
                drawings[f"policy-{arm}" + (f"-{seat}" if seat else "")] = drawing
    if not text and not drawings:
        return None
    text.insert(0, "These are the usual moves of one seed's sellers. Others learn other rules.")
    return Section("An example of what was learned", text, drawings, terms=terms, detail=True)
