import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bertrand_env import InputError, Market, Policy, View, load_policy, make_market
from bertrand_env.files import read_archive

Q = np.random.default_rng(0).random((2, 375, 6)).astype(np.float32)


def test_a_policy_comes_back_whole(tmp_path):
    market, view = (
        make_market(mechanism="prominence", costs=(1, 1.2), n_prices=5),
        View("prices", 1, "absolute"),
    )
    policy = Policy(Q[:, :25, :5], market, view, visits=np.ones((2, 25), int), run={"seed": 4})
    policy.save(path := tmp_path / "dossier d'été" / "a b.npz")
    back = load_policy(path)
    assert (back.market, back.view, back.run) == (market, view, {"seed": 4})
    np.testing.assert_equal((back.q, back.visits), (policy.q, policy.visits))
    assert json.loads(np.load(path)["meta"].item())["format"] == 1


def test_a_bare_q_means_the_papers_market(tmp_path):
    np.savez(tmp_path / "q.npz", q=Q)
    assert load_policy(tmp_path / "q.npz").market == Market()


@pytest.mark.parametrize(
    ("arrays", "words"),
    [
        ({"q": Q[:, :100]}, r"shape \(2, 375, 6\).*got \(2, 100, 6\)"),
        ({"values": Q}, "array named q"),
        ({"q": Q * np.nan}, "finite"),
        ({"q": Q.astype(str)}, "real numbers"),
        ({"q": np.array([{}], object)}, "pickled"),
        ({"q": Q, "meta": '{"format": 4}'}, "format 4.*upgrade"),
        ({"q": Q, "meta": '{"format": 1, "market": {"mechanism": "mine"}}'}, "--plugin"),
    ],
)
def test_a_wrong_file_is_refused_with_its_cause(tmp_path, arrays, words):
    np.savez(tmp_path / "bad.npz", **arrays)
    with pytest.raises(InputError, match=words):
        load_policy(tmp_path / "bad.npz")


def test_a_pickle_is_never_run(tmp_path):
    (tmp_path / "p.npz").write_bytes(pickle.dumps(Q))
    with pytest.raises(InputError, match="pickle"):
        load_policy(tmp_path / "p.npz")


@given(st.floats(0, 1, exclude_max=True), st.integers(1, 255), st.booleans())
def test_damage_is_refused_or_harmless(tmp_path, where, flip, cut):
    Policy(Q).save(path := tmp_path / "p.npz")
    data = bytearray(path.read_bytes())
    place = int(where * len(data))
    data[place] ^= flip
    path.write_bytes(data[:place] if cut else data)
    try:
        policy = load_policy(path)
    except InputError:
        return
    assert not cut
    np.testing.assert_equal(policy.q, Q)


json_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(
            st.sampled_from(["costs", "mechanism", "mu", "sees", "memory", "x"]), inner, max_size=3
        )
    ),
)


@given(st.sampled_from(["format", "kind", "market", "view", "run"]), json_values)
def test_any_header_loads_or_is_refused_by_name(tmp_path, key, value):
    Policy(Q).save(path := tmp_path / "p.npz")
    np.savez(path, q=Q, meta=json.dumps(read_archive(path)[0] | {key: value}))
    try:
        np.testing.assert_equal(load_policy(path).q, Q)
    except InputError as error:
        assert "p.npz" in str(error) or "mechanism" in str(error)  # noqa: PT017
