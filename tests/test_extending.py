"""Users' own mechanisms, learners and sellers: what works, and the mistakes that must not pass."""

from dataclasses import dataclass

import cloudpickle
import numpy as np
import pytest

import bertrand_env
import registry
from agents import Learner, QLearning, as_policy
from bertrand_env import InputError, Market, Seller
from bertrand_env.mechanisms import EVERYONE, NOBODY, Mechanism, sell_spot
from bertrand_env.simulation.game import Game
from bertrand_lab import diagnose, load_shipped
from bertrand_lab.diagnostics import Lineup, rollout


def market_with(rule):
    return Market(
        mechanism=type(
            "Mine",
            (Mechanism,),
            {"name": "mine", "allocate": staticmethod(rule), "memory_size": lambda _: 2},
        )()
    )


def float_memory(rules, stage, history, posted, memory, draw, sales):
    memory[1] = 0.9 * memory[1] + 0.1 * posted[0]
    sell_spot(stage, posted, sales, 1.0, EVERYONE)
    return NOBODY


def too_many_buyers(rules, stage, history, posted, memory, draw, sales):
    sell_spot(stage, posted, sales, 0.4, 0)
    sell_spot(stage, posted, sales, 1.0, EVERYONE)
    return 0


def no_return(rules, stage, history, posted, memory, draw, sales):
    sell_spot(stage, posted, sales, 1.0, EVERYONE)


def unknown_setting(rules, stage, history, posted, memory, draw, sales):
    return rules.share


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        (float_memory, "whole numbers only"),
        (too_many_buyers, "sum to 1; got 1.4"),
        (no_return, "must return"),
        (unknown_setting, r"test_extending.py, line \d+.*share.*Annotate"),
    ],
)
def test_a_faulty_mechanism_is_refused_before_any_play(rule, words):
    with pytest.raises(InputError, match=words):
        market_with(rule)


def lowest_first(stage, posted):
    prices = np.zeros(len(posted))
    for i in range(len(posted)):
        prices[i] = stage.prices[posted[i]]
    return np.argmin(prices)


def rationed(rules, stage, history, posted, memory, draw, sales):
    sell_spot(stage, posted, sales, 0.7, lowest_first(stage, posted))
    sell_spot(stage, posted, sales, 0.3, NOBODY)
    return NOBODY


@pytest.mark.slow
def test_a_mechanism_with_numpy_and_a_helper_is_the_same_in_python_and_compiled():
    market = market_with(rationed)
    expected = Game(market, [[7, 7]] * 8).step([6, 12], 0.0).profits
    assert expected[0] > expected[1] == 0
    assert rollout(Lineup(["nash", "monopoly"], market)).loc[
        0, ["profit_0", "profit_1"]
    ].tolist() == pytest.approx(expected)
    assert QLearning(steps=100).train(market, 1).visits.sum() == 200


@pytest.mark.slow
def test_a_mechanism_sent_to_a_worker_twice_is_compiled_once():
    from numba.core import event

    sent = cloudpickle.dumps(market_with(rationed))
    QLearning(steps=100).train(market_with(rationed), 1)
    with event.install_recorder("numba:compile") as compiles:
        QLearning(steps=100).train(cloudpickle.loads(sent), 1)
    assert not compiles.buffer


def test_a_setting_without_a_type_is_refused_and_a_float_stays_a_float():
    @dataclass(frozen=True)
    class Untyped(Learner):
        steps = 500

    @dataclass(frozen=True)
    class Typed(Learner):
        heat: float = 1

    with pytest.raises(InputError, match="steps would be ignored"):
        Untyped()
    assert Typed(heat=0.5).heat == 0.5


def test_a_train_that_takes_no_progress_is_refused():
    with pytest.raises(InputError, match="progress=None"):
        registry.register_agent(
            type("Own", (Learner,), {"name": "own", "train": lambda self, market, seed: 0})
        )


@pytest.mark.parametrize("chances", [np.ones(15), np.full(15, np.nan), np.ones(6) / 6])
def test_probabilities_must_be_a_distribution_over_the_grid(chances):
    with pytest.raises(InputError, match="15 probabilities"):
        rollout([type("Mine", (Seller,), {"probabilities": lambda *_: chances})(), "match"])


def test_trained_sellers_keep_their_market_and_their_grid():
    plain, booked = load_shipped(arm="baseline"), load_shipped(arm="order_book")
    assert (
        diagnose([plain, plain.seller(1)]).summary["period0"] == diagnose(plain).summary["period0"]
    )
    with pytest.raises(InputError, match="different markets"):
        diagnose([plain, booked])
    with pytest.raises(InputError, match="grid that it was trained on"):
        rollout(Lineup(load_shipped("calvano", "baseline"), bertrand_env.make_market(False)))


def test_a_function_that_expects_a_state_id_is_told_how_to_get_one():
    with pytest.raises(InputError, match="observation='index'"):
        as_policy(lambda state: np.zeros((375, 6))[state])


@pytest.mark.slow
def test_a_plug_in_imports_its_neighbours_and_may_come_before_the_study(python, tmp_path):
    (tmp_path / "code").mkdir()
    (tmp_path / "code/beside.py").write_text("")
    (tmp_path / "code/plug.py").write_text("import beside")
    assert "200 runs" in python(
        "-m", "bertrand_lab", "run", "--plugin", "code/plug.py", "symmetric", "--dry-run"
    )
