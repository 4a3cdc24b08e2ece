"""Each demand against its closed form, and a user's function against the built-in."""

import itertools
import math
import pickle

import numpy as np
import pytest

import registry
from bertrand_env import InputError, Market, calibrate, make_market
from bertrand_env.settings import MarketWarning
from bertrand_env.simulation.game import Game

MECHANISMS = ("none", "order_book", "prominence", "dynamic_prominence")


def my_logit(prices, shock=0.0):
    weights = np.exp((2 - prices) / 0.25)
    return weights / (math.exp(shock / 0.25) + weights.sum())


@pytest.mark.parametrize("gamma", [0, 0.5, 0.95])
def test_linear_demand_is_calvanos_with_its_corners(gamma):
    market = make_market(demand="linear", substitutability=gamma)
    assert market.nash.prices == pytest.approx([(1 - gamma) / (2 - gamma)] * 2)
    assert market.monopoly.prices == pytest.approx([0.5, 0.5])
    for own, rival in itertools.product(np.linspace(0, 1.2, 13), repeat=2):
        inside = (1 - gamma - own + gamma * rival) / (1 - gamma**2)
        expected = max(0, min(inside, 1 - own))
        assert market.spot([own, rival]).quantities[0] == pytest.approx(expected, abs=1e-12)


def test_linear_surplus_is_utility_less_spending():
    spot = make_market(demand="linear", costs=(0, 0.1, 0.2)).spot([0.2, 0.3, 0.9])
    q = np.array(spot.quantities)
    utility = q.sum() - (0.5 * (q @ q) + 0.5 * q.sum() ** 2) / 2
    assert q[2] == 0
    assert spot.consumer_surplus == pytest.approx(utility - q @ spot.prices)


def test_hansens_demand_is_a_linear_one():
    market = make_market(demand="linear", choke_price=1.6, market_size=0.8, substitutability=2 / 3)
    assert market.spot([0.5, 0.7]).quantities[0] == pytest.approx(0.48 - 0.9 * 0.5 + 0.6 * 0.7)
    assert (*market.nash.prices, *market.monopoly.prices) == pytest.approx([0.4, 0.4, 0.8, 0.8])


def test_a_cartel_gains_nothing_from_the_price_of_a_seller_that_sells_nothing():
    def clipped(prices):
        return np.maximum(300 - 120 * prices + 60 * prices[::-1], 0)

    market = make_market(demand=clipped, costs=(1, 1), min_price=1, max_price=3.5)
    assert market.nash.prices == pytest.approx([7 / 3] * 2, abs=1e-5)
    assert market.monopoly.prices == pytest.approx([3, 3], abs=1e-5)


@pytest.mark.parametrize("costs", [(0.1, 0.2), (0.0, 0.6), (0.0, 0.1, 0.7)])
def test_the_search_finds_the_cartels_profit_even_where_it_shuts_a_seller(costs):
    known = make_market(demand="linear", costs=costs, n_prices=6)

    def linear(prices):
        return known.spot(prices).quantities

    searched = make_market(demand=linear, costs=costs, min_price=0, max_price=1, n_prices=6)
    assert sum(searched.monopoly.profits) == pytest.approx(sum(known.monopoly.profits), rel=1e-4)


def test_a_linear_seller_prices_a_much_dearer_rival_just_out_of_the_market():
    market = make_market(demand="linear", substitutability=0.9, costs=(0, 0.5))
    assert market.nash.prices == pytest.approx([(0.5 - 0.1) / 0.9, 0.5], abs=1e-5)


def test_the_cheapest_seller_of_a_homogeneous_good_takes_all_and_a_tie_splits_it():
    market = make_market(demand="homogeneous")
    assert market.spot([0.25, 0.5]).quantities == (0.75, 0)
    assert market.spot([0.25, 0.5]).consumer_surplus == 0.75**2 / 2
    assert (market.nash.prices, market.monopoly.profits) == ((0, 0), (0.125, 0.125))
    unequal = make_market(demand="homogeneous", costs=(0.1, 0.3))
    assert unequal.nash.profits == pytest.approx([0.2 * 0.7, 0])
    assert unequal.monopoly.profits == pytest.approx([0.45**2, 0])
    unit = make_market(demand="homogeneous", unit_demand=True, choke_price=10, costs=(2, 2))
    assert (unit.monopoly.profits, unit.spot([10.1, 11]).quantities) == ((4, 4), (0, 0))


def test_shocks_shift_the_outside_good_and_stretch_calvanos_grid():
    shocks = (-0.25, 0, 0.25)
    market = make_market(False, demand_shocks=shocks, price_grid="calvano")
    margin = 0.1 * (2.11343 - 1.44331)
    ends = (market.prices[0], market.prices[-1])
    assert ends == pytest.approx((1.44331 - margin, 2.11343 + margin), abs=1e-5)
    prices = [market.prices[3], market.prices[9]]
    each = [Market(outside_quality=shock, max_price=2.2).spot(prices).profits for shock in shocks]
    game = Game(market, [[7, 7]] * 8)
    np.testing.assert_allclose([game.step([3, 9], draw).profits for draw in (0.1, 0.5, 0.9)], each)
    np.testing.assert_allclose(market.spot(prices).profits, np.mean(each, axis=0))


def test_a_shock_says_nothing_about_who_wins_a_tie():
    market = make_market(mechanism="prominence", demand_shocks=(-0.1, 0.1))
    game = Game(market, [[7, 7]] * 8)
    assert [game.step([7, 7], draw).favoured for draw in (0.1, 0.4, 0.6, 0.9)] == [0, 1, 0, 1]


@pytest.mark.parametrize("mechanism", MECHANISMS)
@pytest.mark.parametrize("settings", [{}, {"demand_shocks": (-0.1, 0.1), "costs": (1, 1.1, 1)}])
def test_logit_as_a_users_function_gives_the_built_ins_profits(mechanism, settings):
    ours, theirs = (
        make_market(mechanism=mechanism, demand=demand, n_prices=9, **settings)
        for demand in ("logit", my_logit)
    )
    assert theirs.nash.prices == pytest.approx(ours.nash.prices, abs=1e-6)
    assert theirs.monopoly.prices == pytest.approx(ours.monopoly.prices, abs=1e-6)
    games = [Game(market, [[7] * ours.n_sellers] * 8) for market in (ours, theirs)]
    rng = np.random.default_rng(0)
    for posted, draw in zip(
        rng.integers(9, size=(60, ours.n_sellers)), rng.random(60), strict=True
    ):
        first, second = (game.step(posted.tolist(), draw) for game in games)
        assert second.profits == pytest.approx(first.profits, abs=1e-12)
        assert math.isnan(second.consumer_surplus)


@pytest.mark.parametrize(
    ("demand", "words"),
    [
        (lambda prices: 2 - prices, "not negative.*np.maximum"),
        (lambda prices: prices * math.nan, "finite"),
        (lambda prices: [0.5], "2 quantities"),
        (lambda prices: "many", "2 quantities"),
        (lambda prices: prices[5], r"test_demand.py, line \d+.*IndexError"),
        (lambda prices, rng=np.random.default_rng(0): rng.random(2), "two answers"),  # noqa: B008
        (lambda prices: [0.5, math.nan if prices[0] == prices[1] == 1.55 else 0.5], "1.55"),
    ],
)
def test_a_faulty_demand_is_refused_when_the_market_is_built(demand, words):
    with pytest.raises(InputError, match=words):
        make_market(demand=demand)


def test_a_demand_that_cannot_price_a_rival_out_cannot_feature_a_seller():
    def loyal(prices):
        return 0.2 / prices**2.5

    assert make_market(demand=loyal).nash.prices == pytest.approx([2.5 / 1.5] * 2)
    with pytest.raises(InputError, match="one seller alone"):
        make_market(demand=lambda prices: 0.2 / prices**2.5 + 1e-3 / prices, mechanism="prominence")


@pytest.mark.usefixtures("catalogues_restored")
def test_a_registered_demand_has_a_name_a_surplus_and_a_key_that_follows_its_answers():
    from bertrand_lab import Study

    def key_with(slope):
        def straight(prices):
            return np.maximum(2.4 - slope * prices + 0.1 * prices[::-1], 0)

        registry.register_demand(straight, surplus=lambda prices: 7.0)
        return next(iter(Study(settings={"demand": "straight"}).cells)).key

    assert key_with(1.0) == key_with(1.0) != key_with(1.01)
    assert make_market(demand="straight").nash.consumer_surplus == 7
    with pytest.raises(InputError, match="what a shock does"):
        make_market(demand="straight", demand_shocks=(0, 1))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"substitutability": 0.3}, "no effect here: the demand is 'logit'"),
        ({"demand": "linear", "mu": 3}, "mu has no effect"),
        ({"demand": "linear", "costs": (1, 1), "max_price": 2}, "raise choke_price"),
        ({"demand": "linar"}, "Did you mean 'linear'"),
        ({"demand_shocks": ()}, "1 to 100 values"),
    ],
)
def test_a_setting_that_the_demand_cannot_use_is_refused(settings, words):
    with pytest.raises(InputError, match=words):
        make_market(**settings)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"costs": (12, 12), "min_price": 12, "max_price": 25}, "nobody buys"),
        ({"min_price": 1.6}, "the Nash price, 1.473"),
        ({"max_price": 1.8}, "the monopoly price, 1.925"),
    ],
)
def test_a_market_that_is_probably_a_mistake_warns_at_the_users_line(settings, words):
    with pytest.warns(MarketWarning, match=words) as caught:
        make_market(**settings)
    assert caught[0].filename == __file__


def test_a_market_is_rebuilt_from_its_settings_and_pickles_without_its_prices():
    for settings in ({"tick": 2e-6}, {"demand": "linear", "price_list": (0.6, 0.1, 0.33)}):
        market = make_market(**settings)
        assert make_market(**market.settings()) == market == pickle.loads(pickle.dumps(market))
        assert len(pickle.dumps(market)) < 1000


@pytest.mark.parametrize("known", [{"costs": (12, 13)}, "elasticity", "both"])
def test_calibration_recovers_the_market_that_made_the_data(known):
    truth = Market((12, 13), (24, 23), mu=3, min_price=12, max_price=26)
    prices, shares = truth.nash.prices, truth.nash.quantities
    elasticity = {"elasticity": -np.mean(np.multiply(prices, 1 - np.array(shares))) / 3}
    known = {"elasticity": elasticity, "both": elasticity | {"costs": (12, 13)}}.get(
        str(known), known
    )
    found = calibrate(prices, shares, **known)
    market = found.market
    assert (*market.costs, *market.qualities, market.mu) == pytest.approx((12, 13, 24, 23, 3))
    assert (market.tick, market.mechanism.name) == (0.01, "none")
    assert ("prices are competitive" in str(found)) == (len(known) == 1)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ({"shares": (0.5, 0.5), "costs": 1}, "sum to less than 1"),
        ({"shares": (30, 40), "costs": 1}, "fractions"),
        ({"shares": (0.3, 0.3)}, "costs or an elasticity"),
        ({"shares": (0.3, 0.3), "costs": 3}, "below each"),
        ({"shares": (0.3, 0.3), "elasticity": 0.5}, "negative costs"),
        ({"shares": (0.3, 0.3), "costs": 1, "mu": 1}, "fits the demand"),
    ],
)
def test_data_that_no_logit_market_fits_are_refused(data, words):
    with pytest.raises(InputError, match=words):
        calibrate((2, 2), **data)


def test_the_flags_that_calibrate_prints_rebuild_its_market(cli):
    from bertrand_lab.cli.flags import market_with
    from bertrand_lab.cli.main import parse

    data = ("--prices", 24.9, 22.5, "--shares", 0.3, 0.4, "--costs", 14, "--elasticity", 5)
    status, printed, _ = cli("calibrate", *data)
    market = market_with(parse(["play", *printed.splitlines()[-1].split()]).market)
    assert (status, market.tick) == (0, 0.01)
    assert market.spot([24.9, 22.5]).quantities == pytest.approx([0.3, 0.4], abs=1e-5)


def test_an_observed_price_above_the_fitted_monopoly_price_gets_a_warning():
    with pytest.warns(MarketWarning, match="above the fitted monopoly price"):
        fitted = calibrate((24.9, 24.9), (0.35, 0.35), costs=14, elasticity=8)
    assert (fitted.market.monopoly.prices[0] < 24.9, len(fitted.warnings)) == (True, 1)
    assert calibrate((24.9, 24.9), (0.35, 0.35), costs=14, elasticity=4).warnings == ()


def test_each_sellers_elasticity_is_taken_if_logit_demand_can_fit_them():
    prices, shares = (20, 25, 30), (0.3, 0.2, 0.1)
    assert calibrate(prices, shares, 19, (3.5, 5, 6.75)).market.mu == pytest.approx(4)
    with pytest.raises(InputError, match=r"they would be 3\.44, 4\.92, 6\.64"):
        calibrate(prices, shares, 10, (5, 5, 5))


@pytest.mark.parametrize("name", ["elasticity", "cost", "no_purchase"])
def test_a_refitted_market_changes_one_assumption_and_keeps_the_others(name):
    from bertrand_env.market.calibration import assumptions_of, refitted

    market = calibrate((24.9, 22.5), (0.3, 0.4), costs=14, elasticity=3).market
    assumed = {"elasticity": 3, "cost": 14, "no_purchase": 0.3}
    changed = refitted(market, (24.9, 22.5), {name: 0.5 * assumed[name]})
    assert assumptions_of(changed, (24.9, 22.5)) == pytest.approx(
        assumed | {name: assumed[name] / 2}
    )
    assert (
        changed.prices[0] <= min(changed.costs) < max(changed.monopoly.prices) < changed.prices[-1]
    )
