"""The indices in a table, of any layout, as a record for each series and year."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayes_lfa.core.calendar import Calendar
from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import Finding
from bayes_lfa.data.by_age.ages import is_age, parse_ages
from bayes_lfa.data.by_age.missing import CODES
from bayes_lfa.data.indices.coords import KINDS
from bayes_lfa.data.limits import MAX_AGE, MAX_ROWS, require_within
from bayes_lfa.data.tables import Table
from bayes_lfa.data.tables.columns import (
    name_columns,
    other_columns,
    require_header,
    unused_columns,
    with_corner_read,
)
from bayes_lfa.data.tables.dates import (
    TIME_COLUMNS,
    row_times,
    time_columns,
    used_times,
)
from bayes_lfa.data.tables.spelling import (
    column_key,
    header_words,
    is_missing,
    is_total,
    is_word,
    normalize_name,
)
from bayes_lfa.data.tables.years import parse_years, with_year_column

ABOUT = {"min_age": MAX_AGE, "max_age": MAX_AGE, "time_of_year": 1}
BY_YEAR = ("cv", "index_weight", "q_from")
_ROLES = (*TIME_COLUMNS, "value", "index", "name", "age", "survey", "kind", "effort")
# These describe an index, or how it was sampled.
_NOT_AN_INDEX = re.compile(
    r"|column_\d+|(\w+[_.])?(cv|se|sd|var|lower|upper|n|effort|notes?)([_.]\w+)?"
    r"|((n|no|num|number)[_.]?(of_)?)?(hauls?|tows?|stations?|sets|samples?|samp|trips|days|hours)"
    r"|(log|std)_?(se|sd|err\w*)|variance|[lu]c[il]|lwr|upr|low?|hi(gh)?|comments?|remarks?"
    r"|vessels?|boats|depth|temp(erature)?|lat(itude)?|lon(gitude)?|season|area|units?"
)
# So does any header with one of these among its words.
_DESCRIBES = re.compile(
    r"cv|r?se|sem|sd|std?(err|dev)|err(or)?|var(iance)?|ci|[lu]c[il]|lwr|upr|lo|hi|lower|upper"
    r"|quantile|percentile|effort|duration|timing|month|quarter|prop(ortion)?|hauls|tows|stations"
)
_MEASURES = re.compile(
    r"ind(ex|ices)|[cl]pue|survey|fleet|trawl|acoustic|biomass|abundance|ssb|recruit\w*"
)
_PER = re.compile(r"(?i)[ _.]per[ _.]|/")
_CAUGHT = re.compile(r"catch|landings|counts?|numbers?")


def read_records(
    table: Table,
    columns: Mapping[str, str] | None,
    ignored: Sequence[str],
    selected: Sequence[str],
    calendar: Calendar | None,
) -> tuple[pd.DataFrame, list[Finding]]:
    """Records of ``name``, ``year``, ``value``, ``row`` and what is known of each series."""
    require_header(table)
    table = table if columns else with_corner_read(table)
    if not columns and not any(re.match(r"[Xx]?\d", name) for name in table.columns):
        table = with_year_column(table)
    named, skip = _roles(table, columns, ignored), [*ignored, *selected]
    rest, rows = other_columns(table, [*named.values(), *skip]), _described(table, named, calendar)
    by_age = []
    if "year" in rows and not {"value", "age"} & set(named):
        by_age = list(filter(is_age, rest))
    across = by_age or _across(table, named, rest, "year" in rows)
    require_within(table.source, len(across) * len(table), MAX_ROWS, "values", "Split the table.")
    effort, found = _effort(table, named, across, bool(by_age), "effort" in (columns or ()))
    label = table.text(named["name"]) if "name" in named else np.full(len(table), "", object)
    years = None if "year" in rows else table.parsed_headers(across, parse_years)
    ages = _ages(table, named, by_age)
    parts, used, gaps = [], [*named.values(), *across], 0
    for j, column in enumerate(across):
        values = table.numbers(column, allow_missing=True, at_least=0, codes=CODES)
        gaps += int(np.sum(table.numbers(column, allow_missing=True) < 0))
        series = label
        if years is None and not by_age and (len(across) > 1 or not {"name", "age"} & set(named)):
            series = f"{'index' if column == named.get('value') else column} " + label
        part = rows.assign(value=values / effort, name=pd.Series(series).str.strip())
        if years is not None:
            part["year"] = years[j]
        for own in filter(table.has, (f"{column}_cv", f"cv_{column}")):
            part["cv"] = table.numbers(own, allow_missing=True, at_least=0)
            used.append(own)
        if ages is not None:
            age, plus = (np.broadcast_to(x[j] if by_age else x, len(table)) for x in ages)
            part["min_age"], part["max_age"] = age, np.where(plus, np.nan, age)
            part["survey"] = part["name"].replace("", "index")
            part["name"] = (part["name"] + [f" age {x}" for x in age]).str.strip()
        parts.append(part.assign(name=part["name"].replace("", "index")))
    if gaps:
        message = f"{table.source}: {gaps} values such as -1 or -99 were read as missing."
        found.append(Finding("missing_index", message))
    if years is None and not by_age:
        found += _doubtful_columns(table, across)
    if "name" in named and column_key(named["name"]) not in map(column_key, selected):
        found += _doubtful_rows(table, named["name"], label)
    found += unused_columns(table, other_columns(table, [*used, *skip]), across=across)
    return pd.concat(parts, ignore_index=True), found


def _roles(table: Table, columns: Mapping[str, str] | None, skip: Sequence[str]) -> dict[str, str]:
    roles = [*dict.fromkeys([*_ROLES, *ABOUT, *BY_YEAR])]
    named = name_columns(table, roles, columns, skip=skip)
    named = {k: v for k, v in named.items() if k not in TIME_COLUMNS} | used_times(named)
    dated = bool({"year", "date"} & set(named))
    if "index" in named:
        # Alone, an index column holds the values. Beside values, it says whose they are.
        role = "name" if "value" in named or not dated else "value"
        named.setdefault(role, named.pop("index"))
    numeric = "survey" in named and not any(map(is_word, table.distinct(named["survey"])[1]))
    if "value" not in named and dated and numeric:  # it heads a column of values
        del named["survey"]
    elif table.has("fleet") and ("value" in named or not dated or _in_words(table, "fleet")):
        named.setdefault("name", table.header("fleet"))
    elif "name" not in named and "survey" in named:
        cruises = len(table.distinct(named["survey"])[1]) == len(table) > 2 and dated
        if "value" in named or not cruises:
            named["name"] = named["survey"]
        del named["survey"]
    return named


def _in_words(table: Table, name: str) -> bool:
    cells = table.distinct(name)[1]
    return any(map(is_word, cells)) and all(is_word(x) or is_missing(x) for x in cells)


def _described(table: Table, named: Mapping[str, str], calendar: Calendar | None) -> pd.DataFrame:
    """What each row says about its values."""
    rows = pd.DataFrame({"row": table.rows})
    for coord, most in (ABOUT | dict.fromkeys(BY_YEAR, np.inf)).items():
        if coord in named:
            rows[coord] = table.numbers(
                named[coord], allow_missing=True, at_least=0, at_most=most, whole=most == MAX_AGE
            )
    if "cv" in named and "%" in table.units.get(named["cv"], ""):
        rows["cv"] /= 100
    if "survey" in named:
        rows["survey"] = table.text(named["survey"], allow_missing=True)
    if "kind" in named:
        rows["kind"] = [normalize_name(x) for x in table.text(named["kind"])]
        table.refuse(named["kind"], ~rows["kind"].isin(KINDS).values, f"Give {', '.join(KINDS)}.")
    dated_by = ""
    if {"year", "date"} & set(named):
        rows["year"], rows["time_of_year"], dated_by = row_times(table, calendar, used_times(named))
    elif {"month", "quarter"} & set(named):
        if calendar is not None and calendar.first_month != 1:
            raise InputError(
                f"{table.source} has years across beside a month or quarter, so they could be the "
                "calendar's or the stock's. Give the stock's years, and time_of_year."
            )
        _, rows["time_of_year"], dated_by = row_times(table, calendar, used_times(named))
    if dated_by:
        rows["first_month"] = (calendar or Calendar()).first_month
    return rows


def _describes(header: str) -> bool:
    """Whether a name is that of an index's precision or sampling, and not of an index."""
    words = header_words(_PER.split(header)[0])
    quantile = re.fullmatch(r"[\d.]+_?%|x\d+\.\d+\.", column_key(header))
    return bool(_sampling(header) or quantile or any(map(_DESCRIBES.fullmatch, words)))


def _sampling(header: str) -> bool:
    """Whether that is beyond doubt. A rate, such as ``n_per_haul``, is an index."""
    return not _PER.search(header) and _NOT_AN_INDEX.fullmatch(column_key(header)) is not None


def _across(table: Table, named: dict[str, str], rest: list[str], dated: bool) -> list[str]:
    """The columns that hold values: indices, or else years."""
    if dated:
        across = [x for x in rest if not _sampling(x)]
        across = [x for x in across if not _in_words(table, x)]
        across = [x for x in across if not _describes(x)] or across * ("value" not in named)
        if "value" in named:  # beside an index column, index2 is another index
            stem = column_key(named["value"])
            across = [named["value"], *(x for x in across if column_key(x).startswith(stem))]
        across = [x for x in across if not is_total(x)] or across
        if "effort" in named:  # beside a rate, a catch is what it was worked out from
            across = [x for x in across if not _CAUGHT.fullmatch(column_key(x))] or across
    else:
        across = time_columns(table, rest)
        if "age" not in named and table.columns[0] in rest and table.columns[0] not in across:
            named.setdefault("name", table.columns[0])
    if not across:
        raise InputError(
            f"{table.source} has the columns {', '.join(table.columns[:30])}. Give year and "
            "index columns, or a row for each index with years across."
        )
    return across


def _ages(table: Table, named: Mapping[str, str], by_age: list[str]) -> np.ndarray | None:
    """The ages, and which are plus groups: of the columns `by_age`, or else of the rows."""
    if by_age:
        return table.parsed_headers(by_age, parse_ages)
    return table.parsed(named["age"], parse_ages) if "age" in named else None


def _effort(
    table: Table, named: dict[str, str], across: list[str], by_age: bool, stated: bool
) -> tuple[np.ndarray | float, list[Finding]]:
    """Catches are divided by their effort. Anything else may be a rate already."""
    if "effort" not in named:
        return 1.0, []
    if not (stated or by_age or all(_CAUGHT.fullmatch(column_key(name)) for name in across)):
        del named["effort"]
        return 1.0, []
    effort = table.numbers(named["effort"], allow_missing=True, above=0)
    message = (
        f"{table.source}: the values were divided by {named['effort']}. Confirm that with "
        f"columns={{'effort': {named['effort']!r}}}, or list it in ignore if they are rates."
    )
    return effort, [Finding("column_assumed", message)] * bool(not stated and (effort != 1).any())


def _doubtful_columns(table: Table, across: list[str]) -> list[Finding]:
    """Of several columns, name those whose headers do not say that they are indices."""

    def plain(name: str) -> bool:
        words = header_words(name)
        return any(map(_MEASURES.fullmatch, words)) and not {"log", "ln"} & set(words)

    doubtful = [name for name in across if not plain(name)]
    message = (
        f"{table.source}: {', '.join(across)} were each read as an index of abundance. If "
        f"{' or '.join(doubtful)} is something else, list it in ignore. To confirm one, put index "
        "or survey in its header."
    )
    return [Finding("column_assumed", message)] * bool(doubtful and len(across) > 1)


def _doubtful_rows(table: Table, name: str, labels: np.ndarray) -> list[Finding]:
    """Name rows such as ``cv`` and ``hauls`` that stand among the indices."""
    names = pd.unique(labels)
    doubtful = list(filter(_describes, names))
    message = (
        f"{table.source}: the rows of {', '.join(doubtful)} were read as an index of abundance. "
        f"Choose the indices with select={{{name!r}: [...]}}."
    )
    return [Finding("column_assumed", message)] * bool(doubtful and len(names) > 1)
