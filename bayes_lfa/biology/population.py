"""Length, weight and maturity at age, from the components of a fitted length mixture."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayes_lfa.biology.growth import grow
from bayes_lfa.biology.size import mean_weight, ogive
from bayes_lfa.core.errors import InputError, require_choice, require_number, spans
from bayes_lfa.core.findings import Finding, attach

VARIABLES = ["mean_length", "sd_length", "share", "linf", "k"]
SMALLEST_SHARE = 1e-30  # an age that the survey did not see still has a mean


def population_of(fit: Any, years: Iterable[int] | None = None) -> xr.Dataset:
    """A fit's components in `years`. A year without a survey takes the nearest, with a finding."""
    population = getattr(fit, "population", fit)
    needed = [*VARIABLES, "age", "time_of_year"]
    if not isinstance(population, xr.Dataset) or any(name not in population for name in needed):
        raise InputError(
            f"fit is a {type(fit).__name__} without {', '.join(needed)}. "
            "Give a fitted length mixture, or its population."
        )
    population = population[VARIABLES].assign_coords(time_of_year=population.time_of_year)
    if years is None:
        return population
    wanted, surveyed = np.array(list(years)), population.year.values
    nearest = np.abs(wanted[:, None] - surveyed).argmin(1)
    population = population.isel(year=nearest).assign_coords(year=wanted)
    population.attrs = dict(population.attrs)
    if (borrowed := np.setdiff1d(wanted, surveyed)).size:
        message = (
            f"There is no survey in {spans(borrowed)}, so size and maturity at age there are "
            "those of the nearest survey. Read results for those years with that in mind."
        )
        attach(population, [Finding("growth_borrowed", message)])
    return population


def weight_curve(weight_at_length: Mapping[str, Any]) -> tuple[float, float, str]:
    """The checked ``a``, ``b`` and unit of ``W = a L^b``."""
    keys = set(weight_at_length) if isinstance(weight_at_length, Mapping) else set()
    if keys - {"unit"} != {"a", "b"}:
        raise InputError(
            f"weight_at_length is {weight_at_length!r}. Give a and b of W = a L^b, and if you "
            'like a unit, such as { a = 0.0006, b = 3.0, unit = "g" }.'
        )
    return (
        require_number("weight_at_length's a", weight_at_length["a"], above=0),
        require_number("weight_at_length's b", weight_at_length["b"], above=0, at_most=5),
        str(weight_at_length.get("unit") or ""),
    )


def mature_components(
    population: xr.Dataset, stages: Sequence[str] | None, maturity: Mapping[str, float] | None
) -> np.ndarray | None:
    """Which components are of a mature stage; None if a (checked) ogive is given instead."""
    if (stages is None) == (maturity is None):
        raise InputError(
            'Give either mature_stages, such as ["female"], or maturity, such as '
            "{ l50 = 22, l95 = 25 }, and not both."
        )
    if stages is None:
        if not isinstance(maturity, Mapping) or set(maturity) != {"l50", "l95"}:
            raise InputError(
                f"maturity is {maturity!r}. Give lengths, as in {{ l50 = 22, l95 = 25 }}."
            )
        l50 = require_number("maturity's l50", maturity["l50"], above=0)
        require_number("maturity's l95", maturity["l95"], above=l50)
        usual = population.mean_length.mean([d for d in population.dims if d != "component"])
        if not 0.15 * usual.max() < l50 < 1.5 * usual.max():
            raise InputError(
                f"maturity's l50 is {l50:g}, but the oldest animals are about "
                f"{float(usual.max()):.3g} long. Give it in the survey's unit."
            )
        return None
    names = [stages] if isinstance(stages, str) else list(stages)
    known = population.stage.values.tolist() if "stage" in population.coords else []
    for stage in names or [None]:  # type: ignore[list-item]
        require_choice("A mature stage", stage, dict.fromkeys(known))
    return np.isin(known, names)


def components_at(population: xr.Dataset, ages: np.ndarray, plus_group: bool) -> xr.Dataset:
    """The components that make up each of `ages`, which the coordinate ``group`` gives.

    An age that the fit lacks is the nearest that it has, grown along the curve.
    """
    fitted = population.age.values
    members = []
    for age in ages:
        nearest = fitted[np.abs(fitted - age).argmin()]
        pooled = plus_group and age == ages[-1]
        chosen = np.flatnonzero(fitted >= nearest if pooled else fitted == nearest)
        members += [(index, age, age - nearest) for index in chosen]
    index, group, older = np.array(members).T
    parts = population.isel(component=index).drop_vars(["age", "component"], errors="ignore")
    years = xr.DataArray(older, dims="component")
    return parts.assign(
        mean_length=grow(parts.mean_length, years, parts.linf, parts.k)
    ).assign_coords(group=("component", group), source=("component", index))


def mean_by_age(parts: xr.Dataset, values: xr.DataArray) -> xr.DataArray:
    """The mean of `values` over each age's components, weighted by their shares."""
    ages = np.unique(parts.group)
    member = (parts.group.values[:, None] == ages).astype(float)

    def average(share: np.ndarray, value: np.ndarray) -> np.ndarray:
        share = np.maximum(share, SMALLEST_SHARE)
        return (share * value) @ member / (share @ member)

    mean = xr.apply_ufunc(
        average,
        parts.share,
        values,
        input_core_dims=[["component"], ["component"]],
        output_core_dims=[["age"]],
        keep_attrs=False,
    )
    return mean.assign_coords(age=ages).reset_coords(drop=True)


def length_at_age(parts: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """The mean and SD of length at each age, at the survey, with stages pooled."""
    mean = mean_by_age(parts, parts.mean_length)
    square = mean_by_age(parts, parts.mean_length**2 + parts.sd_length**2)
    return mean, (square - mean**2).clip(min=0) ** 0.5


def _parts_at_time(
    population: xr.Dataset, time_of_year: float, plus_group: int | None
) -> xr.Dataset:
    time = require_number("time_of_year", time_of_year, at_least=0, at_most=1)
    first, last = int(population.age.min()), int(population.age.max()) + 1
    if plus_group is not None:
        last = int(require_number("plus_group", plus_group, above=first, at_most=200))
    parts = components_at(population, np.arange(first, last + 1), plus_group is not None)
    mean = grow(parts.mean_length, time - parts.time_of_year, parts.linf, parts.k)
    # Grown back to before the curve's origin, the youngest are tiny and not of negative length.
    return parts.assign(mean_length=np.maximum(mean, parts.sd_length))


def weight_at_age(
    fit: Any,
    *,
    weight_at_length: Mapping[str, Any],
    time_of_year: float = 0.0,
    plus_group: int | None = None,
    years: Iterable[int] | None = None,
) -> xr.DataArray:
    """Mean weight at age, for every draw and year, as `vpa` takes it.

    Each component's mean is moved from that year's survey to `time_of_year` along that year's
    curve, and ``a L^b`` is averaged over its lengths. Stages, and the real ages in a plus group,
    are weighted by their shares in the survey.

    Parameters
    ----------
    fit
        A fitted length mixture, or its ``population``.
    weight_at_length
        ``a`` and ``b`` of ``W = a L^b``, for the survey's length unit, and optionally ``unit``.
    time_of_year
        0 for stock weights; the middle of the fishing season for catch weights.
    plus_group
        The age at which older ones are pooled. Without one, the ages run to one beyond the fit's
        oldest, which a catch taken before the next survey can hold.
    years
        The years wanted, if not the survey's. One without a survey takes the nearest.
    """
    a, b, unit = weight_curve(weight_at_length)
    population = population_of(fit, years)
    parts = _parts_at_time(population, time_of_year, plus_group)
    weight = mean_by_age(parts, mean_weight(parts.mean_length, parts.sd_length, a, b))
    return weight.rename("weight").assign_attrs(_findings_only(population), units=unit)


def maturity_at_age(
    fit: Any,
    *,
    mature_stages: Sequence[str] | None = None,
    maturity: Mapping[str, float] | None = None,
    time_of_year: float = 0.0,
    plus_group: int | None = None,
    years: Iterable[int] | None = None,
) -> xr.DataArray:
    """The mature share at age, for every draw and year, as `vpa` takes it.

    Give either `mature_stages`, whose share of each age in that year's survey is taken, or
    `maturity`, the ``l50`` and ``l95`` of an ogive that is averaged over each age's lengths at
    `time_of_year`. The other arguments are those of `weight_at_age`.
    """
    population = population_of(fit, years)
    mature = mature_components(population, mature_stages, maturity)
    parts = _parts_at_time(population, time_of_year, plus_group)
    share: Any
    if mature is not None:
        share = xr.DataArray(mature[parts.source.values].astype(float), dims="component")
    else:
        assert maturity is not None
        scores = np.linspace(-4, 4, 41)
        chances = np.exp(-(scores**2) / 2)
        share = sum(
            chance * ogive(parts.mean_length + z * parts.sd_length, **maturity)
            for z, chance in zip(scores, chances / chances.sum(), strict=True)
        )
    by_age = mean_by_age(parts, share).clip(0, 1)
    return by_age.rename("maturity").assign_attrs(_findings_only(population))


def _findings_only(population: xr.Dataset) -> dict[str, str]:
    return {key: value for key, value in population.attrs.items() if key == "findings"}
