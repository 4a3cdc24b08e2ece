# %% [markdown]
# # Do pricing algorithms learn to collude?
#
# Two sellers post prices every period, and buyers lean towards the cheaper one. Nobody tells the
# sellers to cooperate. In this lesson you find the prices that competition and a cartel would give,
# watch two learners settle between them, test whether threats hold their prices up, try a remedy,
# and write a pricing algorithm of your own.
#
# Each part ends with an exercise. Replace every `...` with your answer and run the cell. The next
# cell checks it, and stops with a hint until it is right. You can skip an exercise, since no later
# part needs it.

# %%
import matplotlib.pyplot as plt
import numpy as np

from agents import DQN
from bertrand_env import InputError, make_market
from bertrand_lab import compare, diagnose, examine, shipped_results
from bertrand_lab.diagnostics import Lineup, forced_deviations

STEPS = 1_000_000  # periods of training, as in the paper
SEED = 1

# %%
from checking import answered, check

# %% [markdown]
# ## 1. Nash against monopoly
#
# A unit costs 1 to make. Each buyer takes one unit or none, and a seller at price p gets a share of
# them in proportion to exp((2 − p) / 0.25), where buying nothing counts 1. Profit is per potential
# buyer and period.
#
# At the Nash price neither seller gains by moving alone. At the monopoly price their joint profit
# is highest, but each is tempted to undercut.

# %%
market = make_market(order_book=False)
nash, monopoly = market.nash.prices[0], market.monopoly.prices[0]

own = np.linspace(1, 2.1, 100)
for name, rival in (("Nash", nash), ("monopoly", monopoly)):
    profits = [market.spot([price, rival]).profits[0] for price in own]
    plt.plot(own, profits, label=f"rival at the {name} price, {rival:.2f}")
    plt.plot(rival, market.spot([rival, rival]).profits[0], "ko")
plt.gca().set(xlabel="own price (dots: matching the rival)", ylabel="own profit")
plt.legend()
plt.show()

# %% [markdown]
# **Exercise 1.** Read off the best reply to a rival at the monopoly price, to within 0.05. Then
# build `make_market(order_book=False, mu=0.1)`, where the products are closer substitutes. Predict
# which way the Nash price moves, and find it.

# %%
best_reply = 1.66  # SOLUTION
closer_nash = make_market(order_book=False, mu=0.1).nash.prices[0]  # SOLUTION

# %% tags=["check"]
peak = max(own, key=lambda price: market.spot([price, monopoly]).profits[0])
check("best_reply", best_reply, peak, "Find the price at the top of the upper curve.", 0.05)
check("closer_nash", closer_nash, 1.2, "Give the first of that market's `nash.prices`.", 0.005)

# %% [markdown]
# ## 2. Watching collusion emerge
#
# Each seller is a neural network that sees a summary of recent prices and its own profit, nothing
# else. It keeps an estimate of the future profit that each move brings, and after every period
# shifts that towards what really followed. Early on it mostly experiments. The first training on a
# machine also compiles the trainer. The chart shows the price that buyers paid, on average, as
# training went on.

# %%
policy = DQN(steps=STEPS).train(market, seed=SEED)

plt.plot(policy.curve[:, 0], policy.curve[:, 1], label="price paid")
plt.axhline(nash, color="grey", linestyle="--", label="Nash")
plt.axhline(monopoly, color="grey", linestyle=":", label="monopoly")
plt.gca().set(xlabel="training period", ylabel="price")
plt.legend()
plt.show()

# %% [markdown]
# **Exercise 2.** Make a `DQN` like the one above, but with `discount=0`: its sellers are *myopic*,
# and care only about today. Predict whether their price ends nearer to `"Nash"` or to `"monopoly"`.
# Why is that a useful control?

# %%
myopic = DQN(steps=STEPS, discount=0)  # SOLUTION
prediction = "Nash"  # SOLUTION

# %% tags=["check"]
settings = [answered(myopic).steps, myopic.discount]
check("The learner's steps and discount", settings, [STEPS, 0], "Change only the discount.")
usual = shipped_results("myopic").prices(["dqn baseline"])["price"].mean()
nearer = "Nash" if abs(usual - nash) < abs(usual - monopoly) else "monopoly"
check("prediction", prediction, nearer, "Can a seller who ignores tomorrow fear a price war?")
print(f"The myopic pairs that ship with the package end at {usual:.3f} on average.")
print("To train your own, run diagnose(myopic.train(market, seed=SEED)).summary['price']")

# %% [markdown] tags=["solution"]
# A myopic seller cannot be deterred. So whatever it charges above the Nash price comes from coarse
# prices or poor learning, and only the rest of a patient pair's price can be put down to threats.

# %% [markdown]
# ## 3. Punishment
#
# A high price is not yet collusion. *Tacit collusion* means that, with no agreement, a seller holds
# back because undercutting would be punished. One pair cannot show whether learners do that, since
# each seed learns habits of its own. So we take the 100 pairs that ship with the package, trained
# just as yours was, and run two experiments on each.
#
# On the left, we hold one seller's price down or up for five periods, and average the other's
# answer. A step is the gap between two neighbouring prices, 0.08.
#
# On the right, both sellers start at a high price and one is made to cut by three steps. The
# **value of a cut** is the profit that it gains at once, less what it loses afterwards, with each
# later period counting 0.95 times the one before. Below zero, the cut does not pay.

# %%
results = shipped_results("symmetric")
_, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")

for shock, path in results.detail("held_shocks", "baseline").groupby("shock"):
    left.plot(path.groupby("period")["response"].mean(), label=f"rival moved {shock:+d} steps")
left.axhline(0, color="grey", linewidth=0.5)
left.set(xlabel="period (the rival is held in 0 to 4)", ylabel="change in own price")
left.legend()


def cut_values(arm):
    return results.detail("forced_deviations", arm).groupby("seed")["net_deviation_value"].mean()


values = cut_values("baseline")
yours = forced_deviations(policy)["net_deviation_value"].mean()
right.hist(values, bins=20, label="shipped pairs")
right.axvline(0, color="grey", linewidth=0.5)
right.axvline(yours, color="black", linestyle="--", label="your pair")
right.set(xlabel="value of a cut", ylabel="pairs")
right.locator_params(axis="y", integer=True)
right.legend()
plt.show()

print(f"A cut does not pay in {(values < 0).sum()} of {len(values)} shipped pairs.")
print(f"Your pair's price is {diagnose(policy).summary['price']:.3f}, and a cut is worth")
print(f"{yours:+.3f} there, so it {'pays' if yours > 0 else 'does not pay'}.")

# %% [markdown]
# Most pairs make a cut unprofitable, but not all do, and yours may be one of the exceptions. In
# those, undercutting a high price pays even with no remedy, because the rival's answer is too weak
# to outweigh the first period's gain. This is why a claim about an algorithm needs many seeds.
#
# **Exercise 3.** In what share of the shipped pairs is a cut worth less than in yours? What would
# you have concluded from your pair alone? Then look at `diagnose(["monopoly", "monopoly"],
# market).summary`, for two sellers that never react. Find its `best_deviation_gain`, the most
# discounted profit that one could gain by leaving that price for up to two periods. Their price is
# high. Is it collusion?

# %%
share_below = (cut_values("baseline") < yours).mean()  # SOLUTION
gain = diagnose(["monopoly", "monopoly"], market).summary["best_deviation_gain"]  # SOLUTION

# %% tags=["check"]
rank = np.searchsorted(np.sort(cut_values("baseline")), yours)
check("share_below", share_below, rank / 100, "Compare `values` with `yours`, from 0 to 1.", 0.011)
high = market.prices[market.nearest_index(monopoly)]
earned = {price: market.spot([price, high]).profits[0] for price in market.prices}
twice = (1 + 0.95) * (max(earned.values()) - earned[high])
check("gain", gain, twice, "The summary is a dict. Pass it our `market`, with no book.", 0.001)

# %% [markdown] tags=["solution"]
# It is not collusion in this sense. A cut pays and nothing deters it, so only the sellers' failure
# to try one keeps the price up.

# %% [markdown]
# ## 4. What the order book changes
#
# With the book, a seller who prices three steps below the recent average wins half the buyers at
# that price for five periods. Punishment can then reach only the other half. First, your own pair
# with the book off and on. Then the shipped pairs that were trained without it and with it.

# %%
for order_book in (False, True):
    cuts = forced_deviations(Lineup(policy, make_market(order_book=order_book)))
    value = cuts["net_deviation_value"].mean()
    print(f"Your pair, book {'on' if order_book else 'off'}: a cut is worth {value:+.3f}")

for arm, words in (("baseline", "without"), ("order_book", "with")):
    values = cut_values(arm)
    print(f"Trained {words} the book: a cut pays in {(values > 0).sum()} of {len(values)} pairs")

print("", *compare(results).finding()[:4], sep="\n")


# %% [markdown]
# **Exercise 4.** Write the first loop's step as a function of the market's settings. The check then
# tries `book_share=0.1` and `book_duration=1`. Which leaves a cut worth less? Would you, as a
# buyer, commit at that price if you expected a price war next period?
# `bertrand_lab.theory.buyer_threshold([1.71, 1.47, 1.47, 1.47, 1.47], 0.95)` gives the most that a
# buyer who expects those five prices would commit to.


# %%
def value_of_cut(**settings):
    """Return the mean value of a cut for your pair, in `make_market(**settings)`."""
    # BEGIN SOLUTION
    cuts = forced_deviations(Lineup(policy, make_market(**settings)))
    return cuts["net_deviation_value"].mean()
    # END SOLUTION


# %% tags=["check"]
hint = "Seat `policy` in a `Lineup` with the new market, and take the mean."
check("The value with no book", value_of_cut(order_book=False), yours, hint)
differs = value_of_cut(book_share=0.1) != value_of_cut(book_share=0.5)
check("Whether book_share counts", differs, True, "Pass the settings on to `make_market`.")
for settings in ({"book_share": 0.5}, {"book_share": 0.1}, {"book_duration": 1}):
    print(f"With {settings}, a cut is worth {value_of_cut(**settings):+.3f}")

# %% [markdown] tags=["solution"]
# Which change matters more depends on the pair. A smaller share shrinks both the prize and the
# shelter, and a contract of one period keeps the prize but has ended when the punishment comes.
# That buyer would commit at about 1.52 at most, so would refuse a contract at 1.71.

# %% [markdown]
# ## 5. Write a repricer, and examine it
#
# Real sellers often use a simple rule in place of a learner. Here a rule is a function that is
# given the past and returns a price. `past.own[-1]` is its own last price, `past.rivals[-1]` lists
# its rivals' last prices, and `past.cost` is what a unit costs it.
#
# `examine` plays the rule against a copy of itself and gives one of four verdicts. Prices are
# `competitive`; or they are high and a cut would pay (`high_unenforced`); or they are high and a
# cut is punished (`high_enforced`); or the evidence is `inconclusive`. It is stricter than the test
# of part 3, which averages one kind of cut: here a single cut that pays is enough for
# `high_unenforced`.


# %%
def price(past):
    """Undercut the rival by a cent, but keep a margin of a quarter over cost."""
    return max(min(past.rivals[-1]) - 0.01, 1.25 * past.cost)


examination = examine(price)
print(examination.headline, *examination.reasons, sep="\n\n")

# %% [markdown]
# **Exercise 5.** Write one rule that earns `high_unenforced` and one that earns `high_enforced`.
# Neither talks to its rival. Which would you want a competition authority to object to, and why?


# %%
def unenforced(past):
    # BEGIN SOLUTION
    return 1.9
    # END SOLUTION


def enforced(past):
    # BEGIN SOLUTION
    return min(past.rivals[-1])
    # END SOLUTION


# %% tags=["check"]
def verdict_of(rule):
    try:
        return examine(rule).verdict
    except InputError as error:
        raise AssertionError(f"`{rule.__name__}` must return a price. {error}") from None


hint = "It needs a high price, and a cut must pay. Need it look at its rival at all?"
check("The first verdict", verdict_of(unenforced), "high_unenforced", hint)
hint = "A cut must lose. What if the rule always followed its rival's last price?"
check("The second verdict", verdict_of(enforced), "high_enforced", hint)

# %% [markdown] tags=["solution"]
# Either can keep a price high. But a rival can profit by undercutting the first, so competition
# should wear it down. The second takes away the gain from undercutting, so a high price can last.

# %% [markdown]
# **Exercise 6**, for the whole class. Save your most profitable rule, with its function `price`, as
# a file under your name. Your teacher can play the whole class's files against each other with
# `bertrand tournament submissions/*.py --tick 0.01 --no-order-book`, which plays in cents as
# `examine` did. The past begins with eight made-up periods, so test for the first period with
# `past.period == 0`. Does the rule that beats the most rivals earn the most?

# %% [markdown] tags=["solution"]
# Usually not. To beat a rival you must undercut it, which starts a price war with any rule that
# reacts, and the ranking goes by profit.
