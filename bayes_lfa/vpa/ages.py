"""Which ages a VPA has, and the user's values at those ages."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from bayes_lfa.core.errors import InputError, require_whole, spans
from bayes_lfa.core.findings import Finding
from bayes_lfa.data.arrays import (
    drawn,
    over_draws,
    refuse_cells,
    select,
)
from bayes_lfa.data.by_age.ages import beyond_oldest
from bayes_lfa.data.catch import Catch
from bayes_lfa.data.rates import ages_of_list, beyond_survey, check_biology
from bayes_lfa.vpa.settings import SHARES
from bayes_lfa.vpa.weights import with_unweighed


def require_every_cell(array: xr.DataArray) -> None:
    for dim, fewest in (("year", 2), ("age", 3)):
        labels = array[dim].values
        if len(labels) < fewest:
            raise InputError(f"catch has {len(labels)} {dim}s. A VPA needs at least {fewest}.")
        if (gaps := np.flatnonzero(np.diff(labels) > 1)).size:
            before, after = labels[gaps[0]], labels[gaps[0] + 1]
            missing = before + 1 if after == before + 2 else f"{before + 1}-{after - 1}"
            raise InputError(
                f"catch lacks {dim} {missing}. A VPA follows cohorts through every {dim}: give "
                "that catch, or 0 if there was none."
            )
    known = array.where(~beyond_oldest(array).all(over_draws(array)), 0)
    remedy = "Give a number that is at least 0, or fill it in with read_at_age's missing."
    refuse_cells("catch", known, known >= 0, remedy)


def chosen_ages(
    whole: Catch, recruit_age: int | None, plus_group: int | None
) -> tuple[Catch, list[Finding]]:
    """The catch from `recruit_age` to `plus_group`, and a finding on what was left out."""
    catch, (youngest, last) = whole.numbers, whole.ages[[0, -1]].tolist()
    first, found = youngest, []
    if whole.plus_group and not plus_group:
        raise InputError(f"The catch's oldest age is a plus group. Give plus_group={last}.")
    if pooled := plus_group is not None and plus_group is not False:
        last = require_whole("plus_group", plus_group, at_least=youngest + 2, at_most=last)
    # Too few of an age that the survey was too early for may be landed for the catch to have it.
    if recruit_age not in (None, whole.landed and whole.landed.incoming_age):
        first = require_whole("recruit_age", recruit_age, at_least=youngest, at_most=last - 2)
    kept = replace(whole.over(whole.years, np.arange(first, last + 1), pooled), plus_group=pooled)
    total = kept.numbers.sum(["year", "age"])
    refuse_cells("The whole catch", total, total > 0, "F would be 0 in every year and age.")
    if first > youngest:
        mean = catch.mean(over_draws(catch))
        left, yearly = mean.sel(age=slice(None, first - 1)).sum("age"), mean.sum("age")
        share = (left / yearly.where(yearly > 0)).fillna(0)
        message = (
            f"The VPA starts at age {first}. The catch at age {spans(range(youngest, first))} is "
            f"left out: {float(left.sum() / yearly.sum()):.2%} of all numbers, and at most "
            f"{float(share.max()):.2%} in a year ({share.to_series().idxmax()}). F and %SPR "
            "do not count it; if it is large, lower recruit_age."
        )
        found.append(Finding("young_catch_left_out", message))
        kept = replace(
            kept, left_out=1 - (1 - whole.left_out) * float(1 - left.sum() / yearly.sum())
        )
    return kept, found


def lives_to_oldest(catch: Catch) -> tuple[Catch, list[Finding]]:
    """The catch without an oldest age that the keys offered and the landings lack."""
    age, landed = int(catch.ages[-1]), catch.landed
    if not (landed and landed.oldest_gone) or landed.oldest_age != age or catch.ages.size < 4:
        return catch, []
    message = (
        f"The landings hold far fewer animals of age {age} than the survey's age {age - 1} would "
        f"leave, so life is taken to end at {age - 1}, and the few are counted with that age. If "
        "they live on where the fishery does not reach them, give oldest_f_ratio."
    )
    return catch.over(catch.years, catch.ages[:-1], True), [Finding("oldest_age_gone", message)]


def at_ages(
    given: Mapping[str, object],
    catch: Catch,
    whole: Catch,
    like: xr.DataArray,
    seed: int | None,
    ragged: bool,
) -> tuple[xr.Dataset, list[Finding]]:
    """The user's values for the years and ages of `catch`, which `whole` was cut down to.

    If the catch was `ragged`, a year's own plus group lends its values to the older ages.
    """
    years, ages, landed, full_catch = catch.years, catch.ages, whole.landed, whole.numbers
    arrays = xr.Dataset(coords={"year": years, "age": ages})
    plus_group = int(ages[-1]) if catch.plus_group else None
    found: list[Finding] = []
    for name, value in given.items():
        along, wanted = {"year": years}, {"year": years}
        if name != "oldest_f":
            listed, doubts = ages_of_list(name, value, [ages, full_catch.age.values], landed)
            along, wanted, found = {"age": listed}, {"age": ages}, found + doubts
        array = drawn(name, value, like, seed, **along)
        if ragged and {"year", "age"} <= set(array.dims):
            last = array.isel(age=(array.count("age") - 1).clip(min=0), drop=True)
            array = array.where(~beyond_oldest(array), last.drop_vars("age", errors="ignore"))
        if name.endswith("weight"):
            array, doubts = with_unweighed(name, array, full_catch)
            found += doubts
        else:
            array = beyond_survey(array, full_catch.age.values, landed)
        if name in ("natural_mortality", "stock_weight", "catch_weight", "maturity", *SHARES):
            array, wanted["year"] = _pooled(name, array, full_catch, plus_group), years
        arrays[name] = select(name, array, **wanted).drop_attrs().assign_attrs(units_of(value))
    return arrays, found


def _pooled(
    name: str, array: xr.DataArray, catch: xr.DataArray, plus_group: int | None
) -> xr.DataArray:
    """`array`, with its ages within the plus group averaged by their catch, if it has them."""
    if plus_group is None or "age" not in array.dims or array.age.max() <= plus_group:
        return array
    older = catch.sel(age=slice(plus_group, None)) + 1e-300  # equal weights in a year without any
    values = select(name, array, year=catch.year.values, age=older.age.values)
    caught = catch.sel(age=older.age)  # an age without any has no weight in the mean
    check_biology({"catch_at_age": caught, "maturity": 1.0 * (caught > 0)} | {name: values})
    mean = (older / older.sum("age") * values).sum("age").clip(max=values.max("age"))  # rounding
    array = select(name, array, year=catch.year.values, age=array.age.values)
    return array.where(array.age != plus_group, mean)


def units_of(value: object) -> dict[str, str]:
    unit = getattr(value, "attrs", {}).get("units")
    return {"units": str(unit)} if unit else {}
