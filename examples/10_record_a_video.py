"""Record an episode of random play against the shipped DQN."""

import sys

import gymnasium as gym

PERIODS = int(sys.argv[1]) if len(sys.argv) > 1 else 60

env = gym.make("bertrand_env:BertrandOrderBook-v0", render_mode="rgb_array", max_cycles=PERIODS)
env = gym.wrappers.RecordVideo(env, "runs/video", episode_trigger=lambda episode: True)
env.reset(seed=1)
env.action_space.seed(1)
for _ in range(PERIODS):
    env.step(env.action_space.sample())
env.close()
print("Video: runs/video/rl-video-episode-0.mp4")
