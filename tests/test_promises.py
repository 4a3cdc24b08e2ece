"""What every later release must keep: the public interface, and every stored format."""

import dataclasses
import importlib
import inspect
import re
from pathlib import Path

import pytest

from bertrand_env import load_policy
from bertrand_lab import audit, compare, load_results, load_study
from bertrand_lab.cli.main import commands

STORED = Path(__file__).parent / "stored"
LAYERS = ["bertrand_env", "agents", "registry", "bertrand_lab"]
PUBLIC = [
    *LAYERS,
    *("bertrand_env.mechanisms", "bertrand_env.sellers", "agents.sb3"),
    *(f"bertrand_lab.{name}" for name in ("audit", "diagnostics", "statistics", "theory")),
]


def arguments(name, function):
    for place, p in enumerate(inspect.signature(function).parameters.values()):
        where = place if p.kind is p.POSITIONAL_OR_KEYWORD else "*"
        default = "" if p.default is p.empty else "=" + re.sub(r"\(.+=.*", "()", repr(p.default))
        yield f"{name} {where} {p.name}{default}"


def members(kind, inherited):
    owners = reversed(kind.__mro__) if inherited else [kind]
    return {name: item for owner in owners for name, item in vars(owner).items()}


def interface(inherited=False):
    """A line for each public name, argument and flag."""
    for module in map(importlib.import_module, PUBLIC):
        for short in module.__all__:
            name, value = f"{module.__name__}.{short}", getattr(module, short)
            yield name
            if callable(value) and not (isinstance(value, type) and issubclass(value, Exception)):
                yield from arguments(name, value)
            for member, item in (
                members(value, inherited).items() if isinstance(value, type) else ()
            ):
                if not member.startswith("_") and inspect.isroutine(item):
                    yield f"{name}.{member}"
                    if (callable(item) and not inspect.ismethoddescriptor(item)) or isinstance(
                        item, staticmethod
                    ):
                        yield from arguments(f"{name}.{member}", item)
    for command, kind in commands().items():
        for field in dataclasses.fields(kind):
            group = getattr(field.type, "__origin__", None)
            for flag in dataclasses.fields(group) if dataclasses.is_dataclass(group) else [field]:
                yield f"bertrand {command} --{flag.name.replace('_', '-')}"


def test_the_public_interface_only_grows():
    promised, now = set((STORED / "interface.txt").read_text().splitlines()), set(interface())
    assert not promised - set(interface(inherited=True)), "these were promised"
    assert not now - promised, "add these to tests/stored/interface.txt, or keep them private"


def test_a_format_1_policy_opens_whole():
    policy = load_policy(STORED / "policy-1.npz")
    assert (policy.market.costs, policy.market.mechanism.book_share) == ((1.0, 1.2), 0.25)
    assert (policy.q[1, 24, 4], policy.visits[1, 3], policy.curve[0, 1]) == (249, 28, 1.5)
    assert (policy.last_history[7, 1], policy.weights["0/4.bias"][2], policy.run["seed"]) == (
        3,
        2,
        7,
    )


def test_a_format_2_policy_opens_whole():
    policy = load_policy(STORED / "policy-2.npz")
    assert (policy.market.demand.substitutability, policy.market.timing) == (0.25, "alternating")
    assert policy.market.prices == (0.1, 0.3, 0.4, 0.6)
    table, drawn, fixed = policy.sellers()
    assert (table.view.sees, table.q[15, 3], policy.visits[0][5]) == ("rivals", 63, 5)
    assert (drawn.view.memory, drawn.chances.tolist()) == (0, [[0.25, 0, 0, 0.75]])
    assert (type(fixed).__name__, policy.run["converged"]) == ("Undercut", False)


def test_a_format_1_study_and_its_folder_open():
    from bertrand_lab import plan_study

    results = load_results(STORED / "folder-1")
    assert (results.name, compare(results).pairs) == ("stored", 1)
    assert results.policy("order_book", 1).visits.sum() == 2000
    assert plan_study(load_study(STORED / "study-1.toml"), STORED / "folder-1").runs == 2


def test_a_format_1_pack_opens():
    from bertrand_lab.analysis.shipped import unpack
    from bertrand_lab.studies.store import Entry

    policy = unpack(Entry("pack-1", {}, range(8), "pack-1"), 7, STORED)
    assert (policy.q.argmax(axis=2) == 4).all()


def test_a_format_1_transcript_opens():
    log = audit.read_transcripts(STORED / "transcript-1.csv")["north"]
    assert audit.certify(log, 0).regret == pytest.approx(0.5)


def test_a_format_3_policy_opens_whole():
    policy = load_policy(STORED / "policy-3.npz")
    table, matcher = policy.sellers()
    assert (table.q[374, 5], policy.view[1].actions, policy.run) == (
        2249,
        "continuous",
        {"seed": 3},
    )
    matcher.reset(policy.market, 1, None)
    assert matcher.post([[640, 2]] * 8, -1) == 640
