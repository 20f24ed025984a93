"""How many animals each row of a length table stands for."""

from collections.abc import Mapping

import numpy as np

from bayes_lfa.core.findings import Finding
from bayes_lfa.data.tables import Table
from bayes_lfa.data.tables.columns import is_plain_name, numbers_animals

MOST_ANIMALS = 1e30


def settle_counts(
    table: Table, named: dict[str, str], stated: Mapping[str, str], tallied: bool
) -> tuple[dict[str, str], list[Finding]]:
    """Keep a count or a raising factor that was found by its name only if it can be one."""
    named, found = dict(named), []
    count = named.get("count")
    if count and not {"count", "number"} & set(stated):
        if not tallied and numbers_animals(table, count):
            del named["count"]
        elif not is_plain_name("count", count) and count != "value":
            message = (
                f"{table.source}: {count} was read as the number of animals in each row. Confirm "
                f"that with columns={{'count': {count!r}}}, or list it in ignore."
            )
            found.append(Finding("column_assumed", message))
    if (name := named.get("raising_factor")) and "raising_factor" not in stated:
        factor, animals = table.numbers(name, allow_missing=True), _measured(table, named)
        if (factor == 1).all():
            return named, found
        # Counts that were raised already are multiples of the factor, to rounding.
        raised = np.abs(animals - np.round(animals / factor.clip(min=1e-9)) * factor) <= 0.5
        if (factor < 1).any():
            message = (
                f"{table.source}: {name} is under 1 in places, so it was not applied. If it is the "
                f"share that was measured, divide by it with columns={{'effort': {name!r}}}."
            )
            del named["raising_factor"]
        elif (animals % 1).any() or ("count" in named and raised[factor != 1].all()):
            message = (
                f"{table.source}: the counts may have been raised by {name} already, so it was "
                f"not applied. If they were not, give columns={{'raising_factor': {name!r}}}."
            )
            del named["raising_factor"]
        else:
            message = (
                f"{table.source}: the counts were multiplied by {name}. Confirm that with "
                f"columns={{'raising_factor': {name!r}}}, or list it in ignore."
            )
        found.append(Finding("column_assumed", message))
    return named, found


def read_counts(table: Table, named: Mapping[str, str]) -> tuple[np.ndarray, np.ndarray]:
    """The animals measured in each row, and the factor by which they are raised."""
    factor = np.ones(len(table))
    if "raising_factor" in named:
        factor = table.numbers(named["raising_factor"], above=0, at_most=MOST_ANIMALS)
    if "effort" in named:
        factor = factor / table.numbers(named["effort"], at_least=1 / MOST_ANIMALS)
    return _measured(table, named), factor


def effective_sizes(sample: np.ndarray, measured: np.ndarray, raised: np.ndarray) -> np.ndarray:
    """Kish's ``(sum w)^2 / sum w^2`` for each sample, over its measured animals' factors w."""
    squares = np.divide(raised**2, measured, out=np.zeros(raised.size), where=measured > 0)
    return np.bincount(sample, raised) ** 2 / np.bincount(sample, squares).clip(min=1e-300)


def _measured(table: Table, named: Mapping[str, str]) -> np.ndarray:
    if "count" not in named:
        return np.ones(len(table))
    return table.numbers(named["count"], at_least=0, at_most=MOST_ANIMALS)
