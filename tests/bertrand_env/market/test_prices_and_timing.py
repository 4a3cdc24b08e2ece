"""Grids of real prices keep the paper's steps, and alternating moves keep a price standing."""

import numpy as np
import pytest

from bertrand_env import InputError, Market, View, make_market, make_seller
from bertrand_env.market.keywords import changed_market
from bertrand_env.market.replies import best_reply, profits_by_price
from bertrand_env.market.view import view_rules
from bertrand_env.rules.period import observe
from bertrand_env.simulation.batch import Batch
from bertrand_env.simulation.game import Game

PAPER = Market()


@pytest.mark.parametrize("grid", [{"price_list": PAPER.prices}, {"tick": 1.1 / 14}])
def test_the_papers_prices_given_as_real_ones_play_as_the_papers(grid):
    market = make_market(**grid)
    assert view_rules(View(), market) == view_rules(View(), PAPER)
    assert [market.shifted(9, steps) for steps in (-20, -3, 0, 2, 20)] == [0, 6, 9, 11, 14]
    games = [Game(each, [[12, 12]] * 8) for each in (PAPER, market)]
    for posted in np.random.default_rng(0).integers(6, 15, size=(1500, 2)).tolist():
        theirs, ours = (game.step(posted, 0.3) for game in games)
        assert ours.favoured == theirs.favoured


@pytest.mark.parametrize("scale", [1, 100])
def test_on_a_grid_of_cents_the_book_still_asks_for_three_of_the_papers_steps(scale):
    money = {"costs": (scale, scale), "qualities": 2 * scale, "mu": 0.25 * scale}
    market = make_market(**money, tick=0.01 * scale, min_price=scale, max_price=2.1 * scale)
    assert market.shifted(90, -3) == 66  # three steps are 23.6 cents
    won = [Game(market, [[90, 90]] * 8).step([cut, 90], 0).took_up for cut in (67, 66)]
    assert won == [False, True]
    assert view_rules(View(), market).offsets == (-32, -24, -8, 0, 8, 24)


def test_on_an_uneven_grid_the_reference_is_the_mean_price_and_not_the_mean_index():
    market = make_market(price_list=(1.0, 1.5, 1.52, 1.6, 2.0), reference_window=12)
    for cut, qualifies in ((1, True), (2, False)):  # the reference is 1.75
        game = Game(market, [[1, 4]] * 8)
        assert not any(game.step([3, 3], 0).took_up for _ in range(3))
        game = Game(market, [[1, 4]] * 8)
        assert game.step([cut, 4], 0).took_up == qualifies


def test_a_million_prices_are_round_and_their_best_reply_is_found():
    market = make_market(demand="homogeneous", tick=1e-6)
    assert (market.n_prices, market.prices[123_457]) == (1_000_001, 0.123457)
    assert [best_reply(market, [0, rival], 0) for rival in (0.3, 0.9)] == [299_999, 500_000]
    cents = make_market(tick=0.001)
    assert best_reply(cents, [1.9, 1.9], 1) == np.argmax(profits_by_price(cents, [1.9, 1.9], 1))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"tick": 1e-7}, "11,000,001 prices"),
        ({"tick": 5}, "gives 1 prices"),
        ({"tick": 0.01, "price_list": (1, 2)}, "pass one"),
        ({"tick": 0.01, "n_prices": 30}, "contradicts tick"),
        ({"price_list": (1, 2, 2)}, "none twice"),
        ({"n_prices": 5000}, "use tick"),
    ],
)
def test_a_grid_that_cannot_be_is_refused(settings, words):
    with pytest.raises(InputError, match=words):
        make_market(**settings)


def test_changing_a_market_drops_the_settings_that_the_change_leaves_idle():
    cents = changed_market(PAPER, {"tick": 0.01, "mechanism": "prominence"})
    assert cents == make_market(tick=0.01, mechanism="prominence")
    assert changed_market(cents, {"n_prices": 15, "order_book": True}) == PAPER
    assert changed_market(PAPER, {"demand": "linear"}) == make_market(demand="linear")


def test_a_seller_off_its_turn_keeps_its_price_in_one_market_and_in_many():
    market = make_market(timing="alternating", costs=(1, 1, 1))
    game, batch = Game(market, [[7, 7, 7]] * 8), Batch(market, 1)
    batch.restart(np.arange(1), [[7, 7, 7]] * 8)
    stood = [[1, 7, 7], [1, 2, 7], [1, 2, 3], [4, 2, 3]]
    assert [game.step([k] * 3, 0).posted for k in (1, 2, 3, 4)] == stood
    assert [
        batch.step(np.full((1, 3), k), np.zeros(1)).posted[0].tolist() for k in (1, 2, 3, 4)
    ] == stood


def test_triggers_that_take_turns_still_forgive():
    market = make_market(False, timing="alternating")
    game, sellers = Game(market, [[7, 7]] * 8), [make_seller("trigger") for _ in range(2)]
    for seat, seller in enumerate(sellers):
        seller.reset(market, seat, np.random.default_rng(0))
    path = []
    for period in range(16):
        posted = [seller.post(game.history, game.holder) for seller in sellers]
        path.append(game.step([9, 12] if period == 4 else posted, 0).posted)
    assert (path[3], path[7], path[15]) == ([12, 12], [6, 6], [12, 12])


def test_a_seller_can_see_only_its_rival_or_nothing():
    history = [[7, 7]] * 6 + [[1, 2], [3, 4]]
    rivals, nothing = View("rivals", 2), View("prices", 0)
    assert observe(view_rules(rivals, PAPER), history, 0, -1) == 2 * 15 + 4
    assert rivals.describe_state(PAPER, 14) == "rival at 1.00, then rival at 2.10"
    assert (nothing.n_states(PAPER), observe(view_rules(nothing, PAPER), history, 0, -1)) == (1, 0)
