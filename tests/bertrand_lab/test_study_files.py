import dataclasses
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agents import DQN
from bertrand_env import InputError, Market
from bertrand_lab import Study, load_study, run_study, shipped_results
from bertrand_lab.analysis.loading import varying_settings
from bertrand_lab.studies.cell import Cell
from bertrand_lab.studies.store import entries_of
from bertrand_lab.studies.study import shipped_studies
from bertrand_lab.wording.names import cell_names

TEXT = 'name = "été\u00a0!"\nseeds = 3\n[settings]\nsteps = 1e3\n[grid]\nbook_share = [0.2, 0.4]\n'


def read(tmp_path, data):
    (tmp_path / "study.toml").write_bytes(data)
    return load_study(tmp_path / "study.toml")


def test_the_papers_three_studies_make_its_2300_runs():
    studies = [load_study(name) for name in ("symmetric", "heterogeneous", "sweep")]
    assert [len(study.cells) for study in studies] == [2, 2, 21]
    assert len({run for study in studies for run in study.runs()}) == 2300


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_any_unicode_and_line_ending_reads_the_same(tmp_path, encoding, ending):
    study = read(tmp_path, TEXT.replace("\n", ending).encode(encoding))
    assert study.name == "été\u00a0!"
    assert (
        study.cells
        == Study(seeds=3, settings={"steps": 1000}, grid={"book_share": [0.2, 0.4]}).cells
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("sedes = 3", "Did you mean 'seeds'"),
        ("[grid]\nbook_shrae = [0.1]", "Did you mean 'book_share'"),
        ("[settings]\ncushion = 0.1", "unknown setting.*cushion"),
        ("[[parts]]\ngird = {}", "Did you mean 'grid'"),
        ("steps = 5", r"under \[settings\]"),
        ("[grid]\nmu = 0.1", "grid.mu must be a list"),
        ("[grid]\nmu = []", "at least one"),
        ("[settings]\nmu = nan", "mu must be a number"),
        ("# nothing", "is empty"),
        ('name = "a\\nb"', "one line"),
        ("seeds = 0", "seeds must be"),
        ("format = 2", "upgrade"),
        ("seeds = ", "not valid TOML"),
        ("seeds = 60000", "120,000 runs"),
        (
            "[grid]\n" + "\n".join(f"a{k} = {list(range(100))}" for k in range(5)),
            "10,000,000,000 cells",
        ),
    ],
)
def test_a_bad_study_is_refused_with_its_cause(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text.encode())


def test_a_code_page_is_not_guessed(tmp_path):
    with pytest.raises(InputError, match=r"line 1.*save the file as UTF-8"):
        read(tmp_path, TEXT.encode("cp1252"))


@given(
    st.integers(0, len(TEXT)),
    st.integers(0, 9),
    st.binary(max_size=3) | st.sampled_from([b"[", b"]", b"={}", b"-"]),
)
def test_a_mangled_study_loads_or_is_refused(tmp_path, place, length, junk):
    try:
        assert read(tmp_path, TEXT.encode()[:place] + junk + TEXT.encode()[place + length :]).runs()
    except InputError as error:
        assert "study.toml" in str(error)  # noqa: PT017


def test_a_key_follows_settings_and_revision_but_not_a_new_default():
    @dataclasses.dataclass(frozen=True)
    class Later(DQN):
        momentum: float = 0.9

    class Revised(DQN):
        revision = 2

    paper = Cell(Market(), DQN())
    assert paper.key == "dqn-order_book-e81f3af88d8b"
    assert Cell(Market(costs=[1, 1]), Later(steps=1e6)).key == paper.key
    others = [Cell(Market(), learner) for learner in (Later(momentum=0.5), Revised(), DQN(steps=9))]
    assert len({cell.key for cell in (paper, paper.baseline(), *others)}) == 5


@pytest.mark.slow
@pytest.mark.parametrize("study", shipped_studies())
def test_each_shipped_cell_has_a_name_in_words_and_not_its_label(study):
    names = cell_names(shipped_results(study).stored)
    assert not [name for name in names.values() if "=" in name or "_" in name]
    assert len(set(names.values())) == len(names)


def test_the_fine_grid_of_continuous_actions_is_no_setting_that_a_study_varies():
    def varying(**grid):
        study = Study(settings={"agent": "ppo", "observation": "vector"}, grid=grid)
        return set(varying_settings(entries_of(study))) - {"mechanism"}

    assert varying(actions=["absolute", "continuous"]) == {"actions"}
    assert varying(actions=["continuous"], n_prices=[51, 101]) == {"n_prices"}


@pytest.mark.parametrize("agent", ["ppo", "sb3"])
def test_only_training_needs_a_learners_library(agent, monkeypatch, tmp_path):
    for library in ("torch", "stable_baselines3"):
        monkeypatch.setitem(sys.modules, library, None)
    study = Study(seeds=1, settings={"agent": agent})
    assert len(study.cells) == 2
    with pytest.raises(ImportError, match="pip install"):
        run_study(study, tmp_path / "runs")
    assert not (tmp_path / "runs").exists()
