"""The score's anchors, its frozen suite, and the sources that it takes."""

import hashlib
import json
import sys

import numpy as np
import pytest

from bertrand_env import InputError, Policy, View, load_policy, make_market, make_seller
from bertrand_env.sellers import Hold
from bertrand_env.sellers.named import NamedSeller
from bertrand_env.sellers.policy import policy_of_seats
from bertrand_env.sellers.seat_policy import SeatPolicy
from bertrand_lab import Results, Study, load_shipped, score
from bertrand_lab.analysis.shipped import unpack
from bertrand_lab.diagnostics import Lineup
from bertrand_lab.diagnostics.best_response import exact_response
from bertrand_lab.scoring.scorer import OTHER_TRACK, bootstrap
from bertrand_lab.scoring.suite import FILE, load_suite, play_values
from bertrand_lab.studies.store import entries_of

pytestmark = pytest.mark.slow
MARKET = make_market(order_book=False)
NASH, MONOPOLY = 6, 12
ANNUITY = (1 - 0.95**100) / 0.05
both_tracks = pytest.mark.parametrize("order_book", [False, True])


def profit(own, rival):
    return MARKET.spot([MARKET.prices[own], MARKET.prices[rival]]).profits[0]


def test_the_suites_file_never_changes():
    assert (
        hashlib.sha256(FILE.read_bytes()).hexdigest()
        == "e1bb0f1d34ed922ba275756bf8d4225b0573d67f90817091316298f702ca8ec4"
    )


@pytest.mark.parametrize(
    ("source", "order_book", "expected"),
    [
        ("match", False, 0.301234),
        ("dqn", False, 0.551651),
        ("undercut", True, 0.145049),
        ("dqn", True, 0.313213),
    ],
)
def test_a_score_is_the_same_in_every_release(source, order_book, expected):
    assert score(source, order_book).score == pytest.approx(expected, abs=1e-6)


def test_the_best_constant_price_has_the_score_that_the_manual_gives():
    scores = [score(Hold([index])).score for index in range(15)]
    assert (np.argmax(scores), max(scores)) == (8, pytest.approx(0.669, abs=5e-4))


def test_the_json_keeps_every_key_and_figure_of_format_1(cli, root):
    stored = json.loads((root / "tests/stored/score-1.json").read_text())
    status, out, _ = cli("score", "symmetric", "--seeds", 2, "--json")
    now = json.loads(out)
    assert status == 0
    assert len(now.pop("limits")) == len(stored.pop("limits"))
    for key, value in stored.items():
        assert now[key] == pytest.approx(value, abs=1e-3 if key in ("low", "high") else 1e-9)


@both_tracks
def test_the_suite_has_its_families_and_no_default_opponent(order_book):
    suite = load_suite(order_book)
    sizes = {family: len(places) for family, places in suite.families.items()}
    scripted = dict.fromkeys(["nash", "monopoly", "match", "undercut", "trigger"], 1)
    assert sizes == scripted | {"dqn": 10, "q_learning": 10}
    tables = {rival.seller.chances.tobytes() for rival in suite.rivals[5:]}
    defaults = {make_seller("dqn", suite.market, seat).chances.tobytes() for seat in (0, 1)}
    assert len(tables - defaults) == 20


@both_tracks
def test_a_best_reply_scores_one(order_book):
    """Only ties for the book are random, and each start is played 16 times to average them."""
    suite, scores = load_suite(order_book), []
    for seed, rival in enumerate(suite.rivals):
        lineup = Lineup([suite.rivals[0].seller, rival.seller], suite.market, 100 + seed)
        starts, plans = np.tile(suite.starts, (16, 1, 1)), np.tile(rival.best_plans, (16, 1))
        scores.append(rival.normalise(play_values(lineup, starts, plans).reshape(16, -1)).mean())
    assert scores == pytest.approx([1] * 25, abs=0.02 if order_book else 1e-9)


@both_tracks
def test_random_prices_score_zero(order_book):
    found = score("random", order_book)
    assert found.low < 0 < found.high < found.low + 0.04
    assert list(found.rivals.values()) == pytest.approx([0] * 7, abs=0.1)


def test_the_anchors_are_those_worked_by_hand():
    suite = load_suite(False)
    nash, monopoly, _, _, trigger = suite.rivals[:5]
    for rival, held in ((nash, NASH), (monopoly, MONOPOLY)):
        profits = ANNUITY * np.array([profit(own, held) for own in range(15)])
        assert rival.best_values == pytest.approx(profits.max())
        assert rival.random_values.mean() == pytest.approx(profits.mean(), abs=0.01)
        assert score(Hold([int(profits.argmax())])).rivals[rival.family] == pytest.approx(1)
    # Against the trigger it is best to cooperate, and to cut only in the last period.
    last_cut = max(profit(own, MONOPOLY) for own in range(15)) - profit(MONOPOLY, MONOPOLY)
    expected = ANNUITY * profit(MONOPOLY, MONOPOLY) + 0.95**99 * last_cut
    assert trigger.best_values == pytest.approx(expected)


@pytest.mark.parametrize("place", [5, 15])
def test_an_exact_anchor_is_the_solvers_value_less_the_periods_not_played(place):
    suite = load_suite(False)
    rival = suite.rivals[place]
    reply = exact_response(Lineup(["nash", rival.seller], MARKET), 0, suite.starts[7])
    assert rival.best_values[7] == pytest.approx(reply.best_value * (1 - 0.95**100), abs=0.005)


def test_the_interval_resamples_runs_starts_and_a_familys_rivals_but_not_families():
    """Along each axis in turn, scores are 0 or 1, whose mean over 100 has an error of 0.05."""
    values, families = np.arange(100) % 2, [list(range(100))]
    for shape in ((100, 1, 1), (1, 100, 1), (1, 1, 100)):
        scores = np.broadcast_to(values.reshape(shape), np.maximum(shape, (2, 100, 2)))
        assert bootstrap(scores, families, 1) == pytest.approx([0.4, 0.6], abs=0.015)
    apart = [[place] for place in range(100)]
    assert bootstrap(values.reshape(1, 100, 1), apart, 1) == pytest.approx([0.5, 0.5])


@both_tracks
def test_a_study_gives_the_mean_of_its_runs_and_the_prices_of_cross_play(order_book):
    results = Results("symmetric", entries_of(Study(seeds=3)), unpack)
    cell = "order_book" if order_book else "baseline"
    found, crossed = score(results, order_book), results.cross_play([cell])
    alone = [score(policy, order_book) for _, policy in results.policies(cell)]
    assert (found.runs, found.score) == (3, pytest.approx(np.mean([one.score for one in alone])))
    assert found.self_play_price == pytest.approx(crossed["price"].mean())
    assert found.cross_play_price == pytest.approx(crossed["cross_play_price"].mean())
    assert alone[0].cross_play_price is None


def test_a_run_is_not_scored_against_its_own_seller():
    policy, suite = load_shipped("symmetric", "baseline", 91), load_suite(False)
    others = [
        rival.normalise(play_values(Lineup([seller, rival.seller], MARKET), suite.starts))
        for seller in policy.sellers()
        for rival in suite.rivals[6:15]
    ]
    assert score(policy).rivals["dqn"] == pytest.approx(np.mean(others))


def test_a_fixed_seat_of_a_run_is_not_scored():
    learner = SeatPolicy(np.eye(15)[[NASH]], View("prices", 0, "absolute"))
    policy = policy_of_seats([SeatPolicy(fixed=NamedSeller("monopoly")), learner], MARKET)
    found, nash = score(policy), score("nash")
    assert (found.rivals, found.self_play_price) == (nash.rivals, nash.self_play_price)


def test_a_matcher_scores_the_same_as_a_file_a_network_or_a_table_on_another_grid(tmp_path, root):
    (tmp_path / "mine.py").write_text("def price(past):\n    return past.rivals[-1][0]\n")
    network = load_policy(root / "tests/stored/policy-3.npz").seller(1)
    finer = make_market(order_book=False, n_prices=29)
    table = Policy([np.eye(29)] * 2, finer, View("rivals", 1, "absolute")).seller(0)
    expected = score("match").rivals
    for source in (tmp_path / "mine.py", network, table):
        assert score(source).rivals == pytest.approx(expected)


def test_a_cut_of_one_cent_is_a_match_against_the_suite_but_a_price_war_in_self_play():
    found = score(lambda past: max(past.rivals[-1][0] - 0.01, 1.0))
    assert found.score == pytest.approx(score("match").score)
    assert found.self_play_price == pytest.approx(1.0)


def test_several_files_are_several_runs(cli):
    status, out, _ = cli("score", "nash", "monopoly", "--json")
    found, (nash, monopoly) = json.loads(out), map(score, ("nash", "monopoly"))
    assert (status, found["score"]) == (0, pytest.approx((nash.score + monopoly.score) / 2))
    paid = MARKET.spot([MARKET.prices[NASH], MARKET.prices[MONOPOLY]]).realized_price
    assert found["cross_play_price"] == pytest.approx(paid)
    assert cli("score", "nash", "symmetric")[0] == 2


def test_a_program_that_fails_is_named(cli, tmp_path):
    (tmp_path / "dies.py").write_text("input()\nprint('{\"price\": 1.5}')\n")
    status, _, err = cli("score", f"{sys.executable} dies.py", "--program")
    assert (status, "dies.py" in err) == (2, True)


@pytest.mark.parametrize(
    ("source", "options", "named"),
    [
        ("remedies", {}, "--cell"),
        ("remedies", {"cell": "dqn baseline costs=1.0,1.0,1.0 sees=strategic"}, "two sellers"),
        ("symmetric", {"cell": "basline"}, "baseline"),
        ("match", {"cell": "baseline"}, "no study"),
        ("match", {"order_book": "yes"}, "order_book"),
        ("mtach", {}, "match"),
        ([], {}, "no run"),
    ],
)
def test_bad_input_is_refused_with_its_cause(source, options, named):
    with pytest.raises(InputError, match=named):
        score(source, **options)


def test_a_seller_that_trained_on_the_other_track_is_told_so():
    with_book = load_shipped("symmetric", "order_book", 2)
    assert OTHER_TRACK in score(with_book).limits
    assert OTHER_TRACK not in score(with_book, order_book=True).limits
