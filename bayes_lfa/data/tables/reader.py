"""A file or a data frame becomes a table, with its foot set aside."""

import os
import re
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import announce
from bayes_lfa.data.lengths import LengthData
from bayes_lfa.data.limits import MAX_ROWS, MAX_YEARS, require_within
from bayes_lfa.data.tables import spelling
from bayes_lfa.data.tables.cells import file_grid, frame_grid, to_cell
from bayes_lfa.data.tables.formats import format_of_headers, refuse_format
from bayes_lfa.data.tables.header import below_header, without_blanks
from bayes_lfa.data.tables.spelling import as_text, is_word
from bayes_lfa.data.tables.table import Table
from bayes_lfa.data.tables.text import FilePath
from bayes_lfa.data.tables.years import are_years, with_full_years

Source: TypeAlias = (
    FilePath | pd.DataFrame | pd.Series | xr.DataArray | xr.Dataset | LengthData | Table
)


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
        table = below_header(file_grid(source, sheet, encoding), str(source))
    else:
        table = _from_object(source)
    if not any_format:
        refuse_format(table.source, format_of_headers(table.columns))
    table = _without_foot(table)
    if not len(table):
        raise InputError(f"{table.source} has no rows of data. Give a header and rows below it.")
    announce(table.findings)
    return with_full_years(table)


def _from_object(data: object) -> Table:
    source = "the data frame"
    if isinstance(data, LengthData):
        source, data = data.source, data.counts
    elif isinstance(data, xr.DataArray | xr.Dataset):
        source = "the array"
    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name="value" if data.name is None else data.name)
    units = {}
    if isinstance(data, xr.Dataset) and data.sizes:
        units = {
            str(k): str(x.attrs["units"]) for k, x in data.variables.items() if "units" in x.attrs
        }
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
    # An unnamed index holds the ages, lengths or years if the other side's run across.
    matrix = all(re.match(r"[Xx]?\d", str(name)) for name in frame.columns)
    worded = [re.fullmatch(r"\D+\d[\d.]*\D{0,5}", str(name)) for name in frame.columns]
    if numbered and not matrix and len(frame) <= MAX_YEARS and sum(map(bool, worded)) > 1:
        others = {spelling.column_key(x) for x, m in zip(frame, worded, strict=True) if not m}
        plain = others <= {"month", "quarter", "time_of_year", "ess", "total"}
        matrix = plain and are_years(rows.astype(float).tolist())
    levels = [
        level
        for level, name in enumerate(frame.index.names)
        if (matrix or not numbered if name is None else name not in frame.columns)
    ]
    if levels:
        frame = frame.reset_index(levels, allow_duplicates=True, names=_level_names(frame))
    grid = frame_grid(frame, source)
    columns = [re.sub(r"^Unnamed: \d+$", "", as_text(to_cell(name))) for name in frame.columns]
    table = Table(source, columns, grid.codes, grid.cells, rows, units=units, indexed=numbered)
    # In a lone column, an empty row is a missing value.
    return table if len(columns) == 1 else without_blanks(table)


def _level_names(frame: pd.DataFrame) -> list[str]:
    return ["" if name is None else str(name) for name in frame.index.names]


def _without_foot(table: Table) -> Table:
    """Drop notes and a totals row from the end, and say so."""
    end = len(table)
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
        table = table.noting(code, message)
        if code == "footnote":
            table = replace(table, notes=(*table.notes, str(label)))
    return table if end == len(table) else table.take(np.arange(end))
