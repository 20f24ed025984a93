"""What has been done to an aged catch since it was made.

xarray hands an array's record on to its slices, its multiples and even its sums with others. So the
record is held against the values, and is either brought up to date or refused.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from bayes_lfa.core.errors import InputError, spans
from bayes_lfa.core.findings import Finding
from bayes_lfa.data.arrays import in_years, over_draws, with_plus_group
from bayes_lfa.data.fingerprint import CLOSE, Fingerprint, count_draws
from bayes_lfa.data.landed import Landed

AS_FLEETS = (
    'Give fleets apart, as in vpa({"trawl": a, "pots": b}), and discards as discards. To take it '
    "as a plain table, fished evenly through the year, give catch.drop_attrs().drop_encoding()."
)
_EXACT = 1e-11
_NOTABLE, _SLIGHT, _MUCH = 0.001, 0.01, 0.1  # shares of the catch


class Changes(NamedTuple):
    """The record that is true now, and what a slice or a pooling of the ages means."""

    landed: Landed
    plus_group: bool
    left_out: float
    findings: list[Finding]


def changes_to(
    numbers: xr.DataArray, landed: Landed, prints: Mapping[str, Fingerprint], name: str
) -> Changes:
    usual = landed.numbers
    unknown = xr.Dataset({"mean": usual, "low": 0 * usual, "high": usual + np.inf})
    own = prints.get("catch", Fingerprint(unknown, 0))  # formats 2 to 4 have none
    seen = numbers.mean(over_draws(numbers), skipna=False)
    shift = _shift_in_years(seen, own.cells["mean"], name)
    landed = replace(landed, table=landed.table.assign_coords(year=usual["year"] + shift))
    cells = own.cells.assign_coords(year=usual["year"] + shift)
    years, ages = seen["year"].values, seen["age"].values
    by_age = cells["mean"].reindex(year=years).sum("year")
    plus_group = _is_pooled(seen, cells["mean"])
    if plus_group:
        cells = cells.map(with_plus_group, oldest=int(ages[-1]))
    own = replace(own, cells=cells.reindex(year=years, age=ages, fill_value=0.0))
    total = prints.get("total") if over_draws(numbers) and ages.size == usual["age"].size else None
    factor, found = _factor(numbers, own, None if shift else total, landed.timed, name)
    young, old = (
        float(by_age[outside].sum() / by_age.sum())
        for outside in (by_age["age"].values < ages[0], by_age["age"].values > ages[-1])
    )
    if old > _NOTABLE and not plus_group:
        message = (
            f"{name} was cut off at age {ages[-1]}, which leaves out {old:.1%} of its numbers. "
            "Those animals are missing from SSB, and from any plus group. Give the whole catch, "
            "and pool its ages with plus_group."
        )
        found.append(Finding("old_catch_left_out", message, untrustworthy=old > _SLIGHT))
    return Changes(landed.over(years, ages, plus_group).times(factor), plus_group, young, found)


def _shift_in_years(seen: xr.DataArray, usual: xr.DataArray, name: str) -> int:
    """Years may be given other names. Ages may not, as the fit and any lists still have theirs."""
    same = seen.shape == usual.shape and np.allclose(seen, usual, rtol=CLOSE)
    years, ages = (seen[x].values - usual[x].values if same else np.zeros(1) for x in seen.dims)
    shared = xr.align(seen, usual)[0].size
    if ages.any() or np.ptp(years) or not (same or shared):
        raise InputError(
            f"{name} has other ages or years than it was aged with (ages "
            f"{spans(usual['age'].values)}, in {spans(usual['year'].values)}). Change them in the "
            "landings and the length model, and age it again."
        )
    return int(years[0])


def _is_pooled(seen: xr.DataArray, usual: xr.DataArray) -> bool:
    """Whether the older ages that it has lost are in its last."""
    last = int(seen["age"][-1])
    if last not in usual["age"].values[:-1] or seen.sizes["age"] < 2:
        return False
    seen, usual = (x.sum("year") + 1e-300 for x in xr.align(seen, usual, exclude=["age"]))
    younger = seen[:-1].sum() / usual.sel(age=slice(int(seen["age"][0]), last - 1)).sum()
    options = younger * usual.sel(age=last), younger * usual.sel(age=slice(last, None)).sum()
    alone, pooled = (abs(float(np.log(seen[-1] / x))) for x in options)
    return pooled < alone - CLOSE


def _factor(
    numbers: xr.DataArray, own: Fingerprint, total: Fingerprint | None, timed: bool, name: str
) -> tuple[xr.DataArray | float, list[Finding]]:
    """What the record must be multiplied by. A change of unit, or a year's raising, is harmless."""
    seen, usual = numbers.mean(over_draws(numbers), skipna=False).fillna(0), own.cells["mean"]
    slack, whole = 1e-8 * usual.sum("age"), count_draws(numbers) == own.draws
    ratio = (seen + 1e-300) / (usual + 1e-300)
    yearly = ratio.where(usual > 100 * slack).fillna(ratio.max("age")).median("age")
    yearly = yearly.where(slack > 0, 1)
    # Two fleets with like selectivities add up to nearly a multiple of either, but never exactly.
    tens = np.log10(yearly.values.clip(min=1e-300))
    close = yearly.copy(data=np.where(abs(tens - tens.round()) < CLOSE, CLOSE, _EXACT))
    kept = abs(seen - yearly * usual) <= yearly * close * (usual + 1e-3 * usual.sum("age"))
    if kept.all():
        return yearly, []
    overall = float(seen.sum() / usual.sum())
    for scale in () if whole else (1.0, overall) if own.draws else (overall,):
        # Ageing only moves animals between ages, so each year's total is the sharper test.
        in_total = total is None or total.holds(numbers.sum("age") / scale)
        if in_total and own.holds(numbers / scale, slack):
            return scale, []
    unit = 1000.0 ** round(np.log10(overall) / 3) if overall > 0 else 1.0
    expected = unit * (usual if whole else (seen / unit).clip(own.cells["low"], own.cells["high"]))
    changed = abs(seen - expected) > CLOSE * expected + unit * slack
    widely = not whole or ((changed & (slack > 0)).mean("age") > 0.5).any()
    if widely and overall / unit > 1 + _SLIGHT and not (changed & (seen < expected)).any():
        raise InputError(
            f"{name} has more animals than were aged, as if another fleet had been added to it, so "
            f"its months, lengths and warnings no longer describe it. {AS_FLEETS}"
        )
    share = float(abs((seen - expected).sum("year")).sum() / seen.sum())
    cells = changed.transpose("age", "year")
    where = in_years((f"age {x}" for x in cells["age"].values), cells.values, cells["year"].values)
    message = (
        f"{name} was changed after it was aged ({where[:200]}), by {share:.1%} of its numbers. The "
        "changed animals are given the months and lengths of the rest. If they are another "
        "fleet's, or discards, give them to vpa apart."
    )
    found = Finding("catch_changed", message, untrustworthy=timed and share > _MUCH)
    return unit * (seen / expected.where(expected > 0)).fillna(1), [found] * (share > _NOTABLE)
