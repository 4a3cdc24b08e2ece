"""The paper's update in other tools, written as their users would. Each returns a contestant.

The batched and the JAX trainer learn from a filled replay buffer and skip the market, which only
flatters them.
"""

import itertools

import gymnasium as gym
import jax
import jax.numpy as jnp
import optax
import stable_baselines3
import torch

SIZES, BATCH, CAPACITY, DISCOUNT = (375, 128, 128, 6), 64, 100_000, 0.95


def sb3(updates=300):
    env = gym.make("bertrand_env:BertrandOrderBook-v0", observation="index", opponent="match")
    settings = {"buffer_size": CAPACITY, "batch_size": BATCH, "gamma": DISCOUNT, "train_freq": 1}
    settings |= {"learning_starts": 64, "target_update_interval": 1000, "device": "cpu"}
    model = stable_baselines3.DQN(
        "MlpPolicy", env, policy_kwargs={"net_arch": [128, 128]}, **settings
    )

    def work():
        model.learn(updates, reset_num_timesteps=False)
        return updates

    return work


def batched_torch(sellers, updates=1000):
    """Many sellers in one `baddbmm`, with a row look-up for layer 1 and fused Adam."""
    shapes = [s for a, b in itertools.pairwise(SIZES) for s in ((a, b), (1, b))]
    online = [(0.05 * torch.randn(sellers, *shape)).requires_grad_() for shape in shapes]
    target = [parameter.detach().clone() for parameter in online]
    optimiser = torch.optim.Adam(online, 1e-4, fused=True)
    states, actions = (
        torch.randint(375, (2, sellers, CAPACITY)),
        torch.randint(6, (sellers, CAPACITY)),
    )
    rewards, offsets = torch.rand(sellers, CAPACITY), 375 * torch.arange(sellers)[:, None]

    def q(p, ids):
        hidden = (torch.nn.functional.embedding(ids + offsets, p[0].flatten(0, 1)) + p[1]).relu()
        return torch.baddbmm(p[5], torch.baddbmm(p[3], hidden, p[2]).relu(), p[4])

    def work():
        for _ in range(updates // sellers):
            drawn = torch.randint(CAPACITY, (sellers, BATCH))
            s, following, a, r = (x.gather(1, drawn) for x in (*states, actions, rewards))
            with torch.no_grad():
                best = q(online, following).argmax(2, keepdim=True)
                goal = r + DISCOUNT * q(target, following).gather(2, best)[..., 0]
            loss = torch.nn.functional.huber_loss(
                q(online, s).gather(2, a[..., None])[..., 0], goal
            )
            optimiser.zero_grad()
            (sellers * loss).backward()
            torch.nn.utils.clip_grad_value_(online, 1.0)
            optimiser.step()
        return updates // sellers * sellers

    return work


def jitted_jax(sellers, updates=2000):
    """The whole loop in one `lax.scan`, with `vmap` over sellers and a row look-up for layer 1."""
    optimiser = optax.chain(optax.clip(1.0), optax.adam(1e-4))

    def q(p, ids):
        return (
            jax.nn.relu(jax.nn.relu(p[0][0][ids] + p[0][1]) @ p[1][0] + p[1][1]) @ p[2][0] + p[2][1]
        )

    def fresh(key):
        keys = jax.random.split(key, 7)
        layers = zip(keys, SIZES, SIZES[1:], strict=False)
        online = [(0.05 * jax.random.normal(k, (a, b)), jnp.zeros(b)) for k, a, b in layers]
        replay = [
            jax.random.randint(k, (CAPACITY,), 0, n)
            for k, n in zip(keys[3:6], (375, 375, 6), strict=True)
        ]
        return (
            (online, optimiser.init(online), key),
            online,
            (*replay, jax.random.uniform(keys[6], (CAPACITY,))),
        )

    def train(carry, target, replay):
        def update(carry, _):
            online, moments, key = carry
            key, draw = jax.random.split(key)
            drawn, rows = jax.random.randint(draw, (BATCH,), 0, CAPACITY), jnp.arange(BATCH)
            s, following, a, r = (column[drawn] for column in replay)
            goal = r + DISCOUNT * q(target, following)[rows, q(online, following).argmax(1)]
            gradient = jax.grad(lambda p: optax.huber_loss(q(p, s)[rows, a], goal).mean())(online)
            step, moments = optimiser.update(gradient, moments)
            return (optax.apply_updates(online, step), moments, key), None

        return jax.lax.scan(update, carry, length=updates // sellers)[0]

    key, many = jax.random.key(0), sellers > 1
    carry, target, replay = jax.vmap(fresh)(jax.random.split(key, sellers)) if many else fresh(key)
    run = jax.jit(jax.vmap(train) if many else train)

    def work():
        nonlocal carry
        carry = jax.block_until_ready(run(carry, target, replay))
        return updates // sellers * sellers

    return work
