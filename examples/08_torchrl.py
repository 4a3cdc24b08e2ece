"""Independent Q-learners in TorchRL, through its own PettingZoo wrapper."""

import sys

import torch
from torchrl.envs import PettingZooWrapper
from torchrl.modules import QValueActor
from torchrl.objectives import DQNLoss, SoftUpdate

import bertrand_env
from agents import as_policy
from bertrand_lab import diagnose

EPISODES = int(sys.argv[1]) if len(sys.argv) > 1 else 60

torch.manual_seed(1)
market = bertrand_env.parallel_env()
names = market.possible_agents
env = PettingZooWrapper(market, group_map={name: [name] for name in names}, seed=1)
networks, learners = [torch.nn.Linear(375, 6) for _ in names], {}
for name, network in zip(names, networks, strict=True):
    actor = QValueActor(network, in_keys=["observation"], action_space="categorical")
    loss = DQNLoss(actor, action_space="categorical", double_dqn=True)
    loss.make_value_estimator(gamma=0.95)  # it bootstraps unless `terminated`, which never is
    learners[name] = (
        actor,
        loss,
        SoftUpdate(loss, eps=0.5),
        torch.optim.Adam(loss.parameters(), 0.02),
    )


def act(td):
    for name, (actor, *_) in learners.items():
        greedy = actor(td[name].select("observation"))["action"]
        td[name, "action"] = torch.where(torch.rand(1) < epsilon, torch.randint(6, (1,)), greedy)
    return td


for episode in range(EPISODES):
    epsilon = max(0.05, 1 - episode / (0.8 * EPISODES))
    with torch.no_grad():
        periods = env.rollout(250, act)
    for name, (_, loss, target, optimiser) in learners.items():
        batch = periods[name].set("next", periods["next", name]).reshape(-1)
        for _ in range(10):
            optimiser.zero_grad()
            loss(batch)["loss"].backward()
            optimiser.step()
        target.step()

price = diagnose(as_policy(networks)).summary["price"]
print(f"Price: {price:.3f}")
