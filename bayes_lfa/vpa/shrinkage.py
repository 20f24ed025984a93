"""The penalties on a tuned F, for where the indices say little. Arrays are (year, age, draw)."""

from dataclasses import dataclass, replace

import numpy as np

from bayes_lfa.vpa.cohorts import Cohorts

USUAL_SD = 1.0  # of the last year's log F about that of the years before
OLDEST_SD = 0.5  # of the log factor on the oldest age's F ratio, where that is tuned
ABOUT_M = 1.0  # SD of the series' mean log F about log M
STEADIEST, LOOSEST = 0.2, 2.0  # limits on the SD of an age's log selectivity
_LEAST_F = 1e-8


def _level(c: Cohorts, f: np.ndarray) -> np.ndarray:
    return f[..., c.full : -1, :].mean(-2, keepdims=True).clip(min=_LEAST_F)


def _selectivity_change(c: Cohorts, last: np.ndarray, before: np.ndarray) -> np.ndarray:
    usual = before.mean(0)
    return np.log(
        last.clip(min=_LEAST_F) / _level(c, last) * _level(c, usual) / usual.clip(min=_LEAST_F)
    )[:-1]


@dataclass(frozen=True, eq=False)
class Shrinkage:
    """Normal penalties on log F. `selectivity` is the SD by age, if each age is tuned."""

    sd: float
    years: int
    selectivity: np.ndarray | None = None

    def rows(self, c: Cohorts, last: np.ndarray, f: np.ndarray, m: np.ndarray) -> np.ndarray:
        """In SDs: each age's change in selectivity, the change in F, and the series' F against `m`.

        A short-lived stock's F falls in every year together, which only the last row can stop.
        """
        before = f[-self.years - 1 : -1]
        fished = _level(c, before).mean(0) > _LEAST_F
        rows = [
            fished * np.log(_level(c, last) / _level(c, before).mean(0)) / self.sd,
            np.log(_level(c, f).mean(0) / m) / ABOUT_M,
        ]
        if self.selectivity is not None:
            rows.insert(0, _selectivity_change(c, last, before) / self.selectivity[:, None])
        return np.concatenate(rows)

    def estimated(self, c: Cohorts, f: np.ndarray) -> "Shrinkage":
        """With the changes in selectivity that the earlier years of one run show."""
        if self.selectivity is None:
            return self
        changes = [
            np.where(
                f[year, :-1] > 0,
                _selectivity_change(c, f[year], f[year - self.years : year]),
                np.nan,
            )
            for year in range(self.years, len(f) - 1)
        ]
        squares = np.concatenate([np.full((f.shape[1] - 1, 1), 0.5), *changes], axis=1) ** 2
        return replace(self, selectivity=np.sqrt(np.nanmean(squares, 1)).clip(STEADIEST, LOOSEST))
