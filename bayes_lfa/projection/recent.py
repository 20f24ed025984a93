"""Whether a projection's recruits are like those of the last years."""

import numpy as np
import xarray as xr

from bayes_lfa.core.digits import number
from bayes_lfa.core.errors import spans
from bayes_lfa.core.findings import Finding
from bayes_lfa.core.uncertain import DRAW_DIMS
from bayes_lfa.projection.recruits import Recruits
from bayes_lfa.recruitment.unsettled import is_tuned, unsettled_years

_LAST = 5  # year classes
_FACTOR, _CLEAR = 1.5, 2.0  # a difference that matters, and its standard errors


def unlike_recent(
    stock: xr.Dataset, recruits: Recruits, first_year: np.ndarray, first_predicted: int
) -> list[Finding]:
    """A finding if the geometric mean of the recruits used is clearly not that of the last years.

    Those from a curve are judged by the draws of the projection's `first_year`. Chance is measured
    by the changes from one year to the next, which a lasting shift hardly inflates.
    """
    counted = stock["recruits"].where(stock["recruits"] > 0)
    draws = [dim for dim in DRAW_DIMS if dim in counted.dims]
    logs = counted.copy(data=np.log(counted.values)).mean(draws, skipna=False).to_series().dropna()
    unsettled = unsettled_years(stock).recruits
    # Untuned, the last years are a guess, but one that the projection already starts from.
    left_out = unsettled if is_tuned(stock) else unsettled[-1:]
    known = logs[~logs.index.isin(left_out) & (logs.index < first_predicted)]
    if len(known) < _LAST:
        return []
    recent = known.iloc[-_LAST:]
    as_seen = recruits.years and not recruits.assumed
    used = logs[list(recruits.years)] if as_seen else np.log(first_year.clip(min=1e-300))
    gap = float(used.mean() - recent.mean())
    error = np.sqrt((known.diff() ** 2).mean() / 2 / _LAST)
    if abs(gap) <= max(np.log(_FACTOR), _CLEAR * error):
        return []

    def typical(values: np.ndarray) -> str:
        shown = number(np.exp(values.mean()))
        return f"typically {shown} {stock['recruits'].attrs.get('units', '')}".rstrip()

    times = f"{np.exp(gap):.{1 if gap > 0 else 2}f}"
    guessed = ", which rest on terminal F" * bool(recent.index.isin(unsettled).any())
    effect = "high, and its risks too low" if gap > 0 else "low, and its risks too high"
    message = (
        f"The projection's recruits, {recruits.words} ({typical(used)}), are {times} "
        f"times those of {spans(recent.index)} ({typical(recent)}){guessed}. If recruitment stays "
        f"as it has lately been, the projection's SSB is too {effect}. Compare with "
        f"recruit_years = {recent.index.tolist()}."
    )
    return [Finding("recruits_unlike_recent", message)]
