"""A Stock Synthesis data file, by fleet."""

import os
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd
import xarray as xr

from bayes_lfa.core.errors import InputError, spans
from bayes_lfa.core.findings import Finding, announce
from bayes_lfa.core.paths import destination
from bayes_lfa.data.formats.model_files import keys, write_model
from bayes_lfa.data.formats.stock_synthesis.data_file import read_data_file
from bayes_lfa.data.formats.stock_synthesis.fleet_tables import Fleet, fleet_tables
from bayes_lfa.data.formats.stock_synthesis.model import (
    Model,
    choose_survey,
    model_of,
    other_indices,
)
from bayes_lfa.data.formats.stock_synthesis.report import read_stock_synthesis_report
from bayes_lfa.data.frequencies.reader import read_lengths
from bayes_lfa.data.indices.reader import read_indices
from bayes_lfa.data.lengths import LengthData
from bayes_lfa.data.tables.text import FilePath


@dataclass(frozen=True, eq=False, repr=False)
class StockSynthesisData:
    """What `read_stock_synthesis` gives. Each dictionary is by the name of the fleet.

    Attributes
    ----------
    lengths
        Each sample's shares times its sample size, which is also its ``ess``.
    indices
        As `read_indices` gives them.
    landings
        ``year``, any ``quarter`` or ``month``, and ``landings`` in tonnes or ``thousands``.
    aged
        The fish of the conditional ages at length, for `LengthMixture`.
    survey
        The fleet whose lengths `write` gives to the length model; None if no survey has any.
    findings
        What was left out or assumed, in reading or for the model that `write` makes.
    """

    lengths: dict[str, LengthData]
    indices: dict[str, xr.DataArray]
    landings: dict[str, pd.DataFrame]
    aged: dict[str, pd.DataFrame]
    survey: str | None
    findings: tuple[Finding, ...]
    _source: str = ""
    _model: Model = field(default_factory=Model)
    _comments: tuple[str, ...] = ()

    def __repr__(self) -> str:
        years: dict[str, dict[str, Iterable[int]]] = {
            "lengths": {name: x.years for name, x in self.lengths.items()},
            "index": {name: x["year"].values for name, x in self.indices.items()},
            "landings": {k: x["year"][x.iloc[:, -1] > 0] for k, x in self.landings.items()},
            "aged fish": {name: x["year"] for name, x in self.aged.items()},
        }
        lines = [self._source]
        for name in dict.fromkeys(x for each in years.values() for x in each):
            own = {what: set(each[name]) for what, each in years.items() if name in each}
            parts = (f"{what} {spans(range(min(x), max(x) + 1))}" for what, x in own.items())
            lines.append(f"  {name}{' (the survey)' * (name == self.survey)}: {'; '.join(parts)}")
        return "\n".join(lines)

    def write(self, folder: FilePath, *, report: FilePath | None = None) -> Path:
        """Write the tables, and a model.toml that lacks only the biology, whose path is returned.

        `report` is the model's Report.sso, for the run to draw beside its own results. Nothing is
        written if any of the files is there already.
        """
        if self.survey is None:
            raise InputError(
                f"No survey in {self._source} has lengths. Give the fleet whose lengths show the "
                f"youngest ages best, with survey={next(iter(self.lengths))!r} or another."
            )
        lines = [f"# {line}" for x in self.findings for line in textwrap.wrap(x.message, 98)]
        lines += [*keys(name=Path(self._source).stem), *self._model.lines]
        if "\n[vpa]" in lines:
            lines += ['# compare_with = "Report.sso"'] if report is None else []
            lines += keys(compare_with=None if report is None else _path_from(folder, report))
            lines += self._comments
        return write_model(folder, self._model.tables, lines)


def _path_from(folder: FilePath, report: FilePath) -> str:
    read_stock_synthesis_report(report)
    try:
        return Path(os.path.relpath(destination(report), destination(folder))).as_posix()
    except ValueError:  # on another drive
        return destination(report).as_posix()


def read_stock_synthesis(source: FilePath, *, survey: str | None = None) -> StockSynthesisData:
    """Read the lengths, indices, catches and ages at length of a Stock Synthesis 3.30 data file.

    Parameters
    ----------
    source
        The data file, or the ``data_echo.ss_new`` that a run writes.
    survey
        The fleet whose lengths the length model is to fit. By default it is the survey that
        catches the smallest animals, among those with an index if there are any.

    Notes
    -----
    Rows that Stock Synthesis does not fit are not read: those with a negative fleet, or outside its
    years. Left out with a notice are discards, super-periods, age compositions of more than one
    length class, and indices that are not of numbers, biomass or SSB. The end bins are open. Month
    7 is 0.5 of the year. A standard error s of a logarithm becomes the CV ``sqrt(exp(s^2) - 1)``.
    A fishery's samples and catch are placed in their season's quarter, or its middle month. Samples
    of one time are added, in proportion to their sizes. A fleet's lengths are by sex if all its
    samples are, and bins in which the file combines the sexes are shared evenly. Ages are taken as
    read, without their errors. Nothing after the age compositions is read.
    """
    file = read_data_file(source)
    fleets, found = fleet_tables(file)
    if all(x.lengths is None for x in fleets):
        raise InputError(
            f"{file.source} has no length compositions in use, so nothing can be aged."
        )
    chosen, model, comments = choose_survey(fleets, survey), Model(), []
    if chosen is not None:
        model = model_of(fleets, chosen, file.spawning_month)
        comments = other_indices(fleets, chosen, model)
    announce(found := [*found, *model.findings])
    unit = {False: "landings", True: "thousands"}
    return StockSynthesisData(
        {x.name: _lengths(x, file.source) for x in fleets if x.lengths is not None},
        {x.name: _index(x) for x in fleets if x.index is not None},
        {
            x.name: x.landings.rename(columns={"landings": unit[bool(x.in_numbers)]})
            for x in fleets
            if x.landings is not None
        },
        {x.name: x.aged for x in fleets if x.aged is not None},
        chosen.name if chosen else None,
        tuple(found),
        file.source,
        model,
        tuple(comments),
    )


def _lengths(fleet: Fleet, source: str) -> LengthData:
    assert fleet.lengths is not None
    dated = len(fleet.lengths.columns.intersection(["time_of_year", "month", "quarter"]))
    data = read_lengths(fleet.lengths, open_ends="both", months=None if dated else [1, 12])
    return replace(data, source=f"{fleet.name} in {source}")


def _index(fleet: Fleet) -> xr.DataArray:
    assert fleet.index is not None
    named = {} if "name" in fleet.index else {"name": fleet.name}
    return read_indices(fleet.index.assign(**named), index_is=fleet.index_is)
