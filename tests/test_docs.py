"""The manual and the examples run, and say what the shipped runs say."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch, catalogues_restored):
    monkeypatch.chdir(tmp_path)


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda p: p.name
)
@pytest.mark.slow
def test_a_pages_python_runs(page, capsys):
    Path("page.py").write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    runpy.run_path("page.py", run_name="__main__")
    assert capsys.readouterr().out


@pytest.mark.slow
def test_the_commands_and_files_in_the_docs_parse():
    from bertrand_lab import audit, load_study
    from bertrand_lab.cli.main import parse

    lines = [line for page in PAGES for block in blocks(page, "sh") for line in block.splitlines()]
    commands = [
        shlex.split(line, comments=True)[1:] for line in lines if line.startswith("bertrand ")
    ]
    Path("examples").symlink_to(ROOT / "examples")
    assert len([parse(command) for command in commands if command != ["--help"]]) > 10
    Path("study.toml").write_text(blocks(ROOT / "docs/studies.md", "toml")[0])
    assert len(load_study("study.toml").cells) == 6
    Path("ppo.toml").write_text(blocks(ROOT / "README.md", "toml")[0])
    assert {cell.market.n_sellers for cell in load_study("ppo.toml").cells} == {3}
    Path("log.csv").write_text(blocks(ROOT / "docs/formats.md", "text")[0])
    assert list(audit.read_transcripts("log.csv")) == ["north"]


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()
        if anchor:
            text = (page.parent / target).read_text(encoding="utf-8")
            headings = re.findall(r"^#+ (.*)", text.lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]
