"""Raise market samples to the landings."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_lfa.core.calendar import Calendar, checked_calendar
from bayes_lfa.core.errors import InputError, require_choice
from bayes_lfa.core.findings import Finding, announce
from bayes_lfa.data.frequencies.reader import Raised, Unraised, read_lengths
from bayes_lfa.data.lengths import LengthData
from bayes_lfa.data.tables import Source, Table, read_columns, read_table
from bayes_lfa.data.tables.columns import (
    name_columns,
    names_of,
    options_left,
    other_columns,
    stated_columns,
    unused_columns,
)
from bayes_lfa.data.tables.dates import PERIODS, TIME_COLUMNS, Times, row_times
from bayes_lfa.data.tables.spelling import column_key, normalize_name, period_number
from bayes_lfa.data.tables.units import WEIGHT, stated_unit
from bayes_lfa.data.tables.years import read_years

_NAMED = 10  # strata named in one message
_WEIGHTS = ("weight", "mean_weight", "sample_weight")


def raise_catch(
    samples: Source,
    landings: Source,
    *,
    by: Sequence[str] = ("port", "category", "period"),
    total: Source | None = None,
    unsampled: str = "refuse",
    **reading: Any,
) -> LengthData:
    """Numbers landed by length, from market samples (Yamaguchi et al. 2014, eq. 11).

    A stratum's counts are multiplied by its landed weight over the weight of its sample.

    Parameters
    ----------
    samples
        Lengths as `read_lengths` takes them, with the `by` columns. Without a count, each row is
        one animal. Dated samples are pooled by month, and an ``ess`` is that of its stratum.
    landings
        A row per stratum: ``year``, the `by` columns, ``weight`` landed, and in the same unit
        either ``sample_weight`` or the ``mean_weight`` of one animal.
    by
        The columns that make a stratum within a year. A sample's date gives its ``month`` or
        ``quarter``.
    total
        ``year`` and ``weight`` of the whole fishery, to which the sampled ports are raised. With
        some of the `by` columns too, each of those parts is raised on its own.
    unsampled
        For a stratum with landings and no sample: ``"refuse"``, or ``"spread"`` to give it the
        lengths of the rest of its year (or of its part of `total`), with a warning.
    **reading
        Options of `read_lengths`, such as ``length_is`` and ``calendar``. ``columns``, ``select``
        and ``ignore`` also serve `landings` and `total`.

    Notes
    -----
    The strata's effective sizes are combined by Kish's formula.
    """
    require_choice("unsampled", unsampled, ("refuse", "spread"))
    by = names_of(by)
    keys, of_strata = ["year", *by], [*map(column_key, by)]
    roles = [*dict.fromkeys([*TIME_COLUMNS, *of_strata])]
    landed = read_columns(landings, [*roles, *_WEIGHTS], reading)
    calendar = checked_calendar(reading.get("calendar"))
    for name in (name for name in by if not landed.has(name)):
        raise InputError(
            f"{landed.source} has no column {name!r}. Set by to your strata's columns."
        )
    strata = _unique(landed, keys, calendar)
    weight = landed.numbers("weight", at_least=0)
    whole = None if total is None else read_columns(total, [*roles, "weight"], reading)
    others = [landed] if whole is None else [landed, whole]
    column = "mean_weight" if landed.has("mean_weight") else "sample_weight"
    _require_one_unit([(landed, column), *((table, "weight") for table in others)])
    found = [x for table in others for x in _unread(table, [*keys, column], calendar, reading)]

    saved = {x: reading.pop(x, None) for x in ("sheet", "encoding")}
    table = read_table(samples, any_format=True, **saved)
    headers = name_columns(
        table, of_strata, stated_columns(table, of_strata, reading.get("columns"))
    )
    also_ours = (*TIME_COLUMNS, "stage", "sample", "survey", "moult")
    reading = options_left(reading, table, others, [*_WEIGHTS, *(set(of_strata) - set(also_ours))])

    def raiser(measured: Table, times: Times, count: np.ndarray) -> Raised:
        measured = _with_periods(replace(measured, aliases=headers), of_strata, times, calendar)
        own = _index(measured, keys, times.year)
        stratum = strata.get_indexer(own)
        for row in np.flatnonzero(stratum < 0):
            name = _name(keys, own[row])
            raise InputError(
                f"{measured.where(row)}: {name} is not in {landed.source}. Add it there."
            )
        animals = np.bincount(stratum, count, len(strata))
        sampled = animals > 0
        sample_weight = landed.numbers(column, allow_missing=True, at_least=0)
        problem = "This stratum has a sample: weigh it."
        landed.refuse(column, sampled & ~(sample_weight > 0), problem)
        if column == "mean_weight":
            sample_weight = sample_weight * animals
        factor = np.divide(weight, sample_weight, out=np.zeros(weight.size), where=sampled)
        found.extend(_unsampled(strata[(weight > 0) & ~sampled], landed.source, unsampled))
        factor *= _to_total(landed, strata, weight, sampled, whole, calendar)
        return Raised(stratum, factor[stratum])

    source = samples if isinstance(samples, LengthData) else table
    data = read_lengths(Unraised(source, raiser, [*headers.values()]), **reading)
    announce(found)
    said = [*landed.findings, *(whole.findings if whole else ())]
    return replace(data, findings=(*data.findings, *said, *found))


def _require_one_unit(weights: list[tuple[Table, str]]) -> None:
    units = dict(filter(None, (stated_unit(table, [name], WEIGHT) for table, name in weights)))
    if len(units) > 1:
        listed = ", and ".join(f"{place} is in {unit}" for unit, place in units.items())
        raise InputError(f"The weights are in different units: {listed}. Give all in one.")


def _unread(
    table: Table, used: list[str], calendar: Calendar | None, reading: Mapping[str, Any]
) -> list[Finding]:
    """Columns that have a role, but not in these strata."""
    read = {
        "weight",
        *map(column_key, used),
        *(() if _plain_years(table, calendar) else TIME_COLUMNS),
    }
    idle = {theirs for ours, theirs in table.aliases.items() if ours not in read}
    spoken_for = [*used, *(reading.get("select") or ()), *names_of(reading.get("ignore"))]
    unused = [name for name in other_columns(table, spoken_for) if name in idle]
    return unused_columns(table, unused, "List it in by if it makes the strata, or else in ignore")


def _with_periods(table: Table, by: list[str], times: Times, calendar: Calendar | None) -> Table:
    """Dates give the month or quarter that the strata go by."""
    calendar = calendar or Calendar()
    for name, periods in PERIODS.items():
        if name in by and not table.has(name) and times.dated_by in ("month", name):
            month = (calendar.month_of(times.year, times.time) + calendar.first_month - 1) % 12
            period = np.where(np.isnan(times.time), np.nan, month * periods // 12 + 1)
            table = table.with_column(name, period)
    return table


def _index(table: Table, keys: list[str], year: np.ndarray) -> pd.MultiIndex:
    others = []
    for key in keys[1:]:
        index, cells = pd.factorize(table.text(key))
        periods = PERIODS.get(column_key(key))
        names = [normalize_name((periods and period_number(x, periods)) or x) for x in cells]
        others.append(np.array(names, object)[index])
    return pd.MultiIndex.from_arrays([year, *others], names=keys)


def _plain_years(table: Table, calendar: Calendar | None) -> bool:
    """Whether its years are the stock's, whatever their months."""
    return table.has("year") and (calendar is None or calendar.first_month == 1)


def _unique(table: Table, keys: list[str], calendar: Calendar | None) -> pd.MultiIndex:
    if _plain_years(table, calendar):
        year = read_years(table, "year")
    else:
        table.distinct("date" if table.has("date") else "year")  # Refuses a table with neither.
        year = row_times(table, calendar).year
    index = _index(table, keys, year)
    for row in np.flatnonzero(index.duplicated()):
        raise InputError(
            f"{table.where(row)}: {_name(keys, index[row])} is repeated. "
            "Add them up, or tell them apart with by."
        )
    return index


def _name(keys: Sequence[Any], values: tuple[Any, ...]) -> str:
    return ", ".join(f"{key} {value}" for key, value in zip(keys, values, strict=True))


def _unsampled(strata: pd.MultiIndex, source: str, policy: str) -> list[Finding]:
    if strata.empty:
        return []
    names = "; ".join(_name(strata.names, values) for values in strata[:_NAMED])
    more = f"; and {len(strata) - _NAMED} more" if len(strata) > _NAMED else ""
    fact = f"{source} has landings with no sample: {names}{more}."
    if policy == "refuse":
        raise InputError(
            f'{fact} Merge each with a like stratum, or pass unsampled="spread" to give them the '
            "lengths of the strata that were sampled."
        )
    message = (
        f"{fact} They were given the lengths of the sampled strata, which is wrong if they hold "
        "other sizes. Merge each with a like stratum if there is one."
    )
    return [Finding("unsampled_strata", message)]


def _to_total(
    landed: Table,
    strata: pd.MultiIndex,
    weight: np.ndarray,
    sampled: np.ndarray,
    total: Table | None,
    calendar: Calendar | None,
) -> np.ndarray:
    """For each stratum, the whole weight of its part of the fishery over the sampled weight."""
    parts = ["year", *(key for key in strata.names[1:] if total is not None and total.has(key))]
    of_stratum = _index(landed, parts, strata.get_level_values("year").to_numpy())
    index = of_stratum.unique() if total is None else _unique(total, parts, calendar)
    part = index.get_indexer(of_stratum)
    for row in np.flatnonzero(part < 0):
        name = _name(parts, of_stratum[row])
        raise InputError(f"{landed.where(row)}: there is no total for {name}. Add one.")
    whole = listed = np.bincount(part, weight, len(index))
    if total is not None:
        whole = total.numbers("weight", at_least=0)
        less = whole < listed * (1 - 1e-6)
        total.refuse("weight", less, f"It is less than in {landed.source}: use the same unit.")
    covered = np.bincount(part, weight * sampled, len(index))
    for row in np.flatnonzero((covered == 0) & (whole > 0)):
        raise InputError(f"Nothing was sampled in {_name(parts, index[row])}. Add a sample.")
    return np.divide(whole, covered, out=np.ones(whole.size), where=covered > 0)[part]
