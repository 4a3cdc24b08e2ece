"""The sections of a report on training: whether it finished, and what came of it."""

from bertrand_lab.analysis.results import Results
from bertrand_lab.analysis.summaries import seats_differ
from bertrand_lab.diagnostics import Lineup, policy_in_words
from bertrand_lab.diagnostics.strategy import MAX_STATES
from bertrand_lab.report import figures
from bertrand_lab.report.document import Section
from bertrand_lab.report.figures.strategy import strategy_map
from bertrand_lab.wording.caveats import Convergence
from bertrand_lab.wording.names import capital, cell_names, seat_names

MOVES = (
    "Each is set from the rival's last price. A deep cut goes 4 steps below it, a qualifying "
    "cut 3 and a tactical undercut 1; a soft follow goes 1 above it, and a strong follow 3."
)


def training(results: Results, shown: list[str]) -> Section:
    """Whether the study's runs converged, and the learning curves of the cells followed."""
    convergence = Convergence.of(results.convergence())
    if convergence.cut_short:
        answer = "No." if convergence.cut_short == convergence.runs else "Not in every run."
    else:
        answer = "That is not known." if convergence.unknown or convergence.untested else "Yes."
    text = [f"{answer} {convergence.in_words()}"]
    starts = results.stored.entry(shown[-1]).settings.get("mechanism_starts")
    if starts and not results.stored.is_baseline(shown[-1]):
        text.append(
            f"The remedy was switched on at period {starts:,} of training, and the sellers went "
            "on learning under it. Sellers that no longer explore by then may never try the prices "
            "that it rewards."
        )
    curves = figures.learning_curves(results, shown)
    meaning = "Training ended because no seller's preferred move had changed for a long stretch."
    return Section(
        "Had the sellers finished learning?",
        text,
        {"learning": curves} if curves else {},
        terms={"Converged": meaning},
    )


def strategies(results: Results, shown: list[str]) -> Section | None:
    """One run of each cell followed, in words and as a map. Of like seats, the first stands in."""
    names, text, drawings, terms = cell_names(results.stored), [], {}, {}
    for arm, cell in enumerate(shown):
        seed, policy = next(results.policies(cell))
        lineup = Lineup(policy)
        sellers = seat_names(results.stored.entry(cell).settings, lineup.seats)
        for seat in lineup.seats if seats_differ(results) else [0]:
            table = lineup.sellers[seat].traits.table
            if table is None or len(table.probabilities) > MAX_STATES:
                continue
            title = f"{capital(names[cell])}, seed {seed}, {sellers[seat]}"
            text.append(" ".join([f"{title}.", *policy_in_words(lineup, seat)]))
            if drawing := strategy_map(lineup, seat, title):
                drawings[f"policy-{arm}" + (f"-{seat}" if seat else "")] = drawing
            if table.view.actions == "relative":
                terms["Moves"] = MOVES
    if not text:
        return None
    opening = "These are the usual moves of sellers from one seed. Other seeds learn other rules."
    return Section("An example of what was learned", [opening, *text], drawings, terms=terms)
