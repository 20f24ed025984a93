"""A catch whose plus group starts at different ages in different years."""

from dataclasses import replace

import numpy as np
import xarray as xr

from bayes_lfa.core.errors import InputError, require_whole, spans
from bayes_lfa.core.findings import Finding
from bayes_lfa.core.uncertain import stream
from bayes_lfa.data.arrays import in_years, over_draws
from bayes_lfa.data.by_age.ages import beyond_oldest
from bayes_lfa.data.catch import Catch

DONORS = 6  # the nearest years that have the older ages


def with_one_plus_group(
    whole_catch: Catch, plus_group: int | None, like: xr.DataArray, seed: int | None
) -> tuple[Catch, list[Finding]]:
    """Where a year's oldest ages are blank, its last age holds them.

    If that is under `plus_group`, it is shared out as in a nearby year, which each draw chooses.
    """
    catch = whole_catch.numbers
    blank = beyond_oldest(catch).all(over_draws(catch)).transpose("year", "age").values
    if not blank.any():
        return whole_catch, []
    years, ages, last = catch["year"].values, catch["age"].values, (~blank).sum(1) - 1
    where = in_years((f"{age}+" for age in ages), ages[:, None] == ages[last], years)
    if whole_catch.parts or whole_catch.sexes:
        raise InputError(f"A catch by fleet or sex needs one plus group, but has {where}. Pool it.")
    if plus_group is None:
        raise InputError(
            f"The catch's oldest ages are blank in some years, as if its plus group changed: "
            f"{where}. Give plus_group, or write 0 where none were caught."
        )
    message = f"Blanks at the oldest ages were read as a plus group that changes: {where}. "
    catch = catch.where(~beyond_oldest(catch), 0)
    plus_group = require_whole("plus_group", plus_group)
    short = np.flatnonzero(ages[last] < plus_group)
    whole = np.flatnonzero(ages[last] >= min(plus_group, ages[last].max()))
    if not short.size:
        message += f"All are pooled from {plus_group}."
        return replace(whole_catch, numbers=catch), [Finding("plus_group_changes", message)]
    values = (like + catch).transpose(..., "year", "age")
    rng = stream(seed, "plus group")
    for row in short:
        donors = whole[np.argsort(np.abs(whole - row), kind="stable")[:DONORS]]
        older = values.values[..., donors, last[row] :] + 1e-300
        shares = older / older.sum(-1, keepdims=True)
        if like.dims:
            shares = np.take_along_axis(
                shares, rng.integers(donors.size, size=(*like.shape, 1, 1)), -2
            )
        values[..., row, last[row] :] = values.values[..., row, last[row], None] * shares.mean(-2)
    message += (
        f"In {spans(years[short])} it was shared among the older ages as in nearby years"
        f"{', one for each draw' * bool(like.dims)}. With plus_group = {ages[last].min()}, nothing "
        "would be filled in."
    )
    return replace(whole_catch, numbers=values), [Finding("plus_group_changes", message)]
