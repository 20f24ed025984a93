"""The settings with their files read: everything that a run needs, before any sampling."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_lfa.ageing.matching import years_of_keys
from bayes_lfa.assessment.ends import Ends
from bayes_lfa.assessment.sections import (
    Discards,
    Index,
    Keys,
    LifeHistory,
    OlderRun,
    Removals,
    Run,
    Settings,
)
from bayes_lfa.assessment.settings import read_settings
from bayes_lfa.biology.animals import is_ogive
from bayes_lfa.biology.life_history import mortality_as_lognormal
from bayes_lfa.core.calendar import Calendar
from bayes_lfa.core.errors import InputError
from bayes_lfa.data import LengthData, raise_to_weight, read_at_age, read_indices, read_lengths
from bayes_lfa.data.fleets import dead_lengths, parts_of
from bayes_lfa.data.frequencies.raising import raise_catch
from bayes_lfa.data.frequencies.weighing import unsampled_years
from bayes_lfa.data.indices.coords import surveys_of
from bayes_lfa.data.rates import each_sex, listed, survey_ages
from bayes_lfa.mixture import LengthMixture
from bayes_lfa.mixture.layout import lay_out

SURVEY = "survey"  # the name of totals that have none
LONGEST_GAP = 10  # years with neither survey nor landings; a longer one is a mistyped year


@dataclass(frozen=True, eq=False)
class Plan:
    path: Path
    text: str
    settings: Settings
    calendar: Calendar | None
    survey: LengthData | None
    landings: LengthData | None
    mixture: LengthMixture | None
    vpa_inputs: dict[str, Any]
    totals: xr.DataArray | None = None
    removals: tuple[LengthData, ...] = ()  # of each of the settings'; `landings` pools their dead
    run: Run | None = None  # what a sensitivity run has changed

    @property
    def name(self) -> str:
        return self.settings.name or self.path.resolve().parent.name


@contextmanager
def blame(path: Path, *sections: str) -> Iterator[None]:
    """Say which part of the model file an error comes from."""
    try:
        yield
    except InputError as error:
        where = " or ".join(f"[{name}]" for name in sections)
        named_row = ", row " in str(error)  # the message already says where to look
        raise InputError(f"{path.name}{'' if named_row else f', {where}'}: {error}") from None


def read_plan(path: Path, run: Run | None = None, ends: Ends | None = None) -> Plan:
    """A sensitivity `run` changes the file's settings, and `ends` leaves out its later data."""
    settings, text = read_settings(path, run)
    if run is not None:
        with blame(path, "life_history"):
            settings = settings.model_copy(update={"life_history": _varied(settings, run)})
    left_out, ends = run.without_index if run else [], ends or Ends()
    life, survey, landings, mixture, totals = settings.life_history, None, None, None, None
    removals: list[LengthData] = []
    several = len(settings.vpa.indices) if settings.vpa else 0
    with blame(path, "calendar"):
        calendar = Calendar(**settings.calendar.given()) if settings.calendar else None
    if settings.survey:
        with blame(path, "survey"):
            survey = read_lengths(
                settings.survey.file, **settings.survey.reading(), calendar=calendar
            )
            survey, aged = ends.of_survey(survey), ends.of_aged(settings.survey.aged, calendar)
            if settings.survey.index:
                kind, breaks = settings.survey.index_is, settings.survey.index_breaks
                totals = read_indices(
                    settings.survey.index, index_is=kind, breaks=breaks, calendar=calendar
                )
        several += totals is not None
        totals = None if totals is None else _without(ends.of_index(totals), left_out, SURVEY)
        years: set[int] = set()
        for _, where, section in settings.removals:
            with blame(path, where):
                removals.append(
                    ends.of_landings(_landings(section, life.weight_at_length, calendar))
                )
                years |= {*_years_to_predict(survey, removals[-1])}
        if removals:
            with blame(path, "fleets"):
                landings = dead_lengths(parts_of(**as_arguments(settings, removals)))
        with blame(path, *settings.given("survey", "life_history", "growth", "priors")):
            mixture = LengthMixture(
                survey,
                growth=settings.growth.varies,
                years=sorted(years),
                priors=settings.priors,
                **_fishery(settings, survey, removals, totals),
                aged=aged,
                **settings.survey.given("likelihood", "max_ess", "selectivity", "sex_ratio"),
                **life.given("ages", "plus_group", "proportions"),
                **settings.growth.given(but=("varies",)),
            )
    inputs = {}
    if settings.vpa:
        with blame(path, "vpa"):
            apart = ("peels", "ageing_peels", "indices", "missing_catch", "compare_with")
            given = settings.vpa.given(but=apart)
            for name, value in (given | _life_history(settings, mixture)).items():
                fill = settings.vpa.missing_catch if name == "catch_at_age" else None
                inputs[name] = with_files_read(value, fill)
            read = (
                ends.of_index(_index(one, calendar, several > 1)) for one in settings.vpa.indices
            )
            inputs["indices"] = [x for one in read if (x := _without(one, left_out)) is not None]
    return Plan(
        path, text, settings, calendar, survey, landings, mixture, inputs, totals, (*removals,), run
    )


def _names(indices: xr.DataArray, unnamed: str = "index") -> np.ndarray:
    return np.where(surveys_of(indices) == "index", unnamed, surveys_of(indices))


def index_names(plan: Plan) -> list[str]:
    """The survey's totals and the other indices, as a tuned stock names them."""
    names = [] if plan.totals is None else [_names(plan.totals, SURVEY)]
    names += map(_names, plan.vpa_inputs.get("indices", []))
    return list(dict.fromkeys(str(name) for each in names for name in each))


def _without(
    indices: xr.DataArray, names: list[str], unnamed: str = "index"
) -> xr.DataArray | None:
    kept = ~np.isin(_names(indices, unnamed), names)
    return indices.isel(index=kept) if kept.any() else None


def _varied(settings: Settings, run: Run) -> LifeHistory:
    """With the changes of a run that no key can give."""
    life, rates = settings.life_history, {}
    if isinstance(run, OlderRun):
        rates = {k: _an_age_more(x) for k, x in life.given("natural_mortality", "maturity").items()}
    if run.m_multiplier is not None:
        m = rates.get("natural_mortality", life.natural_mortality)
        rates["natural_mortality"] = _times(m, run.m_multiplier)
    return life.model_copy(update=rates)


def _an_age_more(rate: Any) -> Any:
    if isinstance(rate, dict) and each_sex(rate, ()):
        return {sex: _an_age_more(x) for sex, x in rate.items()}
    if not isinstance(rate, Path) or "age" not in (values := read_at_age(rate)).dims:
        return rate
    ages = values["age"].values
    return values.reindex(age=np.append(ages, ages[-1] + 1), method="ffill")


def _times(m: Any, factor: float) -> Any:
    """M in any of its forms, with its median multiplied."""
    if isinstance(m, dict) and each_sex(m, ()):
        return {sex: _times(x, factor) for sex, x in m.items()}
    m = mortality_as_lognormal(with_files_read(m))[0]
    if isinstance(m, dict):
        return {key: x if key == "cv" else _times(x, factor) for key, x in m.items()}
    return [factor * x for x in m] if isinstance(m, list) else m * factor


def with_files_read(value: object, missing: str | None = None) -> object:
    """A setting by age, which may name a file, or a file for each sex."""
    if isinstance(value, dict) and each_sex(value, ()):
        return {sex: with_files_read(x) for sex, x in value.items()}
    return read_at_age(value, missing=missing) if isinstance(value, Path) else value


def as_arguments(settings: Settings, values: Sequence[object]) -> dict[str, Any]:
    """A value for each of the settings' removals, as `LengthMixture` takes fleets and discards."""
    if settings.catch and len(values) == 1:
        return {"landings": values[0], "discards": None, "discard_survival": None}
    landings, discards, survival = {}, {}, {}
    for (fleet, _, section), value in zip(settings.removals, values, strict=True):
        if isinstance(section, Discards):
            discards[fleet], survival[fleet] = value, section.survival
        else:
            landings[fleet] = value
    return {
        "landings": landings,
        "discards": discards or None,
        "discard_survival": survival or None,
    }


def _fishery(
    settings: Settings, survey: LengthData, removals: list[LengthData], totals: xr.DataArray | None
) -> dict[str, Any]:
    """What the length model can use of M, the landings and the survey's totals."""
    assert settings.survey is not None
    life, m = settings.life_history, settings.life_history.natural_mortality
    found: dict[str, Any] = {"natural_mortality": _labelled(with_files_read(m), settings, survey)}
    if m is not None and removals:
        found |= as_arguments(settings, removals) | life.given("weight_at_length")
        found["totals"] = totals
        found |= settings.survey.given("catchability") if totals is not None else {}
    return found


def _labelled(m: Any, settings: Settings, survey: LengthData) -> Any:
    """A list of M that does not fit the survey's ages runs along the VPA's."""
    if isinstance(m, dict) and each_sex(m, ()):
        return {sex: _labelled(x, settings, survey) for sex, x in m.items()}
    life, vpa, values = settings.life_history, settings.vpa, listed(m)
    if values is None or vpa is None:
        return m
    choices = survey_ages(lay_out(survey, life.ages, life.plus_group, ()).ages, life.plus_group)
    if len(values) in map(len, choices):
        return m
    first = (vpa.plus_group or choices[0][-1]) + 1 - len(values)
    if vpa.plus_group is None and vpa.recruit_age is not None:
        first = vpa.recruit_age
    return _along(m, first + np.arange(len(values)))


def _along(given: Any, ages: np.ndarray) -> Any:
    """A plain list, or a lognormal that has one for its median, labelled with these ages."""
    by_age = pd.Series(listed(given), pd.Index(ages, name="age"))
    return by_age if listed(given) is given else given | {"median": by_age}


def _index(section: Index, calendar: Calendar | None, several: bool) -> xr.DataArray:
    """Among several, an index that has no name takes its file's."""
    options: dict[str, Any] = section.given(but=("file",)) | {"calendar": calendar}
    found = read_indices(section.file, **options)
    if several and section.name is None and set(surveys_of(found)) == {"index"}:
        return read_indices(section.file, **options, name=section.file.stem)
    return found


def _life_history(settings: Settings, mixture: LengthMixture | None) -> dict[str, Any]:
    """What the VPA can use of [life_history]. A list there runs along the survey's ages."""
    life, vpa = settings.life_history, settings.vpa
    assert vpa is not None
    names = ["natural_mortality", *["weight_at_length"] * bool(settings.removals)]
    weighed = vpa.stock_weight is not None or (settings.removals and life.weight_at_length)
    if weighed and vpa.maturity is None:
        names += ["mature_stages"] * bool(settings.removals)
        names += ["maturity"] * bool(settings.removals or not is_ogive(life.maturity))
    given = life.given(*names)
    choices = [] if mixture is None else survey_ages(mixture._layout.ages, life.plus_group)
    for name in {"natural_mortality", "maturity"} & set(given):
        given[name] = _along_survey(given[name], choices)
    return given


def _along_survey(given: object, choices: list[np.ndarray]) -> object:
    if isinstance(given, dict) and each_sex(given, ()):
        return {sex: _along_survey(x, choices) for sex, x in given.items()}
    values = listed(given)
    fitting = [ages for ages in choices if values is not None and len(ages) == len(values)]
    return _along(given, fitting[0]) if fitting else given


def _landings(catch: Removals, curve: Keys | None, calendar: Calendar | None) -> LengthData:
    reading: dict[str, Any] = catch.reading() | {"calendar": calendar}
    if catch.raising is None:
        lengths = read_lengths(catch.file, **reading)
    else:
        lengths = raise_catch(catch.file, **catch.raising.given(), **reading)
    if catch.landings is None or curve is None:
        return lengths
    units = catch.given("landings_unit", "number_unit")
    return raise_to_weight(lengths, catch.landings, weight_at_length=curve, **units)


def _years_to_predict(survey: LengthData, landings: LengthData) -> list[int]:
    """The years whose keys the landings need, which must join up with the survey's."""
    needed = sorted({*years_of_keys(landings, survey), *unsampled_years(landings)})
    first, last = survey.years[0], survey.years[-1]
    years = np.union1d(needed, np.arange(first, last + 1))
    for gap in np.flatnonzero(np.diff(years) > LONGEST_GAP):
        raise InputError(
            f"{landings.source} needs a key for {years[gap + (years[gap] >= last)]}, more than "
            f"{LONGEST_GAP} years from the survey ({first}-{last}) and from the other landings. "
            "Correct the year, or leave those landings out."
        )
    return needed
