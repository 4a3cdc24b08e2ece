"""The sections of a report on what happened: prices, profits and what buyers got."""

from collections.abc import Iterator

from bertrand_lab.analysis.effects import remedy_effects
from bertrand_lab.analysis.results import Results
from bertrand_lab.analysis.summaries import priced_runs, seats_differ
from bertrand_lab.report import cell_tables, terms
from bertrand_lab.report.cell_tables import seat_means
from bertrand_lab.report.document import Section
from bertrand_lab.report.figures import charts, paths
from bertrand_lab.statistics import HIGHER, INCONCLUSIVE, LOWER
from bertrand_lab.wording.comparison import among_shipped, compare
from bertrand_lab.wording.findings import price_level, study_finding, tally
from bertrand_lab.wording.names import capital, cell_names, in_figures, listed, remedy_name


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
    text = [
        "Pricing algorithms sell to the same buyers, period after period, and learn from their "
        "profits. They cannot talk to each other. The question is whether they still come to "
        "charge supracompetitive prices: more than competition would. That may be tacit collusion."
    ]
    if placed := among_shipped(results):
        text.append(
            "The rest of this page is about your own runs alone. For the same page about the "
            f"shipped pairs, run: bertrand report {placed.study}"
        )
    if len(cells) > len(shown):
        name = cell_names(results.stored)[shown[-1]]
        text.append(
            f"The sections on how sellers behave follow one case: {name}. To follow another, give "
            "bertrand report its label with --cell; the last table lists the labels."
        )
    pairing = terms.PAIRING | remedies if remedies else {}
    return Section("How to read this page", text, terms=terms.BASICS | pairing)


def prices(results: Results, shown: list[str]) -> Iterator[Section]:
    """Each cell's prices against the benchmarks, and each remedy's effect on them."""
    stored, runs, effects = results.stored, priced_runs(results), results.effects()
    plain = {cell: own for cell, own in runs.items() if stored.is_baseline(cell)}
    is_mixed = 0 < len(plain) < len(runs)
    yield Section(
        f"{'With no remedy, are' if is_mixed else 'Are'} prices above the competitive level?",
        [price_level(stored, plain or runs)],
        {"rollouts": paths.rollouts(results, shown), "seeds": charts.spread(results)},
        tables={"prices": cell_tables.levels_table(results)},
        data={"prices": effects},
    )
    remedies = remedy_effects(stored, runs, "price")
    if len(remedies) > 1:
        yield Section(
            "Which remedies lower prices?",
            [capital(tally(remedies, cell_names(stored), "prices are"))],
            tables={"effects": cell_tables.differences_table(results)},
            terms=terms.P_VALUE,
            data={"effects": effects.query("pairs > 0")},
        )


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
    table = cell_tables.seats_table(results, cells)
    return Section("What does each seller charge and earn?", [text], tables={"sellers": table})


def buyers(results: Results, shown: list[str]) -> Section:
    """Consumer surplus, where the demand defines one."""
    runs = priced_runs(results)
    runs = {cell: own for cell, own in runs.items() if own["consumer_surplus"].notna().all()}
    effects = remedy_effects(results.stored, runs, "consumer_surplus")
    title = "Does a remedy leave buyers better off?" if effects else "What do buyers gain?"
    if not runs:
        return Section(title, ["That cannot be measured: this demand defines no consumer surplus."])
    names = cell_names(results.stored)
    if len(effects) > 1:
        answer = capital(tally(effects, names, "consumer surplus is"))
    elif effects:
        ((cell, effect),) = effects.items()
        verdict = {
            HIGHER: "Yes.",
            LOWER: "No, it leaves them worse off.",
            INCONCLUSIVE: f"That is inconclusive: {effect.reason}.",
        }[effect.verdict]
        remedy = remedy_name(results.stored.entry(cell).settings["mechanism"])
        answer = f"{verdict} With {remedy}, consumer surplus changes by {in_figures(effect)}."
    else:
        cell = shown[0] if shown[0] in runs else next(iter(runs))
        market = results.stored.market(cell)
        answer = (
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
        [answer],
        tables={"consumer surplus": table},
        terms={"Consumer surplus": meaning} | (terms.P_VALUE if "p-value" in table else {}),
        data={"consumer surplus": results.effects("consumer_surplus")},
    )
