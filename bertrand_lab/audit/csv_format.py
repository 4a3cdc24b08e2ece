"""Transcripts as CSV, read as spreadsheets save them."""

import csv
import io
import re
import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple, TextIO

import numpy as np
import pandas as pd

from bertrand_env import InputError
from bertrand_env.files import PathLike, as_path, check_format, write_whole
from bertrand_lab.audit.transcript import WHY_PROBABILITIES, BadRound, Transcript
from bertrand_lab.tables import as_csv, from_csv
from bertrand_lab.text_files import open_text

FORMAT = 1
MAX_FILE, HEADER_WITHIN = 10**9, 50
CHARACTERS_AT_ONCE = 2**24
"""A file is parsed in chunks of about this size, so that memory holds little but its numbers."""
PROBABILITY = re.compile(r"prob(?:ability)?[ _-]*(\d+(?:[.,]\d+)?)")


class _Header(NamedTuple):
    """A file's header: its `line` from 1, and where each column is, counted from 0."""

    line: int
    separator: str
    names: list[str]
    probabilities: dict[float, int]  # by price, rising


def write_transcripts(path: PathLike, transcripts: Mapping[str, Transcript]) -> None:
    """Write transcripts as one CSV file, which `read_transcripts` and `bertrand audit` open.

    Args:
        path: The file to write.
        transcripts: Each seller's transcript under its name. All must list the same prices.
    """
    logs = list(transcripts.values()) if isinstance(transcripts, Mapping) else []
    alike = (
        isinstance(log, Transcript) and np.array_equal(log.prices, logs[0].prices) for log in logs
    )
    if not logs or not all(alike):
        raise InputError("transcripts must map sellers' names to transcripts over the same prices")
    if len({_tidy(str(name)) for name in transcripts} - {""}) < len(logs):
        raise InputError(f"sellers' names must be distinct and not blank; got {list(transcripts)}")
    tables = []
    for seller, log in transcripts.items():
        columns = {
            "seller": seller,
            "round": np.arange(len(log.posted)) + 1,
            "price": log.prices[log.posted],
            "demand": log.demand,
        }
        for price, probabilities in zip(log.prices, log.probabilities.T, strict=True):
            columns[f"prob_{price:.10f}"] = probabilities
        tables.append(pd.DataFrame(columns))
    title = f"bertrand transcript format {FORMAT}\n"
    write_whole(path, (title + as_csv(pd.concat(tables), "%.10g")).encode())


def _find_header(path: Path, file: TextIO) -> _Header:
    for number in range(HEADER_WITHIN):
        line = file.readline(1_000_000)
        if version := re.search(r"bertrand transcript format (\d{1,9})", line, re.IGNORECASE):
            check_format(path, {"format": int(version[1])}, FORMAT)
        for separator in ",;\t|":
            try:
                cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            except csv.Error:
                continue
            names = [cell.strip().strip("\ufeff").lower() for cell in cells]
            if {"price", "demand"} <= set(names):
                return _Header(number + 1, separator, names, _probability_columns(path, names))
    raise InputError(
        f"{path}: none of the first {HEADER_WITHIN} lines is a header with the columns price and "
        "demand, separated by commas, semicolons or tabs"
    )


def _probability_columns(path: Path, names: list[str]) -> dict[float, int]:
    priced = {}
    for place, name in enumerate(names):
        match = PROBABILITY.fullmatch(name)
        price = float(match[1].replace(",", ".")) if match else None
        if price in priced or (name in ("seller", "price", "demand") and name in names[:place]):
            raise InputError(f"{path}: the column {name!r} appears twice")
        if price is not None:
            priced[price] = place
    if len(priced) < 2:
        raise InputError(
            f"{path} has no price probabilities: it needs a column such as prob_1.47 for each "
            f"price that the seller could post. {WHY_PROBABILITIES}"
        )
    return dict(sorted(priced.items()))


def _numbers(column: pd.Series, name: str) -> np.ndarray:
    """A column as floats. Only one that the fast parser left as text is cleaned cell by cell."""
    values = column
    if column.dtype.kind not in "fiu":
        text = column.astype("string").str.strip().str.replace(",", ".")
        percent = text.str.endswith("%").fillna(False)
        digits = text.str.removesuffix("%").str.strip()
        values = pd.to_numeric(digits, errors="coerce").astype(float)
        values = values.where(~percent, values / 100)
    bad = ~np.isfinite(values.to_numpy(float))
    if bad.any():
        cell = column.iloc[bad.argmax()]
        shown = "empty" if pd.isna(cell) else repr(str(cell)[:40])
        raise BadRound(int(bad.argmax()), f"{name} is {shown}; it must be a plain number")
    return values.to_numpy(float)


def _tidy(name: str) -> str:
    """Return a seller's name in one spelling, so that two that look alike are one seller."""
    return " ".join(unicodedata.normalize("NFC", name).split())


def _transcript(rows: pd.DataFrame, header: _Header) -> Transcript:
    """One seller's transcript, from its rows of the file."""

    def column(place: int) -> np.ndarray:
        return _numbers(rows[place], header.names[place])

    price, demand = column(header.names.index("price")), column(header.names.index("demand"))
    probabilities = np.column_stack([column(place) for place in header.probabilities.values()])
    prices = np.array(list(header.probabilities))
    nearest = np.searchsorted((prices[1:] + prices[:-1]) / 2, price)
    listed = np.abs(prices[nearest] - price) <= np.diff(prices).min() / 10  # allow for rounding
    return Transcript(prices, probabilities, np.where(listed, nearest, -1), demand)


def _chunks(file: TextIO) -> Iterator[str]:
    """Yield the rest of a file in pieces that end with a row, even if a cell has several lines."""
    while chunk := file.read(CHARACTERS_AT_ONCE):
        lines, quotes = [chunk], chunk.count('"')
        while line := file.readline():
            lines.append(line)
            quotes += line.count('"')
            if quotes % 2 == 0:
                break
        yield "".join(lines)


def _rows(path: Path, body: str, above: int, header: _Header) -> pd.DataFrame:
    """Return a chunk's rows that hold anything, indexed by their line. `above` lines precede it."""
    if "\0" in body:
        raise InputError(f"{path} holds NUL bytes, so it is not text; save it as CSV in UTF-8")
    decimal_comma = header.separator != "," and re.search(r"\d,\d", body[:100_000])
    spare = len(header.names)  # one column more, to catch a row that is too long
    try:
        table = pd.read_csv(
            io.BytesIO((header.separator * spare + "\n" + body).encode()),
            sep=header.separator,
            header=None,
            decimal="," if decimal_comma else ".",
            dtype={header.names.index("seller"): "string"} if "seller" in header.names else None,
            keep_default_na=False,
            na_values=[""],
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        )
    except ValueError as error:
        raise InputError(
            f"{path}: the rows under line {above} are not a table ({str(error).strip()})"
        ) from None
    table = table.set_axis(table.index + above).dropna(how="all")
    if table[spare].notna().any():
        raise InputError(
            f"{path}, line {table[spare].first_valid_index()}: more cells than the header has; "
            "decimal commas need semicolons between cells"
        )
    return table


def _by_seller(path: Path, table: pd.DataFrame, header: _Header) -> dict[str, pd.DataFrame]:
    if "seller" not in header.names:
        return {"seller": table} if len(table) else {}
    names = table[header.names.index("seller")].fillna("")
    sellers = names.map({name: _tidy(from_csv(name)) for name in names.unique()})
    unnamed = sellers == ""
    if unnamed.any():
        raise InputError(f"{path}, line {unnamed.idxmax()}: the seller is empty; fill it in")
    return {str(seller): rows for seller, rows in table.groupby(sellers, sort=False)}


def read_transcripts(path: PathLike, encoding: str | None = None) -> dict[str, Transcript]:
    """Read a CSV file with the columns price, demand and prob_PRICE for each possible price.

    Args:
        path: The file. Commas, semicolons or tabs may separate its cells.
        encoding: Its encoding, such as "cp1252", if it is not Unicode. A legacy code page that
            is not named draws a warning, and its letters are shown as escapes.

    Returns:
        Each seller's transcript, under its name in the column seller. With no such column the
        file is that of one seller, named "seller".
    """
    path = as_path("transcript", path)
    parts: dict[str, list[Transcript]] = defaultdict(list)
    with open_text(path, MAX_FILE, lenient=True, encoding=encoding) as file:
        header = _find_header(path, file)
        above = header.line
        for chunk in _chunks(file):
            table = _rows(path, chunk, above, header)
            above += chunk.count("\n")
            for seller, rows in _by_seller(path, table, header).items():
                try:
                    parts[seller].append(_transcript(rows, header))
                except BadRound as bad:
                    line = rows.index[bad.index]
                    raise InputError(f"{path}, line {line}: {bad.problem}") from None
    if not parts:
        raise InputError(f"{path} has a header and no rounds")
    _warn_of_lookalikes(path, list(parts))
    return {seller: _joined(own) for seller, own in parts.items()}


def _warn_of_lookalikes(path: Path, sellers: list[str]) -> None:
    first: dict[str, str] = {}
    for name in sellers:
        other = first.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip(".,;"), name)
        if other != name:
            advice = "are read as two sellers; if they are one, spell them alike"
            warnings.warn(f"{path}: {other!r} and {name!r} {advice}.", stacklevel=3)


def _joined(parts: list[Transcript]) -> Transcript:
    arrays = zip(*((part.probabilities, part.posted, part.demand) for part in parts), strict=True)
    return Transcript(parts[0].prices, *map(np.concatenate, arrays))
