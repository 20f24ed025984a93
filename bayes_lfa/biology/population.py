"""What the animals of each age are like at any moment, from a length mixture's surveys.

Keys, weights, maturity and per-recruit analysis all ask here, so they cannot disagree about time.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayes_lfa.biology.animals import CHANCES, SCORES, Animals, Maturity
from bayes_lfa.biology.growth import grow, growing_years
from bayes_lfa.biology.size import WeightCurves, mean_weight
from bayes_lfa.core.calendar import Calendar, calendar_in, one_calendar
from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import Finding
from bayes_lfa.core.uncertain import DRAW_DIMS

# Years. An earlier survey saw the animals as they had been, so it wins a near tie. One in the next
# year has lost the oldest age, so it must be nearer still.
PREFER_EARLIER, PREFER_THIS_YEAR = 0.25, 0.4
SAME_SEASON = 0.17  # years, within which few animals change stage
_NEEDED = ("mean_length", "sd_length", "share", "linf", "k", "age", "year", "time_of_year")
_BY_SAMPLE = ("mean_length", "sd_length", "skew", "abundance", "linf", "k")
_SEASON = ("season_amplitude", "season_peak")


class Fitted(Protocol):
    """A fit of survey lengths."""

    @property
    def components(self) -> xr.Dataset: ...


Fit: TypeAlias = Fitted | xr.Dataset  # or a fit's components, or its population


@dataclass(frozen=True)
class Change:
    """The time of year at which animals change stage, and at a `moult` their size too.

    `before_surveys` puts each year's surveys after it, whatever their time. A time that is only
    known to lie in a span is the end of it, and has an `earliest`.
    """

    time: float
    moult: bool
    before_surveys: bool = False
    earliest: float | None = None

    @classmethod
    def declared(cls, calendar: Calendar | None, times: np.ndarray) -> "Change | None":
        """The calendar's, for surveys at these times. Those with no time come after it."""
        month = calendar and (calendar.moult_month or calendar.stage_change_month)
        if not (calendar and month):
            return None
        return cls(calendar.start_of(month), bool(calendar.moult_month), not times.any())

    def follows(self, calendar: Calendar | None, year: ArrayLike, time: ArrayLike) -> np.ndarray:
        """Whether it is still to come in the year at these moments."""
        if self.earliest is not None:
            return np.less(time, self.time) | np.equal(time, 0)
        return ((calendar or Calendar()).month_of(year, time) + 0.5) / 12 < self.time


class Match(NamedTuple):
    """A survey, the years of growth since, and the birthdays since. Both may be negative."""

    survey: int
    grown: float
    older: int
    borrowed: bool = False


@dataclass(frozen=True, eq=False)
class Population:
    """A fit's components by survey, with the calendar that carries them to other moments."""

    surveys: xr.Dataset
    calendar: Calendar | None
    change: Change | None

    @classmethod
    def of(
        cls, fit: Fit, calendar: Calendar | None = None, change: Change | None = None
    ) -> "Population":
        """`calendar` and `change` are what a later result knows beyond the fit's own calendar."""
        surveys = _by_survey(fit)
        own = calendar_in(surveys.attrs)
        own = own.spawning_as(calendar) if own and calendar else own
        calendar = one_calendar({"the survey": own, "the catch": calendar}) if calendar else own
        change = change or Change.declared(calendar, surveys["time_of_year"].values)
        return cls(surveys, calendar, change)

    @cached_property
    def year(self) -> np.ndarray:
        return self.surveys["year"].values

    @cached_property
    def time(self) -> np.ndarray:
        return self.surveys["time_of_year"].values

    @cached_property
    def age(self) -> np.ndarray:
        return self.surveys["age"].values

    @cached_property
    def stage(self) -> np.ndarray:
        staged = "stage" in self.surveys.coords
        return self.surveys["stage"].values if staged else np.full(self.age.size, "all")

    @cached_property
    def draws(self) -> xr.DataArray:
        """Zeros over the chains and draws; a scalar if there are none."""
        coords = {dim: self.surveys[dim].values for dim in DRAW_DIMS if dim in self.surveys.dims}
        return xr.DataArray(np.zeros([len(c) for c in coords.values()]), coords, list(coords))

    @property
    def moults(self) -> bool:
        return self.change is not None and self.change.moult

    @property
    def length_unit(self) -> str:
        return self.surveys.attrs.get("length_unit") or ""

    def typical(self) -> "Population":
        """The mean of the draws."""
        return replace(self, surveys=self.surveys.mean(self.draws.dims, keep_attrs=True))

    def of_stage(self, stage: str) -> "Population":
        return replace(self, surveys=self.surveys.isel(component=self.stage == stage))

    def maturity(self, stages: Sequence[str] | None, ogive: object) -> Maturity:
        """The user's rule for maturity, checked against these animals."""
        longest = self._values["mean_length"].reshape(-1, self.age.size).mean(0).max()
        return Maturity.parse(stages, ogive, self.stage, float(longest))

    def stage_findings(self, maturity: Maturity, time: float) -> list[Finding]:
        """Say so if stages at a time of year rest on a guess at when they change."""
        mature = np.isin(self.stage, maturity.stages or ())
        if set(self.age[mature]) == set(self.age[~mature]) or mature.all() or not mature.any():
            return []  # sexes that do not change, or an ogive
        match = self.match(int(np.median(self.year)), time)
        if self.change is not None:
            earliest = self.change.earliest
            doubtful = earliest is not None and earliest < time < self.change.time
        else:
            doubtful = match is not None and abs(match.grown) > SAME_SEASON
        if not doubtful or match is None:
            return []
        which = {-1: "next year's", 0: "that year's"}.get(match.older, "the previous year's")
        message = (
            f"Spawners have the stage that their year class had in {which} survey. If animals "
            "change stage between that survey and spawning, maturity is a year out. Give the "
            "calendar's spawning_month, and its moult_month or stage_change_month."
        )
        return [Finding("stage_change_assumed", message)]

    def match(
        self, year: int, time: float, before: bool | None = None, borrow: bool = True
    ) -> Match | None:
        """The survey that best describes a moment, which is the survey's own if `time` is NaN.

        Where animals change, it is one between the same two changes. `before` says on which side
        of the year's change they are, if not by `time`. A year without a survey may `borrow` the
        nearest year's; otherwise there may be no match.
        """
        index, seen = np.arange(self.year.size), self.year
        for lacking in np.setdiff1d([year - 1, year, year + 1] * borrow, seen).astype(int):
            lent = self._surveys_near(lacking)
            index, seen = np.append(index, lent), np.append(seen, np.full(lent.size, lacking))
        undated = np.isnan(time)
        gap = year - seen + (self.time.mean() if undated else time) - self.time[index]
        distance = np.abs(gap) + (not undated) * PREFER_EARLIER * (gap < 0)
        if self.change is not None and not (undated and before is None):
            early = self.change.follows(self.calendar, seen, self.time[index])
            early &= not self.change.before_surveys
            if before is None:
                before = bool(self.change.follows(self.calendar, year, time))
            usable = seen - early == year - before
        elif undated:
            usable = seen == year
        else:
            usable, distance = np.abs(gap) < 1, distance + PREFER_THIS_YEAR * (seen > year)
        if not usable.any():
            return None
        best = np.where(usable, distance, np.inf).argmin()
        grown = 0.0 if undated or self.moults else float(gap[best])
        return Match(int(index[best]), grown, int(year - seen[best]), bool(best >= self.year.size))

    def at(
        self,
        years: Iterable[int],
        ages: Sequence[int] | np.ndarray,
        time: float | np.ndarray,
        plus_group: bool = False,
    ) -> Animals:
        """The animals of each year and age at a time of year, which may differ by year."""
        years = np.array(list(years))
        members, borrowed = [], []
        for row, (year, when) in enumerate(np.broadcast(years, time)):
            match = self.match(year, when) or self._in_year(year, year, when)
            borrowed += [year] * (match.borrowed and year not in self.year)
            for column, age in enumerate(ages):
                pooled = plus_group and column == len(ages) - 1
                cell = row * len(ages) + column
                members += [(cell, *part) for part in self._parts(match, year, age, pooled)]
        return self._animals(members, years, np.asarray(ages), tuple(borrowed))

    def present(self, match: Match, year: int) -> Animals:
        """Every age at the moment of `match`, with abundances that can be compared.

        Away from the survey, that includes the year class which it was too early or late to see.
        """
        ages = (np.unique(self.age) + match.older).tolist()
        incoming = not self.moults and (match.older > 0 or match.grown > PREFER_EARLIER)
        if incoming and ages[0] > 0:
            ages = [ages[0] - 1, *ages]
        elif match.older < 0 and not self.moults:
            ages = [*ages, ages[-1] + 1]
        members = [
            (cell, *part)
            for cell, age in enumerate(ages)
            for part in self._parts(match, year, age, False)
        ]
        animals = self._animals(members, np.array([year]), np.array(ages))
        unseen = ~np.isin(animals.age - match.older, self.age)
        if unseen.any():  # put the other survey on this one's scale, by the year classes they share
            other, share = members[unseen.argmax()][1], self._values["abundance"]
            ours, theirs = self.age < self.age.max(), self.age > self.age.min()
            ours, theirs = (ours, theirs) if unseen[0] else (theirs, ours)
            scale = share[..., match.survey, ours].sum(-1) / share[..., other, theirs].sum(-1)
            animals.abundance[..., unseen] *= scale[..., None]
        return animals

    def _surveys_near(self, year: int) -> np.ndarray:
        return np.flatnonzero(self.year == self.year[np.abs(self.year - year).argmin()])

    def _in_year(self, surveyed: int, year: int, later: float) -> Match:
        """The survey of the year `surveyed` that is nearest to `later` into `year`."""
        index = self._surveys_near(surveyed)
        gap = year - surveyed + later - self.time[index]
        best = np.abs(gap).argmin()
        return Match(int(index[best]), float(gap[best]), year - surveyed, surveyed not in self.year)

    def _parts(
        self, match: Match, year: int, age: int, pooled: bool
    ) -> list[tuple[int, int, float]]:
        """The survey, component and growth of each part of an age.

        An age that no survey saw is the nearest that one did, grown along the curve.
        """
        then = age - match.older
        step = int(then < self.age.min()) - int(then > self.age.max() and match.older < 0)
        if step and not self.moults:
            time = self.time[match.survey] + match.grown - match.older
            match = self._in_year(year - match.older + step, year, time)
            then += step
        nearest = self.age[np.abs(self.age - then).argmin()]
        chosen = np.flatnonzero(self.age >= nearest if pooled else self.age == nearest).tolist()
        return [(match.survey, component, match.grown + then - nearest) for component in chosen]

    @cached_property
    def _values(self) -> dict[str, np.ndarray]:
        sizes = {**self.draws.sizes, "sample": self.year.size, "component": self.age.size}
        return {
            name: self.surveys[name].variable.set_dims(sizes).transpose(*sizes).values
            for name in (*_BY_SAMPLE, *_SEASON)
            if name in self.surveys
        }

    def _animals(
        self,
        members: list[tuple[int, int, int, float]],
        years: np.ndarray,
        ages: np.ndarray,
        borrowed: tuple[int, ...] = (),
    ) -> Animals:
        cell, survey, component, grown = map(np.array, zip(*members, strict=True))
        x = {name: values[..., survey, component] for name, values in self._values.items()}
        if _SEASON[0] in x:
            grown = growing_years(self.time[survey], grown, *(x[name] for name in _SEASON))
        mean = grow(x["mean_length"], grown, x["linf"], x["k"])
        return Animals(
            draws=self.draws,
            years=years,
            ages=ages,
            cell=cell,
            stage=self.stage[component],
            # Grown back to before the curve's origin, the youngest are tiny, but not negative.
            mean=np.maximum(mean, np.minimum(x["sd_length"], x["mean_length"].clip(min=1e-9))),
            sd=x["sd_length"],
            skew=x.get("skew"),
            abundance=x["abundance"],
            linf=x["linf"],
            k=x["k"],
            borrowed=borrowed,
        )


def weight_in_survey(components: xr.Dataset, curves: WeightCurves) -> xr.DataArray:
    """The mean weight of the animals that each sample caught."""
    stages = components.coords.get("stage", xr.DataArray(["all"])).values
    a, b, _ = curves.of(stages, "the survey")
    a, b = (xr.Variable(["component"][: np.ndim(x)], x) for x in (a, b))
    mean = components["mean_length"].clip(min=1e-9) * retained(components)[1]
    weight = mean_weight(mean, components["sd_length"], a, b)
    return (components["share"] * weight).sum("component")


def retained(components: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """The share of each component that the gear keeps, and their mean length over its own.

    Both are by sample and component, for the mean of the draws.
    """
    if "selectivity" not in components:
        return xr.DataArray(1.0), xr.DataArray(1.0)
    usual = components[["mean_length", "sd_length", "selectivity"]]
    usual = usual.mean([dim for dim in DRAW_DIMS if dim in usual.dims])
    mean, sd = (usual[name].transpose("sample", ...) for name in ("mean_length", "sd_length"))
    lengths = mean.values[..., None] + sd.values[..., None] * SCORES
    kept = CHANCES * np.interp(lengths, usual["length"], usual["selectivity"]).clip(min=1e-12)
    longer = (kept * lengths).sum(-1) / kept.sum(-1) / mean.values
    return mean.copy(data=kept.sum(-1)), mean.copy(data=longer.clip(min=1))


def components_of(fit: Fit) -> xr.Dataset:
    """A fit's components by ``sample``, whichever form it was given in."""
    found = getattr(fit, "components", fit)
    if not isinstance(found, xr.Dataset) or any(name not in found for name in _NEEDED):
        raise InputError(
            f"The fit is a {type(fit).__name__} without {', '.join(_NEEDED)}. "
            "Give the result of model.fit(), or its population."
        )
    found = found.assign_coords(time_of_year=found["time_of_year"].broadcast_like(found["year"]))
    return found if "sample" in found.dims else found.swap_dims(year="sample")


def of_all_surveys(components: xr.Dataset) -> xr.Dataset:
    """Where each survey or area has its own growth, the lengths of them all in equal parts."""
    if "survey_offset" not in components:
        return components
    mean, sd = components["mean_length"], components["sd_length"]
    return components.drop_vars(["survey_offset", "survey_spread"]).assign(
        mean_length=mean - components["survey_offset"],
        sd_length=(sd**2 + components["survey_spread"] ** 2) ** 0.5,
    )


def _by_survey(fit: Fit) -> xr.Dataset:
    """What a population needs of a fit, by ``sample``. Samples of one moment are pooled."""
    found = of_all_surveys(components_of(fit))
    abundance = found.get("abundance", found["share"])
    if "survey_availability" in found:  # each survey has its own view, and the keys take their mean
        abundance = abundance / found["survey_availability"]
        abundance = abundance / abundance.sum("component")
    found = found.assign(abundance=abundance)
    surveys = found[[name for name in (*_BY_SAMPLE, *_SEASON) if name in found]]
    moments = np.column_stack([surveys["year"], surveys["time_of_year"]])
    moments, group = np.unique(moments, axis=0, return_inverse=True)
    if len(moments) == surveys.sizes["sample"]:
        return surveys
    member = (group.reshape(-1, 1) == np.arange(len(moments))) * surveys["weight"].values[:, None]
    weight = xr.DataArray(member / member.sum(0), dims=("sample", "moment"))
    pooled = surveys.map(lambda x: x.dot(weight) if "sample" in x.dims else x, keep_attrs=True)
    year, time = ("sample", moments[:, 0].astype(int)), ("sample", moments[:, 1])
    return pooled.rename(moment="sample").assign_coords(year=year, time_of_year=time)
