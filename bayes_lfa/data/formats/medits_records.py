"""The records of MEDITS files, under one set of names and in one set of units."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_lfa.core.errors import InputError, suggest
from bayes_lfa.core.findings import Finding
from bayes_lfa.data.formats.records import (
    codes_of,
    files_in,
    noticed,
    records_of,
    refuse,
    selected,
)
from bayes_lfa.data.formats.sexes import FEMALE, IMMATURE, MALE
from bayes_lfa.data.tables import Table, read_table
from bayes_lfa.data.tables.dates import row_times
from bayes_lfa.data.tables.formats import bare, format_of_headers, refuse_format
from bayes_lfa.data.tables.spelling import code_name
from bayes_lfa.data.tables.text import FilePath

_HAUL = ("COUNTRY", "AREA", "VESSEL", "HAUL_NUMBER")
_NUMBER = "NUMBER_OF_INDIVIDUALS_IN_THE_LENGTH_CLASS_AND_MATURITY_STAGE"
# The handbook's names, with the short ones of the European Commission's data calls
_FIELDS = {
    **dict.fromkeys([*_HAUL, "YEAR", "MONTH", "DAY", "NAME_OF_SURVEY", "VALIDITY"], ""),
    **dict.fromkeys(["DISTANCE", "WING_OPENING", "SHOOTING_DEPTH", "HAULING_DEPTH"], ""),
    **dict.fromkeys(["RECORDED_SPECIES", "NUMBER_OF_THE_STRATUM", "GENUS", "SPECIES"], ""),
    **dict.fromkeys(["SEX", "LENGTH_CLASS"], ""),
    "PART_OF_THE_CODEND": "partit",
    "TOTAL_WEIGHT_IN_THE_HAUL": "ptot",
    "TOTAL_NUMBER_IN_THE_HAUL": "nbtot",
    "LENGTH_CLASSES_CODE": "codlon",
    "WEIGHT_OF_THE_FRACTION": "pfrac",
    "WEIGHT_OF_THE_SAMPLE_MEASURED": "pechan",
    _NUMBER: "nblon",
}
_KINDS = {"TA": "WING_OPENING", "TB": "TOTAL_NUMBER_IN_THE_HAUL", "TC": _NUMBER}
_WIDTHS = {"m": 1, "0": 5, "1": 10}  # mm, by length code
_SEXES = {"f": FEMALE, "m": MALE, "i": IMMATURE}
_MISSING = (-1,)


class Records(NamedTuple):
    """Valid hauls with their km2 as ``effort``, and one species' records with their ``haul``."""

    hauls: pd.DataFrame
    counted: pd.DataFrame
    lengths: pd.DataFrame
    species: str
    sex: str | None  # if one was selected
    findings: list[Finding]


def read_records(
    source: FilePath | Sequence[FilePath], species: str | None, select: Mapping[str, object] | None
) -> Records:
    if not isinstance(select, Mapping | None):
        raise InputError(f"select is {select!r}. Give a dictionary.")
    tables = _tables(source)
    found = [x for each in tables.values() for table in each for x in table.findings]
    sex = None
    for name, value in (x for x in (select or {}).items() if bare(x[0]) == "sex"):
        codes = [code_name(x) for x in np.array(value, object).flat]
        if codes not in (["f"], ["m"]):
            raise InputError(f"select has {name} {value!r}. Give F or M, or leave it out.")
        sex = _SEXES[codes[0]]
    select = {name: x for name, x in (select or {}).items() if bare(name) != "sex"}
    named = all(x.has("NAME_OF_SURVEY") for each in tables.values() for x in each)
    key = [*_HAUL, *["NAME_OF_SURVEY"] * named]
    every = pd.Index(np.concatenate([_keys(x, key) for x in tables["TA"]]))
    hauls, doubts = _hauls(selected(tables["TA"], select), key, list(map(bare, select)))
    for kind in ("TB", "TC"):
        years = np.concatenate([_years(x) for x in tables[kind]])
        absent = ~hauls["year"].isin(years) & (kind == "TB")
        doubts += noticed(hauls, absent, "hauls were left out, as TB has no records of their year")
        hauls = hauls[~absent]
    name = _species(tables["TC"], species)
    counted, lengths = (
        pd.concat([read(_of_species(x, name), key) for x in tables[kind]], ignore_index=True)
        for kind, read in (("TB", _counted), ("TC", _lengths))
    )
    for kind, own in (("TB", counted), ("TC", lengths)):
        what = f"{kind} records have no haul in TA, and were left out"
        doubts += noticed(own, ~own["haul"].isin(every), what)
        whole = own["part"].isin(["s", ""]).groupby(own["haul"]).transform("any")
        remedy = "Other rows hold this haul's whole codend. Remove the parts, or their sum."
        twice = whole & ~own["part"].isin(["s", ""]) & own["haul"].isin(hauls.index)
        refuse(
            own.rename(columns={"part": "PART_OF_THE_CODEND"}), "PART_OF_THE_CODEND", twice, remedy
        )
    twice = counted.duplicated(["haul", "part"]) & counted["haul"].isin(hauls.index)
    refuse(counted, "HAUL_NUMBER", twice, "An earlier row has this haul and species. Give it once.")
    return Records(hauls, counted, lengths, name.upper(), sex, found + doubts)


def _spelling(header: str) -> str:
    """Older files have TOTAL_NUMBER_IN_HAUL, and the like."""
    return bare(header.lower().replace("the", ""))


def _tables(source: FilePath | Sequence[FilePath]) -> dict[str, list[Table]]:
    tables, named = defaultdict(list), source if isinstance(source, list | tuple) else [source]
    for file in files_in(source, ".csv", ".txt", ".xlsx"):
        table = read_table(file, any_format=True)
        own = {_spelling(x): x for x in table.columns}
        aliases = {
            name.lower(): own[spelt]
            for name, short in _FIELDS.items()
            for spelt in (_spelling(name), short)
            if spelt and spelt in own
        }
        kind = next((kind for kind, name in _KINDS.items() if name.lower() in aliases), None)
        if kind is not None:
            tables[kind].append(replace(table, aliases=aliases))
        elif any(file is x for x in named):  # a folder may hold other tables
            if "haul_number" not in aliases or not table.has("TYPE_OF_FILE"):
                refuse_format(table.source, format_of_headers(table.columns))
            raise InputError(
                f"{table.source} is not a TA, TB or TC file of MEDITS, as it has none of the "
                f"columns {', '.join(_KINDS.values())}. Give those three files, with their headers."
            )
    for kind in (x for x in _KINDS if x not in tables):
        raise InputError(
            f"There is no {kind} file among {', '.join(map(str, named))}. Give TA, TB and TC, or "
            "their folder."
        )
    return tables


def _years(table: Table) -> np.ndarray:
    return row_times(table, None, {"year": table.header("YEAR")}).year


def _keys(table: Table, key: Sequence[str]) -> np.ndarray:
    keys = pd.Series(_years(table)).astype(str).astype(object)
    for name in key:
        keys = keys + "|" + codes_of(table, name)
    return keys.to_numpy(object)


def _optional(table: Table, name: str) -> np.ndarray:
    if not table.has(name):
        return np.full(len(table), np.nan)
    return table.numbers(name, allow_missing=True, at_least=0, codes=_MISSING)


def _hauls(
    tables: Sequence[Table], key: Sequence[str], chosen: Sequence[str]
) -> tuple[pd.DataFrame, list[Finding]]:
    parts, found = [], []
    for table in tables:
        valid = (codes_of(table, "VALIDITY", needed=True) == "v") | ("validity" in chosen)
        what = "hauls were left out, as their VALIDITY is not V (select can keep them)"
        found += noticed(records_of(table), ~valid, what)
        table = table.take(valid)
        table.header("DISTANCE")
        metres, wings = (_optional(table, x) for x in ("DISTANCE", "WING_OPENING"))
        table.refuse("DISTANCE", (metres > 0) & (metres < 50), "Give it in metres.")
        table.refuse("WING_OPENING", (wings > 0) & (wings < 40), "Give it in decimetres.")
        depth = (_optional(table, "SHOOTING_DEPTH") + _optional(table, "HAULING_DEPTH")) / 2
        part = records_of(
            table,
            HAUL_NUMBER=table.text("HAUL_NUMBER"),
            year=_years(table),
            month=table.numbers("MONTH", whole=True, at_least=1, at_most=12),
            day=_optional(table, "DAY"),
            effort=metres * wings / 1e7,
            depth=np.where(depth > 0, depth, np.nan),
            gsa=codes_of(table, "AREA", needed=True),
            survey=codes_of(table, "NAME_OF_SURVEY"),
            vessel=codes_of(table, "VESSEL"),
            recorded=codes_of(table, "RECORDED_SPECIES"),
            stratum=codes_of(table, "NUMBER_OF_THE_STRATUM"),
        )
        parts.append(part.set_index(_keys(table, key)))
    hauls = pd.concat(parts)
    for ours, name in (("gsa", "AREA"), ("survey", "NAME_OF_SURVEY")):
        if len(values := sorted(set(hauls[ours]) - {""})) > 1 and bare(name) not in chosen:
            raise InputError(
                f"The hauls are of more than one {name}: {', '.join(values)}. Choose one, or "
                f"several to read together, with select={{{name!r}: {values[0]!r}}}."
            )
    remedy = "An earlier row is the same valid haul. Give each year once."
    refuse(hauls, "HAUL_NUMBER", hauls.index.duplicated(), remedy)
    swept = hauls["effort"] > 0
    found += noticed(hauls, ~swept, "hauls lack a DISTANCE or a WING_OPENING, and were left out")
    if not swept.any():
        raise InputError(f"{tables[0].source} has no valid haul with a swept area. Check select.")
    return hauls[swept].replace({"stratum": {"-1": ""}}), found


def _names(table: Table) -> np.ndarray:
    return codes_of(table, "GENUS", needed=True) + codes_of(table, "SPECIES", needed=True)


def _species(tables: Sequence[Table], species: str | None) -> str:
    present = pd.Series(np.concatenate([_names(x) for x in tables])).value_counts().index
    common = present[:20].str.upper()
    if species is None and len(present) > 1:
        raise InputError(
            f"There are {len(present)} species. Give one as species, by its GENUS and SPECIES "
            f"codes together. The commonest here are: {', '.join(common)}."
        )
    name = present[0] if species is None else bare(species)
    if name not in present:
        hint = suggest(name.upper(), common)
        raise InputError(f"There are no lengths of species {species!r}. {hint}")
    return name


def _of_species(table: Table, name: str) -> Table:
    return table.take(_names(table) == name)


def _counted(table: Table, key: Sequence[str]) -> pd.DataFrame:
    return records_of(
        table,
        HAUL_NUMBER=table.text("HAUL_NUMBER"),
        haul=_keys(table, key),
        part=codes_of(table, "PART_OF_THE_CODEND"),
        count=np.nan_to_num(_optional(table, "TOTAL_NUMBER_IN_THE_HAUL")),
        weight=_optional(table, "TOTAL_WEIGHT_IN_THE_HAUL"),
    )


def _lengths(table: Table, key: Sequence[str]) -> pd.DataFrame:
    code = codes_of(table, "LENGTH_CLASSES_CODE", needed=True)
    width = np.array([_WIDTHS.get(x, np.nan) for x in code], float)
    remedy = "Give m for classes of 1 mm, 0 for 5 mm, or 1 for 10 mm."
    table.refuse("LENGTH_CLASSES_CODE", np.isnan(width), remedy)
    lower = table.numbers("LENGTH_CLASS", at_least=0)
    remedy = "Give millimetres, in the steps of its LENGTH_CLASSES_CODE."
    table.refuse("LENGTH_CLASS", lower % width > 0, remedy)
    whole = table.numbers("WEIGHT_OF_THE_FRACTION", at_least=0)
    sample = table.numbers("WEIGHT_OF_THE_SAMPLE_MEASURED", at_least=0)
    remedy = "Give a weight above 0, and no more than that of its fraction."
    bad = (sample > whole) | ((sample == 0) & (whole > 0))
    table.refuse("WEIGHT_OF_THE_SAMPLE_MEASURED", bad, remedy)
    measured = table.numbers(_NUMBER, at_least=0)
    return records_of(
        table,
        haul=_keys(table, key),
        part=codes_of(table, "PART_OF_THE_CODEND"),
        sex=np.array([_SEXES.get(x, "") for x in codes_of(table, "SEX")], object),
        lower=lower,
        width=width,
        measured=measured,
        count=measured * np.divide(whole, sample, out=np.ones(len(table)), where=sample > 0),
    )
