"""Delimited text, workbooks and data frames become one grid of cells."""

import csv
import datetime
import io
import itertools
import re
import warnings
import zipfile
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_lfa.core.errors import InputError, suggest
from bayes_lfa.core.findings import Finding
from bayes_lfa.data import limits
from bayes_lfa.data.tables.spelling import Cell, is_word, normalize_name
from bayes_lfa.data.tables.text import FilePath, decode, read_bytes

_SMALLER = "Keep only the rows and columns that are needed, or group the lengths first."
_PADDED = 100  # a longer row may end in cells that were only formatted
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")


@dataclass(frozen=True)
class Grid:
    """Cells as `codes` into `cells`, so that each distinct spelling is stored and parsed once.

    Code 0 is the empty cell. `widths` is the number of cells written in each row, and `delimiter`
    is empty where there is none. `merged` has the first row, last row and column of each of a
    workbook's cells that spans rows, counted from 0.
    """

    codes: np.ndarray
    cells: list[Cell]
    widths: np.ndarray
    delimiter: str = ""
    findings: tuple[Finding, ...] = ()
    merged: Sequence[tuple[int, int, int]] = ()


def file_grid(path: FilePath, sheet: str | None, encoding: str | None) -> Grid:
    """Read a workbook or delimited text. The contents say which, whatever the file's name."""
    raw, source = read_bytes(path), str(path)
    if raw.startswith(b"PK\x03\x04"):
        return _workbook_grid(raw, source, sheet)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{source} is an old .xls workbook, or has a password. Save it as .xlsx or CSV."
        )
    if sheet is not None:
        raise InputError(f"sheet is {sheet!r}, but {source} is not a workbook. Leave sheet out.")
    text, found = decode(raw, source, encoding)
    del raw
    limits.require_within(source, text.count("\n"), limits.MAX_ROWS, "rows", _SMALLER)
    delimiter = _find_delimiter(text)
    grid = collect(_split(text, delimiter, source), source)
    return replace(grid, delimiter=delimiter, findings=tuple(found))


def frame_grid(frame: pd.DataFrame, source: str) -> Grid:
    """The body of a data frame."""
    _require_size(source, *frame.shape)
    codes = np.zeros(frame.shape, dtype=np.int32)
    cells: list[Cell] = [""]
    for j in range(frame.shape[1]):
        column = frame.iloc[:, j]
        try:
            found, distinct = pd.factorize(column)
        except TypeError:  # Lists and the like cannot be hashed.
            found, distinct = pd.factorize(column.astype(str))
        codes[:, j] = np.where(found < 0, 0, found + len(cells))
        if str(column.dtype).lower() == "float32":
            # Widened directly, 22.3 would become 22.299999 and fall in the class below.
            cells += np.asarray(distinct, dtype=np.float32).astype(str).astype(float).tolist()
        elif column.dtype == float:
            cells += distinct.tolist()
        else:
            cells += map(to_cell, distinct)
    return Grid(codes, cells, np.full(len(frame), frame.shape[1]))


def to_cell(value: object) -> Cell:
    """A typed value as a cell. Numbers stay numbers, so that no decimal mark is in doubt."""
    if value is None:
        return ""
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    # Longer whole numbers are labels, whose last digits a float would lose.
    if isinstance(value, float | np.floating) or (type(value) is int and abs(value) < 2**53):
        return float(value)
    return str(value).strip()


def _require_size(source: str, rows: int, columns: int) -> None:
    limits.require_within(source, rows, limits.MAX_ROWS, "rows", _SMALLER)
    limits.require_within(source, columns, limits.MAX_COLUMNS, "columns", _SMALLER)
    limits.require_within(source, rows * columns, limits.MAX_CELLS, "cells", _SMALLER)


def collect(rows: Iterable[Sequence[Cell]], source: str) -> Grid:
    """Rows of any lengths as a grid, within the limits on size."""
    code_of: dict[Cell, int] = defaultdict(itertools.count(1).__next__, {"": 0})
    flat, counts = array("i"), array("i")
    widest, look_up = 0, code_of.__getitem__
    for row in rows:
        if len(row) > max(widest, _PADDED) and row[-1] == "":
            filled = next((j for j in range(len(row), 0, -1) if row[j - 1] != ""), 0)
            row = row[: max(filled, widest)]
        counts.append(len(row))
        if len(row) > widest or not len(counts) % 4096:
            widest = max(widest, len(row))
            _require_size(source, len(counts), widest)
        flat.extend(map(look_up, row))
    widths = np.asarray(counts, dtype=np.int32)
    cells = [cell.strip() if isinstance(cell, str) else cell for cell in code_of]
    unless_blank = np.where([cell == "" for cell in cells], 0, np.arange(len(cells), dtype="i"))
    codes = np.zeros((len(widths), widest), dtype=np.int32)
    codes[np.arange(widest) < widths[:, None]] = unless_blank[np.asarray(flat, dtype=np.int32)]
    return Grid(codes, cells, widths)


def _find_delimiter(text: str) -> str:
    """The delimiter that cuts the most lines into the same number of cells."""
    lines = [line[:100_000] for line in text[:1_000_000].split("\n")[:300] if line.strip()]
    if lines and (declared := re.fullmatch(r'"?sep=([,;|\t])"?', lines[0].strip(" "))):
        return declared[1]
    lines = [re.sub(r'"[^"]*"', "x", line) for line in lines]
    body = list(itertools.dropwhile(is_word, lines))
    if 0 < len(body) < len(lines):
        header = lines[-len(body) - 1]
        numbers = (
            re.fullmatch(r"\d[\d.]*(,\d+)?", x) for line in body for x in line.split(" ") if x
        )
        if not re.search(r"[,;|\t]", header) and all(numbers):
            # With no comma in the header, one below it can only be a decimal mark.
            return " " if all(" " in line.strip() for line in body) else "\0"

    def agreeing(delimiter: str) -> int:
        cuts = Counter(line.strip(" ").count(delimiter) for line in lines)
        return max((n for cut, n in cuts.items() if cut), default=0)

    best = max("\t;|,", key=agreeing)
    if agreeing(best) > 1 or any(best in line for line in lines[-1:]):
        return best
    return " " if sum(" " in line.strip() for line in lines) > len(lines) / 2 else "\0"


def _split(text: str, delimiter: str, source: str) -> Iterator[list[str]]:
    lines: Iterable[str] = (match[0] for match in re.finditer(r".*\n|.+", text))
    if delimiter == " ":
        lines = map(str.strip, lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    last = 0
    try:
        for row in reader:
            # A quote left open swallows the rows after it, which would vanish unnoticed.
            if reader.line_num > last + 1 and _holds_rows(row, delimiter):
                raise csv.Error
            last = reader.line_num
            yield row
    except csv.Error:
        raise InputError(
            f"{source}, line {last + 1}: a cell runs on and on. Look for a quotation mark that is "
            "not closed."
        ) from None


def _holds_rows(row: list[str], delimiter: str) -> bool:
    later = [line for cell in row for line in cell.split("\n")[1:]]
    return any(line.count(delimiter) >= len(row) - 1 and re.search(r"\d", line) for line in later)


def _workbook_grid(raw: bytes, source: str, sheet: str | None) -> Grid:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            if not any(name.startswith("xl/") for name in archive.namelist()):
                raise InputError(
                    f"{source} is a zip archive, and not a workbook. Unpack it. If it is from "
                    "DATRAS, read it with read_datras or bayes-lfa datras."
                )
            size = sum(member.file_size for member in archive.infolist())
        limits.require_within(source, size, limits.MAX_BYTES, "unpacked bytes", "Save it as CSV.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and other things that are not read.
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            titles = [page.title for page in book.worksheets]
            grids = {}
            for page in book.worksheets:
                if sheet is None or normalize_name(page.title) == normalize_name(sheet):
                    page.reset_dimensions()  # Some programs record the wrong size.
                    rows = ([to_cell(value) for value in row] for row in page.values)
                    grids[page.title] = replace(collect(rows, source), merged=_merged(page))
    except InputError:
        raise
    except Exception as error:  # A damaged workbook can fail in any of several libraries.
        raise InputError(
            f"{source} is not a readable .xlsx workbook ({error}). Save it again as .xlsx or CSV."
        ) from None
    if not grids:
        raise InputError(f"{source} has no sheet {sheet!r}. {suggest(sheet, titles)}")
    tables = [title for title, grid in grids.items() if _has_numbers(grid)] or list(grids)[:1]
    if len(tables) > 1:
        raise InputError(
            f"{source} has numbers on several sheets: {', '.join(tables)}. Name one with "
            f"sheet={tables[0]!r}, or save it as a file of its own."
        )
    return grids[tables[0]]


def _merged(page: Any) -> list[tuple[int, int, int]]:
    """openpyxl lists merged cells only if it holds the whole sheet in memory, cell by cell."""
    from openpyxl.utils import range_boundaries

    with page._get_source() as xml:
        spans = [range_boundaries(x.decode()) for x in _MERGED.findall(xml.read())]
    return [(top - 1, end - 1, left - 1) for left, top, _, end in spans if end > top]


def _has_numbers(grid: Grid) -> bool:
    numeric = np.array([cell != "" and not is_word(cell) for cell in grid.cells])
    return bool(numeric[grid.codes].sum() > 1)
