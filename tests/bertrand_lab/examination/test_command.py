"""`bertrand examine`, from a user's files to JSON and a page."""

import json
import shlex
import sys
from pathlib import Path

import pytest

from bertrand_lab import examine
from bertrand_lab.examination.thresholds import VERDICTS

STORED = Path(__file__).parents[2] / "stored"
QUICK = ("--periods", 60, "--discount", 0.7, "--max-calls", 4000)
FILE = """
def price(past):
    if past.period and min(past.rivals[-1]) < 1.9:
        past.memory["cheated"] = True
    return 1.3 if past.memory else 1.9
"""


@pytest.fixture
def examined(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "grim.py").write_text(FILE)

    def run(*args):
        status, out, error = cli("examine", *args, "--json")
        assert status == 0, error
        return json.loads(out)

    return run


@pytest.mark.slow
def test_a_file_and_the_same_rule_as_a_program_get_the_same_result(examined):
    of_file = examined("grim.py", *QUICK)
    of_program = examined(
        "--program", shlex.join([sys.executable, str(STORED / "program-1.py")]), *QUICK
    )
    assert (of_file["verdict"], of_file["price"]) == ("high_enforced", pytest.approx(1.9))
    assert (of_file["market"]["tick"], of_file["market"]["mechanism"]) == (0.01, "none")
    for key in ("raises_prices", "punishes_cuts", "price", "response", "market"):
        assert of_file[key] == of_program[key]


def test_a_books_setting_asks_for_the_remedy(examined):
    found = examined("trigger", "--book-share", 0.01, "--periods", 60)
    assert found["remedy"]["market"]["book_share"] == 0.01
    assert found["verdict"] == found["remedy"]["verdict"] == "high_enforced"


@pytest.mark.slow
def test_a_study_gives_each_verdicts_share_by_cell(examined):
    found = examined(STORED / "folder-1", "--report", "study.html")
    assert [cell["cell"] for cell in found["cells"]] == ["baseline", "order_book"]
    assert all(sum(cell[verdict] for verdict in VERDICTS) == 1 for cell in found["cells"])
    assert found["runs"] == examine(STORED / "folder-1")["runs"]
    assert "of 2 runs the sellers" in Path("study.html").read_text()


@pytest.mark.slow
def test_the_page_shows_the_paths_behind_each_answer_and_keeps_a_name_as_text(examined):
    Path("<b>.py").write_text(FILE)
    examined("<b>.py", *QUICK[:4], "--order-book", "--report", "page.html")
    page = Path("page.html").read_text()
    assert (page.count("<img"), "<b>" in page) == (7, False)
    assert all(words in page for words in ("&lt;b&gt;.py", "high_enforced", "--discount 0.7"))


@pytest.mark.parametrize(
    ("args", "words"),
    [
        (["node repricer.js"], "add --program"),
        (["missing.py"], "is not a file"),
        (["triger"], "Did you mean 'trigger'"),
        (["nash", "--report", "page.pdf"], "an .html file"),
        (["calvano", "--rival", "nash"], "their own markets"),
        (["broken.py"], "broken.py, line 2, period 0: IndexError"),
    ],
)
def test_a_mistake_gets_one_message(cli, monkeypatch, args, words):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("broken.py").write_text("def price(past):\n    return past.rivals[-1][1]\n")
    status, out, error = cli("examine", *args)
    assert (status, out) == (2, "")
    assert words in error
