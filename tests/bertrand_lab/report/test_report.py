import csv
import io

import numpy as np
import pandas as pd
import pytest

from bertrand_lab import Study, compare, load_shipped, load_study, tables, write_report
from bertrand_lab.analysis.results import Results
from bertrand_lab.report import outcomes
from bertrand_lab.report.figures import charts, paths
from bertrand_lab.report.page import report_sections
from bertrand_lab.studies.store import entries_of
from bertrand_lab.wording.caveats import Convergence

NAME = "<b>=1+1 & 50%_x"
ARMS = ["baseline", "order_book"]


@pytest.mark.slow
def test_a_report_works_offline_and_a_name_stays_text(tmp_path, browser):
    def load(entry, seed):
        return load_shipped(
            "symmetric", "baseline" if entry.key == entry.baseline else "order_book", seed
        )

    path = write_report(
        Results(NAME, entries_of(Study(seeds=3)), load),
        tmp_path / "r.html",
        export=["pdf", "png", "csv", "tex"],
    )
    page, asked = browser.new_page(), []
    page.on("request", lambda request: asked.append(request.url))
    page.goto(path.as_uri())
    assert page.locator("h1").inner_text() == NAME
    assert page.locator("b").count() == 0
    opening = page.locator("section")  # all else is folded
    assert opening.locator("img").count() == 1
    assert opening.locator("td[data-column=pairs]").all_inner_texts() == ["100", "3"]
    assert page.locator("img:visible").count() == 1
    page.pdf()
    assert page.locator("img:visible").count() == 8
    assert page.evaluate("[...document.images].filter(i => i.naturalWidth).length") == 8
    assert [url for url in asked if not url.startswith("data:")] == [path.as_uri()]
    files = tmp_path / "r-files"
    assert pd.read_csv(files / "main-results.csv")["study"][0] == NAME
    assert "no remedy & order book & difference" in (files / "main-results.tex").read_text()
    assert (files / "rollouts.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(("seeds", "steps"), [(1, 600_000), (5, 1000)])
@pytest.mark.parametrize("grid", [{}, {"book_share": [0.2, 0.5], "discount": [0.5, 0.9]}])
def test_a_report_opens_with_a_figure_and_says_a_caveat_once(posting, seeds, steps, grid):
    study = Study(seeds=seeds, settings={"steps": steps}, grid=grid)
    results = posting(study, lambda s, seed: 6 + seed + (s["mechanism"] == "none"))
    opening, *others = sections = report_sections(results)
    text, found = " ".join(line for each in sections for line in each.text), compare(results)
    assert opening.figures
    assert all(section.detail for section in others)
    assert found.verdict == "inconclusive"
    assert text.count(found.reason) == " ".join(opening.text).count(found.reason) == 1
    assert text.count(Convergence.of(results.convergence()).in_words()) == 1


@pytest.mark.parametrize("text", ["=1+1", "+1", " @SUM(A1)", "-2+3"])
def test_csv_text_never_starts_a_formula(text):
    _, row = csv.reader(io.StringIO(tables.as_csv(pd.DataFrame({"name": [text], "value": [-0.5]}))))
    assert row == [f"'{text}", "-0.5"]


def test_latex_sets_a_name_as_it_was_typed():
    latex = tables.as_latex(pd.DataFrame({"name": [NAME]}))
    assert r"\textless{}b\textgreater{}=1+1 \& 50\%\_x" in latex


def test_a_p_value_is_never_shown_as_zero():
    assert [tables.p_value_text(p) for p in (0, 4e-5, 0.0123)] == ["<0.0001", "<0.0001", "0.0123"]


def test_a_column_that_holds_nothing_is_left_out():
    table = pd.DataFrame({"a": [1.0, None], "b": [None, None], "c": ["", ""], "d": [0, 0]})
    assert list(tables.without_empty_columns(table)) == ["a", "d"]


def test_a_terminal_gets_no_control_characters():
    assert "\x1b" not in tables.as_text(pd.DataFrame({"seller": ["\x1b[2Jnorth"]}))


@pytest.mark.slow
def test_a_partly_run_sweep_is_reported_with_what_is_missing(tmp_path):
    from bertrand_lab.analysis.shipped import unpack

    entries = entries_of(load_study("sweep").resized(seeds=2))
    results = Results(
        "sweep", entries, lambda entry, seed: unpack(entry, seed) if seed == 1 else None
    )
    html = write_report(results, tmp_path / "r.html").read_text(encoding="utf-8")
    assert "21 of the 42 planned runs are missing" in html
    assert "share and duration" in html


def test_a_heat_map_shows_each_cell_at_its_own_two_values(posting):
    grid = {"discount": [0.9, 0.5], "learning_rate": [0.1, 0.2, 0.3]}
    study = Study(seeds=1, settings={"mechanism": "none"}, grid=grid)
    results = posting(study, lambda s, _: round(10 * (s["discount"] + s["learning_rate"])))
    axes = charts.heat_map(results).figure.axes[0]
    assert [label.get_text() for label in axes.get_xticklabels()] == ["0.5", "0.9"]
    indices = np.array([[6, 10], [7, 11], [8, 12]])
    np.testing.assert_allclose(axes.images[0].get_array(), 1 + indices * 1.1 / 14)
    assert charts.heat_map(posting(Study(seeds=1), lambda *_: 6)) is None


def test_the_learning_curve_marks_the_period_at_which_the_remedy_starts(posting):
    curve = np.array([[500, 1.5, 0.2, np.nan, 0], [1000, 1.6, 0.3, np.nan, 0]])
    study = Study(seeds=1, settings={"steps": 1000, "mechanism_starts": 700})
    drawing = paths.learning_curves(posting(study, lambda *_: 6, curve=curve), ARMS)
    price, _profit = drawing.figure.axes  # and no empty panel for the loss or the book
    (mark,) = [line for line in price.lines if line.get_label() == "remedy starts"]
    assert list(mark.get_xdata()) == [700, 700]


def test_a_demand_with_no_surplus_gets_no_table_of_it(posting, monkeypatch):
    results = posting(Study(seeds=1), lambda *_: 6)
    prices = results.prices().assign(consumer_surplus=np.nan)
    monkeypatch.setattr(results, "prices", lambda cells=None: prices)
    section = outcomes.buyers(results, ARMS)
    assert "defines no consumer surplus" in section.text[0]
    assert not section.tables
