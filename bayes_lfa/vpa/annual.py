"""The annual VPA's front door: it checks and labels what the user gives."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_lfa.core.errors import InputError, require_choice, require_number, require_whole, spans
from bayes_lfa.core.findings import Finding, announce, attach, findings
from bayes_lfa.data.arrays import (
    drawn,
    draws_of,
    labelled,
    over_draws,
    refuse_cells,
    select,
    with_plus_group,
)
from bayes_lfa.per_recruit.schedule import check_biology
from bayes_lfa.vpa.run import Settings, negligible, run
from bayes_lfa.vpa.tuning import checked_indices

_LARGEST_F = 100


def vpa(
    catch: xr.DataArray | pd.DataFrame,
    *,
    natural_mortality: Any,
    terminal_f: Any,
    plus_group: int | None = None,
    recruit_age: int | None = None,
    equation: str = "baranov",
    selectivity: Any = "recent",
    recent_years: int = 3,
    fully_selected_age: int | None = None,
    oldest_f_ratio: float = 1.0,
    oldest_f: Any = None,
    indices: xr.DataArray | None = None,
    stock_weight: Any = None,
    catch_weight: Any = None,
    maturity: Any = None,
    f_before_spawning: float = 0.0,
    m_before_spawning: float = 0.0,
    mean_f_ages: Sequence[int] | None = None,
    draws: int | None = None,
    seed: int | None = 0,
) -> xr.Dataset:
    """Virtual population analysis, for every draw at once.

    Each cohort is worked back from its last catch with ``N' = N exp(-F - M)`` and Baranov's
    ``C = N F (1 - exp(-Z)) / Z``, or Pope's (1972) ``N = N' exp(M) + C exp(M / 2)``. Rates are
    per year. An input by age or year is a list by age, a mapping, a Series, a DataFrame or a
    DataArray.

    Parameters
    ----------
    catch
        Numbers by year and age, with or without ``chain`` and ``draw``.
    natural_mortality
        A number, values by age, year or draw, or ``{"median": ..., "cv": ...}``, a lognormal
        drawn once for each draw. The median may vary by age and year.
    terminal_f
        Fully selected F in the last year, in the same forms; by age, it is that year's F itself.
        ``"solve"`` makes each age's F its recent mean. ``"tune"`` fits it to `indices`.
    plus_group
        The age at which older ones are pooled. None means that no animal outlives the oldest age.
    recruit_age
        The first age of the VPA. The catch of younger ages is left out, with a finding.
    equation
        ``"baranov"`` or ``"pope"``.
    selectivity
        The last year's. ``"recent"``: 1 from `fully_selected_age` on, and for younger ages their
        recent F relative to that. ``"iterated"``: frasyr's fixed point. ``"free"``: tuned age by
        age. Or values by age, which are scaled to a maximum of 1.
    recent_years
        How many years before the last count as recent.
    fully_selected_age
        By default it is found from the catch, once for all draws, and kept in ``attrs``.
    oldest_f_ratio
        F at the oldest age over F at the age before.
    oldest_f
        F at the oldest age, by year, in place of that link.
    indices
        Indices of numbers, as `read_indices` gives. If there are draws, they carry its error.
    stock_weight, catch_weight, maturity
        By age, and if you like by year and draw. See `weight_at_age` and `maturity_at_age`.
    f_before_spawning, m_before_spawning
        The shares of the year's F and M that come before spawning.
    mean_f_ages
        The first and last age of mean F. By default, the fully selected ages but the oldest.
    draws
        How many draws to make if no input has any: 1,000 by default, if anything is lognormal.
    seed
        For the lognormals and the indices' error.

    Returns
    -------
    xarray.Dataset
        ``numbers_at_age`` (at the start of the year), ``fishing_mortality``, ``recruits``,
        ``mean_f`` and ``terminal_f_decides``; as inputs allow, ``biomass``, ``ssb``,
        ``catch_biomass`` and ``index_residuals``; and the inputs as used, such as
        ``catch_at_age`` and ``natural_mortality``.
    """
    require_choice("equation", equation, ["baranov", "pope"])
    how_f, how_selected = _methods(terminal_f, selectivity, indices, oldest_f)
    if maturity is not None and stock_weight is None:
        raise InputError("maturity is given without stock_weight. SSB needs both.")
    given = {
        "natural_mortality": natural_mortality,
        "terminal_f": None if isinstance(terminal_f, str) else terminal_f,
        "selectivity": None if isinstance(selectivity, str) else selectivity,
        "oldest_f": oldest_f,
        "stock_weight": stock_weight,
        "catch_weight": catch_weight,
        "maturity": maturity,
    }
    given = {name: value for name, value in given.items() if value is not None}
    full_catch = _checked_catch(catch)
    pooled, found = _chosen_ages(full_catch, recruit_age, plus_group)
    like = draws_of({"catch": full_catch, **given}, draws)
    years, ages = pooled.year.values, pooled.age.values

    inputs = xr.Dataset({"catch_at_age": (like + pooled).transpose(..., "year", "age")})
    inputs.catch_at_age.attrs = _units(catch)
    for name, value in given.items():
        along = {"year": years} if name == "oldest_f" else {"age": ages}
        if isinstance(value, list | tuple | np.ndarray) and np.shape(value) == full_catch.age.shape:
            along = along if name == "oldest_f" else {"age": full_catch.age.values}
        array = drawn(name, value, like, seed, **along)
        if name in ("natural_mortality", "stock_weight", "catch_weight", "maturity"):
            array = select(name, _pooled(name, array, full_catch, plus_group), year=years, age=ages)
        else:
            array = select(name, array, **{dim: inputs[dim].values for dim in along})
        inputs[name] = array.drop_attrs().assign_attrs(_units(value))
    if "terminal_f" in inputs and "age" in inputs.terminal_f.dims:
        if how_selected != "recent":
            raise InputError("terminal_f is given by age, so leave selectivity out.")
        how_selected = "given"
    check_biology(inputs)
    _check_f(inputs)
    inputs["natural_mortality"] = inputs.natural_mortality.broadcast_like(inputs.catch_at_age)
    if indices is not None:
        inputs["indices"], unused = checked_indices(indices, pooled)
        found += unused

    settings = Settings(
        equation=equation,
        plus_group=plus_group is not None,
        oldest_f_ratio=require_number("oldest_f_ratio", oldest_f_ratio, at_least=0.05, at_most=5),
        terminal_f=how_f,
        selectivity=how_selected,
        recent_years=require_whole("recent_years", recent_years, at_least=1),
        f_before_spawning=_share("f_before_spawning", f_before_spawning),
        m_before_spawning=_share("m_before_spawning", m_before_spawning),
        seed=None if seed is None else require_whole("seed", seed, at_least=0),
        index_error=like.size > 1,
        fully_selected_age=None
        if fully_selected_age is None
        else require_whole(
            "fully_selected_age", fully_selected_age, at_least=ages[0], at_most=ages[-2]
        ),
        mean_f_ages=_age_range(mean_f_ages, ages),
    )
    stock = attach(run(inputs, settings), found)
    announce(findings(stock))
    carried = [f for source in (full_catch, indices, *given.values()) for f in findings(source)]
    return attach(stock, carried)


def _share(name: str, value: float) -> float:
    return require_number(name, value, at_least=0, at_most=1)


def _units(value: Any) -> dict[str, str]:
    unit = getattr(value, "attrs", {}).get("units")
    return {"units": str(unit)} if unit else {}


def _methods(terminal_f: Any, selectivity: Any, indices: Any, oldest_f: Any) -> tuple[str, str]:
    """How terminal F and selectivity are to be found, once it is clear that they go together."""
    how_f = how_selected = "given"
    if isinstance(terminal_f, str) or terminal_f is None:
        require_choice("terminal_f, if not a number,", terminal_f, ["solve", "tune"])
        how_f = str(terminal_f)
    if isinstance(selectivity, str) or selectivity is None:
        require_choice("selectivity, if not by age,", selectivity, ["recent", "iterated", "free"])
        how_selected = str(selectivity)
    if (how_f == "tune") != (indices is not None):
        raise InputError('terminal_f="tune" and indices go together. Give both or neither.')
    if how_selected == "free" and how_f != "tune":
        raise InputError('selectivity="free" needs terminal_f="tune" and indices.')
    if how_f == "solve" and (how_selected != "recent" or oldest_f is not None):
        raise InputError(
            'terminal_f="solve" sets every age, so leave out selectivity and oldest_f.'
        )
    return how_f, how_selected


def _checked_catch(catch: xr.DataArray | pd.DataFrame) -> xr.DataArray:
    array = labelled("catch", catch)
    if set(array.dims) - set(over_draws(array)) != {"year", "age"}:
        raise InputError(
            f"catch has the dimensions {array.dims}. It needs year and age, and may have chain "
            "and draw: sum over any other."
        )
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
    refuse_cells("catch", array, array >= 0, "Give a number that is at least 0.")
    return array


def _chosen_ages(
    catch: xr.DataArray, recruit_age: int | None, plus_group: int | None
) -> tuple[xr.DataArray, list[Finding]]:
    """The catch from `recruit_age` to `plus_group`, and a finding on what was left out."""
    youngest, last = catch.age.values[[0, -1]].tolist()
    first, found = youngest, []
    if plus_group is None and catch.attrs.get("plus_group") == last:
        raise InputError(f"The catch's oldest age is a plus group. Give plus_group={last}.")
    if plus_group is not None:
        last = require_whole("plus_group", plus_group, at_least=youngest + 2, at_most=last)
    if recruit_age is not None:
        first = require_whole("recruit_age", recruit_age, at_least=youngest, at_most=last - 2)
    kept = with_plus_group(catch, last).sel(age=slice(first, None))
    total = kept.sum(["year", "age"])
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
    return kept, found


def _pooled(name: str, array: xr.DataArray, catch: xr.DataArray, plus_group: int | None) -> Any:
    """`array`, with its ages within the plus group averaged by their catch, if it has them."""
    if plus_group is None or "age" not in array.dims or array.age.max() <= plus_group:
        return array
    older = catch.sel(age=slice(plus_group, None)) + 1e-300  # equal weights in a year without any
    values = select(name, array, year=catch.year.values, age=older.age.values)
    check_biology({name: values})
    mean = (older / older.sum("age") * values).sum("age")
    array = select(name, array, year=catch.year.values, age=array.age.values)
    return array.where(array.age != plus_group, mean)


def _check_f(inputs: xr.Dataset) -> None:
    catch = inputs.catch_at_age
    uncaught = negligible(catch).isel(year=-1, drop=True)
    for name in ("terminal_f", "selectivity", "oldest_f"):
        if name not in inputs:
            continue
        f = inputs[name]
        refuse_cells(name, f, (f >= 0) & (f <= _LARGEST_F), f"Give 0 to {_LARGEST_F}.")
        if "age" in f.dims:
            remedy = f"That age has a catch in {int(catch.year[-1])}, so give a number above 0."
            refuse_cells(name, f, (f > 0) | uncaught, remedy)
            f = f.max("age")
        refuse_cells(name, f, f > 0, "With no F the catch says nothing of the stock: give more.")


def _age_range(given: Sequence[int] | None, ages: np.ndarray) -> tuple[int, int] | None:
    if given is None:
        return None
    if np.shape(given) != (2,):
        raise InputError(f"mean_f_ages is {given!r}. Give the first and last age, such as (3, 5).")
    first = require_whole("The first of mean_f_ages", given[0], at_least=ages[0], at_most=ages[-1])
    return first, require_whole(
        "The last of mean_f_ages", given[1], at_least=first, at_most=ages[-1]
    )
