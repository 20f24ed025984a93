"""The cohort VPA of Sakuma et al. (2010), through open and closed seasons."""

from typing import Any

import numpy as np
import xarray as xr

from bayes_lfa.biology.mortality import (
    exploitation_rate,
    mortality_from_life_span,
    mortality_from_mean_length,
)
from bayes_lfa.core.errors import InputError, require_choice, require_number
from bayes_lfa.core.findings import Finding, announce, attach
from bayes_lfa.core.uncertain import Lognormal, stream
from bayes_lfa.data.arrays import DEFAULT_DRAWS, draws_of, flatten, product_units, unflatten
from bayes_lfa.data.tables import Table, read_columns
from bayes_lfa.data.tables.years import read_years
from bayes_lfa.vpa import checks
from bayes_lfa.vpa.cohorts import solve_f

_DAYS_IN_YEAR = 365
_FROM_LENGTHS = ("mean_length", "first_length", "linf", "k")
_RATIOS = {"numbers": "recruitment_ratio", "biomass": "recruitment_biomass_ratio"}
_GROWTH_ALONE = 4  # a season's Z from mean length; under this, it is over a tenth too high
_COLUMNS = (
    *("year_class", "sex", "period", "days", "catch", "weight", "natural_mortality", "life_span"),
    *("terminal_f", *_FROM_LENGTHS),
)


def seasonal_vpa(
    source: Any,
    *,
    recruit_age: float = 1.0,
    spawning_period: str | None = None,
    natural_mortality_cv: float = 0.0,
    terminal_f_cv: float = 0.0,
    number_unit: str = "",
    weight_unit: str = "",
    draws: int | None = None,
    seed: int | None = 0,
) -> xr.Dataset:
    """Work each year class and sex back through its seasons, with Baranov's equation.

    F and M are per season. The last season has ``N = C Z / (F (1 - exp(-Z)))``.

    Parameters
    ----------
    source
        A file or DataFrame with a row for each ``year_class``, ``sex`` (optional) and ``period``,
        in order of time, with its ``days`` and ``catch`` (0 if closed), and optionally the
        ``weight`` of an animal at its start. M comes from ``life_span`` in years, as
        ``ln(life span / tr) / (life span - tr)``, or from a yearly ``natural_mortality``. A
        cohort's last row has ``terminal_f``, or else ``mean_length``, ``first_length``, ``linf``
        and ``k`` for Beverton and Holt's yearly ``Z = K (Linf - mean L) / (mean L - L')``.
    recruit_age
        The ``tr`` of the formula for M, in years.
    spawning_period
        The period at whose start a year class is counted as the parents of the next.
    natural_mortality_cv, terminal_f_cv
        Lognormal uncertainty. M has one factor for each draw; terminal F, one for each year class.
    number_unit, weight_unit
        For labels. Millions and g, or thousands and kg, give tonnes.
    draws, seed
        There are 1,000 draws by default if either CV is above 0, and otherwise none.

    Returns
    -------
    xarray.Dataset
        ``numbers`` and ``biomass`` at the start, ``fishing_mortality``, ``natural_mortality``,
        ``catch`` and ``days``, by draw, ``year_class``, ``sex`` and ``period``; they are NaN after
        a cohort's end. By year class, with sexes summed: ``recruits``, ``recruit_biomass`` and
        ``recruitment_ratio``, which is recruits over their parents, and the same in weight,
        ``recruitment_biomass_ratio``, if the parents have a ``weight``.
    """
    table = read_columns(source, _COLUMNS)
    coords, rows = _layout(table)
    alive = rows >= 0
    last = alive & ~np.concatenate([alive[..., 1:], np.zeros_like(alive[..., :1])], axis=-1)
    days, catch = table.numbers("days", above=0), table.numbers("catch", at_least=0)
    is_last = np.isin(np.arange(len(table)), rows[last])
    table.refuse("catch", is_last & (catch == 0), "is a cohort's last. End it at its last catch.")
    m = _yearly_m(table, recruit_age) * days / _DAYS_IN_YEAR
    terminal, found = _terminal_f(table, is_last, days, m)

    cvs = {"natural_mortality_cv": natural_mortality_cv, "terminal_f_cv": terminal_f_cv}
    m_error, f_error = (Lognormal(1, require_number(k, v, at_least=0)) for k, v in cvs.items())
    like = draws_of({}, DEFAULT_DRAWS if draws is None and any(cvs.values()) else draws)
    by_class = like.expand_dims(year_class=coords["year_class"], axis=-1)
    m_factor = flatten(m_error.draw(stream(seed, "natural_mortality"), like), like)
    f_factor = flatten(
        f_error.draw(stream(seed, "terminal_f"), by_class), like, year_class=len(rows)
    )

    def cells(column: np.ndarray) -> np.ndarray:
        return np.where(alive, column[rows], np.nan)

    m = cells(m)[..., None] * m_factor
    f = cells(terminal)[..., None] * f_factor[:, None, None]
    n = cells(catch)[..., None] / exploitation_rate(f, m)  # known in the last seasons only
    for period in range(rows.shape[-1] - 2, -1, -1):
        going_on = alive[..., period + 1]
        at, left = (going_on, period), n[going_on, period + 1]
        f[at] = solve_f(cells(catch)[at][:, None] / left, m[at])
        n[at] = left * np.exp(f[at] + m[at])

    stock = xr.Dataset(
        {
            "numbers": unflatten(n, like, **coords).assign_attrs(units=number_unit),
            "fishing_mortality": unflatten(f, like, **coords),
            "natural_mortality": unflatten(m, like, **coords),
            "catch": (list(coords), cells(catch), {"units": number_unit}),
            "days": (list(coords), cells(days)),
        }
    )
    totals = {"recruits": "numbers"}
    if table.has("weight"):
        weight = cells(table.numbers("weight", allow_missing=True, above=0))
        stock["biomass"] = unflatten(n * weight[..., None], like, **coords)
        stock.biomass.attrs = product_units(number_unit, weight_unit)
        totals["recruit_biomass"] = "biomass"
    for name, of in totals.items():
        stock[name] = stock[of].isel(period=0, drop=True).sum("sex", skipna=False, keep_attrs=True)
    if spawning_period is not None:
        require_choice("spawning_period", spawning_period, coords["period"])
        for name, of in totals.items():
            parents = stock[of].sel(period=spawning_period, drop=True).sum("sex", skipna=False)
            before = parents.assign_coords(year_class=parents.year_class + 1).reindex_like(stock)
            if of == "numbers" or parents.notnull().any():
                stock[_RATIOS[of]] = (stock[name] / before).drop_attrs()
    found += list(
        checks.failure(
            "f_near_zero",
            (np.nansum(f, axis=2) < checks.NEAR_ZERO_F).any((0, 1)),
            f"A cohort's F over its whole life is under {checks.NEAR_ZERO_F}",
            "Its numbers are then arbitrary. Check that terminal_f is per season, not per day.",
        )
    )
    announce(found)
    return attach(stock, [*found, *table.findings])


def _layout(table: Table) -> tuple[dict[str, list], np.ndarray]:
    """The labels, and the row of each year class, sex and period: -1 after a cohort's end."""
    year_class = read_years(table, "year_class", limited=False).tolist()
    sex = np.char.lower(table.text("sex").astype(str)) if table.has("sex") else ["all"] * len(table)
    period = table.text("period")
    cohorts: dict[tuple[int, str], list[int]] = {}
    for row, key in enumerate(zip(year_class, map(str, sex), strict=True)):
        cohorts.setdefault(key, []).append(row)
    order = list(dict.fromkeys(map(str, period[max(cohorts.values(), key=len)])))
    classes, sexes = sorted(set(year_class)), list(dict.fromkeys(map(str, sex)))
    rows = np.full((len(classes), len(sexes), len(order)), -1)
    for i, j in np.ndindex(rows.shape[:2]):
        if (own := cohorts.get((classes[i], sexes[j]))) is None:
            raise InputError(
                f"{table.source} has no {sexes[j]} rows for year class {classes[i]}. "
                "Give every sex for every year class."
            )
        for step, row in enumerate(own):
            if order[step : step + 1] != [period[row]]:
                raise InputError(
                    f"{table.where(row)}: period {str(period[row])!r} is out of place. Each cohort "
                    f"must pass once through {', '.join(order)}, in that order, until its end."
                )
        rows[i, j, : len(own)] = own
    return {"year_class": classes, "sex": sexes, "period": order}, rows


def _yearly_m(table: Table, recruit_age: float) -> np.ndarray:
    if table.has("natural_mortality") == table.has("life_span"):
        raise InputError(f"{table.source} needs either a life_span or a natural_mortality column.")
    if table.has("natural_mortality"):
        return table.numbers("natural_mortality", above=0)
    age = require_number("recruit_age", recruit_age, above=0)
    return mortality_from_life_span(table.numbers("life_span", above=age), age)


def _terminal_f(
    table: Table, is_last: np.ndarray, days: np.ndarray, m: np.ndarray
) -> tuple[np.ndarray, list[Finding]]:
    """F in each cohort's last row, and NaN in the others."""

    def optional(name: str) -> np.ndarray:
        blank = np.full(len(table), np.nan)
        return table.numbers(name, allow_missing=True, above=0) if table.has(name) else blank

    f = optional("terminal_f")
    if (early := np.isfinite(f) & ~is_last).any():
        table.refuse("terminal_f", early, "is not in its cohort's last row. Move it there.")
    with np.errstate(divide="ignore", invalid="ignore"):
        mean, first, linf, k = map(optional, _FROM_LENGTHS)
        z = mortality_from_mean_length(mean, first, linf, k) * days / _DAYS_IN_YEAR
    from_lengths = is_last & np.isnan(f)
    for row in np.flatnonzero(from_lengths):
        if not (first[row] < mean[row] < linf[row] and z[row] > m[row]):
            raise InputError(
                f"{table.where(row)} ends a cohort without a terminal_f, and its lengths give "
                f"Z = {z[row]:.3g} for the season against M = {m[row]:.3g}. Give terminal_f, or k "
                "and first_length < mean_length < linf that put Z above M."
            )
        f[row] = z[row] - m[row]
    short = from_lengths & (z < _GROWTH_ALONE)
    message = (
        f"Mean length gives a Z under {_GROWTH_ALONE} for the last season of {short.sum()} of the "
        "cohorts, which says little of F: a cohort that grows through a season and loses none "
        "gives about 2. Try other values as terminal_f."
    )
    if impossible := int((from_lengths & (z < 1)).sum()):
        message += f" For {impossible}, it is under 1: the mean is longer than the curve allows."
    return f, [Finding("terminal_f_from_growth", message, bool(impossible))] * bool(short.any())
