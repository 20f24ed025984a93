"""A stock's future under one set of assumptions about growth and recruitment."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from scipy.optimize import brentq

from bayes_lfa.core.errors import spans
from bayes_lfa.core.findings import Finding
from bayes_lfa.data.arrays import flatten, in_draws
from bayes_lfa.per_recruit.advice import HIGHEST_F
from bayes_lfa.per_recruit.fishery import Fishery
from bayes_lfa.per_recruit.plus_group import shares_of_age
from bayes_lfa.projection.forward import Forward
from bayes_lfa.projection.msy import maximum_yield
from bayes_lfa.projection.options import Rule
from bayes_lfa.projection.recruits import Recruits
from bayes_lfa.vpa.stock import Stock

_STRANGE = 3  # times the largest earlier year class


@dataclass(frozen=True)
class Outlook:
    parts: list[Forward]
    recruits: Recruits

    @classmethod
    def of(
        cls,
        stock: Stock,
        fishery: Fishery,
        recruits: Recruits,
        uncounted: np.ndarray,
        grown: Sequence[int],
    ) -> "Outlook":
        """`uncounted` marks, by age and draw, the last year's numbers that are to be predicted.

        The biomass has the weights of the `grown` years.
        """
        years, sexes = stock.years.tolist(), [*stock.sexes.values()] or [stock]
        past = flatten(stock.estimates["ssb"], stock.draws, year=len(years))
        ssb, each = dict(zip(years, past, strict=True)), []
        for own in sexes:
            n, f, m = own.states
            left = n[-1] * np.exp(-f[-1] - m[-1])
            for age in np.flatnonzero(uncounted.any(1)):
                lived, entry = np.arange(age + 1), stock.settings.recruitment_time
                deaths = (f + m)[lived - age - 1, lived].sum(0) - entry * m[-age - 1, 0]
                predicted = recruits.of(years[-1] - age, ssb, slice(None)) * np.exp(-deaths)
                left[age] = np.where(uncounted[age], predicted / len(sexes), left[age])
            count = fishery.stock.sizes.get("lived", len(left))
            each.append(
                left[np.arange(count).clip(max=len(left) - 1)] * shares_of_age(own, count)[-1]
            )
        survivors, level = np.stack(each, 1), fishery.level()
        mean_ages = np.flatnonzero(np.isin(stock.ages, stock.settings._mean_ages())).tolist()
        rows, present = np.isin(years, grown), (stock.seasons.opens == 0).reshape(-1, 1)
        weight = np.stack(
            [x.flat(x.rates["stock_weight"])[rows].mean(0) * present for x in sexes], 1
        )
        landed = np.sum([_last_landings(x) for x in sexes], axis=0)
        parts = fishery.on_schedules(
            lambda draws, schedule: Forward(
                schedule,
                draws,
                level[draws],
                survivors[..., draws],
                {year: values[draws] for year, values in ssb.items()},
                mean_ages,
                weight[..., draws],
                landed[draws],
            )
        )
        return cls(parts, recruits)

    def run(self, rules: Sequence[Rule]) -> dict[str, np.ndarray]:
        return joined([part.run(rules, self.recruits) for part in self.parts])

    def msy(self) -> dict[str, np.ndarray]:
        curve = self.recruits.curve
        assert curve is not None
        return joined([maximum_yield(x.schedule, x.level, curve, x.draws) for x in self.parts])


def _last_landings(stock: Stock) -> np.ndarray:
    rates = stock.rates
    each = rates.get("catch_weight", rates["stock_weight"]) * rates.get("landed_share", 1)
    return (stock.flat(stock.catch.numbers) * stock.flat(each))[-1].sum(0)


def safe_catch(
    under: Callable[[str, float], dict[str, np.ndarray]], fixed: int, risk: float, limit: np.ndarray
) -> float:
    """The largest steady catch, after so many `fixed` years, that keeps within a `risk`.

    `under` projects the stock with a target and its value. The risk is that of SSB under the
    `limit`, in the worst of the years that the catch affects. It is NaN if even no catch has more.
    """
    closed, most = under("f", 0.0), under("f", HIGHEST_F)
    affected = ~np.isclose(closed["ssb"], most["ssb"], rtol=1e-9, atol=0).all(1)
    affected[-1] = True
    allowed = int(risk * limit.size + 1e-9)  # draws that may be under the limit

    def margin(run: dict[str, np.ndarray]) -> float:
        return float(np.partition(run["ssb"][affected] / limit, allowed)[:, allowed].min() - 1)

    if margin(closed) < 0:
        return np.nan
    high = float(most["catch"][fixed].max())
    if margin(most) >= 0:  # then only what the draws can supply limits it
        return float(np.partition(most["catch"][fixed:], allowed)[:, allowed].min())
    known = {0.0: margin(closed), high: margin(most)}

    def at(catch: float) -> float:
        if catch not in known:
            known[catch] = margin(under("catch", catch))
        return known[catch]

    # SSB falls steadily up to about the usual draw's greatest catch, and no further.
    usual = float(np.median(most["catch"][fixed:].mean(0)))
    brentq(at, *((0.0, usual) if at(usual) < 0 else (usual, high)), rtol=1e-4, xtol=1e-9 * high)
    return max(catch for catch, spare in known.items() if spare >= 0)


def joined(parts: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    return {name: np.concatenate([part[name] for part in parts], -1) for name in parts[0]}


def uncounted_ages(
    stock: xr.Dataset, like: xr.DataArray, predicted: int
) -> tuple[np.ndarray, list[Finding]]:
    """By age and draw, the last year's year classes that the VPA cannot count.

    They are the youngest `predicted`, and any younger than all that have been caught.
    """
    n = flatten(stock["numbers_at_age"].isel(year=-1), like, age=stock.sizes["age"])
    unseen, years = n.cumsum(0) == 0, stock["year"].values
    uncounted, found = unseen | (np.arange(len(n)) < predicted)[:, None], []
    uncounted[len(years) :] = False
    if unseen.any():
        message = (
            f"The recruits of {spans(years[-1] - np.flatnonzero(unseen.any(1)))} have not been "
            f"caught{in_draws(unseen.any(0))}, so the projection predicts them too."
        )
        found.append(Finding("recruits_predicted", message))
    typical = np.median(flatten(stock["recruits"], like, year=years.size), axis=-1)
    if not predicted and typical[-1] > _STRANGE * typical[:-1].max():
        message = (
            f"The recruits of {years[-1]} are {typical[-1] / typical[:-1].max():.0f} times any "
            "earlier year's, and rest on one catch. The projection counts on them. Unless a survey "
            "bears them out, give predicted_recruits = 1."
        )
        found.append(Finding("last_recruits_doubtful", message))
    return uncounted, found


def with_growth(current: Fishery, grown: Fishery) -> Fishery:
    """The `current` fishery, on animals that grow and mature as those of another."""
    of_fishing = {"fishing_mortality", "natural_mortality", "f", "seasons", "numbers_at_age"}
    of_fishing |= {"landed_share", "f_before_spawning", "m_before_spawning"}
    growth = {k: v for k, v in grown.stock.items() if k not in of_fishing}
    return replace(current, stock=current.stock.assign(growth))
