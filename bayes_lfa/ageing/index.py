"""A survey's totals become an index by age, draw by draw."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayes_lfa.biology.population import Fit, components_of, retained, weight_in_survey
from bayes_lfa.biology.size import WeightCurves
from bayes_lfa.core.calendar import Calendar, calendar_in
from bayes_lfa.core.errors import InputError, require_choice
from bayes_lfa.core.findings import Finding, announce, attach, findings
from bayes_lfa.data.arrays import in_years, over_draws
from bayes_lfa.data.indices.coords import by_year, of_kind, require_calendar
from bayes_lfa.data.indices.reader import read_indices
from bayes_lfa.data.tables import Source
from bayes_lfa.data.tables.spelling import normalize_name

SAME_CRUISE = 0.13  # years, between the date of a total and that of its lengths


def index_at_age(
    fit: Fit,
    totals: Source,
    *,
    index_is: str | None = None,
    weight_at_length: Mapping[str, Any] | None = None,
) -> xr.DataArray:
    """Share each year's survey total among the ages, as each draw shares that survey's lengths.

    With ``p`` the age composition, the index is ``total p`` for numbers, and
    ``total p / sum(p w)`` for biomass, where ``w`` is the mean weight of each age in the survey.

    Parameters
    ----------
    fit
        A fit of the survey's lengths, or its ``components``.
    totals
        What `read_indices` takes or gives: ``year``, ``index``, and perhaps ``cv``. Several
        surveys need a ``survey`` column, which is matched to that of the lengths, or else months.
    index_is
        ``"numbers"`` or ``"biomass"``, unless `totals` already say.
    weight_at_length
        ``a`` and ``b`` of ``W = a L^b``, perhaps for each sex, for totals of biomass.

    Returns
    -------
    xarray.DataArray
        Relative numbers by ``(chain, draw, index, year, age)``, for `vpa`'s ``indices``. Each year
        is timed as its lengths are, unless the totals have dates. ``total`` is kept beside them.
    """
    components = components_of(fit)
    totals = checked_totals(totals, index_is, calendar_in(components.attrs))
    shares, time = samples_of(totals, components)
    age = components["age"].clip(max=components.attrs.get("plus_group")).values
    ages = np.unique(age)
    order = (..., "sample", "component")
    share = components["share"].transpose(*order)
    numbers = np.einsum(
        "iys,...sa->...iya", shares, share.values @ (age[:, None] == ages), optimize=True
    )
    each = numbers.sum(-1)
    if (by_weight := totals["kind"].values == "biomass").any():
        if weight_at_length is None:
            raise InputError("The survey's totals are of biomass. Give weight_at_length.")
        curves = WeightCurves.parse(weight_at_length)
        weight = weight_in_survey(components, curves).transpose(..., "sample").values
        each = np.where(by_weight[:, None], np.einsum("iys,...s->...iy", shares, weight), each)
    values = numbers * (totals.values / np.where(each > 0, each, np.nan))[..., None]
    dims = (*share.dims[:-2], "index", "year", "age")
    index = xr.DataArray(
        values, {dim: share[dim].values for dim in dims[:-3]}, dims, "index_at_age"
    )
    index = index.assign_coords(totals.drop_vars(["min_age", "max_age"]).coords).assign_coords(
        age=ages,
        max_age=("age", np.where(ages == components.attrs.get("plus_group"), np.inf, ages)),
        total=totals.variable,
        time_of_year=(("index", "year"), time),
    )
    if "selectivity" in components:
        usual = components["abundance"].mean(over_draws(components)).transpose(*order).values
        pooled = age[:, None] == ages
        index.coords["retention"] = (
            "age",
            (usual * retained(components)[0].values).sum(0) @ pooled / (usual.sum(0) @ pooled),
        )
    index.attrs = {key: value for key, value in components.attrs.items() if key == "plus_group"}
    announce(found := _without_lengths(totals, shares.sum(-1) > 0))
    return attach(
        index, [*(x for x in findings(fit) if x.untrustworthy), *findings(totals), *found]
    )


def checked_totals(given: Source, index_is: str | None, calendar: Calendar | None) -> xr.DataArray:
    """A survey's whole totals, by ``index`` and ``year``."""
    if not (isinstance(given, xr.DataArray) and "min_age" in given.coords):
        given = read_indices(given, calendar=calendar)
    require_calendar(given, calendar)
    totals = of_kind(given, index_is, "the totals' file")
    if "kind" not in totals.coords:
        raise InputError(
            'Say what the survey\'s totals measure, with index_is = "numbers" or "biomass".'
        )
    for kind in totals["kind"].values.tolist():
        require_choice("For a survey's totals, index_is", kind, ["numbers", "biomass"])
    if totals["min_age"].notnull().any() or totals["max_age"].notnull().any():
        raise InputError(
            "The survey's totals have ages of their own, and its lengths describe the whole "
            "catch. Give its whole total, or give these to the VPA as indices."
        )
    return totals.transpose("index", "year")


def samples_of(totals: xr.DataArray, components: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Each sample's share in each total, as (index, year, sample), and each total's time."""
    year, time = components["year"].values, components["time_of_year"].values
    stated, names = by_year(totals, "time_of_year"), totals["index"].values.tolist()
    own = totals.notnull().values[..., None] & (totals["year"].values[:, None] == year)
    predicted = np.arange(year.size) >= components.attrs.get("observed", year.size)
    if "survey_name" in components.coords:
        surveys = components["survey_name"].values
        named = np.array([normalize_name(name) for name in names])[:, None] == surveys
        if not named.any():
            raise InputError(
                f"The totals are named {', '.join(names)}, and the lengths' surveys "
                f"{', '.join(dict.fromkeys(surveys[~predicted]))}. Give both a survey column "
                "with the same names."
            )
        own &= named[:, None]
    elif len(names) > 1:
        if np.isnan(stated[totals.notnull().values]).any():
            raise InputError(
                f"There are totals of {', '.join(names)}, and nothing to say which lengths belong "
                "to which. Give the totals months, or give the lengths a survey column too."
            )
        own = _shared_out(own & ~predicted, np.abs(stated[..., None] - time), totals)
    else:  # a dated total takes its own season's lengths, where the year has several
        off = np.where(own, np.abs(np.nan_to_num(stated[..., None] - time)), np.inf)
        own &= off <= off.min(-1, keepdims=True) + SAME_CRUISE
    weight = own * np.asarray(components.coords.get("weight", 1.0))
    shares = weight / weight.sum(-1, keepdims=True).clip(min=1e-300)
    sampled = np.where(own.any(-1), shares @ time, np.nan)
    return shares, np.where(np.isnan(stated), sampled, stated)


def _shared_out(own: np.ndarray, apart: np.ndarray, totals: xr.DataArray) -> np.ndarray:
    """Give each sample to one survey of its date, first to the one that explains the most."""
    own, free = own & (apart < SAME_CRUISE), np.ones(own.shape[-1], bool)
    for i in np.argsort(-own.any(-1).sum(-1), kind="stable"):
        own[i] &= free
        # A survey that only now and then meets some lengths has none of its own.
        own[i] &= own[i].any(-1).sum() > totals[i].count().item() / 2
        free &= ~own[i].any(0)
    return own


def _without_lengths(totals: xr.DataArray, matched: np.ndarray) -> list[Finding]:
    lacking = totals.notnull().values & ~matched
    where = in_years(totals["index"].values, lacking, totals["year"].values)
    message = (
        f"There are no lengths for the totals of {where}. A VPA takes those as an index "
        "of all its ages together, with a catchability of their own."
    )
    return [Finding("totals_without_lengths", message)] * bool(where)
