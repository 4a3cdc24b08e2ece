"""SB3's DQN against its PPO, one model a seller and both learning at once, as in the paper."""

import sys

from bertrand_lab import Study, compare, run_study, write_report

STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 20_000

settings = {"agent": "sb3", "algorithms": ["dqn", "ppo"], "steps": STEPS}
results = run_study(Study("DQN against PPO", seeds=2, settings=settings), "runs/sb3")

print(*compare(results).finding(), sep="\n")
print("Report:", write_report(results, "runs/sb3/report.html"))
