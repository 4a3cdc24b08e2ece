"""Where the tuned trainer's time goes over a full run, by the processor's cycle counter.

With the argument `prices`, it times the DQN that sees prices and posts any price.
"""

import sys
import time

import numpy as np
import one_core  # noqa: F401
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from agents import DQN
from agents.dqn.tuned import emit
from agents.dqn.tuned.adam import fold
from agents.dqn.tuned.agent import act, finish_update, remember
from agents.dqn.tuned.backward import (
    claim_batch,
    huber_loss,
    into_rows,
    into_tails,
    through_flipped,
    through_folded,
)
from agents.dqn.tuned.forward import (
    add_flipped,
    apply_folded,
    check_certificates,
    pick_best,
    read_rows,
    tabulate,
)
from agents.training.run import Training
from bertrand_env import Market
from bertrand_env.named_values import named_values
from bertrand_env.randomness import streams

KERNELS = "claim_batch read_rows apply_folded check_certificates add_flipped pick_best huber_loss through_flipped through_folded into_rows into_tails step_units fold"  # noqa: E501


@intrinsic
def ticks(_):
    return types.int64(), lambda c, b, s, a: emit.call(b, "llvm.readcyclecounter", ir.IntType(64))


def lap(clock, kernel):
    now = ticks()
    clock[kernel] += now - clock[-1]
    clock[-1] = now


def timed_update(net, replay, clock):
    """`update`, reading the clock between kernels. Its last two slots are the rest, and now."""
    lap(clock, -2)
    claim_batch(net, replay)
    lap(clock, 0)
    read_rows(net)
    lap(clock, 1)
    apply_folded(net)
    lap(clock, 2)
    check_certificates(net)
    lap(clock, 3)
    add_flipped(net)
    lap(clock, 4)
    pick_best(net)
    lap(clock, 5)
    loss = huber_loss(net, replay)
    lap(clock, 6)
    through_flipped(net)
    lap(clock, 7)
    through_folded(net)
    lap(clock, 8)
    into_rows(net)
    lap(clock, 9)
    into_tails(net)
    lap(clock, 10)
    finish_update(net)
    lap(clock, 11)
    fold(net)
    lap(clock, 12)
    return loss


def timed_learn(settings, memory, transition):
    net = memory.record[0]
    remember(net, memory.replay, transition)
    if net.periods >= settings.learning_starts:
        timed_update(net, memory.replay, settings.clock)
    if net.periods % net.target_period == 0:
        tabulate(net, net.target)


learner = DQN(sees="prices", actions="absolute") if "prices" in sys.argv else DQN()
clock, rngs = np.zeros(len(KERNELS.split()) + 2, np.int64), streams(1)
seats = learner.take_seats(Market(), range(2), rngs)
for seat in seats:
    seat.functions = (act, timed_learn, seat.functions[2])
    seat.agent.settings = named_values(seat.agent.settings._asdict() | {"clock": clock})
training = Training(Market(), seats, learner, rngs)
training.run(100)
clock[:-1], began = 0, time.perf_counter()
training.run(1_000_000)
micros = (time.perf_counter() - began) / 2
for name, share in zip([*KERNELS.split(), "the rest"], clock[:-1] / clock[:-1].sum(), strict=True):
    print(f"{name:20} {share * micros:5.1f} us {share:4.0%}")
print(f"{'all':20} {micros:5.1f} us")
