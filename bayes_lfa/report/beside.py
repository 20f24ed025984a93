"""Another assessment's F and SSB, drawn over a figure of ours."""

import xarray as xr
from matplotlib.axes import Axes

from bayes_lfa.core.errors import InputError
from bayes_lfa.report import style
from bayes_lfa.vpa import vpa_settings


def draw_beside(ax: Axes, quantity: str, stock: xr.Dataset, other: xr.Dataset) -> None:
    """In our years only. The panel's title says where the other's quantity is not the same."""
    if not isinstance(other, xr.Dataset) or not {"ssb", "f"} <= set(other):
        raise InputError("beside has no ssb and f. Give the result of read_stock_synthesis_report.")
    if quantity not in ("mean_f", "ssb"):
        return
    name, ages = other.attrs.get("name", "The other assessment"), vpa_settings(stock)._mean_ages()
    if quantity == "ssb":
        values, differs = other["ssb"], []
        differs += ["of females alone"] * (values.attrs.get("of") == "females")
        differs += ["in tonnes"] * (stock["ssb"].attrs.get("units") not in ("t", "tonnes"))
        note = f"SSB is {', '.join(differs)}" * bool(differs)
        note = note if values.notnull().any() else "SSB is not given as a weight"
    elif "fishing_mortality" in other:
        by_age = other["fishing_mortality"]  # whose last age holds the older ones
        values, note = by_age.sel(age=list(ages), method="nearest").mean("age"), ""
    else:
        values, note = other["f"], f"F is on its own basis: {other['f'].attrs.get('basis', '')}"
    values = values.reindex(year=stock["year"].values)
    ax.plot(values["year"], values, color=style.INK, ls="--", lw=1.2, label=name)
    if values.notnull().any():
        ax.set_ylim(0, max(ax.get_ylim()[1], 1.05 * float(values.max())))
    if note:
        ax.set_title(f"In {name}, {note}", loc="left", size=8)
