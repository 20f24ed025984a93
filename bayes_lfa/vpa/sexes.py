"""A VPA's numbers shared between the sexes, each of which has its own catch, M and F.

Each sex is worked back from its share of a cohort's last survivors. That share is the one at which
as many of each sex were recruited. A heavily fished cohort's recruits hardly depend on it, so it
also leans to the share at which the sexes' last F are in their usual ratio.
Arrays are (sex, year, age, draw).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import expit

from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import Finding
from bayes_lfa.core.solvers import root
from bayes_lfa.data.catch import Catch
from bayes_lfa.vpa.cohorts import Cohorts, solve_f
from bayes_lfa.vpa.stock import BY_SEX, Inputs, by_sex

# The weight of the sexes' ratio of F against that of their recruits, if as many are caught as left.
LEANING, _MOST_LEANING = 0.3, 3.0
_FARTHEST = 2.0  # of a catch's log sex ratio from its age's usual, beyond which it is noise
_UNCOUNTABLE, _SCARCE = 0.05, 0.2  # shares of the catch
_WIDEST = 25.0  # log odds
_ROUNDS, _SETTLED, _TINY = 8, 0.005, 1e-300


class _Ends(NamedTuple):
    """Some cohorts. A sex's numbers at the start are ``share x survivors + caught``.

    The first two are by sex, cohort and draw.
    """

    survivors: np.ndarray
    caught: np.ndarray
    last_catches: np.ndarray  # the survivors' log sex ratio, if both sexes had one F
    both_caught: np.ndarray

    def at_start(self, odds: np.ndarray) -> np.ndarray:
        share = 1 / (1 + np.exp(-odds))
        return np.stack([share, 1 - share]) * self.survivors + self.caught + _TINY

    def odds(self, start: np.ndarray | float, offset: np.ndarray) -> np.ndarray:
        """The survivors' log sex ratio, given that at the `start`."""
        suggested = self.last_catches + offset
        weight = self.both_caught * _leaning(self.caught.sum(0), self.survivors.mean(0))

        def excess(odds: np.ndarray) -> np.ndarray:
            one, other = self.at_start(odds)
            off = odds - suggested  # ageing error must not drive one sex's F to any height
            return np.log(one / other) - start + weight * (off * (1 + off * off))

        return root(excess, -_WIDEST, _WIDEST, np.zeros(weight.shape))


def _leaning(caught: np.ndarray, left: np.ndarray) -> np.ndarray:
    return np.minimum(LEANING * caught, _MOST_LEANING * left) / (left + _TINY)


def scarce_sex(catch: Catch) -> list[Finding]:
    """Beside a sex that is hardly caught, the other's survivors are a small difference."""
    assert catch.by_sex is not None
    shares = catch.by_sex.groupby("sex").sum(...) / catch.by_sex.sum()
    share = float(shares.min())
    message = (
        f"Only {share:.1%} of the catch is {shares.idxmin('sex').item()}, which is too little for "
        "a VPA by sex to count that sex. Assess the sex that is landed alone: select it in the "
        "survey and the landings, and leave by_sex out."
    )
    if share < _UNCOUNTABLE:
        raise InputError(message)
    return [Finding("sex_hardly_caught", message, untrustworthy=True)] * (share < _SCARCE)


def split_by_sex(inputs: Inputs, n: np.ndarray, f: np.ndarray) -> dict[str, xr.DataArray]:
    """Each sex's numbers and F, from those of both together."""
    each = [inputs.of_sex(sex).cohorts for sex in inputs.catch.sexes]
    left = n * np.exp(-f - inputs.cohorts.m)
    m, survivors = np.stack([c.m for c in each]), np.stack([left, left]) / 2
    for _ in range(_ROUNDS):  # what a catch stands for on the first day depends a little on F
        numbers, fished = _worked_back(each, survivors, whole=False)
        caught = numbers - survivors * np.exp(m)
        before = survivors
        survivors = left * _shares(inputs.cohorts, left, m, caught, survivors, fished)
        if np.quantile(abs(survivors - before) / (before + _TINY), 0.99) < _SETTLED:
            break
    numbers, fished = _worked_back(each, survivors, whole=True)
    return by_sex(
        {
            sex: {"numbers_at_age": inputs.labelled(x), "fishing_mortality": inputs.labelled(y)}
            for sex, x, y in zip(inputs.catch.sexes, numbers, fished, strict=True)
        }
    )


def _worked_back(
    each: Sequence[Cohorts], survivors: np.ndarray, whole: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Numbers and F from each cell's `survivors`; or if `whole`, from each cohort's last."""
    n, f = np.empty((2, *survivors.shape))
    single = survivors.shape[2] - each[0].plus_group
    for sex, c in enumerate(each):
        for year in range(n.shape[1] - 1, -1, -1):
            left = survivors[sex, year].copy()
            if whole and year + 1 < n.shape[1]:
                left[: single - 1] = n[sex, year + 1, 1:single]
            caught = c.catch[year] * c.deaths[year, 1]
            f[sex, year] = solve_f(caught / np.where(left > 0, left, np.inf), c.deaths[year, 0])
            n[sex, year] = left * np.exp(f[sex, year] + c.m[year])
    return n, f


def _shares(
    both: Cohorts,
    left: np.ndarray,
    m: np.ndarray,
    caught: np.ndarray,
    survivors: np.ndarray,
    f: np.ndarray,
) -> np.ndarray:
    """Each sex's share of those `left`, improved from that behind these `survivors` and `f`.

    `caught` is what a catch stands for on the first day.
    """
    years, single = len(left), left.shape[1] - both.plus_group
    born = np.arange(1 - single, years)[:, None]
    year, age = np.broadcast_arrays(born + np.arange(single), np.arange(single))
    lived, year = (year >= 0) & (year < years), year.clip(0, years - 1)
    last = np.minimum(single - 1, years - 1 - born[:, 0])
    end = born[:, 0] + last, last
    deaths, taken = (x[:, year, age] * lived[..., None] for x in (m, caught))
    back = np.exp(deaths.cumsum(2) - deaths)  # from each age's first day to the cohort's
    at_one_f = survivors * f
    least = 1e-6 * at_one_f.sum(0) + _TINY
    ratio = np.log((at_one_f[0] + least) / (at_one_f[1] + least))
    usual = np.median(ratio, axis=0)
    ratio, telling = usual + (ratio - usual).clip(-_FARTHEST, _FARTHEST), (at_one_f > least).all(0)
    ends = _Ends(left[end] * np.exp(deaths.sum(2)), (taken * back).sum(2), ratio[end], telling[end])

    # The sexes' last F differ by one factor. Under light fishing it is the one that evens their
    # recruits. Under heavy fishing those hardly depend on it, and the age before shows it well.
    recruited = born[:, 0] >= 0
    old = recruited & (last >= min(both.full, last[recruited].max()))
    grown = _Ends(*(x[..., old, :] for x in ends))
    before = np.median(np.diff(np.log(f[:, :, max(single - 2, 0)] + 1e-9), axis=0)[0], axis=0)
    weight = _leaning(grown.caught.sum((0, 1)), grown.survivors.mean(0).sum(0))

    def uneven(offset: np.ndarray) -> np.ndarray:
        one, other = grown.at_start(grown.last_catches + offset).sum(1)
        return np.log(one / other)

    offset = root(lambda x: uneven(x) + weight * (x - before), -_WIDEST, _WIDEST, before)
    odds = ends.odds(uneven(offset), offset)
    odds = np.where(recruited[:, None], odds, ends.last_catches + offset)
    start = ends.at_start(odds)[:, :, None]
    after = (start - (taken * back).cumsum(2)).clip(min=_TINY) / np.exp(deaths.cumsum(2))
    after[:, np.arange(last.size), last] = np.stack([expit(odds), expit(-odds)])
    shares = np.full(m.shape, 0.5)
    shares[:, year[lived], age[lived]] = (after / after.sum(0))[:, lived]
    for row in range(years * both.plus_group):  # it starts each year with two ages' survivors
        cell = ..., row, -1, slice(None)
        group = _Ends(left[cell] * np.exp(m[cell]), caught[cell], ratio[cell], telling[cell])
        odds = group.last_catches + offset
        if row:
            one, other = (shares[:, row - 1, -2:] * left[row - 1, -2:]).sum(1) + _TINY
            odds = group.odds(np.log(one / other), offset)
        shares[:, row, -1] = expit(odds), expit(-odds)
    return shares


def pooled_rates(rates: xr.Dataset, catch: Catch, share: xr.DataArray) -> dict[str, xr.DataArray]:
    """The rates of both sexes together, where each has this `share` of the numbers."""
    assert catch.by_sex is not None
    each = {str(k).removesuffix(BY_SEX): x for k, x in rates.items() if "sex" in x.dims}
    caught = catch.by_sex + _TINY
    weights = {
        "catch_weight": caught,
        "landed_share": caught * each.get("catch_weight", 1) + _TINY,
        "spawning_weight": share * each.get("maturity", 1) + _TINY,
    }
    if "maturity" in each:
        each.setdefault("spawning_weight", each["stock_weight"])
    each["natural_mortality"] = np.exp(-each["natural_mortality"])  # type: ignore[assignment]
    pooled = {}
    for name, values in each.items():
        weight = weights.get(name, share)
        mean = (values * weight).sum("sex") / weight.sum("sex")
        pooled[name] = mean.transpose(..., "year", "age").drop_attrs().assign_attrs(values.attrs)
    if "maturity" in pooled:
        pooled["maturity"] = pooled["maturity"].clip(max=1)
    return pooled | {"natural_mortality": -xr.ufuncs.log(pooled["natural_mortality"])}
