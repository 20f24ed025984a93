"""The fleets of a Lowestoft tuning file."""

import re

import numpy as np
import pandas as pd

from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import Finding
from bayes_lfa.data.by_age.lowestoft_lines import Lines
from bayes_lfa.data.limits import MAX_INDICES, require_within


def read_fleets(lines: Lines) -> tuple[pd.DataFrame, list[Finding]]:
    """A row for each fleet, age and year, with its catch over its effort."""
    declared = int(lines.header(1, "100 plus the number of fleets")[0]) - 100
    fleets: list[str] = []
    parts, found = [], list(lines.findings)
    while lines:
        commented = lines.name_in_comment()
        if fleets and not commented and _is_data(lines):
            lines.next("its end")
            raise InputError(
                f"{lines.where()}: the fleet {fleets[-1]!r} has more rows than years. Correct "
                "its first and last year."
            )
        fleet = " ".join((commented or lines.next("a fleet's name")).split())
        if fleet in fleets:
            fleet += f" ({len(fleets) + 1})"
        fleets.append(fleet)
        years = lines.years()
        time = _time(lines)
        if np.isnan(time):
            message = (
                f"{lines.where()}: {fleet} has no time of year, so it counts as on the first day. "
                "If it is not, give time_of_year."
            )
            found.append(Finding("index_time_unknown", message))
        plus = lines.take_plus()
        ages = lines.ages(youngest=-1)  # Age -1 marks an index of weight.
        if ages[0] < 0 and ages.size > 1:
            raise InputError(f"{lines.where()}: the ages start at -1. Write -1 -1 for biomass.")
        names = [f"age {age}" for age in ages]
        block, rows, noticed = lines.block(list(map(str, years)), ["effort", *names], signed=True)
        effort, catch = block[:, :1], block[:, 1:]
        if years.size > 1 and np.array_equal(effort[:, 0], years):
            message = (
                f"{lines.source}: {fleet} has its years in place of effort, which was taken as 1."
            )
            effort, noticed = np.ones_like(effort), [*noticed, Finding("column_assumed", message)]
        unusable = (catch < 0) | (effort <= 0)
        if unusable.any():
            message = (
                f"{lines.source}: {unusable.sum()} values of {fleet} are negative or have no "
                "effort, and were read as missing."
            )
            noticed.append(Finding("missing_index", message))
        found += noticed
        values = np.where(unusable, np.nan, catch) / np.where(effort > 0, effort, np.nan)
        for age, name, column in zip(ages, names, values.T, strict=True):
            part = {"row": rows, "year": years, "value": column, "time_of_year": time}
            about = {"name": f"{fleet} {name}", "min_age": age, "max_age": age, "kind": "numbers"}
            about |= {"max_age": np.nan} if plus and age == ages[-1] else {}
            about = about if age >= 0 else {"name": fleet, "kind": "biomass"}
            parts.append(pd.DataFrame(part | about | {"survey": fleet, "some_weight": age < 0}))
        require_within(lines.source, len(parts), MAX_INDICES, "indices", "Keep fewer fleets.")
    # Files written for SAM put any number here.
    if 0 < declared < 100 and declared != len(fleets):
        message = f"{lines.source} declares {declared} fleets but has {len(fleets)}. Check it."
        found.append(Finding("fleet_count", message))
    return pd.concat(parts, ignore_index=True), found


def _time(lines: Lines) -> float:
    """The middle of the survey. FLR writes NA for the times of a fishing fleet."""
    what = "two codes, and the survey's start and end"
    start, end = lines.header(4, what, whole=False, optional=2)[2:]
    if start < 0 or start > end or end > 1:
        raise InputError(
            f"{lines.where()}: the survey runs from {start:g} to {end:g}. Give fractions of "
            "a year, from 0 to 1."
        )
    return (start + end) / 2


def _is_data(lines: Lines) -> bool:
    return re.fullmatch(r"[-+\d.,e]+([\s,;]+[-+\d.,e]+)+", lines.lines[lines.at][1]) is not None
