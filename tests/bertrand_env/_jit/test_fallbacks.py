"""Without the compiler, or with an untested one, results stay right and the user is warned."""

import json

import numba
import numpy as np
import pytest

from agents import QLearning, Seats
from bertrand_env import InputError, Market
from bertrand_env._jit import compiling, support
from bertrand_env._jit.python_calls import Callback, call_python
from bertrand_env._jit.snapshot import snapshot
from bertrand_env.sellers.base import RuleSeller


def doubled(x):
    return 2 * x


def fill(out, callback):
    out[0] = doubled(call_python(callback, (10,)))


def uses_an_object(out):
    out[0] = len([object()])


def fails(out):
    out[0] += 1
    raise KeyError


def test_an_untested_release_compiles_through_public_calls_and_warns_once(
    monkeypatch, caplog, request, tmp_path
):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(numba, "__version__", "0.99.0")
    support.internals.cache_clear()
    request.addfinalizer(support.internals.cache_clear)
    out, callback = np.zeros(1), Callback(lambda x: x + 1)
    compiling.specialise(compiling.compiled(fill), out, callback)(out, callback)
    assert out[0] == 22
    assert ["0.99.0" in record.message for record in caplog.records] == [True]
    assert list(tmp_path.iterdir()) == []


def test_installing_asks_for_the_tested_release(root):
    major, minor = map(int, support.TESTED_RELEASE.split("."))
    assert f"numba>={major}.{minor},<{major}.{minor + 1}" in (root / "setup.cfg").read_text()
    assert support.internals() is not None


def test_a_loop_that_cannot_compile_runs_in_python_and_warns_once_with_its_line(caplog):
    loop, out = compiling.Loop(uses_an_object), np.zeros(1)
    loop(out)
    loop.for_types_of(out)(out)
    line = f"test_fallbacks.py, line {uses_an_object.__code__.co_firstlineno + 1}"
    assert out[0] == 1
    assert [line in record.message for record in caplog.records] == [True]


def test_an_error_of_the_loop_itself_is_raised_and_the_loop_is_not_run_again(caplog):
    out = np.zeros(1)
    with pytest.raises(KeyError):
        compiling.Loop(fails)(out)
    assert (out[0], caplog.records) == (1, [])


def mean(values):
    return values.mean()


def test_a_helper_that_is_named_like_a_method_it_calls_is_still_cached():
    assert snapshot(lambda values: mean(values)).digest is not None


def test_training_falls_back_to_python_if_our_own_loop_will_not_compile(monkeypatch, caplog):
    def refuse(*_):
        raise compiling.CompileError("AttributeError: a private name has moved")

    expected = QLearning(steps=300).train(Market(), 1)
    monkeypatch.setattr(compiling, "specialise", refuse)
    np.testing.assert_allclose(QLearning(steps=300).train(Market(), 1).q, expected.q, rtol=1e-12)
    assert ["a private name has moved" in record.message for record in caplog.records] == [True]


DISABLED = """
import json, logging, sys
from agents import DQN, QLearning, Seats
from bertrand_env import InputError, Market, vector_env
logging.basicConfig(stream=sys.stdout)
policy = QLearning(steps=300).train(Market(), 1)
Seats([QLearning(steps=10), "undercut"]).train(Market(), 1)
vector_env(2).reset(seed=1)
try:
    DQN(steps=10).train(Market(), 1)
except InputError as error:
    print(error)
print(json.dumps(policy.q.tolist()))
"""


def test_with_the_compiler_switched_off_q_learning_runs_and_the_dqn_names_the_variable(python):
    warning, refusal, q = python("-c", DISABLED, NUMBA_DISABLE_JIT="1").splitlines()
    assert "NUMBA_DISABLE_JIT" in warning
    assert "NUMBA_DISABLE_JIT" in refusal
    np.testing.assert_allclose(json.loads(q), QLearning(steps=300).train(Market(), 1).q, rtol=1e-12)


class OddRule(RuleSeller):
    @staticmethod
    def rule(terms, history, seat, holder, memory, draw):
        return len([object()])


@pytest.mark.slow
def test_a_rule_that_cannot_compile_is_refused_beside_a_compiled_learner_only(caplog):
    line = f"test_fallbacks.py, line {OddRule.rule.__code__.co_firstlineno + 2}"
    with pytest.raises(InputError, match=f"OddRule at .*{line}"):
        Seats([QLearning(steps=10), OddRule()]).train(Market(), 1)
    policy = Seats([QLearning(steps=10, compiled=False), OddRule()]).train(Market(), 1)
    assert policy.last_history[:, 1].tolist() == [1] * 8
    assert [line in record.message for record in caplog.records] == [True]
