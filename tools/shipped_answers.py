"""What `examine` says of shipped runs. Each is examined once, and kept in results/answers.csv.

A run is known by its cell's key and its seed. Delete the file to examine them all again.
"""

from pathlib import Path

import pandas as pd

from bertrand_lab import Results
from bertrand_lab.examination.examiner import Examiner
from bertrand_lab.examination.judgement import Answers

FILE = Path(__file__).parent / "results/answers.csv"
MOST_RUNS = 200


def answers(results: Results, cell: str) -> pd.DataFrame:
    """Return the verdict and the three answers for each of a cell's first runs, by seed."""
    if not FILE.exists():
        FILE.write_text(",".join(["key", "seed", *Answers._fields]) + "\n")
    entry = results.stored.entry(cell)

    def stored() -> pd.DataFrame:
        table = pd.read_csv(FILE, index_col="seed")
        return table[table.pop("key") == entry.key]

    seeds, known = entry.seeds[:MOST_RUNS], stored().index
    for seed in seeds:
        if seed not in known and (policy := results.stored.load(entry, seed)):
            row = [entry.key, seed, *Examiner(policy).evidence().answers]
            pd.DataFrame([row]).to_csv(FILE, mode="a", header=False, index=False)
    return stored().query("seed in @seeds").sort_index()
