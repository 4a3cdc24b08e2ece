"""Tournaments: the matches, the leaderboard, and entrants that go wrong."""

import contextlib
import json
import signal
import subprocess
import sys
import time

import psutil
import pytest

from bertrand_env import InputError, Seller, make_market
from bertrand_lab import tournament
from bertrand_lab.report.tournament import labels_of

pytestmark = pytest.mark.slow
MARKET = make_market(order_book=False)


def profits(own, rival):
    return MARKET.spot([MARKET.prices[own], MARKET.prices[rival]]).profits


def test_a_tournament_plays_every_ordered_pair(cli, tmp_path):
    table = tournament(["nash", "monopoly"], MARKET).set_index(["seller", "rival"])
    spot = MARKET.spot([MARKET.prices[6], MARKET.prices[12]])
    assert table.loc["nash", "monopoly"].tolist() == pytest.approx(
        [spot.realized_price, *spot.profits]
    )
    printed = cli("tournament", "dqn", "q_learning", "--out", "m.png", "--json")[1]
    assert len(json.loads(printed)["matches"]) == 4
    assert (tmp_path / "m.png").read_bytes().startswith(b"\x89PNG")


def test_entrants_are_ranked_by_profit_against_the_others_and_equals_share_a_rank():
    entrants = {"low": "nash", "high": "monopoly", "also high": "monopoly"}
    board = tournament(entrants, MARKET).attrs["leaderboard"]
    high = (profits(12, 6)[0] + profits(12, 12)[0]) / 2
    assert [(row["rank"], row["entrant"], row["wins"]) for row in board] == [
        (1, "low", 2),
        (2, "high", 0),
        (2, "also high", 0),
    ]
    assert [row["profit"] for row in board] == pytest.approx([profits(6, 12)[0], high, high])


class OnlyAgainstHighPrices(Seller):
    def post(self, history, holder):
        return 6 if history[-1][1 - self.seat] < 12 else {}["answer"]


def test_no_match_of_a_disqualified_entrant_counts_for_anyone(caplog):
    table = tournament({"nash": "nash", "odd": OnlyAgainstHighPrices(), "high": "monopoly"}, MARKET)
    assert table.equals(tournament({"nash": "nash", "high": "monopoly"}, MARKET))
    line = OnlyAgainstHighPrices.post.__code__.co_firstlineno + 1
    assert f"odd, line {line} (against high): KeyError: 'answer'" in caplog.text


def test_a_tournament_with_nobody_left_says_why():
    with pytest.raises(InputError, match=r"every entrant was disqualified:\nbad.*from 0 to 14"):
        tournament({"bad": lambda history, seat: 99})


BROKEN = {
    "raises.py": ("def price(past):\n    x = 1\n    return 1 / 0", 3, "ZeroDivisionError"),
    "hangs.py": ("def price(past):\n    while True: pass", 2, "no answer within"),
    "nonsense.py": ("def price(past):\n    return 'cheap'", 2, "got 'cheap'"),
    "typo.py": ("import os\ndef price(past)\n    return 1.5", 2, "SyntaxError"),
    "asks.py": ("def price(past):\n    return float(input())", 2, "EOFError"),
    "empty.py": ("", None, "define a function price(past)"),
    "capital.py": ("def Price(past): return 1.5", None, "it has only Price"),
    "no_past.py": ("def price(): return 1.5", None, "does not take exactly one argument"),
    "no_else.py": ("def price(past):\n    if past.period: return 1.5", 2, "end in a return"),
    "slow.py": ("import time\ndef price(past): return time.sleep(0.1) or 1.5", None, "too slow"),
    "exits.py": ("import os\ndef price(past): os._exit(0)", None, "ended or crashed"),
    "stubborn.py": (
        "import signal, time\nsignal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGALRM])\n"
        "time.sleep(600)",
        3,
        "would not stop",
    ),
}


def test_a_figure_labels_each_entrant_by_what_sets_it_apart():
    names = ["in/ana/rule.py", "in/Ben Okafor_102_file/rule.py", "in/cy.py", "dqn"]
    assert labels_of(names) == ["ana", "Ben Okafor_1…ile", "cy", "dqn"]


def test_no_file_is_left_out_in_silence(cli, tmp_path):
    for student, name in (("ana", "rule.py"), ("ben", "rule.py"), ("cy", "rule.py.txt")):
        (tmp_path / "class" / student).mkdir(parents=True)
        (tmp_path / "class" / student / name).write_text("def price(past): return 1.5")
    _, printed, notes = cli("tournament", "class", "class/cy/rule.py.txt", "--out", "t.html")
    assert "ana/rule.py, ben/rule.py tie for first place" in printed
    assert "Disqualified: cy/rule.py.txt: it is not a seller" in printed
    assert "do not end in .py: class/cy/rule.py.txt" in notes


def test_a_class_hands_in_files_and_the_broken_ones_are_named(cli, tmp_path, request):
    folder = tmp_path / "handed in"
    folder.mkdir()
    for name, (text, _, _) in BROKEN.items():
        (folder / name).write_text(text)
    (folder / "<b>zoë.py").write_text("def price(past):\n    print('hello')\n    return 1.47")
    (folder / "yan.py").write_text("def price(past): return 1.94")
    status, printed, _ = cli("tournament", folder, "--no-order-book", "--timeout", 0.5, "--json")
    answer = json.loads(printed)
    assert status == 0
    assert [row["profit"] for row in answer["leaderboard"]] == pytest.approx(profits(6, 12))
    assert len(answer["disqualified"]) == len(BROKEN)
    for out in answer["disqualified"]:
        _, line, words = BROKEN[out["entrant"].removeprefix(f"{folder}/")]
        assert (out["line"], words in out["reason"]) == (line, True), out

    page = request.getfixturevalue("browser").new_page(viewport={"width": 390, "height": 800})
    page.goto((tmp_path / "runs/tournament.html").as_uri())
    assert "<b>zoë.py wins" in page.inner_text("body")
    assert "raises.py, line 3" in page.inner_text("body")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_each_entrant_plays_its_own_helper_and_a_helper_is_no_entrant(cli, tmp_path):
    for student, price in (("alice", 1.47), ("bob", 1.94)):
        (tmp_path / student).mkdir()
        (tmp_path / student / "helper.py").write_text(f"PRICE = {price}")
        (tmp_path / student / "rule.py").write_text("import helper\nprice = lambda p: helper.PRICE")
    flags = ("--no-order-book", "--json", "--out", "t.html")
    answer = json.loads(cli("tournament", "alice", "bob", *flags)[1])
    earned = {row["entrant"]: row["profit"] for row in answer["leaderboard"]}
    names = ("alice/rule.py", "bob/rule.py")
    assert earned == pytest.approx(dict(zip(names, profits(6, 12), strict=True)))
    assert answer["disqualified"] == []


BUSY = """
import os, re, time
def price(past):
    if not os.path.exists("child"):
        os.system("sleep 60 & echo $! > draft; mv draft child")
        {work}
    return 1.5
"""


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_gone(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@contextlib.contextmanager
def busy_tournament(folder, work, timeout):
    """Yield the command and its descendants while the entrant works. None may outlive the block."""
    (folder / "busy.py").write_text(BUSY.format(work=work))
    flags = f"busy.py --no-order-book --json --out t.html --timeout {timeout}".split()
    command = [sys.executable, "-m", "bertrand_lab", "tournament", *flags]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE) as process:
        wait_for((folder / "child").exists)
        started = psutil.Process(process.pid).children(recursive=True)
        started.append(psutil.Process(int((folder / "child").read_text())))
        yield process, started
    deadline = time.monotonic() + 20
    wait_for(lambda: all(map(is_gone, started)) or time.monotonic() > deadline)
    assert all(map(is_gone, started))


@pytest.mark.parametrize("blow", [signal.SIGTERM, signal.SIGKILL])
def test_a_tournament_that_is_ended_leaves_no_process(tmp_path, blow):
    holds_the_interpreter = "re.match('(a+)+b', 'a' * 99)"
    with busy_tournament(tmp_path, holds_the_interpreter, 60) as (process, _):
        process.send_signal(blow)


def test_nobody_is_blamed_for_a_pause(tmp_path):
    work = "[time.sleep(0.01) for _ in range(30)]"
    with busy_tournament(tmp_path, work, 0.8) as (process, started):
        everyone = [psutil.Process(process.pid), *started]
        for each in everyone:
            each.suspend()
        time.sleep(4.5)  # past the referee's limit for a first price
        for each in everyone:
            each.resume()
        assert json.loads(process.communicate()[0])["disqualified"] == []
