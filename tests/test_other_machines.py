import json
import shutil

import numpy as np
import pytest

from agents import DQN
from agents.dqn.tuned.emit import WIDE
from bertrand_env import Market


def test_a_cpu_without_avx_or_fma_and_a_read_only_install_train_alike(root, python, tmp_path):
    """A file where each cache folder should be blocks even root from writing."""
    for package in ("agents", "bertrand_env"):
        shutil.copytree(
            root / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__")
        )
    for folder in {path.parent for path in tmp_path.rglob("*.py")}:
        (folder / "__pycache__").touch()
    (tmp_path / "home").touch()
    code = (
        "import agents, bertrand_env, os; assert agents.__file__.startswith(os.getcwd());"
        "print(agents.DQN(steps=163).train(bertrand_env.Market(), 1).q.tolist())"
    )
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(tmp_path / "home"))
    generic = json.loads(
        python("-c", code, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="", **nowhere)
    )
    np.testing.assert_allclose(generic, DQN(steps=163).train(Market(), 1).q, atol=1e-4)
    assert not list(tmp_path.rglob("compiled"))


@pytest.mark.slow
@pytest.mark.skipif(not WIDE, reason="needs a processor that can run both widths")
def test_vectors_of_eight_and_of_sixteen_floats_give_the_same_bits(python):
    settings = {"hidden": (37, 21), "sees": "prices", "actions": "absolute", "steps": 20_000}
    code = (
        "import agents, bertrand_env; from agents.dqn.tuned.emit import LANES; assert LANES == 8;"
        f"print(agents.DQN(**{settings}).train(bertrand_env.Market(), 1).q.tolist())"
    )
    narrow = python("-c", code, NUMBA_CPU_NAME="haswell", NUMBA_CPU_FEATURES="+avx,+avx2,+fma")
    np.testing.assert_array_equal(json.loads(narrow), DQN(**settings).train(Market(), 1).q)


def test_environments_and_studies_work_under_spawn(python, tmp_path):
    (tmp_path / "script.py").write_text(
        """
import multiprocessing, gymnasium, bertrand_lab

if __name__ == "__main__":
    multiprocessing.set_start_method("spawn")
    env = gymnasium.make_vec("bertrand_env:BertrandOrderBook-v0", 2, "async", {"context": "spawn"})
    env.reset(seed=1)
    study = bertrand_lab.Study(seeds=1, settings={"agent": "q_learning", "steps": 100})
    print(len(env.step([3, 3])[1]), len(bertrand_lab.run_study(study, "runs").prices()))
    env.close()
"""
    )
    assert python("script.py").split() == ["2", "2"]


def test_help_loads_nothing_heavy(python):
    code = (
        "import sys; from bertrand_lab.cli.main import commands; commands();"
        "print({'torch', 'numba', 'matplotlib', 'pandas', 'scipy'} & set(sys.modules))"
    )
    assert python("-c", code).strip() == "set()"
