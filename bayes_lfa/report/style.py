"""One colour-blind-safe look for every figure, which leaves Matplotlib's settings as they were."""

import functools
import inspect
import io
import math
from collections.abc import Callable
from typing import Any, ParamSpec, get_args

import matplotlib as mpl
import numpy as np
import xarray as xr
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import StepPatch
from matplotlib.ticker import MaxNLocator

from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import announce, findings
from bayes_lfa.inference.summary import COLUMNS, INTERVAL, bands
from bayes_lfa.report.fonts import lend_fonts, worded

# Okabe and Ito's palette, without its yellow, which is faint on white.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
)
INK, GREY = "#222222", "#BBBBBB"
PALETTE = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY)

_STYLE: dict[Any, Any] = {
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 9,
    "figure.labelsize": 9,
    "figure.titlesize": 10,
    "font.size": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "text.parse_math": False,  # a dollar sign in a user's name is a dollar sign
    "text.usetex": False,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
}

Arguments = ParamSpec("Arguments")


def styled(draw: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    """Run a plotting function in the house style, once its first argument is of the right type."""
    name, first = next(iter(inspect.signature(draw).parameters.items()))

    @functools.wraps(draw)
    def wrapper(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Figure:
        if args and not isinstance(args[0], first.annotation):
            kinds = " or ".join(
                k.__name__ for k in get_args(first.annotation) or [first.annotation]
            )
            raise InputError(
                f"plots.{draw.__name__} takes a {kinds} as its {name}, and was given a "
                f"{type(args[0]).__name__}. {inspect.getdoc(draw)}".split("\n")[0]
            )
        with mpl.rc_context(_STYLE):
            figure = draw(*args, **kwargs)
            _escape_dollars(figure)
            figure.findings = lend_fonts(figure)  # type: ignore[attr-defined]
        announce(findings(figure))
        return figure

    return wrapper


def _escape_dollars(figure: Figure) -> None:
    """To wrap a text, Matplotlib measures it as mathematics even if told that it is none."""
    for text in worded(figure):
        if text.get_wrap() and not text.get_parse_math() and "$" in text.get_text():
            text.set(text=text.get_text().replace("$", r"\$"), parse_math=True)


class _Figure(Figure):
    """A figure that a notebook shows once, and that pyplot does not keep alive."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=100)
        return image.getvalue()


def single(ax: Axes | None, size: tuple[float, float] = (6.5, 3.6)) -> tuple[Figure, Axes]:
    """The user's axis and its figure, or new ones."""
    if ax is None:
        ax = _Figure(figsize=size, layout="constrained").subplots()
    figure = ax.get_figure(root=True)
    assert figure is not None
    return figure, ax


def panels(
    count: int, columns: int = 3, height: float = 2.0, width: float = 8.0, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """A figure of `count` panels, each `height` inches tall. `shared` goes to ``subplots``."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = _Figure(figsize=(width, 0.6 + height * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for spare in axes[count:]:
        spare.remove()
    for last_in_column in axes[max(count - columns, 0) : count]:
        last_in_column.tick_params(labelbottom=True)
    return figure, axes[:count]


def band(
    ax: Axes,
    values: xr.DataArray,
    interval: float = INTERVAL,
    color: Any = BLUE,
    label: str | None = None,
) -> None:
    """The median and equal-tailed band of draws, along their one other dimension."""
    summary = bands(values, interval)
    x = summary[summary["median"].dims[0]].values
    lower, median, upper = (summary.variables[name].values for name in COLUMNS[2:])
    if x.size == 1:
        ax.vlines(x, lower, upper, color=color, alpha=0.4, linewidth=6)
    else:
        ax.fill_between(x, lower, upper, color=color, alpha=0.25, lw=0)
    ax.plot(x, median, color=color, label=label, marker="o" if x.size < 4 else None)
    if np.issubdtype(x.dtype, np.integer):
        whole_ticks(ax)


def steps(
    ax: Axes, heights: np.ndarray, edges: np.ndarray, baseline: Any = 0.0, **look: Any
) -> None:
    """A filled ``ax.stairs``, which would walk along its outline in Python to find its extent."""
    patch = StepPatch(heights, edges, baseline=baseline, linewidth=0, **look)
    ax.add_artist(patch)
    patch.sticky_edges.y.append(np.min(baseline))
    ax.update_datalim([(edges[0], np.min(baseline)), (edges[-1], np.nan_to_num(heights).max())])
    ax.autoscale()


def whole_ticks(ax: Axes) -> None:
    """Ticks at whole years or ages only, as many as fit."""
    ax.xaxis.set_major_locator(
        MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
    )


def plain_numbers(ax: Axes) -> None:
    """Write the vertical scale out, as a committee would, unless it is vast."""
    if 1e3 <= ax.get_ylim()[1] < 1e9:
        ax.yaxis.set_major_formatter("{x:,.0f}")


def with_unit(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name
