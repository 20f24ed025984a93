"""The user's indices, of any form, become one array of series that a VPA can follow."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from bayes_lfa.core.errors import InputError, require_choice, spans
from bayes_lfa.core.findings import Finding
from bayes_lfa.data.arrays import in_years, over_draws, refuse_cells
from bayes_lfa.data.catch import Catch
from bayes_lfa.data.indices.coords import KINDS, by_year, require_calendar
from bayes_lfa.vpa.index import Index

Indices = xr.DataArray | Sequence[xr.DataArray]
FEWEST_YEARS = 3
_NOTABLE, _MUCH = 0.05, 0.25  # shares of the plus group's catch
_BY_YEAR = {"time_of_year": np.nan, "cv": np.nan, "index_weight": 1.0, "q_from": 0.0}
_ABOUT = (*_BY_YEAR, "retention")


@dataclass(frozen=True, eq=False)
class _Series:
    """One row of the array. `about` is by year, and a `max_age` of inf has no limit."""

    name: str
    survey: str
    kind: str
    min_age: float
    max_age: float
    values: xr.DataArray
    about: dict[str, np.ndarray]
    from_total: bool = False


def listed(indices: Indices | None) -> list[xr.DataArray]:
    arrays: list = [] if indices is None else [indices]
    arrays = list(indices) if isinstance(indices, list | tuple) else arrays
    for array in arrays:
        dims = set(array.dims) if isinstance(array, xr.DataArray) else set()
        by_age = {"index", "year", "age"} <= dims and "total" in array.coords
        if not by_age and not (
            dims == {"index", "year"} and {"min_age", "max_age"} <= {*array.coords}
        ):
            raise InputError(
                "indices must be what read_indices or index_at_age gives, or a list of those: a "
                "DataArray by index and year, with the coordinates min_age and max_age."
            )
    return arrays


def checked_indices(
    arrays: list[xr.DataArray], catch: Catch, whole: Catch
) -> tuple[Index, list[Finding]]:
    """The series over the catch's years and the next, and findings on what was assumed or left."""
    years, (first, last) = catch.years, catch.ages[[0, -1]].tolist()
    for array in arrays:
        require_calendar(array, catch.calendar)
    series = [one for array in arrays for one in _series_of(array, np.append(years, years[-1] + 1))]
    seen = np.concatenate([_years_of(array) for array in arrays])
    if not np.isin(seen, years).any():
        raise InputError(
            f"The indices are for {spans(seen)}, and the catch for {spans(years)}. Tuning needs "
            "years that have both."
        )
    found = [
        *_unstated(series),
        *(_short_of_plus_group(series, last, whole) if catch.plus_group else ()),
    ]
    series, pooled = _within_ages(series, first, last, catch.plus_group)
    index = _stacked(series)
    values = index.values
    refuse_cells("An index", values.fillna(1), values.fillna(1) >= 0, "Leave it blank instead.")
    time = xr.DataArray(index.time_of_year, {"index": index.names, "year": index.years})
    refuse_cells("time_of_year", time, (time >= 0) & (time <= 1), "Give a fraction of a year.")
    index, unused = _within_reach(index, seen, first)
    zero = (index.values == 0).all(over_draws(values))
    if where := in_years(index.names, zero.values, index.years):
        message = (
            f"An index is 0, which has no logarithm, so these values are left out: {where}. "
            "If the stock was really scarce then, give half of the smallest value, with a large cv."
        )
        found.append(Finding("index_zeros", message))
    index = replace(index, values=index.values.where(~zero & (index.index_weight > 0)))
    if (short := dict.fromkeys(index.survey[index.seen.sum(1) < FEWEST_YEARS])).keys():
        message = (
            f"Some of {', '.join(short)} has under {FEWEST_YEARS} values that can be used. "
            "The first only sets its catchability, so it says little or nothing."
        )
        found.append(Finding("index_short", message))
    return index.in_years(years), [*unused, *found, *pooled]


def _short_of_plus_group(series: list[_Series], last: int, whole: Catch) -> list[Finding]:
    """A survey whose oldest age is in the plus group is compared with the whole of that group."""
    oldest: dict[str, float] = {}
    in_survey = max(whole.landed.survey_ages) if whole.landed else np.inf
    for one in (x for x in series if x.min_age >= last):
        ends = np.inf if one.from_total and one.max_age >= in_survey else one.max_age
        oldest[one.survey] = max(oldest.get(one.survey, 0), ends)
    caught, found = whole.numbers.groupby("age").sum(...).sel(age=slice(last, None)), []
    for survey, age in oldest.items():
        beyond = float(caught[caught["age"] > age].sum() / caught.sum().clip(min=1e-300))
        if beyond > _NOTABLE:
            message = (
                f"The index {survey!r} ends at age {age:g}, and is compared with the whole plus "
                f"group from age {last}. If it holds the older animals too, mark it as {age:g}+, "
                "or give read_indices plus_group. If not, leave out its ages within the plus "
                "group, or raise the VPA's."
            )
            found.append(Finding("index_lacks_plus_group", message, beyond > _MUCH))
    return found


def _within_reach(index: Index, seen: np.ndarray, first_age: int) -> tuple[Index, list[Finding]]:
    """After the last catch a VPA knows only its survivors, and those only for a year."""
    years, blind = index.years, (index.max_age <= first_age) | index.commercial
    before = dict.fromkeys(index.survey[index.seen[:, -1]].tolist())
    after = index.survey[index.seen[:, -1] & ~blind]
    values = np.where((years < years[-1]) | ~blind[:, None], index.values, np.nan)
    notes = []
    if (unused := np.setdiff1d(seen, years if before else years[:-1])).size:
        notes.append(
            f"The indices for {spans(unused)} are not used, as there is no catch for those years. "
            "Of later years, only the first can be used, for series that also have earlier values."
        )
    if lost := [survey for survey in before if survey not in after]:
        notes.append(
            f"The values of {', '.join(lost)} for {years[-1]} are not used. With no catch for that "
            "year, a VPA predicts neither its recruits nor its catch per unit of effort."
        )
    index = replace(index, values=index.values.copy(data=values))
    return index, [Finding("index_years_unused", " ".join(notes))] * bool(notes)


def _years_of(array: xr.DataArray) -> np.ndarray:
    return array.coords.get("total", array).dropna("year", how="all")["year"].values


def _series_of(array: xr.DataArray, years: np.ndarray) -> Iterator[_Series]:
    array = array.reindex(year=years).astype(float)
    about = {name: by_year(array, name, default) for name, default in _BY_YEAR.items()}
    for i, name in enumerate(map(str, array["index"].values)):
        one, own = array.isel(index=i), {key: values[i].copy() for key, values in about.items()}
        for key in ("time_of_year", "cv"):  # a year without one is like the others
            if np.isfinite(own[key]).any():
                own[key] = np.nan_to_num(own[key], nan=np.nanmedian(own[key]))
        own["retention"] = np.ones(years.size)
        survey, kind = (str(np.asarray(one.coords.get(key, ""))) for key in ("survey", "kind"))
        values = one.reset_coords(drop=True)
        if "age" not in one.dims:
            ages = float(one["min_age"]), float(one["max_age"].fillna(np.inf))
            yield _Series(name, survey or name, kind, *ages, values, own)
            continue
        name = "survey" if name == "index" else name
        by_age = bool(values.isel(year=slice(-1)).notnull().any())  # one value only sets its q
        if by_age:
            for age in values["age"].values.tolist():
                oldest = np.inf if age == array.attrs.get("plus_group") else age
                if "max_age" in one.coords:  # which outlives a slice or a loss of attrs
                    oldest = float(one["max_age"].sel(age=age))
                at_age = values.sel(age=age, drop=True)
                kept = float(one["retention"].sel(age=age)) if "retention" in one.coords else 1.0
                its = own | {"retention": np.full(years.size, kept)}
                yield _Series(f"{name} age {age}", name, "numbers", age, oldest, at_age, its, True)
        rest = (
            one["total"]
            .reset_coords(drop=True)
            .where(values.count(set(values.dims) - {"year"}) == 0)
        )
        if rest[:-1].notnull().any():
            name += " total" * by_age
            yield _Series(name, name, kind, np.nan, np.inf, rest, own)


def _unstated(series: list[_Series]) -> list[Finding]:
    for one in series:
        require_choice(f"The kind of {one.name}", one.kind or KINDS[0], KINDS)
    names = list(dict.fromkeys(one.survey for one in series if not one.kind))
    for name in (name for name in names if re.search("biomass|ssb|tonnes|kg", name, re.IGNORECASE)):
        raise InputError(
            f"The index {name!r} may be of weight, and nothing says what it measures. Give "
            f"index_is, as one of: {', '.join(KINDS)}."
        )
    message = (
        f"Nothing says what {', '.join(names)} measures, so it is taken as numbers of animals. "
        f"An index of weight would then give a wrong F. Give index_is: {', '.join(KINDS)}."
    )
    return [Finding("index_kind_assumed", message)] * bool(names)


def _within_ages(
    series: list[_Series], first: int, last: int, plus_group: bool
) -> tuple[list[_Series], list[Finding]]:
    """Pool each survey's ages in the plus group, and say how other ages are followed."""
    kept, notes = [], []
    for one in series:
        older = [
            x for x in series if (x.survey, x.kind) == (one.survey, one.kind) and x.min_age >= last
        ]
        older = sorted(older, key=lambda x: x.min_age)
        if one not in older or (len(older) == 1 and one.min_age == last):
            kept.append(one)
        elif not plus_group and not one.from_total:
            raise InputError(
                f"min_age is {older[-1].min_age:g} at index {older[-1].name}. The VPA has ages "
                f"{first}-{last}: give it a plus_group, or leave that index out."
            )
        elif one is older[0]:
            values = xr.concat([x.values for x in older], "part").sum("part", skipna=False)
            kept.append(replace(one, values=values, min_age=last, max_age=np.inf))
            if not one.from_total:
                notes.append(f"{', '.join(x.name for x in older)} follow the plus group together")
    for one in (x for x in kept if x.min_age < first and not x.from_total):
        notes.append(f"{one.name} counts ages under {first} as the recruits that they become")
    kept = [
        replace(
            x, min_age=first if np.isnan(x.min_age) else x.min_age, max_age=min(x.max_age, last)
        )
        for x in kept
    ]
    for one in (x for x in kept if x.min_age > x.max_age):
        raise InputError(f"The index {one.name!r} has a min_age above its max_age. Correct them.")
    message = f"The VPA has ages {first}-{last}, so {'; '.join(notes)}."
    return kept, [Finding("index_ages_outside", message)] * bool(notes)


def _stacked(series: list[_Series]) -> Index:
    names = [one.name for one in series]
    for name in (name for name in names if names.count(name) > 1):
        raise InputError(f"Two indices are called {name!r}. Give each its own name.")
    array = xr.concat(xr.broadcast(*(x.values for x in series)), "index")
    array = array.transpose(..., "index", "year").drop_attrs().assign_coords(index=names)
    about = {key: np.array([x.about[key] for x in series]) for key in _ABOUT}
    about["time_of_year"] = np.nan_to_num(about["time_of_year"])  # unknown is the year's start
    logs = array.copy(data=np.log(array.values.clip(min=1e-300)))
    spread = logs.std(over_draws(logs), skipna=False).fillna(0).values
    return Index(
        values=array,
        ahead=True,
        survey=np.array([x.survey for x in series]),
        kind=np.array([x.kind or KINDS[0] for x in series]),
        min_age=np.array([float(x.min_age) for x in series]),
        max_age=np.array([float(x.max_age) for x in series]),
        ageing_sd=np.where([[x.from_total] for x in series], spread, np.nan),
        passing_ageing_sd=np.zeros(spread.shape),
        **about,
    ).with_passing_sd()
