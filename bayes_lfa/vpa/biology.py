"""A stock's weights and maturity at age, from a length mixture and the landings."""

import json
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from bayes_lfa.biology.animals import Animals, Maturity
from bayes_lfa.biology.population import Fit, Population
from bayes_lfa.biology.size import WeightCurves
from bayes_lfa.core.calendar import Calendar
from bayes_lfa.core.errors import InputError, require_number, spans
from bayes_lfa.core.findings import Finding, attach
from bayes_lfa.core.rounding import FIVE_DIGITS, rounded
from bayes_lfa.data.catch import Catch, Part
from bayes_lfa.data.landed import Landed
from bayes_lfa.vpa.index import Index

MISTIMED = 0.1  # years
YEARS_IN_PLUS_GROUP = 10  # followed one by one; the rest of life is a geometric series


def weight_at_age(
    fit: Fit,
    *,
    weight_at_length: Mapping[str, object],
    time_of_year: float | None = None,
    plus_group: int | None = None,
    years: Iterable[int] | None = None,
) -> xr.DataArray:
    """Mean weight at age, for every draw and year. Given the fit, `vpa` finds its own.

    Each year class is carried from its nearest survey to `time_of_year`, as the keys are, and
    ``a L^b`` is averaged over its lengths. Stages, and the real ages in a plus group, are weighted
    by their shares in the survey.

    Parameters
    ----------
    fit
        A fitted length mixture, or its ``population``.
    weight_at_length
        ``a`` and ``b`` of ``W = a L^b``, for the survey's length unit, and optionally ``unit``.
    time_of_year
        By default, that of spawning in the survey's calendar.
    plus_group
        The age at which older ones are pooled. Without one, the ages run to one beyond the fit's
        oldest, which a catch taken before the next survey can hold.
    years
        The years wanted, if not the survey's. One without a survey takes the nearest.
    """
    curve = WeightCurves.parse(weight_at_length)
    animals, about = _animals(Population.of(fit), time_of_year, plus_group, years)
    return attach(animals.weight(curve).rename("weight").assign_attrs(about), animals.findings)


def maturity_at_age(
    fit: Fit,
    *,
    mature_stages: Sequence[str] | None = None,
    maturity: Mapping[str, float] | None = None,
    time_of_year: float | None = None,
    plus_group: int | None = None,
    years: Iterable[int] | None = None,
) -> xr.DataArray:
    """The mature share at age, for every draw and year. Given the fit, `vpa` finds its own.

    Give `mature_stages`, whose share of each year class at `time_of_year` is taken; or `maturity`,
    the ``l50`` and ``l95`` of an ogive that is averaged over its lengths then; or both. The
    other arguments are those of `weight_at_age`.
    """
    population = Population.of(fit)
    rule = population.maturity(mature_stages, maturity)
    animals, about = _animals(population, time_of_year, plus_group, years)
    found = [*animals.findings, *population.stage_findings(rule, about["time_of_year"])]
    return attach(animals.spawners(rule)[0].rename("maturity").assign_attrs(about), found)


def _animals(
    population: Population, time: float | None, plus_group: int | None, years: Iterable[int] | None
) -> tuple[Animals, dict[str, float]]:
    if time is None:
        time = (population.calendar or Calendar()).spawning_time or 0.0
    time = require_number("time_of_year", time, at_least=0, at_most=1)
    first, last = int(population.age.min()), int(population.age.max()) + 1
    if plus_group is not None:
        last = int(require_number("plus_group", plus_group, above=first, at_most=200))
    years = np.unique(population.year) if years is None else years
    animals = population.at(years, np.arange(first, last + 1), time, plus_group is not None)
    match = population.match(int(np.median(population.year)), time)
    since, grown = (match.older, match.grown) if match else (0, 0.0)
    return animals, {"time_of_year": time, "since_survey": since, "grown": grown}


def mistimed(given: Mapping[str, object], spawning: float, landed: Landed | None) -> list[Finding]:
    """Say so if `weight_at_age` or `maturity_at_age` described other animals than the spawners."""
    change, found = landed.change if landed else None, []
    before = change is not None and change.follows(None, 2001, spawning)
    for name in ("stock_weight", "maturity"):
        about = getattr(given.get(name), "attrs", {})
        if "since_survey" not in about or "maturity" not in given:
            continue
        if change and change.before_surveys and about["since_survey"] != before:
            fault = "on the other side of the moult that the landings show"
        elif change and change.moult and name == "stock_weight" and abs(about["grown"]) > MISTIMED:
            fault = "as if animals grew between the moults that the landings show"
        elif abs(about["time_of_year"] - spawning) > MISTIMED:
            fault = f"at {about['time_of_year']:.2g} of the year, and spawning is at {spawning:.2g}"
        else:
            continue
        message = (
            f"{name} was worked out {fault}, so it does not describe the spawners. In its place, "
            "give vpa the fit, with weight_at_length and mature_stages or maturity."
        )
        found.append(Finding("biology_mistimed", message, untrustworthy=True))
    return found


RealAges = dict[str, list[float]]


@dataclass(frozen=True)
class LifeHistory:
    """The rules by length that a stock's weights and maturity came from.

    `plus_group` has the ``weight`` and ``spawning`` output of the plus group's real ages, relative
    to one another. It is by sex, or under None.
    """

    weights: WeightCurves | None = None
    maturity: Maturity | None = None
    plus_group: Mapping[str | None, RealAges | None] = field(default_factory=dict)

    @classmethod
    def parse(cls, rules: Mapping, population: Population | None, catch: Catch) -> "LifeHistory":
        """From the user's ``weight_at_length``, ``mature_stages`` and ``maturity`` by length."""
        weight, stages, ogive = (
            rules[x] for x in ("weight_at_length", "mature_stages", "maturity")
        )
        mature = stages is not None or ogive is not None
        if population is None and (mature or (weight is not None and catch.landed is None)):
            raise InputError(
                "Weight and maturity by length need the fit that aged the catch. Give fit."
            )
        return cls(
            None if weight is None else WeightCurves.parse(weight),
            population.maturity(stages, ogive) if population and mature else None,
        )

    @classmethod
    def read(cls, attrs: Mapping[Hashable, object]) -> "LifeHistory":
        known = json.loads(str(attrs.get("life_history", "{}")))
        weight, stages, ogive = map(known.get, ("weight_at_length", "mature_stages", "maturity"))
        return cls(
            weight and WeightCurves.parse(weight),
            Maturity(stages and tuple(stages), ogive) if stages or ogive else None,
            known.get("plus_group_by_sex", {None: known.get("plus_group")}),
        )

    def attrs(self) -> dict[str, str]:
        known = self.maturity.settings() if self.maturity else {}
        known |= {"weight_at_length": self.weights.settings()} if self.weights else {}
        if any(self.plus_group.values()):
            pooled = None in self.plus_group
            known |= (
                {"plus_group": self.real_ages} if pooled else {"plus_group_by_sex": self.plus_group}
            )
        return {"life_history": json.dumps(known)} if known else {}

    @property
    def real_ages(self) -> RealAges | None:
        return self.plus_group.get(None)

    def of_sex(self, sex: str) -> "LifeHistory":
        return replace(self, plus_group={None: self.plus_group.get(sex)})


def from_lengths(
    rates: xr.Dataset, catch: Catch, population: Population | None, life: LifeHistory, time: float
) -> tuple[dict[str, xr.DataArray], RealAges | None, list[Finding]]:
    """The weights and maturity that `rates` lack, for spawning at this `time` of year."""
    years, ages, curves, rule = catch.years, catch.ages, life.weights, life.maturity
    made: dict[str, xr.DataArray] = {}
    found: list[Finding] = []
    older, own = None, "stock_weight" in rates  # the user's own weights serve for spawners too
    if curves and catch.landed and "catch_weight" not in rates:
        made["catch_weight"] = catch.landed.weight(curves, catch.numbers)
    if population and (curves or rule):
        check_ages(population, ages)
        spawners = population.at(years, ages, time, catch.plus_group)
        found += spawners.findings
        if curves and not own:
            first_day = spawners if time == 0 else population.at(years, ages, 0.0, catch.plus_group)
            made["stock_weight"] = first_day.weight(curves)
        if curves and not catch.landed and "catch_weight" not in rates:  # F is even all the year
            made["catch_weight"] = population.at(years, ages, 0.5, catch.plus_group).weight(curves)
        if rule:
            made["maturity"], made["spawning_weight"] = spawners.spawners(rule, curves)
            found += population.stage_findings(rule, time)
        elif curves and "maturity" in rates:
            made["spawning_weight"] = spawners.weight(curves)
        if own or not curves:
            made.pop("spawning_weight", None)
        elif catch.plus_group and "spawning_weight" in made:
            older = _within_plus_group(population.typical(), catch, curves, rule, time)
    return {name: rounded(x, FIVE_DIGITS) for name, x in made.items()}, older, found


def _within_plus_group(
    usual: Population, catch: Catch, curves: WeightCurves, rule: Maturity | None, time: float
) -> RealAges:
    """With less fishing the group is older and heavier, which an analysis by age must allow for."""
    animals = usual.at(catch.years, catch.ages[-1] + np.arange(YEARS_IN_PLUS_GROUP + 1), time)
    weight = output = animals.weight(curves)
    if rule is not None:
        share, ripe = animals.spawners(rule, curves)
        output = share * ripe
    each = {"weight": weight.mean("year").values, "spawning": output.mean("year").values + 1e-300}
    return {name: (x / x.max()).tolist() for name, x in each.items()}


def index_weights(
    index: Index, catch: Catch, population: Population, curves: WeightCurves
) -> xr.DataArray:
    """Mean weights at the time of each index of biomass, for the mean of the draws."""
    usual, years, ages = population.typical(), catch.years, catch.ages
    weights = np.full((index.names.size, years.size, ages.size), np.nan)
    for i in np.flatnonzero(index.kind == "biomass"):
        time = index.time_of_year[i, : years.size]
        weights[i] = usual.at(years, ages, time, catch.plus_group).weight(curves)
    return xr.DataArray(weights, dims=("index", "year", "age"))


def weight_of_part(part: Part, life: LifeHistory, rates: xr.Dataset) -> xr.DataArray:
    """The weight of a fleet's landings or discards, by year and age."""
    catch = part.catch
    if life.weights and catch.landed:
        return catch.numbers * catch.landed.weight(life.weights, catch.numbers)
    return catch.numbers * rates.get("catch_weight", 1.0)


def landed_share(catch: Catch, life: LifeHistory, rates: xr.Dataset) -> dict[str, xr.DataArray]:
    """If there are discards, the share of the weight killed that is landed."""
    if all(part.survival is None for part in catch.parts):
        return {}
    landed = discarded = 0 * catch.numbers
    for part in catch.parts:
        weight = weight_of_part(part, life, rates)
        if part.survival is None:
            landed = landed + weight
        else:
            discarded = discarded + (1 - part.survival) * weight
    share = (landed + 1e-300) / (landed + discarded + 1e-300)
    return {"landed_share": rounded(share.transpose(..., "year", "age").drop_attrs(), FIVE_DIGITS)}


def check_ages(population: Population, ages: np.ndarray) -> None:
    if (beyond := ages[ages > population.age.max() + 1]).size:
        raise InputError(
            f"The stock has age {spans(beyond)}, but the fit has ages {spans(population.age)}. "
            "Use the fit that aged this catch, or a younger plus_group."
        )
