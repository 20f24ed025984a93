"""A file or a data frame becomes a table: its header is found, and its foot set aside."""

import os
import re
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from bayes_lfa.core.errors import InputError, spans
from bayes_lfa.core.findings import Finding, announce
from bayes_lfa.data.lengths import LengthData
from bayes_lfa.data.limits import MAX_ROWS, require_within
from bayes_lfa.data.tables import spelling
from bayes_lfa.data.tables.cells import Grid, file_grid, frame_grid, to_cell
from bayes_lfa.data.tables.formats import format_of_headers, refuse_format
from bayes_lfa.data.tables.spelling import Cell, as_text, is_word
from bayes_lfa.data.tables.table import Table
from bayes_lfa.data.tables.text import FilePath

Source: TypeAlias = (
    FilePath | pd.DataFrame | pd.Series | xr.DataArray | xr.Dataset | LengthData | Table
)
_UNIT = re.compile(r"|[(\[][^\d]*[)\]]|[mck]?[mg]|[t%n-]")


def read_table(
    source: Source,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    any_format: bool = False,
) -> Table:
    """Read delimited text, an .xlsx workbook, or a pandas or xarray object.

    Titles above the header and empty rows are skipped. So are a totals row and notes at the foot,
    with a notice. `sheet` names a workbook's sheet, and `encoding` a text file's code page. A table
    in a format that has a reader of its own is refused, except with `any_format`.
    """
    if isinstance(source, Table):
        return source
    if isinstance(source, str | os.PathLike):
        table = _below_header(file_grid(source, sheet, encoding), str(source))
    else:
        table = _from_object(source)
    if not any_format:
        refuse_format(table.source, format_of_headers(table.columns))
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
    names = [table.columns[j] or f"column {j + 1}" * (j > keep[0]) for j in keep]
    return replace(table, columns=names, codes=table.codes[:, keep]).take(filled.any(axis=1))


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
    above, used = used[used < at], used[used > at]
    if not all(spelling.is_number(grid.cells[code]) for code in header[:width]):
        used = used[(grid.codes[used] != header).any(axis=1)]  # Joined files repeat their header.
    if any(as_text(grid.cells[code]) in ("RecordType", "RecordHeader") for code in header[:2]):
        _refuse_exchange_file(grid, source)
    body, widths = grid.codes[used], grid.widths[used]
    if grid.delimiter in ("\t", " ", ";") and len(used) and (widths == width + 1).all():
        names = [as_text(grid.cells[code]) for code in body[:1000, 0]]
        start = int(names[0]) if names[0].isdecimal() else 0
        if names == [str(i + start) for i in range(len(names))]:
            # R's write.table puts no header above its row names.
            header, width = np.roll(header, 1), width + 1
    columns = [as_text(grid.cells[code]) for code in header]
    table = Table(source, columns, body, grid.cells, used + 1, grid.delimiter, grid.findings)
    for row in above:  # such as the upper of two rows of headers, or a factor for each column
        cells = [grid.cells[code] for code in grid.codes[row] if code]
        if len(cells) > 1 and any(map(spelling.is_number, cells)):
            message = (
                f"{source}, row {row + 1} ({', '.join(map(as_text, cells[:4]))[:60]}) is above the "
                "header, and was skipped. If its numbers matter, give them a column."
            )
            table = _noting(table, "unused_columns", message)
            break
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


def _refuse_exchange_file(grid: Grid, source: str) -> None:
    if len({"HH", "HL", "CA"} & {grid.cells[code] for code in pd.unique(grid.codes[:, 0])}) > 1:
        raise InputError(
            f"{source} is a DATRAS exchange file, which holds several tables. Read it with "
            "read_datras, or turn it into tables with bayes-lfa datras."
        )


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
