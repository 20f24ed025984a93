"""A file's grid of cells becomes a table: its header is found among titles, years and units."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_lfa.core.errors import InputError, spans
from bayes_lfa.data.tables import spelling
from bayes_lfa.data.tables.cells import Grid
from bayes_lfa.data.tables.spelling import Cell, as_text, is_word
from bayes_lfa.data.tables.table import Table
from bayes_lfa.data.tables.units import is_unit
from bayes_lfa.data.tables.years import YEAR_NAME, are_years

# A number that is merged down under one of these says where its rows belong. A count would not.
_LABELS = re.compile(
    rf"{YEAR_NAME}|month|quarter|day|time_of_year|sex|stage|sample|haul|ess|survey|fleet|stratum"
)


def without_blanks(table: Table) -> Table:
    filled = table.codes != 0
    keep = [j for j, name in enumerate(table.columns) if name or filled[:, j].any()]
    names = [table.columns[j] or f"column {j + 1}" * (j > keep[0]) for j in keep]
    return replace(table, columns=names, codes=table.codes[:, keep]).take(filled.any(axis=1))


def _is_heading(row: list[Cell]) -> bool:
    return all(map(is_word, row)) and not all(map(is_unit, row))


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


def below_header(grid: Grid, source: str) -> Table:
    used = np.flatnonzero(grid.codes.any(axis=1))
    if not len(used):
        raise InputError(f"{source} is empty. Give a header and rows below it.")
    at = _find_header(grid, used)
    header, width = grid.codes[at], grid.widths[at]
    above, used = used[used < at], used[used > at]
    _fill_merged(grid, at)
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
    notes = (" ".join(as_text(grid.cells[x]) for x in grid.codes[row] if x) for row in above)
    table = replace(table, notes=tuple(notes))
    if len(above) and (dated := _under_years(grid, above[-1], columns)):
        table, above = replace(table, columns=dated), above[:-1]
    for row in above:  # such as the upper of two rows of headers, or a factor for each column
        cells = [grid.cells[code] for code in grid.codes[row] if code]
        if len(cells) > 1 and any(map(spelling.is_number, cells)):
            message = (
                f"{source}, row {row + 1} ({', '.join(map(as_text, cells[:4]))[:60]}) is above the "
                "header, and was skipped. If its numbers matter, give them a column."
            )
            table = table.noting("unused_columns", message)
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
            table = table.noting("short_rows", message)
    table = without_blanks(table)
    if len(table.columns) == 1 and len(table) > 1 and (np.diff(table.rows) > 1).any():
        blank = table.rows[np.argmax(np.diff(table.rows) > 1)] + 1
        message = f"{source}, row {blank} is empty. If a value is missing there, fill it in."
        table = table.noting("empty_rows", message)
    return _without_units(table)


def _fill_merged(grid: Grid, header: int) -> None:
    """Give each row, in place, the label that a merged cell shows in it."""
    for top, end, j in grid.merged:
        if top >= len(grid.codes) or j >= grid.codes.shape[1]:
            continue
        cell, column = grid.cells[grid.codes[top, j]], grid.codes[:, j]
        if top <= header:
            column[header] = column[top] if header <= end else column[header]
        elif (
            not spelling.is_number(cell)
            or are_years([cell])
            or _LABELS.fullmatch(spelling.column_key(grid.cells[column[header]]))
        ):
            column[top : end + 1] = column[top]


def _under_years(grid: Grid, upper: int, columns: list[str]) -> list[str] | None:
    """Headers such as ``Q1`` or ``Jan`` with the year that stands over them, or to their left."""
    row = [grid.cells[code] for code in grid.codes[upper]]
    over = [j for j, cell in enumerate(row) if j and spelling.is_number(cell)]
    if not are_years([row[j] for j in over]) or any(map(is_word, row[over[0] :])):
        return None
    dated, year = list(columns), ""
    for j in range(over[0], len(row)):
        year = spelling.code_name(row[j]) or year
        if any(spelling.period_number(columns[j], n) for n in (4, 12)) and is_word(columns[j]):
            dated[j] = f"{year} {columns[j]}"
        elif columns[j] and not spelling.is_total(columns[j]):
            return None
    return dated


def _without_units(table: Table) -> Table:
    """A row of units is kept apart, for the readers of those columns."""
    first = [table.cells[code] for code in table.codes[0]] if len(table) > 1 else [0.0]
    if not all(map(is_unit, first)):
        return table
    units = {name: str(unit) for name, unit in zip(table.columns, first, strict=True) if unit}
    listed = ", ".join(f"{name} in {unit}" for name, unit in list(units.items())[:6])
    message = (
        f"{table.where(0)} was taken as a row of units ({listed}). Check that your settings agree."
    )
    return replace(table.take(np.arange(1, len(table))), units=units).noting("units_row", message)


def _refuse_exchange_file(grid: Grid, source: str) -> None:
    if len({"HH", "HL", "CA"} & {grid.cells[code] for code in pd.unique(grid.codes[:, 0])}) > 1:
        raise InputError(
            f"{source} is a DATRAS exchange file, which holds several tables. Read it with "
            "read_datras, or turn it into tables with bayes-lfa datras."
        )
