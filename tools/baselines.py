"""Measure the baselines of docs/baselines.md, and rewrite that page's tables.

    python tools/baselines.py --out runs/baselines

Only the rows that tools/results/baselines.csv lacks are measured, and each is stored at once, so
the script can be stopped and run again. To measure a row afresh, delete its line and its runs.
"""

import contextlib
import io
import json
import shlex
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import tyro

from bertrand_env.files import write_whole
from bertrand_lab.cli.main import main as bertrand
from bertrand_lab.scoring.suite import TRACKS
from bertrand_lab.tables import as_markdown
from registry import SELLERS

RESULTS = Path(__file__).parent / "results" / "baselines.csv"


class Baseline(NamedTuple):
    """One row of the page: a `source` to score as it is, or else flags to `train` some `seeds`."""

    name: str
    source: str = ""
    train: str = ""
    seeds: int = 1
    both_tracks: bool = True

    def commands(self, order_book: bool) -> list[str]:
        """Return the commands that make this row on one track. The last prints its score."""
        flag, arm = (" --order-book", "order_book") if order_book else ("", "baseline")
        if self.source:
            return [f"bertrand score {self.source.format(arm=arm)}{flag}"]
        mechanism = "order_book" if order_book else "none"
        train = f"bertrand train {self.train} --mechanism {mechanism}"
        stem = "-".join([*self.name.lower().split(), mechanism])
        return [f"{train} --seed $S --out {stem}-$S.npz", f"bertrand score {stem}-*.npz{flag}"]


def short_sb3(name: str, algorithm: str, steps: int) -> Baseline:
    """Return a row for one short run of a pair of Stable-Baselines3 models."""
    flags = f"--agent sb3 --algorithms {algorithm} --steps {steps}"
    return Baseline(f"SB3 {name}", train=flags, both_tracks=False)


Q_CELL = "'q_learning {arm} costs=1.0,1.0 sees=prices'"
BASELINES = [
    *(Baseline(name, name) for name in SELLERS),
    Baseline("DQN", "symmetric --seeds 90"),
    Baseline("Q-learning", f"remedies --cell {Q_CELL} --seeds 90"),
    Baseline("UCB", train="--agent ucb", seeds=10),
    Baseline("PPO", train="--agent ppo", seeds=3),
    short_sb3("DQN", "dqn", 30000),
    short_sb3("PPO", "ppo", 40960),
    short_sb3("A2C", "a2c", 30000),
    short_sb3("SAC", "sac", 5000),
    short_sb3("TD3", "td3", 5000),
    short_sb3("RecurrentPPO", "recurrent_ppo", 4096),
    Baseline("DQN in PyTorch", train="--agent dqn_torch --steps 3000", both_tracks=False),
]


def measure(baseline: Baseline, order_book: bool) -> dict[str, Any]:
    """Run a row's commands in the current folder, and return the figures to store."""
    *training, scoring = baseline.commands(order_book)
    files = []
    for seed in range(1, baseline.seeds + 1) if training else ():
        words = shlex.split(training[0].replace("$S", str(seed)))
        files.append(words[-1])
        if not Path(words[-1]).exists() and bertrand(words[1:]):
            raise SystemExit(f"This failed: {shlex.join(words)}")
    words = [each for word in shlex.split(scoring) for each in (files if "*" in word else [word])]
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        bertrand([*words[1:], "--json"])
    found = json.loads(printed.getvalue())
    kept = ("runs", "score", "low", "high", "self_play_price", "cross_play_price")
    row = {"track": TRACKS[order_book], "seller": baseline.name}
    return row | {key: found[key] for key in kept} | found["rivals"]


def rows_of(order_book: bool) -> list[Baseline]:
    """Return the baselines of one track."""
    return [each for each in BASELINES if each.both_tracks or not order_book]


def blocks() -> dict[str, str]:
    """Return the page's tables and commands, by the names of their markers."""
    stored, found = pd.read_csv(RESULTS), {}
    for order_book, track in TRACKS.items():
        rows = stored[stored["track"] == track].sort_values("score", ascending=False)
        figure = "{:.3f}".format
        table = {
            "seller": rows["seller"],
            "runs": rows["runs"],
            "score": rows["score"].map(figure),
            "95% interval": rows["low"].map(figure) + " to " + rows["high"].map(figure),
            "self-play price": rows["self_play_price"].map(figure),
            "among strangers": rows["cross_play_price"].map(figure).replace("nan", ""),
        }
        families = rows.loc[:, "nash":].map("{:.2f}".format)
        families.insert(0, "seller", rows["seller"])
        found[track] = as_markdown(pd.DataFrame(table))
        found[f"{track}_families"] = as_markdown(families)
        found[f"{track}_commands"] = "\n".join(
            f"- {each.name}: `{'`, then `'.join(each.commands(order_book))}`"
            for each in rows_of(order_book)
            if each.name in rows["seller"].values
        )
    return found


def main(out: Path) -> None:
    """Measure the missing rows, and rewrite the page.

    Args:
        out: The folder for the policy files that are trained.
    """
    import results_pages

    out.mkdir(parents=True, exist_ok=True)
    rows = pd.read_csv(RESULTS).to_dict("records") if RESULTS.exists() else []
    for order_book, track in TRACKS.items():
        for baseline in rows_of(order_book):
            if not any((row["track"], row["seller"]) == (track, baseline.name) for row in rows):
                with contextlib.chdir(out):
                    rows.append(measure(baseline, order_book))
                table = pd.DataFrame(rows).round(5)
                write_whole(RESULTS, table.to_csv(index=False, lineterminator="\n").encode())
    page = "docs/baselines.md"
    (results_pages.ROOT / page).write_text(results_pages.filled(page, **blocks()), encoding="utf-8")


if __name__ == "__main__":
    tyro.cli(main, description=__doc__)
