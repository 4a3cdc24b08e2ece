"""Going on from saved sellers, and watching a run in TensorBoard."""

import dataclasses

import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from agents import DQN, UCB, Learner, QLearning, Seats, TorchDQN
from bertrand_env import InputError, Market, Policy, load_policy, make_market
from bertrand_lab import Study, plan_study, run_study
from bertrand_lab.studies.cell import make_cell, train_run

PLAIN = make_market(order_book=False)
STILL = QLearning(steps=50, learning_rate=0, epsilon_start=0)


def preferring(*actions):
    """Q-learners that always post these price indices."""
    return Policy(np.eye(15)[list(actions), None].repeat(225, axis=1), PLAIN, STILL.view)


def test_q_learners_go_on_from_their_values_in_a_new_market():
    policy = STILL.train(Market(), 1, start_from=preferring(3, 9))
    np.testing.assert_array_equal(policy.q, preferring(3, 9).q)
    assert policy.last_history[-1].tolist() == [3, 9]


def test_one_seat_can_go_on_while_its_rival_starts_afresh():
    policy = STILL.train(PLAIN, 1, start_from=[None, preferring(3, 9)])
    np.testing.assert_array_equal(policy.q[0], STILL.train(PLAIN, 1).q[0])
    assert policy.last_history[-1, 1] == 9
    against = Seats([STILL, "match"]).train(PLAIN, 1, start_from=preferring(3, 9))
    assert against.last_history[-1].tolist() == [3, 3]


def test_both_dqns_go_on_alike_from_the_file_that_train_wrote(cli, tmp_path):
    assert cli("train", "--steps", 2000, "--out", "a.npz")[0] == 0
    assert cli("train", "--steps", 1, "--start-from", "a.npz", "--seed", 2)[0] == 0
    first = load_policy(tmp_path / "a.npz")
    np.testing.assert_allclose(load_policy(tmp_path / "policy.npz").q, first.q, atol=1e-5)
    tuned, readable = (k(steps=100).train(Market(), 2, start_from=first) for k in (DQN, TorchDQN))
    np.testing.assert_allclose(tuned.q, readable.q, atol=1e-3)
    assert np.abs(tuned.q - first.q).max() > 0.01


def test_a_bandit_goes_on_from_its_counts():
    first = UCB(steps=100, compiled=False).train(PLAIN, 1)
    again = UCB(steps=20, compiled=False).train(PLAIN, 2, start_from=first)
    assert again.weights["0/tries"].sum() == 120


@pytest.mark.parametrize(
    ("learner", "start", "cause"),
    [
        (TorchDQN(steps=1), Policy(np.zeros((2, 375, 6))), "keep-weights"),
        (TorchDQN(steps=1), preferring(1, 1), "sees="),
        (STILL, dataclasses.replace(preferring(1, 1), kind="probabilities"), "values"),
        (STILL, dataclasses.replace(preferring(1, 1), market=Market(max_price=3)), "grid"),
        (STILL, [None], "2 seats"),
        (STILL, 7, "Policy"),
    ],
)
def test_a_start_that_does_not_fit_is_refused(learner, start, cause):
    with pytest.raises(InputError, match=cause):
        learner.train(PLAIN, 1, start_from=start)


def test_a_runs_key_follows_the_content_of_its_start_and_not_tensorboard(tmp_path):
    def study(file):
        settings = {"agent": "q_learning", "order_book": False, "start_from": tmp_path / file}
        return Study(seeds=1, settings=settings | {"steps": 50, "epsilon_start": 0})

    preferring(3, 9).save(tmp_path / "a.npz")
    preferring(3, 9).save(tmp_path / "b.npz")
    results = run_study(study("a.npz"), tmp_path, tensorboard=tmp_path / "curves")
    policy = results.policy("baseline", 1)
    assert policy.last_history[0].tolist() == [3, 9]
    assert (tmp_path / "curves" / policy.run["key"] / "seed-1").is_dir()
    assert plan_study(study("b.npz"), tmp_path).to_train == 0
    preferring(3, 8).save(tmp_path / "a.npz")
    assert plan_study(study("a.npz"), tmp_path).to_train == 1


def test_tensorboard_gets_the_learning_curve_in_a_folder_for_each_run(tmp_path):
    learner = QLearning(steps=1000)
    curve = learner.train(PLAIN, 3, tensorboard=tmp_path).curve
    learner.train(PLAIN, 3, tensorboard=tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["seed-3", "seed-3-2"]
    events = EventAccumulator(str(tmp_path / "seed-3")).Reload()
    assert [event.step for event in events.Scalars("price")] == list(range(100, 1001, 100))
    for column, tag in enumerate(("price", "profit", "loss"), start=1):
        logged = [event.value for event in events.Scalars(tag)]
        assert logged == pytest.approx(curve[:, column].reshape(10, 10).mean(axis=1), rel=1e-5)


def test_a_train_method_without_the_options_works_until_one_is_asked_for(tmp_path):
    @dataclasses.dataclass(frozen=True)
    class Old(Learner):
        def train(self, market, seed, progress=None):
            return preferring(3, 9)

    cell = dataclasses.replace(make_cell({"order_book": False}), learner=Old())
    assert train_run(cell, 1, False).q[1, 0].argmax() == 9
    with pytest.raises(InputError, match="tensorboard"):
        Seats([Old(), Old()]).train(PLAIN, 1, tensorboard=tmp_path)


def test_a_length_given_through_replace_is_given():
    with pytest.raises(InputError, match="steps"):
        Seats([dataclasses.replace(DQN(), steps=1_000_000), QLearning(steps=5000)])
    assert Seats([dataclasses.replace(DQN(), discount=0.5), QLearning(steps=5000)]).steps == 5000


def test_a_start_for_no_mechanism_is_warned_of():
    with pytest.warns(UserWarning, match="mechanism_starts"):
        Study(settings={"order_book": False, "mechanism_starts": 5})
