"""Run a grid of settings on all cores. Stop it at any time; running it again resumes."""

import sys

from bertrand_lab import Study, run_study, write_report

SEEDS = int(sys.argv[1]) if len(sys.argv) > 1 else 20

study = Study(
    name="Q-learners and the book's share",
    seeds=SEEDS,
    settings={"agent": "q_learning"},
    grid={"book_share": [0.2, 0.5]},
)
results = run_study(study, "runs/share")
print(results.effects()[["cell", "mean", "difference", "low", "high"]])
print("Report:", write_report(results, "runs/share/report.html"))
