"""The covariance of one survey's log values, over its years and ages."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class Excess(NamedTuple):
    """The errors beyond the stated ones: each series' own, and a year effect. Both are AR(1)."""

    own: np.ndarray  # variances, by series
    year_effect: float  # a variance
    own_autocorrelation: float
    year_autocorrelation: float

    @classmethod
    def of(cls, vector: np.ndarray) -> "Excess":
        return cls(vector[:-3], *vector[-3:].tolist())

    @property
    def vector(self) -> np.ndarray:
        return np.append(self.own, self[1:])


@dataclass(frozen=True, eq=False)
class SurveyErrors:
    """Arrays have a row for each value that is used, in the order of the years."""

    years: np.ndarray
    series: np.ndarray  # among those of all surveys
    member: np.ndarray  # (value, series of this survey), 1 or 0
    catchability: np.ndarray  # (value, ln q), 1 or 0
    known: np.ndarray  # the covariance from the CVs and from ageing
    trust: np.ndarray  # under 1 where index_weight is less than is usual in the series
    excess: Excess

    @property
    def cells(self) -> tuple[np.ndarray, np.ndarray]:
        return self.years, self.series

    def _by_lag(self, autocorrelation: float, slope: bool = False) -> np.ndarray:
        lags = np.arange(np.ptp(self.years) + 1)
        values = lags * autocorrelation ** (lags - 1).clip(0) if slope else autocorrelation**lags
        return values[np.abs(self.years[:, None] - self.years)]

    def _within_series(self, values: np.ndarray) -> np.ndarray:
        return values * (self.series[:, None] == self.series)

    def covariance(self, weight: np.ndarray) -> np.ndarray:
        """With each variance divided by a `weight` of at most 1."""
        own, year_effect, own_rho, year_rho = self.excess
        total = self._within_series(self._by_lag(own_rho)) * (self.member @ own)
        return _doubted(total + year_effect * self._by_lag(year_rho) + self.known, weight)

    def slopes(self) -> list[np.ndarray]:
        """Of the covariance in each field of `Excess`. The first holds a block for each series."""
        own, year_effect, own_rho, year_rho = self.excess
        return [
            _doubted(self._within_series(self._by_lag(own_rho)), self.trust),
            _doubted(self._by_lag(year_rho), self.trust),
            self._within_series(self._by_lag(own_rho, slope=True)) * (self.member @ own),
            year_effect * self._by_lag(year_rho, slope=True),
        ]


def _doubted(covariance: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The added error is independent, so a value of no weight says nothing of its neighbours."""
    covariance[np.diag_indices(weight.size)] /= weight
    return covariance
