"""The notebooks match their sources, their solutions run, and their checks refuse wrong answers."""

import copy
import os
import runpy
import sys
from pathlib import Path

import nbformat
import pytest

ROOT = Path(__file__).parent.parent
TOOL = runpy.run_path(str(ROOT / "tools/build_notebooks.py"))
LESSON, ONE, TWO, DEEP = TOOL["NAMES"]

# Each pair turns a solution into a common mistake, which that exercise's check must refuse.
MISTAKES = {
    LESSON: [
        ("best_reply = 1.66", "best_reply = 1.92"),
        ('prediction = "Nash"', 'prediction = "monopoly"'),
        ("< yours).mean()", "< yours).mean() + 1"),
        ("make_market(**settings)))", "market))"),
    ],
    ONE: [
        ("argmax(axis=0)", "argmax(axis=1)"),
        ("total, weight, truncated = 0.0, 1.0", "total, weight, truncated = 0.0, DISCOUNT"),
        (" state, reward, _, truncated, _ =", " _, reward, _, truncated, _ ="),
        ("rng.random() < epsilon", "epsilon and rng.random() > epsilon"),
        ("q[next_state].max()", "q[state].max()"),
        ("reward, next_state, discount)", "reward, next_state, discount * (not truncated))"),
        ("env.reset()[0] if truncated else next_state", "next_state"),
        ("np.arange(N * N) // N", "np.arange(N * N) % N"),
        ("[N * own + rival]", "[N * rival + own]"),
        ("prices[state // N]", "state // N"),
    ],
    TWO: [
        ("rewards[agent], next", "sum(rewards.values()), next"),
        ("states = next_states if env.agents", "states = states if env.agents"),
        ("for period in periods:", "for period in range(len(periods)):"),
        (
            "states = next_states if env.agents else env.reset()[0]",
            "states = next_states\n        if not env.agents:\n            env.reset()",
        ),
        ("    return learners", ""),
        ("rival_q[N * other + own]", "rival_q[state]"),
        ("second_q[N * second + first]", "second_q[N * first + second]"),
        ("second_q[N * second + first]", "first_q[N * second + first]"),
        ("profit[usual[:, 0], usual[:, 1]]", "profit[4, 4]"),
        ("profit[usual[:, 0], usual[:, 1]]", "profit[usual[0, 0], usual[0, 1]]"),
        ("gains @ DISCOUNT ** np.arange(len(gains))", "gains.sum()"),
        ("axis=1, keepdims=True).repeat(2, axis=1)", "axis=0, keepdims=True).repeat(3, axis=0)"),
    ],
    DEEP: [
        ("(action + 1) / 2", "action"),
        ("np.minimum(ratio * advantage, clipped * advantage)", "clipped * advantage"),
        ("Lineup([first, second], market)", "Lineup([second, first], market)"),
        ("(best - usual) / usual", "best - usual"),
        ("lowest = min(posted)", "lowest = min(history[-1])"),
    ],
}

# What each notebook's text says of its results, as code to run after its last cell.
CLAIMS = {
    LESSON: """
assert (cut_values("baseline") < 0).mean() > 0.5
assert examination.verdict == "competitive"
from bertrand_lab.theory import buyer_threshold
assert round(buyer_threshold([1.71, 1.47, 1.47, 1.47, 1.47], 0.95), 2) == 1.52
""",
    ONE: """
from bertrand_lab.diagnostics import Lineup, exact_best_responses
ours = exact_best_responses(Lineup(["nash", "match"], market)).loc[0, "best_value"]
assert abs(exact[0].max() - ours) < 1e-6
assert discounted_return(env, learned.argmax(axis=1)) > 0.99 * ours
""",
    TWO: """
means = {name: np.mean([final_price(pair) for pair in pairs]) for name, pairs in runs.items()}
assert means["myopic"] < 1.55 and 1.65 < means["independent"] < 1.75, means
assert means["independent"] < means["shared table"] < 1.88 < means["common reward"], means
assert paths[21, 1] < paths[20, 1] - 0.05 < paths[29, 1]
assert 35 < sum(ends_in_a_cycle(pair) for pair in runs["independent"]) < 65
assert sum(play(*pair)[20, 0] == 0 for pair in runs["myopic"]) > 90
assert np.mean([value_of_cut(*pair) < 0 for pair in tempted(runs["independent"])]) > 0.5
assert not tempted([(cycler, stubborn)]) and tempted([(stubborn, stubborn)])
joint = profit + profit.T
for pair in runs["common reward"]:
    assert joint[tuple(play(*pair, cut_at=20)[20])] < joint[tuple(play(*pair)[20])]
losers = [pair for pair in tempted(runs["common reward"]) if value_of_cut(*pair) < 0]
assert losers and all((play(*pair, cut_at=20) < play(*pair))[21:, 1].any() for pair in losers)
""",
    DEEP: """
assert np.abs(tables["PPO"] - nash).max() < 0.05
assert against_matcher.curve[-1, 1] > 1.8
assert tables["Q-learning"].diagonal().mean() > tables["Q-learning"].mean() + 0.1
assert tables["DQN"].mean() > nash + 0.1
assert abs(found["PPO"]) < 0.03 < min(found["DQN"], exact["DQN"])
assert all(policy.curve[-1, 1] > 1.8 for policy in guaranteed)
assert featured.curve[-1, 1] < nash - 0.1
""",
}
PICTURES = {LESSON: 3, ONE: 1, TWO: 2, DEEP: 3}


def run_in_a_kernel(cells):
    """Run the cells as Jupyter would. Only those tagged `raises-exception` may fail."""
    import nbclient

    client = nbclient.NotebookClient(nbformat.v4.new_notebook(cells=cells))
    client.km = client.create_kernel_manager()
    client.km.transport = "ipc" if sys.platform != "win32" else "tcp"
    client.execute(env={k: v for k, v in os.environ.items() if k != "MPLBACKEND"})


def with_wrong_answers(name):
    """Return the solutions' cells, with each exercise first left blank and then done wrongly."""
    solved = nbformat.read(ROOT / f"examples/solutions/{name}.ipynb", 4).cells
    blank = {cell.id: cell for cell in nbformat.read(ROOT / f"examples/{name}.ipynb", 4).cells}
    cells, unused = [], set(MISTAKES[name])
    for cell, following in zip(solved, [*solved[1:], solved[0]], strict=True):
        if "check" in following.metadata.get("tags", []):
            mistakes = [(old, new) for old, new in MISTAKES[name] if old in cell.source]
            unused -= set(mistakes)
            for answer in [blank[cell.id].source, *(cell.source.replace(*m) for m in mistakes)]:
                check = nbformat.v4.new_code_cell(following.source)
                check.metadata = {"tags": ["raises-exception"], "answer": answer}
                cells += [nbformat.v4.new_code_cell(answer), check]
        elif cell.id in blank:
            assert blank[cell.id].source == cell.source, "an exercise has no check"
        cells.append(copy.deepcopy(cell))
    assert not unused
    return cells


def test_the_notebooks_are_built_from_their_sources():
    built = dict(TOOL["files"]())
    assert set(built) == {*ROOT.glob("examples/*.ipynb"), *ROOT.glob("examples/solutions/*.ipynb")}
    for path, text in built.items():
        assert path.read_text(encoding="utf-8") == text, "run python tools/build_notebooks.py"
        assert "SOLUTION" not in text


def test_a_students_copy_hides_only_the_answers():
    source = "a = f(x=1)  # SOLUTION\nif a:\n    # BEGIN SOLUTION\n    b = 2\n    # END SOLUTION\nc"
    assert TOOL["hide_answers"](source) == "a = ...\nif a:\n    ...  # your code\nc"
    assert TOOL["show_answers"](source) == "a = f(x=1)\nif a:\n    b = 2\nc"


@pytest.mark.slow
@pytest.mark.parametrize("name", TOOL["NAMES"])
def test_the_solutions_pass_and_blank_or_wrong_answers_fail(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells = with_wrong_answers(name)
    if name == LESSON:  # its claims rest on the shipped runs, so its own pair can be brief
        cells[1].source = cells[1].source.replace("1_000_000", "5_000")
    run_in_a_kernel([*cells, nbformat.v4.new_code_cell(CLAIMS[name])])

    wrong = [cell for cell in cells if "answer" in cell.metadata]
    assert len(wrong) >= 5 + len(MISTAKES[name])
    for cell in wrong:
        errors = [output.ename for output in cell.outputs if output.output_type == "error"]
        assert errors == ["AssertionError"], (cell.metadata["answer"], cell.outputs)
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == PICTURES[name]


@pytest.mark.slow
def test_a_notebook_can_run_a_study_of_its_own_learner(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    learner = (ROOT / "examples/12_custom_learner.py").read_text()
    run_in_a_kernel([nbformat.v4.new_code_cell(f"import sys; sys.argv = ['', '300']\n{learner}")])
    assert Path("runs/optimist/report.html").stat().st_size > 1000
