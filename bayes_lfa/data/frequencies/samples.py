"""The rows of a length table are assigned to samples and stages."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayes_lfa.core.calendar import Calendar
from bayes_lfa.core.errors import InputError
from bayes_lfa.data.frequencies.layout import Layout, how_to_split
from bayes_lfa.data.lengths import UNSTAGED
from bayes_lfa.data.limits import MAX_SAMPLES, MAX_STAGES, require_within
from bayes_lfa.data.tables import Table
from bayes_lfa.data.tables.columns import categories
from bayes_lfa.data.tables.dates import TIME_COLUMNS, Times, row_times
from bayes_lfa.data.tables.spelling import code_name, column_key, is_total, normalize_name

_MOULTS = ["before", "after"]


def find_samples(table: Table, layout: Layout, times: Times) -> tuple[np.ndarray, pd.DataFrame]:
    """Each row's sample, and the samples in order of time.

    The samples have ``year`` and ``time_of_year``, and any ``moult``, ``name`` and ``survey``.
    """
    named = layout.named
    keys = {"year": times.year, "time_of_year": times.time}
    labels = {}
    if "moult" in named:
        index, names = categories(table, named["moult"])
        moult = np.array([_MOULTS.index(n) if n in _MOULTS else -1 for n in names])[index]
        table.refuse(named["moult"], moult < 0, "Give 'before' or 'after'.")
        keys["moult"], labels["moult"] = moult, _MOULTS
    if "sample" in named:
        index, labels["name"] = categories(table, named["sample"])
        table.refuse(named["sample"], (np.array(labels["name"]) == "")[index], "Fill it in.")
        keys["name"] = index
    if "survey" in named:
        index, labels["survey"] = categories(table, named["survey"])
        table.refuse(named["survey"], (np.array(labels["survey"]) == "")[index], "Fill it in.")
        keys["survey"] = index
        if pd.Series(times.year).groupby(keys["survey"]).nunique().median() < 2:
            raise InputError(
                f"{table.source} holds more than one {named['survey']}, and most have only one "
                f"year: {', '.join(labels['survey'][:8])}. "
                + how_to_split(named["survey"], labels["survey"][0])
            )
    groups = pd.DataFrame(keys).groupby(list(keys), dropna=False)
    remedy = "Pool them with sum_over."
    require_within(table.source, groups.ngroups, MAX_SAMPLES, "samples", remedy)
    samples = groups.size().index.to_frame(index=False)
    for key, names in labels.items():
        samples[key] = np.array(names)[samples[key]]
    return groups.ngroup().to_numpy(), samples


def name_sample(sample: pd.Series) -> str:
    """A row of the samples, as a reader would know it."""
    words = str(int(sample["year"]))
    if not np.isnan(sample["time_of_year"]):
        words += f" at time of year {sample['time_of_year']:.3g}"
    if "moult" in sample:
        words += f" {sample['moult']} the moult"
    return f"{words} (sample {sample['name']})" if "name" in sample else words


def read_ess(table: Table, name: str, sample: np.ndarray, occupied: np.ndarray) -> np.ndarray:
    """The effective size of each sample. It may be written on all of its rows, or on some."""
    values = table.numbers(name, allow_missing=True, at_least=0)
    ess = pd.Series(values).groupby(sample).first().to_numpy()
    table.refuse(
        name,
        np.abs(values - ess[sample]) > 1e-9 * values,
        "An earlier row of this sample has another value. Give one effective size for the whole "
        "sample, all stages together.",
    )
    problem = "The sample has animals, so give an effective size above 0."
    table.refuse(name, (values == 0) & occupied[sample], problem)
    return ess


def find_stages(
    table: Table, name: str | None, stages: Mapping[object, str]
) -> tuple[np.ndarray, list[str]]:
    """Each row's stage, and the stages: in the order of `stages`, then alphabetical."""
    if name is None:
        if stages:
            raise InputError(
                f"stages is given, but {table.source} has no stage column. Say which it is with "
                "columns={'stage': 'its name'}."
            )
        return np.zeros(len(table), dtype=int), [UNSTAGED]
    renamed: dict[str, str] = {}
    for code, stage in stages.items():
        key = code_name(code)
        if renamed.setdefault(key, normalize_name(stage)) != normalize_name(stage):
            raise InputError(f"stages gives two stages for {key!r}. Letter case does not count.")
    index, codes = categories(table, name)
    plain = (x[:-1] if x[-1:] == "." and x[:-1] in codes and x not in renamed else x for x in codes)
    names = [renamed.get(code, code) for code in plain]
    order = [stage for stage in dict.fromkeys([*renamed.values(), *names]) if stage in set(names)]
    require_within(table.source, len(order), MAX_STAGES, "stages", f"Is {name!r} the stage?")
    problem = "Fill it in, or name such rows with stages={'NA': 'unknown'}."
    table.refuse(name, np.array([not stage for stage in names])[index], problem)
    if len(codes) > 1:
        sums = [is_total(c) or c in (UNSTAGED, "both", "combined") for c in codes]
        table.refuse(
            name,
            np.array([s and c not in renamed for s, c in zip(sums, codes, strict=True)])[index],
            "Beside other stages, that would count animals twice. Choose stages with select, or "
            "give it another name with stages if these are other animals.",
        )
    return np.array([order.index(stage) for stage in names])[index], order


def find_times(
    table: Table, layout: Layout, calendar: Calendar | None, day_first: bool | None
) -> Times:
    """When each row was taken."""
    named = {ours: layout.named[ours] for ours in TIME_COLUMNS if ours in layout.named}
    times = row_times(table, calendar, named, day_first)
    # Dates that are summed over give no time, but may still say which year a row is in.
    summed = {key: key for key in map(column_key, layout.summed) if key in TIME_COLUMNS[1:5]}
    shifted = calendar is not None and calendar.first_month != 1
    if summed and (shifted or ("date" in summed and "year" not in named)):
        times = times._replace(year=row_times(table, calendar, summed | named, day_first).year)
    return times
