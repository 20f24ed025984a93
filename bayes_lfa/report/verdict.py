"""The advice sheet's opening: each measure of status against its limit, the trend, and recruits."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from bayes_lfa.assessment import Assessment
from bayes_lfa.assessment.tables import relative_status
from bayes_lfa.core.digits import number
from bayes_lfa.core.errors import spans
from bayes_lfa.core.findings import findings
from bayes_lfa.data.arrays import over_draws
from bayes_lfa.per_recruit.relative import exists, has_bmsy
from bayes_lfa.projection.run import projected_risk
from bayes_lfa.projection.start import LOWEST, SHARE, lowest_ssb

USUAL_SHARE = 0.2  # of the unfished SSB, as a limit
_NEVER_LOW, _DEPLETED = 0.3, 0.15  # the lowest SSB, as such a share
_YEARS, _CHANGE = 15, 1.25  # how far back a trend is sought, and the least that is one
_YEAR_CLASSES = 5


class _Measure(NamedTuple):
    subject: str
    sides: tuple[str, str]  # the good one, and the bad
    limit: str
    risk: float

    @property
    def words(self) -> str:
        side = self.sides[self.risk > 0.5]
        side = side if max(self.risk, 1 - self.risk) >= 0.95 else f"probably {side}"
        return f"{self.subject} was {'near' if 0.3 < self.risk < 0.7 else side} {self.limit}"


def is_measured(stock: xr.Dataset) -> bool:
    """Whether the data decide the last year, and not a guess at its F."""
    decides = stock["terminal_f_decides"]
    tuned = ("indices" in stock or decides.attrs.get("tuned")) and not any(
        found.code == "shrinkage_decides"
        or (found.code in ("tuning_failed", "last_f_weak") and found.untrustworthy)
        for found in findings(stock)
    )
    return bool(tuned or not decides.any())


def with_its_unit(values: xr.DataArray) -> str:
    return f"{number(float(values.median()))} {values.attrs.get('units', '')}".rstrip()


def limit_in_words(projection: xr.Dataset) -> str:
    """A projection's limit on SSB, with its value."""
    about, value = projection.attrs, with_its_unit(projection["ssb_limit"])
    if about["limit_is"] == SHARE:
        return f"its limit of {100 * about[SHARE]:g}% of the unfished (about {value})"
    if about["limit_is"] == LOWEST:
        return f"its earlier lowest (about {value})"
    limit = projection["ssb_limit"]
    if limit.min() < limit.max():
        return f"each run's own limit (about {value})"
    return f"its limit of {float(limit.min()):,.10g} {limit.attrs.get('units', '')}".rstrip()


def _measures(run: Assessment) -> Iterator[_Measure]:
    stock, last = run["stock"], run["stock"].isel(year=-1)
    projection = run.stage("projection")
    if "per_recruit" in run:
        limit = f"its limit of {run['per_recruit'].attrs['spr_limit']:g}% SPR"
        risk = float(run["per_recruit"]["probability_below_limit"][-1])
        yield _Measure("fishing", ("within", "beyond"), limit, risk)
    if projection is not None and "fmsy" in projection and exists(projection["fmsy"]):
        risk = float((last["mean_f"] > projection["fmsy"]).mean())
        yield _Measure("F", ("under", "over"), f"Fmsy ({with_its_unit(projection['fmsy'])})", risk)
    if "ssb" not in stock:
        return

    def of_ssb(limit: str, under: xr.DataArray) -> _Measure:
        return _Measure("SSB", ("above", "under"), limit, float(under.mean()))

    if projection is not None and projection.attrs["limit_is"] != LOWEST:
        yield of_ssb(limit_in_words(projection), last["ssb"] < projection["ssb_limit"])
    else:  # these two are no agreed limits, so being above them is no reassurance
        lowest, relative = lowest_ssb(stock).assign_attrs(stock["ssb"].attrs), relative_status(run)
        own = [of_ssb(f"its earlier lowest (about {with_its_unit(lowest)})", last["ssb"] < lowest)]
        if "ssb_over_unfished" in relative:
            under = relative["ssb_over_unfished"].isel(year=-1) < USUAL_SHARE
            own.append(of_ssb(f"{USUAL_SHARE:.0%} of the unfished", under))
        yield from (x for x in own if x.risk > 0.3)
    if projection is not None and has_bmsy(projection):
        bmsy = projection["bmsy"]
        yield of_ssb(f"Bmsy ({with_its_unit(bmsy)})", last["ssb"] < bmsy)


def listed(parts: list[str]) -> str:
    return " and ".join(parts) if len(parts) < 3 else f"{', '.join(parts[:-1])}, and {parts[-1]}"


def in_a_word(run: Assessment) -> str:
    """The last year against every limit, with the bad news first."""
    if "stock" not in run or not (measures := sorted(_measures(run), key=lambda x: -x.risk)):
        return ""
    bad, good = (
        listed([x.words for x in measures if (x.risk > 0.3) == side]) for side in (True, False)
    )
    text = f"n {int(run['stock']['year'][-1])}, {', but '.join(filter(None, [bad, good]))}."
    text = f"I{text}" if is_measured(run["stock"]) else f"If the last F is as assumed, i{text}"
    disagree = measures[0].risk >= 0.7 and measures[-1].risk <= 0.3
    return "The measures of status disagree. " * disagree + text


def trend(stock: xr.Dataset) -> str:
    """The last year against the highest and the lowest of those before, in the order of time."""
    name = next((x for x in ("ssb", "biomass") if x in stock), None)
    if name is None or stock.sizes["year"] < 3:
        return ""
    values = stock[name].isel(year=slice(-_YEARS - 1, None))
    typical, changes = values.median(over_draws(values)).to_series(), {}
    for year in (typical.idxmax(), typical.where(typical > 0).idxmin()):
        ratio = float((values.isel(year=-1) / values.sel(year=year)).median())
        if ratio < 1 / _CHANGE:
            changes[year] = f"fallen {1 - ratio:.0%} since {year}"
        elif ratio > _CHANGE:
            rise = f"{ratio - 1:.0%}" if ratio < 2 else f"{ratio:.1f}-fold"
            changes[year] = f"risen {rise} since {year}"
    text = ", but ".join(changes[year] for year in sorted(changes))
    subject = "SSB" if name == "ssb" else "Biomass"
    return f"{subject} has {text or f'changed little since {typical.index[0]}'}."


def recent_recruits(stock: xr.Dataset) -> str:
    """The last year's are left out, as they rest on one catch."""
    counted = stock["recruits"].isel(year=slice(-1))
    counted = counted.isel(year=(counted > 0).all(over_draws(counted)).values)
    if counted.sizes["year"] < 2 * _YEAR_CLASSES:
        return ""
    logs = xr.ufuncs.log(counted)
    recent = logs.isel(year=slice(-_YEAR_CLASSES, None))
    ratio = float(np.exp((recent.mean("year") - logs.mean("year")).median()))
    size = f"{abs(ratio - 1):.0%} {'above' if ratio > 1 else 'below'}"
    size = "close to" if abs(ratio - 1) < 0.1 else size
    return f"Recruitment in {spans(recent['year'].values)} was {size} its long-term average."


def outlook(run: Assessment) -> str:
    """Said only if current F would probably take SSB under the limit."""
    if (result := run.stage("projection")) is None:
        return ""
    year = int(result.attrs["advice_year"]) + 1
    risk = projected_risk(result).sel(year=year)[result["basis"].values == "current F"]
    text = f"At current F, SSB would probably be under {limit_in_words(result)} in {year}."
    return text * bool((risk > 0.5).any())


def which_limit(run: Assessment) -> str:
    """Whether the lowest SSB suits this stock as a limit, where it is the one that is used."""
    relative = relative_status(run)
    if run["projection"].attrs["limit_is"] != LOWEST or "ssb_over_unfished" not in relative:
        return ""
    share = float(lowest_ssb(xr.Dataset({"ssb": relative["ssb_over_unfished"]})).median())
    text = f"That lowest was {share:.0%} of the unfished"
    if _DEPLETED <= share <= _NEVER_LOW:
        return f"{text}, near the usual limit of {USUAL_SHARE:.0%}."
    why = (
        "never low, so these risks overstate"
        if share > _NEVER_LOW
        else "depleted then, so these risks understate"
    )
    return (
        f"{text}. The stock was {why} the danger, and ssb_limit = {{ {SHARE} = {USUAL_SHARE} }} "
        "suits it better."
    )
