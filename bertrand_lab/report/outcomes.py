"""The sections of a report on what happened: prices, profits and what buyers got."""

from collections.abc import Iterator

from bertrand_lab.analysis.effects import remedy_effects
from bertrand_lab.analysis.results import Results
from bertrand_lab.analysis.summaries import priced_runs, seats_differ
from bertrand_lab.report import cell_tables, terms
from bertrand_lab.report.cell_tables import seat_means
from bertrand_lab.report.document import Section
from bertrand_lab.report.figures import charts, paths
from bertrand_lab.report.style import Drawing
from bertrand_lab.wording.caveats import answer
from bertrand_lab.wording.comparison import among_shipped, compare
from bertrand_lab.wording.findings import price_level, study_finding, tally
from bertrand_lab.wording.names import capital, cell_names, in_figures, listed, remedy_name


def _price_figures(results: Results, shown: list[str]) -> dict[str, Drawing]:
    return {"seeds": charts.spread(results), "rollouts": paths.rollouts(results, shown)}


def finding(results: Results, shown: list[str]) -> Section:
    """The answer to the study's own question, with the figure that shows it best."""
    text, drawings = study_finding(results), {}
    n_effects = (results.effects()["pairs"] > 0).sum()
    if placed := among_shipped(results):
        drawings["among-shipped"] = charts.placement(placed)
    if heat_map := charts.heat_map(results):
        drawings["heat-map"] = heat_map
    if charts.is_sweep(results):
        drawings["sweep"] = charts.sweep(results)
    elif n_effects > 1:
        drawings["effects"] = charts.effects(results)
    drawings = drawings or _price_figures(results, shown)
    if len(shown) < 2 or n_effects > 1:
        return Section("Finding", text, drawings)
    comparison = compare(results, shown[1])
    rows = {"shipped": placed.comparison, "yours": comparison} if placed else {"": comparison}
    tables = {"main results": cell_tables.main_table_in_words(rows)}
    data = {"main results": cell_tables.main_table(results.name, comparison)}
    return Section("Finding", text, drawings, tables, data=data)


def reading(results: Results, shown: list[str]) -> Section:
    """The terms that the whole page uses, and which cell it follows."""
    cells = results.cells().query("runs > 0")["cell"]
    remedies = terms.remedy_terms([results.stored.market(cell) for cell in cells])
    text = (
        "Whether pricing algorithms that cannot talk to each other learn supracompetitive prices: "
        "more than competition would give. That may be tacit collusion."
    )
    if placed := among_shipped(results):
        text += (
            " The rest of this page is about your own runs. For the shipped pairs, run: bertrand "
            f"report {placed.study}"
        )
    if len(cells) > len(shown):
        text += (
            " The sections on how sellers behave follow one case: "
            f"{cell_names(results.stored)[shown[-1]]}. To follow another, give bertrand report its "
            "label with --cell; the last table lists the labels."
        )
    meanings = terms.BASICS | (terms.PAIRING | remedies if remedies else {})
    return Section("What is tested, and in what terms?", [text], terms=meanings, detail=True)


def prices(results: Results, shown: list[str], opening: Section) -> Iterator[Section]:
    """Each cell's prices and each remedy's effect on them, less what the `opening` has shown."""
    stored, runs, effects = results.stored, priced_runs(results), results.effects()
    plain = {cell: own for cell, own in runs.items() if stored.is_baseline(cell)}
    title, text = "Prices in each case", []
    if effects["pairs"].any():  # otherwise this question is the study's own
        title = "With no remedy, are prices above the competitive level?"
        text = [price_level(stored, plain, " ".join(opening.text))]
    figures = {} if "seeds" in opening.figures else _price_figures(results, shown)
    tables = {"prices": cell_tables.levels_table(results)}
    yield Section(title, text, figures, tables, data={"prices": effects}, detail=True)
    if len(paired := effects.query("pairs > 0")) > 1:
        tables, data = {"effects": cell_tables.differences_table(results)}, {"effects": paired}
        yield Section("Each remedy's effect on prices", tables=tables, data=data, detail=True)


def sellers(results: Results, shown: list[str]) -> Section:
    """Each seat's price and profit: in every cell if seats are unlike, else in those followed."""
    cells = None if seats_differ(results) else shown
    cell, market = shown[0], results.stored.market(shown[0])
    takings = [
        f"{seat.seller} posts {seat.posted_price:.4f} and earns {seat.profit:.4f}"
        for seat in seat_means(results, [cell]).itertuples()
    ]
    competitive = listed(f"{profit:.4f}" for profit in market.nash.profits)
    text = (
        f"In the average period, {listed(takings)} ({cell_names(results.stored)[cell]}). At the "
        f"competitive prices they would earn {competitive}."
    )
    tables = {"sellers": cell_tables.seats_table(results, cells)}
    return Section("What does each seller charge and earn?", [text], tables=tables, detail=True)


def buyers(results: Results, shown: list[str], said: str = "") -> Section:
    """Consumer surplus, where the demand defines one."""
    runs = priced_runs(results)
    runs = {cell: own for cell, own in runs.items() if own["consumer_surplus"].notna().all()}
    effects = remedy_effects(results.stored, runs, "consumer_surplus")
    title = "Does a remedy leave buyers better off?" if effects else "What do buyers gain?"
    if not runs:
        return Section(title, ["This demand defines no consumer surplus."], detail=True)
    names = cell_names(results.stored)
    if len(effects) > 1:
        text = capital(tally(effects, names, "consumer surplus is", said))
    elif effects:
        ((cell, effect),) = effects.items()
        verdict = answer(effect, "Yes.", "No, it leaves them worse off.", said)
        remedy = remedy_name(results.stored.entry(cell).settings["mechanism"])
        text = f"{verdict}With {remedy}, consumer surplus changes by {in_figures(effect)}."
    else:
        cell = shown[0] if shown[0] in runs else next(iter(runs))
        market = results.stored.market(cell)
        text = (
            f"Their surplus is {runs[cell]['consumer_surplus'].mean():.4f} a period "
            f"({names[cell]}), against {market.nash.consumer_surplus:.4f} at the competitive "
            f"prices and {market.monopoly.consumer_surplus:.4f} at the monopoly prices."
        )
    meaning = (
        "What the goods are worth to buyers, less what they pay, in one period. It can fall even "
        "when prices do, if a remedy takes some of their choice away."
    )
    make_table = cell_tables.differences_table if effects else cell_tables.levels_table
    table = make_table(results, "consumer_surplus")
    return Section(
        title,
        [text],
        tables={"consumer surplus": table},
        terms={"Consumer surplus": meaning},
        data={"consumer surplus": results.effects("consumer_surplus")},
        detail=True,
    )
