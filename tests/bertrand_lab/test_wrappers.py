"""A wrapper that does nothing changes no result, whatever seller is inside it."""

import json

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from bertrand_env import Policy, Seller, make_market, make_seller
from bertrand_env.sellers import Exploring, Hold, Trigger
from bertrand_env.sellers.base import Wrapper
from bertrand_lab import diagnose, examine, tournament

pytestmark = pytest.mark.slow
PLAIN = make_market(order_book=False)


class Noisy(Seller):
    def post(self, history, holder):
        return min(history[-1]) if self.rng.random() < 0.9 else 12


def undercutting(past):
    return max(min(past.rivals[-1]) - 0.01, 1.25 * past.cost)


def random_table(seed):
    return Policy(np.random.default_rng(seed).random((2, 375, 6)), PLAIN).seller(0)


SELLERS = st.one_of(
    st.sampled_from(["match", "undercut", "random", "dqn"]).map(make_seller),
    st.integers(1, 9).map(Trigger),
    st.lists(st.integers(0, 14), min_size=1, max_size=2).map(Hold),
    st.integers(0, 99).map(random_table),
)
WRAPPERS = st.lists(st.sampled_from([Wrapper, lambda s: Exploring(s, 0.0)]), min_size=1, max_size=2)


def results_of(seller, seed):
    examined = examine(seller, seed=seed, periods=60, discount=0.5, max_calls=20_000).as_dict()
    diagnosed = diagnose(seller, seed=seed, deviation_periods=1)
    played = tournament({"it": seller, "rival": "random"}, seed=seed, periods=10)
    return json.dumps([examined, diagnosed.summary, diagnosed.warnings, played.to_dict()])


@settings(max_examples=8)
@given(SELLERS, WRAPPERS, st.integers(1, 99))
@example(make_seller(undercutting), [Wrapper, lambda s: Exploring(s, 0.0)], 1)
@example(Noisy(), [Wrapper, lambda s: Exploring(s, 0.0)], 2)
def test_a_wrapper_that_does_nothing_changes_no_result(seller, wrappers, seed):
    wrapped = seller
    for wrap in wrappers:
        wrapped = wrap(wrapped)
    assert results_of(wrapped, seed) == results_of(seller, seed)


@pytest.mark.parametrize("epsilon", [0.0, 1e-9])
def test_a_wrapped_algorithm_in_real_prices_is_still_examined_in_cents(epsilon):
    found = examine(Exploring(make_seller(undercutting), epsilon), periods=300)
    assert (found.verdict, found.price) == ("competitive", pytest.approx(1.25))
