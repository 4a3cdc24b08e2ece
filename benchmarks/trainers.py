"""Microseconds per update of one seller: the tuned trainer over a full run, beside its peers."""

from one_core import race  # isort: skip

import peers
import torch

from agents import DQN, TorchDQN
from agents.training.run import Training
from bertrand_env import Market
from bertrand_env.randomness import streams

ROUNDS, STEPS = 10, 1_000_000


def stretches_of(learner, periods):
    """Each call carries one run on by the next number of periods, and counts its updates."""
    rngs, periods = streams(1), iter(periods)
    seats = learner.take_seats(Market(), range(2), rngs)
    training = Training(Market(), seats, learner, rngs)

    def work():
        stretch = next(periods)
        training.run(stretch)
        return 2 * stretch

    return work


WHOLE_RUN = [0] + [STEPS // ROUNDS] * ROUNDS  # the first call is a warm-up
SAMPLE = [200] * (ROUNDS + 1)  # dense arithmetic costs the same at any point of a run

torch.set_num_threads(1)
torch.set_flush_denormal(True)
contestants = {
    "tuned": stretches_of(DQN(), WHOLE_RUN),
    "tuned, on prices": stretches_of(DQN(sees="prices", actions="absolute"), WHOLE_RUN),
    "readable PyTorch": stretches_of(TorchDQN(), SAMPLE),
    "Stable-Baselines3": peers.sb3(),
}
contestants |= {f"batched PyTorch, {n} sellers": peers.batched_torch(n) for n in (8, 32, 200)}
contestants |= {f"jitted JAX, {n} seller{'s' * (n > 1)}": peers.jitted_jax(n) for n in (1, 8)}
times = race(contestants, ROUNDS)
for name, micros in times.items():
    print(f"{name:30} {micros:8.1f} us an update {micros / times['tuned']:7.1f} x tuned")
