"""Length tables that lack a header, or whose years, months, dates or classes run across."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import Finding
from bayes_lfa.data.frequencies.counts import MOST_ANIMALS
from bayes_lfa.data.frequencies.labels import without_words
from bayes_lfa.data.tables import Table
from bayes_lfa.data.tables.columns import unused_columns
from bayes_lfa.data.tables.dates import (
    PERIODS,
    TIME_COLUMNS,
    parse_dates,
    period_columns,
    time_columns,
)
from bayes_lfa.data.tables.spelling import (
    is_missing,
    is_number,
    is_total,
    normalize_name,
    period_number,
)
from bayes_lfa.data.tables.years import are_years, is_split, years_of


def with_header(
    table: Table, columns: Mapping[str, str] | None, individual: bool
) -> tuple[Table, Mapping[str, str] | None, list[Finding]]:
    """A first row of numbers is data: lengths, or lengths and counts."""
    first = table.columns
    framed = table.source == "the data frame"
    numbered = framed and first[0] == "" and np.array_equal(table.rows, np.arange(len(table)))
    if numbered and all(is_number(x) and not _is_time(x) for x in first[1:]):
        table, first = table.without([""]), first[1:]
    if first == [str(j) for j in range(len(first))] and framed:
        row: list[str] = []  # pandas numbers the columns of a table that has no header
    elif all(map(is_number, first)) and not _are_years(table):
        row = first
    else:
        return table, columns, []
    given = {theirs: ours for ours, theirs in (columns or {}).items()}
    names = [given.get(name, f"column {j + 1}") for j, name in enumerate(first)]
    if not given and len(first) <= 2 - individual:
        names = ["length", "count"][: len(first)]
    if "length" not in names and not given:
        raise InputError(
            f"{table.source} starts with the numbers {', '.join(first[:4])}, and has no header. "
            "Add a first row that names the columns, such as length and then each column's year."
        )
    table = replace(table, columns=names)
    if not row:
        return table, None, []
    table = replace(
        table,
        codes=np.vstack([np.arange(len(row)) + len(table.cells), table.codes]),
        cells=[*table.cells, *row],
        rows=np.append(table.rows[0] - 1, table.rows),
    )
    message = (
        f"{table.source} has no header, so its first row ({', '.join(row)}) was read as data, "
        f"and its columns as {', '.join(names)}. Add a header to leave no doubt."
    )
    return table, {ours: ours for ours in given.values()}, [Finding("no_header", message)]


def _is_time(header: str) -> bool:
    """Whether a number is a year, or a date such as 20190614."""
    return are_years([header[:4] if re.fullmatch(r"\d{8}", header) else header])


def _are_years(table: Table) -> bool:
    """Whether the headers are years, and not lengths of about 2,000 like those below them."""
    if not all(map(_is_time, table.columns)):
        return False
    if len(table.columns) > 1:
        return True
    below = table.numbers(table.columns[0], allow_missing=True)
    return bool(np.nanmax(below) < 0.7 * years_of(table.columns)[0])


def made_long(
    table: Table, named: dict[str, str], free: list[str], individual: bool
) -> tuple[Table, dict[str, str], list[str], list[Finding]]:
    """The table with a row for each of its counts, its names, the columns done with, notices."""
    sized, dated = {"length", "lower", "upper"} & set(named), set(named) & set(TIME_COLUMNS)
    classes = [name for name in free if without_words(name)]
    if not sized and len(classes) > 1 and (dated or "sample" in named):
        across, heading, name = classes, "length", "count"
        named = {ours: theirs for ours, theirs in named.items() if ours != "count"}
        _require_headed(table, free, across)
    elif sized and not {"count", "stage"} & set(named) and len(sexes := _stages_across(free)) > 1:
        across, heading, name = sexes, "stage", "count"
    elif "count" in named or (individual and sized):
        return table, named, [], []
    elif (timed := _times_across(table, free, dated))[1]:
        (heading, across), name = timed, "count"
        first = table.columns[0]
        if not sized and first in free and first not in across and (first or not individual):
            named = named | {"length": first}
        elif not sized and individual:
            name = "length"
        elif not sized:
            return table, named, [], []
    else:
        return table, named, [], []

    totals = list(filter(is_total, free))
    found = unused_columns(table, totals, across=across)
    if name == "length":
        totals += [""] * table.has("")  # row numbers, which mean nothing in ragged columns
        values = np.array([table.numbers(x, allow_missing=True, above=0) for x in across])
    else:
        values, blanks = _counts(table, across)
        found += blanks
    # The table may have a column of that name too, such as the number measured in each sample.
    own = f"{name} across" if table.has(name) else name
    long = table.melted(across, heading, own, values)
    # The units under the columns across are those of their values.
    units = dict.fromkeys(table.units[x] for x in across if x in table.units)
    long = replace(long, units={**table.units, own: " ".join(units)})
    return long, named | {heading: heading, name: own}, totals, found


def _times_across(table: Table, free: list[str], dated: set[str]) -> tuple[str, list[str]]:
    """What the headers are (``month``, ``quarter`` or ``date``), and their columns."""
    heading, across = period_columns(table, free)
    if not across:
        heading, across = "date", time_columns(table, free)
    if not across:
        return "", []
    for ours in sorted(dated if heading == "date" else dated - {"year"}):
        raise InputError(
            f"{table.source} has no count column, and columns such as {across[0]!r} cannot be "
            f"{'years or dates' if heading == 'date' else heading + 's'} beside its {ours} column. "
            "Give one row for each sample and class, with length and count columns. Beside a "
            "year alone, quarters or months may run across, headed like Q1 or Jan."
        )
    if heading == "date":
        _require_dates(table, across)
        return heading, across
    order = np.array([period_number(name, PERIODS[heading]) for name in across])
    split = table.has("year") and all(map(is_split, table.distinct("year")[1]))
    if dated and not split and order[-1] < order[0] and (np.diff(order) < 0).sum() == 1:
        raise InputError(
            f"{table.source} runs from {across[0]} to {across[-1]}, so a row may span two years. "
            "If all are in the row's year, put the columns in the calendar's order. If not, give "
            "each header its year, such as 2021-01 or 2021 Q1."
        )
    return heading, across


def _stages_across(free: list[str]) -> list[str]:
    stages = r"(fe)?males?|f|m|u|unsexed|unknown|juveniles?|transitionals?|(non[- _]?)?ovigerous"
    return [name for name in free if re.fullmatch(stages, normalize_name(name))]


def _require_headed(table: Table, free: list[str], across: list[str]) -> None:
    """A column among the classes, or one beside them with no plain header, is a class mistyped."""
    first, last = (table.columns.index(across[j]) for j in (0, -1))
    for j, name in enumerate(table.columns):
        spoiled = is_missing(name) or re.fullmatch(r".* [\d.]+|#.*[!?]|inf(inity)?", name.lower())
        blank = j in (first - 1, last + 1) and spoiled
        if name and name in free and name not in across and (blank or first < j < last):
            raise InputError(
                f"{table.source} has length classes across, and also {name!r}. Give that column "
                "its length, or list it in ignore."
            )


def _require_dates(table: Table, across: list[str]) -> None:
    parsed = table.parsed_headers(
        across, lambda x, where: parse_dates(x, None, where, settle=False)
    )
    dates = list(map(tuple, parsed.T))
    for j in (j for j, date in enumerate(dates) if dates.index(date) < j):
        raise InputError(
            f"{table.source}: the columns {across[dates.index(dates[j])]!r} and {across[j]!r} are "
            "the same time. Add them up, or correct one."
        )


def _counts(table: Table, across: list[str]) -> tuple[np.ndarray, list[Finding]]:
    animals = np.array(
        [
            table.numbers(name, allow_missing=True, at_least=0, at_most=MOST_ANIMALS)
            for name in across
        ]
    )
    blank = np.isnan(animals) & (animals > 0).any(axis=1, keepdims=True)
    if not blank.any():
        return np.nan_to_num(animals), []
    column, row = np.argwhere(blank)[0]
    message = (
        f"{table.where(row)}, under {across[column]}: an empty cell was read as no animals "
        f"({blank.sum():,} in all). If a class was not measured, remove that sample."
    )
    return np.nan_to_num(animals), [Finding("blank_counts", message)]
