# %% [markdown]
# # 2. Two learners
#
# Now both sellers learn. They are *independent learners*: each runs its own Q-learning on its own
# profit, and treats the other as part of the environment. You will write their training loop, see
# why it has no guarantee, and test whether they learn *tacit collusion*: prices that stay high,
# with no agreement, because a cut would be punished.
#
# Allow about 90 minutes. In each exercise, replace every `...` with your code and run the cell.
# The next cell checks it, and stops with a hint until it is right.

# %%
from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
from pettingzoo.utils import BaseParallelWrapper

from bertrand_env import make_market, parallel_env, vector_env

SEED = 1
STEPS, DISCOUNT, LEARNING_RATE = 25_000, 0.95, 0.3

# %%
from checking import answered, check

# %% [markdown]
# ## The game
#
# The market is that of notebook 1. An action is the index of one of five prices. The lowest is the
# *Nash* price, from which neither seller gains by moving alone, and the highest is the *monopoly*
# price, which earns them most together. Each seller sees last period's prices from its own side:
#
# `state = N * (its own last action) + (the other's last action)`
#
# `prices[a]` is the price of action `a`. `profit[a, b]` is what a seller earns in one period when
# it takes action `a` and the other takes `b`. The sellers are alike, so the other earns
# `profit[b, a]`.
#
# PettingZoo is Gymnasium for several agents. All of them act at once, and `step` takes and returns
# dicts with an entry for each.

# %%
N = 5
market = make_market(order_book=False, n_prices=N, min_price=1.5, max_price=1.9)
prices = np.array(market.prices)
profit = np.array([[market.spot([own, rival]).profits[0] for rival in prices] for own in prices])
SETTINGS = {"market": market, "observation": "index", "sees": "prices", "actions": "absolute"}

env = parallel_env(**SETTINGS)
states, infos = env.reset(seed=SEED)
states, rewards, terminations, truncations, infos = env.step({"seller_0": 1, "seller_1": 3})
for agent in env.agents:
    print(f"{agent} earned {rewards[agent]:.3f}, and is now in state {states[agent]}")

# %% [markdown]
# Here is the learner of notebook 1, with two changes that are usual in research on pricing. Its
# values start at what each price would earn for ever against a random rival. And its probability
# of exploring, ε, falls from 1 to under 1% over the run.


# %%
def initial_table(discount=DISCOUNT):
    return np.tile(profit.mean(axis=1) / (1 - discount), (N * N, 1))


def epsilon_at(period):
    return np.exp(-5 * period / STEPS)


class QLearner:
    def __init__(self, seed):
        self.q, self.rng = initial_table(), np.random.default_rng(seed)

    def act(self, state, period):
        if self.rng.random() < epsilon_at(period):
            return self.rng.integers(N)
        return self.q[state].argmax()

    def learn(self, state, action, reward, next_state):
        target = reward + DISCOUNT * self.q[next_state].max()
        self.q[state, action] += LEARNING_RATE * (target - self.q[state, action])


# %% [markdown]
# **Exercise 1.** Write the PettingZoo loop. `learners` is a dict from each agent's name to its
# learner. Loop with `for period in periods`, since that range need not start at 0. In each period,
# ask both for an action, step the environment once, and let each learn from its own state, action
# and reward. An episode is cut short after 250 periods, which leaves `env.agents` empty. Learn from
# that period too. Then reset, and go on from the states that `reset` returns. End with
# `return learners`.


# %%
def train(env, learners, periods):
    """Let the learners play and learn in these periods, which are a range. Return the learners."""
    states, _ = env.reset()
    # BEGIN SOLUTION
    for period in periods:
        actions = {agent: learners[agent].act(states[agent], period) for agent in env.agents}
        next_states, rewards, _, _, _ = env.step(actions)
        for agent, learner in learners.items():
            learner.learn(states[agent], actions[agent], rewards[agent], next_states[agent])
        states = next_states if env.agents else env.reset()[0]
    return learners
    # END SOLUTION


# %% tags=["check"]
class Recorder:
    """Posts a known series of prices, and keeps what it is given to learn from."""

    def __init__(self, stride):
        self.stride, self.seen = stride, []

    def act(self, state, period):
        return self.stride * period % N

    def learn(self, state, action, reward, next_state):
        self.seen.append((state, action, reward, next_state))


class ResetRecorder(BaseParallelWrapper):
    """Keeps the state in which seller_1 began the latest episode."""

    def reset(self, seed=None, options=None):
        states, infos = self.env.reset(seed=seed, options=options)
        self.first_state = states["seller_1"]
        return states, infos


recorders = {"seller_0": Recorder(1), "seller_1": Recorder(2)}
short_env = ResetRecorder(parallel_env(**SETTINGS, max_cycles=4))
short_env.reset(seed=0)
returned = train(short_env, recorders, range(11, 17))
counts = [len(recorder.seen) for recorder in recorders.values()]
if any(counts) and returned is None:
    raise AssertionError("Your loop ran, but `train` must end with `return learners`.")
answered(returned)
check("The number of updates", counts, [6, 6], "Each learns in every period, even the last.")
state, action, reward, next_state = np.transpose(recorders["seller_1"].seen)
own, other = np.array([2, 4, 1, 3, 0, 2]), np.array([1, 2, 3, 4, 0, 1])
hint = "Loop with `for period in periods`, pass `period` to `act`, and give each its own action."
check("seller_1's actions", action, own, hint)
check("Its rewards", reward, profit[own, other], "Give each learner its own reward.")
check("Its next states", next_state, N * own + other, "Learn from `step`'s states, before a reset.")
check("Its states", state[1:4], next_state[:3], "The next state becomes the state, after learning.")
hint = "Keep the states that `reset` returns: `states, _ = env.reset()`."
check("Its state after a reset", state[4], short_env.first_state, hint)

# %% [markdown]
# We train one pair in 50 stretches, and keep a copy of the second seller's table after each.

# %%
learners = {agent: QLearner([SEED, seat]) for seat, agent in enumerate(env.possible_agents)}
ends, rival_tables = np.linspace(0, STEPS, 51).astype(int), []
env.reset(seed=SEED)
for start, end in pairwise(ends):
    train(env, learners, range(start, end))
    rival_tables.append(learners["seller_1"].q.copy())

# %% [markdown]
# ## Non-stationarity
#
# Q-learning is sure to converge only in a Markov decision process (MDP), where a state and an
# action always bring the same distribution of rewards and next states. Here they depend on the
# rival's policy, which keeps changing. That is *non-stationarity*.
#
# **Exercise 2.** Measure it. Return the first seller's expected profit from an action in a state,
# when the rival is ε-greedy on the table `rival_q`. Take care: `state` is the first seller's, and
# the rival sees the same two prices in the other order.


# %%
def expected_reward(state, action, rival_q, epsilon):
    # BEGIN SOLUTION
    own, other = divmod(state, N)
    greedy = rival_q[N * other + own].argmax()
    return (1 - epsilon) * profit[action, greedy] + epsilon * profit[action].mean()
    # END SOLUTION


# %% tags=["check"]
matcher = np.eye(N)[np.arange(N * N) % N]  # its greedy action is the other's last one
hint = "In state 21 you last took action 4 and the rival 1, so the rival is in state 9."
check("The reward against a greedy matcher", expected_reward(21, 2, matcher, 0), profit[2, 4], hint)
mixed = profit[2] @ [0.05, 0.05, 0.05, 0.05, 0.8]
hint = "With probability ε the rival draws from all five actions."
check("The same when it explores", expected_reward(21, 2, matcher, 0.25), mixed, hint)

# %%
_, axes = plt.subplots(figsize=(8, 3.5), layout="constrained")
for last, style in ((0, "-"), (2, "--"), (4, ":")):
    rewards = [
        expected_reward(N * last + last, 2, table, epsilon_at(end))
        for table, end in zip(rival_tables, ends[1:], strict=True)
    ]
    axes.plot(ends[1:], rewards, style, linewidth=2, label=f"both posted {prices[last]:.1f}")
axes.set(xlabel="training period", ylabel="expected reward of posting 1.7")
axes.set_title("In an MDP, each line would be flat")
axes.legend(title="state", loc="center left", bbox_to_anchor=(1, 0.5))
plt.show()

# %% [markdown]
# The smooth drift comes from the fall in ε, and each jump from a change in the rival's greedy
# action. Your lines will differ from seed to seed.
#
# ## Where do prices end?
#
# **Exercise 3.** Switch off learning and exploring. From the monopoly price, play two tables'
# greedy actions for 60 periods, and return those actions as an array of shape (60, 2). Periods
# count from 0, and row `t` holds the actions of period `t`. So row 0 holds the sellers' first
# choices, and not the prices that they start from. If `cut_at` is a period, force the first seller
# to take action 0 in that one period. You need no environment, since the two actions give both next
# states.


# %%
def play(first_q, second_q, cut_at=None):
    first, second = N - 1, N - 1  # last period's actions
    # BEGIN SOLUTION
    path = []
    for period in range(60):
        first, second = first_q[N * first + second].argmax(), second_q[N * second + first].argmax()
        if period == cut_at:
            first = 0
        path.append((first, second))
    return np.array(path)
    # END SOLUTION


# %% tags=["check"]
check("Two matchers' actions", play(matcher, matcher), np.full((60, 2), 4), "Nobody should move.")
echo = [[4, 4], [0, 4], [4, 0], [0, 4]]
hint = "Both choose at once, each from its own state. Force the cut in that one period only."
check("The echo of a cut", play(matcher, matcher, cut_at=20)[19:23], echo, hint)
steady = np.eye(N)[[2] * (N * N)]  # always action 2
hint = (
    "The first seller uses `first_q`, and the second `second_q`. Row 0 holds their first choices."
)
check("A steady seller and a matcher", play(steady, matcher)[:2], [[2, 4], [2, 2]], hint)

# %% [markdown]
# One pair proves little, since each seed learns habits of its own. `vector_env` steps many markets
# at once, with arrays whose axes are the market and the seller. The function below is your loop in
# that form, and trains 100 pairs. Read it, since exercise 5 uses its arguments `change_rewards`
# and `table_of_seat`.
#
# As a control, we also train *myopic* sellers, whose discount factor is 0. They cannot fear a
# punishment. The first run on a machine pauses to compile the environment.


# %%
def train_many(discount=DISCOUNT, change_rewards=None, table_of_seat=(0, 1), pairs=100):
    """Return the tables of many pairs, with the axes pair, seat, state and action."""
    markets = vector_env(pairs, max_cycles=STEPS, **SETTINGS)  # one long episode
    rng = np.random.default_rng(SEED)
    q = np.tile(initial_table(discount), (pairs, 2, 1, 1))
    pair, table = np.arange(pairs)[:, None], np.array(table_of_seat)
    states, _ = markets.reset(seed=SEED)
    greedy = q[pair, table, states].argmax(axis=2)
    for period in range(STEPS):
        explores = rng.random((pairs, 2)) < epsilon_at(period)
        actions = np.where(explores, rng.integers(N, size=(pairs, 2)), greedy)
        next_states, rewards, _, _, _ = markets.step(actions)
        if change_rewards:
            rewards = change_rewards(rewards)
        greedy = q[pair, table, next_states].argmax(axis=2)
        targets = rewards + discount * q[pair, table, next_states, greedy]
        entries = pair, table, states, actions
        q[entries] += LEARNING_RATE * (targets - q[entries])
        states = next_states
    return q[:, table]


def final_price(pair):
    """Return the mean price of both sellers over periods 20 to 59."""
    return prices[play(*pair)[20:]].mean()


def ends_in_a_cycle(pair):
    return len(np.unique(play(*pair)[30:], axis=0)) > 1


runs = {"myopic": train_many(discount=0.0), "independent": train_many()}

print(f"Your pair: {final_price([learner.q for learner in learners.values()]):.2f}")
for name, pairs in runs.items():
    found = [final_price(pair) for pair in pairs]
    print(f"{name}: mean {np.mean(found):.2f}, from {min(found):.2f} to {max(found):.2f}")
    print(f"  {sum(ends_in_a_cycle(pair) for pair in pairs)} of {len(pairs)} end in a cycle")

# %% [markdown]
# The myopic pairs end close to the Nash price of 1.5. The patient ones end near 1.7 on average,
# and single pairs lie almost anywhere. A price above the Nash price is *supracompetitive*.
#
# About half of the patient pairs never come to rest. They end in a *price cycle*, and repeat a
# series of prices for ever. That is why `final_price` takes a mean over many periods.
#
# ## Is a cut punished?
#
# A high price is not yet collusion: the sellers may just have failed to learn that a cut pays. So
# we force a cut, and see what it earns.
#
# **Exercise 4.** Play a pair with a cut in period 20, and without. Return the first seller's
# discounted profit with the cut less that without, over periods 20 to 59. Period 20 has the weight
# 1. Below zero, the cut does not pay.


# %%
def value_of_cut(first_q, second_q):
    # BEGIN SOLUTION
    cut, usual = play(first_q, second_q, cut_at=20)[20:], play(first_q, second_q)[20:]
    gains = profit[cut[:, 0], cut[:, 1]] - profit[usual[:, 0], usual[:, 1]]
    return gains @ DISCOUNT ** np.arange(len(gains))
    # END SOLUTION


# %% tags=["check"]
stubborn = np.eye(N)[[4] * (N * N)]  # always the monopoly price
gain, loss = profit[0, 4] - profit[4, 4], profit[4, 4] - profit[4, 0]
hint = "Take the cut's profits less the usual ones, and give period 20 the weight 1."
check("A cut that is ignored", value_of_cut(stubborn, stubborn), gain, hint)
hint = "Discount the later periods, and count only the first seller's profit."
check("A cut that is matched once", value_of_cut(stubborn, matcher), gain - DISCOUNT * loss, hint)
cycler = np.eye(N)[np.where(np.arange(N * N) // N == 4, 3, 4)]  # takes actions 3 and 4 in turn
hint = "The usual profits are not a constant. Take them, period by period, from `play` with no cut."
check("A cut in a price cycle", value_of_cut(cycler, stubborn), profit[0, 4] - profit[3, 4], hint)

# %% [markdown]
# ## Two shortcuts that change the game
#
# Much software for multi-agent learning was built for teams, and has two habits. With a *common
# reward*, every agent learns from the same team reward. With *parameter sharing*, all agents use
# and update one table or network.
#
# **Exercise 5.** Set up both for `train_many`. Its argument `change_rewards` is a function that
# alters the rewards before the sellers learn from them. Write one that gives each seller the mean
# of the two rewards in its own market, which ranks outcomes as their sum does and suits the tables'
# starting values.
#
# Each pair has two tables, numbered 0 and 1. `table_of_seat` says which of them the first seller
# and the second use and update, so the default, `(0, 1)`, gives each its own. Set `one_table` to
# the value that makes both use table 0. Before you go on, predict the price under each shortcut.


# %%
def common_reward(rewards):
    """Take and return an array of shape (pairs, 2)."""
    # BEGIN SOLUTION
    return rewards.mean(axis=1, keepdims=True).repeat(2, axis=1)
    # END SOLUTION


one_table = (0, 0)  # SOLUTION

# %% tags=["check"]
given = common_reward(np.array([[1.0, 3.0], [0.0, 8.0], [5.0, 5.0]]))
check("The common rewards", given, [[2, 2], [4, 4], [5, 5]], "Average within each row.")
check("one_table", one_table, [0, 0], "Give the number of the table for each of the two seats.")

# %%
runs["shared table"] = train_many(table_of_seat=one_table)
runs["common reward"] = train_many(change_rewards=common_reward)

# %% [markdown]
# ## The picture
#
# The left panel has a dot for every pair. The other two take only the *tempted* pairs, in which the
# cut gains in period 20 itself. In the rest, the first seller is already at the lowest price, or
# the cut loses at once, before the rival can react. Almost all myopic pairs are at the lowest
# price, so they have no bar.


# %%
def tempted(pairs):
    """Return the pairs whose first seller earns more in period 20 with the cut than without."""
    found = []
    for pair in pairs:
        own, rival = play(*pair)[20]
        if profit[0, rival] > profit[own, rival]:
            found.append(pair)
    return found


_, (left, middle, right) = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
jitter = np.random.default_rng(0).uniform(-0.3, 0.3, 100)
for place, pairs in enumerate(runs.values()):
    found = [final_price(pair) for pair in pairs]
    left.plot(place + jitter, found, ".", color=f"C{place}", alpha=0.5)
    left.hlines(np.mean(found), place - 0.4, place + 0.4, color="black")
left.set_xticks(range(len(runs)), [name.replace(" ", "\n") for name in runs])
left.set(ylabel="price (Nash 1.5, monopoly 1.9)", title="Where prices end, and their mean")

pairs = tempted(runs["independent"])
paths = np.mean([prices[play(*pair, cut_at=20)] for pair in pairs], axis=0)
middle.plot(range(-2, 10), paths[18:30, 0], "o--", color="grey", label="forced to cut")
middle.plot(range(-2, 10), paths[18:30, 1], "o-", color="C1", label="its rival")
middle.set(xlabel="periods since the cut", ylabel="mean price", title="Independent learners")
middle.legend()

for place, name in enumerate(["independent", "shared table", "common reward"], start=1):
    loses = [value_of_cut(*pair) < 0 for pair in tempted(runs[name])]
    bar = right.bar(name.replace(" ", "\n"), np.mean(loses) if loses else 0, color=f"C{place}")
    right.bar_label(bar, [f"{sum(loses)} of {len(loses)}"])
right.set(ylabel="share of tempted pairs", ylim=(0, 1.1))
right.set_title("The cut gains at first, but loses overall")
plt.show()

# %% [markdown]
# These patterns hold across seeds, though the counts move, and any one pair can be an exception.
#
# - **Independent learners** answer a cut with a lower price, and then drift back up. In most
#   tempted pairs, the later losses outweigh the first gain. That is what tacit collusion predicts.
# - **A shared table** gives higher prices on average. Whatever one seller learns, its rival then
#   does too, so the two are no longer independent.
# - **A common reward** gives the monopoly price, or very nearly. This is a *cartel*: the sellers
#   maximise their joint profit because we told them to. A cut lowers that joint profit at once,
#   so they need no punishment to keep them from it.
#
# Why, then, is the cartel's bar not zero? It counts the cutter's *own* profit, and these sellers
# learned from the joint profit. In the pairs that it counts, the rival does lower its price after
# the cut, and the cutter ends up with less. That looks like a punishment, in sellers who had no
# reason to cut. So the bar shows that this cut would not pay. It does not show that a threat is
# what keeps prices high, or why the rival reacts as it does. The same caution holds for the other
# two bars.
#
# **To discuss.** (a) A paper reports that its agents "learned to collude". What would you look for
# in its code? (b) We tried one cut, to one price. Does its failure show that a pair is in
# equilibrium? (c) Change `play` to force a *rise*. What would it mean if the rival answered that
# with a lower price too?

# %% [markdown] tags=["solution"]
# **Answers.** (a) Whether rewards are summed or parameters shared, whether there are many seeds
# and a myopic control, and whether a deviation was tried. (b) No. A smaller or a longer cut may
# pay. The next notebook looks for the best deviation. (c) That the rival falls back to low prices
# in any unfamiliar state. That still deters a cut, but it is not a punishment aimed at cuts.
