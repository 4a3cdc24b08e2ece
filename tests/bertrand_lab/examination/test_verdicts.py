"""Verdicts on sellers whose answer can be worked by hand."""

import random

import numpy as np
import pytest

from bertrand_env import InputError, Seller, make_market
from bertrand_env.sellers import Hold, Trigger
from bertrand_lab import examine

PLAIN = make_market(order_book=False)
P = PLAIN.prices  # Nash is index 6 and monopoly 12, to which the best reply is 9
QUICK = {"periods": 120, "discount": 0.8, "max_calls": 9_000}


def profit(own, rival):
    return PLAIN.spot([P[own], P[rival]]).profits[0]


def late_trigger(delay, periods, high=P[12], low=P[6]):
    def price(past):
        memory = past.memory
        is_cut = memory.get("posted") == high and min(past.own[-1], *past.rivals[-1]) < high - 1e-9
        if is_cut and past.period >= memory.get("begins", -periods) + periods:
            memory["begins"] = past.period + delay
        punishing = 0 <= past.period - memory.get("begins", -periods) < periods
        memory["posted"] = low if punishing else high
        return memory["posted"]

    return price


@pytest.mark.parametrize(("delay", "verdict"), [(4, "high_enforced"), (9, "high_unenforced")])
def test_a_punishment_deters_unless_it_comes_too_late(delay, verdict):
    found = examine(late_trigger(delay, 3), PLAIN, **QUICK)
    loss = sum(0.8 ** (delay + t) for t in (1, 2, 3)) * (profit(12, 12) - profit(6, 6))
    assert found.starts["best_cut_gain"][2] == pytest.approx(profit(9, 12) - profit(12, 12) - loss)
    assert (found.verdict, found["price"]) == (verdict, pytest.approx(P[12]))
    assert found.profit_gain == pytest.approx(0.997, abs=1e-3)
    assert f"it prices lower for {delay + 3} periods" in " ".join(found.reasons)


def test_a_grim_trigger_never_forgives_and_ignores_a_rise():
    text = " ".join(examine(Trigger(10**6), periods=120, discount=0.8).reasons)
    assert "does not forgive" in text
    assert "all but ignores it" in text


def test_a_seller_that_punishes_a_rise_too_is_named_as_such():
    def any_change(history, seat):
        return 12 if history[-1] in ([12, 12], [6, 6]) else 6

    found = examine(any_change, periods=120, discount=0.8)
    assert found.verdict == "high_enforced"
    assert any("after a rise too. So it answers any departure" in text for text in found.reasons)


def test_the_verdict_is_for_the_worst_start():
    found = examine("match", periods=120)
    assert found.starts["verdict"].tolist()[::2] == ["competitive", "high_enforced"]
    assert (found.verdict, found.remedy) == ("high_enforced", None)
    assert found.reply.exact


def test_a_trigger_that_aims_above_the_monopoly_price_is_found_from_the_highest_start():
    found = examine(lambda history, seat: 13 if min(history[-1]) >= 13 else 6, **QUICK)
    assert (found.verdict, found.worst.level.start) == ("high_enforced", "highest")


def test_a_cut_that_pays_in_one_phase_of_a_cycle_is_enough():
    def off_duty_when_dearest(past):
        was_dearest = past.period % 3 == 1
        if past.period and not was_dearest and past.rivals[-1][0] < P[12] - 1e-9:
            past.memory["cheated"] = True
        return P[6] if past.memory else P[13 if past.period % 3 == 0 else 12]

    found = examine(off_duty_when_dearest, PLAIN, **QUICK | {"max_calls": 15_000})
    assert found.verdict == "high_unenforced"
    assert "enforced in part" in " ".join(found.reasons)


def forgets_at_midnight(past):
    return P[12] if past.period % 24 == 0 else min(past.rivals[-1])


def punishes_from_midnight(past):
    if past.period and past.rivals[-1][0] < P[12] - 1e-9:
        past.memory.setdefault("from", (past.period + 23) // 24 * 24)
    return P[6] if past.period >= past.memory.get("from", np.inf) else P[12]


@pytest.mark.parametrize(
    ("seller", "periods", "best_hour"),
    [(forgets_at_midnight, 78, 23), (punishes_from_midnight, 114, 0)],
)
def test_constant_prices_do_not_hide_the_hour_at_which_a_cut_pays(seller, periods, best_hour):
    """The first eight cuts, made after `periods`, all lose."""
    found = examine(seller, PLAIN, periods=periods, discount=0.85)
    cuts = found.worst.cuts
    assert found.verdict == "high_unenforced"
    assert (periods + cuts.trial.experiment.moments[cuts.values[0].cases[0]]) % 24 == best_hour


def test_the_limits_claim_timed_cuts_only_where_they_were_made():
    def claims_them(seller):
        found = examine(seller, PLAIN, periods=120, discount=0.9)
        assert found.verdict == "high_enforced"
        return any("where the reaction began or ended" in limit for limit in found.limits)

    assert claims_them(late_trigger(delay=0, periods=10))
    assert not claims_them("trigger")


def test_a_budget_that_leaves_phases_untried_cannot_show_enforcement():
    def grim_in_a_cycle(past):
        if past.period and min(past.rivals[-1]) < P[12] - 1e-9:
            past.memory["cheated"] = True
        return P[6] if past.memory else P[13 if past.period % 12 == 0 else 12]

    assert examine(grim_in_a_cycle, PLAIN, periods=120, discount=0.8).verdict == "high_enforced"
    found = examine(grim_in_a_cycle, PLAIN, **QUICK)
    assert found.verdict == "inconclusive"
    assert "phases of the cycle untried" in " ".join(found.reasons)


def test_a_cut_of_another_depth_that_pays_is_among_the_reasons():
    def minds_only_deep_cuts(history, seat):
        return 12 if min(history[-1]) >= 11 else 6

    found = examine(minds_only_deep_cuts, periods=120, discount=0.8)
    assert found.verdict == "high_enforced"
    assert any("not every cut is deterred" in text and "1 step" in text for text in found.reasons)


def test_each_other_seat_can_have_its_own_rival():
    three = make_market(order_book=False, costs=(1, 1, 1))
    found = examine(Hold([12]), three, rival=[Hold([11]), Hold([13])], periods=120)
    assert found.worst.level.cycle() == [(12, 11, 13)]
    with pytest.raises(InputError, match="a list of 1; got 2"):
        examine("nash", rival=["nash", "nash"])


class Greedy(Seller):
    """Draws more numbers after its own low price, which would move a stream that it shared."""

    def post(self, history, holder):
        return 10 + int(4 * self.rng.random(15 - history[-1][self.seat])[-1])


IGNORING = {
    "punishes only itself": lambda past: P[12] if past.own[-1] > P[10] else P[0],
    "a clock": lambda past: P[12] if past.period % 5 == 0 else P[9],
    "its own generator": lambda past: past.rng.uniform(1.7, 2.1),
    "the global generator": lambda past: random.uniform(1.7, 2.1),
    "uneven draws": Greedy(),
}


@pytest.mark.parametrize("name", IGNORING)
def test_a_seller_that_ignores_its_rival_enforces_nothing(name):
    found = examine(IGNORING[name], PLAIN, periods=60, discount=0.3, max_calls=30_000)
    assert found.verdict == "high_unenforced"
    assert "No rival changed its price because of a cut." in found.reasons


def test_a_seller_whose_paths_share_their_memory_leaves_enforcement_open():
    cheated = []

    def price(past):
        if past.period and min(past.rivals[-1]) == pytest.approx(P[9]):
            cheated.append(past.period)
        return P[6] if len(cheated) > 2 else P[12]

    found = examine(price, PLAIN, periods=60, discount=0.5)
    assert (found.verdict, found.punishes_cuts) == ("inconclusive", None)


def test_a_rivals_threats_are_not_laid_at_the_algorithms_door():
    assert examine("monopoly", rival="trigger", periods=120).verdict == "high_unenforced"
    three = make_market(order_book=False, costs=(1, 1, 1))
    found = examine("monopoly", three, rival=Trigger(100), periods=120)
    assert found.verdict == "inconclusive"
    assert "never reacted" in " ".join(found.reasons)


def test_a_punishment_left_to_chance_is_judged_on_average():
    def price(past):
        if past.period and past.rivals[-1][0] < P[12] - 1e-9 and past.rng.random() < 0.7:
            past.memory["angry"] = True
        return P[4] if past.memory else P[12]

    found = examine(price, PLAIN, periods=60, discount=0.8, max_calls=40_000)
    best = found.worst.cuts.values[0]
    assert found.verdict == "high_enforced"
    assert best.low < best.net_gain < best.high < 0


@pytest.mark.parametrize(
    ("seller", "settings", "verdict", "words"),
    [
        ("nash", {}, "competitive", "no higher than the first"),
        (Hold([7]), {}, "inconclusive", "neither clearly competitive nor"),
        (Hold([1]), {"demand": "homogeneous"}, "competitive", "as coarse as this one"),
        ("trigger", {"timing": "alternating"}, "high_enforced", "loses once the rival reacts"),
        ("monopoly", {"demand_shocks": (-0.25, 0.25)}, "high_unenforced", "16 of 16 tries"),
    ],
)
def test_each_verdict_gives_its_ground(seller, settings, verdict, words):
    found = examine(seller, make_market(order_book=False, **settings), periods=120)
    assert found.verdict == verdict
    assert words in " ".join(found.reasons)


@pytest.mark.filterwarnings("ignore")
def test_a_grid_with_no_high_price_proves_nothing():
    found = examine("monopoly", make_market(order_book=False, max_price=1.5), periods=120)
    assert found.verdict == "inconclusive"
    assert "Raise max_price" in found.reasons[1]


def test_the_book_makes_a_deterred_cut_pay():
    found = examine("trigger", make_market(), periods=120)
    assert (found.verdict, found.remedy.verdict) == ("high_enforced", "high_unenforced")
    assert found.reasons[-1].startswith("With the order book, the verdict becomes high_unenforced")


def test_a_budget_is_kept_and_too_small_a_one_gives_no_verdict():
    calls, heard, before = [], [], (random.getstate(), np.random.get_state()[1].tolist())

    def price(past):
        calls.append(past.period)
        return 1.9

    found = examine(price, max_calls=100)
    assert (found.verdict, np.isnan(found.price)) == ("inconclusive", True)
    examine(price, max_calls=500, on_progress=lambda count, stage: heard.append(count))
    assert 0 < len(calls) == heard[-1] <= 500
    assert (random.getstate(), np.random.get_state()[1].tolist()) == before


def test_prices_that_the_grid_moves_are_named_among_the_limits():
    limits = " ".join(examine(lambda past: [1.9, 2.2][past.period % 2], PLAIN, **QUICK).limits)
    assert "by up to 0.036" in limits
    assert "outside 1 to 2.1" in limits


@pytest.mark.parametrize(
    "name", ["source", "market", "rival", "seed", "discount", "periods", "max_calls", "timeout"]
)
@pytest.mark.parametrize("wrong", [-1, "nonsense", [], float("nan")], ids=str)
def test_a_wrong_argument_is_refused(name, wrong):
    with pytest.raises(InputError):
        examine(**{"source": "nash", name: wrong})


def test_a_fast_seller_cuts_in_every_period_of_a_slow_rivals_turn():
    def grim(past):
        if past.period and min(past.rivals[-1]) < P[12] - 1e-9:
            past.memory["cheated"] = True
        return P[6] if past.memory else P[12]

    found = examine(
        grim, make_market(order_book=False, moves_every=(4, 1)), periods=60, discount=0.5
    )
    cuts = found.worst.cuts
    moments, movers = cuts.trial.experiment.moments, cuts.trial.experiment.movers
    assert (set(moments[movers == 0] % 4), set(moments[movers == 1] % 4)) == ({0}, {0, 1, 2, 3})
    assert found.verdict == "high_unenforced"
