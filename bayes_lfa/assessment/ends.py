"""A model's data without their last years, for a retrospective that repeats the ageing."""

import json
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xarray as xr

from bayes_lfa.core.calendar import Calendar
from bayes_lfa.data import LengthData
from bayes_lfa.data.tables import Table, read_table
from bayes_lfa.data.tables.dates import row_times


@dataclass(frozen=True)
class Ends:
    """The last years that are kept of the catch, and of the surveys and indices."""

    catch: float = np.inf
    surveys: float = np.inf

    def of_survey(self, lengths: LengthData) -> LengthData:
        return _through(lengths, self.surveys)

    def of_landings(self, lengths: LengthData) -> LengthData:
        lengths = _through(lengths, self.catch)
        if np.isinf(self.catch) or "unsampled" not in lengths.counts.attrs:
            return lengths
        unsampled = json.loads(lengths.counts.attrs["unsampled"])
        unsampled["years"] = [row for row in unsampled["years"] if row[0] <= self.catch]
        return replace(lengths, counts=lengths.counts.assign_attrs(unsampled=json.dumps(unsampled)))

    def of_index(self, indices: xr.DataArray) -> xr.DataArray:
        return indices.isel(year=indices["year"].values <= self.surveys)

    def of_aged(self, file: Path | None, calendar: Calendar | None) -> Path | Table | None:
        if file is None or np.isinf(self.surveys):
            return file
        table = read_table(file, any_format=True)
        kept = row_times(table, calendar).year <= self.surveys
        return table.take(kept) if kept.any() else None


def _through(lengths: LengthData, last: float) -> LengthData:
    kept = lengths.counts["year"].values <= last
    if kept.all():
        return lengths
    return replace(lengths, counts=lengths.counts[kept].assign_coords(sample=np.arange(kept.sum())))
