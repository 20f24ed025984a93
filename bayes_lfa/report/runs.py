"""Figures and sheets of several runs' advice, and of how it changed since the last."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from bayes_lfa.core.digits import number
from bayes_lfa.core.errors import InputError
from bayes_lfa.diagnostics.run import LIMITS
from bayes_lfa.report import style
from bayes_lfa.report.sheet import CHANCE, ESTIMATE, PLAIN, Sheet


def advice_sheets(table: pd.DataFrame, unit: str | None) -> list[Sheet]:
    """Each run's catch under each option, and the risks that go with them."""
    runs, years = table.index.unique("run"), " or ".join(map(str, table["year"].unique()))
    parts = {x: part.droplevel("option") for x, part in table.groupby("option", sort=False)}
    rows = pd.MultiIndex.from_arrays([runs], names=["Run"])
    catches = {(name, kind): x[kind] for name, x in parts.items() for kind in ESTIMATE}
    risks = {(name, CHANCE): x["risk"] for name, x in parts.items()}
    note = "Each is the chance that SSB is under that run's own limit, in the year after the catch."
    title = style.with_unit(f"Each run's catch in {years}", unit)
    return [
        Sheet("sensitivity_advice", title, pd.DataFrame(catches, runs).set_axis(rows)),
        Sheet(
            "sensitivity_risk", "Each run's risk", pd.DataFrame(risks, runs).set_axis(rows), note
        ),
    ]


def diagnostics_sheet(table: pd.DataFrame) -> Sheet:
    columns: dict[tuple[str, str], pd.Series] = {}
    for name, values in table.items():
        if name == "trustworthy":
            columns["Trusted", PLAIN] = values.map({True: "yes", False: "NO"})
        elif name == "weight":
            columns["Weight", PLAIN] = values.map("{:.0%}".format, "ignore").fillna("")
        elif name == "mohns_rho":
            columns["Mohn's rho", PLAIN] = values.map("{:+z.2f}".format, "ignore").fillna("")
        else:
            columns[str(name)[0].upper() + str(name)[1:], PLAIN] = values.fillna("")
    wide = pd.DataFrame(columns).set_axis(pd.MultiIndex.from_arrays([table.index], names=["Run"]))
    note = "The counts are of the checks that fail." * bool({*table} & {*LIMITS})
    return Sheet("sensitivity_diagnostics", "Each run's diagnostics", wide, note)


@style.styled
def advice_by_run(table: pd.DataFrame, unit: str | None) -> Figure:
    """Each run's catch and band, with a panel for each option that has any."""
    runs = table.index.unique("run")
    parts = [x for x in table.groupby("option", sort=False) if x[1]["upper"].any()]
    parts = parts or [*table.groupby("option", sort=False)][:1]
    figure, axes = style.panels(
        len(parts),
        3 if len(parts) in (5, 6) else 4,
        0.5 + 0.22 * len(runs),
        sharey=True,
        sharex=True,
    )
    for ax, (name, part) in zip(axes, parts, strict=True):
        rows = runs.get_indexer(part.index.get_level_values("run"))
        colours = [style.INK if runs[row] == "ensemble" else style.BLUE for row in rows]
        ax.hlines(rows, part["lower"], part["upper"], colours, alpha=0.5, lw=3)
        ax.scatter(part["median"], rows, 18, colours, zorder=3)
        ax.set_title(str(name), wrap=True)
        ax.locator_params("x", nbins=3)
    top = min(table["upper"].max(), 3 * table["median"].max()) or 1
    axes[0].set(ylim=(len(runs) - 0.4, -0.6), xlim=(0, 1.05 * top))
    axes[0].set_yticks(range(len(runs)), runs)
    if 1e3 <= top < 1e9:
        axes[0].xaxis.set_major_formatter("{x:,.0f}")
    figure.supxlabel(style.with_unit("Catch", unit))
    return figure


def _moving(result: xr.Dataset) -> xr.DataArray:
    """The catches of the options in which it changed."""
    if "step" not in result.dims:
        raise InputError('This is no change in advice. Give a run\'s "advice_change".')
    catch = result["catch"]
    moved = catch.std("step") > 1e-6 * catch.max()
    return catch[moved] if moved.any() else catch[:1]


@style.styled
def advice_change(result: xr.Dataset) -> Figure:
    """How each step moved each option's catch, from the ``"advice_change"`` of `assess`."""
    catch, years = _moving(result), result["advice_year"].values
    labels = [x.capitalize() for x in result["step"].values[1:]]
    labels = [f"Advice for {years[0]}", *labels, f"Advice for {years[-1]}"]
    figure, axes = style.panels(len(catch), 3, 0.4 + 0.27 * len(labels), sharey=True)
    for ax, values in zip(axes, catch, strict=True):
        levels, change = values.values, np.diff(values.values)
        change[abs(change) < 1e-6 * levels.max()] = 0
        ax.barh([0, len(levels)], levels[[0, -1]], color=style.GREY)
        colours = np.where(change > 0, style.BLUE, style.RED)
        ax.barh(np.arange(1, len(levels)), change, left=levels[:-1], color=colours)
        signed = (f"{'+' * bool(x > 0)}{number(x, 2)}".replace("-", "\u2212") for x in change)
        ends = np.maximum([levels[0], *levels], [*levels, levels[-1]])
        for row, text in enumerate([number(levels[0]), *signed, number(levels[-1])]):
            ax.text(ends[row] + 0.02 * levels.max(), row, text, va="center", size=8)
        ax.set(title=values["option"].item(), xlim=(0, 1.3 * levels.max() or 1), xticks=[])
        ax.spines["bottom"].set_visible(False)
    axes[0].set_yticks(range(len(labels)), labels)
    axes[0].invert_yaxis()
    figure.supxlabel(style.with_unit("Median catch", catch.attrs.get("units")))
    return figure


def change_in_words(result: xr.Dataset) -> str:
    """For the first option that has a catch in both years."""
    catch, years = _moving(result), result["advice_year"].values
    both = (catch[:, 0] > 0) & (catch[:, -1] > 0) & (catch.std("step") > 1e-6 * catch.max())
    for values in catch[both][:1]:
        change, unit = values.diff("step"), f" {catch.attrs.get('units', '')}".rstrip()
        main = change[int(np.abs(change.values).argmax())]
        return (
            f"Under {values['option'].item()!r}, the catch went from {number(float(values[0]))}"
            f"{unit} for {years[0]} to {number(float(values[-1]))}{unit} for {years[-1]}. The "
            f"largest step was '{main['step'].item()}', which "
            f"{'added' if main > 0 else 'took away'} "
            f"{number(abs(float(main)), 2)}{unit}."
        )
    return ""
