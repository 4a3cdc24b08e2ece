"""A table as text, CSV, LaTeX or Markdown. In each, a user's text stays text."""

import math
import re

import numpy as np
import pandas as pd

from bertrand_lab.text_files import printable

LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}
FIGURE = re.compile(r"[-+<]?[\d,.]+(e[-+]\d+)?%?( to [-+]?[\d.]+)?|")
"""A number or an interval that is already text, or a blank."""
FORMULA = re.compile(r"'*\s*[=+\-@]")
"""The start of text that a spreadsheet would run, after any apostrophes."""


def cell_text(value: object) -> str:
    """One value as a reader wants it: four decimals, "yes" or "no", and "n/a" for none."""
    if value is None or (isinstance(value, float | np.floating) and math.isnan(value)):
        return "n/a"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        real = float(value)
        return f"{round(real, 4) + 0.0:.4f}" if abs(real) < 1e6 else f"{real:.3g}"
    return printable(str(value))


def figure_text(value: float, signed: bool = False) -> str:
    """A number as `cell_text` gives it, with a plus sign if `signed`; blank for NaN."""
    if math.isnan(value):
        return ""
    return f"+{cell_text(value)}" if signed and round(value, 4) > 0 else cell_text(value)


def interval_text(low: float, high: float, signed: bool = False) -> str:
    """Such as "-0.1210 to -0.0816"; blank if there is no interval, or it has no width."""
    if not high - low > 1e-9:
        return ""
    return f"{figure_text(low, signed)} to {figure_text(high, signed)}"


def p_value_text(p_value: float) -> str:
    """A p-value, which is never shown as zero."""
    return "<0.0001" if p_value < 0.0001 else figure_text(p_value)


def without_empty_columns(table: pd.DataFrame) -> pd.DataFrame:
    """The table without the columns in which every value is missing or blank."""
    if table.empty:
        return table
    is_empty = (table.isna() | table.eq("")).all()
    return table.loc[:, ~is_empty.to_numpy()]


def grid(table: pd.DataFrame) -> list[list[str]]:
    """The header and then each row, as text."""
    names = [printable(str(name)) for name in table.columns]
    header = [name if "." in name else name.replace("_", " ") for name in names]  # files stay
    rows = [[cell_text(value) for value in row] for row in table.itertuples(index=False)]
    return [header, *rows]


def numeric(table: pd.DataFrame) -> list[bool]:
    """Which columns hold numbers."""
    return [dtype.kind in "fiu" for dtype in table.dtypes]


def set_right(table: pd.DataFrame) -> list[bool]:
    """Which columns are set to the right: those of numbers, and of numbers written as text."""
    return [
        is_number or all(FIGURE.fullmatch(cell_text(value)) for value in column)
        for is_number, (_, column) in zip(numeric(table), table.items(), strict=True)
    ]


def as_text(table: pd.DataFrame) -> str:
    """Columns lined up with spaces, for a terminal."""
    rows = grid(table)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    sides = [">" if right else "<" for right in set_right(table)]
    formats = [f"{side}{width}" for side, width in zip(sides, widths, strict=True)]
    return "\n".join("  ".join(map(format, row, formats)).rstrip() for row in rows)


def as_markdown(table: pd.DataFrame) -> str:
    """A pipe table."""
    header, *rows = ([re.sub(r"([|<>*\\`])", r"\\\1", cell) for cell in row] for row in grid(table))
    rule = ["--:" if right else "---" for right in numeric(table)]
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))


def as_latex(table: pd.DataFrame) -> str:
    """A `tabular` that needs the booktabs package."""
    escape = str.maketrans(LATEX)
    lines = [" & ".join(cell.translate(escape) for cell in row) + r" \\" for row in grid(table)]
    columns = "".join("r" if right else "l" for right in set_right(table))
    body = [r"\toprule", lines[0], r"\midrule", *lines[1:], r"\bottomrule"]
    return "\n".join([rf"\begin{{tabular}}{{{columns}}}", *body, r"\end{tabular}", ""])


def _inert(value: object) -> object:
    if not isinstance(value, str):
        return value
    text = value.encode(errors="backslashreplace").decode()  # a file's name may not be Unicode
    return f"'{text}" if FORMULA.match(text) else text


def from_csv(text: str) -> str:
    """Return text without the apostrophe that `as_csv` put before it, if it did."""
    return text.removeprefix("'") if FORMULA.match(text) else text


def as_csv(table: pd.DataFrame, float_format: str | None = None) -> str:
    """Numbers in full. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = table.rename(columns=_inert)
    for name, is_number in zip(safe.columns, numeric(table), strict=True):
        if not is_number:
            safe[name] = safe[name].map(_inert)
    return str(safe.to_csv(index=False, lineterminator="\n", float_format=float_format))
