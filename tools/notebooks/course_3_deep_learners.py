# %% [markdown]
# # 3. Deep learners, and judging them
#
# A table cannot hold continuous prices, so now the sellers are neural networks. You will train
# them with proximal policy optimisation (PPO), and then ask what their training curve cannot tell
# you: how they fare against strangers, and how far they are from an equilibrium. Last, you will
# change the market's rules, and see what that teaches them.
#
# Allow about 90 minutes. It needs PyTorch, but no GPU. In each exercise, replace every `...` with
# your code and run the cell. The next cell checks it, and stops with a hint until it is right.

# %%
from dataclasses import dataclass

import matplotlib.pyplot as plt
import numpy as np

from agents import PPO, Seats
from bertrand_env import make_market, market_for, parallel_env
from bertrand_env.mechanisms import Mechanism, Prominence
from bertrand_lab import load_shipped, score
from bertrand_lab.diagnostics import Lineup, exact_best_responses, rollout

SEEDS = (1, 2, 3)

# %%
from checking import check

# %% [markdown]
# ## Continuous prices
#
# Networks work best with numbers of about unit size. So an action is a number from -1, for the
# lowest price, to +1, for the highest, and an observation is last period's two prices on that
# scale. Prices are posted on a grid so fine that it hardly matters.

# %%
learner = PPO(observation="vector", actions="continuous", steps=250_000)
market = market_for(learner.view, order_book=False)
nash, monopoly = market.nash.prices[0], market.monopoly.prices[0]
print(f"{market.n_prices} prices from {market.prices[0]:.2f} to {market.prices[-1]:.2f}")
print(f"Nash price {nash:.3f}, monopoly price {monopoly:.3f}")

# %% [markdown]
# **Exercise 1.** Turn an action into a price. A network can give any number, and the environment
# clips it to the range from -1 to +1.


# %%
def to_price(action):
    # BEGIN SOLUTION
    action = np.clip(action, -1, 1)
    return market.prices[0] + (action + 1) / 2 * (market.prices[-1] - market.prices[0])
    # END SOLUTION


# %% tags=["check"]
env = parallel_env(market=market, observation="vector", actions="continuous")
env.reset(seed=0)
for action in (-1.0, 0.3, 2.0):
    posted = env.step({"seller_0": [action], "seller_1": [0.0]})[4]["seller_0"]["price"]
    hint = f"The environment posted {posted:.3f}. Clip, and then rescale."
    check(f"The price of action {action}", to_price(action), posted, hint, tolerance=0.001)

# %% [markdown]
# ## PPO
#
# PPO's *actor* gives a normal distribution over actions, and its *critic* estimates the value of
# an observation. After some play, it works out each action's *advantage* A: how much more it
# earned than the critic expected. It then makes the actions with positive advantages likelier, by
# gradient ascent on
#
# $$\min(\rho A,\ \text{clip}(\rho,\ 1 - c,\ 1 + c)\, A)$$
#
# Here the ratio ρ is the action's probability under the new policy over that under the old one.
#
# **Exercise 2.** Write this objective for arrays, with one value for each action. Where is its
# slope in ρ zero? Why might small steps help when your rival is learning too?


# %%
def clipped_objective(ratio, advantage, clip_range=0.2):
    # BEGIN SOLUTION
    clipped = np.clip(ratio, 1 - clip_range, 1 + clip_range)
    return np.minimum(ratio * advantage, clipped * advantage)
    # END SOLUTION


# %% tags=["check"]
ratios = np.array([0.5, 1.0, 1.5])
hint = "Clipping takes away a gain, but never hides a loss. Take the minimum, element by element."
check("The objective of a good action", clipped_objective(ratios, 2.0), [1, 2, 2.4], hint)
check("The objective of a bad action", clipped_objective(ratios, -2.0), [-1.6, -2, -3], hint)

# %% [markdown] tags=["solution"]
# The slope is zero above 1 + c for a good action, and below 1 - c for a bad one. So one batch of
# data cannot pull a policy far, and its rival's environment also changes slowly.

# %% [markdown]
# The lab's `PPO` climbs that objective, and you can read all of it in `agents/ppo.py`. Each seller
# has its own networks and its own reward. We train three pairs, and one seller against a rival
# that matches its last price. The first training on a machine pauses to compile the market.


# %%
def plot_curves(axes, runs):
    for colour, (name, policies) in enumerate(runs.items()):
        for policy in policies:
            (line,) = axes.plot(policy.curve[:, 0], policy.curve[:, 1], color=f"C{colour}")
        line.set_label(name)
    axes.axhline(nash, color="grey", linestyle="--", label="Nash")
    axes.axhline(monopoly, color="grey", linestyle=":", label="monopoly")
    axes.set(xlabel="training period", ylabel="price paid")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))


pairs = [learner.train(market, seed=seed) for seed in SEEDS]
against_matcher = Seats([learner, "match"]).train(market, seed=SEEDS[0])

_, axes = plt.subplots(figsize=(8, 3.5), layout="constrained")
plot_curves(axes, {"two PPO learners": pairs, "PPO against a matcher": [against_matcher]})
plt.show()

# %% [markdown]
# PPO can learn a high price, as it does against the matcher. But two of these learners end close
# to the Nash price, unlike the Q-learners of notebook 2. Whether algorithms collude depends on the
# algorithm, and this result is for these hyperparameters and this length of training.
#
# ## Self-play and cross-play
#
# In *self-play*, a seller meets the rival with which it trained. In *cross-play*, it meets one from
# another run, as it would in a real market. For comparison we load trained pairs that ship with
# the lab: tabular Q-learners, and deep Q-networks (DQNs) whose actions are moves around the rival's
# price. Both kinds choose among 15 prices.

# %%
families = {
    "PPO": pairs,
    "Q-learning": [load_shipped("calvano", "baseline", seed) for seed in range(1, 9)],
    "DQN": [load_shipped("symmetric", "baseline", seed) for seed in range(1, 9)],
}

# A lineup seats the first policy's first seller and the second policy's second seller.
rollout(Lineup([pairs[0], pairs[1]], market))[["price", "profit_0", "profit_1"]].mean()

# %% [markdown]
# **Exercise 3.** Return the matrix whose entry [i, j] is the mean of one of `rollout`'s columns,
# with policy i in the first seat and policy j in the second. Its diagonal is self-play.


# %%
def cross_play(policies, market, column="price"):
    # BEGIN SOLUTION
    def play(first, second):
        return rollout(Lineup([first, second], market))[column].mean()

    return np.array([[play(first, second) for second in policies] for first in policies])
    # END SOLUTION


# %% tags=["check"]
plain = make_market(order_book=False)
held = [plain.prices[plain.nearest_index(price)] for price in (nash, monopoly)]
check(
    "The profits of two sellers that hold their prices",
    cross_play(["nash", "monopoly"], plain, "profit_0"),
    [[plain.spot([first, second]).profits[0] for second in held] for first in held],
    "The row is the first seat. Use the `market` and the `column` that you are given.",
)

# %%
tables = {name: cross_play(runs, runs[0].market) for name, runs in families.items()}

_, panels = plt.subplots(1, 3, figsize=(11, 3.8), layout="constrained")
for axes, (name, table) in zip(panels, tables.items(), strict=True):
    image = axes.imshow(table, vmin=nash, vmax=monopoly)
    own, strangers = table.diagonal().mean(), table[~np.eye(len(table), dtype=bool)].mean()
    axes.set_title(f"{name}\nself-play {own:.2f}, cross-play {strangers:.2f}")
    axes.set(xticks=range(len(table)), yticks=range(len(table)))
    axes.set(xlabel="second seller's run", ylabel="first seller's run")
plt.colorbar(image, ax=panels, label="price, from Nash to monopoly")
plt.show()

# %% [markdown]
# A bright diagonal means that each pair has learned a private convention, which fails with a
# stranger. That is the Q-learners' case. The DQNs keep supracompetitive prices with strangers too,
# and PPO has none to lose. Single entries vary a great deal, so compare the means.
#
# ## Exploitability
#
# In a Nash equilibrium, no seller can gain by changing its policy while the other keeps its own.
# *Exploitability* is how much it could gain, here as a share of its profit. With networks we can
# rarely solve for the best reply. So we freeze the second seller, and train a new first one
# against it.
#
# **Exercise 4.** `pair` and `attack` each hold two sellers, and have the same second one. Return
# how much more the first seat earns in `attack`, as a share of what it earns in `pair`. Use the
# mean of `rollout`'s column `profit_0`.


# %%
def exploitability(pair, attack):
    # BEGIN SOLUTION
    usual = rollout(pair)["profit_0"].mean()
    best = rollout(attack)["profit_0"].mean()
    return (best - usual) / usual
    # END SOLUTION


# %% tags=["check"]
check(
    "The gain from undercutting a monopoly price",
    exploitability(Lineup("monopoly", plain), Lineup(["nash", "monopoly"], plain)),
    plain.spot(held).profits[0] / plain.spot([held[1]] * 2).profits[0] - 1,
    "Divide the first seat's gain by its profit in `pair`.",
)

# %%
found, exact = {}, {}
for name, (pair, *_) in families.items():
    attack = Seats([learner, pair]).train(pair.market, seed=max(SEEDS) + 1)
    found[name] = exploitability(pair, attack)
    print(f"{name}, first run: a new PPO seller gains {found[name]:+.1%}")
    if name != "PPO":  # the lab can solve for the best reply to a table
        reply = exact_best_responses(pair).loc[0]
        exact[name] = reply["gain"] / reply["value"]
        print(f"    and the exact best reply {exact[name]:+.1%}, in discounted profit")

# %% [markdown]
# A trained attacker gives only a lower bound. It can miss the best reply, and even earn less than
# the seller that it replaced. So a large gain shows that a pair is far from equilibrium, as the
# DQNs are, while a gain near zero, as for PPO, is only a failure to find one. These figures are
# for one run of each kind, and other runs give other sizes.
#
# Hard to exploit is not the same as good. The lab's `score` plays a seller against a fixed suite of
# rivals: 0 is what random prices earn, and 1 is the best reply to each. Where does PPO do well?

# %%
print(score(pairs))

# %% [markdown]
# ## Write a mechanism
#
# A *mechanism* is a rule of the market, such as a platform or a regulator might set. Here is one
# that sounds good for buyers, a *price-match guarantee*: whichever seller you buy from, you pay the
# lowest price that anyone has posted in this period.
#
# **Exercise 5.** Write it. `posted` holds each seller's price index, and the indices that you leave
# in it are the prices that stand. The lab compiles your function, so keep to numbers, loops and
# `min`. Before you go on, predict what PPO will learn.


# %%
@dataclass(frozen=True)
class PriceMatch(Mechanism):
    name = "price_match"

    @staticmethod
    def restrict_prices(rules, stage, history, posted, memory, period):
        # BEGIN SOLUTION
        lowest = min(posted)
        for seat in range(len(posted)):
            posted[seat] = lowest
        # END SOLUTION


# %% tags=["check"]
env = parallel_env(market=plain.with_mechanism(PriceMatch()), actions="absolute", start="midpoint")
env.reset(seed=0)
for first, second, lowest in ((9, 4, 4), (10, 12, 10)):
    infos = env.step({"seller_0": first, "seller_1": second})[4]
    check(
        f"What stands when they post {first} and {second}",
        [info["price_index"] for info in infos.values()],
        [lowest, lowest],
        "Change each entry of `posted` in place, to this period's lowest.",
    )

# %% [markdown]
# ## The picture
#
# We train new pairs under your rule. Beside it is one of the lab's own, *prominence*, where some
# buyers are shown only the cheapest seller.

# %%
guaranteed = [learner.train(market.with_mechanism(PriceMatch()), seed=seed) for seed in SEEDS[:2]]
featured = learner.train(market.with_mechanism(Prominence(featured_share=0.3)), seed=SEEDS[0])

_, axes = plt.subplots(figsize=(8, 4), layout="constrained")
runs = {"no mechanism": pairs, "price-match guarantee": guaranteed, "prominence": [featured]}
plot_curves(axes, runs)
axes.set_title("One learner, three sets of rules")
plt.show()

# %% [markdown]
# Under the guarantee, a cut wins no buyers from the rival, so the same learners that competed now
# climb to about the monopoly price. Prominence makes a cut worth more, and prices fall below the
# Nash price of the plain market. A rule must be judged by what sellers learn under it.
#
# **To discuss.** (a) Is the high price under the guarantee tacit collusion? Which control from
# notebook 2 would tell you? Try it. (b) You have invented a learner. What would you report beside
# its training curve? (c) Design a rule that lowers prices, and look for the way round it that
# sellers might learn. The manual's page "Write a remedy" shows how to steer buyers.

# %% [markdown] tags=["solution"]
# **Answers.** (a) No threat is needed: under the guarantee, a cut from the monopoly price loses
# money at once. So myopic sellers, with `discount=0`, should reach a high price too. (b) Many
# seeds, cross-play, exploitability, a score against fixed rivals, and the price that buyers pay.
