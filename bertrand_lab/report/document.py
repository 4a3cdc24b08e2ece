"""Sections of text, figures and tables, rendered as HTML, as Markdown or for a terminal."""

import base64
import io
import re
import shutil
import sys
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import jinja2
import pandas as pd

from bertrand_env.files import write_whole
from bertrand_env.settings import check_list, one_of
from bertrand_lab import tables
from bertrand_lab.text_files import printable

if TYPE_CHECKING:
    from bertrand_lab.report.style import Drawing

EXPORTS = ("pdf", "png", "csv", "tex")
DOTS_PER_INCH = 200
PHONE, TABLET = 40, 80
"""How many characters of a table fit across each screen."""


@dataclass(frozen=True)
class Section:
    """One part of a result. Figures and tables are keyed by the names that their files take.

    Attributes:
        title: Its heading. If that asks a question, the first sentence of `text` answers it.
            In Markdown and in a terminal, an empty one is left out.
        text: Its paragraphs, as plain text.
        figures: Its figures, which only HTML shows.
        tables: Its tables, as a reader should see them.
        terms: What its terms mean. These stand before the figures and tables that use them.
        data: For a table whose cells are words, the numbers that its CSV file holds instead.
        points: A list of remarks, after the tables.
        detail: Whether a reader who wants only the answer can skip it. A page folds it away under
            its title and, if that asks a question, its first paragraph.
    """

    title: str
    text: Sequence[str] = ()
    figures: Mapping[str, "Drawing"] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    terms: Mapping[str, str] = field(default_factory=dict)
    data: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    points: Sequence[str] = field(default=(), kw_only=True)
    detail: bool = field(default=False, kw_only=True)


def _blocks(section: Section, bold: str, set_table: Callable[[pd.DataFrame], str]) -> list[str]:
    """Return what follows a section's text, in the order of the page."""
    terms = [f"- {bold}{term}:{bold} {meaning}" for term, meaning in section.terms.items()]
    shown = [set_table(tables.without_empty_columns(table)) for table in section.tables.values()]
    points = [f"- {point}" for point in section.points]
    return ["\n".join(map(printable, terms)), *shown, "\n".join(map(printable, points))]


def as_markdown(sections: Sequence[Section], level: int = 2) -> str:
    """Render sections for the manual, with headings of this level. Their text may hold markup."""
    blocks = []
    for section in sections:
        heading = section.title and f"{'#' * level} {section.title}"
        blocks += [heading, *section.text, *_blocks(section, "**", tables.as_markdown)]
    return "\n\n".join(filter(None, blocks))


def as_text(section: Section) -> str:
    """Render a section for a terminal, with its paragraphs broken to the terminal's width."""
    blocks = [printable(paragraph) for paragraph in (section.title, *section.text)]
    if sys.stdout.isatty():
        width = min(shutil.get_terminal_size().columns, 100)
        blocks = [textwrap.fill(block, width) for block in blocks]
    return "\n\n".join(filter(None, [*blocks, *_blocks(section, "", tables.as_text)]))


def page_table(table: pd.DataFrame) -> dict[str, object]:
    """Lay a table out for the template. On screens too narrow for it, each row becomes a list."""
    table = tables.without_empty_columns(table)
    header, *rows = tables.grid(table)
    columns = zip(header, *rows, strict=True)
    longest_words = [max(map(len, " ".join(column).split()), default=0) for column in columns]
    needed = sum(length + 2 for length in longest_words)
    screen = "tablet" if needed > TABLET else "phone" if needed > PHONE else "none"
    return {"header": header, "rows": rows, "is_number": tables.set_right(table), "screen": screen}


def image(drawing: "Drawing", kind: str) -> bytes:
    """A figure as the contents of a file of this `kind`: "png", "pdf" or "svg"."""
    from bertrand_lab.report.style import styled  # sections of text need no Matplotlib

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
    write_whole(path, html.encode(errors="backslashreplace"))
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
        stem = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")
        if "csv" in export:
            text = tables.as_csv(section.data.get(name, table))
            write_whole(folder / f"{stem}.csv", text.encode())
        if "tex" in export:
            text = tables.as_latex(tables.without_empty_columns(table))
            write_whole(folder / f"{stem}.tex", text.encode())
