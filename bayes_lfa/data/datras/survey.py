"""One species' records become a sample and a total for each cruise, and aged fish."""

import os
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayes_lfa.core.calendar import Calendar
from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import Finding
from bayes_lfa.data.datras import records as exchange
from bayes_lfa.data.datras.hauls import catches, linked, one_sex, selected
from bayes_lfa.data.datras.length_codes import in_millimetres, require_one_unit
from bayes_lfa.data.datras.records import CRUISE, NOTICE, column, noticed, numbers
from bayes_lfa.data.datras.species import identified, of_species, require_known_codes
from bayes_lfa.data.formats.classes import Classes
from bayes_lfa.data.formats.hauls import mean_dates, of_one_sex, stratified
from bayes_lfa.data.formats.records import refuse
from bayes_lfa.data.formats.sexes import by_sex
from bayes_lfa.data.formats.trawl_survey import TrawlSurvey, trawl_survey
from bayes_lfa.data.tables.text import FilePath

DatrasSurvey = TrawlSurvey
_NO_AGE = 99


def read_datras(
    source: FilePath | Sequence[FilePath],
    *,
    species: int | str | Sequence[int | str] | None = None,
    select: Mapping[str, object] | None = None,
    strata: str | None = None,
    length_unit: str = "cm",
    class_width: float | None = None,
    calendar: Calendar | Mapping[str, int] | None = None,
) -> TrawlSurvey:
    """Read one species from ICES DATRAS exchange data: its hauls, lengths and aged fish.

    A haul's numbers per hour are ``HLNoAtLngt SubFactor 60 / HaulDur``, or without the last factor
    if its ``DataType`` is C. They are averaged over the valid hauls, empty ones included.

    Parameters
    ----------
    source
        A file, zipped or not; or a list or a folder of them, with ICES's old or new field names.
    species
        Its AphiaID, its ``SpecCode`` or its scientific name. A list is read as one species. Codes
        from WoRMS, ITIS and NODC are matched through any record that has ``ValidAphiaID``.
    select
        The records to read, by any field, such as ``{"Quarter": 1, "Gear": "GOV", "Sex": "F"}``.
        Only hauls whose ``HaulVal`` is V are read, unless that is given here. With one sex,
        unsexed animals are shared by their cruise's sex ratio at their length. Animals of another
        ``LngtCode`` or ``LenMeasType`` than is selected still count towards the totals.
    strata
        A field of the hauls, such as ``"StatRec"``, whose values are each averaged first, and
        then count alike.
    length_unit
        ``"cm"`` or ``"mm"``, to which every length code is converted.
    class_width
        In that unit. By default, the narrowest that holds 95% of each cruise's animals whole.
    calendar
        The stock's `Calendar`. A cruise is placed in its years by the mean date of its hauls.

    Notes
    -----
    A sample is the mean over the hauls of a survey, year and quarter, at their mean date, with
    Kish's effective size. Its total is the same mean, with its CV between hauls, and includes
    animals that were counted and not measured. Length codes ``.``, 0, 1, 2 and 5 are 1 mm, 5 mm, 1,
    2 and 5 cm, unless a ship's lengths are all multiples of a wider 5 or 10 mm; records wider than
    the class are spread evenly. A ship whose lengths are ten times the others' is refused. Left
    out, with a notice, are hauls with no duration, or where the species is invalid or uncounted, or
    whose ship recorded only some species and never this one; cruises with no HL records; lengths
    with no haul; and aged fish in a wider class. Numbers that disagree with ``TotalNo`` get that
    notice too. No more animals count as measured than ``NoMeas`` says.
    """
    Classes.check(length_unit, class_width)
    if not isinstance(select, Mapping | None):
        raise InputError(f"select is {select!r}. Give a dictionary.")
    sources = [source] if isinstance(source, str | os.PathLike) else list(source)
    chosen = [exchange.field(name) for name in select or ()]
    fields = [*chosen, *map(exchange.field, filter(None, [strata]))]
    every = identified(linked(exchange.read_records(sources, fields)))
    records, own = of_species(every, species)
    records, found = selected(records, select or {})
    require_known_codes(every["HL"][every["HL"]["haul"].isin(records["HH"]["haul"])], own)
    hauls, caught, doubts = catches(records["HH"], records["HL"], "byspecreccode" in chosen)
    if sex := one_sex(select or {}):
        caught, unsexed, shared = by_sex(caught, NOTICE)
        hauls, caught = of_one_sex(hauls[~hauls["sample"].isin(unsexed)], caught, sex)
        doubts += shared
    measured = caught[caught["sized"]]
    if measured.empty:
        raise InputError(
            f"No haul that counts has lengths of {own.name}. Check species and select."
        )
    require_one_unit(measured)
    cruises, weight = _cruises(hauls, strata)
    measured = measured.assign(count=measured["count"] * weight[measured["haul"]].to_numpy())
    classes, about = Classes.of(measured, length_unit, class_width), _named(cruises)
    aged, unused = _aged(records["CA"], cruises.loc[measured["sample"].unique()], classes)
    samples = about.filter(["survey", "date"])
    lengths, spread = classes.table(measured, samples, NOTICE, aged["class"].tolist())
    found += [*doubts, *spread, *unused, *_several_gears(hauls)]
    fish = cruises.loc[aged["cruise"], ["date"]].assign(
        length=classes.lower(aged["class"]),
        age=aged["age"].to_numpy(),
        count=aged["count"].to_numpy(),
    )
    label = f"Species {own.name} in {', '.join(hauls['survey'].replace('', 'DATRAS').unique())}"
    totals = about.filter(["name", "survey", "date", "index", "cv"])
    return trawl_survey(label, lengths, totals, fish, length_unit, calendar, found)


def _cruises(hauls: pd.DataFrame, strata: str | None) -> tuple[pd.DataFrame, pd.Series]:
    """Each cruise's date, total and CV; and each haul's weight in its total."""
    year, quarter, month, day = (numbers(hauls, x) for x in ("year", "quarter", "month", "day"))
    refuse(hauls, "year", ~((year >= 1800) & (year <= 2200)), "Give a year of four digits.")
    refuse(hauls, "quarter", ~np.isin(quarter, range(1, 5)), "Give 1 to 4.")
    refuse(hauls, "month", ~np.isin(month, range(1, 13)), "Give 1 to 12.")
    # A winter cruise may start in the December before its year, or end in the January after.
    month = month + 12 * np.round((3 * quarter - 1 - month) / 12)
    hauls = hauls.assign(stratum=column(hauls, exchange.field(strata)))
    if strata is not None:
        remedy = f"Fill it in, or leave out strata={strata!r}."
        refuse(hauls, exchange.field(strata), hauls["stratum"] == "", remedy)
    by = hauls.groupby("sample")
    totals, weight = stratified(hauls.assign(area=1 / by["stratum"].transform("nunique"), effort=1))
    cruises = by[CRUISE].first().assign(**totals, date=mean_dates(hauls, year, month, day))
    return cruises, weight


def _named(cruises: pd.DataFrame) -> pd.DataFrame:
    """Each quarter is a survey of its own, unless there are too few years to tell them apart."""
    name = (cruises["survey"] + " Q" + cruises["quarter"]).str.strip()
    cruises = cruises.drop(columns="survey")
    if name.nunique() > 1 and cruises.groupby(name)["year"].nunique().median() >= 2:
        return cruises.assign(survey=name)
    return cruises.assign(name=name) if cruises["year"].duplicated().any() else cruises


def _aged(
    fish: pd.DataFrame, cruises: pd.DataFrame, classes: Classes
) -> tuple[pd.DataFrame, list[Finding]]:
    """Fish that were only weighed or staged have no age, and are no loss."""
    age = numbers(fish, "age")
    fish = in_millimetres(fish[age >= 0])
    require_one_unit(fish)
    age, count = numbers(fish, "age"), np.nan_to_num(numbers(fish, "number"), nan=1)
    refuse(fish, "age", age % 1 > 0, "Give a whole number, or -9.")
    refuse(fish, "number", count < 0, "Give a number that is at least 0.")
    keys = pd.MultiIndex.from_frame(cruises[CRUISE])
    cruise = keys.get_indexer(pd.MultiIndex.from_frame(fish[CRUISE]))
    lower, own = (np.nan_to_num(fish[name].to_numpy(float)) for name in ("lower", "width"))
    number = classes.number(lower)
    good = (own > 0) & (number == classes.number(lower + own - 1e-3))
    good &= (cruise >= 0) & (age < _NO_AGE)
    what = (
        f"records of aged fish were left out, as their age is {_NO_AGE}, their cruise has no "
        "lengths, or their length is unknown or in a wider class"
    )
    plus = np.where(column(fish, "plusgr") == "+", "+", "")
    rows = {"cruise": cruises.index[cruise], "class": number, "age": age.astype(int), "plus": plus}
    aged = pd.DataFrame(rows).assign(count=count)[good].groupby(list(rows), as_index=False).sum()
    aged["age"] = aged["age"].astype(str) + aged["plus"].astype(str)
    return aged, noticed(fish, ~good, what)


def _several_gears(hauls: pd.DataFrame) -> list[Finding]:
    gears = hauls["gear"].value_counts()
    message = (
        f"The hauls are by several gears ({', '.join(f'{x} {n:,}' for x, n in gears.items())}), "
        "which were taken to catch alike. If they do not, choose one with select."
    )
    return [Finding("datras_gears", message)] * (len(gears) > 1)
