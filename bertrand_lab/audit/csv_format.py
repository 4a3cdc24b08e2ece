"""Transcripts as CSV, read as spreadsheets save them."""

import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from bertrand_env import InputError
from bertrand_env.files import PathLike, as_path, check_format, write_whole
from bertrand_lab.audit.transcript import WHY_PROBABILITIES, BadRound, Transcript
from bertrand_lab.tables import as_csv
from bertrand_lab.text_files import read_text

FORMAT = 1
MAX_FILE, HEADER_WITHIN = 10**9, 50
PROBABILITY = re.compile(r"prob(?:ability)?[ _-]*(\d+(?:[.,]\d+)?)")


class _Header(NamedTuple):
    line: int
    separator: str
    names: list[str]


def write_transcripts(path: PathLike, transcripts: Mapping[str, Transcript]) -> None:
    """Write sellers' transcripts, which share their prices, as one CSV file."""
    each = list(transcripts.values()) if isinstance(transcripts, Mapping) else []
    if not each or not all(
        isinstance(t, Transcript) and np.array_equal(t.prices, each[0].prices) for t in each
    ):
        raise InputError("transcripts must map sellers' names to transcripts over the same prices")
    tables = []
    for seller, t in transcripts.items():
        rounds = {"seller": seller, "round": np.arange(len(t.posted)) + 1}
        chances = {
            f"prob_{price:.10f}": column
            for price, column in zip(t.prices, t.probabilities.T, strict=True)
        }
        tables.append(
            pd.DataFrame(rounds | {"price": t.prices[t.posted], "demand": t.demand} | chances)
        )
    title = f"bertrand transcript format {FORMAT}\n"
    write_whole(path, (title + as_csv(pd.concat(tables), "%.10g")).encode())


def _find_header(path: Path, text: str) -> _Header:
    for number, line in enumerate(itertools.islice(io.StringIO(text[:1_000_000]), HEADER_WITHIN)):
        if version := re.search(r"bertrand transcript format (\d{1,9})", line, re.IGNORECASE):
            check_format(path, {"format": int(version[1])}, FORMAT)
        for separator in ",;\t|":
            try:
                cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            except csv.Error:
                continue
            names = [cell.strip().strip("\ufeff").lower() for cell in cells]
            if {"price", "demand"} <= set(names):
                return _Header(number, separator, names)
    raise InputError(
        f"{path}: none of the first {HEADER_WITHIN} lines is a header with the columns price and "
        "demand, separated by commas, semicolons or tabs"
    )


def _columns(path: Path, header: _Header) -> tuple[dict[str, int], dict[float, int]]:
    """Where the named columns are, and where each price's probability is."""
    named, priced = {}, {}
    for place, name in enumerate(header.names):
        match = PROBABILITY.fullmatch(name)
        price = float(match[1].replace(",", ".")) if match else None
        if name in named or price in priced:
            raise InputError(f"{path}: the column {name!r} appears twice")
        if price is not None:
            priced[price] = place
        elif name in ("seller", "price", "demand"):
            named[name] = place
    if len(priced) < 2:
        raise InputError(
            f"{path} has no price probabilities: it needs a column such as prob_1.47 for each "
            f"price that the seller could post. {WHY_PROBABILITIES}"
        )
    return named, dict(sorted(priced.items()))


def _numbers(column: pd.Series, name: str) -> np.ndarray:
    """A column as floats. Only one that the fast parser left as text is cleaned cell by cell."""
    values = column
    if column.dtype.kind not in "fiu":
        text = column.astype("string").str.strip().str.replace(",", ".")
        values = pd.to_numeric(text.str.removesuffix("%").str.strip(), errors="coerce").astype(
            float
        )
        values = values.where(~text.str.endswith("%").fillna(False), values / 100)
    bad = ~np.isfinite(values.to_numpy(float))
    if bad.any():
        cell = column.iloc[bad.argmax()]
        shown = "empty" if pd.isna(cell) else repr(str(cell)[:40])
        raise BadRound(int(bad.argmax()), f"{name} is {shown}; it must be a plain number")
    return values.to_numpy(float)


def _names(column: pd.Series) -> pd.Series:
    """Sellers' names, so that two spellings that look alike are one seller."""
    column = column.fillna("")
    tidy = {name: " ".join(unicodedata.normalize("NFC", name).split()) for name in column.unique()}
    return column.map(tidy)


def _transcript(
    rows: pd.DataFrame, header: _Header, named: dict[str, int], priced: dict[float, int]
) -> Transcript:
    price, demand, *chances = (
        _numbers(rows[place], header.names[place])
        for place in (named["price"], named["demand"], *priced.values())
    )
    prices = np.array(list(priced))
    posted = np.searchsorted((prices[1:] + prices[:-1]) / 2, price)
    listed = np.abs(prices[posted] - price) <= np.diff(prices).min() / 10  # allow for rounding
    return Transcript(prices, np.column_stack(chances), np.where(listed, posted, -1), demand)


def read_transcripts(path: PathLike) -> dict[str, Transcript]:
    """Each seller's transcript. With no `seller` column, the file is one seller's."""
    path = as_path("transcript", path)
    text = read_text(path, MAX_FILE, lenient=True)
    header = _find_header(path, text)
    named, priced = _columns(path, header)
    body = (*text.split("\n", header.line + 1)[header.line + 1 :], "")[0]
    del text
    if "\0" in body:
        raise InputError(f"{path} holds NUL bytes, so it is not text; save it as CSV in UTF-8")
    comma = header.separator != "," and re.search(r"\d,\d", body[:100_000])
    spare = len(header.names)  # one column more, to catch a row that is too long
    try:
        table = pd.read_csv(
            io.BytesIO((header.separator * spare + "\n" + body).encode()),
            sep=header.separator,
            header=None,
            decimal="," if comma else ".",
            dtype={named["seller"]: "string"} if "seller" in named else None,
            keep_default_na=False,
            na_values=[""],
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        )
    except ValueError as error:
        raise InputError(
            f"{path}: the rows under the header are not a table ({str(error).strip()})"
        ) from None
    table = table.set_axis(table.index + header.line + 1).dropna(how="all")  # by line number
    if table.empty:
        raise InputError(f"{path} has a header and no rounds")
    if table[spare].notna().any():
        raise InputError(
            f"{path}, line {table[spare].first_valid_index()}: more cells than the header has; "
            "decimal commas need semicolons between cells"
        )
    sellers = _names(table[named["seller"]]) if "seller" in named else None
    if sellers is not None and (sellers == "").any():
        raise InputError(
            f"{path}, line {(sellers == '').idxmax()}: the seller is empty; fill it in"
        )
    transcripts = {}
    for seller, rows in (
        [("seller", table)] if sellers is None else table.groupby(sellers, sort=False)
    ):
        try:
            transcripts[str(seller)] = _transcript(rows, header, named, priced)
        except BadRound as error:
            raise InputError(f"{path}, line {rows.index[error.index]}: {error.problem}") from None
    return transcripts
