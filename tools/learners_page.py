"""The tables and figures of the page on which learners collude, from the study `learners`."""

import functools

import pandas as pd
from remedies_page import block, change, shipped, with_interval
from remedy_ranking import cell_of, runs_of
from shipped_answers import answers

from bertrand_lab.analysis.convergence import late_prices
from bertrand_lab.analysis.effects import remedy_effects
from bertrand_lab.analysis.evidence import Effect, contrast, judged_together
from bertrand_lab.analysis.summaries import priced_runs
from bertrand_lab.examination.answers import QUESTIONS
from bertrand_lab.examination.study import with_collusion
from bertrand_lab.report import style
from bertrand_lab.report.figures import paths
from bertrand_lab.statistics import mean_interval

LEARNERS = {  # each one's agent, what it sees, its observation unless the default, and its actions
    "DQN, summary, moves": ("dqn", "strategic", None, "relative"),
    "DQN, last prices, moves": ("dqn", "prices", None, "relative"),
    "DQN, summary, 15 prices": ("dqn", "strategic", None, "absolute"),
    "DQN, last prices, 15 prices": ("dqn", "prices", None, "absolute"),
    "PPO, summary, moves": ("ppo", "strategic", None, "relative"),
    "PPO, vector, moves": ("ppo", "prices", "vector", "relative"),
    "PPO, last prices, 15 prices": ("ppo", "prices", None, "absolute"),
    "PPO, vector, 15 prices": ("ppo", "prices", "vector", "absolute"),
    "PPO, vector, continuous": ("ppo", "prices", "vector", "continuous"),
    "SAC, vector, continuous": ("sb3", "prices", "vector", "continuous"),
    "Q-learning": ("q_learning", "prices", None, "absolute"),
}
CHANGES = (  # pairs of learners that differ in one ingredient
    ("DQN, summary, moves", "DQN, last prices, moves"),
    ("DQN, summary, 15 prices", "DQN, last prices, 15 prices"),
    ("PPO, summary, moves", "PPO, vector, moves"),
    ("PPO, last prices, 15 prices", "PPO, vector, 15 prices"),
    ("DQN, summary, moves", "DQN, summary, 15 prices"),
    ("DQN, last prices, moves", "DQN, last prices, 15 prices"),
    ("PPO, vector, moves", "PPO, vector, 15 prices"),
    ("PPO, vector, 15 prices", "PPO, vector, continuous"),
    ("DQN, summary, moves", "PPO, summary, moves"),
    ("DQN, last prices, 15 prices", "PPO, last prices, 15 prices"),
    ("PPO, vector, continuous", "SAC, vector, continuous"),
)
ARMS = {"none": "no remedy", "order_book": "order book"}


def cell(learner: str, mechanism: str = "none") -> str:
    """Return the label of one learner's cell."""
    names = ("agent", "sees", "observation", "actions")
    settings = dict(zip(names, LEARNERS[learner], strict=True))
    return cell_of(shipped("learners"), mechanism=mechanism, **settings)


def runs(learner: str, mechanism: str = "none") -> pd.DataFrame:
    """Return the measures and endings of one learner's runs, by seed."""
    return runs_of(shipped("learners"), cell(learner, mechanism))


@functools.cache
def among_strangers(learner: str) -> pd.Series:
    """Return the price, with no remedy, when each seed's first seller meets the next's second."""
    return shipped("learners").cross_play([cell(learner)])["cross_play_price"]


def book_effects(measure: str) -> dict[str, Effect]:
    """Return the book's effect on each learner, judged together as in the study's report."""
    results = shipped("learners")
    effects = remedy_effects(results.stored, priced_runs(results), measure)
    return {learner: effects[cell(learner, "order_book")] for learner in LEARNERS}


@functools.cache
def examined(learner: str) -> pd.DataFrame:
    """Return the answers on each run with no remedy, and whether they add up to tacit collusion."""
    return with_collusion(answers(shipped("learners"), cell(learner)))


def change_effects() -> dict[tuple[str, str], Effect]:
    """Return what each of `CHANGES` does to the price with no remedy, judged together."""
    return judged_together(
        {(old, new): contrast(runs(new), runs(old), "price") for old, new in CHANGES}
    )


def _mean(values: pd.Series, sign: str = "") -> str:
    estimate = mean_interval(values)
    return with_interval(estimate.mean, estimate.low, estimate.high, sign)


def prices_table() -> str:
    """Return each learner's price, and the book's effects."""
    prices, surplus, rows = book_effects("price"), book_effects("consumer_surplus"), []
    for learner in LEARNERS:
        rows.append(
            {
                "learner": learner,
                "seeds": prices[learner].estimate.n,
                "price": _mean(runs(learner)["price"]),
                "among strangers": _mean(among_strangers(learner)),
                "the book's effect on price": change(prices[learner]),
                "on consumer surplus": change(surplus[learner]),
            }
        )
    return block(pd.DataFrame(rows))


def answers_table() -> str:
    """Return how many runs of each learner got each answer."""
    rows = []
    for learner in LEARNERS:
        found = examined(learner)
        row = {"learner": learner, "runs": len(found)}
        for question in QUESTIONS:
            yes, no = (found[question].eq(answer).sum() for answer in (True, False))
            row[question] = f"{yes} / {no} / {len(found) - yes - no}"
        row["raise and punish"] = found["both"].sum()
        row["and no deviation pays"] = found["collusion"].sum()
        rows.append(row)
    return block(pd.DataFrame(rows))


def changes_table() -> str:
    """Return the effect of each change of an ingredient."""
    rows = []
    for (old, new), effect in change_effects().items():
        (swapped_in,) = set(new.split(", ")) - set(old.split(", "))
        row = {"starting from": old, "swap in": swapped_in, "seeds": effect.estimate.n}
        rows.append(row | {"change in price": change(effect)})
    return block(pd.DataFrame(rows))


def _with_curves() -> list[str]:
    """Return the learners with no stopping rule, which only their curves can judge."""
    return [each for each in LEARNERS if runs(each)["converged"].eq("untested").all()]


def endings_table() -> str:
    """Return how many runs were still moving at the end, and which way prices were going."""
    rows = []
    for learner in _with_curves():
        rows.append({"learner": learner})
        for mechanism, arm in ARMS.items():
            policies = shipped("learners").policies(cell(learner, mechanism))
            late = pd.DataFrame(late_prices(policy) for _, policy in policies)
            moving = runs(learner, mechanism)["moving"]
            rows[-1][f"{arm}: still moving"] = f"{moving.sum()} of {len(moving)}"
            rows[-1][f"{arm}: late change"] = _mean(late[1] - late[0], "+")
    tabular = pd.concat(runs("Q-learning", mechanism) for mechanism in ARMS)
    converged = f"{tabular['converged'].eq('yes').sum()} of {len(tabular)}"
    after = f"Q-learning has a stopping rule, which {converged} runs met."
    return f"{block(pd.DataFrame(rows))}\n\n{after}"


def blocks() -> dict[str, str]:
    """The text for each pair of markers on the page."""
    return {
        "prices": prices_table(),
        "answers": answers_table(),
        "changes": changes_table(),
        "endings": endings_table(),
    }


@style.styled()
def draw() -> style.Drawing:
    """Draw each learner's prices with 95% confidence intervals, and its examination's answers."""
    figure, (prices, shares) = style.panels(1, 2, height=6.0, sharey=True)
    figure.set_figwidth(2 * style.WIDTH)
    prices.get_gridspec().set_width_ratios([3, 2])
    series = {
        "no remedy": (lambda each: runs(each)["price"], style.NO_REMEDY, "o"),
        "with the book": (lambda each: runs(each, "order_book")["price"], style.REMEDY, "s"),
        "among strangers": (among_strangers, "0.45", "^"),
    }
    for place, (label, (values, colour, marker)) in enumerate(series.items()):
        estimates = [mean_interval(values(learner)) for learner in LEARNERS]
        heights = [row + 0.22 * (place - 1) for row in range(len(LEARNERS))]
        errors = [each.high - each.mean for each in estimates]
        means = [each.mean for each in estimates]
        prices.errorbar(means, heights, xerr=errors, fmt=marker, color=colour, ms=4.5, label=label)
    market = shipped("learners").stored.market(cell("Q-learning"))
    for name, benchmark in (("Nash", market.nash), ("monopoly", market.monopoly)):
        prices.axvline(benchmark.realized_price, color="0.35", linewidth=1, linestyle=":")
        prices.text(benchmark.realized_price, -0.65, name, ha="center", fontsize=9)
    bars = {  # each one's column, the answer that it counts, and its colour
        "raises prices": ("raises_prices", True, style.RESPONDER),
        "punishes cuts": ("punishes_cuts", True, style.MOVER),
        "no deviation pays": ("deviation_pays", False, "skyblue"),
        "all three: tacit collusion": ("collusion", True, "black"),
    }
    for place, (label, (column, answer, colour)) in enumerate(bars.items()):
        heights = [row + 0.19 * (place - 1.5) for row in range(len(LEARNERS))]
        share = [100 * examined(learner)[column].eq(answer).mean() for learner in LEARNERS]
        shares.barh(heights, share, 0.19, color=colour, label=label)
    prices.set_yticks(range(len(LEARNERS)), LEARNERS)
    prices.set(xlabel="price paid", ylim=(len(LEARNERS) - 0.5, -0.5))
    shares.set(xlabel="% of runs with no remedy", xlim=(0, 100))
    for axes in (prices, shares):
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1.04))
        for row in range(1, len(LEARNERS)):
            axes.axhline(row - 0.5, color="0.92", linewidth=0.8, zorder=0)
    return style.Drawing(figure, "")


def draw_curves() -> style.Drawing:
    """Draw every run's learning curve, with a row for each learner and a column for each arm."""
    titles = {
        cell(learner, mechanism): f"{learner}: {arm}"
        for learner in _with_curves()
        for mechanism, arm in ARMS.items()
    }
    return paths.curves_by_run(shipped("learners"), titles, scale=1.7)
