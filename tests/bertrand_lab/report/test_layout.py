"""Nothing on any page is clipped, at a desk or on a phone. To cover a page, add it to PAGES."""

import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

from bertrand_lab import Results, Study, load_study, write_report
from bertrand_lab.analysis.shipped import unpack
from bertrand_lab.replication.papers import PAPERS, Replication
from bertrand_lab.report import document
from bertrand_lab.report.document import Section, write_document
from bertrand_lab.report.style import Drawing, panels, styled
from bertrand_lab.studies.store import entries_of

WIDTHS = (1200, 390)
SMALLEST_TEXT = 9  # pixels on the screen

CLIPPED = """() => {
    const page = document.documentElement;
    const boxes = [page, ...document.querySelectorAll("body *")];
    const clipped = boxes.filter(box => box.clientWidth && box.scrollWidth > box.clientWidth + 1);
    return clipped.map(box => `${box.tagName}: ${box.innerText.slice(0, 60)}`);
}"""


def report_of(study):
    def write(path, posting, cli):
        curve = np.array([[500, 1.5, 0.2, 0.1, 0.5], [1000, 1.6, 0.3, 0.1, 0.2]])
        results = posting(study, lambda s, seed: 6 + seed + (s["mechanism"] == "none"), curve=curve)
        write_report(results, path)

    return write


def command(line):
    def write(path, posting, cli):
        status, _, said = cli(*line.format(page=path).split())
        assert status == 0, said

    return write


def replication(path, posting, cli):
    def one_seed(name):
        return Results(name, entries_of(load_study(name).resized(seeds=1)), unpack)

    studies = {name: one_seed(name) for name in PAPERS["banerjee"].studies}
    write_document(path, "Replication", Replication(["banerjee"], studies).sections, ())


LONG_NAMES = {
    "costs": [[1.0, 1.0], [1.015625, 1.0078125]],
    "book_share": [0.123456789, 0.5],
}
PAGES = {
    "a study with long names": report_of(Study("a_long_name_" * 9, 1, grid=LONG_NAMES)),
    "replication": replication,
    "examination": command("examine trigger --periods 600 --report {page}"),
    "tournament": command("tournament match undercut nash monopoly trigger --out {page}"),
}


@styled()  # ticks are chosen by the style in force
def outside(figure):
    """How far, in inches, anything drawn reaches past the figure's edge."""
    drawn, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
    return max(-drawn.x0, -drawn.y0, drawn.x1 - width, drawn.y1 - height, 0)


def smallest_text(figure):
    """The size of a figure's smallest text, as a share of the figure's width."""
    texts = [text for text in figure.findobj(Text) if text.get_text()]
    return min((text.get_fontsize() for text in texts), default=10) / 72 / figure.get_figwidth()


@pytest.fixture
def faults_of(browser, tmp_path, monkeypatch):
    """Write a page, and list all that is clipped or too small to read."""
    drawings, image = [], document.image

    def recorded(drawing, kind):
        drawings.append(drawing)
        return image(drawing, kind)

    monkeypatch.setattr(document, "image", recorded)

    def faults(write):
        path, page = tmp_path / "report.html", browser.new_page()
        write(path)
        found = [f"outside its figure: {d.caption}" for d in drawings if outside(d.figure) > 0.02]
        page.goto(path.as_uri())
        page.evaluate("dispatchEvent(new Event('beforeprint'))")  # this unfolds every section
        for width in WIDTHS:
            page.set_viewport_size({"width": width, "height": 800})
            found += [f"overflows at {width}: {box}" for box in page.evaluate(CLIPPED)]
            shown = page.evaluate("[...document.images].map(image => image.width)")
            for drawing, pixels in zip(drawings, shown, strict=True):
                if smallest_text(drawing.figure) * pixels < SMALLEST_TEXT:
                    found.append(f"illegible at {width}: {drawing.caption}")
        return found

    return faults


@pytest.mark.slow
@pytest.mark.parametrize("name", PAGES)
def test_nothing_on_a_page_is_clipped_or_illegible(name, faults_of, posting, cli):
    assert faults_of(lambda path: PAGES[name](path, posting, cli)) == []


@pytest.mark.slow
def test_each_kind_of_clipping_is_caught(faults_of):
    figure, (axes,) = panels()
    figure.text(0.9, 0.5, "a label that runs off the edge")
    axes.set_xlabel("small print", fontsize=6)
    wide = pd.DataFrame([[1.0] * 40])
    section = Section("Faulty", figures={"f": Drawing(figure, "caption")}, tables={"t": wide})
    faults = faults_of(lambda path: write_document(path, "Title", [section], ()))
    assert {re.split(" at |:", fault)[0] for fault in faults} == {
        "outside its figure",
        "overflows",
        "illegible",
    }
