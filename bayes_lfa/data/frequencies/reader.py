"""Length frequencies are read from a table in any of the usual layouts."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_lfa.core.calendar import Calendar, calendar_attrs, checked_calendar, one_calendar
from bayes_lfa.core.errors import InputError, require_choice, require_number
from bayes_lfa.core.findings import Finding, announce
from bayes_lfa.data.frequencies import classes as grouping
from bayes_lfa.data.frequencies.checks import check_animals, refuse_repeats
from bayes_lfa.data.frequencies.counts import effective_sizes, read_counts
from bayes_lfa.data.frequencies.layout import (
    Layout,
    check_unused,
    find_layout,
)
from bayes_lfa.data.frequencies.samples import find_samples, find_stages, find_times, read_ess
from bayes_lfa.data.lengths import LengthData, label_counts
from bayes_lfa.data.limits import MAX_VALUES, require_within
from bayes_lfa.data.tables import Source, Table, read_table
from bayes_lfa.data.tables.columns import categories, names_of, select_rows
from bayes_lfa.data.tables.dates import Times, in_season, months_or_quarters
from bayes_lfa.data.tables.formats import require_plain_lengths
from bayes_lfa.data.tables.spelling import column_key, normalize_name
from bayes_lfa.data.tables.units import LENGTH, NUMBER, stated_unit, units_in


class Raised(NamedTuple):
    """Each row's stratum, and the factor that raises its animals."""

    stratum: np.ndarray
    factor: np.ndarray


class Unraised(NamedTuple):
    """Samples whose rows are raised as they are read, and pooled within each month."""

    source: Source
    raiser: Callable[[Table, Times, np.ndarray], Raised]  # given the rows' times and animals
    strata: Sequence[str]  # the columns that it reads
    by_kish: bool = False  # whether the factors set an effective size that is not given


def read_lengths(
    source: Source | Unraised,
    *,
    length_is: str | None = None,
    length_unit: str | None = None,
    class_width: float | str | None = None,
    open_ends: str | None = None,
    columns: Mapping[str, str] | None = None,
    stages: Mapping[Any, str] | None = None,
    select: Mapping[str, object] | None = None,
    sum_over: Sequence[str] = (),
    time_of_year: float | None = None,
    day_first: bool | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    calendar: Calendar | Mapping[str, int] | None = None,
    ignore: Sequence[str] = (),
    months: Sequence[int] | None = None,
) -> LengthData:
    """Read the length frequencies of a survey or of landings.

    The table has a row per animal, or a row per class and sample; or its years, quarters, months,
    dates or classes run across. Its columns are ``length`` (or ``lower`` and ``upper``) and
    ``count`` (fractions are kept), and optionally ``stage``, ``ess``, ``sample``, ``survey``,
    ``moult``, ``date``, ``year``, ``month``, ``day``, ``quarter``, ``time_of_year``,
    ``class_width`` and ``raising_factor``. Without a year or date, the year is 0. Any other column
    gets a notice.

    Parameters
    ----------
    source
        A CSV, TSV or .xlsx file, a pandas or xarray object, or a `LengthData`.
    length_is
        ``"lower"``, ``"mid"`` or ``"upper"`` for that point of a class, or ``"individual"`` for
        measured animals. Not needed with both bounds, or with labels such as ``10-10.5``.
    length_unit
        ``"mm"`` or ``"cm"``, say. Lengths are never converted.
    class_width
        For individuals, the width to group by. For classes, the width that the table uses, or
        ``"uneven"`` if each class reaches the next; needed only where the table leaves doubt.
    open_ends
        ``"lower"``, ``"upper"`` or ``"both"``: the end classes that also hold all beyond them.
    columns
        Our names for the table's own, such as ``{"length": "CL", "stage": "sex"}``. Counts
        are divided by an ``"effort"`` only if it is named here.
    stages
        Stage names for the table's codes, such as ``{1: "male", 3: "female", 4: "female"}``.
    select
        The rows to read, such as ``{"species": "haddock", "quarter": [1, 3]}``.
    sum_over
        Columns to add the counts over, such as ``["fleet"]``.
    time_of_year
        From 0 to 1, for samples whose time the table does not give.
    day_first
        Whether 01/02/2020 is 1 February; needed only if no date settles it.
    sheet, encoding
        A workbook's sheet, and a text file's code page, where these are not plain.
    calendar
        The stock's `Calendar`. Dates, months and quarters are placed in its years. A ``year``
        without them is already the stock's, and `time_of_year` is a share of it.
    ignore
        Columns that do not matter.
    months
        The first and last month of the season, such as ``[9, 11]``, for landings that have only a
        year. They are aged as in its middle, and taken evenly through it.

    Returns
    -------
    LengthData
        Samples in order of time. Its ``findings`` say what was skipped or assumed.

    Notes
    -----
    **Spellings**, for every reader. UTF-8, -16 and -32 are read. Shift-JIS and Windows-1252 are
    told apart by their letters; other encodings give right numbers and garbled words unless
    `encoding` names them. The delimiter is a comma, semicolon, tab, bar or spaces. Numbers may be
    written ``1,5``, ``1.2E+03``, ``1 200``, ``1,234.5``, ``1.234,5`` or in full-width digits. The
    other numbers decide what ``1,234`` and ``1.234`` mean, or else the file is refused; in a
    comma-separated file a point is a decimal point. An empty cell, ``NA``, ``N/A``, ``NaN``,
    ``NULL``, ``-`` and ``.`` are missing. Headers may be in any case, R's ``X1999``, or ``2005/06``
    for 2005. Titles, empty rows, repeated headers, totals and notes at the foot are skipped, but a
    unit in them counts, as does a row of units. Of a workbook, the one sheet with numbers is read,
    with a formula's saved value, and a merged label in each of its rows. Old .xls files, subtotals
    and dates left as serial numbers are refused.

    **Columns.** ``count`` may be called ``number`` or ``freq``, or with a notice ``n``,
    ``HLNoAtLngt`` and the like; ``raising_factor`` may be ``SubFactor``. Headers such as
    ``length_mid`` and ``Length (cm)`` must agree with `length_is` and `length_unit`. ``-Inf`` and
    ``Inf`` open an end class. Where counts run across, an empty cell is no animals. Stages are put
    in lower case, and a code that `stages` does not name is a stage of its own. A date needs a
    four-digit year, and means the start of its day. ``sum_over=["date"]`` gives one sample a year.
    Survey names that change every year are refused.

    **Individuals** go in classes ``[k w, (k + 1) w)``. Without `class_width`, a round width that
    gives at most about 60 classes is chosen. Lengths are taken as recorded: if they were rounded to
    the nearest 0.1 mm, a class's animals are 0.05 mm shorter than its bounds suggest. A width that
    is no multiple of the measuring step makes false modes.

    **Classes**, without `class_width`. Occasional multiples of the least step (10, 11, 12, 15) are
    empty classes left out. Other steps (10, 12, 15) are uneven classes, of which the outermost is
    as wide as its neighbour; they cannot be given by midpoints. Three equal wide steps in a row are
    uneven if the table lists any empty class, and are otherwise refused. Classes that differ by
    sample are merged into the narrowest that hold them all whole, or refused if those are over
    three times as wide. ``10-14`` and ``15-19`` are read as [10, 15) and [15, 20); ``10-11`` and
    ``12-13`` need `class_width`.

    **Limits**, for every reader: 1 GB a file; 20 million rows, 10,000 columns and 200 million
    cells; 300 years, within 0 to 2200; 2,000 classes, and lengths up to 1,000,000; 50 stages;
    100,000 samples; 50 million counts; age 200; 2,000 indices; and 10,000 files of draws.
    """
    strata: Sequence[str] = ()
    raiser, by_kish = None, False
    if isinstance(source, Unraised):
        source, raiser, strata, by_kish = source
    calendar, dated_by = checked_calendar(calendar), ""
    sum_over, ignore = names_of(sum_over), names_of(ignore)
    class_width = _check_options(length_is, class_width, open_ends, time_of_year, day_first)
    if not isinstance(stages, Mapping | None):
        raise InputError(f"stages is {stages!r}. Give a dictionary.")
    earlier: tuple[Finding, ...] = ()
    if isinstance(source, LengthData):
        changes = (
            class_width,
            open_ends,
            columns,
            stages,
            select,
            time_of_year,
            length_unit,
            months,
        )
        if calendar is not None:
            calendar = one_calendar({source.source: source.calendar, "this call": calendar})
            source = replace(source, counts=source.counts.assign_attrs(calendar_attrs(calendar)))
        if not (sum_over or ignore or raiser) and all(change is None for change in changes):
            return source
        calendar, dated_by = source.calendar, source.dated_by
        length_unit = _agree("length_unit", length_unit, source.length_unit, source.source)
        earlier, length_is = source.findings, None
        if stages is None and "stage" not in sum_over:
            stages = {stage: stage for stage in source.stages}

    table = read_table(source, sheet=sheet, encoding=encoding, any_format=True)
    # A catch is of all its stages, so one stage is chosen only once they are raised together.
    later = {k: v for k, v in (select or {}).items() if _is_stage(k, columns)} if raiser else {}
    table = select_rows(
        table, {k: select[k] for k in select if k not in later} if select and later else select
    )
    require_plain_lengths(table, columns)
    individual = length_is == "individual"
    table, layout = find_layout(
        table,
        columns,
        summed=sum_over,
        ignored=ignore,
        used=[*(select or {}), *strata],
        individual=individual,
        tallied=not (individual or raiser),
    )
    length_unit = _check_header(table, layout, length_is, length_unit)
    times = find_times(table, layout, calendar, day_first)
    (measured, factor), found = read_counts(table, layout.named), list(layout.findings)
    animals, by_kish = measured * factor, by_kish or bool((factor != 1).any())
    if time_of_year is not None:
        found += _unused_time(table, times)
        times = times._replace(time=np.nan_to_num(times.time, nan=time_of_year))
    if months is not None:
        times = in_season(table, times, months, calendar or Calendar())
    stratum = np.zeros(animals.size, int)
    if raiser:
        stratum, further = raiser(table, times, animals)
        # Samples that are pooled here each keep their own effective size.
        names = table.distinct(layout.named["sample"])[0] if "sample" in layout.named else 0
        parts = pd.DataFrame({"stratum": stratum, "time": times.time, "name": names})
        stratum = parts.groupby(list(parts), dropna=False).ngroup().to_numpy()
        animals, times = animals * further, _by_month(times, calendar or Calendar())
        layout = replace(layout, named={k: v for k, v in layout.named.items() if k != "sample"})
        keep = np.isin(table.rows, select_rows(table, later).rows)
        table, times = table.take(keep), Times(times.year[keep], times.time[keep], times.dated_by)
        measured, animals, stratum = measured[keep], animals[keep], stratum[keep]
    sample, samples = find_samples(table, layout, times)
    stage, stage_names = find_stages(table, layout.named.get("stage"), stages or {})
    series = pooled = sample * len(stage_names) + stage
    for name in [*layout.summed, *strata, *filter(None, [layout.named.get("stage")])]:
        index, values = categories(table, name)
        series = pd.factorize(series * len(values) + index)[0]
    classes = _read_classes(table, layout, length_is, class_width, (pooled, series), animals)
    edges = _open_ends(table, classes.edges, open_ends)
    found += [*classes.findings, *months_or_quarters(table, layout.named)]
    found += check_unused(table, layout, sample, raised=bool(raiser))
    if not individual and not raiser:
        refuse_repeats(table, layout, series, classes.as_written)

    shape = (len(samples), len(stage_names), len(classes.edges) - 1)
    size = int(np.prod(shape))
    remedy = "Pool samples with sum_over, or use wider classes."
    require_within(table.source, size, MAX_VALUES, "samples x stages x classes", remedy)
    cell = (sample * shape[1] + stage) * shape[2] + classes.index
    counts = np.bincount(cell, animals, size).reshape(shape)
    occupied = counts.sum(axis=(1, 2)) > 0
    samples["ess"] = np.nan
    if "ess" in layout.named:
        samples["ess"] = _sizes(table, layout.named["ess"], sample, stratum, animals)
    elif by_kish:
        samples["ess"] = effective_sizes(sample, measured, animals)
    found += check_animals(table, samples, classes, counts.sum(axis=1))

    kept = samples[occupied]
    labelled = label_counts(
        counts[occupied], edges, kept["year"], stage_names, kept["time_of_year"], kept["ess"]
    )
    if "moult" in kept:
        labelled = labelled.assign_coords(moult=("sample", kept["moult"].to_numpy(dtype=str)))
    if "survey" in kept:
        labelled = labelled.assign_coords(survey_name=("sample", kept["survey"].to_numpy(str)))
    dated_by = dated_by or times.dated_by
    labelled.attrs = calendar_attrs(calendar) | ({"dated_by": dated_by} if dated_by else {})
    as_counted = "count" in layout.named and not raiser and (factor == 1).all()
    if as_counted and (stated := stated_unit(table, [layout.named["count"]], NUMBER)):
        labelled.attrs["units"] = stated.unit
    announce(found)
    return LengthData(labelled, length_unit, table.source, (*earlier, *table.findings, *found))


def _is_stage(name: str, columns: Mapping[str, str] | None) -> bool:
    return column_key(name) in ("sex", "stage", column_key((columns or {}).get("stage", "stage")))


def _unused_time(table: Table, times: Times) -> list[Finding]:
    if np.isnan(times.time).any():
        return []
    message = f"time_of_year has no effect, as {table.source} gives every row's time. Remove it."
    return [Finding("no_effect", message)]


def _by_month(times: Times, calendar: Calendar) -> Times:
    if times.dated_by != "month":
        return times
    middle = (calendar.month_of(times.year, times.time) + 0.5) / 12
    return times._replace(time=np.where(np.isnan(times.time), np.nan, middle))


def _sizes(
    table: Table, name: str, sample: np.ndarray, stratum: np.ndarray, animals: np.ndarray
) -> np.ndarray:
    """Each sample's effective size. That of several strata is Kish's, from their own."""
    part, keys = pd.factorize(sample * (stratum.max() + 1) + stratum, sort=True)
    numbers, owner = np.bincount(part, animals), keys // (stratum.max() + 1)
    ess = read_ess(table, name, part, numbers > 0)
    if not stratum.any():
        return ess
    variance = np.divide(numbers**2, ess, out=np.zeros(ess.size), where=numbers > 0)
    return np.bincount(owner, numbers) ** 2 / np.bincount(owner, variance).clip(min=1e-300)


def _check_options(
    length_is: str | None,
    class_width: float | str | None,
    open_ends: str | None,
    time_of_year: float | None,
    day_first: bool | None,
) -> float | str | None:
    """Refuse bad options, and return the class width with any number as a float."""
    if length_is is not None:
        require_choice("length_is", length_is, ["lower", "mid", "upper", "individual"])
    if open_ends is not None:
        require_choice("open_ends", open_ends, ["lower", "upper", "both"])
    if time_of_year is not None:
        require_number("time_of_year", time_of_year, at_least=0, at_most=1)
    if day_first is not None:
        require_choice("day_first", day_first, [True, False])
    if class_width is None or (class_width == grouping.UNEVEN and length_is != "individual"):
        return class_width
    return require_number("class_width", class_width, at_least=1e-6, at_most=1e6)


def _agree(option: str, given: str | None, written: str | None, place: str) -> str | None:
    """An option's value, which the data may also state but must not contradict."""
    given = None if given is None else normalize_name(given)
    if given and written and given != written:
        raise InputError(
            f"{option} is {given!r}, but {place} says {written!r}. Correct one of them."
        )
    return given or written


def _check_header(
    table: Table, layout: Layout, length_is: str | None, length_unit: str | None
) -> str | None:
    """Hold the options against a header like ``length_lower_cm``, and return the unit."""
    header = layout.named.get("length", "")
    words = set(re.findall("[a-z]+", column_key(header).replace("midlength", "mid_")))
    place = f"the column {header!r} of {table.source}"
    if len(point := words & {"lower", "mid", "upper"}) == 1:
        _agree("length_is", length_is, point.pop(), place)
    if layout.length_unit is None:
        return None if length_unit is None else normalize_name(length_unit)
    # The user's own word, such as "mm CL", may say more than the file's.
    unit, place = layout.length_unit
    if length_unit is not None and units_in(length_unit, LENGTH) == [unit]:
        return normalize_name(length_unit)
    return _agree("length_unit", length_unit, unit, place)


def _read_classes(
    table: Table,
    layout: Layout,
    length_is: str | None,
    width: float | str | None,
    groups: tuple[np.ndarray, np.ndarray],
    animals: np.ndarray,
) -> grouping.Classes:
    """`groups` has each row's sample and stage, and then those with all that is added over."""
    named, sample = layout.named, groups[1]
    if length_is == "individual":
        assert not isinstance(width, str)
        return grouping.group_individuals(table, named.get("length", "length"), width, groups[0])
    bounds = [side for side in ("lower", "upper") if side in named]
    if len(bounds) == 2:
        lower, upper = (table.numbers(named[side], allow_infinite=True) for side in bounds)
        return grouping.classes_from_bounds(table, lower, upper, width, sample)
    name = named.get("length")
    if name is None:
        name = named[bounds[0]]
        length_is = _agree("length_is", length_is, bounds[0], f"the header of {table.source}")
    if "class_width" in named:
        own = table.numbers(named["class_width"], at_least=1e-6, at_most=1e6)
        return grouping.classes_from_column(table, name, length_is, own, groups, animals)
    return grouping.classes_from_column(table, name, length_is, width, groups, animals)


def _open_ends(table: Table, edges: np.ndarray, open_ends: str | None) -> np.ndarray:
    edges = edges.copy()
    if open_ends in ("lower", "both"):
        edges[0] = -np.inf
    if open_ends in ("upper", "both"):
        edges[-1] = np.inf
    if np.isfinite(edges).sum() < 2:
        raise InputError(f"{table.source} has only open classes. Give at least one closed class.")
    return edges
