"""How far each index value may be from the stock, and which values err together.

Arrays of log residuals are (year, series, draw). One covariance for each survey gives both the
weights of the fit and the noise of its parametric bootstrap.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from bayes_lfa.core.uncertain import stream
from bayes_lfa.vpa import reml
from bayes_lfa.vpa.index import Index
from bayes_lfa.vpa.reml import LEAST_SD, PRIOR_FREEDOM, USUAL_SD
from bayes_lfa.vpa.survey_errors import Excess, SurveyErrors


class _Block(NamedTuple):
    """One survey's values: where they lie, what removes ln q, and what also standardises them."""

    years: np.ndarray
    series: np.ndarray
    centre: np.ndarray
    whiten: np.ndarray


@dataclass(frozen=True, eq=False)
class IndexErrors:
    """Arrays are by year and series, and hold variances of log values.

    Unless `weighted`, the fit is plain least squares, and the covariances only set the noise.
    """

    used: np.ndarray
    survey: np.ndarray  # by series
    q_from: np.ndarray
    weight: np.ndarray
    own: np.ndarray
    shared: np.ndarray  # of the total that a series was made from
    ageing: np.ndarray  # (year, series, series). The draws carry it, so it needs no noise.
    weighted: bool
    excess: tuple[Excess, ...] = ()  # of each survey that is used
    scale: float = 1.0  # the SD that plain least squares divides by
    dilution: np.ndarray | float = 1.0  # what plain least squares divides a weight by

    @classmethod
    def of(cls, index: Index, used: np.ndarray) -> "IndexErrors":
        stated, from_total = np.log1p(np.nan_to_num(index.cv.T) ** 2), index.from_total.T
        ageing = np.zeros((*used.shape, used.shape[1]))
        if from_total.any():
            sd = index.passing_ageing_sd.T
            ageing = sd[:, :, None] * index.passing_correlation() * sd[:, None]
        return cls(
            used=used,
            survey=np.unique(index.survey, return_inverse=True)[1],
            q_from=index.q_from.T,
            weight=index.index_weight.T.clip(min=1e-12),
            own=stated * ~from_total,
            shared=stated * from_total,
            ageing=ageing,
            weighted=bool(stated.any() or from_total.any()),
        )

    @cached_property
    def freedom(self) -> np.ndarray:
        """Each series' values, less its catchabilities."""
        columns = zip(self.used.T, self.q_from.T, strict=True)
        return np.array([used.sum() - np.unique(start[used]).size for used, start in columns])

    @cached_property
    def _usual_weight(self) -> np.ndarray:
        """By series. It is the user's emphasis, and says nothing of how far that series errs."""
        columns = zip(self.used.T, self.weight.T, strict=True)
        return np.array([_usual(weight[used]) for used, weight in columns])

    @cached_property
    def _surveys(self) -> list[SurveyErrors]:
        surveys = []
        for i, survey in enumerate(np.unique(self.survey[self.used.any(0)])):
            cells = years, series = np.nonzero(self.used & (self.survey == survey))
            member = _indicators(series)
            together = self.ageing[years[:, None], series[:, None], series]
            together += np.sqrt(np.outer(self.shared[cells], self.shared[cells]))
            count = member.shape[1]
            first = Excess(np.full(count, USUAL_SD**2), 0.04 * (count > 1), 0.2, 0.2)
            surveys.append(
                SurveyErrors(
                    years=years,
                    series=series,
                    member=member,
                    catchability=_indicators(np.column_stack([series, self.q_from[cells]])),
                    known=together * (years[:, None] == years) + np.diag(self.own[cells]),
                    trust=(self.weight[cells] / self._usual_weight[series]).clip(max=1),
                    excess=self.excess[i] if self.excess else first,
                )
            )
        return surveys

    @cached_property
    def _blocks(self) -> list[_Block]:
        blocks = []
        for survey in self._surveys:
            weight, design = self.weight[survey.cells], survey.catchability
            if self.weighted:
                usual = _usual(weight)
                root = np.linalg.cholesky(survey.covariance((weight / usual).clip(max=1)))
                whiten = np.linalg.inv(root) * np.sqrt(weight.clip(min=usual))
            else:
                whiten = np.diag(np.sqrt((self.weight / self.dilution)[survey.cells]) / self.scale)
            fitted = np.linalg.pinv(whiten @ design) @ whiten
            centre = np.eye(weight.size) - design @ fitted
            blocks.append(_Block(*survey.cells, centre, whiten - whiten @ design @ fitted))
        return blocks

    def standardised(self, gap: np.ndarray) -> np.ndarray:
        """Independent residuals as (value, draw). If `gap` is shorter, earlier years have none."""
        skipped, parts = len(self.used) - len(gap), []
        for years, series, _, whiten in self._blocks:
            first = np.searchsorted(years, skipped)
            parts.append(whiten[:, first:] @ gap[years[first:] - skipped, series[first:]])
        return np.concatenate(parts)

    def filled(self, gap: np.ndarray) -> np.ndarray:
        """A draw that has no animals for a value gets its series' mean gap, and so no residual."""
        known = np.isfinite(gap) & self.used[..., None]
        if (known.all(-1) == self.used).all():
            return gap
        return np.where(known, gap, np.where(known, gap, 0).sum(0) / known.sum(0).clip(min=1))

    def residuals(self, gap: np.ndarray) -> np.ndarray:
        """``ln I - ln q - ln X``, and NaN where there is none."""
        found, filled = np.full(gap.shape, np.nan), self.filled(gap)
        for years, series, centre, _ in self._blocks:
            found[years, series] = centre @ filled[years, series]
        return np.where(np.isfinite(gap), found, np.nan)

    def estimated(self, fit: reml.Linearised) -> "IndexErrors":
        """With the excess errors that one fit shows."""
        surveys = reml.estimated(self._surveys, fit, self.weighted)
        return replace(self, excess=tuple(survey.excess for survey in surveys))

    def with_guess(self, variance: np.ndarray, residuals: np.ndarray) -> "IndexErrors":
        """With a `variance` by series added to the last year, whose predicted index is a guess."""
        guess = np.zeros(self.used.shape)
        guess[-1] = variance
        usual = np.nansum(residuals[:-1] ** 2, 0) / self.used[:-1].sum(0).clip(min=1)
        return replace(self, own=self.own + guess, dilution=1 + guess / usual.clip(min=LEAST_SD**2))

    def scaled(self, residuals: np.ndarray, parameters: int) -> "IndexErrors":
        """With one SD for all values, which sets plain least squares against the penalties."""
        usual = self._usual_weight / self._usual_weight[self.used.any(0)].max()
        trust = (self.weight / self._usual_weight).clip(max=1)
        squares = np.nansum(residuals**2 * trust, 0) @ usual + USUAL_SD**2
        return replace(self, scale=float(np.sqrt(squares / (self._spare(parameters) @ usual + 1))))

    def variance_of(self, influence: np.ndarray) -> float:
        """That of the sum of the standardised residuals, each times its `influence`."""
        ends = np.cumsum([block.years.size for block in self._blocks])
        parts = zip(np.split(influence, ends[:-1]), self._blocks, self._surveys, strict=True)
        return sum(
            float(own @ block.whiten @ survey.covariance(survey.trust) @ (own @ block.whiten))
            for own, block, survey in parts
        )

    def _spare(self, parameters: int) -> np.ndarray:
        total = max(self.freedom.sum(), 1)
        return (self.freedom * (total - parameters) / total).clip(min=1)

    def noise(self, seed: int | None, draws: int, parameters: int) -> np.ndarray:
        """Fresh errors of every kind but ageing. An estimated variance is itself drawn.

        Years come first in each stream, so that a retrospective's peels share their noise.
        """
        (years, count), surveys = self.used.shape, self.survey.max() + 1
        # A column for each series' own error, and then one for each survey's year effect.
        variance, rho, freedom = np.zeros((3, count + surveys, 1))
        freedom[:count, 0], doubt = self._spare(parameters), np.zeros(self.used.shape)
        for survey in self._surveys:
            series, effect = np.unique(survey.series), count + self.survey[survey.series[0]]
            variance[series, 0], variance[effect], rho[series], rho[effect] = survey.excess
            freedom[effect] = freedom[series].max()
            doubt[survey.cells] = survey.covariance(survey.trust).diagonal() * (1 - survey.trust)
        freedom = (freedom * (1 - rho**2) / (1 + rho**2)).clip(
            min=1
        ) + PRIOR_FREEDOM * self.weighted
        rank = stream(seed, "index variance").random((count + surveys, draws))
        variance = variance * freedom / (2 * gammaincinv(freedom / 2, rank))
        own = stream(seed, "index error").standard_normal((years, count, draws))
        shared = stream(seed, "survey error").standard_normal((years, surveys, draws))
        effects = count + self.survey
        noise = _in_streaks(own, self.own + doubt, variance[:count], rho[:count])
        return noise + _in_streaks(
            shared[:, self.survey], self.shared, variance[effects], rho[effects]
        )


def _in_streaks(
    normal: np.ndarray, independent: np.ndarray, variance: np.ndarray, rho: np.ndarray
) -> np.ndarray:
    """An AR(1) error plus an `independent` one, with `normal` as a Kalman filter's innovations."""
    errors, mean, unknown = np.empty(normal.shape), np.zeros(variance.shape), variance
    for year, innovation in enumerate(normal):
        total = (unknown + independent[year, :, None]).clip(min=1e-300)
        errors[year] = mean + np.sqrt(total) * innovation
        mean = rho * (mean + unknown / np.sqrt(total) * innovation)
        unknown = rho**2 * unknown * (1 - unknown / total) + (1 - rho**2) * variance
    return errors


def _usual(weights: np.ndarray) -> float:
    return float(np.sort(weights)[weights.size // 2]) if weights.size else 1.0


def _indicators(labels: np.ndarray) -> np.ndarray:
    group = np.unique(labels, axis=0, return_inverse=True)[1].ravel()
    return np.eye(group.max() + 1)[group]
