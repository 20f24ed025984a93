"""Numbers by age, year and draw: from the user's form to labelled arrays, and on to NumPy."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayes_lfa.core.errors import InputError, require_whole, spans
from bayes_lfa.core.uncertain import DRAW_DIMS, Lognormal, stream
from bayes_lfa.data.by_age.reader import read_at_age
from bayes_lfa.data.tables.years import are_years, years_of

# By age, year or draw, in any of the forms that a user may have.
Values: TypeAlias = ArrayLike | Mapping | pd.Series | pd.DataFrame | xr.DataArray
DEFAULT_DRAWS = 1000
_TONNES = {("millions", "g"), ("thousands", "kg")}
_FIRST_YEAR = 1000  # unnamed labels from here up are years, and those below are ages


def is_lognormal(value: Any) -> bool:
    return isinstance(value, Mapping) and bool({"median", "cv", "mean", "sd"} & set(value))


def labelled(name: str, value: Any, **positions: Sequence[int] | np.ndarray) -> xr.DataArray:
    """A number, list, mapping, Series, DataFrame or DataArray as a DataArray of floats.

    `positions` gives the one dimension, and its labels, along which a plain list runs.
    """
    if isinstance(value, Mapping):
        value = pd.Series(value)
    try:
        if isinstance(value, pd.DataFrame):
            value = _from_frame(name, value)
        elif isinstance(value, pd.Series):
            dim, labels = _axis(name, value.index)
            value = xr.DataArray(value.to_numpy(float, na_value=np.nan), {dim: labels}, [dim])
        elif not isinstance(value, xr.DataArray):
            value = _from_plain(name, np.asarray(value, float), positions)
        value = value.astype(float, copy=False)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers only, by age or year: {error}.") from error
    for dim in {"year", "age"} & set(value.dims):
        if dim not in value.coords:
            raise InputError(f"{name} has no labels on its {dim} dimension. Assign them.")
        labels = _axis(name, value.indexes[dim])[1]
        value = value.assign_coords({dim: labels})
        if (np.diff(labels) < 0).any():
            value = value.sortby(dim)
    return value.reset_coords(drop=True)


def _from_plain(name: str, values: np.ndarray, positions: Mapping[str, Any]) -> xr.DataArray:
    if values.ndim == 0:
        return xr.DataArray(values)
    if values.ndim > 1 or not positions:
        raise InputError(f"{name} has no labels. Give a DataFrame or DataArray by year and age.")
    ((dim, labels),) = positions.items()
    if len(values) != len(labels):
        raise InputError(
            f"{name} has {len(values)} values, for {dim}s {spans(labels)}. "
            f"Give one for each, or label them by {dim}."
        )
    return xr.DataArray(values, {dim: np.asarray(labels)}, [dim])


def _axis(name: str, index: pd.Index) -> tuple[str, np.ndarray]:
    """Whether pandas labels are years or ages, and their values. ``X1999`` and ``6+`` are read."""
    dim = str(index.name).strip().lower()
    text = index.astype(str).str.strip().str.lstrip("X").str.rstrip("+")
    labels = np.asarray(pd.to_numeric(text, errors="coerce"), float)
    if dim != "age" and not (labels >= _FIRST_YEAR).all():
        cells = index.astype(str).tolist()
        labels = years_of(cells) if dim == "year" or are_years(cells) else labels
    bad = ~np.isfinite(labels) | (labels != np.round(labels)) | pd.Index(labels).duplicated()
    if bad.any():
        raise InputError(
            f"{name} has the label {str(index[bad.argmax()])!r}. "
            "Label it with whole ages or years, each once."
        )
    if dim not in ("year", "age"):
        dim = "year" if (labels >= _FIRST_YEAR).all() else "age"
    return dim, labels.astype(int)


def _from_frame(name: str, frame: pd.DataFrame) -> xr.DataArray:
    try:
        return read_at_age(frame)
    except InputError as error:
        raise InputError(f"{name}: {error}") from error


def select(name: str, array: xr.DataArray, **wanted: np.ndarray) -> xr.DataArray:
    """`array` at the wanted years and ages. It may vary by those and by draw, and no more."""
    for dim in array.dims:
        if dim in DRAW_DIMS:
            continue
        if dim not in wanted:
            allowed = ", ".join([*wanted, *DRAW_DIMS])
            raise InputError(f"{name} varies by {dim}. It may vary only by {allowed}.")
        missing = np.setdiff1d(wanted[str(dim)], array[dim])
        if missing.size:
            raise InputError(
                f"{name} has no value for {dim} {spans(missing)}: it covers "
                f"{spans(array[dim].values)}. Give one for each of {spans(wanted[str(dim)])}."
            )
        array = array.sel({dim: wanted[str(dim)]})
    return array


def refuse_cells(name: str, array: xr.DataArray, good: xr.DataArray, remedy: str) -> None:
    """Name the first cell of `array` that is not finite or not `good`."""
    bad = ~(good & np.isfinite(array))
    if not bad.any():
        return
    at = dict(zip(bad.dims, np.unravel_index(bad.values.argmax(), bad.shape), strict=True))
    cell = ", ".join(f"{dim} {bad[dim].values[i]}" for dim, i in at.items())
    value = float(array.isel(at, missing_dims="ignore"))
    shown = "missing" if np.isnan(value) else f"{value:g}"
    raise InputError(f"{name} is {shown}{' at ' + cell if cell else ''}. {remedy}")


def draws_of(inputs: Mapping[str, Any], draws: int | None = None) -> xr.DataArray:
    """Zeros over the chains and draws that the inputs share; a scalar if there are none."""
    like, owner = xr.DataArray(0.0), ""
    for name, value in inputs.items():
        dims = [dim for dim in DRAW_DIMS if dim in getattr(value, "dims", ())]
        if not dims:
            continue
        coords = {dim: value[dim].values for dim in dims}
        own = xr.DataArray(np.zeros([value.sizes[dim] for dim in dims]), coords, dims)
        if owner and not own.equals(like):
            raise InputError(
                f"{name} has other draws ({dict(own.sizes)}) than {owner} ({dict(like.sizes)}). "
                "Take both from one fit, and thin them alike."
            )
        like, owner = own, name
    if owner and draws is not None:
        raise InputError(f"draws is {draws}, but {owner} has draws of its own. Leave draws out.")
    if owner or (draws is None and not any(map(is_lognormal, inputs.values()))):
        return like
    count = (
        DEFAULT_DRAWS if draws is None else require_whole("draws", draws, at_least=1, at_most=1e6)
    )
    return xr.DataArray(np.zeros((1, count)), {"chain": [0], "draw": np.arange(count)}, DRAW_DIMS)


def drawn(name: str, value: Any, like: xr.DataArray, seed: int | None, **positions: Any) -> Any:
    """`labelled`, but a lognormal is drawn once for each draw. Its median may vary by age."""
    if not is_lognormal(value):
        return labelled(name, value, **positions)
    pattern = xr.DataArray(1.0)
    if "median" in value and not isinstance(value["median"], Real):
        pattern, value = labelled(name, value["median"], **positions), {**value, "median": 1}
    return Lognormal.parse(name, value).draw(stream(seed, name), like) * pattern


def flatten(array: xr.DataArray, like: xr.DataArray, **sizes: int) -> np.ndarray:
    """A read-only NumPy array of shape ``(*sizes, like.size)``, so that cases lie side by side."""
    shape = {**sizes, **{str(dim): size for dim, size in like.sizes.items()}}
    values = array.variable.set_dims(shape).transpose(*shape).values
    return np.ascontiguousarray(values).reshape(*sizes.values(), like.size)


def unflatten(values: np.ndarray, like: xr.DataArray, **coords: Any) -> xr.DataArray:
    """The inverse of `flatten`, with the dimensions of `like` first."""
    shaped = np.moveaxis(values, -1, 0).reshape((*like.shape, *values.shape[:-1]))
    own = {dim: like[dim].values for dim in like.dims}
    return xr.DataArray(shaped, {**own, **coords}, [*like.dims, *coords])


def product_units(*units: str) -> dict[str, str]:
    """The ``units`` attribute of numbers, or of numbers times weight, if all are known."""
    return {"units": "tonnes" if units in _TONNES else " x ".join(units)} if all(units) else {}


def over_draws(array: Any) -> list[str]:
    return [dim for dim in DRAW_DIMS if dim in array.dims]


def evenly_spaced(values: xr.Dataset, count: int, start: float = 0.5) -> np.ndarray:
    """The positions of so many draws, through all the chains. Some repeat if there are too few."""
    size = np.prod([values.sizes[dim] for dim in over_draws(values)])
    return ((np.arange(count) + start) * size / max(count, 1)).astype(int)


def some_draws(values: xr.Dataset, positions: np.ndarray) -> xr.Dataset:
    """Those draws as one chain. What has no draws is the same in each."""
    dims = over_draws(values)
    places = np.unravel_index(positions, [values.sizes[dim] for dim in dims]) if dims else ()
    picked = values.drop_vars(dims).isel(
        {k: xr.Variable("some", x) for k, x in zip(dims, places, strict=True)}
    )
    like = xr.DataArray(np.zeros(positions.size), dims="some")
    picked = picked.map(lambda x: x.broadcast_like(like), keep_attrs=True).rename(some="draw")
    labelled = picked.assign_coords(draw=np.arange(positions.size)).expand_dims(chain=[0])
    return labelled.transpose(*DRAW_DIMS, ...)


def in_draws(flagged: np.ndarray) -> str:
    """`` in 12 of 4000 draws``, or nothing for a run without draws."""
    return f" in {flagged.sum()} of {flagged.size} draws" if flagged.size > 1 else ""


def in_years(names: Iterable[object], cells: np.ndarray, years: np.ndarray) -> str:
    """``a in 2001-2003; b in 2005``, for the `cells`, by name and year, that are true."""
    rows = zip(names, cells, strict=True)
    return "; ".join(f"{name} in {spans(years[row])}" for name, row in rows if row.any())


def negligible(catch: xr.DataArray) -> xr.DataArray:
    """Catches that count as zero. Keys leave some like 1e-20, which must not become animals."""
    return catch <= 1e-9 * catch.sum("age", skipna=False).median("year", skipna=False)


def with_plus_group(numbers: xr.DataArray, oldest: int) -> xr.DataArray:
    """`numbers`, with every age from `oldest` on added up under that age."""
    pooled = numbers.sel(age=slice(None, oldest)).copy()
    pooled.loc[{"age": oldest}] = numbers.sel(age=slice(oldest, None)).sum("age")
    return pooled
