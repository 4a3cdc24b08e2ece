import json
import math
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from bertrand_env import load_policy, make_market
from bertrand_lab import Study, compare
from bertrand_lab.analysis.results import Results
from bertrand_lab.studies.store import entries_of

QUICK = ("--agent", "q_learning", "--steps", 2000)


def test_compare_prints_its_keys_withholds_a_verdict_and_writes_a_report(cli, tmp_path):
    out = "dossier d'été"
    status, printed, said = cli("compare", "--pairs", 2, "--steps", 300, "--out", out, "--json")
    data = json.loads(printed)
    assert (status, data["pairs"]) == (0, 2)
    assert data["difference"] == pytest.approx(data["order_book"] - data["baseline"])
    assert data["ci95"][0] <= data["difference"] <= data["ci95"][1]
    assert "of 4 runs" in said
    assert data["verdict"] == "inconclusive"
    assert (tmp_path / out / "report.html").read_text(encoding="utf-8").count(data["reason"]) == 1
    runs = json.loads(cli("diagnose", out, "--json")[1])["runs"]
    assert np.mean([run["price"] for run in runs[:2]]) == pytest.approx(data["baseline"])


def fixed_prices(indices):
    """Results in which each arm's sellers post one index."""
    from agents import as_policy
    from bertrand_env import View

    def load(entry, seed):
        booked = entry.key != entry.baseline
        return as_policy(lambda _: indices[booked], make_market(booked), View(actions="absolute"))

    return Results("fixed", entries_of(Study(seeds=1)), load)


def test_the_gap_closed_is_the_fall_over_the_excess_and_else_undefined():
    assert compare(fixed_prices((12, 9))).gap_closed == pytest.approx(
        3 * 1.1 / 14 / (1 + 13.2 / 14 - 1.472927)
    )
    competitive = compare(fixed_prices((6, 6)))
    assert math.isnan(competitive.gap_closed)
    assert "undefined" in " ".join(competitive.finding())
    assert "nan" not in " ".join(competitive.finding())


def test_cross_play_seats_each_seed_against_the_next():
    from agents import as_policy
    from bertrand_env import View

    market = make_market(False)
    entries = entries_of(Study(seeds=2, settings={"order_book": False}))
    results = Results(
        "x",
        entries,
        lambda _, seed: as_policy(lambda _: 5 * seed, market, View(actions="absolute")),
    )
    mixed = market.spot([market.prices[5], market.prices[10]]).realized_price
    assert results.cross_play()["cross_play_price"].tolist() == pytest.approx([mixed, mixed])


def test_a_setting_goes_from_the_flag_to_the_file_to_the_diagnosis(cli, tmp_path):
    assert cli("train", *QUICK, "--book-share", 0.25, "--out", "a b/é.npz")[0] == 0
    assert load_policy(tmp_path / "a b/é.npz").market.mechanism.book_share == 0.25
    own, plain, paper = (
        json.loads(cli("diagnose", "a b/é.npz", *flags, "--json")[1])
        for flags in ((), ("--no-order-book",), ("--book-share", 0.5))
    )
    assert [d["period0"] for d in (plain, own, paper)] == pytest.approx(
        [0.0422, 0.09755, 0.1529], abs=1e-4
    )
    assert own["cut_advantage"] is None  # absolute prices have no cuts
    printed = cli("diagnose", "a b/é.npz", "--states")[1]
    assert "Cycle:" in printed
    (line,) = (line for line in printed.splitlines() if line.startswith("period0"))
    assert "the extra profit in the period of a forced cut" in line


def test_a_plug_ins_settings_become_flags_and_reach_the_workers(root, python, tmp_path):
    plugin = ("--plugin", root / "examples/12_custom_learner.py")
    args = ("--agent", "optimist", "--hope", 3, "--steps", 300, "--pairs", 1, "--json")
    assert json.loads(python("-m", "bertrand_lab", "compare", *plugin, *args))["ci95"] == [
        None,
        None,
    ]
    assert load_policy(next(tmp_path.glob("runs/compare/runs/*/*.npz"))).q.max() <= 3.5


@pytest.mark.slow
def test_a_match_says_what_could_mislead(root, cli, caplog, catalogues_restored):
    runpy.run_path(str(root / "examples/13_compiled_learner.py"))
    Path("match.toml").write_text(
        'seeds = 2\n[settings]\nagent = ["hysteretic", "q_learning"]\nmechanism = "none"\n'
        'sees = ["strategic", "prices"]\nsteps = 300\ncompiled = false'
    )
    printed = cli("run", "match.toml")[1]
    assert "differ in `sees` (strategic against prices)" in printed
    assert "reused" not in caplog.text
    cli("run", "match.toml")
    assert "stored runs of 'hysteretic' are reused" in caplog.text


def test_theory_audit_and_a_dry_run_answer(cli, root, tmp_path):
    theory = json.loads(
        cli("theory", "--policy", root / "bertrand_env/data/baseline.npz", "--json")[1]
    )
    assert [theory["sellers"][0][f"holds_{arm}_book"] for arm in ("without", "with")] == [
        True,
        False,
    ]
    assert len(theory["deviations"]) == 8
    played = cli(
        "audit", "--sellers", "dqn", "--explore", 0.1, "--rounds", 300, "--write", "log.csv"
    )[1]
    assert cli("audit", "log.csv", "--cost", 1)[1] == played
    plan = json.loads(cli("run", "sweep", "--dry-run", "--json")[1])
    assert (plan["runs"], plan["to_train"]) == (2100, 2100)
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize(
    ("args", "words"),
    [
        ("compare --book-share 2", "from 0 to 1; got 2.0"),
        ("compare --book-share nan", "got nan"),
        ("compare --pairs 0", "pairs must be"),
        ("compare --steps 0", "steps must be"),
        ("compare --workers 0", "workers must be"),
        ("compare --no-order-book", "both arms"),
        ("compare --out file/sub", "cannot write"),
        ("compare --pears 2", "pears"),
        ("train --costs 1 3", "top price"),
        ("train --seed -1", "seed must be"),
        ("train --hidden 8", "two widths"),
        ("train --out .", "is a folder"),
        ("train --cushion 1", "cushion"),
        ("train --agent dqn_torch --device nowhere", "device 'nowhere'"),
        ("train --agent q_learning --costs 1 1 1 1 1 1", "GB"),
        ("train --plugin file", "not a Python file"),
        ("run symetric", "Did you mean 'symmetric'"),
        ("run missing.toml", "not a file"),
        ("diagnose missing.npz", "not a file"),
        ("diagnose file", "is not a seller"),
        ("diagnose .", "holds no study"),
        ("report symmetric --export docx", "unknown export"),
        ("report symmetric --cell nope", "unknown cell"),
        ("reproduce --seeds 2", "--retrain"),
        ("theory --price 1.05", "no price qualifies"),
        ("theory --discount 2", "discount must be"),
        ("audit file", "header"),
        ("audit --rounds 0", "rounds must be"),
        ("audit --sellers match", "probabilities"),
        ("audit --rounds 9 --cost 2 1", "low and a high"),
        ("tournament matsh", "Did you mean 'match'"),
        ("tournament --out m.gif", "figure type"),
        ("play --port 99999", "port must be"),
        ("play --costs 1 1 1", "two sellers"),
        ("collude", "invalid choice"),
    ],
)
def test_bad_input_exits_2_with_its_cause_and_no_traceback(cli, tmp_path, args, words):
    (tmp_path / "file").write_text("text")
    status, printed, said = cli(*args.split())
    assert (status, printed) == (2, "")
    assert words in said
    assert "Traceback" not in said


def test_a_closed_pipe_is_no_error():
    command = [sys.executable, "-m", "bertrand_lab", "theory"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)
