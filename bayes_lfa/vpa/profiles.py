"""The tuning's objective over M, the stock's size and a drift in catchability.

Each point is fitted afresh at the centre of the draws, with the variances held. The objective is
then twice a negative log likelihood with its penalties, less a constant.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr
from scipy.special import ndtri, stdtr

from bayes_lfa.core.findings import Finding
from bayes_lfa.vpa.index import Index
from bayes_lfa.vpa.level import ExpectedSize
from bayes_lfa.vpa.problem import Problem
from bayes_lfa.vpa.solve import central_fit
from bayes_lfa.vpa.stock import Inputs
from bayes_lfa.vpa.tuning import Objective

FACTORS = 2 ** np.linspace(-1, 1, 13)
DRIFTS = np.linspace(-0.15, 0.15, 31)  # in log catchability, each year
LONG_ENOUGH = 6  # years of a survey, to look for a drift
CHI_SQUARED, CLEAR = 3.84, 6.63  # its 95% and 99% points, with one degree of freedom
_SUSPECT = 1.5  # a gain in the objective, under which no other variances would make it significant
_FITTED = 3  # to a survey's years: its catchability, the drift and the last F
_MATTERS = 1.25  # a factor on the last year's F
DRAWS = 400  # whose centre is fitted
_HELD, _REACHED = 0.003, 0.02  # the SD that holds the log size, and how near it must come
_LENGTH_MODEL = "length model"


@dataclass(frozen=True, eq=False)
class Profiles:
    inputs: Inputs
    objective: Objective
    log_f: np.ndarray

    @classmethod
    def of(cls, inputs: Inputs, offset: np.ndarray | float = 0.0) -> "Profiles":
        inputs = inputs.thinned(DRAWS)
        return cls(inputs, *central_fit(inputs, offset))

    @property
    def index(self) -> Index:
        assert self.inputs.index is not None
        return self.inputs.index

    @cached_property
    def _variance(self) -> float:
        """What plain least squares must be divided by."""
        objective, problem = self.objective, self.objective.problem
        if objective.errors.weighted or problem.shrinkage is not None:
            return 1.0
        gap = objective.observed - problem.outcome(self.log_f).seen
        errors = objective.errors
        return errors.scaled(errors.residuals(gap)[..., 0], problem.levels).scale ** 2

    def _named(self, parts: dict[str, np.ndarray], **labels: np.ndarray) -> xr.DataArray:
        surveys = np.unique(self.index.survey)
        names = [f"index: {surveys[int(x)]}" if x.isdecimal() else x for x in parts]
        values = np.array([*parts.values()]) / self._variance
        return xr.DataArray(values, {"source": names, **labels})

    def _fitted(
        self, problem: Problem, offset: np.ndarray | float = 0.0
    ) -> tuple[Objective, np.ndarray]:
        points = problem.cohorts.catch.shape[-1]
        observed = self.objective.observed + offset + np.zeros(points)
        objective = replace(self.objective, problem=problem, observed=observed)
        return objective, objective.solve(np.tile(self.log_f, points), 1e-3).x

    def at_estimate(self) -> xr.DataArray:
        return self._named({k: x[0] for k, x in self.objective.by_source(self.log_f).items()})

    def over_m(self) -> xr.DataArray:
        """Without the length model's size, which holds only for the M that it was given."""
        problem = self.objective.problem.typical(FACTORS.size)
        cohorts = replace(problem.cohorts, m=problem.cohorts.m * FACTORS)
        objective, log_f = self._fitted(replace(problem, cohorts=cohorts, expected=None))
        return self._named(objective.by_source(log_f), factor=FACTORS)

    def over_size(self) -> xr.DataArray:
        """The size is the geometric mean, over the years, of the older ages' numbers.

        The length model counts here by the spread of its draws. The tuning's penalty is tighter,
        as it ties each draw to its own size.
        """
        problem = self.objective.problem.typical(FACTORS.size)
        commonest = int(problem.cohorts.catch.sum((0, 2)).argmax())
        ages = problem.expected.ages if problem.expected else slice(commonest, None)
        n = self.objective.problem.outcome(self.log_f).n
        logs = np.log(n[:, ages].clip(min=1e-300)).mean(1) + np.log(FACTORS)
        held = ExpectedSize(ages, logs, _HELD)
        objective, log_f = self._fitted(replace(problem, expected=held))
        missed = np.sqrt(objective.by_source(log_f)[_LENGTH_MODEL]) * _HELD > _REACHED
        if (own := self.inputs.expected) is not None and problem.expected is not None:
            spread = float(xr.ufuncs.log(own.numbers).mean("year").std())
            expected = replace(problem.expected, sd=max(spread, own.sd))
            problem = replace(problem, expected=expected)
        parts = replace(objective, problem=problem).by_source(log_f)
        return self._named(
            {k: np.where(missed, np.nan, x) for k, x in parts.items()}, factor=FACTORS
        )

    def over_drift(self, survey: str, least_gain: float = 0.0) -> xr.Dataset | None:
        """The objective, and the last year's mean F, if a survey's catchability had drifted.

        The variances are those at the best drift, as one that is left out inflates them. They are
        estimated, so the rise from the best is an F statistic, which is put on chi-squared's scale.
        There is none for a short survey, or if a first try gains under `least_gain`.
        """
        own, years = self.index.survey == survey, self.index.years
        if (surveyed := self.objective.errors.used[:, own].any(1).sum()) < LONG_ENOUGH:
            return None
        time = ((years - years.mean())[:, None] * own)[..., None]
        problem = self.objective.problem.typical(DRIFTS.size)
        objective, log_f = self._fitted(problem, -time * DRIFTS)
        first = self._named(objective.by_source(log_f), drift=DRIFTS).sum("source")
        if gain(first, 0) < least_gain:
            return None
        best = float(first.idxmin("drift"))
        again = Profiles.of(self.inputs, -time * best)
        problem = again.objective.problem.typical(DRIFTS.size)
        objective, log_f = again._fitted(problem, time * (best - DRIFTS))
        ages = np.isin(self.inputs.ages, self.inputs.settings._mean_ages())
        drifts = 100 * np.expm1(DRIFTS)
        total = again._named(objective.by_source(log_f), drift=drifts).sum("source")
        tail = stdtr(surveyed - _FITTED, -np.sqrt(total - total.min()))
        total = total.min() + ndtri(tail) ** 2
        mean_f = problem.outcome(log_f).f[-1, ages].mean(0)
        return xr.Dataset({"drift_profile": total, "drift_mean_f": ("drift", mean_f)})


def gain(profile: xr.DataArray, assumed: float) -> float:
    """How much lower the objective is at its best than at the `assumed` value."""
    return float(profile.sel({profile.dims[0]: assumed}, method="nearest") - profile.min())


def drift_findings(inputs: Inputs) -> Iterator[Finding]:
    """The tuning hides a drift by bending the last years' F, so the residuals hardly show it."""
    if inputs.index is None:
        return
    profiles = Profiles.of(inputs)
    for survey in dict.fromkeys(inputs.index.survey.tolist()):
        result = profiles.over_drift(survey, _SUSPECT)
        if result is None or gain(result["drift_profile"], 0) < CLEAR:
            continue
        best = result["drift_profile"].idxmin("drift")
        steady, drifting = (
            float(result["drift_mean_f"].sel(drift=x, method="nearest")) for x in (0, best)
        )
        message = (
            f"The index {survey!r} fits the catches clearly better if its "
            f"catchability {'rose' if best > 0 else 'fell'} by about {abs(float(best)):.0f}% a "
            f"year. The last year's mean F would then be about {drifting:.2g}, and not "
            f"{steady:.2g}. A change in M or in the reporting of catch looks the same. Give a "
            "break in catchability if you know of one, or leave that index out."
        )
        matters = not 1 / _MATTERS < drifting / max(steady, 1e-300) < _MATTERS
        yield Finding("catchability_drifts", message, matters)
