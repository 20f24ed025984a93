"""The one place that decides what year a label means, in a column, a header or an index."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from bayes_lfa.core.errors import InputError
from bayes_lfa.data.limits import LAST_YEAR, MAX_YEARS, require_within
from bayes_lfa.data.tables.spelling import Cell, as_text, is_missing, normalize_name, to_number
from bayes_lfa.data.tables.table import Table

YEAR_NAME = r"years?|#?_?yr|年度?"
_AROUND = re.compile(r"^(x|(y|yr|year)[ _.]?(?=\d{4}))|年度?$")
_SPLIT = re.compile(r"(\d{4}) ?[-/._\u2013] ?(\d{4}|\d\d)|(\d\d)/(\d\d)")
_SHORT = re.compile(r"['\u2018\u2019](\d\d)")
_GROUPED = re.compile(r"(1[,. '\u2019][89]|2[,. '\u2019][01])\d\d")
_PIVOT = 50  # two digits from here up are of the 1900s, and those below are of the 2000s


def years_of(cells: Sequence[Cell]) -> np.ndarray:
    """The year that each cell names, or NaN. One such as 2011/12 is the year in which it starts.

    Plain numbers of two digits get a century where they run over its turn, or lead up to years of
    four digits. Otherwise they stay as they are, as a simulation's years do.
    """
    texts = [_AROUND.sub("", normalize_name(cell)) for cell in cells]
    years = np.array([_year(text) for text in texts], dtype=float)
    if (years < 100).any():  # 2.000 is then 2, and otherwise 2000
        years[[text in ("2.000", "2,000") for text in texts]] = 2
    return with_centuries(years)


def _year(text: str) -> float:
    if (first := _first_of_two(text)) is not None:
        return first
    if match := _SHORT.fullmatch(text):
        return int(_in_full(int(match[1])))
    number = to_number(re.sub(r"\D", "", text) if _GROUPED.fullmatch(text) else text)
    return number if number is not None and abs(number) < 1e9 and number % 1 == 0 else np.nan


def _first_of_two(text: str) -> int | None:
    if not (match := _SPLIT.fullmatch(text)):
        return None
    first, second = filter(None, match.groups())
    if (int(first) + 1) % 10 ** len(second) != int(second):
        return None
    return int(first) if len(first) == 4 else int(_in_full(int(first)))


def _in_full(years: np.ndarray | int) -> np.ndarray:
    return years + np.where(years < _PIVOT, 2000, 1900)


def with_centuries(years: np.ndarray) -> np.ndarray:
    """96 to 05 as 1996 to 2005, and 98, 99, 2000 as 1998 to 2000."""
    short = (years >= 0) & (years < 100)
    if not short.any():
        return years
    own, longer = np.unique(years[short]), years[years >= 100]
    full = np.sort(_in_full(own))
    if longer.size:
        follows = 0 < longer.min() - full[-1] <= 5
    else:
        skipped = 100 - np.ptp(full)
        follows = own[0] < _PIVOT <= own[-1] and skipped > max(20, 2 * np.diff(full).max())
    return np.where(short, _in_full(years), years) if follows else years


def is_split(cell: Cell) -> bool:
    """Whether it is a year such as 2011/12, which runs over two of the calendar's."""
    return _first_of_two(_AROUND.sub("", normalize_name(cell))) is not None


def are_years(cells: Sequence[Cell]) -> bool:
    """Whether labels are recent years, and so are unlikely to be ages, lengths or counts."""
    years = years_of(cells)
    return bool(years.size and ((years >= 1800) & (years < LAST_YEAR)).all())


def parse_years(
    cells: Sequence[Cell], where: Callable[[int], str], limited: bool = True
) -> np.ndarray:
    """`years_of`, which refuses any other cell and, if `limited`, years past the limits."""
    years = years_of(cells)
    for at in np.flatnonzero(np.isnan(years)).tolist():
        if is_missing(cells[at]):
            raise InputError(f"{where(at)}: the year is missing. Fill it in, or remove the row.")
        raise InputError(
            f"{where(at)}: {as_text(cells[at])[:60]!r} is not a year. Give a whole number such "
            "as 1999, or two years running such as 1999/00."
        )
    split = np.array([is_split(cell) for cell in cells], dtype=bool)
    for at in np.flatnonzero(split & np.isin(years, years[~split])).tolist():
        raise InputError(
            f"{where(at)}: {as_text(cells[at])!r} starts in {years[at]:.0f}, which is also there "
            "as a year of its own. Write all the years in one way."
        )
    if limited:
        require_years(years.astype(int), where)
    return years.astype(int)


def require_years(years: np.ndarray, where: Callable[[int], str]) -> None:
    """Refuse years that can only be typing errors, naming the one furthest from the rest."""
    odd = int(np.argmax(np.abs(years - np.median(years))))
    outside = (years < 0) | (years > LAST_YEAR)
    if outside.any():
        odd = int(np.argmax(outside))
        raise InputError(
            f"{where(odd)}: the year is {years[odd]}. Give a year from 0 to {LAST_YEAR}."
        )
    remedy = f"Is the year {years[odd]} a typing error?"
    require_within(where(odd), np.ptp(years) + 1, MAX_YEARS, "years from first to last", remedy)


def read_years(table: Table, name: str, limited: bool = True) -> np.ndarray:
    """A column of years."""
    years = table.parsed(name, lambda cells, where: parse_years(cells, where, limited=False))
    if limited:  # by the rows, among which a slip is rare
        require_years(years, table.where)
    return years


def with_full_years(table: Table) -> Table:
    """Two-digit years get their century from the whole column, before any rows are chosen."""
    for name in table.columns:
        if re.fullmatch(YEAR_NAME, normalize_name(name)) and table.is_unique(name):
            cells = table.distinct(name)[1]
            own = (_year(_AROUND.sub("", normalize_name(cell))) for cell in cells)
            full = zip(cells, own, years_of(cells).tolist(), strict=True)
            table = table.with_cells(name, [x if x - was > 0 else cell for cell, was, x in full])
    return table


def with_year_column(table: Table) -> Table:
    """For a table that must have years: they may be a frame's index, or lack a header."""
    if table.has("year") or table.has("date"):
        return table
    for header in table.columns:
        named = re.fullmatch(YEAR_NAME, normalize_name(header))
        if named or (not header and are_years(table.distinct(header)[1])):
            return table.renamed(header, "year")
    if table.indexed and len(table) <= MAX_YEARS and are_years(table.rows.astype(float).tolist()):
        return table.with_column("year", table.rows)
    return table
