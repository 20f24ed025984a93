"""Mortality, weight and maturity by age: which ages a user's values belong to, and their limits."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayes_lfa.core.errors import spans
from bayes_lfa.core.findings import Finding
from bayes_lfa.data.arrays import is_lognormal, refuse_cells
from bayes_lfa.data.landed import Landed


def listed(value: Any) -> Any:
    """The plain list in a value, which may be a lognormal's median; None if it has none."""
    value = value.get("median") if is_lognormal(value) else value
    return value if isinstance(value, list | tuple | np.ndarray) and np.ndim(value) == 1 else None


def each_sex(value: object, stages: Iterable[str]) -> dict[str, object] | None:
    """A value that is given for each sex, by the sexes' names; or None if it is one for all."""
    if isinstance(value, xr.DataArray) and "sex" in value.dims:
        return {str(sex): value.sel(sex=sex, drop=True) for sex in value["sex"].values}
    if not isinstance(value, Mapping):
        return None
    each = {str(sex).strip().lower(): x for sex, x in value.items()}
    return each if each.keys() & {*stages, "female", "male"} else None


def survey_ages(ages: Any, plus_group: int | None) -> list[np.ndarray]:
    """The ages that a survey reports, and then all that its model has."""
    ages = np.unique(ages)
    return [ages if plus_group is None else ages[ages <= plus_group], ages]


def ages_of_list(
    name: str, value: Any, own: list[np.ndarray], landed: Landed | None
) -> tuple[np.ndarray, list[Finding]]:
    """The ages along which a plain list runs: the first of `own` that fits, or the survey's."""
    values, choices = listed(value), list(own)
    surveyed = [] if landed is None else survey_ages(landed.survey_ages, landed.survey_plus_group)
    if landed is not None and landed.incoming_age is not None:
        # Whether the catch has that age depends on the fit, and a list must serve either way.
        first = landed.incoming_age
        edged = [ages for ages in own if ages[0] <= first + 1]
        choices += [np.arange(start, x[-1] + 1) for x in edged for start in (first + 1, first)]
        choices = [*own, *surveyed, *choices]
    fitting = [x for x in (*choices, *surveyed) if values is not None and len(x) == len(values)]
    if not fitting:
        return own[0], []
    rival = next((x for x in fitting if x[0] != fitting[0][0]), None)
    if rival is None:
        return fitting[0], []
    message = (
        f"{name} is a plain list, and was read for ages {spans(fitting[0])}. It would also fit "
        f"ages {spans(rival)}. To leave no doubt, label each value with its age."
    )
    return fitting[0], [Finding("list_ages_assumed", message)]


def beyond_survey(array: xr.DataArray, ages: np.ndarray, landed: Landed | None) -> xr.DataArray:
    """Values that reach the survey's first or last age also serve the catch's ages beyond it."""
    if landed is None or "age" not in array.dims:
        return array
    have = array["age"].values
    seen = survey_ages(landed.survey_ages, landed.survey_plus_group)[0]
    older = (ages > have[-1]) & (have[-1] >= seen[-1])
    younger = (ages < have[0]) & (have[0] <= max(seen[0], (landed.incoming_age or -1) + 1))
    return array.reindex(age=np.union1d(have, ages[older | younger]), method="nearest")


def check_biology(inputs: Mapping[Any, Any]) -> None:
    """Refuse impossible M, weights or maturity, naming the cell."""
    # A weight may be 0 where it multiplies nothing, and for the youngest if they do not spawn.
    caught = inputs.get("catch_at_age", inputs.get("fishing_mortality", 1)) > 0
    needed = inputs.get("maturity", 0) > 0
    if "catch_weight" not in inputs and "catch_at_age" not in inputs:
        needed = needed | caught

    def harmless(x: xr.DataArray) -> xr.DataArray:
        youngest = x.cumsum("age") == 0 if "age" in x.dims and x.any() else False
        return (x == 0) & np.logical_not(needed) & (youngest | np.logical_not(caught))

    rules: dict[str, tuple[Callable[[Any], Any], str]] = {
        "natural_mortality": (lambda x: (x > 0) & (x <= 20), "Give a yearly rate above 0, to 20."),
        "maturity": (lambda x: (x >= 0) & (x <= 1), "Give a share from 0 to 1."),
        "stock_weight": (
            lambda x: (x > 0) | harmless(x),
            "Give a weight above 0. It may be 0 only for the youngest ages, if they do not spawn.",
        ),
        "catch_weight": (
            lambda x: (x > 0) | ((x == 0) & np.logical_not(caught)),
            "Give a weight above 0 wherever there is a catch.",
        ),
    }
    for name, (good, remedy) in rules.items():
        if name in inputs:
            refuse_cells(name, inputs[name], good(inputs[name]), remedy)
