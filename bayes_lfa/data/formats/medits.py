"""The hauls (TA), catches (TB) and lengths (TC) of MEDITS become a survey's lengths and totals."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_lfa.core.calendar import Calendar
from bayes_lfa.core.errors import InputError, require_choice, require_number, spans
from bayes_lfa.core.findings import Finding
from bayes_lfa.data.formats import sexes
from bayes_lfa.data.formats.classes import Classes
from bayes_lfa.data.formats.hauls import mean_dates, of_one_sex, stratified
from bayes_lfa.data.formats.medits_records import read_records
from bayes_lfa.data.formats.records import NOTICE, code_of, noticed, refuse
from bayes_lfa.data.formats.trawl_survey import TrawlSurvey, trawl_survey
from bayes_lfa.data.tables import Source, read_columns
from bayes_lfa.data.tables.text import FilePath

_SOME_SPECIES = ("0", "4")  # RECORDED_SPECIES: none of the reference list, or a national list
_MISSED = 0.05  # of the animals, which may lie in strata that a year did not sample


def read_medits(
    source: FilePath | Sequence[FilePath],
    *,
    species: str | None = None,
    strata: Source | Mapping[object, float] | None = None,
    select: Mapping[str, object] | None = None,
    by_sex: bool = False,
    length_unit: str = "mm",
    class_width: float | None = None,
    calendar: Calendar | Mapping[str, int] | None = None,
) -> TrawlSurvey:
    """Read one species from the TA, TB and TC files of the MEDITS trawl survey.

    A haul sweeps ``DISTANCE`` times ``WING_OPENING``. A stratum's density is the number caught in
    its valid hauls over the area that they swept, and the total is the sum of density times area.

    Parameters
    ----------
    source
        The files, in any order and perhaps one for each year; or their folder.
    species
        Its ``GENUS`` and ``SPECIES`` codes together, such as ``"ARISFOL"``.
    strata
        The areas in km2: a table of ``stratum`` and ``area``, or a dictionary of them, by
        ``NUMBER_OF_THE_STRATUM``; or a table of ``min_depth``, ``max_depth`` and ``area``, by a
        haul's mean depth in metres. Hauls in other strata are left out.
    select
        The hauls to read, by any field of TA, such as ``{"AREA": 10}``; or ``{"SEX": "F"}``.
    by_sex
        Whether the lengths have the stages ``"female"`` and ``"male"``.
    length_unit
        ``"mm"`` or ``"cm"``.
    class_width
        In that unit. By default, the narrowest that holds 95% of each year's animals whole.
    calendar
        The stock's `Calendar`. A survey is placed in its years by the mean date of its hauls.

    Notes
    -----
    Lengths are raised by ``WEIGHT_OF_THE_FRACTION`` over ``WEIGHT_OF_THE_SAMPLE_MEASURED``, and
    then to the haul's number in TB. A haul that was counted and not measured adds only to the
    total. The total is a number of animals, and its CV is that of stratified random sampling, with
    hauls weighted by their swept area. The effective size is Kish's. Immature animals (sex I) are
    shared evenly between the sexes, and unexamined ones (N) by that year's sex ratio at their
    length. A year is left out if the strata that it missed usually hold over 5% of the animals.
    """
    Classes.check(length_unit, class_width)
    require_choice("by_sex", by_sex, [True, False])
    hauls, counted, lengths, name, sex, found = read_records(source, species, select)
    hauls, outside = _in_strata(hauls, strata)
    hauls, caught, doubts = _catches(hauls, counted, lengths)
    hauls, missed = _with_enough_strata(hauls)
    hauls = hauls.assign(sample=hauls.groupby("year").ngroup())
    caught = caught.join(hauls["sample"], on="haul", how="inner")
    found += [*outside, *doubts, *missed]
    if (by_sex or sex) and len(caught):
        caught, unsexed, shared = sexes.by_sex(caught)
        hauls, found = hauls[~hauls["sample"].isin(unsexed)], found + shared
        if sex:
            hauls, caught = of_one_sex(hauls, caught, sex)
    measured = caught[caught["lower"].notna()]
    if measured.empty:
        raise InputError(f"No haul that counts has lengths of {name}. Check strata and select.")
    totals, weight = stratified(hauls, swept=True)
    dates = mean_dates(hauls, *(hauls[x].to_numpy() for x in ("year", "month", "day")))
    measured = measured.assign(count=measured["count"] * weight[measured["haul"]].to_numpy())
    classes = Classes.of(measured, length_unit, class_width)
    table, spread = classes.table(measured, dates.to_frame("date"))
    totals = totals.assign(date=dates)[["date", "index", "cv"]]
    label = f"{name} in MEDITS, area {', '.join(hauls['gsa'].unique())}"
    return trawl_survey(label, table, totals, None, length_unit, calendar, [*found, *spread])


def _in_strata(
    hauls: pd.DataFrame, strata: Source | Mapping[object, float] | None
) -> tuple[pd.DataFrame, list[Finding]]:
    """The hauls that lie in the strata, each with its stratum's ``area``."""
    if strata is None:
        codes = ", ".join(sorted(set(hauls["stratum"]) - {""})[:40]) or "not numbered"
        raise InputError(
            "The files do not hold the areas of the strata, which weight the hauls. Give them "
            "with strata, as a table of stratum and area in km2, or of min_depth, max_depth and "
            f"area. The hauls' strata are {codes}."
        )
    if isinstance(strata, Mapping):
        for code, area in strata.items():
            require_number(f"The area of stratum {code}", area, above=0)
        strata = pd.DataFrame({"stratum": list(map(str, strata)), "area": list(strata.values())})
    table = read_columns(strata, ["stratum", "min_depth", "max_depth", "area"])
    table = replace(table, source="strata") if isinstance(strata, pd.DataFrame) else table
    if table.has("min_depth") or table.has("max_depth"):
        top, bottom = (table.numbers(x, at_least=0) for x in ("min_depth", "max_depth"))
        overlaps = np.tril((top[:, None] < bottom) & (bottom[:, None] > top), -1).any(axis=1)
        remedy = "Give each range of depths once, from shallow to deep, with its whole area."
        table.refuse("min_depth", overlaps | (bottom <= top), remedy)
        remedy = "Give it and HAULING_DEPTH in metres, or give the strata by their numbers."
        refuse(hauls, "SHOOTING_DEPTH", hauls["depth"].isna(), remedy)
        names = [f"{a:g}-{b:g} m" for a, b in zip(top, bottom, strict=True)]
        depth = hauls["depth"].to_numpy()[:, None]
        inside = (depth >= top) & (depth <= bottom)  # a haul on a boundary is in the shallower
        own = np.array(names)[np.where(inside, top, np.inf).argmin(axis=1)]
        hauls = hauls.assign(stratum=np.where(inside.any(axis=1), own, "other depths"))
    else:
        names = [code_of(x) for x in table.text("stratum")]
        table.refuse("stratum", pd.Index(names).duplicated(), "Give each stratum once.")
        remedy = "Fill it in, or give the strata by min_depth and max_depth."
        refuse(hauls, "NUMBER_OF_THE_STRATUM", hauls["stratum"] == "", remedy)
    areas = pd.Series(table.numbers("area", above=0), names)
    hauls = hauls.assign(area=hauls["stratum"].map(areas).astype(float))
    outside = hauls["area"].isna()
    others = ", ".join(sorted(set(hauls["stratum"][outside]))[:40])
    if outside.all():
        raise InputError(f"No haul is in a stratum that {table.source} lists, but in {others}.")
    swept = hauls.groupby(["year", "stratum"])["effort"].transform("sum")
    for stratum in hauls["stratum"][swept > hauls["area"]][:1]:
        raise InputError(
            f"Stratum {stratum} has an area of {areas[stratum]:g}, which is less than its hauls "
            "swept. Give the areas in km2."
        )
    what = f"hauls were left out, as {table.source} has no area for their strata ({others})"
    found = [*table.findings, *noticed(hauls, outside, what)]
    if unused := [x for x in names if x not in set(hauls["stratum"])]:
        message = f"No haul is in the strata {', '.join(unused[:40])}, so the totals omit them."
        found.append(Finding(NOTICE, message))
    return hauls[~outside], found


def _catches(
    hauls: pd.DataFrame, counted: pd.DataFrame, lengths: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame, list[Finding]]:
    """The hauls that count with their ``total``, and the records that add up to it."""
    counted, lengths = (x[x["haul"].isin(hauls.index)] for x in (counted, lengths))
    stated, raised = (
        x.groupby("haul")["count"].sum().reindex(hauls.index, fill_value=0.0)
        for x in (counted, lengths)
    )
    hauls = hauls.assign(total=stated.where(stated > 0, raised))
    off = (raised > 0) & ((raised - stated).abs() > (0.1 * stated).clip(lower=1))
    what = (
        f"hauls have {stated[off].sum():,.0f} animals in TB, and {raised[off].sum():,.0f} by their "
        "raised lengths in TC. TB's number was used where there is one: check the weights in TC"
    )
    found = noticed(hauls, off, what)
    uncounted = hauls.index.isin(counted["haul"]) & (hauls["total"] == 0)
    uncounted &= hauls.index.isin(counted["haul"][~(counted["weight"] == 0)])
    found += noticed(hauls, uncounted, "hauls were left out, as the species was not counted")
    alike = hauls.groupby(["year", "vessel", "recorded"])["total"].transform("sum")
    unsought = hauls["recorded"].isin(_SOME_SPECIES) & (alike == 0) & ~uncounted
    what = "hauls were left out, as they recorded only some species, and never this one"
    found += noticed(hauls, unsought, what)
    unmeasured = (raised == 0) & (stated > 0)
    what = "hauls have numbers and no lengths, so they count only towards the totals"
    found += noticed(hauls, unmeasured, what)
    scale = (hauls["total"] / raised)[lengths["haul"]].to_numpy()
    bare = counted[counted["haul"].isin(hauls.index[unmeasured])].assign(measured=0.0)
    caught = pd.concat([lengths.assign(count=lengths["count"] * scale), bare], ignore_index=True)
    return hauls[~(uncounted | unsought)], caught[caught["count"] > 0], found


def _with_enough_strata(hauls: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    """A year that missed a stratum would seem to have fewer animals, and of other lengths."""
    parts = hauls.groupby(["year", "stratum"]).agg({"total": "sum", "effort": "sum", "area": "max"})
    animals = (parts["total"] / parts["effort"] * parts["area"]).unstack()
    missed = animals.isna() @ animals.mean() / (animals.mean().sum() or 1)
    found, gone = [], missed > _MISSED
    for years, outcome in (
        (missed.index[gone], f"over {_MISSED:.0%} of the animals, so those years were left out"),
        (missed.index[~gone & (missed > 0)], "a few of the animals, which those totals lack"),
    ):
        if len(years):
            names = ", ".join(animals.columns[animals.loc[years].isna().any()])
            message = f"Strata that had no haul in {spans(years)} ({names}) usually hold {outcome}."
            found.append(Finding(NOTICE, message))
    return hauls[~hauls["year"].isin(missed.index[gone])], found
