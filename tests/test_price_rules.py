"""Rules on prices, schedules and clocks: what stands, who is told, and what is measured."""

import itertools
import math
from dataclasses import dataclass

import gymnasium
import numpy as np
import pytest

import bertrand_env
from agents import Agent, Learner, QLearning
from bertrand_env import InputError, Policy, View, load_policy, make_market
from bertrand_env._jit.compiling import Loop
from bertrand_env.mechanisms import Mechanism
from bertrand_env.sellers import Exploring, Hold
from bertrand_env.settings import MarketWarning
from bertrand_env.simulation.game import Game
from bertrand_lab import diagnostics
from bertrand_lab.diagnostics import Lineup

PLAIN = make_market(order_book=False)
PERIODS = 24
RULES = {
    "book": {},
    "timed rises": {"mechanism": "timed_rises", "rise_every": 3},
    "cap": {"mechanism": "price_cap", "cap": 1.6},
}
TURNS = {  # the keywords, and the periods in which each seat may move
    "simultaneous": ({}, [range(PERIODS)] * 2),
    "alternating": ({"timing": "alternating"}, [range(0, PERIODS, 2), range(1, PERIODS, 2)]),
    "unequal": ({"moves_every": (4, 1)}, [range(0, PERIODS, 4), range(PERIODS)]),
}


@pytest.fixture
def uncompiled(monkeypatch):
    """Run the loops as plain Python, which spares a compilation for each mechanism."""
    monkeypatch.setattr(Loop, "__call__", lambda loop, *arguments: loop._plain(*arguments))
    monkeypatch.setattr(Loop, "for_types_of", lambda loop, *arguments: loop._plain)
    monkeypatch.setattr("agents.training.run.is_enabled", lambda: False)


def by_hand(start, asked, rule, turns):
    """The indices that must stand, from the words of each rule."""
    path = [[min(index, 7) if rule == "cap" else index for index in start]]  # 1.55 is within 1.6
    for period, wishes in enumerate(asked):
        path.append([])
        for seat, (wish, last) in enumerate(zip(wishes, path[-2], strict=True)):
            refused = rule == "timed rises" and period % 3 != 0 and wish > last
            stands = last if refused or period not in turns[seat] else wish
            path[-1].append(min(stands, 7) if rule == "cap" else stands)
    return path


class Script(bertrand_env.Seller):
    def __init__(self, indices):
        self.indices = indices

    def reset(self, market, seat, rng):
        super().reset(market, seat, rng)
        self.period = -1

    def post(self, history, holder):
        self.period += 1
        return self.indices[self.period]


def in_parallel(keywords, history, asked):
    env = bertrand_env.parallel_env(**keywords)
    infos = [env.reset(seed=0, options={"history": history})[1]]
    infos += [env.step(dict(zip(env.agents, each, strict=True)))[4] for each in asked]
    return [[own["price_index"] for own in each.values()] for each in infos]


def in_turn(keywords, history, asked):
    env = bertrand_env.env(**keywords)
    env.reset(seed=0, options={"history": history})
    path = [[own["price_index"] for own in env.infos.values()]]
    for actions in asked:
        for action in actions:
            env.step(action)
        path.append([own["price_index"] for own in env.infos.values()])
    return path


def in_many_markets(keywords, history, asked):
    env = bertrand_env.vector_env(2, **keywords)
    infos = [env.reset(seed=0, options={"history": history})[1]]
    infos += [env.step(np.array([each, each]))[4] for each in asked]
    return [each["price_index"][1].tolist() for each in infos]


def in_one_seat(keywords, history, asked, make=gymnasium.make, as_action=int):
    env = make(bertrand_env.ENV_ID, opponent=Script([each[1] for each in asked]), **keywords)
    env.reset(seed=0, options={"history": history})
    states = [env.unwrapped.state()]
    for own, _ in asked:
        env.step(as_action(own))
        states.append(env.unwrapped.state())
    assert all(env.unwrapped.state_space.contains(state) for state in states)
    return [state.ravel()[14:16].tolist() for state in states]


def in_one_seat_of_many(*arguments):
    return in_one_seat(*arguments, make=gymnasium.make_vec, as_action=lambda own: np.array([own]))


FORMS = (in_parallel, in_turn, in_many_markets, in_one_seat, in_one_seat_of_many)


@pytest.mark.parametrize(("rule", "timing"), list(itertools.product(RULES, TURNS)))
def test_no_price_that_stood_breaks_its_rule_or_schedule_in_any_form(rule, timing, uncompiled):
    keywords, turns = TURNS[timing]
    keywords = keywords | RULES[rule] | {"actions": "absolute"}
    for seed in range(5):
        drawn = np.random.default_rng(seed).integers(15, size=(8 + PERIODS, 2)).tolist()
        history, asked = drawn[:8], drawn[8:]
        for form in FORMS:
            assert form(keywords, history, asked) == by_hand(history[-1], asked, rule, turns)


class Listener(Agent):
    """Asks for the prices in its script, and keeps what it is told."""

    def __init__(self, script, shape):
        self.script, self.shape, self.heard = iter(script), shape, []

    def act(self, state):
        return next(self.script)

    def learn(self, transition):
        self.heard.append(transition)

    def table(self):
        return np.zeros(self.shape)


def train_on_script(market, asked, turns, periods=PERIODS):
    """Return what each seat is told, and the discount that its agent is made with."""
    agents, discounts = [], []

    @dataclass(frozen=True)
    class Scripted(Learner):
        discount: float = 0.9

        def agent(self, market, seat, rng):
            discounts.append(self.discount)
            agents.append(Listener([asked[t][seat] for t in turns[seat]], (4 * 225, 15)))
            return agents[-1]

    settings = {"start": "midpoint", "steps": periods, "max_cycles": periods, "sees_clock": 4}
    Scripted("prices", actions="absolute", **settings).train(market, seed=1)
    return [agent.heard for agent in agents], discounts


def check_training(rule, timing):
    keywords, turns = TURNS[timing]
    market = make_market(**keywords | RULES[rule] | ({} if RULES[rule] else {"book_share": 0}))
    asked = np.random.default_rng(1).integers(15, size=(PERIODS, 2)).tolist()
    path = by_hand([7, 7], asked, rule, turns)
    profits = [PLAIN.spot([PLAIN.prices[k] for k in posted]).profits for posted in path[1:]]
    heard, discounts = train_on_script(market, asked, turns)
    assert discounts == pytest.approx([0.9**each.step for each in turns])
    for seat, own in enumerate(turns):
        assert len(heard[seat]) == len(own)
        for period, told in zip(own, heard[seat], strict=True):
            seen = (period % 4, path[period][seat], path[period][1 - seat])
            assert np.unravel_index(told.state, (4, 15, 15)) == seen
            assert told.action == asked[period][seat]  # even if it was refused
            if period + own.step <= PERIODS:
                earned = sum(0.9**t * profits[period + t][seat] for t in range(own.step))
                assert told.reward == pytest.approx(earned)


@pytest.mark.parametrize(("rule", "timing"), list(itertools.product(RULES, TURNS)))
def test_a_learner_sees_and_earns_the_prices_that_stood_while_its_choice_did(
    rule, timing, uncompiled
):
    check_training(rule, timing)


@pytest.mark.slow
def test_the_compiled_loops_keep_the_rule_and_the_schedule_too():
    check_training("timed rises", "unequal")
    keywords, turns = TURNS["unequal"]
    keywords = keywords | RULES["timed rises"] | {"actions": "absolute"}
    drawn = np.random.default_rng(0).integers(15, size=(8 + PERIODS, 2)).tolist()
    expected = by_hand(drawn[7], drawn[8:], "timed rises", turns)
    assert in_many_markets(keywords, drawn[:8], drawn[8:]) == expected


def test_a_choice_that_an_episode_cuts_short_looks_ahead_to_its_next_turn(uncompiled):
    market = make_market(order_book=False, moves_every=(4, 1))
    (slow, _), _ = train_on_script(market, [[9, 5]] * 6, [(0, 4), range(6)], 6)
    profit = PLAIN.spot([PLAIN.prices[9], PLAIN.prices[5]]).profits[0]
    assert slow[-1].reward == pytest.approx(profit * (1 + 0.9 + 0.81 + 0.729))
    assert np.unravel_index(slow[-1].next_state, (4, 15, 15)) == (0, 9, 5)


def test_training_stops_at_the_end_of_a_day_because_play_resumes_in_period_0(uncompiled):
    learner = QLearning(sees_clock=7, stable_periods=10, epsilon_start=0, learning_rate=0)
    assert learner.train(PLAIN, seed=1).visits[0].sum() == 14


def hotelling(prices):
    return np.maximum(1 - prices + prices[::-1], 0) * (prices < 2.5) / 2


class BestReply(bertrand_env.Seller):
    """Posts (1 + rival) / 2, on a grid of hundredths."""

    def post(self, history, holder):
        return round((100 + history[-1][0]) / 2)


@pytest.mark.parametrize("length", [1, 2, 4, 20])
def test_a_slow_leader_earns_most_at_the_closed_forms_price(length):
    """Demand is (1 - own + rival) / 2. The leader's best price is 3 / (3 - w)."""
    market = make_market(
        order_book=False,
        demand=hotelling,
        costs=(0, 0),
        min_price=0,
        max_price=2.5,
        tick=0.01,
        moves_every=(length, 1),
    )
    replied = 1 - 1 / length  # w, with no discount: the fast seller replies a period late
    price = 3 / (3 - replied)
    usual = [round(100 * price), round(50 * (1 + price))]

    def earned(index):
        game = Game(market, [usual] * 8, {1: BestReply()})
        return sum(game.trade(game.ask(0 if t else index))[1][0] for t in range(length))

    assert max(range(80, 180, 2), key=earned) / 100 == pytest.approx(price, abs=0.02)


@pytest.mark.parametrize(
    ("posted", "low", "high", "shown"),
    [
        ([7, 7, 8], 1.55, 1.55, [0, 1]),
        ([8, 9, 8], 1.55, 1.55, []),
        ([2, 4, 5], 1.32, 1.55, [0, 1]),
        ([6, 5, 7], 1.32, 1.55, [1]),
        ([3, 3, 3], 0.0, 1.55, [0, 1, 2]),
    ],
)
def test_buyers_choose_among_the_sellers_within_the_display_cap(posted, low, high, shown):
    keywords = {"display_low": low, "display_high": high, "costs": (1, 1, 1)}
    market = make_market(mechanism="display_cap", **keywords)
    outcome = Game(market, [posted] * 8).step(posted, 0.5)
    weights = [math.exp((2 - market.prices[k]) / 0.25) * (i in shown) for i, k in enumerate(posted)]
    assert outcome.quantities == pytest.approx(np.array(weights) / (1 + sum(weights)))
    assert outcome.consumer_surplus == pytest.approx(0.25 * math.log(1 + sum(weights)))


@pytest.mark.parametrize("demand", ["linear", "homogeneous"])
def test_a_hidden_seller_is_as_good_as_absent(demand):
    cap = {"mechanism": "display_cap", "display_low": 0.3, "display_high": 0.3}
    three = make_market(demand=demand, costs=(0, 0, 0), **cap)
    outcome = Game(three, [[0] * 3] * 8).step([3, 5, 4], 0.5)
    two = make_market(False, demand=demand).spot([three.prices[3], three.prices[4]])
    assert outcome.quantities == pytest.approx([two.quantities[0], 0, two.quantities[1]])
    assert outcome.consumer_surplus == pytest.approx(two.consumer_surplus)


def test_a_cap_allows_the_price_that_equals_it_however_the_grid_rounds():
    for cents in range(101, 210):
        market = make_market(mechanism="price_cap", cap=cents / 100, tick=0.01)
        assert Game(market, [[0, 0]] * 8).step([110, 0], 0.5).posted == [cents - 100, 0]


@pytest.mark.parametrize("sees", ["strategic", "sighted", "prices", "rivals"])
def test_the_clock_is_the_leading_digit_of_a_state_id(sees):
    history = np.random.default_rng(0).integers(15, size=(8, 2))
    blind, view = View(sees), View(sees, sees_clock=3)
    assert view.n_states(PLAIN) == 3 * blind.n_states(PLAIN)
    for period in range(7):
        expected = period % 3 * blind.n_states(PLAIN) + blind.encode(PLAIN, history, 1, 0)
        assert view.encode(PLAIN, history, 1, 0, period) == expected


def test_the_clock_is_a_vectors_last_number_in_one_market_and_in_many(uncompiled):
    keywords = {"observation": "vector", "sees_clock": 3, "actions": "absolute"}
    one, many = bertrand_env.parallel_env(**keywords), bertrand_env.vector_env(1, **keywords)
    one.reset(seed=0), many.reset(seed=0)
    bound = bertrand_env.market.view.bind(View(**keywords), PLAIN, 0)
    for time in (0, 1, -1, 0):
        seen, *_, infos = one.step({"seller_0": 14, "seller_1": 0})
        assert seen["seller_0"].tolist() == [1, -1, time]
        assert many.step(np.array([[14, 0]]))[0].tolist() == [[[1, -1, time], [-1, 1, time]]]
        from_its_id = bound.encode_states(np.array([infos["seller_0"]["state_id"]]))
        assert from_its_id.tolist() == [[1, -1, time]]


def by_the_clock(market, indices):
    """A pair of tables that see only the time of day, and ask for these indices through it."""
    view = View("prices", 0, "absolute", sees_clock=len(indices))
    return Policy(np.array([np.eye(15)[indices]] * 2), market, view)


def test_a_table_keeps_time_from_mid_cycle_however_it_is_played(tmp_path, uncompiled):
    by_the_clock(PLAIN, [3, 6, 9]).save(tmp_path / "clock.npz")
    table = load_policy(tmp_path / "clock.npz").seller(0)
    wrapped = Exploring(table, 1e-12)
    for sellers in ([table, table], [table, Hold([0])], [wrapped, wrapped]):
        lineup = Lineup(sellers, PLAIN)
        played = lineup.play([[[0, 0]] * 8] * 2, 4, first_movers=[0, 2])
        assert played.posted[:, :, 0].T.tolist() == [[3, 6, 9, 3], [9, 3, 6, 9]]
        assert lineup.round_length == 3


def test_instruments_warm_up_under_the_rule_and_report_the_prices_that_stood(uncompiled):
    timed = Lineup(by_the_clock(make_market(mechanism="timed_rises", rise_every=3), [9, 5, 12]))
    assert timed.reference_start[-3:, 0].tolist() == [9, 5, 5]
    path = diagnostics.rollout(timed, periods=3)
    assert path["price_0"].tolist() == [PLAIN.prices[k] for k in (9, 5, 5)]
    capped = Lineup("monopoly", make_market(mechanism="price_cap", cap=1.6))
    assert (capped.reference_start == 7).all()
    assert capped.high_indices(None) == [7]
    held = diagnostics.held_shocks(capped, shocks=[3])
    assert not held["rival"].any()


def test_the_exact_best_reply_keeps_the_rule_and_the_schedule(uncompiled):
    """Against a fixed rival it is the best spot price allowed, from the first chance to post it."""
    profits = [PLAIN.spot([price, PLAIN.prices[12]]).profits[0] for price in PLAIN.prices]
    assert np.argmax(profits) == 9
    for keywords, best in ((RULES["cap"], 6), (RULES["timed rises"] | {"moves_every": (2, 1)}, 9)):
        lineup = Lineup(["nash", "monopoly"], make_market(**keywords))
        reply = diagnostics.exact_best_responses(lineup).iloc[0]
        rival = lineup.prices[lineup.reference_start[-1, 1]]
        assert set(reply["plan"]) == {best}
        earned = PLAIN.spot([PLAIN.prices[best], rival]).profits[0]
        assert reply["best_value"] == pytest.approx(earned / 0.05)


@dataclass(frozen=True)
class OffTheGrid(Mechanism):
    name = "off_the_grid"

    @staticmethod
    def restrict_prices(rules, stage, history, posted, memory, period):
        posted[0] -= period


@pytest.mark.parametrize(
    ("keywords", "named"),
    [
        ({"moves_every": (4, 1), "timing": "alternating"}, "moves_every"),
        ({"moves_every": (4, 1, 1)}, "moves_every"),
        ({"moves_every": (0, 1)}, "moves_every"),
        ({"mechanism": "timed_rises", "rise_every": 0}, "rise_every"),
        ({"mechanism": "price_cap", "cap": 0.9}, "cap=0.9"),
        ({"mechanism": "display_cap", "display_low": 1.6}, "display_low"),
        ({"mechanism": "display_cap", "display_high": 0.5}, "display_high=0.5"),
        ({"mechanism": OffTheGrid()}, "restrict_prices"),
        ({"cap": 1.6}, "cap"),
    ],
)
def test_a_rule_that_cannot_hold_is_refused_by_name(keywords, named):
    with pytest.raises(InputError, match=named):
        make_market(**keywords)


def test_a_seller_that_could_never_raise_its_price_draws_a_warning():
    with pytest.warns(MarketWarning, match="seller_1"):
        make_market(mechanism="timed_rises", rise_every=4, timing="alternating")


def test_one_speed_for_all_is_one_market_and_the_default_leaves_no_trace():
    assert make_market(moves_every=(1, 1)) == make_market()
    assert make_market(moves_every=(3, 3)) == make_market(moves_every=3)
    assert "moves_every" not in make_market().settings()
