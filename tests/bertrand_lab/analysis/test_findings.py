"""A study's answer to its own question. Sellers here post fixed prices, 1 + index * STEP."""

import textwrap

import numpy as np
import pytest
from scipy import stats

from bertrand_env import Policy, View
from bertrand_lab import Results, Study, compare, load_study, shipped_results
from bertrand_lab.analysis.shipped import unpack
from bertrand_lab.diagnostics import Lineup
from bertrand_lab.report.cell_tables import seats_table, study_summary
from bertrand_lab.report.document import as_text
from bertrand_lab.studies.store import entries_of
from bertrand_lab.wording.findings import study_finding
from bertrand_lab.wording.names import cell_names

STEP = 1.1 / 14


def names(study):
    return list(cell_names(Results("x", entries_of(study), lambda *_: None).stored).values())


def test_a_name_says_only_what_sets_its_cell_apart():
    assert names(Study()) == ["no remedy", "order book"]
    assert names(Study(grid={"book_share": [0.2, 0.5]}))[1] == "order book, book share 0.2"
    remedies = names(load_study("remedies"))
    assert remedies[:2] == ["DQN, no remedy", "DQN, order book"]
    assert "DQN, order book, seeing the book" in remedies
    assert len(set(remedies)) == len(remedies)
    demands = Study(settings={"mechanism": "none"}, grid={"demand": ["logit", "linear"]})
    assert names(demands) == ["logit demand", "linear demand"]  # not the grids that they bring


def test_swept_seats_and_a_late_remedy_are_named_in_words():
    seats = {"agent": [["q_learning", "match"], ["dqn", "q_learning"]]}
    assert names(Study(settings={"mechanism": "none"}, grid=seats)) == [
        "Q-learning against match",
        "DQN against Q-learning",
    ]
    assert names(Study(grid={"mechanism_starts": [0, 5000]})) == [
        "no remedy",
        "order book, from the start",
        "order book, from period 5,000",
    ]


def test_cells_with_the_same_settings_and_different_keys_are_both_kept():
    (entry,) = entries_of(Study(settings={"mechanism": "none"}))
    twin = entry._replace(key="twin", baseline="twin")
    assert len(Results("x", [entry, twin], lambda *_: None).cells()) == 2


def test_a_study_with_no_remedy_says_what_each_varied_setting_did(posting):
    def index(settings, seed):
        noise = seed % 2 if settings["discount"] == 0.5 else 1 - seed % 2
        return (12 if settings["learning_rate"] == 0.1 else 8 + seed % 3 - 1) - noise

    grid = {"discount": [0.5, 0.9], "learning_rate": [0.1, 0.2]}
    study = Study(seeds=6, settings={"mechanism": "none"}, grid=grid)
    rate, discount, *_ = study_finding(posting(study, index))
    assert rate.startswith("Prices are higher with learning rate 0.1 than with learning rate 0.2.")
    assert f"pay {1 + 11.5 * STEP:.4f} with learning rate 0.1 and {1 + 7.5 * STEP:.4f} with" in rate
    assert discount.startswith("The effect of the discount factor on prices is inconclusive")


def test_a_comparison_of_only_some_cells_says_which(posting):
    parts = [
        {"settings": {"discount": 0.5}, "grid": {"learning_rate": [0.1, 0.2]}},
        {"settings": {"discount": 0.9, "learning_rate": 0.3}},
    ]
    study = Study(seeds=6, settings={"mechanism": "none"}, parts=parts)
    results = posting(study, lambda s, seed: 12 if s["learning_rate"] == 0.1 else 7 + seed % 2)
    assert (
        "than with learning rate 0.2 (held fixed: discount factor 0.5)."
        in study_finding(results)[0]
    )


def test_a_setting_that_moves_the_nash_price_is_not_passed_off_as_collusion(posting):
    study = Study(seeds=5, settings={"mechanism": "none"}, grid={"mu": [0.1, 0.25]})
    finding = study_finding(posting(study, lambda s, seed: 6 if s["mu"] > 0.2 else 2 + seed % 2))
    assert "The competitive price itself differs by +0.27" in finding[0]


@pytest.mark.parametrize(
    ("larger", "claim"),
    [((3, 5), "works best"), ((7, 9), "gives the largest clear fall")],
)
def test_a_remedy_works_best_only_if_it_clearly_beats_the_others(posting, larger, claim):
    indices = {None: (12, 12), 0.2: (9, 8), 0.5: larger}
    results = posting(
        Study(seeds=6, grid={"book_share": [0.2, 0.5]}),
        lambda s, seed: indices[s.get("book_share")][seed % 2],
    )
    assert study_finding(results)[0].startswith(f"The order book (book share 0.5) {claim}")


def test_a_difference_stands_beside_the_baseline_of_its_own_seeds(posting):
    study = Study(parts=[{"seeds": 2}, {"seeds": 4, "settings": {"mechanism": "none"}}])
    baseline, book = posting(study, lambda _, seed: 2 * seed).effects().itertuples()
    assert (baseline.mean, book.baseline_mean) == pytest.approx((1 + 5 * STEP, 1 + 3 * STEP))


def test_each_seat_has_its_own_price_and_profit(posting):
    results = posting(Study(seeds=1, settings={"mechanism": "none"}), lambda *_: (6, 12))
    run, prices = results.prices().iloc[0], [1 + 6 * STEP, 1 + 12 * STEP]
    assert [run["price_0"], run["price_1"]] == pytest.approx(prices)
    spot = results.stored.market("baseline").spot(prices)
    assert [run["profit_0"], run["profit_1"]] == pytest.approx(spot.profits)


@pytest.mark.filterwarnings("ignore::bertrand_env.settings.MarketWarning")
def test_a_cycle_longer_than_the_papers_100_periods_is_warned_of():
    euro = {"costs": (12, 12), "qualities": 24, "mu": 3, "min_price": 15, "max_price": 24.99}
    study = Study(seeds=1, settings=euro | {"n_prices": 1000, "mechanism": "none"})
    (cell,) = study.cells
    undercut_or_jump = np.roll(np.eye(1000), 1, axis=0)
    view = View(sees="rivals", actions="absolute")
    policy = Policy(np.stack([undercut_or_jump] * 2), cell.market, view)
    results = Results("euro", entries_of(study), lambda *_: policy)
    assert results.prices()["long_run_price"].item() == pytest.approx(19.995)
    assert "In 1 run the mean price of the first 100 periods" in study_finding(results)[-1]


def test_each_run_is_played_once_with_ties_from_its_own_seed(posting, monkeypatch):
    seeds, play = [], Lineup.play

    def counted(lineup, *args, **keywords):
        seeds.append(lineup.seed)
        return play(lineup, *args, **keywords)

    monkeypatch.setattr(Lineup, "play", counted)
    results = posting(Study(seeds=2, settings={"mechanism": "none"}), lambda _, seed: seed)
    results.diagnostics()
    assert set(seeds) == {1, 2}
    seeds.clear()
    results.effects(), results.detail("rollout"), results.detail("held_shocks"), results.cells()
    assert seeds == []


@pytest.mark.slow
def test_one_fresh_pair_of_the_papers_design_is_placed_among_the_shipped_hundred(posting):
    fresh = study_finding(posting(Study(seeds=1), lambda s, _: 9 + (s["mechanism"] != "none")))
    shipped = compare(shipped_results("symmetric"))
    assert fresh[0].startswith(shipped.finding()[0])
    assert all(f"{figure:+.4f}" in fresh[0] for figure in (shipped.difference, *shipped.ci95))
    assert f"{STEP:+.4f}" in fresh[1]
    assert "seed 1" not in fresh[1]
    repeat = study_summary(Results("again", entries_of(Study(seeds=1)), unpack))
    assert "seed 1" in repeat.text[1]
    assert sum(len(textwrap.wrap(line, 100)) or 1 for line in as_text(repeat).split("\n")) <= 10
    other = posting(Study(seeds=1, settings={"book_share": 0.3}), lambda *_: 9)
    assert "ship" not in " ".join(study_finding(other))


def test_a_seats_lead_in_profit_comes_with_its_paired_interval():
    results = shipped_results("klein")
    cell = results.cells()["cell"][0]
    runs = results.prices([cell])
    low, high = stats.ttest_rel(runs["profit_1"], runs["profit_0"]).confidence_interval()
    leads = seats_table(results, [cell])["profit less seller 0's (95%)"]
    assert leads.tolist() == ["", f"{low:+.4f} to {high:+.4f}"]
