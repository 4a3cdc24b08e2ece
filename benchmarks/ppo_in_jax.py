"""`agents.PPO` for vectors and absolute prices, with the market too in one jitted JAX loop."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import optax

from agents.ppo import profit_scale


def jax_trainer(ppo, market):
    """Return a function from a seed to each rollout's mean profit, in a symmetric plain duopoly."""
    n_prices, n_markets, length = market.n_prices, ppo.n_markets, ppo.rollout_length
    table = [[market.spot([p, q]).profits[0] for q in market.prices] for p in market.prices]
    profits, (origin, unit) = jnp.asarray(table), profit_scale(ppo, market)
    optimiser = optax.chain(
        optax.clip_by_global_norm(ppo.max_grad_norm), optax.adam(ppo.learning_rate, eps=1e-5)
    )

    def network(key, width, last_gain):
        shapes = list(itertools.pairwise((2, *ppo.hidden, width)))
        gains = [2**0.5] * len(ppo.hidden) + [last_gain]
        keys = jax.random.split(key, len(shapes))
        return [
            (jax.nn.initializers.orthogonal(gain)(own, shape), jnp.zeros(shape[1]))
            for own, shape, gain in zip(keys, shapes, gains, strict=True)
        ]

    def forward(layers, x):
        for weight, bias in layers[:-1]:
            x = jax.nn.relu(x @ weight + bias)
        return x @ layers[-1][0] + layers[-1][1]

    def observe(posted):
        return jnp.stack([posted, posted[::-1]], axis=-1) * (2 / (n_prices - 1)) - 1

    def evaluate(weights, seen, actions):
        log_probs = jax.nn.log_softmax(forward(weights["actor"], seen))
        taken = jnp.take_along_axis(log_probs, actions[..., None], -1)[..., 0]
        entropy = -(jnp.exp(log_probs) * log_probs).sum(-1)
        return taken, entropy, forward(weights["critic"], seen)[..., 0]

    def loss(weights, seen, actions, old_log_probs, advantages, returns):
        log_probs, entropy, values = evaluate(weights, seen, actions)
        advantages = (advantages - advantages.mean()) / (advantages.std(ddof=1) + 1e-8)
        ratio = jnp.exp(log_probs - old_log_probs)
        clipped = jnp.clip(ratio, 1 - ppo.clip_range, 1 + ppo.clip_range)
        gain = jnp.minimum(ratio * advantages, clipped * advantages)
        error = (values - returns) ** 2
        return (ppo.value_weight * error - gain - ppo.entropy_weight * entropy).mean()

    def learn(weights, moments, seen, actions, rewards, last_seen, orders):
        """One seller's updates from one rollout."""
        log_probs, _, values = evaluate(weights, seen, actions)

        def back(following, now):
            target = now[0] + ppo.discount * following
            return (1 - ppo.gae_lambda) * now[1] + ppo.gae_lambda * target, target

        last_value = forward(weights["critic"], last_seen)[..., 0]
        _, returns = jax.lax.scan(back, last_value, (rewards, values), reverse=True)
        samples = (seen, actions, log_probs, returns - values, returns)
        samples = [each.reshape(length * n_markets, *each.shape[2:]) for each in samples]

        def step(learner, chosen):
            gradients = jax.grad(loss)(learner[0], *(each[chosen] for each in samples))
            changes, moments = optimiser.update(gradients, learner[1])
            return (optax.apply_updates(learner[0], changes), moments), None

        return jax.lax.scan(step, (weights, moments), orders.reshape(-1, ppo.batch_size))[0]

    def iterate(carry, inputs):
        (weights, moments, posted), (key, number, orders) = carry, inputs
        reset_key, play_key = jax.random.split(key)
        fresh = jax.random.randint(reset_key, posted.shape, 0, n_prices)
        posted = jnp.where(number * length % ppo.max_cycles == 0, fresh, posted)

        def period(posted, draws):
            seen = observe(posted)
            totals = jax.nn.softmax(jax.vmap(forward)(weights["actor"], seen)).cumsum(-1)
            posted = (totals[..., :-1] <= draws).sum(-1)
            return posted, (seen, posted, profits[posted, posted[::-1]])

        draws = jax.random.uniform(play_key, (length, 2, n_markets, 1))
        posted, (seen, actions, earned) = jax.lax.scan(period, posted, draws)
        rewards = (earned - origin[:, None]) / unit[:, None]
        weights, moments = jax.vmap(learn, (0, 0, 1, 1, 1, 0, 0))(
            weights, moments, seen, actions, rewards, observe(posted), orders
        )
        return (weights, moments, posted), earned.mean()

    @jax.jit
    def run(key, orders):
        def seller(key):
            actor, critic = jax.random.split(key)
            return {"actor": network(actor, n_prices, 0.01), "critic": network(critic, 1, 1.0)}

        first, second = jax.random.split(key)
        weights = jax.vmap(seller)(jax.random.split(first))
        start = weights, jax.vmap(optimiser.init)(weights), jnp.zeros((2, n_markets), int)
        inputs = jax.random.split(second, len(orders)), jnp.arange(len(orders)), orders
        return jax.lax.scan(iterate, start, inputs)[1]

    def train(seed):
        # NumPy shuffles, because JAX does so by sorting, which is far slower on a CPU.
        shape = (ppo.steps // (length * n_markets), 2, ppo.epochs, length * n_markets)
        places = np.broadcast_to(np.arange(shape[-1]), shape)
        orders = np.random.default_rng(seed).permuted(places, axis=-1)
        return np.asarray(run(jax.random.key(seed), orders))

    return train
