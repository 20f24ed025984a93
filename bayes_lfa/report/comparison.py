"""Saved runs side by side, for sensitivities and for last year's assessment."""

import json
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from bayes_lfa.assessment import Assessment, load
from bayes_lfa.assessment.results import ENSEMBLE
from bayes_lfa.assessment.runner import fit_alone
from bayes_lfa.assessment.sections import Run as Changes
from bayes_lfa.assessment.settings import changed, flat_keys
from bayes_lfa.assessment.side_by_side import advice_table, diagnostics_table
from bayes_lfa.core.causes import by_cause
from bayes_lfa.core.digits import chance, number
from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import Finding, announce, findings
from bayes_lfa.core.paths import expanded
from bayes_lfa.data.tables.text import FilePath
from bayes_lfa.data.writing import write_text
from bayes_lfa.inference.summary import INTERVAL, summarize
from bayes_lfa.mixture import MixtureFit
from bayes_lfa.report import style
from bayes_lfa.report.advice import recruit_ages
from bayes_lfa.report.blocks import Item, blocks, listing, page_path, render
from bayes_lfa.report.runs import advice_by_run, advice_sheets, diagnostics_sheet
from bayes_lfa.report.sheet import CHANCE, ESTIMATE, PLAIN, Sheet
from bayes_lfa.report.sheets import words
from bayes_lfa.vpa.border import require_one_stock, vpa_settings

Run = FilePath | Assessment | MixtureFit | xr.Dataset
_OF_THE_STOCK = ("ssb", "mean_f", "recruits", "spr_percent")
_AGES_COMPARED = 4
_DASHES = ("-", "--", ":")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare_runs` gives. A notebook shows it as a page.

    Attributes
    ----------
    table
        By ``run``, ``quantity`` and ``year``: the usual summary, and ``change_percent``, that of
        the median from the first run's.
    settings
        The settings and input files that differ, with a column for each run.
    findings
        The runs that cannot be trusted, and the quantities that are not alike.
    advice
        By ``run`` and ``option``: the summary of the catch in the advice ``year``, the ``risk`` of
        SSB under the limit in the year after, and the ``highest_risk`` from then on.
    diagnostics
        By ``run``: whether it is ``trustworthy``, ``mohns_rho``, and how many checks fail.
    """

    table: pd.DataFrame
    settings: pd.DataFrame
    findings: tuple[Finding, ...]
    _units: Mapping[str, str | None]
    _interval: float
    advice: pd.DataFrame
    diagnostics: pd.DataFrame

    @property
    def figure(self) -> Figure:
        """Every run's medians and bands, with a panel for each quantity."""
        return _overlay(self)

    def write(self, path: FilePath) -> None:
        """Write the page as one HTML file. Only an earlier page of ours is ever replaced."""
        write_text(self._page(), page_path(path))

    def _last_year(self) -> Sheet:
        """The last year that all the runs have."""
        table = self.table.reset_index()
        shared = table.groupby("year")["run"].nunique() == table["run"].nunique()
        year = int(shared[shared].index[-1])
        columns: dict[tuple[str, str], pd.Series] = {}
        for name, part in (
            table[table["year"] == year].set_index("run").groupby("quantity", sort=False)
        ):
            heading = style.with_unit(words(name), self._units[name])
            columns |= {(heading, kind): part[kind] for kind in ESTIMATE}
            columns[f"{words(name)}, change (%)", PLAIN] = part["change_percent"].round()
        wide = pd.DataFrame(columns, table["run"].unique())
        wide.index = pd.MultiIndex.from_arrays([wide.index], names=["Run"])
        return Sheet("", f"In {year}, with each change from the first run", wide)

    def _items(self) -> list[Item]:
        bands = "the ensemble's band" if ENSEMBLE in self.diagnostics.index else "their bands"
        items: list[Item] = [(f"The runs' medians, and {bands}.", self.figure), self._last_year()]
        if not self.advice.empty:
            unit = self._units["catch"]
            items.append(("Each run's catch under each option.", advice_by_run(self.advice, unit)))
            items += advice_sheets(self.advice, unit)
        items.append(diagnostics_sheet(self.diagnostics))
        return items + [listing("What differs", self.settings)] * (not self.settings.empty)

    def _page(self) -> str:
        values = {"notes": self.findings, "blocks": blocks(self._items())}
        percent = f"{100 * self._interval:g}%"
        return render("comparison.html.jinja", name="Runs compared", percent=percent, **values)

    def _repr_html_(self) -> str:
        return self._page().partition("</h1>")[2].partition("</body>")[0]

    def __repr__(self) -> str:
        return "\n".join([last_year_text(self), *(f"* {x.message}" for x in self.findings)])


def last_year_text(comparison: Comparison) -> str:
    sheets, parts = [comparison._last_year()], []
    if not comparison.advice.empty:
        sheets += advice_sheets(comparison.advice, comparison._units["catch"])
    for sheet in (*sheets, diagnostics_sheet(comparison.diagnostics)):
        kinds = sheet.table.columns.get_level_values(1)
        shown = sheet.table.loc[:, ~kinds.isin(ESTIMATE[1:])].droplevel(1, axis=1)
        written = partial(chance, short=True) if CHANCE in kinds else number
        shown = shown.map(lambda x, written=written: x if isinstance(x, str) else written(x))
        parts.append(f"{sheet.title}:\n{shown.T.to_string()}")
    return "\n\n".join(parts)


def compare_runs(
    runs: Mapping[str, Run] | Sequence[Run], *, interval: float = INTERVAL
) -> Comparison:
    """Overlay runs, and tabulate their status, their catch options and risks, and diagnostics.

    Parameters
    ----------
    runs
        Results folders, their ``results.nc``, or what `assess` or `vpa` gave: by name, or a list.
        Fits of lengths, and runs of a survey alone, are compared by their growth.
    interval
        The probability within the bands.
    """
    named = _named(runs)
    loaded = {name: opened(name, run) for name, run in named.items()}
    series = {name: _series(name, run) for name, run in loaded.items()}
    if all("mean_f" in x for x in series.values()):
        kept = (*_OF_THE_STOCK, "biomass")
        series = {k: {q: x for q, x in v.items() if q in kept} for k, v in series.items()}
    table = pd.concat(
        {(k, q): summarize(x, interval) for k, v in series.items() for q, x in v.items()},
        names=["run", "quantity"],
    )
    if not (table.reset_index().groupby("year")["run"].nunique() == len(named)).any():
        raise InputError("These runs have no year in common. Compare runs of one stock.")
    base = table["median"][next(iter(named))].reindex(table.index.droplevel("run"))
    table["change_percent"] = 100 * (table["median"].to_numpy() / base.to_numpy() - 1)
    units = {q: x.attrs.get("units") for v in reversed(series.values()) for q, x in v.items()}
    found = [*_unlike(loaded, series), *_untrusted(loaded)]
    announce(found)
    projected = (x["projection"] for x in loaded.values() if "projection" in x)
    units["catch"] = next((x["catch"].attrs.get("units") for x in projected), None)
    tables = advice_table(loaded, interval), diagnostics_table(loaded)
    return Comparison(table, _differences(loaded), tuple(found), units, interval, *tables)


def _named(runs: Mapping[str, Run] | Sequence[Run]) -> dict[str, Run]:
    if not isinstance(runs, Mapping | list | tuple) or len(runs) < 2:
        raise InputError("Give at least two runs, as a list or by name.")
    if isinstance(runs, Mapping):
        return {str(name): run for name, run in runs.items()}
    paths = [expanded(x).resolve() if isinstance(x, str | Path) else None for x in runs]
    paths = [x.parent if x and x.name == "results.nc" else x for x in paths]
    parts = [x.parts if x else () for x in paths]
    for depth in (1, 2, 3):  # the shortest ends of the paths that tell them apart
        names = ["/".join(x[-depth:]) or f"run {i}" for i, x in enumerate(parts, 1)]
        if len(set(names)) == len(names):
            return dict(zip(names, runs, strict=True))
    return {f"run {i}": run for i, run in enumerate(runs, 1)}


def opened(name: str, run: Any) -> Assessment | xr.Dataset:
    if isinstance(run, str | Path):
        run = load(expanded(run) / "results.nc" if expanded(run).is_dir() else run)
    if isinstance(run, MixtureFit):
        return fit_alone(run)
    if isinstance(run, xr.Dataset):
        require_one_stock(run)
    if not isinstance(run, Assessment) and "vpa_settings" not in getattr(run, "attrs", {}):
        raise InputError(
            f"{name} is not a run. Give a results folder, a length fit, or what assess or vpa gave."
        )
    return run


def _stock(run: Assessment | xr.Dataset) -> xr.Dataset | None:
    if isinstance(run, xr.Dataset):
        return run
    return run.stage("stock")


def _series(name: str, run: Assessment | xr.Dataset) -> dict[str, xr.DataArray]:
    found, stock = {}, _stock(run)
    if stock is not None:
        sources = [stock, *([run["per_recruit"]] if "per_recruit" in run else [])]
        wanted = [x if x != "ssb" or x in stock else "biomass" for x in _OF_THE_STOCK]
        found = {x: source[x] for x in wanted for source in sources if x in source}
    if "mixture" in run:
        growth = run["mixture"].growth.drop_attrs()
        found |= {x: growth.sel(parameter=x, drop=True) for x in ("linf", "k")}
        length = run["mixture"].length_at_age
        found["linf"].attrs = length.attrs
        for age in length["age"].values[:_AGES_COMPARED]:
            found[f"length_at_age_{age}"] = length.sel(age=age, drop=True)
    if not found:
        raise InputError(f"{name} has no VPA and no fit of lengths, so nothing by year to compare.")
    return found


def _unlike(
    runs: Mapping[str, Assessment | xr.Dataset], series: Mapping[str, Mapping[str, xr.DataArray]]
) -> Iterator[Finding]:
    stocks = {name: stock for name, run in runs.items() if (stock := _stock(run)) is not None}
    meanings = {
        "Mean F is over other ages": {k: x.attrs["mean_f_ages"] for k, x in stocks.items()},
        "Recruits are of another age": {k: recruit_ages(x) for k, x in stocks.items()},
    }
    for quantity in ("ssb", "biomass", "recruits"):
        units = {k: v[quantity].attrs.get("units") for k, v in series.items() if quantity in v}
        meanings[f"{words(quantity)} is in another unit"] = {k: x for k, x in units.items() if x}
    for what, by_run in meanings.items():
        if len(set(by_run.values())) > 1:
            listed = "; ".join(f"{value} in {name}" for name, value in by_run.items())
            message = f"{what} in some runs ({listed}), so they are not alike. Set it in each."
            yield Finding("runs_not_alike", message)


def _untrusted(runs: Mapping[str, Assessment | xr.Dataset]) -> Iterator[Finding]:
    for name, run in runs.items():
        for cause in by_cause(x for x in findings(run) if x.untrustworthy)[:1]:
            yield Finding(cause.lead.code, f"{name} is not for advice. {cause.lead.message}", True)


def _differences(runs: Mapping[str, Assessment | xr.Dataset]) -> pd.DataFrame:
    settings = {}
    for name, run in runs.items():
        if isinstance(run, Assessment):
            if run.is_ensemble:
                continue
            attrs = run.tree.attrs
            changes = Changes.model_validate_json(attrs.get("changes", "{}"))
            keys = changed(tomllib.loads(attrs["settings"]), changes)
            own = dict(flat_keys(keys | changes.given("m_multiplier", "without_index")))
            if not attrs["settings"]:  # a fit alone
                own = json.loads(run["mixture"].tree.attrs["structure"])
                own |= {f"Prior on {k}": repr(x) for k, x in run["mixture"].priors.items()}
            sums = json.loads(attrs["input_sha256"])
            settings[name] = own | {f"contents of {k}": x[:8] for k, x in sums.items()}
        else:
            m = {"median natural_mortality": f"{float(run['natural_mortality'].median()):.3g}"}
            settings[name] = m | dict(flat_keys(asdict(vpa_settings(run))))
    table = pd.DataFrame(settings).fillna("not set").rename_axis("Setting")
    return table[(table.nunique(axis=1) > 1) & (table.index != "name")]


@style.styled
def _overlay(comparison: Comparison) -> Figure:
    table = comparison.table
    runs, quantities = table.index.unique("run"), table.index.unique("quantity")
    figure, axes = style.panels(len(quantities), columns=2, height=2.3, sharex=True)
    lines = {}
    for (run, quantity), part in table.groupby(["run", "quantity"], sort=False):
        ax, at = axes[quantities.get_loc(quantity)], runs.get_loc(run)
        colour, years = (style.INK, *style.PALETTE)[at % 7], part.index.get_level_values("year")
        look: dict[str, Any] = {"color": colour, "ls": _DASHES[at % 3]}
        if run == ENSEMBLE:
            look = {"color": "#777777", "ls": "--", "lw": 2.2}
        if run == ENSEMBLE or ENSEMBLE not in runs:  # its band has all of theirs
            ax.fill_between(
                years, part["lower"], part["upper"], color=look["color"], alpha=0.13, lw=0
            )
        (lines[run],) = ax.plot(years, part["median"], **look)
    for ax, quantity in zip(axes, quantities, strict=True):
        part = table.xs(quantity, level="quantity")
        top = min(np.nanmax(part["upper"]), 2.5 * np.nanmax(part["median"]))
        ax.set(title=style.with_unit(words(quantity), comparison._units[quantity]))
        ax.set_ylim(0, 1.05 * top)
        style.whole_ticks(ax)
        style.plain_numbers(ax)
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=min(len(lines), 4))
    return figure
