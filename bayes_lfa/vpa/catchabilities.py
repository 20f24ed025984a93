"""Each index's catchability: its values over the stock of the sizes that its gear takes best."""

from typing import NamedTuple

import numpy as np

from bayes_lfa.core.findings import Finding
from bayes_lfa.data.arrays import over_draws
from bayes_lfa.vpa.index import Index

COMMON = 0.05  # the share of a survey from which an age's catchability is well enough known
CONFLICT = 3.0  # standard errors
FEWEST_AGES = 3
BEST = 0.8  # of the highest catchability, from which an age is among the best taken


class Catchabilities(NamedTuple):
    """Log catchability is a weighted mean of ``ln I - ln X``, less the log share that is retained.

    There is one for each survey and period. `weights` are (catchability, year, series).
    """

    surveys: np.ndarray
    starts: np.ndarray
    weights: np.ndarray
    log_retained: np.ndarray

    @classmethod
    def of(cls, index: Index, gap: np.ndarray) -> "Catchabilities":
        """`gap` is a typical ``ln I - ln X`` by year and series, and NaN where there is none."""
        names, q_from = index.survey, index.q_from.T
        values = index.values.mean(over_draws(index.values)).values.T
        retained = np.log(index.retention.T.clip(min=1e-9))
        used, found = np.isfinite(gap), []
        for name in dict.fromkeys(names.tolist()):
            own = used & (names == name)
            for start in np.unique(q_from[own]):
                cells = own & (q_from == start)
                count = cells.sum(0).clip(min=1)
                log_q, size = (np.where(cells, x, 0).sum(0) / count for x in (gap, values))
                if (size > 0).sum() > FEWEST_AGES:  # the oldest rests on its assumed F
                    size[np.where(size > 0, index.min_age, -1).argmax()] = 0
                common = size >= min(COMMON * size.sum(), size.max())
                best = common & (log_q >= log_q[common].max() + np.log(BEST))
                weights = cells * best * size / count
                weights /= weights.sum()
                first = index.years[cells.any(1)][0]
                found.append((name, start or first, weights, (weights * retained).sum()))
        surveys, starts, weights, log_retained = map(np.array, zip(*found, strict=True))
        return cls(surveys, starts.astype(int), weights, log_retained)

    def among(self, kept: np.ndarray) -> "Catchabilities":
        return Catchabilities(*(x[kept] for x in self))

    def change(self, gap: np.ndarray) -> np.ndarray:
        """The weighted means of a `gap` whose first axes are the last years, and the series."""
        return np.tensordot(self.weights[:, -len(gap) :], np.nan_to_num(gap), 2)

    def logs(self, gap: np.ndarray) -> np.ndarray:
        """By catchability and draw, from ``ln I - ln X`` as (year, series, draw)."""
        return self.change(gap) - self.log_retained[:, None]


def of_the_survey(index: Index) -> np.ndarray:
    """The surveys that a prior on catchability is about: any that gave the lengths."""
    from_total = index.from_total.any(1)
    return index.survey[from_total if from_total.any() else ~index.commercial]


def contradiction(scores: np.ndarray, weights: np.ndarray, evidence: str) -> list[Finding]:
    """Say so if the other evidence disagrees with the prior on catchability.

    `scores` are the estimates' distances from the prior's centre, in its SDs, and `weights` are the
    prior's shares in them. The more weight it has, the less a disagreement can move an estimate.
    """
    apart = scores / np.sqrt((1 - weights).clip(min=0.05))
    if not apart.size or abs(worst := apart[np.abs(apart).argmax()]) < CONFLICT:
        return []
    message = (
        f"{evidence} imply a {'smaller' if worst > 0 else 'larger'} stock than the survey's "
        f"catchability does, by {abs(worst):.1f} standard errors. The size reported is a "
        "compromise. Check that catchability, the units of the totals and the catch, M and growth."
    )
    return [Finding("level_contradicted", message, untrustworthy=True)]
