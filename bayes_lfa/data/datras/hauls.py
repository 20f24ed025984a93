"""Which hauls count for a species, and its numbers per hour in each."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayes_lfa.core.errors import InputError, suggest
from bayes_lfa.core.findings import Finding
from bayes_lfa.data.datras.length_codes import as_measured, in_millimetres
from bayes_lfa.data.datras.records import (
    CRUISE,
    HAUL,
    Records,
    column,
    field,
    is_in,
    noticed,
    numbers,
)
from bayes_lfa.data.formats.records import refuse
from bayes_lfa.data.formats.sexes import FEMALE, MALE
from bayes_lfa.data.tables.spelling import code_name

_FEW_SPECIES = 10  # a file with no more than these was cut down to them
_SEXES = {"f": FEMALE, "b": FEMALE, "m": MALE}  # B is a female with eggs
_OF_THE_RULER = ("lngtcode", "lenmeastype")
_SOME_BYCATCH = ("0", "3", "4", "5")  # none; or only gadoids, flatfish or some others


def linked(records: Records) -> Records:
    """Each record with its ``haul``: its label in HH, or else -1.

    A haul is ``unlisted`` if its ``"cruise"`` has no HL records, or if the ``"haul"`` itself has
    none where all species are listed.
    """
    hauls = records["HH"]
    keys = _keys(hauls)
    remedy = "An earlier line is the same haul. Give each year and quarter once."
    refuse(hauls, "haulno", keys.duplicated(), remedy)
    records = {kind: x.assign(haul=keys.get_indexer(_keys(x))) for kind, x in records.items()}
    hauls, lengths = records["HH"], records["HL"]
    listed = hauls["haul"].isin(lengths["haul"])
    absent = [~listed.groupby([hauls[x] for x in CRUISE]).transform("any"), ~listed]
    absent[1] &= lengths["speccode"].nunique() > _FEW_SPECIES
    return records | {"HH": hauls.assign(unlisted=np.select(absent, ["cruise", "haul"], ""))}


def _keys(records: pd.DataFrame) -> pd.MultiIndex:
    """A spreadsheet or R may have turned station 007 into 7 in one file, and not in another."""
    keys = pd.MultiIndex.from_frame(records[HAUL])
    return pd.MultiIndex.from_arrays(
        [
            x.str.lstrip("0").str.upper().to_numpy()[i]
            for x, i in zip(keys.levels, keys.codes, strict=True)
        ]
    )


def one_sex(select: Mapping[str, object]) -> str | None:
    """The sex that is selected, if it is females or males alone."""
    codes = [np.array(x, object).flat for name, x in select.items() if field(name) == "sex"]
    wanted = {code_name(code) for each in codes for code in each}
    return FEMALE if wanted in ({"f"}, {"f", "b"}) else MALE if wanted == {"m"} else None


def selected(records: Records, select: Mapping[str, object]) -> tuple[Records, list[Finding]]:
    """The records of the wanted hauls."""
    wanted = {field(name): value for name, value in select.items()}
    records, found = dict(records), []
    for given, name in zip(select, wanted, strict=True):
        values = [re.sub("^-9$", "", code_name(x)) for x in np.array(wanted[name], object).flat]
        owners = [kind for kind, frame in records.items() if name in frame]
        if not owners:
            raise InputError(f"select has {given!r}, which is not a field of these records.")
        present = sorted(set(map(code_name, records[owners[0]][name].unique())))
        for value in (value for value in values if value not in present):
            hint = suggest(value, [x or -9 for x in present[:40]])
            raise InputError(f"No record has {given} {value!r} to select. {hint}")
        for kind, frame in records.items():
            if name == "sex" and (sex := one_sex(select)):
                if kind == "CA":  # the catches keep their unsexed animals, to be shared
                    records[kind] = frame[column(frame, name).str.lower().map(_SEXES) == sex]
            elif kind == "HL" and name in _OF_THE_RULER and kind in owners:
                # Animals that were measured in another way were still caught.
                length = frame["lngtclass"].where(is_in(frame[name], values), "")
                records[kind] = frame.assign(lngtclass=length)
            elif kind in owners:
                records[kind] = frame[is_in(frame[name], values)]
            elif "HH" in owners:
                records[kind] = frame[frame["haul"].isin(records["HH"]["haul"])]
                if kind == "CA":
                    what = f"records of aged fish were left out, as no haul gives their {given}"
                    found += noticed(frame, frame["haul"] < 0, what)
    hauls, lengths = records["HH"], records["HL"]
    found += noticed(lengths, lengths["haul"] < 0, "length records have no haul, and were left out")
    other = hauls["unlisted"].eq("cruise")
    what = "hauls were left out, as their survey has no HL records in that year and quarter"
    found += noticed(hauls, other, what)
    records["HH"] = hauls = hauls[~other]
    if "haulval" not in wanted:
        other = hauls["haulval"].str.upper() != "V"
        codes = ", ".join(sorted(set(hauls["haulval"][other].replace("", "none"))))
        what = f"hauls were left out, as their HaulVal is {codes} and not V (select can keep them)"
        found += noticed(hauls, other, what)
        records["HH"] = hauls[~other]
    return records, found


def _doubtful(hauls: pd.DataFrame, lengths: pd.DataFrame) -> list[Finding]:
    """Records that were used as they stand, though their codes or their absence cast doubt."""
    none = hauls["total"] == 0
    what = "hauls have no HL record of any species, and were counted as empty"
    found = noticed(hauls, none & hauls["unlisted"].eq("haul"), what)
    what = "length records are only partly valid (SpecVal 2 or 3), and were used"
    found += noticed(lengths, column(lengths, "specval").isin(["2", "3"]), what)
    way = column(lengths, "lenmeastype")
    usual = way[way != ""].mode().tolist()[:1]
    what = (
        f"length records have another LenMeasType than the usual {''.join(usual)}, and were not "
        "converted. If they are another measure of length, choose one with select"
    )
    return found + noticed(lengths, ~way.isin(["", *usual]), what)


def _against_totals(
    lengths: pd.DataFrame, raised: np.ndarray, total: np.ndarray, category: np.ndarray
) -> list[Finding]:
    """Repeated lines, and numbers that were raised already, disagree with their TotalNo."""
    summed = np.bincount(category, np.nan_to_num(raised))[category]
    off = (summed > 0) & (total > 0) & (np.abs(summed - total) > np.maximum(0.1 * total, 1))
    first = off & ~pd.Index(category).duplicated()
    what = (
        f"catches add up to {summed[first].sum():,.0f} by their numbers and SubFactor, and to "
        f"{total[first].sum():,.0f} by TotalNo, of {np.nansum(raised):,.0f} in all. The first "
        "was used: look for repeated lines, or numbers that were raised already"
    )
    return noticed(lengths, first, what)


def catches(
    hauls: pd.DataFrame, lengths: pd.DataFrame, any_bycatch_code: bool
) -> tuple[pd.DataFrame, pd.DataFrame, list[Finding]]:
    """The hauls that count with their ``total`` per hour, and their records of animals caught.

    Each of those has its ``count`` per hour, the number ``measured``, and whether it is ``sized``.
    """
    kind, minutes = hauls["datatype"].str.upper(), numbers(hauls, "hauldur")
    hours = np.where(minutes > 0, minutes / 60, np.nan)
    hauls = hauls.assign(hours=hours, rate=np.where(kind == "C", 1, 1 / hours)).set_index("haul")
    bad = ~kind.isin(["C", "R", "S", "P"]).to_numpy() | hauls["rate"].isna().to_numpy()
    found = noticed(hauls, bad, "hauls lack a duration or a data type, and were left out")
    hauls = hauls[~bad]
    lengths, coarse = as_measured(in_millimetres(lengths[lengths["haul"].isin(hauls.index)]))
    own = hauls.loc[lengths["haul"]]
    number, total, factor = (numbers(lengths, x) for x in ("number", "totalno", "subfactor"))
    refuse(lengths, "number", number < 0, "Give a number that is at least 0, or -9.")
    refuse(lengths, "subfactor", factor < 0, "Give a factor above 0, or -9.")

    # TotalNo is written on every row of its category.
    parts = [column(lengths, x) for x in ("haul", "speccode", "sex", "catidentifier", "devstage")]
    category = pd.Series(number, lengths.index).groupby([*parts, np.nan_to_num(total)])
    tallied, rows = (category.transform(how).to_numpy() for how in ("sum", "size"))
    counted = number > 0
    unknown = counted & ~(factor > 0)
    implied = np.divide(total, tallied, out=np.ones(total.size), where=(total > 0) & (tallied > 0))
    factor = np.where(unknown, implied, factor)
    what = "length records lack a SubFactor, which was taken from TotalNo, or else as 1"
    as_given = (own["datatype"].str.upper() == "C").to_numpy() & np.isclose(factor, 1, rtol=0.01)
    found += noticed(lengths, unknown & ~as_given, what)
    caught = np.where(tallied > 0, np.nan_to_num(number * factor), total / rows)
    found += _against_totals(lengths, number * factor, total, category.ngroup().to_numpy())
    valid = column(lengths, "specval").to_numpy() != "0"
    # Where the numbers were raised before they were sent in, only NoMeas tells the sample's size.
    measured = (own["rate"] * own["hours"].fillna(1)).to_numpy() * tallied
    stated = numbers(lengths, "nomeas")
    measured = np.where(stated > 0, np.fmin(measured, stated), measured)
    lengths = lengths.assign(
        count=np.where(valid, caught * own["rate"].to_numpy(), np.nan),
        measured=number * measured / tallied.clip(min=1e-300),
    )
    uncounted = hauls.index.isin(lengths["haul"][lengths["count"].isna()])
    uncounted &= ~hauls.index.isin(lengths["haul"][lengths["count"] > 0])
    uncounted |= hauls.index.isin(lengths["haul"][~valid])
    what = "hauls were left out, as the species is marked invalid in them, or was not counted"
    found += noticed(hauls, uncounted, what)
    hauls["total"] = lengths.groupby("haul")["count"].sum().reindex(hauls.index, fill_value=0.0)

    unsought, why = _unsought(hauls[~uncounted], any_bycatch_code)
    hauls = hauls[~uncounted][~unsought]
    lengths = lengths[lengths["haul"].isin(hauls.index) & (lengths["count"] > 0)]
    sized = lengths["lower"].notna() & (lengths["measured"] > 0)
    what = "records have numbers and no known length, so they count only towards the totals"
    found += [*why, *noticed(lengths, ~sized, what), *coarse, *_doubtful(hauls, lengths[sized])]
    hauls = hauls.assign(sample=hauls.groupby(CRUISE).ngroup())
    sex = column(lengths, "sex").str.lower().map(_SEXES)
    return hauls, lengths.assign(sized=sized, sex=sex).join(hauls["sample"], on="haul"), found


def _unsought(hauls: pd.DataFrame, any_bycatch_code: bool) -> tuple[np.ndarray, list[Finding]]:
    """No record means none caught, unless the ship was not recording this kind of animal.

    The file does not say which species are standard. So a ship that recorded only some of them
    is taken to have looked for this one if it ever recorded it under the same codes.
    """
    standard, bycatch = (column(hauls, x) for x in ("stdspecreccode", "byspecreccode"))
    ship = [hauls[x] for x in [*CRUISE, "ship"]]
    some = ~standard.isin(["", "1"])
    some &= hauls["total"].groupby([*ship, standard]).transform("sum") == 0
    what = "hauls were left out, as not all standard species were recorded, and never this one"
    found = noticed(hauls, some, what)
    none = bycatch.isin(() if any_bycatch_code else _SOME_BYCATCH) & ~some
    none &= hauls["total"].groupby([*ship, bycatch]).transform("sum") == 0
    what = (
        "hauls recorded no bycatch species or only some, and never this one, so they were left "
        "out. If it is a standard species of the survey, keep them: name each of their codes "
        "for BySpecRecCode with select"
    )
    return (some | none).to_numpy(), found + noticed(hauls, none, what)
