"""Whether a catch's oldest age is a plus group that is not marked, or is marked and is none."""

import numpy as np
import xarray as xr

from bayes_lfa.core.findings import Finding
from bayes_lfa.data.arrays import over_draws
from bayes_lfa.data.catch import Catch

_FEWEST_YEARS = 4
_MANY = 0.1
_SURE = 2.5  # standard errors


def unmarked_plus_group(catch: xr.DataArray, m: float, ratio: float) -> list[Finding]:
    """Set each year's catch at the oldest age against what its year class alone would leave.

    The year's survival ``s`` is read from the catches of the next younger year class. A true last
    age should have ``s C[A - 1]`` of the year before, and a plus group ``s (C[A - 1] + C[A])``.
    `ratio` is the oldest age's F over that of the age before, and `m` that age's M.
    """
    values = catch.median(over_draws(catch)).transpose("year", "age").values[:, -3:]
    before, after = values[:-1], values[1:]
    usable = (before[:, :2] > 0).all(1) & (after[:, 1:] > 0).all(1)
    if usable.sum() < _FEWEST_YEARS:
        return []
    before, after = before[usable], after[usable]
    # Where selectivity is still rising, that may be more than would survive with no fishing.
    survival = np.log(after[:, 1] / before[:, 0])
    rise = max(survival.mean() + m, 0)
    survival -= rise
    excess = np.log(after[:, 2] / (before[:, 1] * max(ratio, 1))) - survival
    gap = np.log1p(before[:, 2] / before[:, 1]).mean()
    error = excess.std(ddof=1) / np.sqrt(excess.size)
    age = int(catch["age"][-1])
    if excess.mean() < max(gap / 3, _SURE * error, 0.1):
        # Survival is then only known to be lower than was assumed, which would hide a plus group.
        message = (
            f"Age {age} is taken as one age, but the catches cannot show that it is no plus group, "
            f"as age {age - 2} is only partly fished. If it is one, the stock is too large. Give "
            f"plus_group = {age}, or plus_group = false if no older animals are counted in it."
        )
        return [Finding("plus_group_unmarked", message)] * bool(rise and gap > 0.1)
    message = (
        f"Age {age} behaves like a plus group: its catch is {np.exp(excess.mean()):.1f} times what "
        f"age {age - 1} would leave, and a plus group's would be {np.exp(gap):.1f} times. Taken as "
        f"one age, it makes F too low and the stock too large. Give plus_group = {age}, or "
        "plus_group = false if no older animals are counted in it."
    )
    return [Finding("plus_group_unmarked", message, untrustworthy=True)]


def short_lived_plus_group(whole: Catch, catch: Catch, m: xr.DataArray) -> list[Finding]:
    """Say so if a plus group is only the length model's last age and a part of the next."""
    landed, age = whole.landed, int(catch.ages[-1])
    if not (catch.plus_group and landed) or landed.survey_plus_group is not None:
        return []
    if age < max(landed.survey_ages) or landed.oldest_age == max(landed.survey_ages):
        return []
    outliving = float(np.exp(-m.isel(age=-1).mean() * (landed.oldest_age - catch.ages[0])))
    message = (
        f"The plus group from age {age} is taken to live for ever, but in the length model no "
        f"animal outlives part of age {landed.oldest_age}. Unfished, {outliving:.0%} of recruits "
        "would reach that age. If they then die, F and %SPR are wrong: leave plus_group out of the "
        "VPA. If they live on, give the length model a plus_group too."
    )
    return [Finding("plus_group_unsuited", message, untrustworthy=outliving > _MANY)]
