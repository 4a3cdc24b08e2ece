"""Sections of text, figures and tables, written as one HTML page and as separate files."""

import base64
import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import jinja2
import pandas as pd

from bertrand_env.files import write_whole
from bertrand_env.settings import one_of, sequence
from bertrand_lab import tables
from bertrand_lab.report.style import Drawing, styled

EXPORTS = ("pdf", "png", "csv", "tex")


@dataclass(frozen=True)
class Section:
    """Figures and tables are keyed by the names that their exported files take."""

    title: str
    text: Sequence[str] = ()
    figures: Mapping[str, Drawing] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)


def image(drawing: Drawing, kind: str) -> bytes:
    buffer = io.BytesIO()
    with styled():
        drawing.figure.savefig(buffer, format=kind, dpi=150)
    return buffer.getvalue()


def checked_exports(export: Sequence[str]) -> list[str]:
    return [one_of("export", kind, EXPORTS) for kind in sequence("export", export)]


def write_document(
    path: Path, title: str, sections: Sequence[Section], export: Sequence[str]
) -> Path:
    """Write the page at `path`, and each exported figure and table in a folder beside it."""
    export, folder = checked_exports(export), path.with_name(f"{path.stem}-files")
    drawings = {name: drawing for s in sections for name, drawing in s.figures.items()}
    pngs = {name: image(drawing, "png") for name, drawing in drawings.items()}
    loader = jinja2.PackageLoader("bertrand_lab.report")
    page = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True).get_template(
        "report.html"
    )
    sources = {name: base64.b64encode(png).decode() for name, png in pngs.items()}
    html = page.render(
        title=title, sections=sections, sources=sources, grid=tables.grid, numeric=tables.numeric
    )
    write_whole(path, html.encode())
    for name, drawing in drawings.items():
        for kind in {"pdf", "png"} & {*export}:
            write_whole(
                folder / f"{name}.{kind}", pngs[name] if kind == "png" else image(drawing, kind)
            )
    for name, table in (item for section in sections for item in section.tables.items()):
        stem = re.sub(r"[^a-z0-9]+", "-", name).strip("-")
        for kind in {"csv", "tex"} & {*export}:
            text = tables.as_csv(table) if kind == "csv" else tables.as_latex(table)
            write_whole(folder / f"{stem}.{kind}", text.encode())
    return path
