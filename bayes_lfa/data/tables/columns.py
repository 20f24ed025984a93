"""The one place that decides what a column means. Each is used, or named to the user."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_lfa.core.errors import InputError, require_choice, suggest
from bayes_lfa.core.findings import Finding, announce
from bayes_lfa.data.limits import MAX_YEARS
from bayes_lfa.data.tables.reader import Source, read_table
from bayes_lfa.data.tables.spelling import code_name, column_key, is_number, is_total
from bayes_lfa.data.tables.table import Table
from bayes_lfa.data.tables.units import is_unit
from bayes_lfa.data.tables.years import YEAR_NAME, are_years, years_of

# A role is found under its own name, unless it is listed here.
_NAMES = {
    "length": r"(length(_?(class|mid|lower|upper))?|midlengths?)(_?[(\[]?[mc]m[)\]]?)?",
    "count": r"counts?|numbers?|freq|frequency",
    "survey": r"survey(_?name)?",
    "raising_factor": r"(sub|sub_?sampl(e|ing)|raising|expansion)[_.]?factor",
    "class_width": r"(class|bin)_?width",
}
# These serve only where no column has one of the names above.
_ALSO = {
    "length": r"lengths|lngt_?class?",
    "count": r"n|nos?\.?|num|tally|qty|(n|no|num|number|count)[_.]?(of[_.]?)?"
    r"(fish|animals|ind\w*|measured|at_?length)|(hl|ca)noatlngt|noatalk|尾数|個体数",
    "year": YEAR_NAME,
    "value": r"data",
    "month": r"months|月",
    "quarter": r"qtr",
    "age": r"ages|agerings|年齢",
}
# These may have a unit after their name, which their readers look at.
_MEASURED = ("count", "lower", "upper", "weight", "mean_weight", "sample_weight")
_IGNORE = "Say what each is with columns, or list it in ignore"


def names_of(value: str | Iterable[str] | None) -> list[str]:
    """An option that takes one column's name, or several."""
    return [value] if isinstance(value, str) else list(value or ())


def name_columns(
    table: Table,
    roles: Sequence[str],
    columns: Mapping[str, str] | None = None,
    *,
    skip: Iterable[str] = (),
    on_request: Sequence[str] = (),
) -> dict[str, str]:
    """The table's column for each of the `roles` that it has, the user's own `columns` first.

    Columns in `skip` get no role, and the roles `on_request` are never found by their name.
    """
    if not isinstance(columns, Mapping | None):
        raise InputError(f"columns is {columns!r}. Give a dictionary.")
    named = {}
    for ours, theirs in (columns or {}).items():
        ours = "count" if ours == "number" else ours
        require_choice("A key of columns", ours, [*roles, *on_request])
        named[ours] = table.header(theirs)
    skipped = [table.header(name) for name in skip]
    for both in set(named.values()) & set(skipped):
        raise InputError(f"{both!r} is in columns, and in sum_over or ignore. Remove it from one.")
    free = [name for name in table.columns if name not in (*named.values(), *skipped)]
    own = {role: _pattern(role) for role in roles}
    for patterns in (own, _ALSO, {role: own[role] for role in _MEASURED if role in own}):
        key = column_key if patterns is own or patterns is _ALSO else _without_unit
        for ours in (role for role in roles if role in patterns and role not in named):
            matches = [name for name in free if re.fullmatch(patterns[ours], key(name))]
            if len(matches) > 1 and patterns is own:
                raise InputError(
                    f"{table.source} has the columns {matches[0]!r} and {matches[1]!r}. Remove "
                    f"one, or say which is the {ours} with columns={{{ours!r}: {matches[0]!r}}}."
                )
            if len(matches) == 1:
                named[ours] = matches[0]
                free.remove(matches[0])
    return named


def _without_unit(header: str) -> str:
    match = re.fullmatch(r"(.*?)[ _]*(?:[(\[](.*)[)\]]|[ _]([^ _]+))", header)
    return column_key(match[1] if match and is_unit(match[2] or match[3] or "") else header)


def _pattern(role: str) -> str:
    return _NAMES.get(role, re.escape(column_key(role)))


def is_plain_name(role: str, header: str) -> bool:
    """Whether a header says its role beyond doubt."""
    return re.fullmatch(_pattern(role), column_key(header)) is not None


def other_columns(table: Table, used: Iterable[str]) -> list[str]:
    """The columns that are not `used`."""
    taken = set(map(column_key, used))
    return [name for name in table.columns if column_key(name) not in taken]


def counts_rows(table: Table, name: str) -> bool:
    """Whether a column only numbers the rows, as R and pandas do when they save a table."""
    index, cells = table.distinct(name)
    names = [code_name(cell) for cell in cells] if len(cells) == len(index) else [""]
    if not all(map(str.isdecimal, names)):
        return False
    numbers = np.array(names, dtype=float)
    return bool(np.ptp(numbers - np.arange(len(names))) == 0 or np.ptp(numbers - table.rows) == 0)


def numbers_animals(table: Table, name: str) -> bool:
    """Whether a column is a serial number, which may skip, or start again in each sample."""
    index, cells = table.distinct(name)
    names = [code_name(cell) for cell in cells]
    if len(index) < 6 or not all(map(str.isdecimal, names)):
        return False
    steps = np.diff(np.array(names, dtype=float)[index])
    steady = (steps == 1).mean() >= 0.7 or (len(index) >= 20 and (steps > 0).mean() > 0.9)
    return bool(
        steady or (len(names) == len(index) >= 50 and np.ptp(np.cumsum(steps)) < 2 * len(index))
    )


def unused_columns(
    table: Table, names: Iterable[str], remedy: str = _IGNORE, across: Sequence[str] = ()
) -> list[Finding]:
    """Name the columns that were not read. Row numbers, and the total of those `across`, pass."""
    shown = [
        name or "the first column"
        for name in names
        if not (not name and counts_rows(table, name)) and not _sums(table, name, across)
    ]
    listed = ", ".join(shown[:30]) + f" and {len(shown) - 30} more" * (len(shown) > 30)
    message = (
        f"{table.source}: {listed} {'was' if len(shown) == 1 else 'were'} not used. Check that "
        f"this leaves the meaning of the numbers as it is. {remedy}."
    )
    return [Finding("unused_columns", message)] * bool(shown)


def _sums(table: Table, name: str, across: Sequence[str]) -> bool:
    if not (across and is_total(name)):
        return False
    try:
        total, *parts = (table.numbers(x, allow_missing=True) for x in (name, *across))
    except InputError:
        return False
    return np.allclose(np.nan_to_num(total), np.nansum(parts, axis=0), rtol=0.01)


def read_columns(
    source: Source, roles: Sequence[str], reading: Mapping[str, Any] | None = None
) -> Table:
    """A table whose columns answer to their `roles`. Any others are named in a notice.

    `reading` has the options of the table which this one goes with. Its ``select``, ``columns``
    and ``ignore`` apply to the columns that this one has, but a role is never ignored.
    """
    table, options = read_table(source), reading or {}
    select = options.get("select")
    shared = (
        {k: v for k, v in select.items() if table.has(k)} if isinstance(select, Mapping) else {}
    )
    table = select_rows(table, shared)
    named = name_columns(table, roles, stated_columns(table, roles, options.get("columns")))
    remedy = f"The columns that are read are {', '.join(roles)}: rename or remove the others"
    unused = other_columns(table, [*named.values(), *shared, *names_of(options.get("ignore"))])
    announce(found := unused_columns(table, unused, _IGNORE if reading is not None else remedy))
    return replace(table, aliases=named, findings=(*table.findings, *found))


def stated_columns(
    table: Table, roles: Sequence[str], columns: Mapping[str, str] | None
) -> dict[str, str]:
    """The part of `columns`, which serves several tables, that gives this one's `roles`."""
    if not isinstance(columns, Mapping | None):
        raise InputError(f"columns is {columns!r}. Give a dictionary.")
    keyed = {column_key(ours): theirs for ours, theirs in (columns or {}).items()}
    return {ours: theirs for ours, theirs in keyed.items() if ours in roles and table.has(theirs)}


def options_left(
    reading: Mapping[str, Any], lengths: Table, others: Sequence[Table], taken: Sequence[str]
) -> dict[str, Any]:
    """`reading` without what only the `others` have, and without the roles that are `taken`."""

    def elsewhere(name: str) -> bool:
        return not lengths.has(name) and any(table.has(name) for table in others)

    columns = {}
    for ours, theirs in (reading.get("columns") or {}).items():
        if column_key(ours) in taken and not lengths.has(theirs) and not elsewhere(theirs):
            others[0].header(theirs)  # Refuses a name that no table has.
        read = any(column_key(ours) in table.aliases for table in others)
        if column_key(ours) not in taken and not (read and elsewhere(theirs)):
            columns[ours] = theirs
    ignore = [name for name in names_of(reading.get("ignore")) if not elsewhere(name)]
    return {**reading, "columns": columns or None, "ignore": ignore}


def select_rows(table: Table, select: Mapping[str, object] | None) -> Table:
    """The rows that have one of the wanted values in each column of `select`."""
    if not isinstance(select, Mapping | None):
        raise InputError(f"select is {select!r}. Give a dictionary.")
    for name, wanted in (select or {}).items():
        index, cells = table.distinct(name)
        present = [code_name(cell) for cell in cells]
        values = [code_name(value) for value in np.array(wanted, dtype=object).ravel()]
        if not set(values) <= set(present) and re.fullmatch(YEAR_NAME, column_key(name)):
            years = dict(zip(years_of(cells).tolist(), present, strict=True))
            years = {year % 100: x for year, x in years.items()} | years
            asked = zip(values, years_of(values).tolist(), strict=True)
            values = [x if x in present else years.get(year, x) for x, year in asked]
        for value in values or [""]:
            if value not in present:
                raise InputError(
                    f"{table.source} has no row with {name} {value!r} to select. "
                    f"{suggest(value, sorted(set(present))[:40])}"
                )
        table = table.take(np.isin(present, values)[index])
    return table


def categories(table: Table, name: str) -> tuple[np.ndarray, list[str]]:
    """Each row's position among a column's names, and those names, sorted. Missing is ``""``."""
    index, cells = table.distinct(name)
    names = [code_name(cell) for cell in cells]
    # Padding digits puts haul 9 before haul 10.
    order = sorted(set(names), key=lambda n: (re.sub(r"\d+", lambda m: m[0].zfill(20), n), n))
    position = {name: i for i, name in enumerate(order)}
    return np.array([position[name] for name in names])[index], order


def require_header(table: Table) -> None:
    """Refuse a table whose first row is numbers, such as a year and its values."""
    if all(map(is_number, table.columns)) and not are_years(table.columns[1:]):
        raise InputError(
            f"{table.source} starts with the numbers {', '.join(table.columns[:4])}, and has no "
            "header. Add a first row that names the columns, such as their years or ages."
        )


def with_corner_read(table: Table) -> Table:
    """A matrix's corner cell may name either side, or neither. The side of the years decides."""
    first, *rest = table.columns
    heads = [code_name(name).removeprefix("x") for name in rest if not is_total(name)]
    labels = [head for head in heads if re.search(r"\d", head)]
    if not labels or re.match(r"\d", first) or table.columns.count(first) > 1:
        return table
    side = table.distinct(first)[1]
    across = are_years(labels) or all(re.search(r"\d{4}", label) for label in labels)
    # Numbers of two digits under a word such as length are what it says.
    worded = re.fullmatch(rf"{_NAMES['length']}|{_ALSO['age']}|age", column_key(first))
    down = len(side) <= MAX_YEARS and are_years(side)
    down = down and not (worded and any(len(code_name(cell)) < 4 for cell in side))
    if across and not down and re.fullmatch(rf"date|{YEAR_NAME}", column_key(first)):
        return table.renamed(first, "")
    corner = worded or re.fullmatch(r"|.*[\\/].*", first)
    if down and not across and corner and not name_columns(table, ["year", "date"]):
        return table.renamed(first, "year")
    return table
