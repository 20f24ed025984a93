"""Figures and tables as the pages' templates take them."""

import base64
from collections.abc import Callable, Iterable
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayes_lfa.core.digits import chance, decimals, fixed, number
from bayes_lfa.core.errors import InputError
from bayes_lfa.core.paths import destination
from bayes_lfa.core.wording import for_model_file
from bayes_lfa.data.tables.text import FilePath
from bayes_lfa.report.drawing import image
from bayes_lfa.report.sheet import CHANCE, PLAIN, Sheet

Item = tuple[str, Figure] | Sheet  # a figure comes with its caption
_MARK = '<meta name="generator" content="bayes_lfa">'
_LONG_TABLE = 45  # rows; a longer table is folded away, and is not printed
_MOST_BANDS = 8  # columns; a table with more shows a band only when its cell is pointed at


def listing(title: str, table: pd.DataFrame) -> Sheet:
    """A table of text."""
    table = table.set_axis(pd.MultiIndex.from_product([table.columns, [PLAIN]]), axis=1)
    return Sheet("", title, table.set_axis(pd.MultiIndex.from_frame(table.index.to_frame())))


def blocks(items: Iterable[Item], draw: Callable[[Figure], bytes] = image) -> list[dict[str, Any]]:
    return [_table(x) if isinstance(x, Sheet) else _figure(*x, draw(x[1])) for x in items]


def _figure(caption: str, figure: Figure, content: bytes) -> dict[str, Any]:
    png = base64.b64encode(content).decode()
    return {"caption": caption, "png": png, "width": round(100 * figure.get_figwidth())}


class _Column(NamedTuple):
    heading: str
    numeric: bool
    values: list[str]
    bands: list[str]


def _band(lower: float, upper: float, places: int, joint: str, rough: bool) -> str:
    """Unless it may be `rough`, an end that would be shown as 0 gets a figure of its own."""
    if not np.isfinite(lower):
        return ""
    if np.isinf(upper):
        return f"({number(lower)} or more)"
    low, high = (
        fixed(x, places) if rough or not 0 < abs(x) < 10.0**-places else number(x, 1)
        for x in (lower, upper)
    )
    return f"({low}{joint}{high})" * (low != high)


def _table(sheet: Sheet) -> dict[str, Any]:
    table, columns = sheet.table, []
    by_age = all(heading.startswith("Age ") for heading in table.columns.unique(0))
    # An age that holds next to nothing is not given more digits than the others deserve.
    most = decimals(table.to_numpy(float).ravel()) + 1 if by_age else 99
    for heading in table.columns.unique(0):
        part, bands = table[heading], [""] * len(table)
        if CHANCE in part:
            columns.append(_Column(heading, True, [chance(x, True) for x in part[CHANCE]], bands))
        elif PLAIN in part and part[PLAIN].dtype.kind != "f":
            columns.append(_Column(heading, False, part[PLAIN].tolist(), bands))
        else:
            places = [
                0 if "(%)" in heading else min(x, most) for x in sheet.places(part.iloc[:, 0])
            ]
            shown = [fixed(x, own) for x, own in zip(part.iloc[:, 0], places, strict=True)]
            if sheet.name in ("reference_points", "msy"):  # it has no value where F has none
                shown = [x if x != number(np.nan) else "not always reached" for x in shown]
            if part.shape[1] == 3:
                joint = " to " if np.any(part["lower"] < 0) else "\u2013"
                ends = zip(part["lower"], part["upper"], places, strict=True)
                bands = [_band(*x, joint, "(%)" in heading or by_age) for x in ends]
            columns.append(_Column(heading, True, shown, bands))
    banded = sum(any(column.bands) for column in columns)
    style = "pointed" if banded > _MOST_BANDS or by_age else "stacked" if banded > 4 else "inline"
    note = "The workbook has the bands." * (style == "pointed" and banded > 0)
    labels = [list(label) for label in table.index]
    for label, above in zip(labels[1:], table.index, strict=False):
        label[0] = "" if len(label) > 1 and label[0] == above[0] else label[0]
    return {
        "caption": sheet.title,
        "note": f"{sheet.note} {note}".strip(),
        "levels": table.index.names,
        "labels": labels,
        "columns": columns,
        "bands": style,
        "folded": len(table) > _LONG_TABLE,
    }


def page_path(path: FilePath) -> Path:
    """Where a page may be written. Only an earlier page of ours is ever replaced."""
    target = destination(path)
    if target.exists() and not (target.is_file() and _MARK.encode() in target.read_bytes()[:500]):
        raise InputError(f"{target} exists and is not a report. Move it, or use another name.")
    return target


def render(template: str, **values: Any) -> str:
    folder = files("bayes_lfa.report") / "templates"
    pages = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: (folder / name).read_text(encoding="utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    pages.filters["toml"] = for_model_file
    return pages.get_template(template).render(values)
