"""Built-in PPO is Stable-Baselines3's algorithm, learns best replies, and works as any learner."""

import dataclasses

import numpy as np
import pytest
import torch
from gymnasium import Env
from stable_baselines3 import PPO as SB3PPO
from stable_baselines3.common.logger import Logger
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from agents import PPO, QLearning, Seats, ppo
from agents.agent import Diverged
from bertrand_env import InputError, load_policy, make_market
from bertrand_env.market.keywords import market_for
from bertrand_env.market.replies import profits_by_price
from bertrand_env.randomness import streams
from bertrand_env.sellers import Hold
from bertrand_lab.diagnostics import Lineup
from bertrand_lab.studies.cell import make_cell, train_run

PLAIN = make_market(order_book=False)
VIEWS = {
    "paper": {},
    "vector": {"observation": "vector", "actions": "absolute"},
    "continuous": {"observation": "vector", "actions": "continuous"},
}
SMALL = PPO(steps=400, n_markets=10, rollout_length=10)
each_view = pytest.mark.parametrize("view", VIEWS.values(), ids=VIEWS)


def first_rollout(learner, market, periods):
    """Untrained networks in every seat, and what they play."""
    rngs = streams(1)
    networks = ppo.Networks(learner, market, [0, 1], rngs.weights)
    simulation, _ = next(ppo.plan_rollouts(learner, market, {}, rngs))
    return networks, ppo.play(networks, simulation, periods, (np.zeros(2), np.ones(2)))


def sb3_twin(learner, market, weights, periods):
    """Stable-Baselines3's PPO with one seat's weights, and its parameters under our names."""
    env = Env()
    env.observation_space = learner.observation_space(market)
    env.action_space = learner.action_space(market)
    model = SB3PPO(
        "MlpPolicy",
        env,
        n_steps=periods,
        batch_size=periods,
        n_epochs=1,
        learning_rate=learner.learning_rate,
        gamma=learner.discount,
        gae_lambda=learner.gae_lambda,
        ent_coef=learner.entropy_weight,
        max_grad_norm=learner.max_grad_norm,
        policy_kwargs={"net_arch": list(learner.hidden), "activation_fn": torch.nn.ReLU},
    )
    model.set_logger(Logger(None, []))
    policy, body = model.policy, model.policy.mlp_extractor
    layers = {
        "actor": [*body.policy_net[::2], policy.action_net],
        "critic": [*body.value_net[::2], policy.value_net],
    }
    parameters = {"log_std": policy.log_std} if learner.is_continuous else {}
    for network, own in layers.items():
        for number, layer in enumerate(own):
            parameters |= dict(layer.named_parameters(f"{network}.{number}"))
    assert len(parameters) == len(weights) == len(list(policy.parameters()))
    for name, parameter in parameters.items():
        parameter.data.copy_(weights[name].reshape(parameter.shape))
    return model, parameters


def assert_close(ours, theirs):
    ours, theirs = (torch.as_tensor(each).detach().flatten() for each in (ours, theirs))
    torch.testing.assert_close(ours, theirs, rtol=1e-4, atol=2e-6, check_dtype=False)


@each_view
@pytest.mark.parametrize("max_grad_norm", [0.05, 1e6])
def test_advantages_losses_and_gradients_equal_those_of_sb3(view, max_grad_norm):
    learner = PPO(n_markets=1, learning_rate=0.05, max_grad_norm=max_grad_norm, **view)
    market, periods = market_for([learner.view]), 64
    networks, rollout = first_rollout(learner, market, periods)
    twins = [sb3_twin(learner, market, networks.weights_of(seat), periods) for seat in (0, 1)]
    samples = ppo.estimate_advantages(networks, rollout)
    for seat, (model, _) in enumerate(twins):  # each works out its own values and probabilities
        seen, actions = rollout.observations[seat].T, rollout.actions[seat].T
        with torch.no_grad():
            values, log_probs, _ = model.policy.evaluate_actions(
                seen[:-1], actions.squeeze(1) if not learner.is_continuous else actions
            )
            last_value = model.policy.predict_values(seen[-1:])
        buffer = model.rollout_buffer
        for t in range(periods):
            reward = rollout.rewards[seat, t]
            buffer.add(seen[t].numpy(), actions[t].numpy(), reward, False, values[t], log_probs[t])
        buffer.compute_returns_and_advantage(last_value, np.zeros(1))
        assert_close(samples.advantages[seat], buffer.advantages)
        assert_close(samples.returns[seat], buffer.returns)

    optimiser = torch.optim.Adam(networks.weights.values(), learner.learning_rate, eps=1e-5)
    for _ in range(3):
        loss = ppo.update(networks, optimiser, samples)
        for seat, (model, parameters) in enumerate(twins):
            model.train()
            for name, parameter in parameters.items():
                assert_close(networks.weights[name].grad[seat], parameter.grad)
                parameter.data.copy_(networks.weights_of(seat)[name].reshape(parameter.shape))
        logged = [model.logger.name_to_value for model, _ in twins]
        assert loss == pytest.approx(np.mean([each["train/loss"] for each in logged]), abs=1e-5)
    assert all(0 < each["train/clip_fraction"] < 1 for each in logged), "clipping took part"


def test_a_choice_is_credited_with_every_period_for_which_it_stood():
    learner = PPO(n_markets=3, discount=0.9, gae_lambda=0.5)
    networks, rollout = first_rollout(learner, make_market(timing="alternating"), 6)
    assert rollout.is_complete.tolist() == [[1, 0, 1, 0, 1, 0], [0, 1, 0, 1, 0, 0]]
    samples = ppo.estimate_advantages(networks, rollout)
    returns, reward = samples.returns.view(2, 6, 3).numpy(), rollout.rewards
    value = networks.forward("critic", rollout.observations).detach().view(2, 7, 3).numpy()
    assert_close(returns[0, 4], reward[0, 4] + 0.9 * reward[0, 5] + 0.81 * value[0, 6])
    third = reward[1, 3] + 0.9 * reward[1, 4] + 0.81 * value[1, 5]
    assert_close(returns[1, 3], third)
    assert_close(
        returns[1, 1], reward[1, 1] + 0.9 * reward[1, 2] + 0.81 * (value[1, 3] + third) / 2
    )
    batch = next(ppo.draw_minibatches(learner, samples, rollout.is_complete, streams(0).replay))
    assert set(batch.returns[0, 0].tolist()) == set(returns[0, [0, 2, 4]].ravel().tolist())
    assert set(batch.returns[1, 0].tolist()) == set(returns[1, [1, 3]].ravel().tolist())


@each_view
@pytest.mark.parametrize(("held", "reply"), [(1, 4), (13, 9)])
def test_it_learns_the_best_reply_to_a_constant_rival(view, held, reply):
    market = market_for([PPO(**view).view], order_book=False)
    rival = Hold([market.nearest_index(PLAIN.prices[held])])
    starts = np.random.default_rng(0).integers(market.n_prices, size=(100, 8, 2))
    profits = profits_by_price(PLAIN, [PLAIN.prices[held]] * 2, 0)
    assert np.argmax(profits) == reply

    def share_of_best(learner):
        seller = Seats([learner, rival]).train(market, seed=1).seller(0)
        played = Lineup([seller, rival], market).play(starts, 20)
        return played.profits[5:, :, 0].mean() / profits[reply]

    assert share_of_best(PPO(steps=1, learning_rate=0, **view)) < 0.85
    assert share_of_best(PPO(steps=150_000, **view)) > 0.98


@each_view
def test_a_seed_repeats_and_the_saved_seller_plays_as_it_trained(view, tmp_path):
    learner = dataclasses.replace(SMALL, **view)
    market, state = market_for([learner.view]), torch.get_rng_state()
    first, again, other = (learner.train(market, seed) for seed in (1, 1, 2))
    assert torch.equal(state, torch.get_rng_state()), "it leaves torch's own generator alone"
    assert all(np.array_equal(first.weights[name], again.weights[name]) for name in first.weights)
    assert np.array_equal(first.curve, again.curve)
    assert first.curve[0, 1] != other.curve[0, 1]

    first.save(tmp_path / "pair.npz")
    seller = load_policy(tmp_path / "pair.npz").seller(1)
    seller.reset(market, 1, np.random.default_rng(0))
    history = np.random.default_rng(0).integers(market.n_prices, size=(8, 2))
    networks = ppo.Networks(learner, market, [1], streams(0).weights)
    networks.load(1, {name[2:]: w for name, w in first.weights.items() if name[0] == "1"})
    seen = torch.tensor(learner.encode(market, history, 1)).view(1, -1, 1).expand(-1, -1, 4000)
    actions = networks.draw_actions(seen, streams(0).exploration)[0, 0].detach().numpy()
    posted = learner.decode(market, actions, np.tile(history, (4000, 1, 1)), 1)
    drawn = np.bincount(posted, minlength=market.n_prices) / 4000
    assert np.abs((seller.probabilities(history.tolist(), -1) - drawn).cumsum()).max() < 0.03


def test_the_curve_counts_periods_over_all_markets_and_the_mechanism_starts_on_time(tmp_path):
    learner, heard = dataclasses.replace(SMALL, steps=1000, mechanism_starts=250), []
    late = learner.train(make_market(), 1, heard.append, tensorboard=tmp_path).curve
    assert late[:, 0].tolist() == heard == [100, 200, 250, *range(350, 1000, 100), 1000]
    assert np.array_equal(late[:3], dataclasses.replace(SMALL, steps=250).train(PLAIN, 1).curve)
    assert (late[:3, 4] == 0).all()
    assert (late[3:, 4] > 0).all()
    logged = EventAccumulator(str(tmp_path / "seed-1")).Reload().Scalars("price")
    assert np.allclose([(each.step, each.value) for each in logged], late[:, :2])


def test_episodes_restart_and_the_mechanism_meets_the_prices_that_stand():
    episodes = {"steps": 60, "mechanism_starts": 30, "max_cycles": 12, "start": "midpoint"}
    learner = PPO(n_markets=2, rollout_length=10, **episodes)
    seen = []
    for simulation, periods in ppo.plan_rollouts(learner, make_market(), {}, streams(1)):
        batch = simulation.batch
        seen.append((simulation.market == PLAIN, periods, batch.histories[0, -1, 0]))
        for _ in range(periods):
            simulation.step(np.full((2, 2), 3))
    plain, late = [(10, 7), (2, 3), (3, 7)], [(10, 3), (2, 3), (3, 7)]
    assert seen == [(True, *each) for each in plain] + [(False, *each) for each in late]


def test_the_curve_has_the_markets_price_and_profit():
    market = make_market(order_book=False, moves_every=(5, 5), profit_noise=1.0)
    learner = dataclasses.replace(SMALL, max_cycles=10, steps=100)
    _, rollout = first_rollout(learner, market, 10)
    spots = [
        market.spot(np.take(market.prices, row)) for row in rollout.outcomes.posted.reshape(-1, 2)
    ]
    profits = np.array([spot.profits for spot in spots])
    assert ppo.sum_for_curve(rollout.outcomes, [])[2] == pytest.approx(profits.mean(axis=1).sum())
    noise = rollout.rewards.reshape(2, -1).T - profits
    assert 0.9 < np.abs(noise).max() <= 1


def test_it_goes_on_from_saved_weights_in_the_seats_that_have_them():
    saved, frozen = SMALL.train(PLAIN, 1), dataclasses.replace(SMALL, learning_rate=0)
    resumed = frozen.train(PLAIN, 2, start_from=[None, saved])
    assert np.array_equal(resumed.q[1], saved.q[1])
    assert np.array_equal(resumed.q[0], frozen.train(PLAIN, 2).q[0])
    with pytest.raises(InputError, match="shape"):
        dataclasses.replace(SMALL, hidden=(8,)).train(PLAIN, 2, start_from=saved)


def test_a_study_seats_it_around_a_fixed_seller():
    settings = {"agent": ["ppo", "match", "ppo"], "costs": [1, 1, 1], "steps": 200, "n_markets": 10}
    policy = train_run(make_cell(settings | {"observation": "onehot"}), 1, keep_weights=True)
    assert type(policy.seller(1)).__name__ == "Match"
    assert policy.run["settings"]["n_markets"] == 10
    assert {name[0] for name in policy.weights} == {"0", "2"}
    assert not np.allclose(policy.q[0], policy.q[2])


@pytest.mark.parametrize(
    ("learner", "market", "named"),
    [
        (Seats([PPO(), QLearning()]), PLAIN, "many markets"),
        (Seats([PPO(), PPO(epochs=1)]), PLAIN, "many markets"),
        (PPO(device="abacus"), PLAIN, "abacus"),
        (PPO(n_markets=10**5, rollout_length=250), PLAIN, "n_markets"),
        (PPO(sees="prices", memory=3), PLAIN, "states"),
        (PPO(max_cycles=2), make_market(timing="alternating"), "max_cycles"),
    ],
)
def test_what_cannot_train_is_refused_at_once(learner, market, named):
    with pytest.raises(InputError, match=named):
        learner.check(market)


def test_the_spread_of_continuous_actions_stops_at_its_floor():
    learner = PPO(steps=30_000, min_std=0.55, **VIEWS["continuous"])
    policy = Seats([learner, "nash"]).train(PLAIN, seed=1)
    assert np.exp(policy.weights["0/log_std"]) == pytest.approx(0.55)


def test_divergence_is_reported():
    with pytest.raises(Diverged):
        dataclasses.replace(SMALL, learning_rate=1e6, **VIEWS["continuous"]).train(PLAIN, 1)
