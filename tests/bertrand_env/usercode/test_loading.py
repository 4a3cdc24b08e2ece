"""Price files with helper modules: whose code plays, and what a copy carries."""

import hashlib
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from bertrand_env import InputError, make_market, make_seller
from bertrand_env.randomness import streams
from bertrand_env.sellers import SellerError
from bertrand_env.sellers.named import NamedSeller
from bertrand_env.simulation.simulation import Simulation

CENTS = make_market(order_book=False, n_prices=111)  # index 7 is 1.07
START = [[50, 50]] * 8
CALLS_HELPER = "import helper\ndef price(past): return 1 + helper.cents() / 100"


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))

    def written(name, text):
        (tmp_path / name).parent.mkdir(exist_ok=True, parents=True)
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return written


def started(source):
    seller = make_seller(source)
    seller.reset(CENTS, 0, np.random.default_rng(0))
    return seller


def posts(seller, periods=2):
    return [seller.post(START, -1) for _ in range(periods)]


@pytest.mark.parametrize(
    ("helper", "text"),
    [
        ("helper.py", CALLS_HELPER),
        ("helper.py", "def price(past):\n  from helper import cents\n  return 1 + cents() / 100"),
        ("helper/__init__.py", CALLS_HELPER),
        ("lib/helper.py", CALLS_HELPER.replace("import", "from lib import")),
        ("helper.py", CALLS_HELPER.replace("import helper", "helper = __import__('helper')")),
    ],
)
def test_each_file_plays_its_own_helper_in_any_thread(write, helper, text):
    files = []
    for cents in (3, 4):
        write(f"{cents}/{helper}", f"def cents(): return {cents}")
        files.append(write(f"{cents}/mine.py", text))
    with ThreadPoolExecutor(4) as pool:
        played = list(pool.map(lambda file: posts(started(file)), files * 10))
    assert played == [[3, 3], [4, 4]] * 10
    assert not {"helper", "lib"} & sys.modules.keys()


def test_a_missing_helper_is_never_taken_from_another_file(write):
    write("alice/helper.py", "def cents(): return 3")
    started(write("alice/mine.py", CALLS_HELPER))
    with pytest.raises(SellerError, match="line 1: ModuleNotFoundError"):
        started(write("bob/mine.py", CALLS_HELPER))


def test_a_neighbour_does_not_hide_a_library(write):
    write("colorsys.py", "raise ValueError")
    assert posts(started(write("mine.py", "import colorsys\nprice = lambda past: 1.5"))) == [50, 50]


def test_a_fault_in_a_helper_names_both_lines(write):
    write("helper.py", "\n\ndef cents(): return 1 / 0")
    with pytest.raises(SellerError, match=r"mine\.py, line 2.*helper\.py, line 3"):
        posts(started(write("mine.py", CALLS_HELPER)))


COUNTERS = {
    "global": "n = 0\ndef cents():\n  global n\n  n += 1\n  return n",
    "array": "import numpy as np\nn = np.zeros(1)\ndef cents():\n  n[0] += 1\n  return n[0]",
    "default": "def cents(seen=[]):\n  seen.append(1)\n  return len(seen)",
    "closure": "def make(n=0):\n  def f():\n    nonlocal n\n    n += 1\n    return n\n  return f\n"
    "cents = make()",
    "lambda in a dict": "seen = []\nrules = {0: lambda: seen.append(1) or len(seen)}\n"
    "def cents(): return rules[0]()",
    "class": "class A:\n  n = 0\n  @classmethod\n  def up(cls): cls.n += 1\n"
    "class B(A):\n  __slots__ = ()\n  @property\n  def now(self): return super().n + self.n\n"
    "def cents():\n  B.up()\n  return B().now",
    "dataclass": "import abc, enum\nfrom dataclasses import *\nfrom typing import NamedTuple\n"
    "class Step(NamedTuple):\n  size: int = 1\nclass Way(enum.Enum):\n  UP = 1\n"
    "@dataclass(frozen=True)\nclass A(abc.ABC):\n  seen: list = field(default_factory=list)\n"
    "  def up(self):\n    self.seen.append(Step())\n    return len(self.seen + A().seen)\n"
    "cents = A().up",
}


@pytest.mark.parametrize("in_helper", [False, True])
@pytest.mark.parametrize("counter", COUNTERS)
def test_a_clone_carries_the_globals_and_a_new_start_does_not(write, counter, in_helper):
    write("helper.py", COUNTERS[counter])
    top = "from helper import cents" if in_helper else COUNTERS[counter]
    seller = started(write("mine.py", f"{top}\ndef price(past): return 1 + cents() / 100"))
    assert posts(seller) == [1, 2]
    clone = seller.clone()
    assert clone.traits.forks
    assert posts(clone) == posts(seller) == [3, 4]
    assert posts(clone.clone()) == posts(clone) == [5, 6]
    assert posts(started(clone)) == posts(started(pickle.loads(pickle.dumps(clone)))) == [1, 2]


def test_a_helper_runs_once_and_a_large_one_is_not_copied(write, tmp_path):
    log = f"with open({str(tmp_path / 'log')!r}, 'a') as log: log.write('x')\ndel log\n"
    write("helper.py", log + "def cents(): return 3")
    write("model.py", log + "import numpy as np\nWEIGHTS = np.zeros(10**6)")
    text = "from model import WEIGHTS\nimport helper\ndef price(past):\n"
    seller = started(write("mine.py", text + "  past.memory[0] = id(WEIGHTS)\n  return 1.5"))
    posts(seller)
    copies = [seller, seller.clone(), started(seller)]
    assert [posts(each) for each in copies] == [[50, 50]] * 3
    assert len({each._past.memory[0] for each in copies}) == 1
    assert (tmp_path / "log").read_text() == "xx"


@pytest.mark.parametrize(
    ("counter", "forks"), [("iter(list(range(99)))", True), ("(n for n in range(99))", False)]
)
def test_a_simulation_forks_only_if_the_globals_can_be_copied(write, counter, forks):
    text = f"cents = {counter}\ndef price(past): return 1 + next(cents) / 100"
    simulation = Simulation(CENTS, 2, {0: make_seller(write("mine.py", text))}, streams(1))
    simulation.restart(np.arange(2), START)
    rival = np.tile([-1, 0], (3, 2, 1))
    simulation.play(3, rival)
    fork = simulation.fork()
    assert (fork is not None) == forks
    for each in filter(None, (fork, simulation)):
        assert each.play(3, rival).posted[:, :, 0].tolist() == [[3, 3], [4, 4], [5, 5]]


def test_the_digest_covers_the_helpers_and_without_any_is_that_of_the_file(write):
    file = write("mine.py", CALLS_HELPER)
    alone = hashlib.sha256(file.read_bytes()).hexdigest()
    write("unused.py", "")
    assert NamedSeller.of_file(file).digest == alone
    write("helper.py", "from terms import cents")
    write("terms.py", "def cents(): return 3")
    before = NamedSeller.of_file(file)
    assert posts(started(file)) == posts(started(before.build())) == [3, 3]
    assert posts(started(NamedSeller(str(file), alone).build())) == [3, 3]  # as older runs have it
    write("terms.py", "def cents(): return 4")
    assert NamedSeller.of_file(file).digest not in (alone, before.digest)
    assert posts(started(file)) == [4, 4]
    with pytest.raises(InputError, match="has changed"):
        before.build()
