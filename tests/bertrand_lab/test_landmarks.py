import json

import numpy as np
import pytest

from bertrand_env import Market, Policy, View, make_market
from bertrand_env.mechanisms.price_rules import highest_within
from bertrand_env.sellers import Hold, Trigger
from bertrand_lab import shipped_results
from bertrand_lab.analysis.shipped import shipped_study
from bertrand_lab.diagnostics import Lineup, long_run
from bertrand_lab.diagnostics.long_runs import profit_gain
from bertrand_lab.replication import calvano, de_moraes, hansen, klein
from bertrand_lab.replication.papers import LANDMARKS, PAPERS


def markets(study):
    return [cell.market for cell in shipped_study(study).cells]


def test_hansens_study_has_his_demand_and_benchmarks():
    for market in markets("hansen"):
        assert market.spot([0.5, 0.6]).quantities[0] == pytest.approx(0.48 - 0.9 * 0.5 + 0.6 * 0.6)
        assert (*market.nash.prices, *market.monopoly.prices) == pytest.approx((0.4, 0.4, 0.8, 0.8))
        assert market.prices == pytest.approx(np.arange(10, 101) / 100)


def test_kleins_study_has_his_grids_profits_and_exploration():
    for cell, k in zip(shipped_study("klein").cells, (6, 12, 24), strict=True):
        assert cell.market.prices == pytest.approx(np.arange(k + 1) / k)
        assert cell.market.spot([0.5, 0.5]).profits == pytest.approx((0.125, 0.125))
        assert np.exp(-500_000 / cell.learner.epsilon_decay) == pytest.approx(1e-6, rel=1e-4)


def test_askers_buyers_take_one_unit_at_any_price_up_to_ten():
    market = markets("asker")[0]
    assert market.spot([10, 10]).profits == pytest.approx((4, 4))
    assert market.spot([3, 10]).profits == pytest.approx((1, 0))


def test_breros_caps_are_the_grids_indices_4_and_7():
    for market in markets("brero"):
        if rule := market.mechanism.settings():
            low, high = (highest_within(market.stage, price) for price in rule.values())
            assert (low, high) in ((4, 7), (7, 7))
    assert Market().spot([1.55, 1.55]).consumer_surplus == pytest.approx(0.6431, abs=5e-5)


def test_calvanos_variants_have_his_demands_and_grids():
    linear = next(m for m in markets("calvano_variants") if m.demand.name == "linear")
    assert linear.spot([0.4, 0.5]).quantities[0] == pytest.approx((0.5 - 0.4 + 0.25) / 0.75)
    shocked = next(m for m in markets("calvano_variants") if len(m.demand_shocks) == 3)
    margin = (2.11343 - 1.44331) / 10
    ends = (shocked.prices[0], shocked.prices[-1])
    assert ends == pytest.approx((1.44331 - margin, 2.11343 + margin), abs=2e-5)


def test_calvanos_benchmarks_under_shocks_are_the_means_of_each_shocks_own():
    market = next(m for m in markets("calvano_variants") if len(m.demand_shocks) == 3)
    for profit, gain in ((0.2183, 0), (0.3397, 1)):
        ours = profit_gain(market, 2 * profit)
        assert calvano.gain_with_shocks_seen(market, ours) == pytest.approx(gain, abs=5e-4)


def test_calvanos_start_is_the_last_state_saved_by_rows_and_loaded_by_columns():
    history = np.arange(16).reshape(8, 2)
    latest_first = history[::-1][:2]
    loaded = latest_first.ravel().reshape(2, 2, order="F")
    assert calvano.swap_two_prices(history)[::-1][:2].tolist() == loaded.tolist()


def test_de_moraes_study_has_their_exploration():
    (cell,) = shipped_study("de_moraes").cells
    assert np.exp(-1_150_000 / cell.learner.epsilon_decay) == pytest.approx(0.01)
    assert (cell.learner.epsilon_floor, cell.learner.steps) == (0.01, 2_000_000)


@pytest.mark.slow
def test_de_moraes_measures_are_those_worked_by_hand():
    """Two matchers swap their starting prices for ever, so over all starts they post the mean."""
    (market,) = markets("de_moraes")
    index = de_moraes.collusion_index(Lineup("match", market))
    assert index == pytest.approx((np.mean(market.prices) - 1.473) / 0.452, abs=1e-3)
    held = market.prices[market.nearest_index(market.monopoly.prices[0])]
    profits = [market.spot([price, held]).profits[0] for price in [held, *market.prices]]
    for measure in (de_moraes.best_reply_gain, de_moraes.cycle_gain):
        assert measure(Lineup("monopoly", market)) == pytest.approx(max(profits) / profits[0] - 1)


def test_random_prices_gain_what_they_do_by_hand():
    """Of the four pairs of prices, only both at 0.5 earn anything: the monopoly profit."""
    market = make_market(order_book=False, demand="homogeneous", costs=(0, 0), price_list=(0, 0.5))
    assert calvano.random_price_gain(market) == pytest.approx(0.25)


@pytest.mark.slow
@pytest.mark.parametrize(("rival", "share"), [(Trigger(4), 1), (Hold([12]), 0)])
def test_a_cut_fails_just_when_it_is_punished(rival, share):
    lineup = Lineup([rival, rival], make_market(order_book=False))
    lineup.warm_up = np.full((8, 2), 12)
    assert calvano.share_of_failed_cuts(lineup, long_run(lineup)) == share


@pytest.mark.slow
@pytest.mark.parametrize(
    ("answers", "cycles"),
    [([6, 6, 1, 2, 3, 4, 5], True), ([1, 2, 3, 4, 5, 6, 0], False), ([3] * 7, False)],
)
def test_kleins_cycle_falls_slowly_and_jumps_back(answers, cycles):
    table = np.eye(7)[answers]
    policy = Policy([table, table], markets("klein")[0], View(sees="rivals", actions="absolute"))
    assert klein.is_edgeworth_cycle(long_run(policy)) == cycles


def test_a_bandits_price_is_its_median():
    table = np.zeros((2, 1, 91))
    table[:, 0, [0, 30, 90]] = 0.45, 0.1, 0.45
    view = View(sees="prices", actions="absolute", memory=0)
    policy = Policy(table, markets("hansen")[0], view, "probabilities")
    assert hansen.median_price(policy, 0) == pytest.approx(0.4)


@pytest.mark.parametrize("study", [name for paper in LANDMARKS for name in PAPERS[paper].studies])
def test_every_landmark_ships_with_all_its_runs(study):
    from bertrand_lab.analysis.packs import open_pack
    from bertrand_lab.analysis.shipped import PACKS

    for entry in shipped_results(study).stored.entries.values():
        assert set(open_pack(PACKS / f"{entry.key}.npz").seeds) >= set(entry.seeds)
        assert len(entry.seeds) >= {"hansen": 50, "brero": 100, "calvano": 1000}.get(study, 200)


@pytest.mark.slow
def test_a_paper_is_reproduced_by_its_name(cli, tmp_path):
    status, out, _ = cli("reproduce", "hansen", "--json", "--page", "page.md", "--export", "csv")
    paper = json.loads(out)["hansen"]
    assert status == 0
    assert paper["source"].startswith("Second-hand")
    assert [claim["runs"] for claim in paper["claims"]] == [50] * 4
    assert [claim["published"] for claim in paper["claims"]] == [0.4, 0.4, 0.8, 0.8]
    verdicts = [claim["verdict"] for claim in paper["claims"]]
    assert verdicts == ["same direction", "same direction", "inconclusive", "same direction"]
    assert "Hansen" in (tmp_path / "page.md").read_text(encoding="utf-8")
    assert (tmp_path / "runs/reproduce/hansen.html").exists()
    assert "published" in (tmp_path / "runs/reproduce/hansen-files/hansen.csv").read_text()
    assert "Did you mean 'klein'" in cli("reproduce", "klien")[2]
