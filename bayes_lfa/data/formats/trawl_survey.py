"""One species in a trawl survey: a sample and a total for each cruise, and aged fish."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd
import xarray as xr

from bayes_lfa.core.calendar import Calendar
from bayes_lfa.core.errors import spans
from bayes_lfa.core.findings import Finding, announce
from bayes_lfa.data.formats.model_files import ages_and_growth, keys, write_model
from bayes_lfa.data.frequencies.reader import read_lengths
from bayes_lfa.data.indices.reader import read_indices
from bayes_lfa.data.lengths import UNSTAGED, LengthData
from bayes_lfa.data.tables.text import FilePath


@dataclass(frozen=True, eq=False, repr=False)
class TrawlSurvey:
    """What `read_datras` and `read_medits` give.

    Attributes
    ----------
    lengths
        A sample for each cruise, on the scale of its total.
    index
        The totals and their CVs, for `index_at_age`.
    aged
        The aged fish, for `LengthMixture`; None if there are none.
    findings
        What was left out or assumed.
    """

    lengths: LengthData
    index: xr.DataArray
    aged: pd.DataFrame | None
    findings: tuple[Finding, ...]
    _tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    def __repr__(self) -> str:
        aged = "none"
        if self.aged is not None:
            ages = spans(self.aged["age"].str.rstrip("+"))
            aged = f"{self.aged['count'].sum():,.0f}, of ages {ages}"
        return f"{self.lengths!r}\n  {'aged fish:':16}{aged}"

    def write(self, folder: FilePath) -> Path:
        """Write the tables, and a model.toml to complete, whose path is returned.

        Nothing is written if any of those files is there already.
        """
        lines = [
            *keys(name=self.lengths.source),
            "\n[survey]",
            *keys(file="lengths.csv", length_unit=self.lengths.length_unit),
            *keys(index="index.csv", index_is="numbers"),
            *keys(aged=None if self.aged is None else "aged.csv"),
            *ages_and_growth(self.aged, [x for x in self.lengths.stages if x != UNSTAGED]),
        ]
        return write_model(folder, self._tables, lines)


def trawl_survey(
    label: str,
    lengths: pd.DataFrame,
    totals: pd.DataFrame,
    aged: pd.DataFrame | None,
    unit: str,
    calendar: Calendar | Mapping[str, int] | None,
    found: Sequence[Finding],
) -> TrawlSurvey:
    """Read the tables as a model.toml would."""
    tables = {"lengths.csv": lengths, "index.csv": totals, "aged.csv": aged}
    kept = {k: x.reset_index(drop=True) for k, x in tables.items() if x is not None and len(x)}
    announce(found)
    data = read_lengths(lengths, length_unit=unit, calendar=calendar)
    data = replace(data, source=label, findings=(*found, *data.findings))
    index = read_indices(kept["index.csv"], index_is="numbers", calendar=calendar)
    return TrawlSurvey(data, index, kept.get("aged.csv"), data.findings, kept)
