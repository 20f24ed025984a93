"""What a tuned VPA's reader must be told about its indices."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy  # its stats are slow to import, and load on first use
import xarray as xr

from bayes_lfa.core.errors import spans
from bayes_lfa.core.findings import Finding
from bayes_lfa.data.arrays import over_draws
from bayes_lfa.vpa.checks import failure
from bayes_lfa.vpa.index import Index
from bayes_lfa.vpa.indices import FEWEST_YEARS
from bayes_lfa.vpa.tuning import Tuned

FEWEST_TO_JUDGE = 6  # years
DRIFT, CLEAR = 2.5, 3.0  # a factor over the series, and its standard errors
WORSE_THAN_FLAT, NOTABLE_SD = 1.5, 0.25
STALE = 3  # years, after which an index no longer speaks for a year
NOISY_SD = 1.0  # of a series' residuals
VAGUE, UNKNOWN = 0.6, 1.0  # standard errors of the last log F


class _Trend(NamedTuple):
    """One survey's log residuals over its years, judged on the median of its ages in each."""

    first: int
    last: int
    reach: float  # the years over which a drift would show, which breaks in catchability shorten
    slope: float
    error: float
    worse_than_flat: bool
    lately: float  # the mean residual of the last two years, or 0 if noise could give it

    @property
    def fault(self) -> str:
        """How the survey departs from the stock, if it clearly does."""
        factor = np.exp(abs(self.slope) * self.reach)
        if factor > DRIFT and abs(self.slope) > CLEAR * self.error:
            way, years = "rises" if self.slope > 0 else "falls", range(self.first, self.last + 1)
            return f"{way} {factor:.1f}-fold against the VPA over {spans(years)}"
        if (factor := np.exp(abs(self.lately))) > DRIFT:
            side = "over" if self.lately > 0 else "under"
            return f"lies {factor:.1f}-fold {side} the VPA in its last two years, to {self.last}"
        return "is further from the VPA than from a flat line" * self.worse_than_flat

    def outweighs(self, other: "_Trend") -> bool:
        """Whether it is recent, long and precise enough to rule out a drift like the `other`'s."""
        span = max(self.last - self.first, other.last - other.first)
        steady = (abs(self.slope) + 2 * self.error) * span < np.log(DRIFT)
        long = self.reach >= span / 3
        return bool(steady and long and other.last - self.last < STALE and not self.fault)


def tuning_findings(
    tuned: Tuned, index: Index, catch: xr.DataArray, shrunk: bool
) -> Iterator[Finding]:
    remedy = "Check that they follow the stock and cover its ages, and give "
    remedy += "terminal_f." if shrunk else "shrinkage = true or terminal_f."
    yield from failure(
        "tuning_failed", tuned.failed, "The indices do not settle terminal F", remedy
    )
    years, q_from = index.years, index.q_from.T
    logs = xr.ufuncs.log(index.values.clip(min=1e-300)).mean(over_draws(index.values)).values.T
    residuals, flat = np.full((2, *logs.shape), np.nan)
    seen = np.isfinite(tuned.typical)
    for column, start in {(j, q_from[i, j]) for i, j in np.argwhere(seen)}:
        own = seen[:, column] & (q_from[:, column] == start)
        if own.sum() >= FEWEST_YEARS:  # fewer are mostly spent on their own catchability
            residuals[own, column] = tuned.typical[own, column]
            flat[own, column] = logs[own, column] - logs[own, column].mean()
    yield from _last_f_findings(tuned, _last_telling_year(years, residuals), catch, shrunk)

    surveys, trends = index.survey, {}
    for survey in dict.fromkeys(surveys.tolist()):
        own = surveys == survey
        if trend := _trend(years, residuals[:, own], flat[:, own], q_from[:, own]):
            trends[survey] = trend
    if faults := {survey: trend for survey, trend in trends.items() if trend.fault}:
        told = "; ".join(f"{survey} {trend.fault}" for survey, trend in faults.items())
        message = (
            f"The catches cannot give the stock that an index shows: {told}. Look at "
            "the residuals. Catchability, M or the reporting of catch may have changed: give a "
            "break in catchability if you know of one, or leave that index out."
        )
        answered = all(any(x.outweighs(y) for x in trends.values()) for y in faults.values())
        yield Finding("index_contradicts_catch", message, untrustworthy=not answered)


def _last_telling_year(years: np.ndarray, residuals: np.ndarray) -> int | None:
    """The last with a value, among the series that are not mostly noise if there are any."""
    seen = np.isfinite(residuals)
    telling = seen & (np.nansum(residuals**2, 0) < NOISY_SD**2 * (seen.sum(0) - 1))
    reached = years[(telling if telling.any() else seen).any(1)]
    return int(reached[-1]) if reached.size else None


def _last_f_findings(
    tuned: Tuned, reached: int | None, catch: xr.DataArray, shrunk: bool
) -> Iterator[Finding]:
    """Early values still move with the last F, but so little that their noise then decides it."""
    last = int(catch["year"][-1])
    gap = 0 if reached is None else last - reached
    why = f", as those that follow the stock end in {reached}" * (gap > 0)
    start = f"The indices say little about F in {last}{why}."
    if tuned.shrunk > 0.5:
        message = (
            f"{start} It rests mainly on the shrinkage towards earlier years and M, which is an "
            "assumption. Add an index that reaches that year, or advise from an earlier one."
        )
        yield Finding("shrinkage_decides", message)
    elif gap >= STALE or tuned.error > VAGUE:
        message = (
            f"{start} That F and the last years' stock may be far out. Add a precise index that "
            f"reaches that year, {'' if shrunk else 'set shrinkage = true, '}or advise from an "
            "earlier one."
        )
        unseen = gap >= max(catch.sizes["age"] - 1, STALE)  # none of the last catch's cohorts
        yield Finding("last_f_weak", message, not shrunk and (unseen or tuned.error > UNKNOWN))


def _trend(
    years: np.ndarray, residuals: np.ndarray, flat: np.ndarray, q_from: np.ndarray
) -> _Trend | None:
    """Each catchability takes up any step at its start, so the slope is that within periods."""
    seen = np.isfinite(residuals)
    if (kept := seen.any(1)).sum() < FEWEST_TO_JUDGE:
        return None
    years, off, flat = years[kept], *(np.nanmedian(x[kept], axis=1) for x in (residuals, flat))
    period = np.unique(np.where(seen, q_from, np.inf)[kept].min(1), return_inverse=True)[1]
    time = years - (np.bincount(period, years) / np.bincount(period))[period]
    if not time.any():
        return None
    line = scipy.stats.linregress(time, off)
    left = off - line.intercept - line.slope * time
    memory = np.clip(left[1:] @ left[:-1] / max(left @ left, 1e-300), 0, 0.9)
    error = line.stderr * np.sqrt((1 + memory) / (1 - memory))
    worse = bool(off.std() > max(WORSE_THAN_FLAT * flat.std(), NOTABLE_SD))
    # The tuning takes a run of misses for year effects, and may then all but ignore the totals.
    lately, noise = off[-2:].mean(), np.sqrt(np.mean(np.diff(off) ** 2)) / 2
    lately *= abs(lately) > CLEAR * noise
    return _Trend(int(years[0]), int(years[-1]), np.ptp(time), line.slope, error, worse, lately)
