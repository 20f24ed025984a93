"""What the user knows of how fast year classes fade: M, the landings and the survey's totals."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from bayes_lfa.ageing.index import checked_totals, samples_of
from bayes_lfa.ageing.matching import before_change, change_in, check_units
from bayes_lfa.ageing.seasons import months_of
from bayes_lfa.biology.life_history import mortality_as_lognormal
from bayes_lfa.biology.population import Change
from bayes_lfa.biology.seasons import MONTH_MIDDLES
from bayes_lfa.biology.size import WeightCurves
from bayes_lfa.core.errors import InputError
from bayes_lfa.core.uncertain import Lognormal
from bayes_lfa.data.arrays import is_lognormal, labelled, over_draws
from bayes_lfa.data.fleets import dead_lengths
from bayes_lfa.data.frequencies.open_ends import class_weights
from bayes_lfa.data.frequencies.weighing import unsampled_years
from bayes_lfa.data.indices.coords import by_year
from bayes_lfa.data.lengths import LengthData, closed_edges
from bayes_lfa.data.rates import check_biology, each_sex, listed, survey_ages
from bayes_lfa.data.tables import Source
from bayes_lfa.mixture.components import layout_labels
from bayes_lfa.mixture.layout import Layout

UNSTATED_CV = 0.25  # of a total that has none
FEWEST_YEARS = 3  # of landings, among the survey's years


@dataclass(frozen=True, eq=False)
class NaturalMortality:
    """Its median by year, sex (or 1) and each age from the first to the last; and one error."""

    median: np.ndarray
    log_sd: float

    @property
    def usual(self) -> float:
        """That of the ages after the first, which fishing acts on."""
        return float(self.median[..., 1:].mean())

    def of(self, layout: Layout) -> np.ndarray:
        """By year, sex and age. A layout with an age more gives it the oldest's."""
        return self.median[..., np.arange(layout.lived.size).clip(max=self.median.shape[-1] - 1)]

    def cells(self, layout: Layout, year: np.ndarray) -> tuple[np.ndarray, ...]:
        """The positions in that of some years' components. Years count from the first."""
        sex = layout.membership.argmax(0) * (self.median.shape[1] > 1)
        return year[:, None], sex, layout.age - layout.lived[0]


@dataclass(frozen=True, eq=False)
class Totals:
    """The survey's totals that have lengths. All but `per_animal` are by value."""

    value: np.ndarray
    log_sd: np.ndarray
    period: np.ndarray  # which catchability it has
    periods: list[str]
    samples: np.ndarray  # (value, sample): each sample's share in it
    time: np.ndarray
    per_animal: np.ndarray  # (value, stage or 1, class): 1, or the class's weight


@dataclass(frozen=True, eq=False)
class Fishery:
    """The landings over the model's years, and the totals if there are any.

    Animals grow during the year, so the landings are kept apart by season.
    """

    numbers: np.ndarray  # by year; NaN where unknown
    by_month: np.ndarray  # (year, season, month): the share of that season's landings
    lengths: np.ndarray  # (season, sex or 1, class): the mean share of a year's landings
    edges: np.ndarray
    grown: np.ndarray  # by season: years of growth from the survey to the landings
    totals: Totals | None
    catchability: Lognormal | None
    several: bool  # whether it has fleets or discards, whose sizes may differ between the seasons

    @property
    def sexed(self) -> bool:
        return self.lengths.shape[1] > 1

    @property
    def time(self) -> np.ndarray:
        """The mean time of the landings, by year and season."""
        return self.by_month @ MONTH_MIDDLES

    def taken_by(self, year: np.ndarray, time: np.ndarray) -> np.ndarray:
        """The share of each season's landings before a time. Years count from the first."""
        passed = np.clip(12 * time[:, None] - np.arange(12), 0, 1)
        return (self.by_month[year] * passed[:, None]).sum(-1)

    def length_quantile(self, probability: float) -> float:
        cumulative = np.append(0, self.lengths.sum((0, 1)).cumsum())
        return float(np.interp(probability, cumulative, closed_edges(self.edges)))


def described(m: NaturalMortality | None, fishery: Fishery | None) -> str:
    """What the model was given, in words."""
    if m is None:
        return ""
    parts = [f"M about {m.usual:.3g}" + f" (to {m.log_sd:.0%})" * bool(m.log_sd)]
    if fishery is not None:
        parts.append(f"landings in {np.isfinite(fishery.numbers).sum()} years")
        if fishery.totals is not None:
            parts.append(f"{fishery.totals.value.size} survey totals")
        if (prior := fishery.catchability) is not None:
            parts.append(f"catchability {prior.median:g} (to {prior.log_sd:.0%})")
    return "; ".join(parts)


def checksum(m: NaturalMortality | None, fishery: Fishery | None) -> str:
    """Changes with any of their numbers, to six figures."""
    totals = fishery and fishery.totals
    values = [x for part in (m, fishery, totals) if part for x in vars(part).values()]
    numbers = [np.ravel(x) for x in values if isinstance(x, np.ndarray | float)]
    text = " ".join(f"{x:.6g}" for x in np.concatenate([[], *numbers]))
    return hashlib.sha256(f"{described(m, fishery)} {text}".encode()).hexdigest()


def read_mortality(given: object, layout: Layout, by_sex: bool) -> NaturalMortality | None:
    """M in any form that the VPA takes. Years and ages that it lacks take the nearest."""
    if given is None:
        return None
    if (each := each_sex(given, layout.data.stages)) is None:
        return _of_one_sex(given, layout)
    if not by_sex or set(each) != set(layout.data.stages):
        raise InputError(
            f"natural_mortality is given for {', '.join(each)}, and the survey has "
            f"{', '.join(layout.data.stages)}. Give one for all, or one for each of two sexes."
        )
    sexes = [_of_one_sex(each[sex], layout) for sex in layout.data.stages]
    median = np.concatenate([x.median for x in sexes], axis=1)
    return NaturalMortality(median, float(np.mean([x.log_sd for x in sexes])))


def _of_one_sex(given: object, layout: Layout) -> NaturalMortality:
    value, log_sd = mortality_as_lognormal(given)[0], 0.0
    if is_lognormal(value):
        plain = isinstance(value.get("median"), Real | None)
        stated = value if plain else {**value, "median": 1}
        log_sd, value = Lognormal.parse("natural_mortality", stated).log_sd, value["median"]
    choices, values = survey_ages(layout.ages, layout.plus_group), listed(value)
    fitting = [ages for ages in choices if values is not None and len(ages) == len(values)]
    m = labelled("natural_mortality", value, age=(fitting or choices)[0])
    if draws := over_draws(m):
        log_sd, m = float(xr.ufuncs.log(m.clip(min=1e-300)).std(draws).mean()), m.median(draws)
    for dim in set(m.dims) - {"year", "age"}:
        raise InputError(f"natural_mortality varies by {dim}. It may vary only by year and age.")
    wanted = {"year": layout.years, "age": layout.lived}
    m = m.dropna("age", how="any") if "age" in m.dims and m.notnull().any() else m
    m = m.sel({dim: wanted[str(dim)] for dim in m.dims}, method="nearest")
    check_biology({"natural_mortality": m})
    sizes = {dim: labels.size for dim, labels in wanted.items()}
    return NaturalMortality(m.variable.set_dims(sizes).transpose(*sizes).values[:, None], log_sd)


def read_fishery(
    layout: Layout,
    by_sex: bool,
    m: NaturalMortality | None,
    fleets: Sequence[tuple[str, LengthData, float | None]] | None,
    totals: Source | None,
    weight: Mapping[str, Any] | None,
    catchability: Mapping[str, float] | None,
) -> Fishery | None:
    """None without landings in enough of the model's years to say how its stock fades."""
    prior = None if catchability is None else Lognormal.prior("catchability", catchability)
    for name, given, needed, other in (
        ("catchability", prior, "totals", totals),
        ("totals", totals, "landings", fleets),
        ("landings", fleets, "natural_mortality", m),
    ):
        if given is not None and other is None:
            raise InputError(f"The length model can use {name} only with {needed}. Give both.")
    if fleets is None:
        return None
    landings, each = dead_lengths(fleets), [lengths for _, lengths, _ in fleets]
    for lengths in each:
        check_units(lengths, layout.data.length_unit, layout.length_quantile(0.5))
    sexed = by_sex and sorted(landings.stages) == sorted(layout.data.stages)
    counts = landings.counts.sum("stage").values
    by_group = landings.counts.sel(stage=layout.data.stages).values if sexed else counts[:, None]
    in_year = 1.0 * (layout.years[:, None] == landings.counts["year"].values)
    # In a year for which a fleet has no lengths, the others' numbers are not the whole catch.
    in_year[np.isin(layout.years, [year for x in each for year in unsampled_years(x)])] = 0
    numbers = in_year @ counts.sum(1)
    fished = numbers > 0
    if fished.sum() < FEWEST_YEARS:
        return None
    change = change_in(landings, landings.calendar, layout.time_of_year[: layout.observed])
    timings = [months_of(x, landings.calendar, change) for x in each]
    months = np.concatenate([x if own else np.full(x.shape, 1 / 12) for x, own in timings])
    timed = any(own for _, own in timings)
    season, grown = _seasons(landings, layout, change, counts.sum(1) * in_year.any(0))
    own = in_year[:, None] * season  # (year, season, sample)
    by_month = (own * counts.sum(1)) @ months if timed else np.ones((*own.shape[:2], 12))
    by_month = np.where(by_month.any(-1, keepdims=True), by_month, by_month.sum(0))
    return Fishery(
        numbers=np.where(fished, numbers, np.nan),
        by_month=by_month / by_month.sum(-1, keepdims=True),
        lengths=np.tensordot((own[fished] / numbers[fished, None, None]).mean(0), by_group, 1),
        edges=landings.edges,
        grown=grown,
        totals=None if totals is None else _totals(layout, totals, weight),
        catchability=prior,
        several=len(each) > 1,
    )


def _seasons(
    landings: LengthData, layout: Layout, change: Change | None, numbers: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each season's samples, and its years of growth since the survey.

    The seasons are the two sides of a moult, or else the quarters that have `numbers`.
    """
    if change is not None and change.moult:
        to_come = change.follows(landings.calendar, layout.years[0], layout.usual_time)
        survey_before = bool(to_come) and not change.before_surveys
        sides = before_change(landings, change)
        key = grown = np.array(
            [0 if before is None else survey_before - before for before in sides]
        )
    else:
        time = landings.counts["time_of_year"].fillna(layout.usual_time).values
        key, grown = np.floor(4 * time), time - layout.usual_time
    season = np.unique(key[numbers > 0])[:, None] == key
    return season, season @ (numbers * grown) / (season @ numbers)


def _totals(layout: Layout, given: Source, weight: Mapping[str, Any] | None) -> Totals | None:
    labels = layout_labels(layout).assign_attrs(observed=layout.observed)
    totals: xr.DataArray = checked_totals(given, None, layout.data.calendar)
    shares, time = samples_of(totals, labels)
    counted = by_year(totals, "index_weight", 1)
    used = (totals.values > 0) & (shares.sum(-1) > 0) & (counted > 0)
    if used.sum() < FEWEST_YEARS:
        return None
    series = np.nonzero(used)[0]
    starts = by_year(totals, "q_from", 0)[used].astype(int)
    pairs, period = np.unique(np.column_stack([series, starts]), axis=0, return_inverse=True)
    first = totals["year"].values[used.argmax(1)]
    names = ["survey" if name == "index" else name for name in totals["index"].values]
    lengths = layout.data.counts["length"].values
    per_animal = np.ones((series.size, 1, lengths.size))
    if (by_weight := totals["kind"].values[series] == "biomass").any():
        if weight is None:
            raise InputError("The survey's totals are of biomass. Give weight_at_length.")
        curves = WeightCurves.parse(weight)
        each = class_weights(layout.data, curves, "the survey")
        each = each[:1] if None in curves.by_stage else each
        per_animal = np.where(by_weight[:, None, None], each, 1.0)
    cv = by_year(totals, "cv", UNSTATED_CV)[used]
    return Totals(
        value=totals.values[used],
        log_sd=np.sqrt(np.log1p(cv**2) / counted[used]),
        period=period.ravel(),
        periods=[f"{names[i]} from {start or first[i]}" for i, start in pairs],
        samples=shares[used],
        time=time[used],
        per_animal=per_animal,
    )
