"""In which months each sample of the landings was taken."""

import numpy as np

from bayes_lfa.biology.population import Change
from bayes_lfa.biology.seasons import MONTH_MIDDLES
from bayes_lfa.core.calendar import Calendar
from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import Finding
from bayes_lfa.data.lengths import LengthData

MID_YEAR = 0.15  # within this of the year's middle, a season's length hardly moves a VPA


def _one_bare_time(landings: LengthData) -> bool:
    """Whether each year has one time and no date. That does not tell how long the season is."""
    counts = landings.counts
    times = counts["time_of_year"].to_series().groupby(counts["year"].values).nunique()
    return not landings.dated_by and times.max() == 1


def _by_quarter(landings: LengthData) -> bool:
    """Bare times count as quarters too, if they are the middles of three or four of them."""
    dated_by, time = landings.dated_by, landings.counts["time_of_year"].values
    quarter = np.unique(4 * time[~np.isnan(time)] - 0.5)
    middles = quarter.size >= 3 and np.abs(quarter - quarter.round()).max() < 0.03
    return dated_by == "quarter" if dated_by else bool(middles)


def months_of(
    landings: LengthData, calendar: Calendar | None, change: Change | None
) -> tuple[np.ndarray, bool]:
    """Each sample's share in each month, and whether those tell when the fishery works."""
    counts, months = landings.counts, np.arange(12)
    time = counts["time_of_year"].values
    dated = ~np.isnan(time)
    month = (calendar or Calendar()).month_of(counts["year"].values, time)
    shares = 1.0 * (np.abs(months - month[:, None]) <= _by_quarter(landings))
    if span := landings.season_months:
        shares = 1.0 * (np.abs(months + 0.5 - 12 * time[:, None]) < span / 2)
        _require_one_side(landings, shares.any(0), change)
    shares /= shares.sum(1, keepdims=True)
    numbers = counts.sum(["stage", "length"]).values
    # A sample without a time is spread as the others are, on its own side of the moult.
    shares[~dated] = numbers[dated] @ shares[dated] / numbers.sum() + 1e-12
    sided = "moult" in counts.coords and change is not None and change.earliest is None
    if sided and change is not None and change.time > 0:
        before = counts["moult"].values[~dated, None] == "before"
        shares[~dated] *= before == ((months + 0.5) / 12 < change.time)
    timed = bool(dated.any() or sided) and (calendar is not None or not _one_bare_time(landings))
    return shares / shares.sum(1, keepdims=True), timed


def _require_one_side(landings: LengthData, fished: np.ndarray, change: Change | None) -> None:
    if change and change.moult and len({*(MONTH_MIDDLES[fished] < change.time)}) > 1:
        raise InputError(
            f"The season of {landings.source} has the moult within it, so its lengths mix two "
            "sizes of each age. Give the landings by month, or with a moult column and no months."
        )


def season_findings(landings: LengthData, calendar: Calendar | None) -> list[Finding]:
    """Say what was made of a single time of year."""
    if not _one_bare_time(landings):
        return []
    time = float(landings.counts["time_of_year"].mean())
    if calendar is not None:
        month = calendar.month_names[int(calendar.month_of(landings.years[0], time))]
        message = (
            f"{landings.source} has one time a year, so the whole catch is taken in about {month}. "
            "If the season is longer, give its months, or the landings by month or quarter."
        )
    elif abs(time - 0.5) > MID_YEAR:
        message = (
            f"{landings.source} has one time a year, {time:.2g}, and no dates. Its ages and "
            "weights are those of that time, but a VPA spreads its F over the whole year. If the "
            "season is short, give the landings' months, or read them under a calendar."
        )
    else:
        return []
    return [Finding("season_assumed", message)]
