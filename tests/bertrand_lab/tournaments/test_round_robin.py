"""Tournaments: the matches, the leaderboard, and entrants that go wrong."""

import json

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
