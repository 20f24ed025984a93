"""Terminal F by least squares on log abundance indices, for every draw at once.

The weights come from one run on the mean of the draws. Each draw is then fitted to its own indices
with fresh noise. That parametric bootstrap gives terminal F its sampling distribution.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import Finding
from bayes_lfa.core.solvers import Minimum, Quadratic, minimise
from bayes_lfa.core.threads import chunks, in_threads
from bayes_lfa.core.uncertain import Lognormal, stream
from bayes_lfa.vpa.catchabilities import Catchabilities, contradiction, of_the_survey
from bayes_lfa.vpa.cohorts import of_draws
from bayes_lfa.vpa.index import Index
from bayes_lfa.vpa.index_errors import IndexErrors
from bayes_lfa.vpa.problem import Problem, centre, side_by_side
from bayes_lfa.vpa.reml import Linearised
from bayes_lfa.vpa.terminal import HIGHEST_F, LOWEST_F, recent

_BOUNDS = np.log(1e-9), np.log(HIGHEST_F)  # young ages' F can be very small
_STEP = 1e-5  # of the finite differences
_AT_ONCE = 400  # draws whose arrays fit in the processor's cache
PENALTIES = ("ridge", "length model", "oldest F", "shrinkage", "F near M", "catchability")


@dataclass(frozen=True, eq=False)
class Objective:
    """A problem with its data: log indices, and the offset of each penalty, by draw.

    The penalties are the problem's, and then one for each of the catchabilities that are `known`.
    """

    problem: Problem
    errors: IndexErrors
    observed: np.ndarray
    known: tuple[Catchabilities, Lognormal] | None
    offsets: np.ndarray | None = None

    def _gap_and_penalties(
        self, log_f: np.ndarray, draws: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        seen, penalties = self.problem.outcome(log_f, draws)[:2]
        gap = self.errors.filled(of_draws(self.observed, draws) - seen)
        if self.known is not None:
            own, prior = self.known
            penalties = np.vstack(
                [penalties, (own.logs(gap) - np.log(prior.median)) / prior.log_sd]
            )
        return gap, penalties

    def misfit(self, log_f: np.ndarray, draws: np.ndarray) -> np.ndarray:
        gap, penalties = self._gap_and_penalties(log_f, draws)
        if self.offsets is not None:
            penalties -= of_draws(self.offsets, draws)
        return np.concatenate([self.errors.standardised(gap), penalties])

    def by_source(self, log_f: np.ndarray) -> dict[str, np.ndarray]:
        """The sum of squares in each draw, by the surveys' numbers and the `PENALTIES`."""
        problem, errors = self.problem, self.errors
        squares = self.misfit(log_f, np.arange(log_f.shape[1])) ** 2
        surveys, counts = np.unique(errors.survey[np.nonzero(errors.used)[1]], return_counts=True)
        shrunk = problem.shrinkage is not None
        free = problem.shrinkage is not None and problem.shrinkage.selectivity is not None
        rows = [
            *(problem.levels, problem.expected is not None, len(log_f) - problem.levels),
            *((problem.levels * free + 1) * shrunk, shrunk, self.priors),
        ]
        sizes = dict(zip([*map(str, surveys), *PENALTIES], [*counts, *rows], strict=True))
        parts = dict(zip(sizes, np.split(squares, np.cumsum([*sizes.values()])[:-1]), strict=True))
        used = (name for name in sizes if sizes[name] and (name != "ridge" or problem.ridge))
        return {name: parts[name].sum(0) for name in used}

    @property
    def priors(self) -> int:
        return 0 if self.known is None else len(self.known[0].surveys)

    def linearised(self, log_f: np.ndarray, draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The misfit of some draws, and its slopes as (draw, parameter, row)."""
        young = self.problem.levels - 1
        steps = _STEP * np.eye(len(log_f), len(log_f) + 1)[:, young:]  # the last is no step
        misfits = self.misfit(side_by_side(log_f, steps), np.tile(draws, steps.shape[1]))
        misfits = misfits.reshape(len(misfits), -1, draws.size)
        changes = np.empty((len(misfits), *log_f.shape))
        changes[:, young:] = misfits[:, :-1] - misfits[:, -1:]
        if young:
            seen, penalties = self.problem.young_changes(log_f, draws, _STEP)
            rows = self.errors.standardised(seen.reshape(*seen.shape[:2], -1))
            changes[: len(rows), :young] = -rows.reshape(-1, young, draws.size)
            if self.known is not None:
                own, prior = self.known
                penalties = np.vstack([penalties, -own.change(seen) / prior.log_sd])
            changes[len(rows) :, :young] = penalties
        return misfits[:, -1], np.divide(changes.T, _STEP, order="C")

    def unweighted(self, log_f: np.ndarray) -> Linearised:
        """The residuals and penalties of a fit to one draw, with their slopes."""
        each = side_by_side(log_f, _STEP * np.eye(len(log_f), len(log_f) + 1, 1))
        draws = np.zeros(each.shape[1], int)
        gap, penalties = self._gap_and_penalties(each, draws)
        residuals = np.nan_to_num(self.errors.residuals(gap))
        penalties = penalties[self.problem.levels :]  # the ridge is no statement of doubt
        for rows in (residuals, penalties):
            rows[..., 1:] = (rows[..., 1:] - rows[..., :1]) / _STEP
        return Linearised(residuals, penalties)

    def _quadratic(self, log_f: np.ndarray, draws: np.ndarray) -> Quadratic:
        def of_some(own: slice) -> tuple[np.ndarray, ...]:
            rows, slopes = self.linearised(log_f[:, own], draws[own])
            return (rows**2).sum(0), (slopes @ rows.T[..., None])[..., 0], slopes @ slopes.mT

        parts = in_threads(of_some, chunks(draws.size, _AT_ONCE))
        return Quadratic(*map(np.concatenate, zip(*parts, strict=True)))

    def solve(self, log_f: np.ndarray, within: float) -> Minimum:
        low, high = bounds = np.empty((2, len(log_f), 1))
        bounds.T[:], bounds.T[:, : self.problem.levels] = (-np.inf, np.inf), _BOUNDS
        return minimise(self._quadratic, log_f, (low, high), within=within)


def _settled(fit: Objective, start: np.ndarray, within: float) -> tuple[np.ndarray, np.ndarray]:
    """Each draw's solution, and the draws that have no clear one."""
    log_f, step, at = fit.solve(start, within)
    moving = np.abs(step).max(0)
    log_f = log_f + step * (moving < within)
    highest = log_f[: fit.problem.levels].max(0)
    at_limit = (highest < np.log(LOWEST_F)) | (highest >= _BOUNDS[1] - 1e-12)
    flat = np.linalg.eigvalsh(at.curvature)[:, 0] < 1e-6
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
    level: dict[str, float]  # each source's share in what is known of the stock's size
    conflict: list[Finding]  # with the prior on catchability


def pilot_fit(
    problem: Problem, index: Index, observed: np.ndarray, catchability: Lognormal | None
) -> tuple[Objective, np.ndarray]:
    """Fit the centre of the draws, and estimate the variances that every draw will use."""
    c, free = problem.cohorts, problem.rule.how == "free"
    log_f = np.full((problem.levels, 1), np.log(0.3))
    if free and problem.shrinkage is not None:
        log_f = np.log(recent(c, np.array([0.5]), problem.rule.years)[:-1].clip(min=1e-8))
    log_f = np.vstack([log_f, np.zeros((int(bool(problem.oldest_sd)), 1))])
    seen, _, _, f, _ = problem.outcome(log_f)
    errors = IndexErrors.of(index, np.isfinite(observed - seen)[..., 0])
    shrunk = problem.shrinkage is not None
    if errors.freedom.sum() <= problem.levels * (not shrunk):
        raise InputError(
            f"{errors.used.sum()} index values cannot fix {problem.levels} terminal F and their "
            "own catchabilities. Add years, or give the selectivity."
        )
    for turn in range(3 if errors.weighted or shrunk else 1):
        if problem.shrinkage is not None:
            problem = replace(problem, shrinkage=problem.shrinkage.estimated(c, f))
        known = None
        if catchability is not None:
            every = Catchabilities.of(index, (observed - seen)[..., 0])
            known = every.among(np.isin(every.surveys, of_the_survey(index))), catchability
        fit = Objective(problem, errors, observed, known)
        log_f = fit.solve(log_f, 0.03).x
        seen, _, _, f, _ = problem.outcome(log_f)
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


def _last_f_error(fit: Objective, influence: np.ndarray) -> tuple[float, float]:
    """The standard error of the last fully selected log F, and the shrinkage's share in it."""
    level, levels = np.zeros(len(influence)), fit.problem.levels
    level[min(fit.problem.cohorts.full, levels - 1) : levels] = 1
    effect = level / level.sum() @ influence
    values, end = fit.errors.used.sum(), effect.size - fit.priors
    variance = fit.errors.variance_of(effect[:values]) + (effect[values + levels :] ** 2).sum()
    shrunk = 0.0 if fit.problem.shrinkage is None else (effect[end - 2 : end] ** 2).sum()
    return float(np.sqrt(variance)), float(shrunk / max((effect**2).sum(), 1e-300))


def _level_sources(fit: Objective, log_f: np.ndarray, influence: np.ndarray) -> dict[str, float]:
    """The shares of the rows in the variance of the mean log numbers of the older ages.

    In a linear fit, those are also their weights in the estimate.
    """
    problem, each = fit.problem, side_by_side(log_f, _STEP * np.eye(len(log_f), len(log_f) + 1, 1))
    n = problem.outcome(each, np.zeros(each.shape[1], int)).n
    commonest = problem.cohorts.catch.sum((0, 2)).argmax()
    size = np.log(n[:, commonest:].sum(1).clip(min=1e-300)).mean(0)
    squares = ((size[1:] - size[0]) @ influence) ** 2
    squares /= max(squares.sum(), 1e-300)
    oldest = fit.errors.used.sum() + problem.levels + (problem.expected is not None)
    end = squares.size - fit.priors
    found = {
        "pull_to_m": squares[end - 1] * (problem.shrinkage is not None),
        "oldest_f": squares[oldest] if problem.oldest_sd else 0.0,
        "catchability": squares[end:].sum(),
    }
    return {"data": float(1 - sum(found.values()))} | {k: float(x) for k, x in found.items()}


def tune(
    problem: Problem,
    index: Index,
    observed: np.ndarray,
    noisy: bool,
    seed: int | None,
    catchability: Lognormal | None = None,
) -> Tuned:
    """Fit each draw to `observed`, the log indices as (year, series, draw)."""
    pilot, start = pilot_fit(problem.typical(), index, centre(observed), catchability)
    problem, errors = replace(problem, shrinkage=pilot.problem.shrinkage), pilot.errors
    draws, at_start = problem.cohorts.catch.shape[-1], pilot.problem.outcome(start)
    target = observed + np.zeros(draws)
    offsets = np.zeros((len(at_start.penalties) + pilot.priors, draws))
    if noisy:
        target += errors.noise(seed, draws, problem.levels)
        # The ridge is no statement of doubt, and the expected size has its draws already.
        penalties = offsets[problem.levels + (problem.expected is not None) :]
        penalties[::-1] = stream(seed, "shrinkage").standard_normal(penalties.shape)
    fit = Objective(problem, errors, target, pilot.known, offsets)
    log_f, failed = _settled(fit, np.tile(start, draws), 5e-3 if noisy else 1e-5)
    seen, *_, last = problem.outcome(log_f)
    rows, (slopes,) = pilot.linearised(start, np.arange(1))
    influence = np.linalg.pinv(slopes @ slopes.T) @ slopes  # of each row on each parameter
    known = slice(len(rows) - pilot.priors, None)
    weights = (slopes * influence).sum(0)[known]
    return Tuned(
        last,
        problem.factor(log_f),
        failed,
        errors.residuals(observed - seen),
        errors.residuals(pilot.observed - at_start.seen)[..., 0],
        *_last_f_error(pilot, influence),
        _level_sources(pilot, start, influence),
        contradiction(rows[known, 0], weights, "The catch and the indices"),
    )
