"""Each lemma and proposition of the paper, against payoffs summed period by period."""

import json

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from bertrand_env import Market, make_market
from bertrand_env.market.view import flat_history
from bertrand_env.sellers import Hold, Trigger
from bertrand_env.simulation.game import Game
from bertrand_lab import theory
from bertrand_lab.diagnostics import Lineup

discounts, shares, durations = st.floats(0.05, 0.95), st.floats(0.01, 1), st.integers(1, 12)
profiles = st.builds(  # punishment hurts, and the contract's margin beats it
    theory.Profile,
    collusive_profit=st.floats(0.25, 0.35),
    deviation_profit=st.floats(0.36, 0.6),
    punishment=st.lists(st.floats(0, 0.2), min_size=1, max_size=10),
    contract_price=st.floats(1.36, 1.8),
    cost=st.just(1.0),
)
price_paths = st.lists(st.floats(1, 2.1), min_size=1, max_size=8)


def gain_from_deviating(p, discount, share=0.0, duration=0):
    path = np.array([*p.punishment, *[p.collusive_profit] * 20])
    path[:duration] = (1 - share) * path[:duration] + share * (p.contract_price - p.cost)
    return sum(
        discount**t * (x - p.collusive_profit) for t, x in enumerate([p.deviation_profit, *path])
    )


def test_the_papers_example_of_protected_profit():
    assert theory.protected_profit(0.20, 1.56, 1.0, 0.5) == pytest.approx(0.38)


@given(profiles, discounts)
def test_slack_is_what_a_deviation_loses(p, discount):
    assert theory.slack(p, discount) == pytest.approx(-gain_from_deviating(p, discount))


@given(profiles, discounts, shares, durations)
def test_b_is_the_summed_protection_even_when_the_book_outlasts_the_punishment(
    p, discount, share, duration
):
    summed = gain_from_deviating(p, discount, share, duration) - gain_from_deviating(p, discount)
    assert theory.protection_value(p, share, duration, discount) == pytest.approx(summed)


@given(profiles, st.floats(0.3, 0.95), shares, durations)
def test_b_is_positive_and_rises_with_share_duration_and_expansion(p, discount, share, duration):
    b = theory.protection_value(p, share, duration, discount)
    assert 0 < theory.protection_value(p, share / 2, duration, discount) < b
    assert theory.protection_value(p, share, duration + 1, discount) > b
    assert theory.protection_value(
        p, share / 2, duration, discount, expanded_share=share
    ) == pytest.approx(b)


@given(profiles, discounts, shares, durations)
def test_a_profile_is_sustainable_just_when_deviating_does_not_pay(p, discount, share, duration):
    gain = gain_from_deviating(p, discount, share, duration)
    assume(abs(gain) > 1e-9)
    assert theory.sustainable(p, discount, share, duration) == (gain < 0)


@given(profiles, discounts)
def test_the_enforcement_region_shrinks_in_share_and_duration(p, discount):
    region = theory.enforcement_region(p, discount, [0, 0.1, 0.3, 0.9], [1, 2, 5])
    holds = region["sustainable"].to_numpy(int).reshape(4, 3)
    assert (np.diff(holds, axis=0) <= 0).all()
    assert (np.diff(holds, axis=1) <= 0).all()
    assert holds[0, 0] == (theory.slack(p, discount) >= 0)


@given(st.lists(profiles, min_size=1, max_size=4), st.floats(0.5, 1), durations)
def test_when_least_protection_beats_greatest_slack_nothing_survives(some, share, duration):
    assume(any(gain_from_deviating(p, 0.9) < 0 for p in some))
    test = theory.elimination(some, share, duration, 0.9)
    assert test.survivors == [p for p in some if gain_from_deviating(p, 0.9, share, duration) <= 0]
    assert not (test.eliminated and test.survivors)


def test_the_elimination_test_can_go_either_way():
    p = theory.nash_reversion(Market(), Market().prices[12], periods=5)
    assert [theory.elimination([p], share, 4, 0.95).eliminated for share in (0.1, 0.5)] == [
        False,
        True,
    ]


@pytest.mark.slow
@given(profiles, st.floats(0.01, 0.05))
def test_protection_raises_the_critical_discount_factor(p, share):
    assume(gain_from_deviating(p, 0.99, share, 1) < 0)
    plain, protected = theory.critical_discount(p), theory.critical_discount(p, share, 1)
    assert protected > plain
    assert gain_from_deviating(p, protected, share, 1) == pytest.approx(0, abs=1e-9)


def test_no_root_and_no_qualifying_price_say_so():
    with pytest.raises(theory.NoSolution, match=r"no root.*fails at every"):
        theory.critical_discount(theory.Profile(0.3, 0.9, [0.29], 1.5, 1))
    with pytest.raises(theory.NoSolution, match=r"no root.*holds at every"):
        theory.critical_discount(theory.Profile(0.3, 0.2, [0.1], 1.5, 1))
    with pytest.raises(theory.NoSolution, match="no price qualifies"):
        theory.best_qualifying_undercut(Market(), 1.1)


def test_the_best_qualifying_undercut_may_be_deeper_than_it_must():
    market = Market()
    assert theory.best_qualifying_undercut(market, market.prices[9])[0] == market.prices[6]
    assert theory.best_qualifying_undercut(market, market.prices[14])[0] == market.prices[9]


@given(price_paths, st.floats(1, 2.1), shares, discounts)
def test_buyers_commit_just_when_the_contract_is_under_their_threshold(path, q, share, discount):
    threshold = theory.buyer_threshold(path, discount)
    assume(abs(q - threshold) > 1e-9)
    gain = theory.buyer_gain(path, q, share, discount)
    assert gain == pytest.approx(
        share * sum(discount**s * (price - q) for s, price in enumerate(path))
    )
    assert (gain > 0) == (q < threshold)
    assert min(path) - 1e-9 <= threshold <= max(path) + 1e-9  # none above competitive prices


@given(st.floats(1, 1.3), discounts)
def test_each_seller_has_its_own_constraint(cost, discount):
    market = Market(costs=(1.0, cost), max_price=2.4)
    for row in theory.seller_constraints(market, [1.95, 2.05], 6, discount).itertuples():
        seat = row.seller
        own = theory.Profile(
            market.spot([1.95, 2.05]).profits[seat],
            market.spot([row.undercut, 2.05] if seat == 0 else [1.95, row.undercut]).profits[seat],
            [market.nash.profits[seat]] * 6,
            row.undercut,
            market.costs[seat],
        )
        at_once = 0.5 * (row.undercut - own.cost - own.deviation_profit)
        assert row.protection_value - row.slack == pytest.approx(
            gain_from_deviating(own, discount, 0.5, 4) + at_once
        )


def test_the_take_up_period_counts_in_every_verdict(cli):
    def worked(duration):
        return json.loads(
            cli("theory", "--book-share", 0.4, "--book-duration", duration, "--json")[1]
        )

    three = worked(3)
    seller = three["sellers"][0]
    # By hand: 0.1952 at once, 0.1469 in two protected periods, -0.2798 in three punished ones.
    assert seller["protection_value"] - seller["slack"] == pytest.approx(0.0623, abs=5e-4)
    assert (seller["holds_without_book"], seller["holds_with_book"]) == (True, False)
    assert round(three["prices"][0], 4) not in three["surviving_prices"]
    assert "fails at every" in three["critical_discount_with_book"]
    (here,) = (r for r in three["enforcement_region"] if (r["share"], r["duration"]) == (0.4, 2))
    assert not here["sustainable"]
    once = theory.seller_constraints(make_market(book_duration=1), Market().prices[12], 5, 0.95)
    assert once["protection_value"][0] == pytest.approx(0.146, abs=5e-4)


def simulated_best_gain(market, index):
    """The first seller's best one-period deviation from `index`, if nobody punishes it."""
    shocks = len(market.demand_shocks)

    def earned(own):
        games = [Game(market, flat_history(market, index)) for _ in range(shocks)]
        draws = (np.arange(shocks) + 0.5) / shocks
        return np.mean(
            [g.step([own, index], d).profits[0] for g, d in zip(games, draws, strict=True)]
        )

    return max(map(earned, range(market.n_prices))) - earned(index)


def big_logit(prices):
    weights = np.exp((2 - np.asarray(prices)) / 0.25)
    return 50 * weights / (1 + weights.sum())


@pytest.mark.parametrize(
    ("settings", "price"),
    [
        ({}, 1.55),
        ({}, 1.7),
        ({}, 2.1),
        ({"demand_shocks": (-0.25, 0, 0.25)}, 1.9),
        ({"price_list": (1, 1.3, 1.45, 1.5, 1.66, 1.7, 1.93, 2.1)}, 1.93),
        ({"tick": 0.0005}, 1.9),
        ({"demand": "linear", "choke_price": 3, "market_size": 40}, 2.0),
        ({"demand": "homogeneous", "choke_price": 3, "market_size": 40, "tick": 0.001}, 2.0),
        ({"demand": big_logit}, 1.9),
    ],
)
def test_the_best_of_all_prices_gains_what_it_does_in_the_simulator(settings, price):
    market = make_market(book_duration=1, **settings)
    index = market.nearest_index(price)
    row = theory.seller_constraints(market, market.prices[index], 0, 0.95).iloc[0]
    assert row["gain_with_book"] == pytest.approx(simulated_best_gain(market, index), rel=1e-4)
    plain = simulated_best_gain(market.with_mechanism(None), index)
    assert row["gain_without_book"] == pytest.approx(plain, rel=1e-4)


def test_the_theory_refuses_alternating_moves(cli):
    status, _, error = cli("theory", "--timing", "alternating")
    assert status != 0
    assert "a price stands for longer" in error


def test_collusion_fails_when_a_cut_too_shallow_for_the_book_pays():
    row = theory.seller_constraints(Market(), Market().prices[8], 0, 0.95).iloc[0]
    assert row["slack"] > 0  # the qualifying undercut loses money
    assert row["gain_without_book"] == pytest.approx(0.00781, abs=5e-6)
    assert not row["holds_without_book"]


@given(profiles, price_paths)
def test_full_pass_through_makes_protection_independent_of_costs(p, costs):
    margins = theory.indexed_margins(costs, costs, 1.0, p.contract_price - p.cost)
    indexed = theory.protection_value(p, 0.5, len(costs), 0.9, margins=margins)
    assert indexed == pytest.approx(theory.protection_value(p, 0.5, len(costs), 0.9))
    assert [theory.indexed_qualifies(markup, 0.8, 0.24) for markup in (0.56, 0.57)] == [True, False]


@pytest.mark.slow
def test_the_theory_predicts_a_triggers_deviation_exactly():
    row = theory.predicted_deviations(Lineup([Trigger(4)] * 2)).query("start == 12").iloc[0]
    assert row["predicted"] == pytest.approx(row["measured"])
    assert row["without_book"] < 0 < row["predicted"]


@pytest.mark.slow
def test_a_cut_that_wins_no_book_is_predicted_no_protection():
    lineup = Lineup([Trigger(4)] * 2, make_market(qualifying_steps=14))
    table = theory.predicted_deviations(lineup)
    assert table["protection"].eq(0).all()
    assert table["predicted"].tolist() == pytest.approx(table["measured"].tolist())


@pytest.mark.slow
def test_buyers_regret_a_contract_just_when_a_price_war_undercuts_it():
    """From index 12 a seller cuts to 9. Both then post the same for four more periods."""
    market = make_market()
    prices = market.prices
    paid = market.spot([prices[9], prices[12]]).realized_price
    later = 0.95 + 0.95**2 + 0.95**3 + 0.95**4
    for answer in (12, 4):
        gains = theory.contract_gains(Lineup([Hold([answer])] * 2, market))
        assert set(gains["situation"]) == {"cut"}  # a constant price never qualifies
        from_12 = gains[gains["contract_price"] == prices[9]]
        saved = later * (prices[answer] - prices[9])
        assert from_12["gain"].tolist() == pytest.approx([paid - prices[9] + saved] * 2)
        assert from_12["gain_at_lowest"].tolist() == pytest.approx([saved] * 2)
