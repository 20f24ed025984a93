"""Animals whose ages were read: a row for each, a tally, or a key with its ages across."""

from dataclasses import dataclass, replace

import numpy as np

from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import Finding, announce
from bayes_lfa.data.by_age.ages import is_age, parse_ages
from bayes_lfa.data.frequencies.counts import settle_counts
from bayes_lfa.data.tables import Source, Table, read_table
from bayes_lfa.data.tables.columns import counts_rows, name_columns, other_columns, unused_columns
from bayes_lfa.data.tables.dates import TIME_COLUMNS
from bayes_lfa.data.tables.formats import require_plain_lengths
from bayes_lfa.data.tables.spelling import code_name, is_missing, is_number, is_word

_UNREAD = ("-1", "-9", "-99", "-999")


@dataclass(frozen=True)
class Aged:
    """A `table` whose columns answer to our names, and each row's age and count.

    Where `or_older` is true, the age was written like ``5+``.
    """

    table: Table
    age: np.ndarray
    or_older: np.ndarray
    count: np.ndarray


def read_aged_animals(source: Source, by: tuple[str, ...] = ("stage", *TIME_COLUMNS)) -> Aged:
    """Read ``length``, ``age``, any ``count``, and those of the columns `by` that are there."""
    require_plain_lengths(table := read_table(source, any_format=True))
    named = name_columns(table, ["length", "age", "count", *by])
    rest = other_columns(table, named.values())
    across = [] if "age" in named else list(filter(is_age, rest))
    named, found = settle_counts(table, named, {}, tallied=False) if not across else (named, [])
    if across:
        _require_ages(table, across)
        named.pop("count", None)
        if "length" not in named and (side := _lengths_down(table, rest, across)) is not None:
            named["length"] = side
            message = (
                f"{table.source}: {side or 'the first column'} was read as lengths, and the cells "
                "as numbers of animals. If so, call it length. If not, remove it."
            )
            found.append(Finding("column_assumed", message))
    unused = other_columns(table, [*named.values(), *across])
    remedy = f"The columns that are read are length, age, count, {', '.join(by)}".strip(", ")
    found += unused_columns(table, unused, remedy, across)
    if across:  # numbers at each length or, with no lengths down the side, the animals' lengths
        name = "count" if "length" in named else "length"
        values = np.array([table.numbers(x, allow_missing=True, at_least=0) for x in across])
        table = table.melted(across, "age", name, np.where(values > 0, values, np.nan))
        named |= {"age": "age", name: name}
    table = replace(table, aliases=named)
    index, cells = table.distinct("age")
    unread = np.array([is_missing(cell) or code_name(cell) in _UNREAD for cell in cells], bool)
    if unread.all():
        raise InputError(f"{table.source} has no animal with an age. Check its age column.")
    if unread.any():
        message = (
            f"{table.where(np.argmax(unread[index]))} has no age. Such rows were left out "
            f"({unread[index].sum():,} in all), which is right unless some ages are harder to read."
        )
        found.append(Finding("unread_ages", message))
        table = table.take(~unread[index])
    ages, or_older = table.parsed("age", parse_ages)
    count = table.numbers("count", at_least=0) if "count" in named else np.ones(len(table))
    announce(found)
    table = replace(table, findings=(*table.findings, *found))
    return Aged(table, ages, or_older > 0, count)


def _require_ages(table: Table, across: list[str]) -> None:
    """Refuse a first animal's length and age that stand where the header should."""
    numbers = list(filter(is_number, table.columns))
    ages = sorted(table.parsed_headers(across, parse_ages)[0])
    apart = numbers == across and len(ages) <= 3 and (np.diff(ages) > 3).any()
    if apart or not set(numbers) <= set(across):
        raise InputError(
            f"{table.source} starts with {', '.join(table.columns[:4])}, and seems to have no "
            "header. Add a first row that names the columns, such as length and age."
        )


def _lengths_down(table: Table, rest: list[str], across: list[str]) -> str | None:
    """The column before the ages, if it holds a key's lengths under a name of its own, or none."""
    before = table.columns[: table.columns.index(across[0])][-1:]
    if not before or before[0] not in rest:
        return None
    index, cells = table.distinct(before[0])
    if any(is_word(x) or is_missing(x) for x in cells) or 2 * (np.diff(index) == 0).sum() > len(
        index
    ):
        return None
    # No animal has a length of 0, so a table with zeros is a key even if its lengths start at 1.
    zeros = any((table.numbers(name, allow_missing=True) == 0).any() for name in across)
    numbered = counts_rows(table, before[0]) and code_name(cells[0]) in ("0", "1")
    return None if numbered and not zeros else before[0]
