"""Registering by name, and loading the files that do it."""

import shlex
import sys
import threading
import types
from dataclasses import dataclass

import pytest

import registry
from agents import Learner
from bertrand_env import InputError, Market, Seller, make_seller
from bertrand_env.sellers import named
from bertrand_env.sellers.policy import policy_of_seats
from bertrand_env.sellers.seat_policy import SeatPolicy
from bertrand_env.usercode.loading import load_plugin
from bertrand_lab import Study, run_study
from bertrand_lab.studies.cell import make_cell

pytestmark = pytest.mark.usefixtures("catalogues_restored")

SELLER = """
import registry
from bertrand_env import Seller

@registry.register_seller
class {kind}(Seller):
    name = "mine"
    index = {index}
"""


def written(path, text):
    path.parent.mkdir(exist_ok=True)
    path.write_text(text)
    return path


def test_two_files_cannot_hold_one_name_but_one_file_can_run_twice(tmp_path):
    first = written(tmp_path / "first.py", SELLER.format(kind="Mine", index=1))
    second = written(tmp_path / "second.py", SELLER.format(kind="Mine", index=2))
    load_plugin(first)
    load_plugin(first)
    with pytest.raises(InputError, match=r"registered twice.*first\.py.*second\.py"):
        load_plugin(second)
    assert make_seller("mine").index == 1


def test_two_classes_of_one_file_cannot_hold_one_name(tmp_path):
    both = SELLER.format(kind="One", index=1) + SELLER.format(kind="Two", index=2)
    with pytest.raises(InputError, match=r"by One in .* and by Two in"):
        load_plugin(written(tmp_path / "both.py", both))


def test_a_notebook_cell_can_be_edited_and_run_again(monkeypatch):
    notebook = types.ModuleType("notebook")
    monkeypatch.setitem(sys.modules, "notebook", notebook)
    for kind, index in (("Mine", 1), ("Mine", 2), ("Renamed", 3)):
        exec(SELLER.format(kind=kind, index=index), vars(notebook))
        assert make_seller("mine").index == index


def test_a_name_for_a_seat_is_a_learner_or_a_seller_and_never_both():
    registry.register_seller(type("Fixed", (Seller,), {"name": "mine"}))
    with pytest.raises(InputError, match="registered twice"):
        registry.register_agent(type("Learning", (Learner,), {"name": "mine"}))
    with pytest.raises(InputError, match="built in"):
        registry.register_agent(type("Learning", (Learner,), {"name": "match"}))


def test_a_learner_cannot_take_a_mechanisms_setting():
    @dataclass(frozen=True)
    class Mine(Learner):
        name = "mine"
        book_share: float = 0.1

    with pytest.raises(InputError, match="'book_share': it is taken"):
        registry.register_agent(Mine)


def test_settings_without_the_dataclass_line_are_refused():
    class Mine(Learner):
        name = "mine"
        heat: float = 0.1

    with pytest.raises(InputError, match="put @dataclass"):
        registry.register_agent(Mine)


def test_a_seller_that_needs_arguments_is_refused_when_it_is_registered():
    with pytest.raises(InputError, match=r"built as Mine\(\).*floor"):
        registry.register_seller(
            type("Mine", (Seller,), {"name": "mine", "__init__": lambda self, floor: None})
        )


def test_a_plug_in_is_never_handed_the_neighbour_of_another(tmp_path, monkeypatch):
    for folder in ("a", "b"):
        written(tmp_path / folder / "shared_terms.py", f"OWNER = {folder!r}")
        written(tmp_path / folder / "plug.py", "import shared_terms")
    load_plugin(tmp_path / "a/plug.py")
    with pytest.raises(InputError, match=r"b/plug.py imports its own shared_terms.*a/shared_terms"):
        load_plugin(tmp_path / "b/plug.py")
    assert sys.modules.pop("shared_terms").OWNER == "a"


def test_a_plug_in_that_ends_the_program_is_named(cli, tmp_path):
    written(tmp_path / "script.py", "import sys\nsys.exit(0)")
    status, _, said = cli("theory", "--plugin", "script.py")
    assert status == 2
    assert "script.py, line 2: it ends the program" in said


def test_a_learner_that_cannot_travel_is_refused_in_words(tmp_path):
    lock = threading.Lock()
    registry.register_agent(type("Mine", (Learner,), {"name": "mine", "lock": lock}))
    with pytest.raises(InputError, match=r"cannot be sent to a worker.*lock"):
        run_study(Study(seeds=1, settings={"agent": "mine"}), tmp_path)


REPRICER = "import terms\ndef price(past): return terms.PRICE"


def test_editing_the_helper_of_a_seated_file_makes_a_new_run(tmp_path):
    seats = {"agent": ["q_learning", str(written(tmp_path / "mine.py", REPRICER))]}
    keys = []
    for price in (1.5, 1.6, 1.5):
        written(tmp_path / "terms.py", f"PRICE = {price}")
        keys.append(make_cell(seats).key)
    assert keys[0] == keys[2] != keys[1]


@pytest.mark.slow
def test_the_advice_for_a_seated_file_on_a_new_machine_works(cli, tmp_path, monkeypatch):
    written(tmp_path / "terms.py", "PRICE = 1.5")
    seat = SeatPolicy(fixed=named.NamedSeller.of_file(written(tmp_path / "my rule.py", REPRICER)))
    policy_of_seats([seat, SeatPolicy(fixed=named.NamedSeller("match"))], Market()).save("run.npz")
    monkeypatch.setattr(named, "cache_folder", lambda: tmp_path / "cache")
    monkeypatch.setattr(named, "_run_in_this_process", set())
    status, _, said = cli("diagnose", "run.npz")
    assert status == 2
    assert cli(*shlex.split(said.split("`")[1])[1:], "--max-calls", 3000)[0] == 0
    named._run_in_this_process.clear()  # each command is a process of its own
    assert cli("diagnose", "run.npz")[0] == 0
