"""What the user knows of how fast year classes fade: M, the landings and the survey's totals."""

import hashlib
from collections.abc import Mapping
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
from bayes_lfa.biology.size import weight_at_length, weight_curve
from bayes_lfa.core.errors import InputError
from bayes_lfa.core.uncertain import Lognormal
from bayes_lfa.data.arrays import is_lognormal, labelled, over_draws
from bayes_lfa.data.indices.coords import by_year
from bayes_lfa.data.lengths import LengthData, closed_edges
from bayes_lfa.data.rates import check_biology, listed, survey_ages
from bayes_lfa.data.tables import Source
from bayes_lfa.mixture.components import layout_labels
from bayes_lfa.mixture.layout import Layout

UNSTATED_CV = 0.25  # of a total that has none
FEWEST_YEARS = 3  # of landings, among the survey's years


@dataclass(frozen=True, eq=False)
class NaturalMortality:
    """Its median by year and by each age from the first to the last, and one error for them all."""

    median: np.ndarray
    log_sd: float

    @property
    def usual(self) -> float:
        """That of the ages after the first, which fishing acts on."""
        return float(self.median[:, 1:].mean())

    def of(self, layout: Layout) -> np.ndarray:
        """By year and age. A layout with an age more gives it the oldest's."""
        return self.median[:, np.arange(layout.lived.size).clip(max=self.median.shape[1] - 1)]


@dataclass(frozen=True, eq=False)
class Totals:
    """The survey's totals that have lengths. All but `per_animal` are by value."""

    value: np.ndarray
    log_sd: np.ndarray
    period: np.ndarray  # which catchability it has
    periods: list[str]
    samples: np.ndarray  # (value, sample): each sample's share in it
    time: np.ndarray
    per_animal: np.ndarray  # (value, class): 1, or the class's weight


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


def read_mortality(given: Any, layout: Layout) -> NaturalMortality | None:
    """M in any form that the VPA takes. Years and ages that it lacks take the nearest."""
    if given is None:
        return None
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
    return NaturalMortality(m.variable.set_dims(sizes).transpose(*sizes).values, log_sd)


def read_fishery(
    layout: Layout,
    by_sex: bool,
    m: NaturalMortality | None,
    landings: LengthData | None,
    totals: Source | None,
    weight: Mapping[str, Any] | None,
    catchability: Mapping[str, float] | None,
) -> Fishery | None:
    """None without landings in enough of the model's years to say how its stock fades."""
    prior = None if catchability is None else Lognormal.prior("catchability", catchability)
    for name, given, needed, other in (
        ("catchability", prior, "totals", totals),
        ("totals", totals, "landings", landings),
        ("landings", landings, "natural_mortality", m),
    ):
        if given is not None and other is None:
            raise InputError(f"The length model can use {name} only with {needed}. Give both.")
    if landings is None:
        return None
    if not isinstance(landings, LengthData):
        raise InputError(
            f"The landings are a {type(landings).__name__}. Pass them through read_lengths first."
        )
    check_units(landings, layout.data.length_unit, layout.length_quantile(0.5))
    sexed = by_sex and sorted(landings.stages) == sorted(layout.data.stages)
    counts = landings.counts.sum("stage").values
    by_group = landings.counts.sel(stage=layout.data.stages).values if sexed else counts[:, None]
    in_year = 1.0 * (layout.years[:, None] == landings.counts["year"].values)
    numbers = in_year @ counts.sum(1)
    fished = numbers > 0
    if fished.sum() < FEWEST_YEARS:
        return None
    change = change_in(landings, landings.calendar, layout.time_of_year[: layout.observed])
    months, timed = months_of(landings, landings.calendar, change)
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
    per_animal = np.ones((series.size, lengths.size))
    if (by_weight := totals["kind"].values[series] == "biomass").any():
        if weight is None:
            raise InputError("The survey's totals are of biomass. Give weight_at_length.")
        curve = weight_curve(weight)
        per_animal[by_weight] = weight_at_length(lengths.clip(min=0), curve.a, curve.b)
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
