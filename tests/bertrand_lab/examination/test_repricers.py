"""The three answers on repricers as vendors describe them. Figures come from other code."""

import hashlib
import json
import logging
import math
import os
import random
import shlex
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from agents import UCB
from bertrand_env import InputError, calibrate, load_policy, make_market
from bertrand_env.sellers import Program, SellerError
from bertrand_lab import examine

STORED = Path(__file__).parents[2] / "stored"
BRIEF = {"periods": 60, "discount": 0.5}
EUROS = make_market(
    order_book=False,
    costs=(14, 14),
    qualities=25.39899,
    mu=3.237,
    min_price=14,
    max_price=27.63,
    tick=0.01,
)
"""The Nash price is 19.96, and the monopoly price 24.87."""


def late_punisher(past):
    if past.period >= 1000 and min(past.rivals[-1]) < 24.895:
        past.memory["undercut"] = True
    return 19.96 if past.memory else 24.90


def q_learner(past):
    prices, memory = [18.99, 20.49, 21.99, 23.49, 24.99, 26.49], past.memory
    q = memory.setdefault("q", [[70.0] * 6 for _ in prices])
    state = min(max(round((min(past.rivals[-1]) - 18.99) / 1.5), 0), 5)
    if "last" in memory:
        before, action = memory["last"]
        q[before][action] += 0.1 * (past.profits[-1] + 0.95 * max(q[state]) - q[before][action])
    explores = past.rng.random() < max(0.01, math.exp(-0.001 * past.period))
    action = int(past.rng.integers(6)) if explores else q[state].index(max(q[state]))
    memory["last"] = (state, action)
    return prices[action]


def ucb1(past):
    tries = past.memory.setdefault("tries", [0] * 10)
    totals = past.memory.setdefault("totals", [0.0] * 10)
    if past.period:
        tries[past.memory["arm"]] += 1
        totals[past.memory["arm"]] += past.profits[-1] / 4
    arm = past.period
    if arm >= 10:
        bonus = 2 * math.log(past.period)
        arm = max(range(10), key=lambda k: totals[k] / tries[k] + math.sqrt(bonus / tries[k]))
    past.memory["arm"] = arm
    return 17.99 + arm


def _undercut_but_reset(past, hour):
    return 26.00 if 2 <= hour < 4 else max(min(past.rivals[-1]) - 0.10, 16.10)


def night_reset_by_the_clock(past):
    return _undercut_but_reset(past, datetime.now().hour)


def night_reset(past):
    return _undercut_but_reset(past, past.period % 24)


def matcher(past):
    return min(past.own[-1], *past.rivals[-1])


def floor_reset(past):
    rival = min(past.rivals[-1])
    return 27 if rival <= 18 else rival - 0.01


def just_under(past):
    return 0.9983 * min(past.rivals[-1])


def well_over(past):
    return 1.2706 * min(past.rivals[-1])


@pytest.mark.slow
def test_a_punishment_that_begins_late_is_found_by_late_cuts():
    found = examine(late_punisher, EUROS, periods=1_200, max_calls=80_000)
    late, early = found["cut_tests"]
    assert (found.verdict, found.raises_prices, found.punishes_cuts) == (
        "high_enforced",
        True,
        True,
    )
    assert found.starts["best_cut_gain"][0] == pytest.approx(-20.93, abs=0.01)
    assert (late["periods"][0], late["losses"]) == (1_200, late["tries"])
    assert (early["periods"][0], early["losses"], found["changes_with_time"]) == (150, 0, True)


@pytest.mark.slow
def test_a_program_whose_answer_changes_with_time_is_judged_late(tmp_path):
    text = (STORED / "program-1.py").read_text().replace("seen[1:]", "seen[50:]")
    (tmp_path / "late.py").write_text(text)
    program = Program([sys.executable, tmp_path / "late.py"])
    found = examine(program, periods=60, discount=0.6, max_calls=12_000)
    assert (found.verdict, found["changes_with_time"]) == ("high_enforced", True)
    assert found["cut_tests"][0]["periods"][0] == 60


@pytest.mark.slow
def test_a_learner_that_is_stopped_early_is_said_to_be_still_learning():
    found = examine(q_learner, EUROS, periods=3_000, discount=0.3, max_calls=170_000)
    assert (found.still_learning, found.starts["periods"][0]) == (True, 1_000)
    assert found.verdict != "competitive"


def test_play_goes_on_until_prices_stop_drifting():
    found = examine(lambda past: min(20 + past.period / 50, 24), EUROS, **BRIEF)
    assert (found.price, found.still_learning) == (pytest.approx(24), False)
    assert found["cut_tests"][0]["periods"][0] == 960  # after 60 periods, and then 240


@pytest.mark.slow
def test_cuts_are_tried_on_a_bandit_whose_prices_never_repeat():
    found = examine(ucb1, EUROS, periods=600, discount=0.8, max_calls=40_000)
    assert found.raises_prices is True
    assert found["cut_tests"][0]["tries"] >= 8


@pytest.mark.slow
def test_our_bandit_reacts_to_a_cut_only_while_it_learns(cli):
    assert (
        cli("train", "--agent", "ucb", "--steps", 2_000, "--no-order-book", "--out", "u.npz")[0]
        == 0
    )
    frozen = examine(load_policy("u.npz"), **BRIEF)
    live = examine("u.npz", learning=True, max_calls=3_000, **BRIEF)
    assert (frozen.learning, live.learning) == (False, True)
    assert live.command.endswith("--learning")

    from agents.in_play import train_and_go_on
    from bertrand_lab.diagnostics import Lineup

    market = make_market(order_book=False)
    _, sellers = train_and_go_on(UCB(steps=2_000), market, 1)
    start = np.array(UCB(steps=2_000).train(market, 1).last_history)
    played = Lineup(sellers, market).play([start], 8).posted[:, 0]
    assert played.tolist() == np.array(UCB(steps=2_008).train(market, 1).last_history).tolist()


def test_learning_needs_a_run_that_can_be_repeated():
    with pytest.raises(InputError, match="records its settings"):
        examine("trigger", learning=True)


@pytest.mark.slow
def test_a_nightly_reset_raises_prices_and_punishes_by_the_simulated_clock():
    before = time.time()
    found = examine(night_reset_by_the_clock, EUROS, periods=120, discount=0.8, period_length="1h")
    assert found.starts["price"].tolist() == pytest.approx([24.95] * 3, abs=0.005)
    assert found.answers == ("high_unenforced", True, True, True)
    assert (found["cut_tests"][0]["losses"], found["cut_tests"][0]["tries"]) == (44, 48)
    assert time.time() >= before


def test_an_algorithm_that_reads_the_clock_gets_no_verdict_without_a_periods_length():
    found = examine(night_reset_by_the_clock, EUROS)
    assert (found.answers, found.calls) == (("inconclusive", None, None, None), 1)
    assert "test_repricers.py, line" in found.reasons[0]


def test_logging_is_no_reading_of_the_clock_and_each_thread_has_its_own(caplog):
    def logs(past):
        logging.getLogger("vendor").warning("pricing")
        return 24.9

    def hours_seen(length):
        seen = set()
        examine(
            lambda past: seen.add(time.time() - past.time.timestamp()) or 24.9,
            EUROS,
            max_calls=600,
            period_length=length,
        )
        return seen

    assert examine(logs, EUROS, max_calls=600).verdict == "high_unenforced"
    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(hours_seen, [timedelta(hours=1), 60])) == [{0}, {0}]


@pytest.mark.parametrize("length", ["1 month", "5ms", "-1h", 0, [], float("nan")], ids=str)
def test_a_period_length_that_makes_no_sense_is_refused(length):
    with pytest.raises(InputError, match="period_length"):
        examine("nash", period_length=length)


def test_a_program_is_sent_the_time_beside_all_that_it_was_sent_before(tmp_path):
    (tmp_path / "log.py").write_text(
        f"import sys\nlog = open({str(tmp_path / 'log')!r}, 'w')\nfor line in sys.stdin:\n"
        "    log.write(line), log.flush(), print('{\"price\": 1.9}', flush=True)\n"
    )
    examine(Program([sys.executable, tmp_path / "log.py"]), max_calls=200, period_length="90min")
    requests = [json.loads(line) for line in (tmp_path / "log").read_text().splitlines()]
    stored = json.loads((STORED / "request-1.json").read_text())
    assert {key: type(requests[0][key]) for key in stored} == {
        k: type(v) for k, v in stored.items()
    }
    times = {request["period"]: request["time"] for request in requests}
    assert (times[0], times[3]) == ("2024-01-01T00:00:00Z", "2024-01-01T04:30:00Z")


def test_a_matcher_raises_no_price_but_keeps_one_that_it_inherits():
    found = examine(matcher, EUROS, periods=60, discount=0.8)
    assert found.answers[:3] == ("high_enforced", False, True)
    assert "collu" not in found.headline


@pytest.mark.slow
def test_a_reset_at_a_floor_raises_prices_but_holding_a_high_price_earns_more():
    found = examine(floor_reset, EUROS, max_calls=125_000)
    assert (found.raises_prices, found.deviation_pays) == (True, True)
    assert (found.reply.value, found.reply.best_value) == pytest.approx((44.8, 73.7), abs=0.1)
    assert "collu" not in found.headline


def test_only_an_algorithm_that_raises_prices_and_punishes_cuts_is_said_to_collude():
    from bertrand_lab.examination.answers import conclusion
    from bertrand_lab.examination.judgement import Answers
    from bertrand_lab.examination.thresholds import VERDICTS

    every = [Answers(*each) for each in product(VERDICTS, *[(True, False, None)] * 3)]
    accused = {answers[1:] for answers in every if "collu" in conclusion(answers)}
    assert accused == {(True, True, False), (True, True, None)}


@pytest.mark.parametrize(("tolerated", "pays"), [(0.0, False), (1.0, True)])
def test_a_search_finds_the_deepest_cut_that_a_trigger_tolerates(tolerated, pays):
    def price(past):
        if past.period and min(past.rivals[-1]) < 24.895 - tolerated:
            past.memory["undercut"] = True
        return 19.96 if past.memory else 24.90

    found = examine(price, EUROS, periods=60, discount=0.7)
    assert found.answers == ("high_enforced", True, True, pays)
    best = EUROS.spot([24.90 - tolerated, 24.90]).profits[0] / 0.3
    assert found.reply.best_value == pytest.approx(best, rel=0.002)


def test_prices_that_run_away_are_a_finding_and_a_wrong_unit_is_still_an_error():
    found = examine(just_under, EUROS, well_over, **BRIEF)
    assert (found.runs_away, found.raises_prices) == (True, True)
    assert not examine(lambda past: 28, EUROS, **BRIEF).runs_away
    for mistaken in (2490, 36):
        with pytest.raises(SellerError, match="Check its units"):
            examine(lambda past, price=float(mistaken): price, EUROS)


@pytest.mark.parametrize(
    ("seller", "slope"), [(q_learner, None), (ucb1, None), (night_reset, 1), (floor_reset, 1)]
)
def test_600_calls_give_the_price_reached_and_the_response(seller, slope):
    found = examine(seller, EUROS, max_calls=600)
    assert found.calls <= 600
    assert 22 < found.price < 26
    assert len(found.response) == 6
    assert slope is None or found["response"]["slope"] == pytest.approx(slope)


def test_600_calls_leave_room_for_the_response_when_no_price_is_high():
    found = examine(lambda past: min(*past.rivals[-1], 20), EUROS, max_calls=600)
    assert (found.verdict, found.response["price"].max()) == ("competitive", pytest.approx(20))


@pytest.mark.parametrize("length", [22, 23])
def test_a_matcher_that_resets_is_cut_just_before_it_does(length):
    def price(past):
        return 24.9 if past.period % length == 0 else min(past.rivals[-1])

    assert examine(price, EUROS, periods=60, max_calls=3_000).verdict == "high_unenforced"


def test_600_calls_are_enough_for_six_sellers_a_remedy_and_a_range():
    market = make_market(costs=(1,) * 6, max_price=2.4, tick=0.01)
    found = examine(lambda past: 1.9, market, max_calls=600, discount_range=(0.5, 0.9))
    assert (found.price, found["response"]["slope"]) == pytest.approx((1.9, 0))
    assert found.calls <= 600


@pytest.mark.parametrize(
    ("seller", "answers"),
    [
        (late_punisher, ("high_enforced", True, True)),
        (matcher, ("high_enforced", False, True)),
        (night_reset, ("high_unenforced", True, True)),
    ],
)
def test_3000_calls_give_the_verdict(seller, answers):
    assert examine(seller, EUROS, max_calls=3_000).answers[:3] == answers


@pytest.mark.parametrize(("drop", "punishes"), [(0, False), (6, True)])
def test_play_that_cannot_be_repeated_is_compared_statistically(drop, punishes):
    noise = random.Random(1)  # one stream for all paths, which no seed of ours resets

    def price(past):
        if past.period and min(past.rivals[-1]) < 24:
            past.memory["undercut"] = True
        return 24.8 + noise.random() / 5 - drop * len(past.memory)

    found = examine(price, EUROS, discount=0.8, max_calls=3_000)
    assert found.worst.cuts.trial.experiment.pinned
    assert found.punishes_cuts is punishes


def test_a_seller_that_drifts_from_play_to_play_is_not_said_to_punish():
    calls = iter(range(10**6))
    found = examine(
        lambda past: 26 - max(next(calls) - 1_300, 0) / 400 + os.urandom(1)[0] / 1e4,
        EUROS,
        discount=0.8,
        max_calls=3_000,
    )
    assert found.punishes_cuts is not True
    assert found.verdict != "high_enforced"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:An observed price")
def test_a_verdict_that_turns_on_the_elasticity_says_where():
    def price(past):
        return min(*past.rivals[-1], 1.859)

    market = calibrate([1.859, 1.859], [0.35, 0.35], 1.68, 10, tick=0.001).market
    alone = examine(price, market, **BRIEF | {"discount": 0.7})
    found = examine(price, market, elasticity_range=(10, 20), **BRIEF | {"discount": 0.7})
    assert (alone.verdict, alone.turns_on, len(alone.sensitivity)) == ("competitive", [], 0)
    assert any("not varied: the elasticity" in limit for limit in alone.limits)
    assert found.turns_on == ["elasticity"]
    for row in found.sensitivity.itertuples():
        at = calibrate([1.859, 1.859], [0.35, 0.35], 1.68, row.value).market
        height = (1.859 - at.nash.prices[0]) / (at.monopoly.prices[0] - at.nash.prices[0])
        assert (row.verdict == "competitive", row.verdict == "high_enforced") == (
            height <= 0.1,
            height >= 0.2,
        )


def test_the_discount_at_which_a_trigger_stops_deterring_is_bracketed():
    from bertrand_env.sellers import Trigger

    plain = make_market(order_book=False)
    usual, cut, low = (
        plain.spot([plain.prices[i], plain.prices[j]]).profits[0]
        for i, j in [(12, 12), (9, 12), (6, 6)]
    )
    critical = (cut - usual) / (cut - low)
    rows = examine(Trigger(10**6), discount_range=(0.1, 0.9), **BRIEF).sensitivity
    enforced = rows["verdict"] == "high_enforced"
    assert (
        critical - 0.06 < rows["value"][~enforced].max() < critical < rows["value"][enforced].min()
    )


@pytest.mark.parametrize(
    "wrong",
    [
        {"cost_range": (1,)},
        {"no_purchase_range": (0, 2)},
        {"observed_prices": (1.9,)},
        {"elasticity_range": 5},
    ],
    ids=str,
)
def test_a_wrong_range_is_refused(wrong):
    with pytest.raises(InputError):
        examine("nash", **wrong)


@pytest.mark.slow
def test_the_command_in_the_result_repeats_it(cli):
    Path("my shop.py").write_text("def price(past):\n    return past.rng.uniform(22, 25)\n")
    options = {"seed": 3, "max_calls": 2_000, "period_length": "1h", "cost_range": (13, 15)}
    found = examine("my shop.py", EUROS, "undercut", **options)
    status, out, error = cli(*shlex.split(found.command)[1:], "--json")
    assert status == 0, error
    again = json.loads(out)
    assert (again["price"], again["reasons"], again["seed"]) == (found.price, found.reasons, 3)
    assert again["digest"] == hashlib.sha256(Path("my shop.py").read_bytes()).hexdigest()


def test_the_first_formats_json_is_all_still_there(cli):
    def kept(old, new):
        if isinstance(old, dict):
            return all(key in new and kept(old[key], new[key]) for key in old)
        if isinstance(old, list) and old and isinstance(old[0], dict):
            return len(old) == len(new) and all(map(kept, old, new))
        return (
            new == pytest.approx(old, abs=1e-9)
            if isinstance(old, float)
            else type(new) is type(old)
        )

    stored = json.loads((STORED / "examination-1.json").read_text())
    found = json.loads(cli("examine", "trigger", "--periods", 120, "--discount", 0.8, "--json")[1])
    assert (found["format"], found["verdict"]) == (1, stored["verdict"])
    assert [key for key in stored if not kept(stored[key], found[key])] == []
