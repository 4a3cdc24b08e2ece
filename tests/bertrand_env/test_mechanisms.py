import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bertrand_env import make_market
from bertrand_env.simulation.game import Game

P = [1 + 1.1 * k / 14 for k in range(15)]
periods = st.lists(st.integers(0, 14), min_size=2, max_size=2)


def game(index=12, sellers=2, **settings):
    return Game(make_market(costs=(1.0,) * sellers, **settings), [[index] * sellers] * 8)


def shares(*indices):
    weights = [math.exp((2 - P[k]) / 0.25) for k in indices]
    return [weight / (1 + sum(weights)) for weight in weights]


@pytest.mark.parametrize("index", range(3, 15))
def test_a_price_exactly_three_steps_below_the_reference_qualifies(index):
    assert game(index).step([index - 3, index], 0.0).took_up
    assert not game(index).step([index - 2, index], 0.0).took_up


def test_the_owner_sells_its_block_at_the_frozen_price_for_five_periods():
    market = game()
    market.step([9, 12], 0.0)
    spot = shares(11, 10)
    later = [market.step([11, 10], 0.0) for _ in range(5)]
    assert [outcome.favoured for outcome in later] == [0, 0, 0, 0, -1]
    assert later[0].profits == pytest.approx(
        [0.5 * (P[11] - 1) * spot[0] + 0.5 * (P[9] - 1), 0.5 * (P[10] - 1) * spot[1]]
    )
    paid = 0.5 * (P[11] * spot[0] + P[10] * spot[1]) + 0.5 * P[9]
    assert later[0].realized_price == pytest.approx(paid / (0.5 * sum(spot) + 0.5))
    assert later[0].consumer_surplus == pytest.approx(
        0.5 * -0.25 * math.log(1 - sum(spot)) + 0.5 * (2 - P[9])
    )


def test_the_lowest_qualifying_seller_wins_and_the_draw_breaks_ties():
    assert game().step([9, 5], 0.0).favoured == 1
    assert [game().step([9, 9], draw).favoured for draw in (0.49, 0.5)] == [0, 1]
    assert [game(sellers=3).step([9, 12, 9], draw).favoured for draw in (0.49, 0.5)] == [0, 2]


def test_the_reference_buffer_starts_with_eight_periods_and_grows_to_ten():
    def qualifies_after(periods):
        market = Game(make_market(), [[0, 0]] + [[10, 10]] * 7)
        for _ in range(periods):
            market.step([10, 10], 0.0)
        return market.step([7, 10], 0.0).took_up

    assert [qualifies_after(n) for n in range(4)] == [False, False, False, True]


@given(
    st.lists(periods, min_size=9, max_size=50),
    st.floats(0, 1),
    st.integers(1, 8),
    st.integers(1, 12),
    st.integers(0, 4),
)
def test_the_books_accounts_hold_on_any_path(path, share, duration, window, steps):
    market = make_market(
        book_share=share, book_duration=duration, reference_window=window, qualifying_steps=steps
    )
    booked, plain = Game(market, path[:8]), Game(market.with_mechanism(None), path[:8])
    left, owner, contract = 0, -1, 0
    for t in range(8, len(path)):
        past = [P[k] for period in path[max(0, t - window) : t] for k in period]
        takes = left == 0 and P[min(path[t])] <= sum(past) / len(past) - steps * 1.1 / 14 + 1e-9
        if takes:
            left, owner, contract = duration, path[t].index(min(path[t])), P[min(path[t])]
        outcome, spot = booked.step(path[t], 0.0), plain.step(path[t], 0.0)
        committed = share if left else 0.0
        expected = [(1 - committed) * profit for profit in spot.profits]
        expected[owner] += committed * (contract - 1)
        assert (outcome.took_up, outcome.favoured) == (takes, owner if left else -1)
        assert outcome.profits == pytest.approx(expected)
        assert outcome.realized_price * sum(outcome.quantities) == pytest.approx(
            sum(outcome.profits) + sum(outcome.quantities)
        )
        left = max(left - 1, 0)


def test_prominence_shows_the_cheapest_seller_alone_to_most_buyers():
    outcome = game(mechanism="prominence").step([8, 6], 0.0)
    both, (alone,) = shares(8, 6), shares(6)
    assert outcome.quantities == pytest.approx([0.3 * both[0], 0.3 * both[1] + 0.7 * alone])
    assert outcome.consumer_surplus == pytest.approx(
        -0.25 * (0.7 * math.log(1 - alone) + 0.3 * math.log(1 - sum(both)))
    )


@pytest.mark.parametrize(
    ("posted", "featured"),
    [([8, 5], 0), ([7, 7], 0), ([8, 4], 1), ([9, 8], 1), ([9, 10], 0)],
    ids=["undercut by 0.24", "tied", "undercut by 0.31", "raised", "raised but cheapest"],
)
def test_dynamic_prominence_keeps_a_seller_that_neither_raises_nor_is_far_undercut(
    posted, featured
):
    market = game(mechanism="dynamic_prominence")
    market.step([8, 12], 0.0)
    assert market.step(posted, 0.9).favoured == featured


def test_an_undercut_of_exactly_the_cushion_unseats():
    for index in range(3, 11):
        market = game(10, mechanism="dynamic_prominence", n_prices=12)  # steps of 0.1
        market.step([index, 11], 0.0)
        assert market.step([index, index - 3], 0.0).favoured == 1
