"""SSB and F from a Stock Synthesis Report.sso."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from bayes_lfa.core.errors import InputError
from bayes_lfa.data.formats.stock_synthesis.text import lines_of
from bayes_lfa.data.tables.formats import SS_REPORT
from bayes_lfa.data.tables.text import FilePath

Lines = Sequence[tuple[int, list[str]]]


def read_stock_synthesis_report(source: FilePath) -> xr.Dataset:
    """Read SSB and F from a Stock Synthesis 3.30 ``Report.sso``, for `plots.stock`.

    Returns
    -------
    xarray.Dataset
        By ``year``, without the forecast. ``ssb`` is the mature biomass in tonnes, and not the
        spawning output, which may be in eggs; its ``of`` attribute is ``"females"`` if the model
        has two sexes. ``f`` is F as the model reports it, on the ``basis`` in its attributes. In a
        model of one area, ``fishing_mortality`` is by ``age`` too: the sum over fleets and seasons,
        and the plain mean of the sexes and growth patterns.
    """
    path, lines = str(source), lines_of(source, SS_REPORT)
    stated: dict[str, list[str]] = {}
    for _, words in lines:
        stated.setdefault(words[0].rstrip(":"), words[1:])
    series = _table(lines, "TIME_SERIES", {"Yr", "Era", "SpawnBio"}, path)
    recruits = _table(lines, "SPAWN_RECRUIT", {"SpawnBio", "mature_bio"}, path)
    if series is None or recruits is None:
        raise InputError(
            f"{path} lacks TIME_SERIES, or mature_bio in SPAWN_RECRUIT. Run Stock Synthesis 3.30 "
            "with its detailed output, and give the whole Report.sso."
        )
    years = np.unique(_numbers(series[series["Era"] == "TIME"], "Yr", path)).astype(int)
    recruits = recruits[recruits.iloc[:, 0].isin(years.astype(str))]
    ssb = pd.Series(_numbers(recruits, "mature_bio", path), recruits.iloc[:, 0].astype(int))
    of = {"of": "females"} if stated.get("N_sexes", ["1"])[0] != "1" else {}
    found = xr.Dataset(coords={"year": years}, attrs={"name": "Stock Synthesis"})
    found["ssb"] = "year", ssb.where(ssb > 0).reindex(years).to_numpy(), {"units": "t", **of}
    f = pd.to_numeric([(stated.get(f"F_{year}") or [""])[0] for year in years], errors="coerce")
    basis = " ".join(stated.get("F_report_basis", stated.get("F_std_basis", []))).replace("_", " ")
    found["f"] = "year", np.asarray(f, float), {"basis": " ".join(basis.split())}
    by_age = _table(lines, "F_AT_AGE", {"Fleet", "Yr", "Seas", "Era"}, path)
    if by_age is not None and series["Area"].nunique() == 1:
        by_age = by_age[by_age["Era"] == "TIME"]
        ages = [x for x in by_age.columns if x.isdecimal()]
        lasts = np.array(stated.get("Season_Durations", ["1"]), float)
        season, year = (_numbers(by_age, x, path).astype(int) for x in ("Seas", "Yr"))
        rates = np.column_stack([_numbers(by_age, x, path) for x in ages]) * lasts[season - 1, None]
        groups = [year, by_age["Sex"].to_numpy(), by_age["Morph"].to_numpy()]
        mean = pd.DataFrame(rates).groupby(groups).sum().groupby(level=0).mean().reindex(years)
        found.coords["age"] = np.array(ages, int)
        found["fishing_mortality"] = ("year", "age"), mean.to_numpy()
    return found


def _table(lines: Lines, title: str, needed: set[str], path: str) -> pd.DataFrame | None:
    """The rows under a section's header, as text. The list of contents has the titles too."""
    for start in (i for i, (_, words) in enumerate(lines) if words[0] == title):
        for at in range(start + 1, min(start + 60, len(lines))):
            if needed <= set(names := lines[at][1]):
                rows = {}
                for number, words in lines[at + 1 :]:
                    if re.fullmatch(r"[A-Z]+(_[A-Za-z]+)+", words[0]):
                        break
                    if len(words) > max(map(names.index, needed)):
                        rows[number] = (words + [""] * len(names))[: len(names)]
                else:
                    raise InputError(f"{path} ends within {title}. Give the whole Report.sso.")
                return pd.DataFrame(list(rows.values()), list(rows), names, dtype=object)
    return None


def _numbers(table: pd.DataFrame, name: str, path: str) -> np.ndarray:
    text = table[name].astype(str)
    values = pd.to_numeric(text, errors="coerce")
    bad = values.isna() & ~text.str.fullmatch("-?nan.*|_")
    for line, word in text[bad].items():
        raise InputError(
            f"{path}, line {line}: the value under {name} is {word!r}. Give the file as Stock "
            "Synthesis wrote it."
        )
    return values.to_numpy(float)
