import itertools
import json

import numpy as np
import pytest

from agents import DQN
from bertrand_env import InputError, make_market, make_seller
from bertrand_lab import Study, load_shipped, shipped_results
from bertrand_lab.analysis.packs import open_pack
from bertrand_lab.analysis.results import Results
from bertrand_lab.analysis.shipped import PACKS, unpack
from bertrand_lab.diagnostics import impulse_responses
from bertrand_lab.replication.banerjee import context
from bertrand_lab.studies.cell import versions
from bertrand_lab.studies.store import entries_of
from bertrand_lab.studies.study import shipped_studies

KEYS = {"pairs", "baseline", "order_book", "difference", "ci95", "gap_closed"}


@pytest.mark.slow
def test_the_pages_match_the_shipped_runs(root, monkeypatch):
    """If this fails, run tools/ship.py."""
    monkeypatch.syspath_prepend(root / "tools")
    import results_pages

    for path, text in results_pages.pages(results_pages.paper_studies()).items():
        assert (root / path).read_text(encoding="utf-8") == text


@pytest.mark.slow
def test_the_sentences_on_which_learners_collude_hold_in_the_shipped_runs(root, monkeypatch):
    """These are written by hand, in docs/learners.md and the README."""
    monkeypatch.syspath_prepend(root / "tools")
    import learners_page as page

    def judged(measure, verdict):
        return {
            name for name, each in page.book_effects(measure).items() if each.verdict == verdict
        }

    nash = make_market().nash.realized_price
    margin = {name: page.runs(name)["price"].mean() - nash for name in page.LEARNERS}
    with_moves = {name for name in margin if name.endswith("moves")}
    direct = {name for name in margin if name.startswith(("PPO", "SAC"))} - with_moves
    colluding = {name for name in margin if page.examined(name)["collusion"].mean() > 0.05}
    assert (len(margin), len(with_moves), len(direct)) == (11, 4, 4)
    assert colluding == {"Q-learning", "DQN, last prices, 15 prices"}
    assert all(margin[name] > 0.15 for name in with_moves | colluding)
    assert all(abs(margin[name]) < 0.03 for name in direct)
    assert all(page.examined(name)["deviation_pays"].eq(True).mean() > 0.9 for name in with_moves)
    assert all(page.among_strangers(name).mean() > nash + 0.15 for name in with_moves)
    assert all(page.among_strangers(name).mean() < nash + 0.02 for name in colluding)
    assert sum(page.examined(name)["both"].sum() for name in with_moves) == 38
    assert judged("price", "lower") == {"DQN, summary, moves", "PPO, vector, moves"}
    assert judged("consumer_surplus", "lower") == {"DQN, last prices, moves"}
    assert round(page.runs("PPO, vector, continuous", "order_book")["price"].mean(), 3) == 1.475


@pytest.mark.slow
def test_reproduce_can_start_from_nothing(cli, tmp_path):
    status, out, _ = cli(
        "reproduce", "--retrain", "--seeds", 1, "--steps", 200, "--json", "--page", "p.md"
    )
    data = json.loads(out)
    assert status == 0
    assert data["symmetric"].keys() >= KEYS <= data["heterogeneous"].keys()
    assert len(data["sweep"]) == 20
    assert len(list(tmp_path.glob("runs/reproduce/runs/*/*.npz"))) == 23
    assert "too few runs" in (tmp_path / "p.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(("arm", "book"), [("baseline", False), ("order_book", True)])
def test_the_default_opponent_is_seed_one_of_its_arm(arm, book):
    opponent = make_seller("dqn", make_market(order_book=book))
    np.testing.assert_array_equal(opponent.q, load_shipped("symmetric", arm, 1).q[1])


@pytest.mark.slow
def test_the_shipped_runs_are_small_and_at_the_papers_length_and_number(root):
    assert sum(path.stat().st_size for path in root.glob("bertrand_*/data/**/*.npz")) < 25e6
    for study in ("symmetric", "heterogeneous", "sweep"):
        results = shipped_results(study)
        for cell in results.cells()["cell"]:
            runs = [(seed, p.run["settings"]["steps"]) for seed, p in results.policies(cell)]
            assert runs == [(seed, 1_000_000) for seed in range(1, 101)]
    with pytest.raises(InputError, match="Did you mean 'order_book'"):
        load_shipped("symmetric", "orderbook")


@pytest.mark.slow
@pytest.mark.parametrize("study", shipped_studies())
def test_a_shipped_study_has_its_seeds_in_order_with_none_dropped(study):
    for entry in shipped_results(study).stored.entries.values():
        planned = list(entry.seeds)
        shipped = [seed for seed in open_pack(PACKS / f"{entry.key}.npz").seeds if seed in planned]
        assert shipped == planned


@pytest.mark.slow
def test_retraining_retraces_a_shipped_seed(training):
    """Training is chaotic, so any change in arithmetic shows within the first 30,000 periods."""
    shipped = load_shipped("symmetric", "order_book", 1)
    makers = {
        p.run["versions"]["cpu"] for _, p in shipped_results("symmetric").policies("baseline")
    }
    if versions()["cpu"] not in makers | {"x86_64 znver1", "x86_64 icelake-server"}:
        pytest.skip("this kind of CPU is not known to repeat the shipped runs")
    from agents.training.curve import LOSS, UPDATES

    training = training(DQN(), shipped.market, seed=1)
    sums = [training.run(10_000) for _ in range(3)]
    assert [each[LOSS] / each[UPDATES] for each in sums] == shipped.curve[:3, 3].tolist()


@pytest.mark.slow
def test_the_unjudged_tables_measure_what_the_judged_ones_do():
    results = Results("symmetric", entries_of(Study(seeds=4)), unpack)
    losses = results.diagnostics().groupby("cell")["continuation_loss"].mean()
    table = context.by_discount(results).set_index("discount")
    assert table.loc["0.95, our reading", ["baseline", "order book"]].tolist() == pytest.approx(
        losses.tolist()
    )
    assert table["baseline"].nunique() == len(table)
    ours = context.by_case(results).query("source == 'ours'")
    assert ours["cases"].tolist() == [4 * 8] * 4
    assert ours["difference"].iloc[1] == pytest.approx(losses["order_book"] - losses["baseline"])
    assert ours["low"].iloc[0] < 0.1108 < ours["high"].iloc[0]  # by seed this has no width


@pytest.mark.slow
def test_a_replay_without_the_book_changes_only_the_runs_that_used_it():
    results = Results("symmetric", entries_of(Study(seeds=20)), unpack)
    runs = results.prices(["order_book"]).set_index("seed")
    changed = (context.replayed_without_the_book(results) - runs["price"]).abs() > 1e-12
    assert changed.any()
    assert changed.tolist() == (runs["book_active_share"] > 0).tolist()


@pytest.mark.slow
def test_calvanos_learners_punish_a_cut_and_then_forgive_it():
    runs = itertools.islice(shipped_results("calvano").policies("baseline"), 50)
    paths = [impulse_responses(policy).query("move == 'best'")["rival"] for _, policy in runs]
    rival = np.mean(paths, axis=0)
    assert rival[1] < -0.1
    assert abs(rival[20]) < 0.02
