"""Values by year and age are written for other assessment programs."""

import re
import zlib
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import xarray as xr

from bayes_lfa.core.errors import InputError, require_choice
from bayes_lfa.core.findings import announce, findings
from bayes_lfa.core.paths import destination, expanded
from bayes_lfa.core.scratch import scratch
from bayes_lfa.core.uncertain import DRAW_DIMS
from bayes_lfa.data.arrays import negligible
from bayes_lfa.data.by_age.lowestoft import CONTENT_CODES
from bayes_lfa.data.by_age.reader import DRAW_FILES
from bayes_lfa.data.limits import MAX_FILES, require_within
from bayes_lfa.data.tables.text import FilePath
from bayes_lfa.data.writing import write_text

_SUFFIXES = {"lowestoft": ".txt", "frasyr": ".csv"}
_CAUGHT = ("catch_at_age", "discards_at_age")
_SIGNED = re.compile(rb"[\w ]*\(bayes_lfa ([0-9a-f]{8})\)(.*)", re.DOTALL)


def write_at_age(
    values: xr.DataArray,
    path: FilePath,
    *,
    format: str = "lowestoft",
    quantity: str = "catch_at_age",
    summary: str = "mean",
    draws: int | str | None = None,
) -> list[Path]:
    """Write catch-at-age, or another quantity by year and age, for FLR, SAM or frasyr.

    An existing file is replaced only if this function wrote it and it has not been edited since.

    Parameters
    ----------
    values
        Dimensions ``year`` and ``age``, both without gaps, and perhaps ``chain`` and ``draw``.
        They are written in their own units, to full precision.
    path
        The file or, with `draws`, the folder.
    format
        ``"lowestoft"``, or ``"frasyr"`` for CSV with ages down and years across.
    quantity
        A variable's name in `read_lowestoft`. It sets the title and the content code.
    summary
        ``"mean"`` or ``"median"`` of the draws, cell by cell.
    draws
        ``"all"``, or a number of evenly spaced draws, to write one file each in place of a
        summary. They replace the folder's earlier draws, and `read_at_age` reads them back.

    Returns
    -------
    list of pathlib.Path
        The files written.

    Notes
    -----
    A file, or a set of draws, is written whole or not at all. Each file has a checksum in its title
    or corner cell. A plus group is written as its plain age. In a result of `catch_at_age`, under
    a billionth of a usual year's catch is written as 0, which is how `vpa` counts it.
    """
    require_choice("format", format, _SUFFIXES)
    require_choice("quantity", quantity, CONTENT_CODES)
    require_choice("summary", summary, ["mean", "median"])
    ordered = _checked(values)
    # SAM would fit the logarithm of what a key leaves at an age that was never landed.
    if quantity in _CAUGHT and (values.name in _CAUGHT or "landed" in values.attrs):
        ordered = ordered.where(~negligible(ordered), 0)
    years, ages = (ordered[dim].values.astype(int) for dim in ("year", "age"))
    stack = ordered.values.astype(float).reshape(-1, len(years), len(ages))
    target, stale = expanded(path), []
    if draws is None:
        label = f"{summary} of {len(stack)} draws" if len(stack) > 1 else "by year and age"
        files = {target: (label, getattr(np, summary)(stack, axis=0))}
    else:
        if target.exists() and not target.is_dir():
            raise InputError(f"{target} is a file. Draws need a folder, as each is a file.")
        files = {
            target / f"draw_{n:05}{_SUFFIXES[format]}": (f"draw {i + 1} of {len(stack)}", stack[i])
            for n, i in enumerate(_choose(draws, len(stack)), 1)
        }
        stale = [file for file in target.glob(DRAW_FILES) if file not in files]
    for file in [*files, *stale]:
        if destination(file).exists() and not _is_ours(destination(file)):
            raise InputError(
                f"{file} exists, and was not written by bayes_lfa or has been edited. It was "
                "left as it is. Choose another path, or remove it yourself."
            )

    def text(label: str, matrix: np.ndarray) -> str:
        if format == "frasyr":
            rows = [[age, *row] for age, row in zip(ages, matrix.T.tolist(), strict=True)]
            body = "," + _lines([years], ",") + _lines(rows, ",")
        else:
            header = [[1, CONTENT_CODES[quantity]], [years[0], years[-1]], [ages[0], ages[-1]], [1]]
            body = "\n" + _lines([*header, *matrix.tolist()], "\t")
        # Other programs ignore the title and the corner cell, so the signature goes there.
        return f"{quantity} {label} (bayes_lfa {zlib.crc32(body.encode()):08x}){body}"

    if draws is None:
        write_text(text(*files[target]), target)
    else:
        _replace_draws(target, ((file.name, text(*draw)) for file, draw in files.items()))
    # The files cannot carry these, so they are said once more as the numbers leave.
    announce(finding for finding in findings(values) if finding.untrustworthy)
    return list(files)


def _replace_draws(target: Path, texts: Iterable[tuple[str, str]]) -> None:
    """All are written aside, and the earlier ones leave first, so two sets are never mixed."""
    target.mkdir(parents=True, exist_ok=True)
    moved: list[tuple[Path, Path]] = []
    name = ""
    with scratch(target) as folder:
        try:
            (folder / "earlier").mkdir()
            moves = [(file, folder / "earlier" / file.name) for file in target.glob(DRAW_FILES)]
            for name, text in texts:
                (folder / "new" / name).write_bytes(text.encode())
                moves.append((folder / "new" / name, target / name))
            for source, place in moves:
                name = source.name
                source.replace(place)
                moved.append((source, place))
        except BaseException as error:
            for source, place in reversed(moved):
                place.replace(source)
            if isinstance(error, OSError):
                raise OSError(error.errno, error.strerror, str(target / name)) from error
            raise


def _checked(values: xr.DataArray) -> xr.DataArray:
    dims = set(values.dims) if isinstance(values, xr.DataArray) else set()
    if dims - set(DRAW_DIMS) != {"year", "age"} or not {"year", "age"} <= set(values.coords):
        raise InputError(
            "values must be one labelled array by year and age, with no other dimension but "
            "chain and draw. Choose a variable, or sum over the other dimensions."
        )
    values = values.sortby(["year", "age"]).transpose(*DRAW_DIMS, ..., missing_dims="ignore")
    for dim in ("year", "age"):
        labels = values[dim].values
        whole = labels.dtype.kind in "iuf" and len(labels) and labels[0] % 1 == 0
        if not whole or (np.diff(labels) != 1).any():
            raise InputError(
                f"The {dim}s are {labels.tolist()}. These formats need consecutive whole numbers."
            )
    values = values.transpose(..., "year", "age")
    if (bad := ~(np.isfinite(values.values) & (values.values >= 0))).any():
        *_, i, j = np.argwhere(bad)[0]
        raise InputError(
            f"values is {values.values[bad][0]} in year {values['year'].values[i]} at age "
            f"{values['age'].values[j]}. Give finite numbers that are not negative."
        )
    return values


def _choose(draws: int | str, available: int) -> np.ndarray:
    count = available if draws == "all" else draws
    if isinstance(count, bool | str) or count not in range(1, available + 1):
        raise InputError(f"draws is {draws!r}. Give 'all', or a number from 1 to {available}.")
    require_within("draws", count, MAX_FILES, "files", "Write fewer draws.")
    return np.arange(count, dtype=int) * available // int(count)


def _lines(rows: Iterable[Iterable[object]], delimiter: str) -> str:
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def _is_ours(file: Path) -> bool:
    if not file.is_file() or file.stat().st_size > 10_000_000:
        return False
    signed = _SIGNED.fullmatch(file.read_bytes().replace(b"\r\n", b"\n"))
    return signed is not None and int(signed[1], 16) == zlib.crc32(signed[2])
