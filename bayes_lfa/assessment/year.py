"""The stock's year as it was understood, month by month, for the user to check."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_lfa.core.calendar import Calendar
from bayes_lfa.data.landed import Landed
from bayes_lfa.data.lengths import LengthData
from bayes_lfa.vpa import vpa_settings


def year_table(
    calendar: Calendar | None, survey: LengthData | None, results: Mapping[str, Any]
) -> tuple[str, pd.DataFrame, list[str]]:
    """A title, the events by month, and notes on what was assumed."""
    calendar, rows, notes = calendar or Calendar(), {}, []

    def mark(name: str, times: Any, year: Any = 2001) -> None:
        months = calendar.month_of(year, times)
        rows[name] = np.where(np.isin(np.arange(12), months), "x", "")

    if survey is not None:
        time = survey.counts["time_of_year"].fillna(0).values
        mark("survey", time, survey.counts["year"].values)
        if survey.counts["time_of_year"].isnull().all():
            notes.append("The survey has no time of its own, and counts as on the first day.")
    landed, stock = Landed.read(getattr(results.get("catch"), "attrs", {})), results.get("stock")
    if landed is not None and landed.timed:
        by_month = landed.table["by_month"].sum(["stage", "year", "age"]).values
        rows["catch, %"] = np.array(
            [f"{x:.0f}" * bool(x > 1e-6) for x in 100 * by_month / by_month.sum()]
        )
    elif stock is not None:
        rows["fishing"] = np.full(12, "x")
        notes.append("The catch has no months, so F is even through the year.")
    if landed is not None and (change := landed.change) is not None:
        name = "moult" if change.moult else "change of stage"
        if change.earliest is None:
            mark(name, change.time + 0.5 / 12)
        else:
            middles = (np.arange(12) + 0.5) / 12
            rows[name] = np.where(
                (change.earliest < middles) & (middles < change.time + 1 / 12), "?", ""
            )
        if change.before_surveys:
            notes.append(f"Each year's survey comes after its {name}.")
    if stock is not None:
        settings = vpa_settings(stock)
        if settings.recruitment_time:
            mark("recruits enter", settings.recruitment_time + 0.5 / 12)
        if "ssb" in stock:
            mark("spawning", settings.m_before_spawning)
            if not settings.m_before_spawning:
                notes.append("Spawning is on the first day. To move it, give spawning_month.")
    names = calendar.month_names
    title = f"The year, from {names[0]} to {names[-1]}"
    title += ", is named for the calendar year in which it starts" * (calendar.first_month > 1)
    return title, pd.DataFrame(rows, [name[:3] for name in names]).T, notes
