"""What a VPA is given, and the stock that it finds."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr

from bayes_lfa.biology.population import Fit, Population
from bayes_lfa.biology.seasons import Seasons, Spawning, opening_times
from bayes_lfa.core.errors import InputError, spans
from bayes_lfa.core.findings import Finding
from bayes_lfa.data.arrays import (
    draws_of,
    flatten,
    negligible,
    over_draws,
    product_units,
    unflatten,
)
from bayes_lfa.data.catch import Catch
from bayes_lfa.data.fingerprint import count_draws, require_same_fit
from bayes_lfa.vpa.biology import LifeHistory, check_ages
from bayes_lfa.vpa.cohorts import Cohorts, numbers_from
from bayes_lfa.vpa.index import Index
from bayes_lfa.vpa.level import ExpectedNumbers
from bayes_lfa.vpa.settings import SHARES, Settings

BY_SEX = "_by_sex"  # ends the name of an array that has the dimension sex
TOTALS = ("recruits", "mean_f", "biomass", "ssb")
_SAME = 1e-4  # relative; saved draws are rounded


@dataclass(frozen=True, eq=False, kw_only=True)
class Inputs:
    """All that solving needs.

    Attributes
    ----------
    draws
        Zeros over the chains and draws; a scalar if there are none.
    catch
        At the VPA's years and ages.
    rates
        M, weights, maturity and whatever else is by year or age, under the names that `vpa` has.
    expected
        The length model's numbers, which hold the tuning near its size.
    """

    draws: xr.DataArray
    catch: Catch
    rates: xr.Dataset
    settings: Settings
    life: LifeHistory = field(default_factory=LifeHistory)
    index: Index | None = None
    expected: ExpectedNumbers | None = None

    def __post_init__(self) -> None:
        if not all(np.array_equal(self.rates[x], self.catch.numbers[x]) for x in ("year", "age")):
            raise ValueError("A VPA's catch and rates differ in their years or ages.")
        if self.settings.by_sex != (self.catch.by_sex is not None):
            raise ValueError("A VPA is by sex if, and only if, its catch is.")

    @property
    def years(self) -> np.ndarray:
        return self.catch.years

    @property
    def ages(self) -> np.ndarray:
        return self.catch.ages

    def flat(self, values: xr.DataArray) -> np.ndarray:
        """As (year, age, draw)."""
        return flatten(values, self.draws, year=self.years.size, age=self.ages.size)

    def labelled(self, values: np.ndarray) -> xr.DataArray:
        """From (year, age, draw) or (year, draw)."""
        ages = {"age": self.ages} if values.ndim == 3 else {}
        return unflatten(values, self.draws, year=self.years, **ages)

    @cached_property
    def seasons(self) -> Seasons:
        opens = opening_times(self.ages.size, self.settings.recruitment_time)
        if self.catch.landed is None or (shares := self.catch.landed.seasons) is None:
            return Seasons(None, opens)
        return Seasons(shares.transpose("month", "year", "age").values[..., None], opens)

    @cached_property
    def cohorts(self) -> Cohorts:
        rates, full, years = self.rates, self.settings.fully_selected_age, self.years.size
        ratio = np.asarray(rates.get("oldest_f_ratio", self.settings.oldest_f_ratio or 1.0))
        oldest = rates.get("oldest_f")
        return Cohorts(
            catch=self.flat(self.catch.numbers.where(~negligible(self.catch.numbers), 0)),
            m=self.flat(rates["natural_mortality"]),
            pope=self.settings.equation == "pope",
            plus_group=self.settings.plus_group,
            ratio=np.broadcast_to(ratio, years)[:, None],
            seasons=self.seasons,
            full=self.ages.size - 2 if full is None else full - int(self.ages[0]),
            oldest_f=None if oldest is None else flatten(oldest, self.draws, year=years),
        )

    def spawning(self, f: np.ndarray, m: np.ndarray) -> Spawning:
        f_share, m_share = (self.flat(self.rates[x]) if x in self.rates else None for x in SHARES)
        fished = self.settings.f_before_spawning if f_share is None else f_share
        return self.seasons.spawning(self.settings.m_before_spawning, f, m, fished, m_share)

    def population(self, fit: Fit) -> Population:
        """The fit's animals under this calendar, unless another fit made the stock."""
        landed = self.catch.landed
        population = Population.of(fit, self.catch.calendar, landed.change if landed else None)
        draws_of({"stock": self.draws, "fit": population.draws})
        check_ages(population, self.ages)
        require_same_fit(self.catch.fit, population, "made the stock")
        return population

    def of_sex(self, sex: str) -> Self:
        """One sex, as a stock of its own."""
        return replace(
            self,
            catch=self.catch.of_sex(sex),
            rates=_of_sex(self.rates, sex),
            settings=replace(self.settings, by_sex=False),
            life=self.life.of_sex(sex),
            index=None,
            expected=None,
        )

    def in_years(self, years: np.ndarray) -> Self:
        return replace(
            self,
            catch=self.catch.over(years, self.ages),
            rates=self.rates.sel(year=years),
            index=self.index and self.index.in_years(years),
            expected=self.expected
            and replace(self.expected, numbers=self.expected.numbers.sel(year=years)),
        )

    def mapped(self, change: Callable[[str, xr.DataArray], xr.DataArray]) -> "Inputs":
        """With each array that has draws changed. `change` also gets the name that `vpa` has."""

        def new(name: object, values: xr.DataArray) -> xr.DataArray:
            return change(str(name).removesuffix(BY_SEX), values) if over_draws(values) else values

        catch, index, expected = self.catch, self.index, self.expected
        by_sex = None if catch.by_sex is None else new("catch", catch.by_sex)
        return Inputs(
            draws=new("draws", self.draws),
            catch=replace(catch, numbers=new("catch", catch.numbers), by_sex=by_sex, parts=()),
            rates=xr.Dataset(
                {name: new(name, x) for name, x in self.rates.items()},
                {"year": self.years, "age": self.ages},
            ),
            settings=self.settings,
            life=self.life,
            index=index and replace(index, values=new("indices", index.values)),
            expected=expected and replace(expected, numbers=new("expected", expected.numbers)),
        )

    def thinned(self, draws: int) -> "Inputs":
        """About so many draws."""
        some = {"draw": slice(None, None, max(self.draws.size // draws, 1))}
        return self.mapped(lambda _, x: x.isel(some, missing_dims="ignore"))


@dataclass(frozen=True, eq=False, kw_only=True)
class Stock(Inputs):
    """A solved VPA.

    Attributes
    ----------
    estimates
        Numbers and F at age, their totals, and any results of the tuning.
    origin
        A checksum of the run, which its later results carry. It is empty before format 5.
    all_years, all_ages
        Whether it still has all that it was solved for.
    """

    estimates: xr.Dataset
    findings: tuple[Finding, ...] = ()
    origin: str = ""
    all_years: bool = True
    all_ages: bool = True

    @cached_property
    def table(self) -> xr.Dataset:
        """The catch, rates and estimates together."""
        catch = self.catch.numbers.assign_attrs(product_units(self.catch.unit))
        return self.rates.assign(self.estimates).assign(catch_at_age=catch)

    @property
    def states(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Numbers, F and M."""
        n, f = (self.flat(self.estimates[x]) for x in ("numbers_at_age", "fishing_mortality"))
        return n, f, self.flat(self.rates["natural_mortality"])

    @cached_property
    def sexes(self) -> Mapping[str, "Stock"]:
        return {sex: self.of_sex(sex) for sex in self.catch.sexes}

    def of_sex(self, sex: str) -> Self:
        return replace(super().of_sex(sex), estimates=_of_sex(self.estimates, sex))

    def in_years(self, years: np.ndarray) -> Self:
        some = replace(super().in_years(years), estimates=self.estimates.sel(year=years))
        return replace(some, all_years=self.all_years and len(years) == self.years.size)

    def totals(self) -> dict[str, xr.DataArray]:
        """Recruits and mean F; and biomass, SSB and the catch's weight, as the rates allow."""
        (n, f, m), rates, entry = self.states, self.rates, self.settings.recruitment_time
        recruits = n[:, 0] * np.exp(-self.seasons.fished_by(entry, f, m) - entry * m)[:, 0]
        found = {
            "recruits": self.labelled(recruits).assign_attrs(product_units(self.catch.unit)),
            "mean_f": self.labelled(f[:, np.isin(self.ages, self.settings._mean_ages())].mean(1)),
        }
        if self.sexes:
            each = by_sex({sex: own.totals() for sex, own in self.sexes.items()})
            weighed = (
                name for name in ("biomass", "ssb", "catch_biomass") if name + BY_SEX in each
            )
            return found | each | {x: each[x + BY_SEX].sum("sex", keep_attrs=True) for x in weighed}
        parts = {}
        if "stock_weight" in rates:
            parts["biomass"] = n * (self.seasons.opens == 0), rates["stock_weight"]
        if "maturity" in rates:
            alive = n * self.spawning(f, m).survival(f, m) * self.flat(rates["maturity"])
            parts["ssb"] = alive, spawning_weight(rates)
        if "catch_weight" in rates:
            parts["catch_biomass"] = self.flat(self.catch.numbers), rates["catch_weight"]
        for name, (numbers, weight) in parts.items():
            found[name] = self.labelled((numbers * self.flat(weight)).sum(1))
            found[name].attrs = product_units(self.catch.unit, weight.attrs.get("units", ""))
        return found

    @cached_property
    def averaged(self) -> bool:
        """Whether it is a mean or median of draws, which need not obey the VPA's equations."""
        return self.settings.index_error and count_draws(self.estimates) == 1

    @cached_property
    def solves(self) -> bool:
        """Whether its numbers, F and M still give its catch."""
        if self.averaged:
            return True
        (n, f, m), c = self.states, self.cohorts
        fished = (f > 0) & (f < 10) & (c.catch > 0)
        wanted = numbers_from(c.catch, np.where(fished, f, 1), m, c.deaths.swapaxes(0, 1))
        return np.allclose(wanted[fished], n[fished], 10 * _SAME) and not c.catch[f == 0].any()

    def reconciled(self) -> "Stock":
        """With the totals that follow from its arrays at age, if any of those were changed."""
        if self.averaged or self.settings.mean_f_ages is None:
            return self
        if self.sexes and not self.solves:
            raise InputError(
                "The stock's numbers, F or M were changed, so they no longer agree with its "
                "sexes'. Change vpa's inputs, and run it again."
            )
        fresh, own = self.totals(), self.estimates
        if self.solves:  # so other values of these are the user's own choice
            del fresh["mean_f"], fresh["recruits"]
        elif not np.isin(self.settings._mean_ages(), self.ages).all():
            del fresh["mean_f"]
        stale = {
            name: x
            for name, x in fresh.items()
            if name not in own or (abs(own[name] - x) > _SAME * x).any()
        }
        return replace(self, estimates=own.assign(stale))

    def require_unbroken(self, use: str) -> None:
        """Refuse a slice that is no longer a VPA's stock."""
        if not self.all_ages or (np.diff(self.years) != 1).any():
            raise InputError(
                f"The stock is a slice, with ages {spans(self.ages)} in {spans(self.years)}. {use} "
                "needs all its ages, and years without a gap. Give it whole, or run vpa with "
                "another recruit_age or plus_group."
            )

    def require_own(self, result: xr.Dataset, name: str) -> None:
        """Refuse a later stage's result that was made from another stock."""
        if self.origin and result.attrs.get("origin", "") not in ("", self.origin):
            raise InputError(f"{name} was made from another stock. Give this stock's own.")


def spawning_weight(rates: xr.Dataset) -> xr.DataArray:
    return rates["spawning_weight" if "spawning_weight" in rates else "stock_weight"]


def by_sex(each: Mapping[str, Mapping[str, xr.DataArray]]) -> dict[str, xr.DataArray]:
    """The arrays that every sex has, joined along ``sex``."""
    first, *others = each.values()
    joined = {}
    for name in (name for name in first if all(name in own for own in others)):
        values = xr.concat(xr.broadcast(*(own[name] for own in each.values())), "sex")
        values = values.assign_coords(sex=list(each))
        joined[name + BY_SEX] = values.transpose(*over_draws(values), "sex", ...)
    return joined


def _of_sex(table: xr.Dataset, sex: str) -> xr.Dataset:
    own = {str(k).removesuffix(BY_SEX): x for k, x in table.items() if "sex" in x.dims}
    shared = table.drop_dims("sex", errors="ignore")
    return shared.assign({name: x.sel(sex=sex, drop=True) for name, x in own.items()})
