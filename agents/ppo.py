"""Independent PPO in PyTorch, on many parallel markets. Read it from top to bottom.

Proximal policy optimisation repeats three steps. It plays a *rollout* of a few periods in every
market, estimates each choice's *advantage*, which is how much more it earned than was expected,
and takes gradient steps that make the choices with high advantages likelier.

Each seller has two networks: an *actor*, which gives a distribution over actions, and a *critic*,
which gives the value of an observation. Sellers share nothing. Their tensors are only stacked, so
that one call serves them all, and have the axes (seller, feature, sample).

Functions import torch and Numba's code themselves, so that reading the settings loads neither.
"""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
from gymnasium import spaces

from agents.adapt.policy import seat_policy
from agents.agent import Diverged
from agents.extras import require
from agents.learner import Learner, Progress
from agents.training import curve
from agents.training.live_curves import Log
from agents.training.warm_start import Saved, check_weights
from bertrand_env import InputError, Market, Policy, Seller, View
from bertrand_env.market.view import bind, check_size, flat_history
from bertrand_env.randomness import Streams
from bertrand_env.rules.period import HOLDER, observed_profit
from bertrand_env.rules.stage import NOBODY
from bertrand_env.rules.timing import may_move, next_turn
from bertrand_env.sellers.policy import policy_of_seats
from bertrand_env.settings import MAX_BYTES, in_bytes, setting

if TYPE_CHECKING:
    from torch import Tensor, nn, optim

    from bertrand_env.simulation.batch import Outcomes
    from bertrand_env.simulation.simulation import Simulation


@dataclass(frozen=True)
class PPO(Learner):
    """Independent PPO, with any view, in `n_markets` copies of the market at once.

    `steps` and `mechanism_starts` count periods over all the copies, and are rounded to a whole
    period of each. `bertrand train --help` describes each hyperparameter. The trained sellers draw
    their actions, as they did in training. It needs the `torch` extra.
    """

    name: ClassVar[str] = "ppo"
    timed_periods: ClassVar[int] = 50_000

    _: KW_ONLY
    n_markets: int = setting(250, "Markets that PPO plays at once.", low=1, high=10**5)
    rollout_length: int = setting(20, "Turns in each market between PPO's updates.", low=2)
    epochs: int = setting(4, "Passes that PPO makes over each rollout.", low=1, high=1000)
    batch_size: int = setting(2500, "Transitions in a minibatch.", low=2)
    hidden: tuple[int, ...] = setting((32, 32), "The hidden layers' widths.", low=1, high=2048)
    learning_rate: float = setting(0.01, "Step size.", low=0, high=1e6)
    discount: float = setting(0.95, "Discount factor; 0 makes sellers myopic.", low=0, high=0.9999)
    gae_lambda: float = setting(0.95, "PPO's trust in profits over its critic.", low=0, high=1)
    clip_range: float = setting(0.2, "How far PPO lets a probability ratio leave 1.", low=1e-9)
    entropy_weight: float = setting(0.01, "Weight of PPO's bonus for staying random.", low=0)
    value_weight: float = setting(0.5, "Weight of the critic's error in PPO's loss.", low=0)
    max_grad_norm: float = setting(0.5, "Bound on the norm of PPO's gradient.", low=1e-9)
    min_std: float = setting(0.05, "Least spread of PPO's continuous actions.", low=1e-9, high=1)
    device: str = setting("cpu", "Torch device.")

    @property
    def view(self) -> View:
        """Its view, with ids in place of one-hot vectors: the network is the same, and faster."""
        view = super().view
        return replace(view, observation="index") if view.observation == "onehot" else view

    def check(self, market: Market) -> None:
        """Refuse what would not fit in memory, could learn nothing, or has no such device."""
        super().check(market)
        turn, width = max(market.turn_lengths), sum(self.hidden)
        if self.observation != "vector":
            check_size("networks", self, market, 32 * width * market.n_sellers)
        periods = min(self.rollout_length * turn, self.max_cycles)
        size = 16 * self.n_markets * periods * market.n_sellers * (width + self.n_actions(market))
        if size > MAX_BYTES:
            raise InputError(f"rollouts take {in_bytes(size)}; lower n_markets or rollout_length")
        if self.n_markets * ((periods + 1) // turn - 1) < 2:
            raise InputError(
                f"a price stands for {turn} of a rollout's {periods} periods, which leaves too few "
                "choices to learn from; raise max_cycles, rollout_length or n_markets"
            )
        torch = require("torch", "torch")
        try:
            torch.zeros(1, device=self.device).item()
        except (RuntimeError, AssertionError, ImportError) as error:
            raise InputError(f"device {self.device!r} is not usable: {error}") from None

    def _train_beside(
        self,
        others: Mapping[int, Any],
        market: Market,
        rngs: Streams,
        progress: Progress | None,
        saved: Mapping[int, Saved],
        log: Log,
    ) -> Policy:
        """Train in the seats that fixed sellers leave. `train` and `Seats` call this."""
        import torch

        seats = [seat for seat in range(market.n_sellers) if seat not in others]
        networks = Networks(self, market, seats, rngs.weights)
        for seat in saved:
            networks.load(seat, saved[seat].weights)
        parameters = networks.weights.values()
        optimiser = torch.optim.Adam(parameters, self.learning_rate, eps=1e-5, fused=True)
        scale = profit_scale(self, market)
        learning_curve, played = curve.Curve(self.steps), 0
        with contextlib.ExitStack() as cleanup:
            for rival in others.values():
                cleanup.callback(rival.close)
            rivals = {seat: rival.seller for seat, rival in others.items()}
            for simulation, periods in plan_rollouts(self, market, rivals, rngs):
                rollout = play(networks, simulation, periods, scale)
                samples = estimate_advantages(networks, rollout)
                minibatches = draw_minibatches(self, samples, rollout.is_complete, rngs.replay)
                losses = [update(networks, optimiser, minibatch) for minibatch in minibatches]

                sums = sum_for_curve(rollout.outcomes, losses)
                learning_curve.add(sums)
                played += periods * self.n_markets
                if 0 <= self.mechanism_starts - played < self.n_markets:
                    learning_curve.end_bin()
                log(played, *map(float, curve.means_of(sums)[:3]))
                if progress:
                    progress(min(played, self.steps))

        results = {seat: rival.result() for seat, rival in others.items()}
        arrays: dict[str, np.ndarray] = {}
        for seat in seats:
            own = {name: each.cpu() for name, each in networks.weights_of(seat).items()}
            results[seat] = seat_policy(actor_module(self, own), market, self.view, stochastic=True)
            arrays |= {f"{seat}/{name}": each.numpy() for name, each in own.items()}
        in_order = [results[seat] for seat in range(market.n_sellers)]
        return policy_of_seats(in_order, market, curve=learning_curve.table(), weights=arrays)


class Networks:
    """The actor and the critic of each of these `seats`, with ReLU between their layers."""

    def __init__(
        self, ppo: PPO, market: Market, seats: list[int], rng: np.random.Generator
    ) -> None:
        import torch

        self.ppo, self.seats = ppo, seats
        generator = torch.Generator().manual_seed(int(rng.integers(2**63)))
        n_inputs = spaces.flatdim(ppo.observation_space(market))
        n_outputs = spaces.flatdim(ppo.action_space(market))
        weights = {"log_std": torch.full((len(seats), 1, 1), -0.5)} if ppo.is_continuous else {}
        # The actor's last weights are small, so that it starts out with no preference.
        for network, width, last_gain in (("actor", n_outputs, 0.01), ("critic", 1, 1.0)):
            sizes = (n_inputs, *ppo.hidden, width)
            for layer, (fan_in, fan_out) in enumerate(itertools.pairwise(sizes)):
                gain = last_gain if layer == len(ppo.hidden) else math.sqrt(2)
                weights[f"{network}.{layer}.weight"] = torch.empty(len(seats), fan_out, fan_in)
                weights[f"{network}.{layer}.bias"] = torch.zeros(len(seats), fan_out, 1)
                for matrix in weights[f"{network}.{layer}.weight"]:
                    torch.nn.init.orthogonal_(matrix, gain, generator)
        self.weights = {name: w.to(ppo.device).requires_grad_() for name, w in weights.items()}

    def weights_of(self, seat: int) -> dict[str, Tensor]:
        """Return one seat's part of the weights, as views of the stacked tensors."""
        return {name: each.detach()[self.seats.index(seat)] for name, each in self.weights.items()}

    def load(self, seat: int, saved: Mapping[str, np.ndarray]) -> None:
        """Put a saved seller's weights into one seat."""
        check_weights(saved, self.weights_of(seat))
        for name, own in self.weights_of(seat).items():
            own.copy_(own.new_tensor(saved[name]))

    def forward(self, network: str, observations: Tensor) -> Tensor:
        """Run "actor", for logits or a mean action, or "critic", for a value, on each sample."""
        has_ids = not observations.is_floating_point()
        weight, bias = self.weights[f"{network}.0.weight"], self.weights[f"{network}.0.bias"]
        if has_ids:  # each state is evaluated once, and its one-hot vector picks a column
            states, places = observations.unique(return_inverse=True)
            x = weight.index_select(2, states) + bias
        else:
            x = bias.baddbmm(weight, observations)
        for layer in range(1, len(self.ppo.hidden) + 1):
            bias = self.weights[f"{network}.{layer}.bias"]
            x = bias.baddbmm(self.weights[f"{network}.{layer}.weight"], x.relu_())
        return pick(x, places) if has_ids else x

    def draw_actions(self, observations: Tensor, rng: np.random.Generator) -> Tensor:
        """Draw from a normal distribution around the actor's output, or from its softmax."""
        output = self.forward("actor", observations)
        if self.ppo.is_continuous:
            noise = output.new_tensor(rng.standard_normal(output.shape))
            return output + self.weights["log_std"].exp() * noise
        draws = output.new_tensor(rng.random((len(output), 1, output.shape[2])))
        return (output.softmax(1).cumsum(1)[:, :-1] <= draws).sum(1, keepdim=True)

    def log_probs_and_entropy(self, observations: Tensor, actions: Tensor) -> tuple[Tensor, Tensor]:
        """Return the log probability of each action, and the entropy of its distribution."""
        output = self.forward("actor", observations)
        if self.ppo.is_continuous:
            log_std = self.weights["log_std"]
            log_scale = log_std + math.log(2 * math.pi) / 2
            return -((actions - output) / log_std.exp()).square() / 2 - log_scale, log_scale + 1 / 2
        log_probs = output.log_softmax(1)
        return log_probs.gather(1, actions), -(log_probs.exp() * log_probs).sum(1, keepdim=True)


def pick(tensor: Tensor, places: Tensor) -> Tensor:
    """Return each seller's samples at its own `places`, whose shape is (sellers, 1, any)."""
    return tensor.gather(2, places.expand(-1, tensor.shape[1], -1))


def profit_scale(ppo: PPO, market: Market) -> tuple[np.ndarray, np.ndarray]:
    """Return each seat's origin and unit of reward, which suit the critic to any currency.

    At random prices, a discounted sum of rewards then has mean 0 and variance 1. The market never
    ends, so neither constant changes which policy is best.
    """
    from bertrand_env.simulation.batch import trade_once

    posted = np.random.default_rng(0).integers(market.n_prices, size=(1000, market.n_sellers))
    profits = trade_once(market, posted).profits
    return profits.mean(0), (profits.std(0) + 1e-12) / math.sqrt(1 - ppo.discount**2)


def plan_rollouts(
    ppo: PPO, market: Market, rivals: Mapping[int, Seller], rngs: Streams
) -> Iterator[tuple[Simulation, int]]:
    """Yield the markets in which to play each rollout, and its periods. None spans two episodes.

    When the mechanism is switched on, a new episode starts from the prices that stand.
    """
    from bertrand_env.simulation.simulation import Simulation

    longest, plain = ppo.rollout_length * max(market.turn_lengths), market.with_mechanism(None)
    switch = 0 if market == plain else ppo.mechanism_starts // ppo.n_markets
    period, histories = 0, np.array([flat_history(market)] * ppo.n_markets)
    for in_force, end in ((plain, switch), (market, math.ceil(ppo.steps / ppo.n_markets))):
        simulation = Simulation(in_force, ppo.n_markets, rivals, rngs, with_surplus=False)
        while period < end:
            if period == 0 or period != switch:
                drawn = rngs.resets.integers(market.n_prices, size=histories.shape)
                histories[:] = drawn if ppo.start == "random" else flat_history(market)
            simulation.restart(np.arange(ppo.n_markets), histories)
            episode = min(ppo.max_cycles, end - period)
            for done in range(0, episode, longest):
                yield simulation, min(longest, episode - done)
            period, histories = period + episode, simulation.batch.histories.copy()


class Rollout(NamedTuple):
    """Some periods of every market. Samples run over the markets, one period after another."""

    observations: Tensor  # these go on to the period after the last
    actions: Tensor
    rewards: np.ndarray  # (seller, period, market)
    is_turn: np.ndarray  # (seller, period): whether the seller could change its price
    is_complete: np.ndarray  # whether it could, and the rollout lasts until its next turn
    outcomes: Outcomes


def play(
    networks: Networks, simulation: Simulation, periods: int, scale: tuple[np.ndarray, np.ndarray]
) -> Rollout:
    """Play so many more periods in every market."""
    import torch

    from bertrand_env.simulation.simulation import FREE, Outcomes

    market, batch, rngs = simulation.market, simulation.batch, simulation.rngs
    views = [bind(networks.ppo.view, market, seat) for seat in networks.seats]
    times = batch.periods[0] + np.arange(periods)

    def observe() -> Tensor:
        public = batch.histories, batch.memory[:, HOLDER], batch.periods
        seen = [view.encode_batch(*public).reshape(batch.size, -1).T for view in views]
        return torch.as_tensor(np.array(seen), device=networks.ppo.device)

    observations, actions, steps = [observe()], [], []
    for _ in range(periods):
        with torch.no_grad():
            actions.append(networks.draw_actions(observations[-1], rngs.exploration))
        posted = np.full((batch.size, market.n_sellers), FREE)  # fixed sellers fill what is left
        for each, chosen in zip(views, actions[-1].cpu().numpy(), strict=True):
            posted[:, each.seat] = each.decode_batch(chosen[0], batch.histories)
        steps.append(simulation.step(posted))
        observations.append(observe())

    outcomes = Outcomes(*map(np.array, zip(*steps, strict=True)))
    profits: Any = outcomes.profits
    if market.profit_noise:
        profits = observed_profit(profits, market.profit_noise, rngs.noise.random(profits.shape))
    rewards = ((profits - scale[0]) / scale[1]).transpose(2, 0, 1)[networks.seats]
    is_turn = np.array([may_move(market.stage, times, seat) for seat in networks.seats])
    ends = np.array([next_turn(market.stage, times + 1, seat) for seat in networks.seats])
    is_complete = is_turn & (ends <= batch.periods[0])
    tensors = torch.cat(observations, 2), torch.cat(actions, 2)
    return Rollout(*tensors, rewards, is_turn, is_complete, outcomes)


class Samples(NamedTuple):
    """What an update learns from. `log_probs` are those of the policy that played."""

    observations: Tensor
    actions: Tensor
    log_probs: Tensor
    advantages: Tensor
    returns: Tensor


def estimate_advantages(networks: Networks, rollout: Rollout) -> Samples:
    """Return the rollout's samples, with their generalised advantage estimates (GAE).

    The return is G(t) = r(t) + discount ((1 - λ) V(t + 1) + λ G(t + 1)), and the advantage is
    G(t) - V(t). The market never ends, so the last return bootstraps from the critic's value V.
    Between a seller's turns λ is 1, which credits a choice with every period for which it stood.
    At a choice that the rollout cuts short, λ is 0.
    """
    import torch

    ppo, (n_sellers, periods, n_markets) = networks.ppo, rollout.rewards.shape
    observations = rollout.observations[:, :, :-n_markets]
    with torch.no_grad():
        log_probs, _ = networks.log_probs_and_entropy(observations, rollout.actions)
        critic = networks.forward("critic", rollout.observations)
    values = critic.view(n_sellers, periods + 1, n_markets).cpu().numpy()
    lambdas = np.where(rollout.is_turn, ppo.gae_lambda * rollout.is_complete, 1)[:, :, None]
    returns, following = np.empty(rollout.rewards.shape), values[:, -1]
    for t in reversed(range(periods)):
        returns[:, t] = rollout.rewards[:, t] + ppo.discount * following
        following = (1 - lambdas[:, t]) * values[:, t] + lambdas[:, t] * returns[:, t]
    targets = critic.new_tensor(returns).view(n_sellers, 1, -1)
    advantages = targets - critic[:, :, :-n_markets]
    return Samples(observations, rollout.actions, log_probs, advantages, targets)


def draw_minibatches(
    ppo: PPO, samples: Samples, is_complete: np.ndarray, rng: np.random.Generator
) -> Iterator[Samples]:
    """Yield `epochs` shuffles of each seller's complete choices, cut into minibatches.

    A seller with fewer choices than another repeats its own, so that their tensors stack.
    """
    import torch

    choices = [np.flatnonzero(row.repeat(ppo.n_markets)) for row in is_complete]
    if min(map(len, choices)) < 2:  # too few to compare with each other
        return
    count = max(map(len, choices))
    for _ in range(ppo.epochs):
        order = np.array([np.resize(rng.permutation(own), (1, count)) for own in choices])
        for places in np.array_split(order, max(count // ppo.batch_size, 1), axis=2):
            chosen = torch.as_tensor(places, device=ppo.device)
            yield Samples(*(pick(tensor, chosen) for tensor in samples))


def update(networks: Networks, optimiser: optim.Optimizer, batch: Samples) -> float:
    """Take one gradient step on each seller's own loss, and return the mean of those losses."""
    import torch

    ppo = networks.ppo
    log_probs, entropy = networks.log_probs_and_entropy(batch.observations, batch.actions)
    centred = batch.advantages - batch.advantages.mean(2, keepdim=True)
    advantages = centred / (centred.std(2, keepdim=True) + 1e-8)
    ratio = (log_probs - batch.log_probs).exp()
    clipped = ratio.clamp(1 - ppo.clip_range, 1 + ppo.clip_range)
    gain = torch.min(ratio * advantages, clipped * advantages)
    error = (networks.forward("critic", batch.observations) - batch.returns).square()
    losses = (ppo.value_weight * error - gain - ppo.entropy_weight * entropy).mean((1, 2))

    optimiser.zero_grad()
    losses.sum().backward()
    gradients: list[Any] = [each.grad for each in networks.weights.values()]
    norms = torch.cat([each.flatten(1) for each in gradients], 1).norm(dim=1)
    if not norms.isfinite().all():
        raise Diverged
    shrink = (ppo.max_grad_norm / (norms + 1e-6)).clamp(max=1).view(-1, 1, 1)
    for gradient in gradients:
        gradient.mul_(shrink)
    optimiser.step()
    if ppo.is_continuous:  # the floor keeps it exploring
        networks.weights["log_std"].detach().clamp_(min=math.log(ppo.min_std))
    return losses.mean().item()


def sum_for_curve(outcomes: Outcomes, losses: list[float]) -> np.ndarray:
    """Return what one rollout and its updates add to the learning curve."""
    sums = np.zeros(curve.N_SUMS)
    sums[curve.PERIODS] = outcomes.realized_price.size
    sums[curve.PRICE] = outcomes.realized_price.sum()
    sums[curve.PROFIT] = outcomes.profits.sum() / outcomes.profits.shape[2]
    sums[curve.BOOK] = np.count_nonzero(outcomes.favoured != NOBODY)
    sums[curve.LOSS], sums[curve.UPDATES] = sum(losses), len(losses)
    return sums


def actor_module(ppo: PPO, weights: Mapping[str, Tensor]) -> nn.Module:
    """Return one seller's actor as a plain module, from observations to a distribution."""
    import torch

    class Actor(torch.nn.Module):
        def forward(self, x: Tensor) -> torch.distributions.Distribution:
            for layer in range(len(ppo.hidden) + 1):
                weight, bias = weights[f"actor.{layer}.weight"].T, weights[f"actor.{layer}.bias"].T
                x = x.relu() if layer else x
                x = (x @ weight if x.is_floating_point() else weight[x]) + bias
            if ppo.is_continuous:
                return torch.distributions.Normal(x, weights["log_std"].exp())
            return torch.distributions.Categorical(logits=x)

    return Actor()
