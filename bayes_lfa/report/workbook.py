"""All of a report's tables in one Excel workbook. Text is never run as a formula."""

import io
import math
import re
import zipfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bayes_lfa.core.digits import NOT_REACHED
from bayes_lfa.data.writing import atomic_write
from bayes_lfa.report.sheet import CHANCE, ESTIMATE, Sheet

CREATOR = "bayes_lfa"


def is_our_workbook(path: Path) -> bool:
    """Excel records who saved a workbook last, so one that was edited is the user's."""
    try:
        with zipfile.ZipFile(path) as archive:
            about = archive.read("docProps/core.xml").decode()
    except (OSError, KeyError, ValueError, zipfile.BadZipFile):
        return False
    return all(f">{CREATOR}</{tag}>" in about for tag in ("dc:creator", "cp:lastModifiedBy"))


def write_workbook(
    path: Path, about: Sequence[str], sheets: Iterable[Sheet], interval: float
) -> None:
    """The first sheet has the lines `about` the run. Numbers keep all their digits."""
    from openpyxl import Workbook
    from openpyxl.styles import Alignment

    book = Workbook()
    book.properties.creator = book.properties.lastModifiedBy = CREATOR
    first = book.worksheets[0]
    first.title, first.column_dimensions["A"].width = "About", 120
    for row, line in enumerate(about, 1):
        _put(first, row, 1, line, bold=row == 1).alignment = Alignment(wrap_text=True)
    for sheet in sheets:
        _fill(
            book.create_sheet(re.sub(r" \(.*|[\[\]:*?/\\']", "", sheet.title)[:31]), sheet, interval
        )
    content = io.BytesIO()
    book.save(content)
    with atomic_write(path) as temporary:
        temporary.write_bytes(content.getvalue())


def _fill(page: Any, sheet: Sheet, interval: float) -> None:
    """The medians, and under them each end of the bands."""
    from openpyxl.styles import Alignment

    table, tail = sheet.table, 50 * (1 - interval)
    labels = {"median": "Median", "lower": f"{tail:g}% point", "upper": f"{100 - tail:g}% point"}
    lower, upper = (table.loc[:, table.columns.get_level_values(1) == x] for x in ESTIMATE[1:])
    banded = not np.array_equal(lower.values, upper.values, equal_nan=True)
    _put(page, 1, 1, sheet.title, bold=True)
    _put(page, 2, 1, sheet.note)
    row, levels = 3, table.index.nlevels
    for kind in ESTIMATE[: 3 if banded else 1]:
        columns = [x for x in table if x[1] == kind or (kind == "median" and x[1] not in ESTIMATE)]
        _put(page, row, 1, labels[kind] * banded)
        for j, heading in enumerate([*table.index.names, *(x[0] for x in columns)], 1):
            cell = _put(page, row + 1, j, heading, bold=True)
            cell.alignment = Alignment("right" if j > levels else "left", wrap_text=True)
            widest = (
                max(map(len, map(str, table.index.get_level_values(j - 1)))) if j <= levels else 0
            )
            page.column_dimensions[cell.column_letter].width = min(max(widest + 2, 14), 60)
        for i, label in enumerate(table.index, row + 2):
            for j, value in enumerate(label, 1):
                _put(page, i, j, value).alignment = Alignment("left")
        for j, column in enumerate(columns, levels + 1):
            values = table[column[0], "median"] if column[1] in ESTIMATE else table[column]
            places = sheet.places(values) if values.dtype.kind == "f" else [0] * len(values)
            for i, (value, own) in enumerate(zip(table[column], places, strict=True), row + 2):
                shown = "0.0%" if column[1] == CHANCE else f"#,##0.{'0' * own}".rstrip(".")
                _put(page, i, j, value).number_format = shown
        row += len(table) + 3


def _put(page: Any, row: int, column: int, value: object, bold: bool = False) -> Any:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font

    if isinstance(value, float) and not math.isfinite(value):
        value = "" if math.isnan(value) else NOT_REACHED
    cell = page.cell(row, column)
    if isinstance(value, str):
        cell.value = ILLEGAL_CHARACTERS_RE.sub("\ufffd", value) or None
        if value:  # the prefix keeps it text when the cell is edited, too
            cell.data_type, cell.quotePrefix = "s", True
    else:
        cell.value = value
    if bold:
        cell.font = Font(bold=True)
    return cell
