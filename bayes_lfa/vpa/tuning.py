"""Terminal F by least squares on log abundance indices, for every draw at once.

The weights come from one run on the mean of the draws. Each draw is then fitted to its own indices
with fresh noise. That parametric bootstrap gives terminal F its sampling distribution.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from bayes_lfa.core.errors import InputError
from bayes_lfa.core.uncertain import stream
from bayes_lfa.vpa.cohorts import of_draws
from bayes_lfa.vpa.index_errors import IndexErrors
from bayes_lfa.vpa.least_squares import Solution, least_squares
from bayes_lfa.vpa.problem import Problem, centre, side_by_side
from bayes_lfa.vpa.reml import Linearised
from bayes_lfa.vpa.terminal import HIGHEST_F, LOWEST_F, recent

_BOUNDS = np.log(1e-9), np.log(HIGHEST_F)  # young ages' F can be very small
_NUDGE = 1e-5


@dataclass(frozen=True, eq=False)
class _Fit:
    """A problem with its data: log indices, and the offset of each penalty, by draw."""

    problem: Problem
    errors: IndexErrors
    observed: np.ndarray
    offsets: np.ndarray

    def misfit(self, log_f: np.ndarray, draws: np.ndarray) -> np.ndarray:
        seen, last, f = self.problem.outcome(log_f, draws)
        rows = self.errors.standardised(self.errors.filled(of_draws(self.observed, draws) - seen))
        pulls = self.problem.penalties(log_f, last, f, draws) - of_draws(self.offsets, draws)
        return np.concatenate([rows, pulls])

    def linearised(self, log_f: np.ndarray, draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The misfit of some draws, and its slopes as (draw, parameter, row)."""
        young = self.problem.levels - 1
        nudges = _NUDGE * np.eye(len(log_f), len(log_f) + 1)[:, young:]  # the last is no nudge
        misfits = self.misfit(side_by_side(log_f, nudges), np.tile(draws, nudges.shape[1]))
        misfits = misfits.reshape(len(misfits), -1, draws.size)
        changes = np.empty((len(misfits), *log_f.shape))
        changes[:, young:] = misfits[:, :-1] - misfits[:, -1:]
        if young:
            seen, pulls = self.problem.young_changes(log_f, draws, _NUDGE)
            rows = self.errors.standardised(seen.reshape(*seen.shape[:2], -1))
            changes[: len(rows), :young] = -rows.reshape(-1, young, draws.size)
            changes[len(rows) :, :young] = pulls
        return misfits[:, -1], np.divide(changes.T, _NUDGE, order="C")

    def unweighted(self, log_f: np.ndarray) -> Linearised:
        """The residuals and penalties of a fit to one draw, with their slopes."""
        each = side_by_side(log_f, _NUDGE * np.eye(len(log_f), len(log_f) + 1, 1))
        draws = np.zeros(each.shape[1], int)
        seen, last, f = self.problem.outcome(each, draws)
        residuals = np.nan_to_num(self.errors.residuals(self.observed - seen))
        # The ridge is left out, as it is no statement of doubt.
        pulls = self.problem.penalties(each, last, f, draws)[self.problem.levels :]
        for rows in (residuals, pulls):
            rows[..., 1:] = (rows[..., 1:] - rows[..., :1]) / _NUDGE
        return Linearised(residuals, pulls)

    def solve(self, log_f: np.ndarray, within: float) -> Solution:
        bounds = np.empty((2, len(log_f), 1))
        bounds.T[:], bounds.T[:, : self.problem.levels] = (-np.inf, np.inf), _BOUNDS
        return least_squares(self.linearised, log_f, bounds, within)


def _settled(fit: _Fit, start: np.ndarray, within: float) -> tuple[np.ndarray, np.ndarray]:
    """Each draw's solution, and the draws that have no clear one."""
    log_f, step, curvature = fit.solve(start, within)
    moving = np.abs(step).max(0)
    log_f = log_f + step * (moving < within)
    highest = log_f[: fit.problem.levels].max(0)
    at_limit = (highest < np.log(LOWEST_F)) | (highest >= _BOUNDS[1] - 1e-12)
    flat = np.linalg.eigvalsh(curvature)[:, 0] < 1e-6
    return log_f, at_limit | flat | (moving > 10 * max(within, 1e-4))


class Tuned(NamedTuple):
    """The last year's F, the draws in which tuning failed, and the residuals.

    `typical` are the residuals at the centre of the draws, and `shrunk` the share of what is known
    of the last year's F that the shrinkage supplies.
    """

    f: np.ndarray
    factor: np.ndarray  # on the oldest age's F ratio
    failed: np.ndarray
    residuals: np.ndarray
    typical: np.ndarray
    error: float  # the standard error of the last fully selected log F
    shrunk: float


def _pilot(
    problem: Problem, indices: xr.DataArray, observed: np.ndarray
) -> tuple[_Fit, np.ndarray]:
    """Fit the centre of the draws, and estimate the variances that every draw will use."""
    c, free = problem.cohorts, problem.rule.how == "free"
    log_f = np.full((problem.levels, 1), np.log(0.3))
    if free and problem.shrinkage is not None:
        log_f = np.log(recent(c, np.array([0.5]), problem.rule.years)[:-1].clip(min=1e-8))
    log_f = np.vstack([log_f, np.zeros((int(bool(problem.oldest_sd)), 1))])
    seen, last, f = problem.outcome(log_f)
    errors = IndexErrors.of(indices, np.isfinite(observed - seen)[..., 0])
    shrunk = problem.shrinkage is not None
    if errors.freedom.sum() <= problem.levels * (not shrunk):
        raise InputError(
            f"{errors.used.sum()} index values cannot fix {problem.levels} terminal F and their "
            "own catchabilities. Add years, or give the selectivity."
        )
    for turn in range(3 if errors.weighted or shrunk else 1):
        if problem.shrinkage is not None:
            problem = replace(problem, shrinkage=problem.shrinkage.estimated(c, f))
        fit = _Fit(problem, errors, observed, 0 * problem.penalties(log_f, last, f))
        log_f = fit.solve(log_f, 0.03).x
        seen, last, f = problem.outcome(log_f)
        residuals = errors.residuals(observed - seen)[..., 0]
        if problem.ahead and not turn:
            errors = errors.with_guess(problem.unknown_recruits(log_f), residuals)
        if errors.weighted:
            errors = errors.estimated(fit.unweighted(log_f))
        elif shrunk:
            errors = errors.scaled(residuals, problem.levels)
    fit = replace(fit, errors=errors)
    log_f = fit.solve(log_f, 1e-3).x
    if not errors.weighted:
        fit = replace(fit, errors=errors.estimated(fit.unweighted(log_f)))
    return fit, log_f


def _last_f_error(fit: _Fit, log_f: np.ndarray) -> tuple[float, float]:
    """The standard error of the last fully selected log F, and the shrinkage's share in it."""
    slopes = fit.linearised(log_f, np.arange(1))[1][0]
    level, levels = np.zeros(len(log_f)), fit.problem.levels
    level[min(fit.problem.cohorts.full, levels - 1) : levels] = 1
    pull = level / level.sum() @ np.linalg.pinv(slopes @ slopes.T) @ slopes
    values = fit.errors.used.sum()
    variance = fit.errors.variance_of(pull[:values]) + (pull[values + levels :] ** 2).sum()
    shrunk = 0.0 if fit.problem.shrinkage is None else (pull[-2:] ** 2).sum()
    return float(np.sqrt(variance)), float(shrunk / max((pull**2).sum(), 1e-300))


def tune(
    problem: Problem, indices: xr.DataArray, observed: np.ndarray, noisy: bool, seed: int | None
) -> Tuned:
    """Fit each draw to `observed`, the log indices as (year, series, draw)."""
    pilot, start = _pilot(problem.typical(), indices, centre(observed))
    problem, errors = replace(problem, shrinkage=pilot.problem.shrinkage), pilot.errors
    draws = problem.cohorts.catch.shape[-1]
    target, offsets = observed + np.zeros(draws), np.zeros((len(pilot.offsets), draws))
    if noisy:
        target += errors.noise(seed, draws, problem.levels)
        pulls = offsets[problem.levels :]  # all but the ridge, which is no statement of doubt
        pulls[::-1] = stream(seed, "shrinkage").standard_normal(pulls.shape)
    fit = _Fit(problem, errors, target, offsets)
    log_f, failed = _settled(fit, np.tile(start, draws), 5e-3 if noisy else 1e-5)
    seen, last, _ = problem.outcome(log_f)
    factor, residuals = problem.factor(log_f), errors.residuals(observed - seen)
    typical = errors.residuals(pilot.observed - pilot.problem.outcome(start)[0])[..., 0]
    return Tuned(last, factor, failed, residuals, typical, *_last_f_error(pilot, start))
