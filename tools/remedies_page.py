"""The computed parts of the remedies page. Every sentence about a result is written from it."""

import functools

import numpy as np
import pandas as pd
import remedy_checks
import remedy_ranking

from bertrand_lab import Results, shipped_results
from bertrand_lab.analysis.evidence import Effect
from bertrand_lab.diagnostics import cycle, impulse_responses
from bertrand_lab.replication.verdicts import Claim
from bertrand_lab.report.document import Section, as_markdown
from bertrand_lab.statistics import ROUNDING, mean_interval
from bertrand_lab.theory import contract_gains
from bertrand_lab.wording.names import listed

AGENTS = {"dqn": "DQN", "q_learning": "Q-learning", "undercut": "the rule `undercut`"}
REMEDIES = {
    "none": "none",
    "order_book": "the order book",
    "prominence": "prominence",
    "dynamic_prominence": "dynamic prominence",
}
VERBS = {"lower": "lowers", "higher": "raises", "inconclusive": "has no clear effect on"}
BOOK_SETTINGS = {"book_share": "share", "book_duration": "duration", "qualifying_steps": "depth"}
BOOK_RUNS = {
    "DQN": ("symmetric", "dqn", [1.0, 1.0]),
    "DQN, unequal costs": ("heterogeneous", "dqn", [1.0, 1.2]),
    "DQN, three sellers": ("remedies", "dqn", [1.0, 1.0, 1.0]),
    "Q-learning": ("remedies", "q_learning", [1.0, 1.0]),
    "Q-learning, strong book": ("book_confirmation", "q_learning", [1.0, 1.0]),
}

shipped = functools.cache(shipped_results)  # so that each run is played once


def block(table: pd.DataFrame, *text: str) -> str:
    """Some paragraphs and then a table, with no heading."""
    return as_markdown([Section("", text, tables={"table": table})])


def with_interval(mean: float, low: float, high: float, sign: str = "") -> str:
    """Such as "1.565 [1.550, 1.581]"; with `sign="+"`, every number shows its sign."""
    if pd.isna(low):
        return "" if pd.isna(mean) else f"{mean:{sign}.3f}"
    return f"{mean:{sign}.3f} [{low:{sign}.3f}, {high:{sign}.3f}]"


def change(effect: Effect) -> str:
    """Such as "-0.101 [-0.124, -0.079] lower"."""
    estimate = effect.estimate
    return f"{with_interval(estimate.mean, estimate.low, estimate.high, '+')} {effect.verdict}"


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
    """A line for each remedy and kind of seller."""
    prices = results.effects("price").set_index("cell")
    surplus = results.effects("consumer_surplus").set_index("cell")
    lines = []
    for cell, entry in results.stored.entries.items():
        if entry.key == entry.baseline:
            continue
        sellers, remedy = sellers_of(results, cell), remedy_of(results, cell)
        price, buyers = prices.loc[cell], surplus.loc[cell]
        why = f" ({price['reason']})" if price["verdict"] == "inconclusive" else ""
        answer = (
            f"Over {price['pairs']} seeds, {remedy} {VERBS[price['verdict']]} prices{why}, and "
            f"{VERBS[buyers['verdict']]} consumer surplus."
        )
        lines.append(f"- **{sellers}.** {answer}")
    return "\n".join(lines)


def ranked(table: pd.DataFrame) -> str:
    """Return the ranking as a table."""

    def levels(measure: str) -> list[str]:
        pairs = zip(table[f"{measure} baseline"], table[f"{measure} mean"], strict=True)
        return [f"{before:.3f} to {after:.3f}" for before, after in pairs]

    columns = {
        "sellers": table["sellers"],
        "remedy": table["remedy"],
        "seeds": table["seeds"],
        "price rank": table["price rank"],
        "price": levels("price"),
        "price change [95%]": table["price"].map(change),
        "surplus rank": table["surplus rank"],
        "surplus": levels("consumer_surplus"),
        "surplus change [95%]": table["consumer_surplus"].map(change),
    }
    lines = []
    for sellers, own in table.groupby("sellers", sort=False):
        price, surplus = (own.loc[own[f"{by} rank"].idxmin()] for by in ("price", "surplus"))
        untried = [remedy for remedy in remedy_ranking.REMEDIES if remedy not in set(own["remedy"])]
        raising = [row.remedy for row in own.itertuples() if row.price.verdict == "higher"]
        lines.append(
            f"- **{sellers}.** First on price: {price['remedy']}. First on consumer surplus: "
            f"{surplus['remedy']}."
            + (f" Prices are higher with {listed(raising)}." if raising else "")
            + (f" No runs ship for {listed(untried)}." if untried else "")
        )
    return block(pd.DataFrame(columns), "\n".join(lines))


def other_sellers() -> str:
    """Return the book's effects on the sellers of the study `remedies` that are not ranked."""
    results, sections = shipped("remedies"), []
    for measure, words in remedy_ranking.MEASURES.items():
        table = effects_table(results, measure)
        sections.append(table[~table["sellers"].isin(AGENTS.values())].assign(measure=words))
    table = pd.concat(sections)
    return block(table[["measure", *table.columns.drop("measure")]])


def claims_table(claims: list[Claim], source: str, decimals: int) -> str:
    """Return figures from a `source` beside ours, and say which differ."""
    rows = [
        {
            "figure": each.claim,
            source: f"{each.paper:g}",
            "ours [95%]": "{:.{n}f} [{:.{n}f}, {:.{n}f}]".format(
                each.ours, each.low, each.high, n=decimals
            ),
            "seeds": each.seeds,
            "size": each.size,
        }
        for each in claims
    ]
    differing = [each.claim for each in claims if each.size == "differs"]
    summary = f"These differ: {'; '.join(differing)}." if differing else "None of them differs."
    return block(pd.DataFrame(rows), summary)


def _regrets(contracts: pd.DataFrame) -> dict[str, str]:
    """Return the means over seeds of the gain, and of the share of contracts regretted."""
    gain = mean_interval(contracts["gain"].groupby("seed").mean())
    columns = {"mean G [95%]": with_interval(gain.mean, gain.low, gain.high, "+")}
    for title, name in (("share regretted", "gain"), ("at the lowest price", "gain_at_lowest")):
        share = mean_interval((contracts[name] < -ROUNDING).groupby("seed").mean())
        columns[f"{title} [95%]"] = with_interval(
            share.mean, *np.clip((share.low, share.high), 0, 1)
        )
    return columns


def buyers() -> str:
    """Return the share of contracts that buyers regret, and their mean gain, in each study."""
    rows = []
    for sellers, (study, agent, costs) in BOOK_RUNS.items():
        results = shipped(study)
        cell = remedy_ranking.cell_of(results, agent=agent, costs=costs, mechanism="order_book")
        runs = {seed: contract_gains(policy) for seed, policy in results.policies(cell)}
        contracts = pd.concat({seed: own for seed, own in runs.items() if len(own)}, names=["seed"])
        for situation, words in (("path", "on the path"), ("cut", "after a forced cut")):
            own = contracts[contracts["situation"] == situation]
            row = {"sellers": sellers, "contracts": words, "number": len(own)}
            row["seeds"] = own.index.unique("seed").size
            rows.append(row | _regrets(own) if len(own) else row)
    return block(pd.DataFrame(rows))


def question(study: str) -> str:
    """A further study's findings, and its table of prices."""
    results = shipped(study)
    return block(effects_table(results, "price"), findings(results))


def best_book(search: pd.DataFrame) -> pd.Series:
    """The row of the search's effects in which the book lowers the mean price most."""
    return search.loc[search["difference"].idxmin()]


def book_search() -> str:
    """Each book's effect on Q-learners, and the best one's on fresh seeds."""
    search = shipped("book_search").effects().dropna(subset="difference")
    best, verdicts = best_book(search), search["verdict"].value_counts()
    fresh = shipped("book_confirmation")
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
        f"best has {setting}, and changes the price by {effect(best)}. The best of many is biased "
        f"by selection, so we trained it again on {again['pairs']} fresh seeds, from "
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
    runs = shipped("calvano").policies("baseline")
    paths = pd.concat(impulse_responses(policy) for _, policy in runs)
    moves = {"best": "cut to the best response", "+3": "rise of three steps"}
    answers = paths.pivot_table("rival", "move", "period").loc[list(moves), [1, 2, 5, 10, 20]]
    table = answers.rename(index=moves).add_prefix("period ").rename_axis("deviation")
    return block(table.reset_index())


def myopic() -> str:
    """What sellers with no regard for the future earn."""
    results, rows = shipped("myopic"), []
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


def ranking() -> pd.DataFrame:
    """Return every remedy's effects, from which the opening table and figure are made."""
    names = {study for study, *_ in remedy_ranking.REMEDIES.values()}
    return remedy_ranking.ranking({name: shipped(name) for name in names})


def blocks() -> dict[str, str]:
    """The text for each pair of markers on the page."""
    return {
        "ranking": ranked(ranking()),
        "johnson": claims_table(remedy_checks.johnson(shipped("remedies")), "theirs", 1),
        "timed_rises": claims_table(
            remedy_checks.timed_rises(shipped("timed_rises")), "separate", 3
        ),
        "unequal_speeds": block(remedy_checks.unequal_speeds()),
        "buyers": buyers(),
        "other_sellers": other_sellers(),
        "late_book": question("late_book"),
        "book_search": book_search(),
        "unlike_rivals": question("unlike_rivals"),
        "calvano": answers_to_deviations(),
        "myopic": myopic(),
    }
