"""Save any result whole as netCDF, and load it again. Nothing is pickled."""

import io
import math
import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import xarray as xr

from bayes_lfa.assessment.results import Assessment
from bayes_lfa.core.errors import InputError
from bayes_lfa.core.paths import destination, expanded
from bayes_lfa.data.tables.text import FilePath
from bayes_lfa.data.writing import atomic_write
from bayes_lfa.mixture import MixtureFit
from bayes_lfa.recruitment import RecruitmentFit

# Format 2 adds to the mixture, a calendar, and indices of other kinds; format 3, projections and a
# fuller verdict on convergence; format 4, the mixture's fished population, catchability and the
# next year's indices; format 5, sexes, fleets, fingerprints, sensitivity runs, diagnostics, growth
# by area, and the mixture's shares as they were sampled. Each is optional, so an earlier format
# reads as it is, but a release that knows only that format would misread them.
FORMAT_VERSION = 5
_VERSION, _KIND = "bayes_lfa_format", "bayes_lfa_kind"
_TREES = {"assessment": Assessment, "mixture": MixtureFit, "recruitment": RecruitmentFit}
_UNNAMED = "__values__"
_PIECE = 2**20  # numbers


def _as_tree(result: Any) -> tuple[str, xr.DataTree]:
    for kind, cls in _TREES.items():
        if isinstance(result, cls):
            return kind, result.tree.copy()  # type: ignore[attr-defined]
    if isinstance(result, xr.Dataset):
        return "dataset", xr.DataTree(result.copy())
    if isinstance(result, xr.DataArray):
        return "array", xr.DataTree(result.to_dataset(name=result.name or _UNNAMED))
    raise InputError(
        f"A {type(result).__name__} cannot be saved. Give a fit, an assessment, or a stage's "
        "xarray result."
    )


def is_saved_result(path: Path) -> bool:
    try:
        with path.open("rb") as file, xr.open_dataset(file, engine="h5netcdf") as root:
            return _VERSION in root.attrs
    except (OSError, ValueError):
        return False


def _packing(shape: tuple[int, ...], compressed: bool) -> dict[str, Any]:
    """A checksum, and netCDF's lossless compression in pieces that leave no padding."""
    pieces = [1] * len(shape)
    for axis in reversed(range(len(shape))):
        if math.prod(pieces) * shape[axis] > _PIECE:
            pieces[axis] = math.ceil(shape[axis] / math.ceil(math.prod(shape[axis:]) / _PIECE))
            break
        pieces[axis] = shape[axis]
    squeezed = {"zlib": True, "complevel": 1, "shuffle": True} if compressed else {}
    return {"fletcher32": True, "chunksizes": tuple(pieces), **squeezed}


def save(result: Any, path: FilePath) -> None:
    """Write a fit, an assessment or a stage's xarray result to one netCDF file.

    The write is atomic, so a failure leaves an earlier file as it was. A file that this package
    did not write is never replaced.
    """
    write(result, path, compressed=True)


def write(result: Any, path: FilePath, compressed: bool) -> None:
    path = destination(path)
    kind, tree = _as_tree(result)
    if path.exists() and not is_saved_result(path):
        raise InputError(f"{path} exists and is not a saved result. Move it, or use another name.")
    tree.attrs = {**tree.attrs, _VERSION: FORMAT_VERSION, _KIND: kind}
    packed = {
        node.path: {
            name: _packing(values.shape, compressed)
            for name, values in node.data_vars.items()
            if values.dtype.kind == "f" and values.ndim and values.size
        }
        for node in tree.subtree
    }
    # In memory first, because HDF5 crashes the process if a write of its own fails.
    buffer, dask = io.BytesIO(), sys.modules.get("dask")
    # While a Dask client is open, xarray would ask its cluster for a lock on the buffer, and fail.
    with dask.config.set(scheduler="synchronous") if dask else nullcontext():
        tree.to_netcdf(buffer, engine="h5netcdf", encoding=packed)
    with atomic_write(path) as temporary:
        # Not a view of the buffer, which crashes Python 3.12 if a traceback holds it.
        temporary.write_bytes(buffer.getvalue())


def _in_memory(tree: xr.DataTree) -> xr.DataTree:
    # In some versions of xarray, DataTree.load leaves arrays in the file.
    nodes = {n.path: n.to_dataset(inherit=False).load().drop_encoding() for n in tree.subtree}
    return xr.DataTree.from_dict(nodes)


def load(path: FilePath) -> Any:
    """Read what `save` or ``bayes-lfa run`` wrote. It is read whole, and is not kept open."""
    path = expanded(path)
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check its name and folder.")
    try:
        # Given a path, xarray would reuse a handle that a notebook holds on the replaced file.
        with (
            path.open("rb") as file,
            xr.open_datatree(
                file, engine="h5netcdf", decode_timedelta=False, decode_times=False
            ) as opened,
        ):
            version = opened.attrs.get(_VERSION)
            tree = _in_memory(opened) if version in range(1, FORMAT_VERSION + 1) else None
    except (OSError, ValueError, KeyError, RuntimeError):
        raise InputError(
            f"{path} cannot be read: it is cut short, damaged, or not a netCDF file. "
            "Copy it again, or repeat the run."
        ) from None
    if version is None:
        raise InputError(f"{path} was not saved by bayes_lfa. Open it with xarray instead.")
    if tree is None:
        raise InputError(
            f"{path} has format version {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade bayes_lfa."
        )
    kind = tree.attrs[_KIND]
    tree.attrs = {key: value for key, value in tree.attrs.items() if key not in (_KIND, _VERSION)}
    if kind in _TREES:
        return _TREES[kind](tree)
    if kind == "dataset":
        return tree.to_dataset()
    (array,) = tree.to_dataset().values()
    return array.rename(None) if array.name == _UNNAMED else array
