"""What users type, name and have configured reaches the result, or they are told why not."""

import json
import os
import signal
import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest

import bertrand_env
from bertrand_env import InputError
from bertrand_lab import Study, audit, load_study, tables, text_files
from bertrand_lab.audit import csv_format
from bertrand_lab.cli.main import commands, parse
from bertrand_lab.report import document, style
from bertrand_lab.studies import study

NAMES = ["@shop", "'@shop", "-1", "=A1", "'quoted'", "_mine.py", "$5 or $x^", "NA", 'a,"b"', "東京"]
LATIN_1 = "caf\udce9"
HOSTILE = {"text.usetex": True, "axes.formatter.use_mathtext": True, "savefig.bbox": "tight"}
HOSTILE |= {"font.size": 30, "figure.facecolor": "black", "lines.linewidth": 9}
LOG = audit.Transcript([1, 2], [[0.5, 0.5]] * 40, [0, 1] * 20, np.arange(40) / 40)


def test_a_whole_number_may_have_an_exponent():
    train = parse(["train", "--steps", "1e6", "--seed", "1_000", "--hidden", "1.6e1", "8"])
    assert (train.learner.steps, train.seed, train.learner.hidden) == (10**6, 1000, (16, 8))
    assert type(train.learner.steps) is int
    assert parse(["run", "sweep", "--steps", "1e6"]).steps == 10**6
    assert parse(["train", "--memory", "2e0", "default"]).learner.memory == (2, "default")


@pytest.mark.parametrize(
    ("args", "hint"),
    [
        ("calibrate --prices 24,90 --shares 0.3", "decimals"),
        ("calibrate --prices 24.9 --shares 35%", "0.35"),
        ("calibrate --prices €24.90 --shares 0.3", "currency"),
        ("compare --book-share 12.5%", "0.125"),
        ("train --learning-rate 0,15", "decimals"),
        ("run sweep --steps 1,000,000", "thousands"),
        ("tournament --periods 1.5", "whole"),
        ("play --port 1e999", "whole"),
    ],
)
def test_a_number_in_another_form_gets_a_hint(cli, args, hint):
    status, _, said = cli(*args.split())
    assert (status, hint in said) == (2, True)


def test_a_flag_that_has_no_effect_is_named(cli, tmp_path):
    audit.write_transcripts(tmp_path / "log.csv", {"a": LOG})
    printed = cli("audit", "log.csv", "--cost", 1, "--seed", 1, "--json")[1]
    assert json.loads(printed)["warnings"][0].startswith("--seed")
    assert "--cost" in cli("audit", "log.csv", "--cost", 0.5, "--cost", 1)[2]
    played = cli("audit", "--sellers", "random", "match", "--rounds", 9, "--json")[1]
    assert json.loads(played)["warnings"][0].startswith("seller_1")


def test_the_limit_on_cells_counts_baselines(monkeypatch):
    monkeypatch.setattr(study, "MAX_CELLS", 4)
    assert len(Study(grid={"book_share": [0.1, 0.2, 0.3]}).cells) == 4
    with pytest.raises(InputError, match="6 cells"):
        Study(grid={"discount": [0.1, 0.2, 0.3]})


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    ("name", "before", "status"),
    [
        ("SIGTERM", signal.SIG_DFL, 130),
        ("SIGHUP", signal.SIG_DFL, 130),
        ("SIGHUP", signal.SIG_IGN, 0),  # under nohup
    ],
)
def test_a_request_to_end_unwinds_a_command_as_ctrl_c_does(cli, monkeypatch, name, before, status):
    number = getattr(signal, name)

    def run(_):
        assert signal.getsignal(number) != signal.SIG_DFL  # or the tests would end here
        signal.raise_signal(number)

    monkeypatch.setattr(commands()["theory"], "run", run)
    usual = signal.signal(number, before)
    try:
        assert cli("theory")[0] == status
        assert signal.getsignal(number) == before
    finally:
        signal.signal(number, usual)


@style.styled()
def drawing_of(names):
    figure, (axes,) = style.panels()
    for name in names:
        axes.plot([1, 2], label=name)
    style.legend(figure, axes)
    return style.Drawing(figure, " ".join(names))


def frame():
    env = bertrand_env.parallel_env(render_mode="rgb_array")
    env.reset(seed=1)
    return env.render().tobytes()


@pytest.mark.parametrize("draw", [frame, lambda: document.image(drawing_of(["a"]), "png")])
def test_figures_ignore_the_users_settings_and_leave_them_alone(draw):
    usual = draw()
    with matplotlib.rc_context(HOSTILE):
        assert draw() == usual
        assert matplotlib.rcParams["font.size"] == 30


def test_any_name_survives_a_page_with_its_figures_and_files(tmp_path):
    names = [*NAMES, LATIN_1]
    drawing, table = drawing_of(names), pd.DataFrame({"my_file.py": names})
    section = document.Section(LATIN_1, names, {"f": drawing}, {"t": table}, points=names)
    page = document.write_document(tmp_path / "p.html", LATIN_1, [section], document.EXPORTS)
    expected = [*NAMES, r"caf\udce9"]
    assert {text.get_text() for text in drawing.figure.legends[0].texts} == set(expected)
    exported = pd.read_csv(tmp_path / "p-files/t.csv", keep_default_na=False)["my_file.py"]
    assert exported.map(tables.from_csv).tolist() == expected
    for text in (page.read_text("utf-8"), document.as_text(section)):
        assert all(name in text for name in ("my_file.py", "$5 or $x^", "東京", expected[-1]))


@pytest.mark.skipif(sys.platform != "linux", reason="needs file names that are not Unicode")
def test_a_study_file_may_have_any_name(tmp_path):
    (tmp_path / f"{LATIN_1}.toml").write_text("seeds = 3")
    assert load_study(tmp_path / os.fsdecode(b"caf\xe9.toml")).seeds == 3


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs file names that are not Unicode")
def test_an_examined_file_may_have_any_name(cli, tmp_path):
    name = f"{LATIN_1} $x^$.py"
    (tmp_path / name).write_text("def price(past):\n    return 1.47")
    assert cli("examine", name, "--periods", 600, "--report", "r.html")[0] == 0
    assert r"caf\udce9 $x^$" in (tmp_path / "r.html").read_text("utf-8")


def test_sellers_names_come_back_from_a_transcript(tmp_path):
    audit.write_transcripts(tmp_path / "log.csv", dict.fromkeys(NAMES, LOG))
    assert list(audit.read_transcripts(tmp_path / "log.csv")) == NAMES
    with pytest.raises(InputError, match="distinct"):
        audit.write_transcripts(tmp_path / "log.csv", dict.fromkeys(["a b", "a  b"], LOG))


@pytest.mark.parametrize("other", ["NORTH", "North.", "\uff2eorth"])
def test_names_that_look_alike_are_kept_apart_with_a_warning(tmp_path, other):
    audit.write_transcripts(tmp_path / "log.csv", dict.fromkeys(["North", other], LOG))
    with pytest.warns(UserWarning, match=other):
        assert list(audit.read_transcripts(tmp_path / "log.csv")) == ["North", other]


@pytest.mark.parametrize("size", [7, 200])
def test_a_transcript_is_read_in_chunks(tmp_path, monkeypatch, size):
    path, parsed, read_csv = tmp_path / "log.csv", [], pd.read_csv

    def measured(source, **options):
        parsed.append(len(source.getvalue()))
        return read_csv(source, **options)

    monkeypatch.setattr(csv_format, "CHARACTERS_AT_ONCE", size)
    monkeypatch.setattr(text_files, "BYTES_AT_ONCE", size)
    monkeypatch.setattr(pd, "read_csv", measured)
    audit.write_transcripts(path, {"東京": LOG, "two\nlines": LOG})
    for log in audit.read_transcripts(path).values():
        assert (log.demand.tolist(), log.posted.tolist()) == (LOG.demand.tolist(), [0, 1] * 20)
    assert max(parsed) < size + 100
    audit.write_transcripts(path, {"a": LOG})
    good = path.read_bytes()
    for bad in (b"a,41,1,7,.5,.5\n", b"a,41,1,\xe9,.5,.5\n"):
        path.write_bytes(good + bad)
        with pytest.raises(InputError, match="line 43"):
            audit.read_transcripts(path, "utf-8")
    monkeypatch.setattr(csv_format, "MAX_FILE", 100)
    with pytest.raises(InputError, match="the limit is 100"):
        audit.read_transcripts(path)
