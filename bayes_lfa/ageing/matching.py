"""Which survey's key ages which landings, and whether the two can be matched at all."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from bayes_lfa.biology.population import Change, Match, Population
from bayes_lfa.core.calendar import Calendar
from bayes_lfa.core.errors import InputError, require_whole, suggest
from bayes_lfa.data.lengths import UNSTAGED, LengthData
from bayes_lfa.data.tables.spelling import normalize_name

SAME_UNIT = (0.3, 6)  # the landings' mean length over the survey's, if both are in one unit


def change_in(landings: LengthData, calendar: Calendar | None, times: np.ndarray) -> Change | None:
    """The moult that a ``moult`` column shows, for surveys at these times; or the calendar's."""
    counts, declared = landings.counts, Change.declared(calendar, times)
    if "moult" not in counts.coords or declared is not None:
        return declared
    time, before = counts["time_of_year"].values, counts["moult"].values == "before"
    assumed = Change(float(times.min()), moult=True, before_surveys=True, earliest=0.0)
    if np.isnan(time).any() or before.all() or not before.any():
        return assumed
    calendar = calendar or Calendar()
    month = calendar.month_of(counts["year"].values, time)
    # Animals moult over some weeks, so take the month that sorts the most of them rightly.
    numbers = counts.sum(["stage", "length"]).values
    wrong = ((month < np.arange(1, 12)[:, None]) != before) @ numbers
    if wrong.min() > 0.5 * min(numbers[before].sum(), numbers[~before].sum()):
        return assumed
    best = 1 + np.flatnonzero(wrong == wrong.min())
    surveyed = calendar.month_of(landings.years[0], times.min())
    after = bool(surveyed >= best[0] or not times.any())
    best = best[best <= surveyed] if after and times.any() else best
    return Change(float(best[-1] / 12), True, after, float(best[0] / 12) if best.size > 1 else None)


def before_change(landings: LengthData, change: Change | None) -> list[bool | None]:
    """Whether each sample came before its year's moult or change of stage, where that is known."""
    counts = landings.counts
    if "moult" in counts.coords:
        return (counts["moult"].values == "before").tolist()
    year, time = counts["year"].values, counts["time_of_year"].values
    if change is None:
        return [None] * year.size
    before = change.follows(landings.calendar, year, time)
    return [None if np.isnan(t) else bool(b) for t, b in zip(time, before, strict=True)]


def match_surveys(landings: LengthData, population: Population) -> list[Match]:
    """The survey that ages each sample of the landings."""
    counts, matches = landings.counts, []
    year, time = counts["year"].values, counts["time_of_year"].values
    for moment in zip(year, time, before_change(landings, population.change), strict=True):
        match = population.match(*moment, borrow=False)
        if match is None:
            lent = population.match(*moment)
            needed = moment[0] - (lent.older if lent and population.change else 0)
            raise InputError(
                f"The {moment[0]} landings in {landings.source} need a key for {needed}, but the "
                f"survey's model covers {population.year.min()}-{population.year.max()}. Leave "
                f"those landings out, or fit the model with years=[{needed}] to have that key "
                "predicted."
            )
        matches.append(match)
    return matches


def years_of_keys(landings: LengthData, survey: LengthData) -> list[int]:
    """The years whose keys the landings need. A model predicts those that have no survey."""
    times: xr.DataArray = survey.counts["time_of_year"].fillna(0)
    year, time = landings.counts["year"].values, landings.counts["time_of_year"].values
    change = change_in(landings, landings.calendar, times.values)
    if change is None:  # a dated catch can take the key of a survey less than a year before
        year = year[~((year == survey.years[-1] + 1) & (time < float(times.mean())))]
        return sorted(set(year.tolist()))
    early = not change.before_surveys and bool(
        change.follows(landings.calendar, times["year"].values, times.values).all()
    )
    sides = zip(year.tolist(), before_change(landings, change), strict=True)
    return sorted({y if before is None else y - before + early for y, before in sides})


def check_stages(
    landings: LengthData, survey_stages: list[str], stage_ages: Mapping[str, int] | None
) -> dict[str, int]:
    """The stages of known age. Every other stage of the landings must be one of the survey's."""
    known = {}
    for stage, age in (stage_ages or {}).items():
        if normalize_name(stage) not in landings.stages:
            raise InputError(
                f"stage_ages names {stage!r}, which is not a stage in {landings.source}. "
                + suggest(stage, landings.stages)
            )
        known[normalize_name(stage)] = require_whole(
            f"The age of {stage}", age, at_least=0, at_most=100
        )
    for stage in landings.stages:
        if survey_stages != [UNSTAGED] and stage not in (UNSTAGED, *known, *survey_stages):
            raise InputError(
                f"{landings.source} has the stage {stage!r}, and the survey has not. "
                f"{suggest(stage, survey_stages)} Map it to one of those with the stages option, "
                "or give its age in stage_ages."
            )
    return known


def with_both_sexes(landings: LengthData, population: Population) -> LengthData:
    """The landings of the survey's two sexes, one of which may never be landed."""
    sexes = list(dict.fromkeys(population.stage.tolist()))
    if len(sexes) != 2 or len({tuple(population.age[population.stage == x]) for x in sexes}) > 1:
        raise InputError(
            f"by_sex needs two sexes with the same ages, but the fit has {', '.join(sexes)}. "
            "Animals that change sex as they age have one F at each age, and need no by_sex."
        )
    if other := [stage for stage in landings.stages if stage not in sexes]:
        raise InputError(
            f"by_sex needs the sex of all the landings, but {landings.source} has "
            f"{'none' if other == [UNSTAGED] else ', '.join(other)}. Give it a stage column of "
            f"{' and '.join(sexes)}."
        )
    return replace(landings, counts=landings.counts.reindex(stage=sexes, fill_value=0.0))


def check_units(landings: LengthData, survey_unit: str | None, survey_mean: float) -> None:
    """Refuse landings that are not in the survey's length unit."""
    unit = landings.length_unit
    if unit and survey_unit and unit != survey_unit:
        raise InputError(
            f"{landings.source} is in {unit} and the survey is in {survey_unit}. "
            f"Convert the landings' lengths to {survey_unit}."
        )
    mean = float((landings.counts * landings.counts["length"]).sum() / landings.counts.sum())
    if not SAME_UNIT[0] < mean / survey_mean < SAME_UNIT[1]:
        raise InputError(
            f"The mean length is {mean:.3g} in {landings.source} and {survey_mean:.3g} in the "
            "survey, so they seem to be in different units, such as cm and mm. Convert one of them."
        )
