"""What `diagnose` takes, where its ties come from, and how long it looks."""

import json
import os

import numpy as np
import pytest

from bertrand_env import InputError, Policy, make_market
from bertrand_env.sellers import Hold, Trigger
from bertrand_env.sellers.catalogue import SELLERS
from bertrand_lab import diagnose
from bertrand_lab import diagnostics as d

PLAIN = make_market(order_book=False)
EURO = make_market(
    order_book=False,
    costs=(12, 12),
    qualities=24,
    mu=3,
    tick=0.01,
    min_price=15,
    max_price=24.99,
)


def sawtooth(history, seat):
    return (history[-1][1 - seat] - 1) % 1000


def book_winners(run_seed, seed=0):
    """Both sellers cut deeply at once, so the first book goes to the winner of a tie."""
    policy = Policy(np.tile(np.eye(6)[0], (2, 375, 1)), run={"seed": run_seed})
    return d.Lineup(policy, seed=seed).play(np.full((40, 8, 2), 12), 1).favoured[0].tolist()


def test_each_run_breaks_ties_with_its_own_seed_unless_another_is_given():
    assert book_winners(1) != book_winners(2)
    assert book_winners(1) == book_winners(2, seed=1)
    assert book_winners(None) == book_winners(0) == book_winners("lost")


@pytest.mark.slow
def test_a_slow_cycle_has_its_long_run_price_and_a_warning(caplog):
    found = diagnose([sawtooth] * 2, EURO)
    assert found.summary["price"] == pytest.approx(17.495)
    assert found.summary["long_run_price"] == pytest.approx((15 + 24.99) / 2)
    assert found.summary["cycle_length"] == 1000
    assert "19.9950" in found.warnings[0]
    assert found.warnings[0] in caplog.text


def test_a_price_that_is_still_falling_is_not_called_settled():
    from bertrand_lab.diagnostics.long_runs import long_runs

    lineup = d.Lineup("undercut", EURO)
    (short,) = long_runs(lineup, [np.full((8, 2), 999)], 30, longest=30)
    (patient,) = long_runs(lineup, [np.full((8, 2), 999)], 30)
    assert (short.settled, patient.settled) == (False, True)
    assert (patient.price, patient.settles_at) == (pytest.approx(15), 998)


def test_a_lineup_a_name_and_a_lone_seller_are_diagnosed_like_the_list():
    expected = diagnose(["trigger", "trigger"], PLAIN)
    assert not expected.warnings
    for found in (diagnose(d.Lineup(["trigger"] * 2, PLAIN)), diagnose(Trigger(), PLAIN)):
        assert found.summary == pytest.approx(expected.summary, nan_ok=True)
    assert d.rollout("monopoly")["price"][0] == pytest.approx(PLAIN.prices[12])


@pytest.mark.slow
def test_the_command_takes_a_registered_sellers_name_and_a_price_file(cli, monkeypatch, tmp_path):
    monkeypatch.setitem(SELLERS, "dear", lambda: Hold([14]))
    assert json.loads(cli("diagnose", "dear", "--json")[1])["price"] == pytest.approx(2.1)
    (tmp_path / "mine.py").write_text("def price(past):\n    return 2.08\n")
    status, out, warned = cli("diagnose", "mine.py", "--deviation-periods", 1, "--json")
    assert (status, json.loads(out)["long_run_price"]) == (0, pytest.approx(2.1))
    assert "moved the algorithm's prices by up to 0.02" in warned
    assert "Did you mean 'dear'" in cli("diagnose", "deer")[2]


def test_a_file_that_holds_no_seller_is_told_what_is_taken(cli, tmp_path):
    (tmp_path / "prices.csv").write_text("day,price\n1,19.99\n")
    status, _, error = cli("diagnose", "prices.csv")
    assert status == 2
    assert all(word in error for word in (".npz", "price(past)", "bertrand audit"))
    with pytest.raises(InputError, match="is not a seller"):
        diagnose(tmp_path / "prices.csv")


def test_a_seller_that_holds_a_pipe_is_told_where_to_open_it():
    reading, writing = os.pipe()
    with open(reading) as pipe, open(writing, "w"):
        seller = Hold([12])
        seller.pipe = pipe
        with pytest.raises(InputError, match=r"Hold cannot be copied.*in reset"):
            diagnose([seller, "nash"])


def test_a_run_that_did_not_converge_is_said_to_be_unfinished():
    from bertrand_env import Policy
    from bertrand_lab import diagnose, examine

    def warnings_about(converged):
        policy = Policy(np.zeros((2, 375, 6)), run={"converged": converged})
        found = [*diagnose(policy).warnings, *examine(policy, periods=60).limits]
        return [text for text in found if "not converged" in text]

    assert (len(warnings_about(False)), len(warnings_about(True))) == (2, 0)


def test_an_experiment_from_a_checkpoint_plays_the_periods_before_it_once():
    from bertrand_lab.diagnostics import Lineup
    from bertrand_lab.diagnostics.experiment import Experiment
    from bertrand_lab.examination.checkpoint import Checkpoint

    asked = []

    def matching(past):
        asked.append(past.period)
        return min(past.rivals[-1])

    checkpoint = Checkpoint(Lineup(matching), np.full((8, 2), 12))
    checkpoint.play(50)
    experiment = Experiment(checkpoint.lineup, checkpoint.branch, [0], horizon=3)
    assert experiment.move([9]).posted[:, 0].tolist() == [[9, 12], [12, 9], [9, 12]]
    assert experiment.move([7], then_as_before=True).posted[:, 0, 1].tolist() == [12, 7, 12]
    assert asked.count(49) == 2  # once for each seat


@pytest.mark.slow
def test_a_diagnosed_study_says_how_many_runs_did_not_converge(cli):
    trained = cli("compare", "--agent", "q_learning", "--steps", 50, "--seeds", 1, "--out", "runs")
    assert trained[0] == 0, trained
    status, out, warned = cli("diagnose", "runs", "--json")
    assert (status, json.loads(out)["convergence"]["unconverged"]) == (0, 2)
    assert "2 of 2 runs" in warned
