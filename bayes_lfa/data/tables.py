"""A table from a file or data frame, whose errors name the row and the value."""

import os
import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NoReturn, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from bayes_lfa.core.errors import InputError, spans, suggest
from bayes_lfa.core.findings import Finding, announce
from bayes_lfa.data import spelling
from bayes_lfa.data.cells import Grid, file_grid, frame_grid, to_cell
from bayes_lfa.data.lengths import LengthData
from bayes_lfa.data.limits import MAX_ROWS, require_within
from bayes_lfa.data.spelling import (
    MISSING,
    Cell,
    as_text,
    column_key,
    is_word,
    normalize_name,
    to_number,
)
from bayes_lfa.data.text import FilePath

Source: TypeAlias = FilePath | pd.DataFrame | pd.Series | xr.DataArray | xr.Dataset | LengthData
_UNIT = re.compile(r"|[(\[][^\d]*[)\]]|[mck]?[mg]|[t%n-]")


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns of cells. Names match whatever their letter case or padding.

    Attributes
    ----------
    source
        The file's name, for messages.
    columns
        The headers as written, trimmed. A column without one is ``""``.
    findings
        What was skipped, such as a totals row. `read_table` has announced these.
    """

    source: str
    columns: list[str]
    codes: np.ndarray
    cells: list[Cell]
    rows: np.ndarray
    delimiter: str = ""
    findings: tuple[Finding, ...] = ()

    def __len__(self) -> int:
        return len(self.rows)

    def has(self, name: str) -> bool:
        return column_key(name) in self._positions

    def where(self, i: int | np.integer) -> str:
        """The place of the table's row `i`: a spreadsheet's row number, or a frame's index."""
        return f"{self.source}, row {self.rows[i]}"

    def take(self, keep: np.ndarray) -> "Table":
        """Some of the rows, which keep their numbers."""
        return replace(self, codes=self.codes[keep], rows=self.rows[keep])

    def distinct(self, name: str) -> tuple[np.ndarray, list[Cell]]:
        """Each row's position among a column's distinct cells, and those cells."""
        index, used = pd.factorize(self.codes[:, self._position(name)])
        return index, [self.cells[code] for code in used.tolist()]

    def refuse(self, name: str, bad: np.ndarray, problem: str) -> None:
        """Raise an `InputError` for the first row that is `bad`, if there is one."""
        if bad.any():
            self._fail(name, bad, problem)

    def text(self, name: str, *, allow_missing: bool = False) -> np.ndarray:
        """A column as trimmed strings. A missing value, if allowed, is ``""``."""
        index, cells = self.distinct(name)
        words = np.array(["" if spelling.is_missing(c) else as_text(c) for c in cells], object)
        if not allow_missing:
            self.refuse(name, (words == "")[index], "Fill it in, or remove the row.")
        return words[index]

    def numbers(
        self,
        name: str,
        *,
        allow_missing: bool = False,
        at_least: float | None = None,
        above: float | None = None,
        at_most: float | None = None,
        whole: bool = False,
        allow_infinite: bool = False,
    ) -> np.ndarray:
        """A column as floats, or as integers if it is `whole` and none may be missing."""
        index, cells = self.distinct(name)
        parsed = self._parse(name, index, cells)
        values = np.array(parsed, dtype=float)

        def check(bad: np.ndarray, problem: str) -> None:
            self.refuse(name, bad[index], problem)

        check(np.array([value is None for value in parsed], dtype=bool), "Give a plain number.")
        if not allow_missing:
            check(np.isnan(values), "Fill it in, or remove the row.")
        if not allow_infinite:
            check(np.isinf(values), "Give a finite number.")
        for words, limit, breaks in (
            ("at least", at_least, np.less),
            ("above", above, np.less_equal),
            ("at most", at_most, np.greater),
        ):
            if limit is not None:
                check(breaks(values, limit), f"Give a number that is {words} {limit:g}.")
        if whole:
            check((values != np.round(values)) & ~np.isnan(values), "Give a whole number.")
            check(np.abs(values) > 2**53, "Give a smaller number.")
        return (values.astype(int) if whole and not allow_missing else values)[index]

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for j, column in enumerate(self.columns):
            positions.setdefault(column_key(column), []).append(j)
        return positions

    @cached_property
    def _decimal_marks(self) -> set[str]:
        return spelling.decimal_marks(self.cells[code] for code in pd.unique(self.codes.ravel()))

    def _position(self, name: str) -> int:
        found = self._positions.get(column_key(name), [])
        if not found:
            raise InputError(f"{self.source} has no column {name!r}. {suggest(name, self.columns)}")
        if len(found) > 1:
            raise InputError(
                f"{self.source} has {len(found)} columns named {name!r}. Rename or remove one."
            )
        return found[0]

    def _fail(self, name: str, bad: np.ndarray, problem: str) -> NoReturn:
        first, j = int(np.argmax(bad)), self._position(name)
        cell = as_text(self.cells[self.codes[first, j]])
        value = "missing" if spelling.is_missing(cell) else repr(cell[:60])
        label = self.columns[j] or "the first column"
        if not is_word(label):
            label = f"the value under {label}"
        others = f" The same goes for {bad.sum() - 1:,} more rows." if bad.sum() > 1 else ""
        raise InputError(f"{self.where(first)}: {label} is {value}. {problem}{others}")

    def _parse(self, name: str, index: np.ndarray, cells: list[Cell]) -> list[float | None]:
        """A column's distinct cells as numbers, once it is clear what 1,234 or 1.234 means."""
        texts = [normalize_name(cell) if isinstance(cell, str) else "" for cell in cells]
        doubtful = np.array([spelling.could_be_thousands(text) for text in texts], dtype=bool)
        marks = {"."}
        if doubtful.any():
            points = not any("," in text for text in texts)
            # Where commas part the columns, or every number has decimals, a point is a point.
            plain = self.delimiter == "," or (
                self.delimiter != ";" and not any(text.isdigit() for text in texts)
            )
            marks = spelling.decimal_marks(cells) or (
                {"."} if points and plain else self._decimal_marks
            )
            if len(marks) != 1:
                self._fail(
                    name,
                    doubtful[index],
                    "Its mark could be a decimal mark or separate thousands. Save the table as "
                    ".xlsx, or as comma-separated text with decimal points and no separators.",
                )
        (mark,) = marks
        return [
            cell
            if isinstance(cell, float)
            else np.nan
            if text in MISSING
            else to_number(text, mark)
            for cell, text in zip(cells, texts, strict=True)
        ]


def read_table(source: Source, *, sheet: str | None = None, encoding: str | None = None) -> Table:
    """Read delimited text, an .xlsx workbook, or a pandas or xarray object.

    Titles above the header and empty rows are skipped. So are a totals row and notes at the foot,
    with a notice. `sheet` names a workbook's sheet, and `encoding` a text file's code page.
    """
    if isinstance(source, str | os.PathLike):
        table = _below_header(file_grid(source, sheet, encoding), str(source))
    else:
        table = _from_object(source)
    table = _without_foot(table)
    if not len(table):
        raise InputError(f"{table.source} has no rows of data. Give a header and rows below it.")
    announce(table.findings)
    return table


def _from_object(data: object) -> Table:
    source = "the data frame"
    if isinstance(data, LengthData):
        source, data = data.source, data.counts
    elif isinstance(data, xr.DataArray | xr.Dataset):
        source = "the array"
    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name="value" if data.name is None else data.name)
    if isinstance(data, xr.Dataset) and data.sizes:
        size = np.prod(list(data.sizes.values()), dtype=float)
        require_within(source, size, MAX_ROWS, "values", "Select a part of it.")
        data = data.to_dataframe()
    if isinstance(data, pd.Series):
        data = data.to_frame("value" if data.name is None else data.name)
    if not isinstance(data, pd.DataFrame):
        raise InputError(
            f"Cannot read a {type(data).__name__} as a table. Give a file's path, a pandas "
            "DataFrame or an xarray object with dimensions."
        )
    frame = data
    numbered = pd.api.types.is_integer_dtype(frame.index) and frame.index.name is None
    rows = frame.index.to_numpy() if numbered else np.arange(len(frame))
    # An unnamed index holds the ages or lengths if the columns are all years or dates.
    matrix = all(re.match(r"[Xx]?\d", str(name)) for name in frame.columns)
    levels = [
        level
        for level, name in enumerate(frame.index.names)
        if (matrix or not numbered if name is None else name not in frame.columns)
    ]
    if levels:
        frame = frame.reset_index(levels, allow_duplicates=True, names=_level_names(frame))
    grid = frame_grid(frame, source)
    columns = [re.sub(r"^Unnamed: \d+$", "", as_text(to_cell(name))) for name in frame.columns]
    table = Table(source, columns, grid.codes, grid.cells, rows)
    # In a lone column, an empty row is a missing value.
    return table if len(columns) == 1 else _without_blanks(table)


def _level_names(frame: pd.DataFrame) -> list[str]:
    return ["" if name is None else str(name) for name in frame.index.names]


def _without_blanks(table: Table) -> Table:
    filled = table.codes != 0
    keep = [j for j, name in enumerate(table.columns) if name or filled[:, j].any()]
    table = replace(table, columns=[table.columns[j] for j in keep], codes=table.codes[:, keep])
    return table.take(filled.any(axis=1))


def _is_heading(row: list[Cell]) -> bool:
    return all(map(is_word, row)) and not all(_UNIT.fullmatch(str(cell)) for cell in row)


def _find_header(grid: Grid, used: np.ndarray) -> int:
    """The first row that is about as full as the table, unless a fuller row of names follows."""
    top = [[grid.cells[code] for code in row if code] for row in grid.codes[used[:200]]]
    usual = sorted(map(len, top))[len(top) // 2]
    for at, row in enumerate(top[:-1]):
        # A matrix's header is one cell short, as its corner is empty.
        corner = not grid.codes[used[at], 0] and not is_word(str(row[0]).lstrip("X"))
        sparse = len(row) + corner < max(usual - 1, min(usual, 2))
        remark = re.match(r"# |.*:$", str(row[0])) and len(row) < max(usual, 3)
        later = top[at + 1 : at + (2 if len(row) + corner >= usual else 20)]
        outdone = any(len(other) >= len(row) and _is_heading(other) for other in later)
        if not (sparse or remark or outdone):
            return int(used[at])
    return int(used[0])


def _below_header(grid: Grid, source: str) -> Table:
    used = np.flatnonzero(grid.codes.any(axis=1))
    if not len(used):
        raise InputError(f"{source} is empty. Give a header and rows below it.")
    at = _find_header(grid, used)
    header, width = grid.codes[at], grid.widths[at]
    used = used[used > at]
    used = used[(grid.codes[used] != header).any(axis=1)]  # Joined files repeat their header.
    body, widths = grid.codes[used], grid.widths[used]
    if grid.delimiter in ("\t", " ", ";") and len(used) and (widths == width + 1).all():
        names = [as_text(grid.cells[code]) for code in body[:1000, 0]]
        if names in ([str(i + first) for i in range(len(names))] for first in (0, 1)):
            # R's write.table puts no header above its row names.
            header, width = np.roll(header, 1), width + 1
    columns = [as_text(grid.cells[code]) for code in header]
    table = Table(source, columns, body, grid.cells, used + 1, grid.delimiter, grid.findings)
    if grid.delimiter:
        named = np.flatnonzero(header)[-1] + 1
        short = (widths < named) & ((body != 0).sum(axis=1) > 1)
        uneven = body[:, width:].any(axis=1) | (short & (grid.delimiter == " "))
        if uneven.any():
            first = np.argmax(uneven)
            raise InputError(
                f"{table.where(first)} has {widths[first]} cells, but the header in row {at + 1} "
                f"has {width}. Look for a stray or missing delimiter, or a comma in a number."
            )
        if short.any():
            message = (
                f"{source} has fewer cells than headers in row {spans(table.rows[short][:20])}. "
                "The last cells were taken as empty. Check that none was lost from the middle."
            )
            table = _noting(table, "short_rows", message)
    table = _without_blanks(table)
    if len(table.columns) == 1 and len(table) > 1 and (np.diff(table.rows) > 1).any():
        blank = table.rows[np.argmax(np.diff(table.rows) > 1)] + 1
        message = f"{source}, row {blank} is empty. If a value is missing there, fill it in."
        table = _noting(table, "empty_rows", message)
    if len(table) > 1 and all(_UNIT.fullmatch(str(table.cells[code])) for code in table.codes[0]):
        message = f"{table.where(0)} was taken as a row of units and skipped."
        table = _noting(table.take(np.arange(1, len(table))), "units_row", message)
    return table


def _noting(table: Table, code: str, message: str) -> Table:
    return replace(table, findings=(*table.findings, Finding(code, message)))


def _without_foot(table: Table) -> Table:
    """Drop notes and a totals row from the end, and say so."""
    end = len(table)
    found: list[Finding] = []
    while end > max(1, len(table) - 20):
        row = table.codes[end - 1]
        filled = np.flatnonzero(row)
        label = table.cells[row[filled[0]]] if len(filled) else ""
        # A name that other rows share is a category, and the row is data.
        if not is_word(label) or (table.codes[: end - 1, filled[0]] == row[filled[0]]).any():
            break
        if spelling.is_total(label):
            code, kind = "totals_row", "a totals row"
        elif len(filled) == 1 and re.search(r"[^A-Za-z0-9_.]", str(label)):
            code, kind = "footnote", "a note"
        else:
            break
        end -= 1
        message = f"{table.where(end)} ({str(label)[:60]!r}) was taken as {kind} and skipped."
        found.append(Finding(code, message))
    if not found:
        return table
    return replace(table.take(np.arange(end)), findings=(*table.findings, *found))
