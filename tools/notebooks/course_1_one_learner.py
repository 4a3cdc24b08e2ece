# %% [markdown]
# # 1. One learner
#
# You sell a product, and so does one rival. Each period you both post a price, and buyers lean
# towards the cheaper one. In this notebook the rival follows a fixed rule. You will step the
# environment, write Q-learning, and set what it learns beside the exact best reply.
#
# You need Python, NumPy and the basics of reinforcement learning. Allow about 90 minutes. In each
# exercise, replace every `...` with your code and run the cell. The next cell checks it, and stops
# with a hint until it is right.

# %%
import gymnasium as gym
import matplotlib.pyplot as plt
import numpy as np

from bertrand_env import make_market

SEED = 1
DISCOUNT = 0.95

# %%
from checking import answered, check

# %% [markdown]
# ## The market
#
# A unit costs 1 to make, and a seller's reward is its profit. We allow five prices, so that a
# table of values is quick to learn. An action is a price's index, from 0 to 4. Here is your profit
# in one period, `profit[own, rival]`.

# %%
N = 5
market = make_market(order_book=False, n_prices=N, min_price=1.5, max_price=1.9)
prices = np.array(market.prices)
profit = np.array([[market.spot([own, rival]).profits[0] for rival in prices] for own in prices])

print("Prices:", prices)
print(profit.round(3))

# %% [markdown]
# **Exercise 1.** A *best reply* earns the most against what the rival does. Find the action that
# is the best reply, for one period, to each of the rival's five actions. Then find the *Nash*
# action, which is a best reply to itself, and the *monopoly* action, which earns most when both
# sellers take it.

# %%
best_replies = profit.argmax(axis=0)  # SOLUTION
nash = np.flatnonzero(best_replies == np.arange(N))[0]  # SOLUTION
monopoly = profit.diagonal().argmax()  # SOLUTION

# %% tags=["check"]
check("best_replies", best_replies, [0, 0, 1, 1, 2], "Each column is one action of the rival's.")
check("nash", nash, market.nearest_index(market.nash.prices[0]), "Give an index, not a price.")
check("monopoly", monopoly, market.nearest_index(market.monopoly.prices[0]), "Try the diagonal.")

# %% [markdown]
# Both sellers would rather be at the monopoly price than at the Nash price, but each is tempted to
# undercut. It is a prisoner's dilemma with five actions.
#
# ## A fixed rival makes an MDP
#
# The rival `"match"` posts whatever you posted last period. In a *Markov decision process* (MDP),
# the state and your action are all that decide the reward and the next state. Against a fixed rule
# that looks back one period, the market is an MDP whose state is last period's two prices:
#
# `state = N * (your last action) + (the rival's last action)`


# %%
def make_env(opponent):
    view = {"observation": "index", "sees": "prices", "actions": "absolute"}
    return gym.make("BertrandOrderBook-v0", market=market, opponent=opponent, **view)


env = make_env("match")
state, info = env.reset(seed=SEED)
for action in (4, 4, 0, 0):
    state, reward, terminated, truncated, info = env.step(action)
    own, rival = divmod(state, N)
    print(f"You post {prices[own]:.1f}, the rival {prices[rival]:.1f}, and you earn {reward:.3f}")

# %% [markdown]
# **Exercise 2.** A *policy* here is an array with an action for each of the 25 states. Play one
# episode with it, and return the discounted sum of rewards, r₀ + 0.95 r₁ + 0.95² r₂ + ... The
# market never *terminates*. An episode is *truncated*, or cut short, after 250 periods.


# %%
def discounted_return(env, policy):
    state, _ = env.reset(options={"history": [[0, 0]] * 8})  # both begin at the Nash price
    # BEGIN SOLUTION
    total, weight, truncated = 0.0, 1.0, False
    while not truncated:
        state, reward, _, truncated, _ = env.step(policy[state])
        total += weight * reward
        weight *= DISCOUNT
    return total
    # END SOLUTION


# %% tags=["check"]
check(
    "The return of always posting 1.9",
    discounted_return(env, np.full(N * N, 4)),
    profit[4, 0] + DISCOUNT / (1 - DISCOUNT) * profit[4, 4],
    "The first reward has the weight 1. Play until `truncated`.",
    tolerance=1e-3,
)
check(
    "The return of posting 1.9 and 1.5 by turns",
    discounted_return(env, np.repeat([4, 0, 0, 0, 0], N)),
    (profit[4, 0] + DISCOUNT * profit[0, 4]) / (1 - DISCOUNT**2),
    "Choose each action from the newest state.",
    tolerance=1e-3,
)

# %% [markdown]
# ## Q-learning
#
# `q[state, action]` estimates the discounted return of taking that action, and the best ones from
# then on. After each period, Q-learning moves one entry part of the way towards a target:
#
# $$Q(s, a) \leftarrow Q(s, a) + \alpha \, [\, r + \gamma \max_b Q(s', b) - Q(s, a) \,]$$
#
# Here α is the learning rate, γ the discount factor, and s′ the next state. To try every action,
# the learner is *ε-greedy*: with probability ε it draws any action, all equally likely, and
# otherwise it takes the *greedy* one, whose value is highest.
#
# **Exercise 3.** Write both steps. Draw random numbers from `rng`, a NumPy generator.


# %%
def choose(q, state, epsilon, rng):
    """Return an ε-greedy action."""
    # BEGIN SOLUTION
    if rng.random() < epsilon:
        return rng.integers(N)
    return q[state].argmax()
    # END SOLUTION


def update(q, state, action, reward, next_state, discount, learning_rate=0.5):
    """Change one entry of q, in place."""
    # BEGIN SOLUTION
    target = reward + discount * q[next_state].max()
    q[state, action] += learning_rate * (target - q[state, action])
    # END SOLUTION


# %% tags=["check"]
q, rng = np.array([[1.0, 0, 3, 0, 0], [0, 6, 0, 2, 0]]), np.random.default_rng(0)
check("The greedy action", choose(q, 1, 0.0, rng), 1, "With ε = 0, return the best one's index.")
shares = np.bincount([choose(q, 0, 0.25, rng) for _ in range(5000)], minlength=N) / 5000
hint = "Explore with probability ε, among all five actions."
check("Each action's share", shares, [0.05, 0.05, 0.8, 0.05, 0.05], hint, tolerance=0.025)
update(q, state=0, action=0, reward=2.0, next_state=1, discount=0.5, learning_rate=0.25)
hint = "The target is 2 + 0.5 * 6, and q[0, 0] should move a quarter of the way there from 1."
check("The updated table", q, [[2, 0, 3, 0, 0], [0, 6, 0, 2, 0]], hint)

# %% [markdown]
# **Exercise 4.** Write the training loop: choose, step, update, and reset after a truncation. The
# market would have gone on, so the last period of an episode is updated like any other. That is
# called *bootstrapping* at truncation. We keep ε high throughout. Q-learning is *off-policy*: it
# learns the values of the greedy policy, however much it explores.


# %%
def train(env, steps, seed, discount=DISCOUNT, epsilon=0.8):
    """Return the table of Q-values after so many periods."""
    q, rng = np.zeros((N * N, N)), np.random.default_rng(seed)
    state, _ = env.reset(seed=seed)
    # BEGIN SOLUTION
    for _ in range(steps):
        action = choose(q, state, epsilon, rng)
        next_state, reward, _, truncated, _ = env.step(action)
        update(q, state, action, reward, next_state, discount)
        state = env.reset()[0] if truncated else next_state
    return q
    # END SOLUTION


# %% tags=["check"]
class Corridor(gym.Env):
    """State 0 leads to 1, and 1 to itself, which pays 1. An episode lasts for two periods."""

    def reset(self, seed=None):
        self.period = 0
        return 0, {}

    def step(self, action):
        self.period += 1
        assert self.period <= 2, "The episode was truncated, so reset the environment."
        return 1, self.period - 1.0, False, self.period == 2, {}


q = answered(train(Corridor(), steps=2000, seed=0, discount=0.5))
hint = "Pass `discount` on, move to the next state, and bootstrap from it before you reset."
check("The values of a corridor's two states", q[:2].max(axis=1), [1, 2], hint, tolerance=0.01)

# %%
STEPS = 40_000
learned = train(env, STEPS, SEED)
print("The greedy price, by your last price (rows) and the rival's (columns):")
print(prices[learned.argmax(axis=1)].reshape(N, N))

# %% [markdown]
# ## The exact best reply
#
# Is that the best policy? We know the rival's rule, so we can solve the MDP. The true values obey
# the *Bellman equation*, in which b is the action that the rival takes in state s:
#
# $$Q(s, a) = \text{profit}(a, b) + \gamma \max_{a'} Q(N a + b,\ a')$$
#
# **Exercise 5.** Write down the matcher's policy as an array over *your* states. Then solve the
# equation by *value iteration*: start from zeros, and apply its right side to every entry, 400
# times over.

# %%
matcher = np.arange(N * N) // N  # SOLUTION


def solve(rival_policy, discount=DISCOUNT):
    """Return the exact Q-values against a rival that takes the action rival_policy[state]."""
    # BEGIN SOLUTION
    rival, own = rival_policy[:, None], np.arange(N)
    q = np.zeros((N * N, N))
    for _ in range(400):
        q = profit[own, rival] + discount * q.max(axis=1)[N * own + rival]
    return q
    # END SOLUTION


# %% tags=["check"]
check("matcher", matcher, sorted([*range(N)] * N), "It copies your last action, not its own.")
exact = answered(solve(matcher))
check(
    "The value of posting 1.9 in state 0",
    exact[0, 4],
    discounted_return(env, np.array([4, *exact.argmax(axis=1)[1:]])),
    "It should equal what that move and greedy play then earn. Is the next state N * own + rival?",
    tolerance=1e-3,
)
hint = "With no future, a value is one period's profit. Use the argument `discount`."
check("The values at discount 0", solve(matcher, discount=0.0)[-1], profit[:, 4], hint)

# %%
for name, q in (("Learned", learned), ("Exact", exact)):
    print(f"{name} policy: return {discounted_return(env, q.argmax(axis=1)):.3f}")
print(f"Always the Nash price: return {discounted_return(env, np.zeros(N * N, int)):.3f}")

# %% [markdown]
# The best reply to a matcher is a high price. A cut wins buyers for one period, and then the
# matcher follows it down. So a rule that sounds competitive teaches its rival not to compete.
#
# With this much training, your learned policy should earn what the exact one does. Try another
# `SEED`: in an MDP, different seeds lead to the same answer.
#
# **Exercise 6.** How patient must a seller be? Write `long_run_price`: solve the MDP, follow the
# greedy policy against the matcher for 50 periods from state 0, and return your last price. First
# predict the answer for a *myopic* seller, whose discount factor is 0.


# %%
def long_run_price(discount):
    # BEGIN SOLUTION
    policy, state = solve(matcher, discount).argmax(axis=1), 0
    for _ in range(50):
        state = N * policy[state] + matcher[state]
    return prices[state // N]
    # END SOLUTION


# %% tags=["check"]
hint = "Return a price, not an index, and solve with the discount that you are given."
check("A myopic seller's price", long_run_price(0.0), prices[nash], hint)
check("A patient seller's price", long_run_price(0.95), prices[monopoly], hint)

# %% [markdown]
# ## The picture
#
# On the left, each dot is one entry of the table, and learning carries it up to the grey line. On
# the right, patience carries the best reply from the Nash price to the monopoly price.

# %%
_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
tables = {steps: train(env, steps, SEED) for steps in (2_000, 4_000)} | {STEPS: learned}
for steps, q in tables.items():
    left.plot(exact.ravel(), q.ravel(), ".", label=f"after {steps:,} periods")
ends = [exact.min(), exact.max()]
left.plot(ends, ends, color="grey", linewidth=1, label="learned = exact")
left.set(xlabel="exact Q-value", ylabel="learned Q-value", title="Q-learning against a matcher")
left.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2, frameon=False)

discounts = np.linspace(0, 0.95, 20)
right.plot(discounts, [long_run_price(each) for each in discounts], "o-", label="best reply")
right.axhline(prices[nash], color="grey", linestyle="--", label="Nash")
right.axhline(prices[monopoly], color="grey", linestyle=":", label="monopoly")
right.set(xlabel="discount factor", ylabel="long-run price", title="Patience raises the price")
right.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=3, frameon=False)
plt.show()

# %% [markdown]
# **To discuss.** (a) Suppose that you saw only the rival's last price. Would that be an MDP?
# (b) The rival `"trigger"` posts the monopoly price, but answers a cut with five periods at the
# Nash price. What would the state have to hold? (c) What if the rival were learning too? That is
# the next notebook.

# %% [markdown] tags=["solution"]
# **Answers.** (a) No. The matcher's next price is your own last price, which that state leaves
# out. (b) How many periods of punishment are left, or enough past prices to work that out. (c) Its
# rule would change as it learned, so no fixed MDP over prices would describe it.
