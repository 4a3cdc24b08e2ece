"""A table as text, CSV, LaTeX or Markdown. In each, a user's text stays text."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd

from bertrand_lab.text_files import printable

LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
    },
}


def cell_text(value: Any) -> str:
    """One value as a reader wants it."""
    if value is None or (isinstance(value, float | np.floating) and math.isnan(value)):
        return "n/a"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        real = float(value)
        return f"{round(real, 4) + 0.0:.4f}" if abs(real) < 1e6 else f"{real:.3g}"
    return printable(str(value))


def grid(table: pd.DataFrame) -> list[list[str]]:
    """The header, then each row."""
    rows = [[cell_text(value) for value in row] for row in table.itertuples(index=False)]
    return [[printable(str(name)).replace("_", " ") for name in table.columns], *rows]


def numeric(table: pd.DataFrame) -> list[bool]:
    """Which columns are set to the right."""
    return [dtype.kind in "fiu" for dtype in table.dtypes]


def as_text(table: pd.DataFrame) -> str:
    rows = grid(table)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    forms = [
        f"{'>' if right else '<'}{width}"
        for right, width in zip(numeric(table), widths, strict=True)
    ]
    return "\n".join("  ".join(map(format, row, forms)).rstrip() for row in rows)


def as_markdown(table: pd.DataFrame) -> str:
    header, *rows = ([re.sub(r"([|<>*\\`])", r"\\\1", cell) for cell in row] for row in grid(table))
    rule = ["--:" if right else "---" for right in numeric(table)]
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))


def as_latex(table: pd.DataFrame) -> str:
    """A `tabular` that needs the booktabs package."""
    escape = str.maketrans(LATEX)
    header, *rows = (
        " & ".join(cell.translate(escape) for cell in row) + r" \\" for row in grid(table)
    )
    columns = "".join("r" if right else "l" for right in numeric(table))
    body = [r"\toprule", header, r"\midrule", *rows, r"\bottomrule"]
    return "\n".join([rf"\begin{{tabular}}{{{columns}}}", *body, r"\end{tabular}", ""])


def _inert(value: Any) -> Any:
    formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if formula else value


def as_csv(table: pd.DataFrame, float_format: str | None = None) -> str:
    """Numbers in full. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = table.rename(columns=_inert)
    for name, is_number in zip(safe.columns, numeric(table), strict=True):
        if not is_number:
            safe[name] = safe[name].map(_inert)
    return str(safe.to_csv(index=False, lineterminator="\n", float_format=float_format))
