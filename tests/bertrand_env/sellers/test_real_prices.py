"""Algorithms in real prices: what they are shown, and what happens when they fail."""

import contextlib
import copy
import gc
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from bertrand_env import make_market, make_seller
from bertrand_env.randomness import streams
from bertrand_env.sellers import PriceFile, PriceFunction, Program, SellerError
from bertrand_env.sellers.program import split_command
from bertrand_env.simulation.game import Game
from bertrand_env.simulation.simulation import Simulation

CENTS = make_market(order_book=False, n_prices=111)  # 1.00 to 2.10
SERVE = "import json, sys\nfor line in sys.stdin:\n    past = json.loads(line)\n"


def prices_of(seller, periods=4):
    """The seller's prices in seat 1, from a start at 1.50, against a rival that posts 1.80."""
    game, posted = Game(CENTS, [[50, 50]] * 8), []
    seller.reset(CENTS, 1, np.random.default_rng(0))
    for _ in range(periods):
        outcome = game.step([80, seller.post(game.history, -1)], 0.5)
        seller.record_sales(outcome.quantities[1], outcome.profits[1])
        posted.append(round(CENTS.prices[outcome.posted[1]], 2))
    return posted


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def written(text, name="mine.py"):
        Path(name).write_text(text)
        return name

    return written


def is_running(pid):
    """A killed process takes a moment to go, and an orphan may stay listed as a zombie."""
    for _ in range(100):
        with contextlib.suppress(FileNotFoundError, ProcessLookupError):
            if Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z":
                time.sleep(0.02)
                continue
        return False
    return True


def test_the_past_is_in_money_and_begins_with_the_starting_history():
    seen = []
    prices_of(make_seller(lambda past: seen.append(copy.deepcopy(past)) or 1.57), periods=2)
    first, second = seen
    assert (first.own, first.rivals, first.cost, first.memory) == ([1.5] * 8, [[1.5]] * 8, 1, {})
    assert (second.own[-2:], second.rivals[-2:]) == ([1.5, 1.57], [[1.5], [1.8]])
    own, rival = np.exp(0.43 / 0.25), np.exp(0.2 / 0.25)
    assert second.quantities[-1] == pytest.approx(own / (1 + own + rival))
    assert first.profits == pytest.approx([0.5 * np.e**2 / (1 + 2 * np.e**2)] * 8)


def test_copies_of_a_file_share_no_globals_and_outlive_the_file(write):
    name = write(
        "calls = []\ndef price(past):\n    calls.append(1)\n    return 1 + len(calls) / 10"
    )
    seller = make_seller(name)
    assert prices_of(seller) == prices_of(seller) == [1.1, 1.2, 1.3, 1.4]
    sent = pickle.dumps(seller)
    seller.path.unlink()
    assert prices_of(pickle.loads(sent)) == [1.1, 1.2, 1.3, 1.4]


def test_a_file_may_print_and_import_its_neighbours(write, capsys):
    write("MARKUP = 1.25", "repricer_terms.py")
    name = write("from repricer_terms import *\ndef price(past):\n  print('hi')\n  return MARKUP")
    assert prices_of(make_seller(name), 1) == [1.25]
    assert capsys.readouterr() == ("", "hi\n")


@pytest.mark.parametrize(("asked", "posted"), [(1.234, 1.23), (1.235, 1.23), (0.99, 1), (2.3, 2.1)])
def test_a_price_goes_to_the_nearest_on_the_grid(asked, posted):
    assert prices_of(make_seller(lambda past: asked), 1) == [posted]


@pytest.mark.parametrize(
    ("statement", "line", "words"),
    [
        ("1 / 0", 4, "ZeroDivisionError"),
        ("raise SystemExit(3)", 4, "SystemExit"),
        ("while True: pass", 4, "no answer within 0.2 seconds"),
        ("import time; time.sleep(60)", 4, "no answer within"),
        *((f"p = {bad}", 5, "finite number") for bad in ("True", "-1", "1e999")),
        ("p = None", 5, "end in a return"),
        ("p = '2'", 5, "not text"),
        ("p = 19.99", 5, "far outside the market's prices of 1 to 2.1"),
    ],
)
def test_a_fault_names_the_file_the_line_and_the_period(write, statement, line, words):
    text = f"def price(past):\n  p = 1.5\n  if past.period == 2:\n    {statement}\n  return p"
    with pytest.raises(SellerError, match=f"^mine.py, line {line}, period 2: .*{words}") as caught:
        prices_of(PriceFile(write(text), timeout=0.2))
    arrived = pickle.loads(pickle.dumps(caught.value))
    assert (arrived.entrant, arrived.line, arrived.period) == ("mine.py", line, 2)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("\ndef price(past:\n", "line 2: SyntaxError"),
        ("\nimport no_such_library", "line 2: ModuleNotFoundError"),
        ("def price(history, seat): return 3", "must define a function price"),
        (SERVE, "is a program"),
    ],
)
def test_a_broken_file_is_refused_before_play(write, text, words):
    with pytest.raises(SellerError, match=words):
        make_seller(write(text))


def test_a_file_in_another_encoding_is_told_to_use_utf_8(tmp_path):
    (tmp_path / "mine.py").write_text("def price(past): return 1.5", encoding="utf-16")
    with pytest.raises(SellerError, match="not UTF-8"):
        make_seller(tmp_path / "mine.py")


def simulated(seller):
    simulation = Simulation(CENTS, 1, {0: seller, 1: seller}, streams(1))
    simulation.restart(np.arange(1), [[50, 50]] * 8)
    return simulation.play(4)


@pytest.mark.parametrize("play", [prices_of, simulated])
def test_a_wait_is_cut_short_outside_the_main_thread_too(play):
    over, went_on = threading.Event(), []

    def price(past):
        if past.period == 2:
            over.wait(30)  # as a sleep or a read, it cannot be interrupted
            went_on.append(True)
        return 1.5

    with ThreadPoolExecutor(1) as pool:
        error = pool.submit(play, PriceFunction(price, timeout=0.1)).exception()
        assert (error.line, error.period, went_on) == (price.__code__.co_firstlineno + 2, 2, [])
        assert pool.submit(prices_of, make_seller(lambda past: 1.2), 1).result() == [1.2]
    over.set()


def test_a_function_with_a_further_default_is_a_price_function():
    def price(p, step=0.01):
        return p.rivals[-1][0] - step

    assert prices_of(make_seller(price), 2) == [1.49, 1.79]


PAUSED = """
import os, signal, time
from concurrent.futures import ThreadPoolExecutor
from bertrand_env.usercode.time_limit import within

def call():
    time.sleep(0.06)
    os.kill(os.getpid(), signal.SIGSTOP)
    time.sleep(0.11)

within(0.6, call, ValueError)
ThreadPoolExecutor().submit(within, 0.6, call, ValueError).result()
"""


def test_a_pause_does_not_count_against_the_time_limit():
    with subprocess.Popen([sys.executable, "-c", PAUSED]) as process:
        for _ in range(2):
            assert os.WIFSTOPPED(os.waitpid(process.pid, os.WUNTRACED)[1])
            time.sleep(1)
            process.send_signal(signal.SIGCONT)
    assert process.returncode == 0


def test_a_program_is_started_once_for_all_copies_and_keeps_their_memories_apart(write):
    name = write(
        f"#!{sys.executable}\nimport os; print(os.getpid(), file=open('pids', 'a'))\n{SERVE}"
        "    cut = past['memory'].get('cut', 0) + 0.01\n"
        "    reply = {'price': past['rivals'][-1][0] - cut, 'memory': {'cut': cut}}\n"
        "    print(json.dumps(reply), flush=True)\n",
        "repricer",
    )
    os.chmod(name, 0o700)
    seller = make_seller(name)
    assert prices_of(make_seller(seller)) == prices_of(seller) == [1.49, 1.78, 1.77, 1.76]
    (pid,) = Path("pids").read_text().split()
    assert pickle.loads(pickle.dumps(seller)).path == Path(name).resolve()
    del seller
    gc.collect()
    assert not is_running(pid)


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("1 / 0", r'(?s)ended with status 1.*mine.py", line 7.*ZeroDivisionError'),
        ("time.sleep(60)", "no answer within 1 seconds"),
        ("print('thinking')", "write anything else to stderr; got 'thinking'"),
        ("print('{\"price\": NaN}')", "finite number"),
    ],
)
def test_a_programs_fault_is_named_and_leaves_no_process(write, statement, words):
    name = write(
        "import os, subprocess, time\n"
        "child = subprocess.Popen(['sleep', '60'], stdout=subprocess.DEVNULL)\n"
        f"print(os.getpid(), child.pid, file=open('pids', 'w'))\n{SERVE}"
        f"    if past['period'] == 2: {statement}\n"
        "    print('{\"price\": 1.5}', flush=True)\n"
    )
    with pytest.raises(SellerError, match=words) as caught:
        prices_of(Program([sys.executable, name], timeout=1))
    assert "mine.py, period 2: " in str(caught.value)
    assert not any(map(is_running, Path("pids").read_text().split()))


def test_a_program_that_does_not_exist_is_named():
    with pytest.raises(SellerError, match=r"no-such-repricer, period 0: .*could not be started"):
        prices_of(Program("no-such-repricer"))


@pytest.mark.parametrize("delay", [0, 0.02])
def test_a_program_that_answers_twice_is_refused(write, delay):
    answer = "    print(json.dumps({'price': 1.5}), flush=True)\n"
    twice = f"    if past['period'] == 1:\n        time.sleep({delay})\n    {answer}"
    program = Program([sys.executable, write(f"import time\n{SERVE}{answer}{twice}")])
    program.reset(CENTS, 0, np.random.default_rng(0))

    def ask_slowly():
        for _ in range(100):
            program.post([[50, 50]] * 8, -1)
            time.sleep(0.05)

    with pytest.raises(SellerError, match="two lines"):
        ask_slowly()


@pytest.mark.parametrize("answer", ['{"price": [1.9]}', '{"price": 1.9}\r', '{"price": 1.9}\n'])
def test_a_programs_answer_is_taken_as_other_languages_write_it(write, answer):
    name = write(f"{SERVE}    print({answer!r}, flush=True)")
    assert prices_of(Program([sys.executable, name])) == [1.9] * 4


@pytest.mark.parametrize(
    ("line", "cause"),
    [("/bin/sh\r", "CRLF"), ("/usr/bin/env sh\r", "CRLF"), ("/no/such/shell", "#!/no/such/shell")],
)
def test_a_bad_first_line_is_named_as_the_cause(write, line, cause):
    os.chmod(write(f"#!{line}\n", "repricer"), 0o700)
    with pytest.raises(SellerError, match=cause):
        prices_of(make_seller("repricer"))


def test_a_command_line_is_split_as_its_system_would():
    line = r""" "C:\Program Files\R\Rscript.exe" O'Neil\mine.R --tag="a b" """
    words = [r"C:\Program Files\R\Rscript.exe", r"O'Neil\mine.R", "--tag=a b"]
    assert split_command(line, windows=True) == words
    assert split_command(r"my\ rule 'a b' #1", windows=False) == ["my rule", "a b", "#1"]


def test_a_program_and_its_children_end_when_their_owner_is_killed(write):
    write("sleep 60 &\necho $$ $! > pids\nread request\nsleep 0.2\nkill -9 $PPID\nwait", "mine.sh")
    owner = (
        "import numpy, bertrand_env.sellers as s\n"
        "s.Program('sh mine.sh').ask(s.Past(1.0, numpy.random.default_rng()))"
    )
    assert subprocess.run([sys.executable, "-c", owner]).returncode == -signal.SIGKILL
    assert not any(map(is_running, Path("pids").read_text().split()))
