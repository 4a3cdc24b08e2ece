"""Every public function, with each argument in turn replaced by wrong, empty and extreme values."""

import inspect
import math

import gymnasium as gym
import numpy as np
import pytest

import agents
import bertrand_env as env
import bertrand_lab as lab
import registry
from agents.sb3 import SB3
from bertrand_env import mechanisms, sellers
from bertrand_lab import audit, diagnostics, statistics, theory

WRONG = [
    None,
    math.nan,
    math.inf,
    -1,
    0,
    10**30,
    1e-300,
    "",
    "nonsense",
    [],
    [math.nan],
    [[1], 2],
    {},
    object(),
    np.zeros((2, 2)),
]
# The arguments, by name, for which one of those values is right after all.
ALSO_RIGHT = {
    "None": "mechanism opponent market high low cells seed",
    "-1": "qualities outside_quality demand_shocks steps elasticity price collusive_profit "
    "deviation_profit contract_price cost pass_through markup holder action",
    "0": "qualities demand_shocks",
    "1e-300": "qualities demand_shocks",
    str(10**30): "seed",
    "'nonsense'": "path name out",
    "[]": "views algorithms price_list parts cells punishment shares durations",
    "[nan]": "p_values",
    "{}": "hyperparameters options run weights settings grid",
}
MARKET, PROFILE = env.Market(), theory.Profile(0.3, 0.4, [0.2] * 3, 1.6, 1.0)
CONTINUOUS = env.View(observation="vector", actions="continuous")
LOG = audit.Transcript([1, 2], [[0.5, 0.5]], [0], [0.5])
LINEUP, POLICY = diagnostics.Lineup(["match", "match"]), lab.load_shipped()
SETTINGS = (
    env.View,
    mechanisms.OrderBook,
    mechanisms.DynamicProminence,
    agents.DQN,
    agents.QLearning,
    SB3,
)


def played(**settings):
    seat = gym.make("BertrandOrderBook-v0", disable_env_checker=True, **settings)
    seat.reset(seed=1)
    assert math.isfinite(seat.step(0)[1])


CALLS = [
    *((kind, kind.defaults()) for kind in SETTINGS),
    (
        played,
        {
            **MARKET.settings(),
            "opponent": "nash",
            "seat": 0,
            "max_cycles": 5,
            "observation": "index",
        },
    ),
    (
        env.parallel_env,
        {"market": MARKET, "render_mode": None, "sees": "strategic", "order_book": None},
    ),
    (env.vector_env, {"n_markets": 2}),
    (env.parallel_env().reset, {"seed": 1, "options": {}}),
    (lambda history: env.parallel_env().reset(options={"history": history}), {"history": None}),
    (MARKET.spot, {"prices": [1, 2]}),
    (MARKET.shifted, {"index": 1, "steps": 1}),
    (env.calibrate, {"prices": [2, 2], "shares": [0.3, 0.3], "costs": 1, "elasticity": 3}),
    (MARKET.nearest_index, {"price": 1}),
    (MARKET.with_mechanism, {"mechanism": None}),
    (env.market_for, {"views": CONTINUOUS}),
    (CONTINUOUS.action_space, {"market": MARKET}),
    (CONTINUOUS.encode, {"market": MARKET, "history": [[[7, 7]] * 8], "seat": 0, "holder": -1}),
    (CONTINUOUS.decode, {"market": MARKET, "action": 0.5, "history": [[7, 7]] * 8, "seat": 0}),
    (env.decode_state, {"state": 1}),
    (env.load_policy, {"path": "x.npz"}),
    (env.make_seller, {"source": "dqn", "market": MARKET, "seat": 0}),
    (
        env.Policy,
        {
            "q": POLICY.q,
            "market": MARKET,
            "view": env.View(),
            "kind": "values",
            "visits": None,
            "curve": None,
            "run": {},
            "weights": {},
        },
    ),
    (POLICY.seller, {"seat": 0}),
    (POLICY.save, {"path": "p.npz"}),
    (
        lambda **terms: played(opponent=sellers.Trigger(**terms)),
        {"periods": 2, "high": 9, "low": 3},
    ),
    (lambda indices: played(opponent=sellers.Hold(indices)), {"indices": [1]}),
    (sellers.Exploring, {"seller": sellers.Trigger(), "epsilon": 0.1}),
    (agents.FictitiousPlay, {"epsilon": 0.1}),
    (agents.QLearning(steps=10).train, {"market": MARKET, "seed": 1}),
    (
        agents.as_policy,
        {
            "models": lambda _: 0,
            "market": MARKET,
            "view": env.View(),
            "observation": "index",
            "stochastic": False,
        },
    ),
    (agents.load_network, {"policy": POLICY, "seat": 0}),
    *(
        (f, {"kind": None})
        for f in (registry.register_agent, registry.register_mechanism, registry.register_seller)
    ),
    (
        lab.Study,
        {
            "name": "s",
            "seeds": 1,
            "settings": {},
            "grid": {},
            "parts": [],
            "first_seed": 1,
            "keep_weights": False,
        },
    ),
    (lab.load_study, {"source": "sweep"}),
    (lab.plan_study, {"study": lab.Study(), "out": "runs", "workers": 1}),
    (lab.load_results, {"folder": "runs", "study": None}),
    (lab.load_shipped, {"study": "symmetric", "arm": "baseline", "seed": 1}),
    (lab.compare, {"results": None}),
    (
        lambda **terms: lab.shipped_results("symmetric").detail(**terms),
        {"table": "curve", "cells": []},
    ),
    (lab.write_report, {"results": None, "path": "r.html"}),
    (lab.tournament, {"entrants": ["match"], "market": MARKET, "seed": 1, "periods": 2}),
    (lab.diagnose, {"sellers": ["match"] * 2, "market": MARKET, "seed": 1, "deviation_periods": 1}),
    (diagnostics.rollout, {"lineup": LINEUP, "start": "neutral", "periods": 2}),
    (diagnostics.held_shocks, {"lineup": LINEUP, "shocks": [1], "periods": 2}),
    (diagnostics.impulse_responses, {"lineup": LINEUP, "steps": [1], "periods": 2}),
    *(
        (f, {"lineup": LINEUP, "starts": [9]})
        for f in (diagnostics.high_starts, diagnostics.forced_deviations)
    ),
    (diagnostics.best_deviations, {"lineup": LINEUP, "periods": 1}),
    (diagnostics.policy_in_words, {"lineup": diagnostics.Lineup(POLICY), "seat": 0}),
    *(
        (f, {"lineup": LINEUP})
        for f in (
            diagnostics.cycle,
            diagnostics.cut_advantage,
            diagnostics.exact_best_responses,
            theory.predicted_deviations,
        )
    ),
    (statistics.paired_difference, {"treated": [1, 2], "baseline": [0, 0]}),
    (statistics.holm, {"p_values": [0.1]}),
    (theory.Profile, vars(PROFILE)),
    (
        theory.protection_value,
        {
            "profile": PROFILE,
            "share": 0.5,
            "duration": 1,
            "discount": 0.9,
            "expanded_share": 1,
            "margins": [1],
        },
    ),
    (theory.critical_discount, {"profile": PROFILE, "share": 0.1, "duration": 1}),
    (
        theory.enforcement_region,
        {"profile": PROFILE, "discount": 0.9, "shares": [0.1], "durations": [1]},
    ),
    (theory.elimination, {"profiles": [PROFILE], "share": 0.1, "duration": 1, "discount": 0.9}),
    (theory.nash_reversion, {"market": MARKET, "prices": 1.9, "periods": 3, "seat": 0}),
    (theory.seller_constraints, {"market": MARKET, "prices": 1.9, "periods": 3, "discount": 0.9}),
    (theory.buyer_gain, {"expected_prices": [2], "contract_price": 1, "share": 1, "discount": 1}),
    (theory.indexed_margins, {"index": [1], "costs": [1], "pass_through": 1, "markup": 0}),
    (audit.Transcript, vars(LOG)),
    (
        audit.certify,
        {"transcript": LOG, "cost": 1, "threshold": 0.1, "alpha": 0.05, "market": MARKET},
    ),
    (audit.record, {"sellers": ["random"] * 2, "rounds": 2, "market": MARKET, "seed": 1}),
    (audit.one_shot_regret, {"market": MARKET, "indices": [1, 1], "seat": 0}),
    (audit.write_transcripts, {"path": "t.csv", "transcripts": {"a": LOG}}),
    (audit.read_transcripts, {"path": "t.csv", "encoding": "cp1252"}),
]


def may_be_right(function, name, good, value):
    """Whether one of `WRONG` could be meant. Every other value must be refused."""
    if name in ALSO_RIGHT.get(repr(value), "").split():
        return True
    if value is None:
        declared = inspect.signature(function).parameters.get(name)
        return good is None or (declared is not None and declared.default is None)
    is_number = isinstance(good, int | float) and not isinstance(good, bool)
    return is_number and repr(value) in ("0", "1e-300")


@pytest.mark.parametrize(("function", "good"), CALLS, ids=[call[0].__name__ for call in CALLS])
def test_a_wrong_argument_raises_an_input_error(function, good, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    accepted, crashes = [], []
    for name in good:
        for value in WRONG:
            try:
                function(**{**good, name: value})
            except env.InputError:
                continue
            except Exception as error:
                crashes.append(f"{name}={value!r}: {error!r}")
            if not may_be_right(function, name, good[name], value):
                accepted.append(f"{name}={value!r}")
    assert not crashes
    assert not accepted


@pytest.mark.parametrize(
    "settings",
    [
        {"mu": 1e-6},
        {"mu": 1e6},
        {"book_share": 1},
        {"n_prices": 5},
        {"n_prices": 200},
        {"qualities": -1e6},
        {"costs": (0,) * 6},
    ],
    ids=str,
)
def test_extreme_markets_give_finite_diagnostics(settings):
    market = env.make_market(**settings)
    summary = lab.diagnose(["dqn"] * market.n_sellers, market).summary
    assert all(
        math.isfinite(summary[key]) for key in ("price", "consumer_surplus", "net_deviation_value")
    )
