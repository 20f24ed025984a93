"""Years, dates, months and quarters become a year and a fraction of it."""

import datetime
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_lfa.core.calendar import MONTHS, Calendar
from bayes_lfa.core.errors import InputError, require_whole
from bayes_lfa.core.findings import Finding
from bayes_lfa.data.limits import MAX_ROWS, require_within
from bayes_lfa.data.tables.columns import name_columns, stated_columns
from bayes_lfa.data.tables.spelling import (
    QUARTER,
    Cell,
    as_text,
    is_missing,
    is_number,
    is_total,
    is_word,
    month_number,
    normalize_name,
    period_number,
)
from bayes_lfa.data.tables.table import Table
from bayes_lfa.data.tables.years import are_years, is_split, parse_years, read_years, require_years

TIME_COLUMNS = ("year", "date", "month", "day", "quarter", "time_of_year")
PERIODS = {"month": 12, "quarter": 4}
_SHORT = re.compile(r"x?\d{4}[-_/ ][1-4]")
_CLOCK = re.compile(r"[ t]\d{1,2}:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?( ?(z|utc|[+-]\d\d:?\d\d))?$")


class Times(NamedTuple):
    """Each row's year and time of year, in the stock's calendar.

    `dated_by` is ``"quarter"``, ``"month"`` (also for days) or such as ``"5 months"``; or empty
    for bare times or none.
    """

    year: np.ndarray
    time: np.ndarray
    dated_by: str = ""


def row_times(
    table: Table,
    calendar: Calendar | None,
    named: Mapping[str, str] | None = None,
    day_first: bool | None = None,
) -> Times:
    """When each row was taken. `named` gives the table's own names for `TIME_COLUMNS`.

    A year beside a month or quarter is the calendar's. Alone, or written like 2011/12, it is
    already the stock's.
    """
    calendar = calendar or Calendar()
    if named is None:
        named = name_columns(
            table, TIME_COLUMNS, stated_columns(table, TIME_COLUMNS, table.aliases)
        )
    written = read_years(table, named["year"]) if "year" in named else np.zeros(len(table), int)
    year, time, dated_by = written, np.full(len(table), np.nan), "month"
    split = _split_rows(table, named, calendar)
    if "date" in named:
        dates, dated_by = _whole_dates(table, named, calendar, day_first)
        year, time = calendar.place(*dates)
        if "year" in named and (written != year).any():
            problem = "The date is in another year. Correct it, or remove one of the two columns."
            table.refuse(named["year"], written != np.where(split, year, dates[0]), problem)
    elif "month" in named:
        month, day = read_period(table, named["month"], 12), np.zeros(len(table), int)
        written = written + (split & (month < calendar.first_month))
        if "day" in named and "year" in named:
            day = _read_days(table, named["day"], written, month)
        year, time = calendar.place(written, month, day)
    elif "quarter" in named:
        quarter, dated_by = read_period(table, named["quarter"], 4), "quarter"
        month = _middle(table, named["quarter"], quarter, calendar)
        # Beside 2011/12, the first quarter could be the calendar's or that year's own.
        problem = "Its quarters could count from January or from its own start. Give months."
        table.refuse(named.get("year", ""), split, problem)
        year, time = calendar.place(written, month)
    if np.isnan(time).all():
        dated_by = ""
    if "time_of_year" in named:
        stated = table.numbers(named["time_of_year"], allow_missing=True, at_least=0, at_most=1)
        time = np.where(np.isnan(stated), time, stated)
    return Times(year if {"year", "date"} & set(named) else written, time, dated_by)


def _split_rows(table: Table, named: Mapping[str, str], calendar: Calendar) -> np.ndarray:
    """The rows of a year such as 2011/12. Only a calendar says which months are in which half."""
    if "year" not in named:
        return np.zeros(len(table), bool)
    split = table.parsed(named["year"], lambda cells, _: list(map(is_split, cells)))
    if calendar.first_month == 1 and {"date", "month"} & set(named):
        problem = "To place its months, give the calendar the first_month of that year."
        table.refuse(named["year"], split, problem)
    return split


def in_season(table: Table, times: Times, months: Sequence[int], calendar: Calendar) -> Times:
    """Rows that have only a year, placed in the middle of the first to the last of `months`."""
    if np.shape(months) != (2,):
        raise InputError(f"months is {months!r}. Give the first and last, such as [9, 11].")
    first, last = (require_whole("A month", x, at_least=1, at_most=12) for x in months)
    if not np.isnan(times.time).all():
        raise InputError(f"{table.source} has a time of year already. Give that or months.")
    start, end = calendar.start_of(first), calendar.start_of(last) + 1 / 12
    if end <= start + 1e-9:
        raise InputError(
            f"The season from {MONTHS[first - 1]} to {MONTHS[last - 1]} runs over the start of the "
            f"stock's year, in {calendar.month_names[0]}, when ages advance. Give the calendar a "
            "first_month outside it, or give the landings by month."
        )
    time = np.full(times.time.size, (start + end) / 2)
    return Times(times.year, time, f"{round(12 * (end - start))} months")


def months_or_quarters(table: Table, named: Mapping[str, str]) -> list[Finding]:
    """Say so if dates such as ``2020-1`` and ``2020-3``, read as months, could be quarters."""
    cells = table.distinct(named["date"])[1] if "date" in named else []
    if not len(cells) or not all(_SHORT.fullmatch(normalize_name(cell)) for cell in cells):
        return []
    message = (
        f"{table.source}: dates such as {as_text(cells[0])!r} were read as months. Write months "
        "like 2021-01, and quarters like 2021 Q1."
    )
    return [Finding("column_assumed", message)]


def _middle(table: Table, name: str, quarter: np.ndarray, calendar: Calendar) -> np.ndarray:
    """The quarters' middle months."""
    table.refuse(
        name,
        (3 * quarter - 2 < calendar.first_month) & (calendar.first_month <= 3 * quarter),
        f"The stock's year starts within that quarter, in {calendar.month_names[0]}. Give months.",
    )
    return 3 * quarter - 1


def _whole_dates(
    table: Table, named: Mapping[str, str], calendar: Calendar, day_first: bool | None
) -> tuple[np.ndarray, str]:
    """The dates and what they are dated by. Other columns supply the parts that they leave out."""
    dates = _read_dates(table, named["date"], day_first)
    quarters = _quarters(table.distinct(named["date"])[1]) is not None
    if quarters or not dates[1].any():
        if "month" in named:
            dates[1] = read_period(table, named["month"], 12)
        elif quarters or "quarter" in named:
            name = named["date" if quarters else "quarter"]
            quarter = dates[1] // 3 + 1 if quarters else read_period(table, name, 4)
            dates[1] = _middle(table, name, quarter, calendar)
            return dates, "quarter"
    if "day" in named and dates[1].all() and not dates[2].any():
        dates[2] = _read_days(table, named["day"], dates[0], dates[1])
    return dates, "month"


def _read_days(table: Table, name: str, year: np.ndarray, month: np.ndarray) -> np.ndarray:
    day = table.numbers(name, whole=True, at_least=1, at_most=31)
    codes, days = pd.factorize(year * 10_000 + month * 100 + day)
    cells = [f"{d // 10_000:04}-{d // 100 % 100:02}-{d % 100:02}" for d in days]
    joined = replace(table, columns=["date"], codes=codes[:, None], cells=list(cells), aliases={})
    _read_dates(joined, "date", None)  # Refuses a day that its month lacks.
    return day


def _read_dates(table: Table, name: str, day_first: bool | None) -> np.ndarray:
    return table.parsed(name, lambda cells, where: parse_dates(cells, day_first, where))


def used_times(named: Mapping[str, str]) -> dict[str, str]:
    """Those of the `named` columns that `row_times` reads, or that repeat what it reads."""
    lone_day = "day" in named and "date" not in named and not {"month", "year"} <= set(named)
    return {k: v for k, v in named.items() if k in TIME_COLUMNS and not (k == "day" and lone_day)}


def time_columns(table: Table, free: list[str]) -> list[str]:
    """Those of the `free` columns that a year or date heads, be it a valid one or not.

    If there are any, another column of numbers is refused, as it may be a year mistyped.
    """
    return _alone(table, free, list(filter(_looks_like_time, free)), "years or dates")


def period_columns(table: Table, free: list[str]) -> tuple[str, list[str]]:
    """Whether months or quarters head any of the `free` columns, and which. A number is neither."""
    for period, periods in PERIODS.items():
        across = [x for x in free if period_number(x, periods) and not is_number(x)]
        if across:
            return period, _alone(table, free, across, f"{period}s")
    return "", []


def _alone(table: Table, free: list[str], times: list[str], what: str) -> list[str]:
    if not times:
        return []
    require_within(table.source, len(times) * len(table), MAX_ROWS, "values", "Split the table.")
    for name in free:
        if name in times or name == table.columns[0] or is_total(name):
            continue
        if not all(is_missing(cell) or is_word(cell) for cell in table.distinct(name)[1]):
            raise InputError(
                f"{table.source} has {what} across, but also numbers under {name!r}. "
                "Correct that header, say what it is with columns, or list it in ignore."
            )
    return times


def _looks_like_time(header: str) -> bool:
    text = normalize_name(header)
    named = re.fullmatch(r"([a-z]+)\W*\d[\d\W]+", text)
    quarter = _quarters([text]) is not None
    return bool(
        re.match(r"x?\d", text)
        or (named and month_number(named[1]))
        or quarter
        or are_years([text])
    )


def read_period(table: Table, name: str, periods: int) -> np.ndarray:
    """A column of months (12 `periods`) or quarters (4), counted from 1."""
    values = table.parsed(name, lambda cells, _: [period_number(x, periods) for x in cells])
    table.refuse(name, values == 0, f"Give a number from 1 to {periods}.")
    return values


def parse_dates(
    cells: Sequence[Cell], day_first: bool | None, where: Callable[[int], str], settle: bool = True
) -> np.ndarray:
    """The dates' years, months and days, as three rows, with 0 for what a date leaves out.

    Whether day or month comes first is settled once for all cells, unless only their being
    dates matters. A quarter, such as ``2020 Q1``, has its middle month.
    """
    if (quarters := _quarters(cells)) is not None:
        require_years(quarters[0], where)
        return np.array([quarters[0], 3 * quarters[1] - 1, 0 * quarters[0]])
    if _only_years(cells):
        return np.outer([1, 0, 0], parse_years(cells, where))
    orders = [True, False] if day_first is None else [day_first]
    readings = [[_parse_date(cell, order) for cell in cells] for order in orders]
    best = min(readings, key=lambda reading: reading.count(None))
    if None in best:
        at = best.index(None)
        value = "missing" if is_missing(cells[at]) else repr(as_text(cells[at]))
        raise InputError(
            f"{where(at)}: the date is {value}. Write real dates with four-digit years, all in "
            "one way, such as 2021-06-14."
        )
    for other in readings:
        if settle and None not in other and other != best:
            at = next(i for i, date in enumerate(best) if date != other[i])
            raise InputError(
                f"{where(at)}: the date {as_text(cells[at])!r} could have the day or the month "
                "first, and no other date settles it. Set day_first to true or false."
            )
    dates = np.array(best, dtype=int).T
    require_years(dates[0], where)
    return dates


def _quarters(cells: Sequence[Cell]) -> np.ndarray | None:
    """Years and quarters as two rows, if all cells are like ``2020 Q1`` or ``Q1-2020``."""
    found = []
    for text in map(normalize_name, cells):
        match = re.fullmatch(rf"x?(?P<y>\d{{4}})[-_/. ]*(?P<q>{QUARTER})", text) or re.fullmatch(
            rf"(?P<q>{QUARTER})[-_/. ]*(?P<y>\d{{4}})", text
        )
        if not match:
            return None
        found.append((int(match["y"]), period_number(match["q"], 4)))
    return np.array(found).T


def _only_years(cells: Sequence[Cell]) -> bool:
    """Whether dates are years alone. 2005/06 could be a month, unless other years are so too."""
    texts = {normalize_name(cell) for cell in cells}
    split = set(filter(is_split, texts))
    months = [x for x in split if re.fullmatch(r"x?\d{4}\W(0?[1-9]|1[0-2])", x)]
    return are_years(cells) and not (months and (len(split) == 1 or split != texts))


def _parse_date(cell: Cell, day_first: bool) -> tuple[int, int, int] | None:
    text = _CLOCK.sub("", normalize_name(cell)).removeprefix("x")
    if re.fullmatch(r"\d{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    elif re.fullmatch(r"\d{4}([.,]0+)?(年度?)?", text):
        return int(text[:4]), 0, 0
    elif re.fullmatch(r"\d+[.,]\d+", text):
        return None  # A decimal year, a year and month, or a header that R or pandas made unique.
    parts = re.findall(r"\d+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    years = [part for part in parts if len(part) == 4 and part.isdigit()]
    if len(years) != 1 or len(parts) not in (2, 3) or max(map(len, parts)) > 9:
        return None
    rest = [part for part in parts if part != years[0]]
    if not rest[-1].isdigit() or (rest[0].isdigit() and parts[0] != years[0] and day_first):
        rest.reverse()
    year, month = int(years[0]), int(rest[0]) if rest[0].isdigit() else month_number(rest[0])
    try:
        date = datetime.date(year, month, int(rest[1]) if rest[1:] else 1)
    except ValueError:
        return None
    return year, month, date.day if rest[1:] else 0
