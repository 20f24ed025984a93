"""Plots of the classical methods."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayes_lfa.classical import Modes
from bayes_lfa.classical.peak_tracing import cohort_lengths
from bayes_lfa.data.lengths import closed_edges
from bayes_lfa.report.style import GREY, INK, PALETTE, panels, single, styled, with_unit

__all__ = ["deviations", "elefan", "modes"]


def _size_label(unit: str | None) -> str:
    return unit if unit == "ln weight" else with_unit("Length", unit)


@styled
def modes(result: Modes, *, ax: Axes | None = None) -> Figure:
    """A sample and the groups that a method found in it, or the sample alone if it failed.

    For Cassie's, Bhattacharya's and Tanaka's methods, a second panel shows the points that each
    group was read from, after subtracting the groups before it. With `ax`, it is left out.
    """
    sample = result._sample
    if result._traces and ax is None:
        figure, (ax, bottom) = panels(2, columns=1, height=2.3, width=6.5, sharex=True)
        for j, (x, y, line) in enumerate(result._traces):
            bottom.plot(x, y, "o", ms=3, color=PALETTE[j % len(PALETTE)])
            bottom.plot(x, line, color=PALETTE[j % len(PALETTE)])
        if result._axis != "ln count":
            bottom.axhline(0, color=GREY, lw=0.8, zorder=0)  # each line crosses it at its mean
        bottom.set_ylabel(result._axis)
    else:
        figure, ax = single(ax)
        bottom = ax
    widths = np.diff(sample.edges)
    per_class = np.median(widths) / widths
    ax.stairs(sample.counts * per_class, sample.edges, fill=True, color=GREY, alpha=0.7)
    if result.failure:
        verdict = ": no answer"
    else:
        verdict = ": do not use" if any(f.untrustworthy for f in result.findings) else ""
        for j, (row, counts) in enumerate(
            zip(result.table.itertuples(), result._expected * per_class, strict=True)
        ):
            label = f"{row.mean:.3g} ({row.proportion:.0%})"
            ax.plot(sample.midpoints, counts, color=PALETTE[j % len(PALETTE)], label=label)
        ax.plot(sample.midpoints, result._expected.sum(0) * per_class, "--", color=INK, lw=0.8)
        ax.legend(title="Mean (share)", loc="upper left", bbox_to_anchor=(1, 1))
    ax.set(title=result._title + verdict, ylabel="Animals per class")
    bottom.set_xlabel(_size_label(sample.unit))
    return figure


def _columns(ax: Axes, values: xr.DataArray, time: np.ndarray, width: float, label: str) -> None:
    """Each sample as a column of colour: blue above zero, and red below."""
    edges = closed_edges(np.append(values["lower"], values["upper"][-1]))
    limit = np.quantile(np.abs(values.values[values.values != 0]), 0.98) if values.any() else 1
    for when, row in zip(time, values.values, strict=True):
        sides = [when - width / 2, when + width / 2]
        mesh = ax.pcolormesh(sides, edges, row[:, None], cmap="RdBu", vmin=-limit, vmax=limit)
    ax.figure.colorbar(mesh, ax=ax, label=label, extend="both")
    ax.set_xlabel("Year")


@styled
def deviations(values: xr.DataArray, *, ax: Axes | None = None) -> Figure:
    """The result of `classical.deviations`. A strong year class is a blue band that climbs."""
    figure, ax = single(ax)
    _columns(ax, values, values["year"].values, 1, "Deviation (percentage points)")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    ax.set(title="Deviations from the mean", ylabel=_size_label(values.attrs.get("length_unit")))
    return figure


@styled
def elefan(result: xr.Dataset, *, ax: Axes | None = None) -> Figure:
    """ELEFAN's growth curves, over the peaks (blue) and troughs (red) that they were fitted to."""
    figure, ax = single(ax)
    time = (result["year"] + result["time_of_year"]).values
    width = 0.8 * np.diff(np.unique(time)).min(initial=0.5)
    width = max(width, np.ptp(time) / 200)
    _columns(ax, result["restructured"], time, width, "Restructured count")
    ax.set(xlim=(time.min() - width, time.max() + width), ylim=ax.get_ylim())
    curve = result["estimate"].values
    age = np.linspace(1e-9, 1 - 1e-9, 40)
    lengths = cohort_lengths(curve[2] + age, curve[:, None])[0]  # a column for each year of life
    for year in range(int(time.min()) - 2, int(time.max()) + 2):
        ax.plot(year + curve[2] + age, lengths, color=INK, lw=0.8)
    title = f"ELEFAN: Linf {curve[0]:.3g}, K {curve[1]:.2g}, Rn {result['score'].item():.2f}"
    ax.set(title=title, ylabel=_size_label(result.attrs.get("length_unit")))
    return figure
