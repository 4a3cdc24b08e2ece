"""The computed parts of the remedies page. Every sentence about a result is written from it."""

import pandas as pd

from bertrand_lab import Results, shipped_results
from bertrand_lab.diagnostics import cycle, impulse_responses
from bertrand_lab.report.document import Section, as_markdown
from bertrand_lab.statistics import mean_interval

AGENTS = {"dqn": "DQN", "q_learning": "Q-learning", "undercut": "the rule `undercut`"}
REMEDIES = {
    "none": "none",
    "order_book": "the order book",
    "prominence": "prominence",
    "dynamic_prominence": "dynamic prominence",
}
VERBS = {"lower": "lowers", "higher": "raises", "inconclusive": "has no clear effect on"}
BOOK_SETTINGS = {"book_share": "share", "book_duration": "duration", "qualifying_steps": "depth"}


def block(table: pd.DataFrame, *text: str) -> str:
    """Some paragraphs and then a table, with no heading."""
    return as_markdown([Section("", text, tables={"table": table})])


def with_interval(mean: float, low: float, high: float, sign: str = "") -> str:
    """Such as "1.565 [1.550, 1.581]"; with `sign="+"`, every number shows its sign."""
    if pd.isna(low):
        return "" if pd.isna(mean) else f"{mean:{sign}.3f}"
    return f"{mean:{sign}.3f} [{low:{sign}.3f}, {high:{sign}.3f}]"


def sellers_of(results: Results, cell: str) -> str:
    """Who sits in a cell's seats, in words."""
    settings = results.stored.entry(cell).settings
    if isinstance(settings["agent"], list):
        return " against ".join(AGENTS[agent] for agent in settings["agent"])
    name = AGENTS[settings["agent"]]
    if settings["sees"] == "sighted":
        name += " that sees the book"
    if len(settings["costs"]) == 3:
        name += ", three sellers"
    return name


def remedy_of(results: Results, cell: str) -> str:
    """A cell's mechanism, and when it starts if that is late."""
    settings = results.stored.entry(cell).settings
    name, starts = REMEDIES[settings["mechanism"]], settings.get("mechanism_starts")
    return f"{name} from period {starts:,}" if starts and name != "none" else name


def effects_table(results: Results, measure: str) -> pd.DataFrame:
    """A row for each cell that has runs: its level, its effect, and the verdict on that."""
    rows = [
        {
            "sellers": sellers_of(results, row.cell).replace("`", ""),
            "remedy": remedy_of(results, row.cell).removeprefix("the "),
            "seeds": row.runs,
            "mean [95%]": with_interval(row.mean, row.mean_low, row.mean_high),
            "less no remedy [95%]": with_interval(row.difference, row.low, row.high, "+"),
            "verdict": "" if pd.isna(row.verdict) else row.verdict,
        }
        for row in results.effects(measure).itertuples()
    ]
    return pd.DataFrame(rows)


def findings(results: Results) -> str:
    """A line for each remedy and kind of seller. One with no runs is stated as open."""
    prices = results.effects("price").set_index("cell")
    surplus = results.effects("consumer_surplus").set_index("cell")
    lines = []
    for cell, entry in results.stored.entries.items():
        if entry.key == entry.baseline:
            continue
        sellers, remedy, planned = sellers_of(results, cell), remedy_of(results, cell), entry.seeds
        pairs = prices["pairs"].get(cell, 0)
        if pairs == 0:
            answer = f"This is open for {remedy}: its {len(planned)} seeds are not trained yet."
        else:
            seeds = (
                f"{pairs}" if pairs == len(planned) else f"{pairs} of the planned {len(planned)}"
            )
            price, buyers = prices.loc[cell], surplus.loc[cell]
            why = f" ({price['reason']})" if price["verdict"] == "inconclusive" else ""
            answer = (
                f"Over {seeds} seeds, {remedy} {VERBS[price['verdict']]} prices{why}, and "
                f"{VERBS[buyers['verdict']]} consumer surplus."
            )
        lines.append(f"- **{sellers}.** {answer}")
    return "\n".join(lines)


def remedies() -> str:
    """The main study's findings, and its tables of price and surplus."""
    results = shipped_results("remedies")
    sections = [Section("", [findings(results)])]
    for title, measure in (("Realized price", "price"), ("Consumer surplus", "consumer_surplus")):
        sections.append(Section(title, tables={measure: effects_table(results, measure)}))
    return as_markdown(sections, level=3)


def question(study: str) -> str:
    """A further study's findings, and its table of prices."""
    results = shipped_results(study)
    return block(effects_table(results, "price"), findings(results))


def best_book(search: pd.DataFrame) -> pd.Series:
    """The row of the search's effects in which the book lowers the mean price most."""
    return search.loc[search["difference"].idxmin()]


def book_search() -> str:
    """Each book's effect on Q-learners, and the best one's on fresh seeds."""
    search = shipped_results("book_search").effects().dropna(subset="difference")
    best, verdicts = best_book(search), search["verdict"].value_counts()
    fresh = shipped_results("book_confirmation")
    again = fresh.effects().dropna(subset="difference").iloc[0]
    surplus = fresh.effects("consumer_surplus").dropna(subset="difference").iloc[0]
    retested = fresh.stored.entry(again["cell"])
    if any(retested.settings[name] != best[name] for name in BOOK_SETTINGS):
        raise ValueError(f"book_confirmation must retest the search's best cell, {best['cell']}")

    def effect(row: pd.Series) -> str:
        return with_interval(row["difference"], row["low"], row["high"], "+")

    setting = ", ".join(f"{word} {best[name]:g}" for name, word in BOOK_SETTINGS.items())
    text = (
        f"Of {len(search)} books with {search['pairs'].min()} seeds each, "
        f"{verdicts.get('lower', 0)} lower prices and {verdicts.get('higher', 0)} raise them. The "
        f"best has {setting}, and changes the price by {effect(best)}. The best of many flatters "
        f"itself, so we trained it again on {again['pairs']} fresh seeds, from "
        f"{retested.seeds[0]}. There it {VERBS[again['verdict']]} prices, at {effect(again)} from "
        f"a baseline of {again['baseline_mean']:.3f}, and {VERBS[surplus['verdict']]} consumer "
        f"surplus, at {effect(surplus)}."
    )
    marks = search["verdict"].map({"lower": " (lower)", "higher": " (higher)"}).fillna("")
    table = search.assign(
        share=search["book_share"].map("{:g}".format),
        duration=search["book_duration"].astype(int),
        depth=search["qualifying_steps"].astype(int),
        change=search["difference"].map("{:+.3f}".format) + marks,
    ).pivot(index=["share", "duration"], columns="depth", values="change")
    caption = "The change in price under each book, with its verdict where it has one:"
    return block(table.add_prefix("depth ").reset_index(), text, caption)


def answers_to_deviations() -> str:
    """How Calvano's learners answer a cut, and a rise."""
    runs = shipped_results("calvano").policies("baseline")
    paths = pd.concat(impulse_responses(policy) for _, policy in runs)
    moves = {"best": "cut to the best response", "+3": "rise of three steps"}
    answers = paths.pivot_table("rival", "move", "period").loc[list(moves), [1, 2, 5, 10, 20]]
    table = answers.rename(index=moves).add_prefix("period ").rename_axis("deviation")
    return block(table.reset_index())


def myopic() -> str:
    """What sellers with no regard for the future earn."""
    results, rows = shipped_results("myopic"), []
    for cell, runs in results.prices().groupby("cell", sort=False):
        price = mean_interval(runs["price"])
        gain = mean_interval([cycle(policy).profit_gain for _, policy in results.policies(cell)])
        rows.append(
            {
                "sellers": sellers_of(results, cell),
                "seeds": price.n,
                "price [95%]": with_interval(price.mean, price.low, price.high),
                "profit gain [95%]": with_interval(gain.mean, gain.low, gain.high),
            }
        )
    return block(pd.DataFrame(rows))


def blocks() -> dict[str, str]:
    """The text for each pair of markers on the page."""
    return {
        "remedies": remedies(),
        "late_book": question("late_book"),
        "book_search": book_search(),
        "unlike_rivals": question("unlike_rivals"),
        "calvano": answers_to_deviations(),
        "myopic": myopic(),
    }
