"""Sections of text, figures and tables, written as one HTML page and as separate files."""

import base64
import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import jinja2
import pandas as pd

from bertrand_env.files import write_whole
from bertrand_env.settings import check_list, one_of
from bertrand_lab import tables
from bertrand_lab.report.style import Drawing, styled

EXPORTS = ("pdf", "png", "csv", "tex")
DOTS_PER_INCH = 200
PHONE, TABLET = 40, 80
"""How many characters of a table fit across each screen."""


@dataclass(frozen=True)
class Section:
    """One part of a page. Figures and tables are keyed by the names that their files take.

    Attributes:
        title: Its heading. If that asks a question, the first sentence of `text` answers it.
        text: Its paragraphs, as plain text.
        figures: Its figures.
        tables: Its tables, as a reader should see them.
        terms: What its terms mean. These stand before the figures and tables that use them.
        data: For a table whose cells are words, the numbers that its CSV file holds instead.
    """

    title: str
    text: Sequence[str] = ()
    figures: Mapping[str, Drawing] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    terms: Mapping[str, str] = field(default_factory=dict)
    data: Mapping[str, pd.DataFrame] = field(default_factory=dict)


class PageTable(NamedTuple):
    """A table as the template sets it. On screens too narrow for it, each row becomes a list."""

    header: list[str]
    rows: list[list[str]]
    is_number: list[bool]
    too_wide_for: str


def page_table(table: pd.DataFrame) -> PageTable:
    """Lay a table out for the page, without the columns that hold nothing."""
    table = tables.without_empty_columns(table)
    header, *rows = tables.grid(table)
    columns = zip(header, *rows, strict=True)
    longest_words = [max(map(len, " ".join(column).split()), default=0) for column in columns]
    needed = sum(length + 2 for length in longest_words)
    screen = "tablet" if needed > TABLET else "phone" if needed > PHONE else "none"
    return PageTable(header, rows, tables.set_right(table), screen)


def image(drawing: Drawing, kind: str) -> bytes:
    """A figure as the contents of a file of this `kind`: "png", "pdf" or "svg"."""
    buffer = io.BytesIO()
    with styled():
        drawing.figure.savefig(buffer, format=kind, dpi=DOTS_PER_INCH)
    return buffer.getvalue()


def checked_exports(export: Sequence[str]) -> list[str]:
    """The kinds of file asked for, each of which must be one of `EXPORTS`."""
    return [one_of("export", kind, EXPORTS) for kind in check_list("export", export)]


def write_document(
    path: Path, title: str, sections: Sequence[Section], export: Sequence[str]
) -> Path:
    """Write one HTML page that needs no other file, and return its path.

    Args:
        path: Where the page goes.
        title: Its main heading.
        sections: Its parts, in order. The first is set apart as the answer.
        export: Kinds of file in which each figure or table is also written, in a folder beside
            the page.
    """
    export = checked_exports(export)
    drawings = {name: each for section in sections for name, each in section.figures.items()}
    pngs = {name: image(drawing, "png") for name, drawing in drawings.items()}
    loader = jinja2.PackageLoader("bertrand_lab.report")
    templates = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    sources = {name: base64.b64encode(png).decode() for name, png in pngs.items()}
    html = templates.get_template("report.html").render(
        title=title, sections=sections, sources=sources, page_table=page_table
    )
    write_whole(path, html.encode())
    folder = path.with_name(f"{path.stem}-files")
    for name, drawing in drawings.items():
        if "png" in export:
            write_whole(folder / f"{name}.png", pngs[name])
        if "pdf" in export:
            write_whole(folder / f"{name}.pdf", image(drawing, "pdf"))
    for section in sections:
        _export_tables(section, folder, export)
    return path


def _export_tables(section: Section, folder: Path, export: Sequence[str]) -> None:
    for name, table in section.tables.items():
        stem = re.sub(r"[^a-z0-9]+", "-", name).strip("-")
        if "csv" in export:
            text = tables.as_csv(section.data.get(name, table))
            write_whole(folder / f"{stem}.csv", text.encode())
        if "tex" in export:
            text = tables.as_latex(tables.without_empty_columns(table))
            write_whole(folder / f"{stem}.tex", text.encode())
