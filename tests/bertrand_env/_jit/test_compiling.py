"""Compiled code is reused between processes only when it is the code that was loaded."""

import types

import numpy as np
import pytest

from bertrand_env._jit.snapshot import snapshot

SOURCE = """
RATE, TABLE = 2, np.ones(3)
def helper(x): return RATE * x + TABLE[0] + config.OFFSET
def loop(x):
    "Docs."
    return helper(x)
"""


def loaded(source=SOURCE, offset=0):
    config = types.ModuleType("config")
    config.OFFSET = offset
    namespace = {"np": np, "config": config, "__name__": "mine"}
    exec(source, namespace)
    return namespace["loop"]


def test_a_digest_follows_the_instructions_behind_a_vector_operation(monkeypatch):
    from agents.dqn.tuned import adam, emit

    before = snapshot(adam.absorb).digest
    assert before is not None
    monkeypatch.setattr(emit, "call", emit.shuffle)
    assert snapshot(adam.absorb).digest not in (before, None)


def test_a_digest_follows_helpers_numbers_arrays_and_modules_but_not_comments():
    edits = (("RATE * x", "RATE + x"), ("= 2,", "= 3,"), ("ones", "zeros"))
    changed = [loaded(), loaded(offset=1), *(loaded(SOURCE.replace(*edit)) for edit in edits)]
    assert len({snapshot(loop).digest for loop in changed}) == 5
    reworded = loaded("# A comment.\n\n" + SOURCE.replace("Docs", "Other words"))
    assert snapshot(reworded).digest == snapshot(loaded()).digest


def test_code_that_reads_an_object_which_cannot_be_compared_has_no_digest():
    assert snapshot(loaded(offset=object())).digest is None


@pytest.mark.slow
def test_a_file_edited_after_its_import_does_not_poison_the_cache(python, tmp_path):
    (tmp_path / "mine.py").write_text("def profit(x): return x + 1\ndef loop(x): return profit(x)")
    code = (
        "import mine, pathlib; from bertrand_env._jit.compiling import compiled;"
        "file = pathlib.Path('mine.py'); file.write_text(file.read_text().replace('+ 1', '+ 200'));"
        "loop = compiled(mine.loop); print(loop(1), len(loop.stats.cache_hits))"
    )

    def run():
        return python("-B", "-c", code, NUMBA_CACHE_DIR=str(tmp_path / "cache")).split()

    assert [run(), run(), run()] == [["2", "0"], ["201", "0"], ["201", "1"]]
    for path in tmp_path.glob("cache/bertrand/compiled/*"):
        path.write_bytes(path.read_bytes()[:-9])
    assert run() == ["201", "0"]
