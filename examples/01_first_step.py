"""Take one seller's seat, match the shipped DQN's price for a while, and look at the market."""

import gymnasium as gym

import bertrand_env

MATCH = 3

env = gym.make("BertrandOrderBook-v0", order_book=False, render_mode="ansi")
observation, info = env.reset(seed=1)
for _ in range(30):
    observation, reward, terminated, truncated, info = env.step(MATCH)

print(env.render())
print("You see:", bertrand_env.decode_state(info["state_id"]))
