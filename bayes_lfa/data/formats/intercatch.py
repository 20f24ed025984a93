"""InterCatch's numbers at length, by country, fleet, area and season, become quarterly samples."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_lfa.core.calendar import Calendar
from bayes_lfa.core.errors import InputError, require_choice
from bayes_lfa.core.findings import Finding, announce
from bayes_lfa.data.formats import sexes
from bayes_lfa.data.formats.classes import Classes, measured_width
from bayes_lfa.data.formats.records import (
    NOTICE,
    codes_of,
    files_in,
    noticed,
    records_of,
    refuse,
    selected,
)
from bayes_lfa.data.frequencies.reader import read_lengths
from bayes_lfa.data.lengths import LengthData
from bayes_lfa.data.tables import Table, read_table
from bayes_lfa.data.tables.dates import row_times
from bayes_lfa.data.tables.formats import (
    INTERCATCH,
    INTERCATCH_CLASS,
    bare,
    format_of_headers,
    refuse_format,
)
from bayes_lfa.data.tables.text import FilePath

_STRATUM = ("stock", "area", "country", "catchcat", "reportcat", "fleets")
_LANDED = ("l", "landings")
_UNLIKE = 5  # times the usual weight for their length, which no condition explains
_MUCH = 0.05  # of a year's sampled weight


def read_intercatch(
    source: FilePath | Sequence[FilePath],
    *,
    select: Mapping[str, object] | None = None,
    by_sex: bool = False,
    length_unit: str = "cm",
    class_width: float | None = None,
    calendar: Calendar | Mapping[str, int] | None = None,
) -> LengthData:
    """Read the numbers at length that ICES InterCatch exports as ``NumbersAtAgeLength.txt``.

    The strata are added up by year and quarter. They are only those that were sampled, so raise
    the result to the whole landings with `raise_to_weight`.

    Parameters
    ----------
    source
        A file, or a list of them, such as one for each year.
    select
        The rows to read, such as ``{"Fleets": "OTB_DEF_70-99_0_0_all"}``. Only landings are read,
        unless ``"Catch Cat."`` is given, as ``"D"`` for discards.
    by_sex
        Whether the lengths have the stages ``"female"`` and ``"male"``. Animals of undetermined
        sex are then shared by their quarter's sex ratio at their length.
    length_unit
        ``"cm"`` or ``"mm"``. The headers are lower bounds in millimetres.
    class_width
        In that unit. By default, the narrowest that holds 95% of each sample's animals whole.
    calendar
        The stock's `Calendar`.

    Notes
    -----
    A stratum of the whole year is shared evenly among the quarters, unless all are of whole years.
    A country's seasons are months in a year in which any is from 5 to 12. The effective size is
    Kish's, from ``NumLengthMeasurements``. Strata whose numbers are far from what their ``Caton``
    could weigh get a warning, which bears on trust if they hold 5% of a year's sampled weight.
    """
    return read_with_table(source, select, by_sex, length_unit, class_width, calendar)[0]


def read_with_table(
    source: FilePath | Sequence[FilePath],
    select: Mapping[str, object] | None,
    by_sex: bool,
    length_unit: str,
    class_width: float | None,
    calendar: Calendar | Mapping[str, int] | None = None,
) -> tuple[LengthData, pd.DataFrame]:
    """`read_intercatch`, and the plain table that it amounts to."""
    Classes.check(length_unit, class_width)
    require_choice("by_sex", by_sex, [True, False])
    tables = selected([_table(file) for file in files_in(source, ".txt", ".csv")], select)
    found = [x for table in tables for x in table.findings if x.code != "short_rows"]
    strata, caught, short = _records(tables)
    strata, others = _of_one_kind(strata, list(map(bare, select or ())))
    caught = caught[caught["stratum"].isin(strata.index)].join(strata, on="stratum")
    if caught.empty:
        raise InputError(f"{tables[0].source} has no animals in the rows that are read.")
    found += [*others, *noticed(strata, strata.index.isin(short), _SHORT), *_unlike(strata, caught)]
    share = caught["count"] / caught.groupby("stratum")["count"].transform("sum")
    caught = caught.assign(
        width=measured_width(caught, ["country", "year"]),
        measured=(share * caught["sampled"]).fillna(caught["count"]),
    )
    caught, samples = _by_quarter(caught)
    if by_sex:
        caught, _, shared = sexes.by_sex(caught)
        found += shared
        if caught.empty:
            raise InputError(f"{tables[0].source} has no males or females. Leave out by_sex.")
    unknown = caught["sampled"].isna().groupby(caught["sample"]).any()
    samples = samples.assign(unknown=unknown)
    table, spread = Classes.of(caught, length_unit, class_width).table(caught, samples)
    table["ess"] = table["ess"].mask(table.pop("unknown").astype(bool))
    message = (
        f"InterCatch lists only the strata that were sampled, which caught "
        f"{strata['caton'].sum() / 1e3:,.0f} t here. Raise these lengths to the whole landings."
    )
    announce(found := [*found, *spread, Finding(NOTICE, message)])
    data = read_lengths(table, length_unit=length_unit, calendar=calendar)
    label = f"{strata['stock'].iloc[0]} in InterCatch"
    return replace(data, source=label, findings=(*found, *data.findings)), table


_SHORT = (
    "rows stop short of the last length, unlike those that InterCatch writes. If they were pasted "
    "from another export, their lengths may be wrong: give each export as a file of its own"
)


def _table(file: FilePath) -> Table:
    table = read_table(file, any_format=True)
    if (found := format_of_headers(table.columns)) != INTERCATCH:
        refuse_format(table.source, found)
        raise InputError(
            f"{table.source} is not InterCatch's table of numbers, which has Caton and columns "
            "such as UndeterminedLngt120. Give the export's NumbersAtAgeLength.txt."
        )
    return replace(table, aliases={bare(x): x for x in table.columns if bare(x)})


def _records(tables: Sequence[Table]) -> tuple[pd.DataFrame, pd.DataFrame, list[int]]:
    """The strata; a record for each sex and class that holds animals; and the rows cut short."""
    strata, caught, short, start = [], [], [], 0
    for table in tables:
        heads = [x for name in table.columns if (x := INTERCATCH_CLASS.fullmatch(bare(name)))]
        if not (heads := [x for x in heads if x[2] == "lngt"]):
            raise InputError(
                f"{table.source} has numbers at age, and none at length. Export the stock's "
                "length distributions."
            )
        lower = np.array([int(x[3]) for x in heads])
        values = np.column_stack(
            [table.numbers(x[0], allow_missing=True, at_least=0, codes=[-9]) for x in heads]
        )
        _refuse_weights(table, values[:, np.argsort(lower, kind="stable")])
        cut = np.isnan(values[:, -1]) & (values == 0).any(axis=1)
        short += (start + np.flatnonzero(cut)).tolist()
        measured = table.numbers("numlengthmeasurements", allow_missing=True)
        strata.append(
            records_of(
                table,
                **{name: codes_of(table, name, needed=True) for name in _STRATUM},
                year=row_times(table, None, {"year": table.header("year")}).year,
                Season=table.numbers("season", whole=True).astype(float),
                caton=table.numbers("caton", allow_missing=True, at_least=0, codes=[-9]),
                sampled=np.where(measured > 0, measured, np.nan),
            )
        )
        row, column = np.nonzero(values > 0)
        own = {
            "stratum": start + row,
            "sex": np.array([x[1] for x in heads], object)[column],
            "lower": lower[column].astype(float),
            "width": float(np.gcd.reduce(np.diff(np.unique(lower))) or 10),
            "count": values[row, column],
        }
        caught.append(pd.DataFrame(own))
        start += len(table)
    return pd.concat(strata, ignore_index=True), pd.concat(caught, ignore_index=True), short


def _refuse_weights(table: Table, values: np.ndarray) -> None:
    """The export's mean weights have the same headers. They rise with length, as no catch does."""
    steps = np.concatenate([np.diff(row[row > 0]) for row in values])
    if steps.size >= 8 and (steps > 0).mean() > 0.85:
        raise InputError(
            f"{table.source} seems to hold mean weights, as its values rise with length. Give the "
            "export's NumbersAtAgeLength.txt."
        )


def _of_one_kind(strata: pd.DataFrame, chosen: Sequence[str]) -> tuple[pd.DataFrame, list[Finding]]:
    stocks = sorted(set(strata["stock"]))
    if len(stocks) > 1 and "stock" not in chosen:
        raise InputError(
            f"There is more than one stock: {', '.join(stocks)}. Choose one, or several to read "
            f"together, with select={{'Stock': {stocks[0]!r}}}."
        )
    remedy = "An earlier row has the same stratum and season. Give each once."
    refuse(strata, "Season", strata.duplicated([*_STRATUM, "year", "Season"]), remedy)
    other = ~strata["catchcat"].isin(_LANDED) & ("catchcat" not in chosen)
    kinds = sorted(set(strata["catchcat"][other].str.upper()))
    if other.all():
        raise InputError(
            f"No row is of landings. Choose what to read with select={{'CatchCat': {kinds[0]!r}}}."
        )
    what = f"rows were left out, as their Catch Cat. is {', '.join(kinds)} (select can keep them)"
    return strata[~other], noticed(strata, other, what)


def _unlike(strata: pd.DataFrame, caught: pd.DataFrame) -> list[Finding]:
    """Weight goes nearly as the cube of length, so numbers in a wrong unit show beside the rest."""
    cubes = caught["count"] * (caught["lower"] + caught["width"] / 2) ** 3
    condition = np.log(
        strata["caton"].where(strata["caton"] > 0) / cubes.groupby(caught["stratum"]).sum()
    )
    off = (condition - condition.median()).abs().reindex(strata.index)
    unlike = off > np.log(_UNLIKE)
    share = (strata["caton"] * unlike).groupby(strata["year"]).sum()
    share /= strata.groupby("year")["caton"].sum()
    what = (
        f"rows have numbers that are up to {np.exp(off.max()):,.0f} times from what their Caton "
        "would be in the other rows, so a unit seems wrong. Correct them, or leave them out with "
        "select"
    )
    serious = bool((share > _MUCH).any())
    return [replace(x, untrustworthy=serious) for x in noticed(strata, unlike, what)]


def _by_quarter(caught: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The records with their ``sample``, and each sample's year and any quarter."""
    season, whole = caught["Season"], caught["Season"] == caught["year"]
    refuse(caught, "Season", ~(whole | season.between(1, 12)), "Give a quarter, month or the year.")
    when = ["year"]
    if not whole.all():
        monthly = (
            season.between(5, 12).groupby([caught["country"], caught["year"]]).transform("any")
        )
        caught = caught.assign(quarter=season.mask(monthly, (season + 2) // 3).astype(int))
        shared = caught[whole].assign(count=caught["count"] / 4, measured=caught["measured"] / 4)
        parts = [caught[~whole], *(shared.assign(quarter=x) for x in range(1, 5) if whole.any())]
        caught, when = pd.concat(parts, ignore_index=True), ["year", "quarter"]
    caught = caught.assign(sample=caught.groupby(when).ngroup())
    return caught, caught.groupby("sample")[when].first()
