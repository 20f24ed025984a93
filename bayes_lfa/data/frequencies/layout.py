"""Any layout of a length table becomes one row for each count, with its columns named."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import Finding
from bayes_lfa.data.frequencies import wide
from bayes_lfa.data.frequencies.counts import settle_counts
from bayes_lfa.data.frequencies.labels import without_words
from bayes_lfa.data.tables import Table
from bayes_lfa.data.tables.columns import (
    categories,
    name_columns,
    other_columns,
    unused_columns,
    with_corner_read,
)
from bayes_lfa.data.tables.dates import TIME_COLUMNS, used_times
from bayes_lfa.data.tables.spelling import column_key, is_number, is_word
from bayes_lfa.data.tables.units import LENGTH, Stated, stated_unit, unit_columns

_ROLES = (
    *("length", "lower", "upper", "class_width", "count", "raising_factor"),
    *("stage", "ess", "sample", "survey", "moult", *TIME_COLUMNS),
)
# Lengths from different values of these are never one population, or one selectivity.
_NEVER_POOLED = re.compile(r"(species|stock|fleet|gear|survey)(_?(id|code|name))?")


@dataclass(frozen=True)
class Layout:
    """The `named` columns by our names, the others, and what had to be assumed."""

    named: dict[str, str]
    summed: list[str]
    unused: list[str]
    findings: list[Finding]
    length_unit: Stated | None


def find_layout(
    table: Table,
    columns: Mapping[str, str] | None,
    *,
    summed: list[str],
    ignored: Sequence[str],
    used: Sequence[str],
    individual: bool,
    tallied: bool,
) -> tuple[Table, Layout]:
    """The table in long form, and its columns. It needs counts if it is `tallied`.

    The columns that are `used` by the caller may still have a role here.
    """
    table, columns, found = wide.with_header(table, columns, individual)
    if not {"length", "year"} & set(columns or ()):
        table = with_corner_read(table)
    skip = [*summed, *ignored]
    named = name_columns(table, _ROLES, columns, skip=skip, on_request=["effort"])
    spoken_for = [*skip, *used, *unit_columns(table, LENGTH)]
    if "survey" in named and len(categories(table, named["survey"])[1]) == 1:
        spoken_for += [] if "survey" in (columns or ()) else [named.pop("survey")]
    named = {k: v for k, v in named.items() if k not in TIME_COLUMNS} | used_times(named)
    free = other_columns(table, [*named.values(), *spoken_for])
    table, named, spread, noticed = wide.made_long(table, named, free, individual)
    if table.source == "the array" and "count" not in named and "value" in free:
        named["count"] = "value"
    named, doubts = settle_counts(table, named, columns or {}, tallied)
    if "class_width" in named and (individual or {"lower", "upper"} <= set(named)):
        del named["class_width"]
    if "length" in named and (individual or not {"lower", "upper"} <= set(named)):
        named = {k: v for k, v in named.items() if k not in ("lower", "upper")}
    unused = other_columns(table, [*named.values(), *spoken_for, *spread])
    if not {"length", "lower", "upper"} & set(named):
        raise _no_column(table, "length", unused)
    if "count" not in named and tallied:
        hint = " If each row is one animal, set length_is to 'individual'."
        raise _no_column(table, "count", unused, hint)
    sizes = [named[role] for role in ("length", "lower", "upper") if role in named]
    cells = table.distinct(sizes[0])[1]
    worded = [cell for cell in cells if isinstance(cell, str) and not is_number(cell)]
    unit = stated_unit(table, sizes, LENGTH, worded)
    if worded:
        table, named = _bare_classes(table, named, sizes[0])
    return table, Layout(named, summed, unused, [*found, *noticed, *doubts], unit)


def _bare_classes(table: Table, named: dict[str, str], name: str) -> tuple[Table, dict[str, str]]:
    """Classes such as ``Size_10`` lose their words, and ``f10`` and ``m10`` give the stage."""
    index, cells = table.distinct(name)
    labels = [without_words(cell) if isinstance(cell, str) else None for cell in cells]
    sexes = np.array([label.sex if label else "" for label in labels], object)
    table = table.with_cells(name, [x.bare if x else c for x, c in zip(labels, cells, strict=True)])
    if set(sexes) != {"female", "male"} or "stage" in named:
        return table, named
    return table.with_column("stage", sexes[index]), named | {"stage": "stage"}


def check_unused(table: Table, layout: Layout, sample: np.ndarray, raised: bool) -> list[Finding]:
    """Name the columns that were not used, and refuse one that divides the animals for good."""
    mixed = []
    for name in filter(None, layout.unused):
        index, values = categories(table, name)
        never = _NEVER_POOLED.fullmatch(column_key(name))
        # Fleets are added up once each is raised to its landings.
        if never and len(values) > 1 and not (raised and never[1] in ("fleet", "gear")):
            raise InputError(
                f"{table.source} holds more than one {name}: {', '.join(values[:8])}. "
                + how_to_split(name, values[0])
            )
        category = len(values) < len(table) / 2 and any(map(is_word, values))
        if category and len(pd.unique(sample * len(values) + index)) > len(pd.unique(sample)):
            mixed.append(name)
    found = unused_columns(table, layout.unused)
    if not (found and mixed):
        return found
    pooled = (
        f" The animals were pooled over {', '.join(mixed)}: confirm that with sum_over, or choose "
        "rows with select."
    )
    return [replace(found[0], message=found[0].message + pooled)]


def how_to_split(name: str, value: str) -> str:
    role = "stage" if column_key(name) == "sex" else "sample"
    return (
        f"Choose one with select={{{name!r}: {value!r}}}, keep them apart with "
        f"columns={{{role!r}: {name!r}}}, or add them up with sum_over=[{name!r}]."
    )


def _no_column(table: Table, ours: str, free: list[str], hint: str = "") -> InputError:
    example = free[-1] if len(free) == 1 else "its name"
    return InputError(
        f"{table.source} has no {ours} column. Its columns are: {', '.join(table.columns[:30])}. "
        f"Say which it is with columns={{{ours!r}: {example!r}}}.{hint}"
    )
