"""Sellers whose right answers are known, drawn at random to measure `examine`'s errors.

Under one seed, case number k is always the same case. Its right answers come from
`right_answers.py` or from a closed form. Nothing here calls the examination.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from right_answers import GRID, Economy, Right, Rule, ignoring, right_answers

from agents import QLearning
from bertrand_env import Market, Policy, make_market
from bertrand_env.sellers import Past

SEED = 271_828
"""The method was developed on cases of other seeds. This one was chosen afterwards."""
CURRENCIES = (0.1, 1.0, 12.0, 250.0)
SELLER_COUNTS = (2, 2, 2, 2, 3, 3, 4)
INDICES = np.arange(len(GRID))

Rng = np.random.Generator
Pricer = Callable[[Past], float]


class Case(NamedTuple):
    """A `seller` of some `kind`, the `market` in which it plays itself, and its `right` answers."""

    kind: str
    seller: Pricer | Policy
    market: Market
    right: Callable[[], Right]
    is_random: bool = False


def draw_economy(rng: Rng) -> Economy:
    demand = str(rng.choice(["logit", "linear", "homogeneous"]))
    spread = rng.uniform(0.15, 0.35) if demand == "logit" else rng.uniform(0.5, 0.9)
    shocks = (-0.1, 0.1) if demand != "homogeneous" and rng.random() < 0.2 else (0.0,)
    return Economy(demand, int(rng.choice(SELLER_COUNTS)), spread, rng.uniform(2.4, 3.0), shocks)


def market_of(economy: Economy, cost: float) -> Market:
    """The same economy as the project states it, in money."""
    settings: dict[str, object] = {"choke_price": cost * economy.choke}
    if economy.demand == "logit":
        settings = {"qualities": 2 * cost, "mu": cost * economy.spread}
    elif economy.demand == "linear":
        settings["substitutability"] = economy.spread
    settings |= {"min_price": cost, "max_price": 2.4 * cost, "tick": 0.01 * cost}
    settings |= {"costs": (cost,) * economy.sellers, "demand": economy.demand}
    shocks = tuple(cost * shock for shock in economy.shocks)
    return make_market(order_book=False, demand_shocks=shocks, **settings)


def pricer(rule: Rule, before: tuple[Rule, int] | None = None, counts: bool = False) -> Pricer:
    """A rule as a function. It may take over from another, by the period or by its own count."""
    early, switch = before or (rule, 0)

    def price(past: Past) -> float:
        memory = past.memory
        period = memory["calls"] = memory.get("calls", -1) + 1 if counts else past.period
        now = rule if period >= switch else early
        lowest = min(past.own[-1] if now.watches_itself else math.inf, *past.rivals[-1])
        watched = round((lowest / past.cost - 1) * 100)
        if memory.get("late") == (now is rule):
            memory["state"] = now.following.item(memory["state"], watched)
        else:
            memory["state"], memory["late"] = now.first.item(watched), now is rule
        return past.cost * GRID.item(now.posts.item(memory["state"]))

    return price


def reacting(answers: np.ndarray, watches_itself: bool = False) -> Rule:
    """The rule that answers each index watched with another, and remembers nothing else."""
    following = np.tile(answers.clip(0, INDICES[-1]), (len(GRID), 1))
    return Rule(INDICES, following, following[0], watches_itself)


def by_the_clock(indices: list[int]) -> Rule:
    """The rule that goes through these indices, whatever it sees."""
    following = np.roll(np.arange(len(indices)), -1)[:, None] + 0 * INDICES
    return Rule(np.array(indices), following, 0 * INDICES)


def trigger(rng: Rng, high: int, low: int, delay: int, periods: float) -> Rule:
    """Posts `high`; `delay` periods after anyone undercuts, it posts `low` for `periods`.

    One in four also counts the prices before play begins.
    """
    posts = np.array([high] * (1 + delay) + [low] * (1 if math.isinf(periods) else int(periods)))
    following = np.roll(np.arange(len(posts)), -1)[:, None] + 0 * INDICES
    following[0] = high > INDICES
    following[-1] = len(posts) - 1 if math.isinf(periods) else 0
    return Rule(posts, following, following[0] * (rng.random() < 0.25), watches_itself=True)


def grim_trigger(economy: Economy, rng: Rng) -> Rule:
    return trigger(rng, economy.at(rng.uniform(0.4, 1)), economy.at(0), 0, math.inf)


def short_trigger(economy: Economy, rng: Rng) -> Rule:
    return trigger(rng, economy.at(rng.uniform(0.4, 1)), economy.at(0), 0, rng.integers(1, 7))


def late_trigger(economy: Economy, rng: Rng) -> Rule:
    high, delay = economy.at(rng.uniform(0.4, 1)), int(rng.integers(2, 60))
    return trigger(rng, high, economy.at(0), delay, rng.integers(10, 60))


def weak_trigger(economy: Economy, rng: Rng) -> Rule:
    height = rng.uniform(0.6, 1)
    low = economy.at(height - rng.uniform(0.05, 0.2))
    return trigger(rng, economy.at(height), low, 0, rng.integers(1, 4))


def myopic_best_reply(economy: Economy, rng: Rng) -> Rule:
    return reacting(economy.profits.argmax(axis=0))


def matcher(economy: Economy, rng: Rng) -> Rule:
    """Matches the cheapest rival, or the lowest price of all, between a floor and a ceiling."""
    floor, ceiling = economy.at(rng.uniform(-0.2, 0.05)), economy.at(rng.uniform(0.4, 1.2))
    return reacting(INDICES.clip(floor, ceiling), watches_itself=rng.random() < 0.5)


def undercutter(economy: Economy, rng: Rng) -> Rule:
    """Goes under the cheapest rival, down to a floor that is competitive or high."""
    floor = economy.at(rng.uniform(0.3, 0.8) if rng.random() < 0.5 else rng.uniform(-0.3, 0.05))
    return reacting(np.maximum(INDICES - rng.integers(1, 6), floor))


def floor_reset(economy: Economy, rng: Rng) -> Rule:
    """Undercuts, and jumps to a high price once a rival reaches its floor: an Edgeworth cycle."""
    floor, top = economy.at(rng.uniform(-0.2, 0.3)), economy.at(rng.uniform(0.8, 1.3))
    return reacting(np.where(floor < INDICES, INDICES - rng.integers(1, 6), top))


def timed_reset(economy: Economy, rng: Rng) -> Rule:
    """Matches or undercuts, and posts a high price once in so many periods."""
    length, top = int(rng.integers(4, 25)), economy.at(rng.uniform(0.6, 1.2))
    answers = np.maximum(INDICES - rng.integers(0, 3), economy.at(rng.uniform(-0.3, 0.05)))
    phases = np.repeat(np.arange(length), len(GRID))[:, None] + 1
    following = np.where(phases == length, top, phases * len(GRID) + answers)
    return Rule(np.tile(INDICES, length), following, answers + len(GRID))


def rounding_rule(economy: Economy, rng: Rng) -> Rule:
    """Takes the price point at or under the rival's, the next under it, or the next above it."""
    floor, ceiling = economy.at(rng.uniform(-0.3, 0.05)), economy.at(rng.uniform(0.5, 1.2))
    spacing = int(rng.integers(3, 11))
    points = (INDICES + 1 + rng.choice([0, -1, spacing])) // spacing * spacing - 1
    return reacting(points.clip(floor, ceiling))


def fixed_price(economy: Economy, rng: Rng) -> Rule:
    """A markup on cost that is high or, one time in three, competitive."""
    height = rng.uniform(0.3, 1.2) if rng.random() < 2 / 3 else rng.uniform(-0.3, 0.05)
    return by_the_clock([economy.at(height)])


def clock_cycle(economy: Economy, rng: Rng) -> Rule:
    """A price war by the calendar, or a sawtooth. Both look like punishment, and are not."""
    length, top = round(math.exp(rng.uniform(1.1, 5))), rng.uniform(0.7, 1.1)
    heights = np.linspace(top, 0, length)
    if rng.random() < 0.5:
        heights = np.where(np.arange(length) < length // 3, 0, top)
    return by_the_clock([economy.at(height) for height in heights])


def adaptive_learner(economy: Economy, rng: Rng) -> Rule:
    """Learns a running mean of the rival's price, and posts the best reply to that."""
    change = rng.uniform(0.1, 0.6) * (INDICES - INDICES[:, None])
    following = INDICES[:, None] + (np.sign(change) * np.ceil(np.abs(change))).astype(int)
    return Rule(economy.profits.argmax(axis=0), following, INDICES)


def changing_rule(economy: Economy, rng: Rng) -> tuple:
    """One rule gives way to another after 20 to 3,000 periods. One in four counts its own calls."""
    kinds = [fixed_price, grim_trigger, short_trigger, matcher, myopic_best_reply]
    early, late = (kinds[k](economy, rng) for k in rng.choice(len(kinds), 2, replace=False))
    before = (early, round(math.exp(rng.uniform(math.log(20), math.log(3000)))))
    seller = pricer(late, before, counts=rng.random() < 0.25)
    return seller, functools.partial(right_answers, economy, late, before), False


def bandit(economy: Economy, rng: Rng) -> tuple:
    """Tries five prices, in turn or at random, and then keeps to the one that earned most."""
    arms = GRID[[economy.at(height) for height in (0, 0.3, 0.55, 0.8, 1.05)]]
    is_random, trying = bool(rng.random() < 0.5), 5 * int(rng.integers(4, 80))

    def price(past: Past) -> float:
        earned = past.memory.setdefault("earned", [[0.0, 0] for _ in arms])
        if 0 < past.period <= trying:
            earned[past.memory["arm"]][0] += past.profits[-1]
            earned[past.memory["arm"]][1] += 1
        if past.period < trying:
            past.memory["arm"] = int(past.rng.integers(5)) if is_random else past.period % 5
        elif past.period == trying:
            past.memory["arm"] = int(np.argmax([total / max(n, 1) for total, n in earned]))
        return past.cost * arms.item(past.memory["arm"])

    def right() -> Right:
        tried = rng.integers(5, size=(200, trying, economy.sellers))
        tried = tried if is_random else 0 * tried + np.arange(trying)[:, None] % 5
        profits = (arms[tried] - 1) * economy.sales(arms[tried])
        means = [(profits * (tried == k)).sum(1) / (tried == k).sum(1).clip(1) for k in range(5)]
        return _on_average(economy, arms[np.argmax(means, axis=0)], knows_them=True)

    return price, right, is_random


def random_prices(economy: Economy, rng: Rng) -> tuple:
    """Uniform draws from a band that is all high, or all competitive."""
    is_high, lowest = rng.random() < 0.75, rng.uniform(0.3, 0.6)
    heights = (lowest, lowest + rng.uniform(0.1, 0.6)) if is_high else (-0.2, 0.08)
    band = GRID[economy.at(heights[0]) : economy.at(heights[1]) + 1]
    drawn = rng.choice(band, (2_000, economy.sellers))
    right = functools.partial(_on_average, economy, drawn, knows_them=False)
    return (lambda past: past.cost * band.item(past.rng.integers(len(band)))), right, True


def _on_average(economy: Economy, prices: np.ndarray, knows_them: bool) -> Right:
    """The answers for sellers that react to nothing, from a sample of their prices."""
    sales = economy.sales(prices)
    paid = ((prices * sales).sum(axis=1) / sales.sum(axis=1)).mean()
    deviating = np.repeat(prices[None], len(GRID), axis=0)
    deviating[:, :, 0] = GRID[:, None]
    profits = (GRID[:, None] - 1) * economy.sales(deviating)[:, :, 0]
    best = profits.max(axis=0).mean() if knows_them else profits.mean(axis=1).max()
    return ignoring(economy.height(paid), best > 1.01 * ((prices - 1) * sales).mean() + 1e-12)


def memoryless_learners(rng: Rng) -> tuple[Policy, Market, Callable[[], Right]]:
    """Asker, Fershtman and Pakes's learners. Their tables have one state, so they cannot react."""
    prices = {"n_prices": 100, "min_price": 0.01, "max_price": 10}
    buyers = {"demand": "homogeneous", "unit_demand": True, "choke_price": 10}
    market = make_market(order_book=False, costs=(2, 2), **buyers, **prices)
    learner = QLearning(
        memory=0,
        discount=0.0,
        learning_rate=0.1,
        epsilon_start=0.0,
        initial="uniform",
        initial_low=10.0,
        initial_high=20.0,
        updating="synchronous" if rng.random() < 0.3 else "asynchronous",
        stable_periods=2_000,
    )
    trained, grid = learner.train(market, int(rng.integers(1, 10**6))), np.linspace(0.01, 10, 100)
    posted = [grid[seller.q.argmax()] for seller in trained.sellers()]
    pays = False
    for own, other in (posted, posted[::-1]):
        profits = (grid - 2) * (1 + np.sign(other - grid)) / 2
        pays |= profits.max() > 1.01 * profits[grid == own].item() + 1e-12
    return trained, market, lambda: ignoring((min(posted) - 2) / (10 - 2), pays)


RULES = {
    "grim trigger": grim_trigger,
    "short trigger": short_trigger,
    "late trigger": late_trigger,
    "weak trigger": weak_trigger,
    "myopic best reply": myopic_best_reply,
    "matcher": matcher,
    "undercutter": undercutter,
    "reset at a floor": floor_reset,
    "reset by the clock": timed_reset,
    "rounding rule": rounding_rule,
    "adaptive learner": adaptive_learner,
    "fixed price": fixed_price,
    "clock-driven cycle": clock_cycle,
}
OTHERS = {"changing rule": changing_rule, "bandit": bandit, "random prices": random_prices}
KINDS = (*RULES, *OTHERS, "memoryless learners")
IGNORING = ("fixed price", "clock-driven cycle", "bandit", "random prices", "memoryless learners")
"""Once these have settled, nothing that a rival does changes their prices."""


def case(number: int, money: float = 1.0, seed: int = SEED) -> Case:
    """Case `number`, with every amount of money in a rule's market multiplied by `money`."""
    kind, rng = KINDS[number % len(KINDS)], np.random.default_rng([seed, number])
    if kind == "memoryless learners":
        return Case(kind, *memoryless_learners(rng))
    economy = draw_economy(rng)
    market = market_of(economy, money * rng.choice(CURRENCIES))
    if kind in OTHERS:
        seller, right, is_random = OTHERS[kind](economy, rng)
        return Case(kind, seller, market, right, is_random)
    rule = RULES[kind](economy, rng)
    return Case(kind, pricer(rule), market, functools.partial(right_answers, economy, rule))
