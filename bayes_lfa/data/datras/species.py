"""One species' records, whichever of ICES's lists of codes each ship used."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_lfa.core.errors import InputError, suggest
from bayes_lfa.data.datras.records import CRUISE, Records, column, is_in
from bayes_lfa.data.formats.records import place
from bayes_lfa.data.tables.spelling import code_name

_LISTS = {"W": "WoRMS AphiaIDs", "T": "ITIS TSNs", "N": "NODC codes"}
_WORMS = "W"


@dataclass(frozen=True)
class Species:
    """Its `name`, and the `lists` in which its code is known, or None if more were given."""

    name: str
    lists: frozenset[str] | None


def identified(records: Records) -> Records:
    """Each length and age record with its species' ``identity``, and the ``list`` of its code.

    The identity is the valid AphiaID, which any record that has both codes gives for the others.
    """
    found = {}
    for kind in ("HL", "CA"):
        frame = records[kind]
        own = column(frame, "speccodetype").str.upper().where(frame["speccode"] != "", "")
        found[kind] = frame.assign(list=own, aphia=column(frame, "aphia"))
    both = pd.concat([x[["list", "speccode", "aphia"]].drop_duplicates() for x in found.values()])
    valid = both[(both["aphia"] != "") & (both["speccode"] != "")]
    known = dict(zip(valid["list"] + valid["speccode"], valid["aphia"], strict=True))
    for kind, frame in found.items():
        code = frame["list"] + frame["speccode"]
        plain = frame["speccode"].where(frame["list"].isin([_WORMS, ""]), code)
        guess = code.map(known).astype(object).where(code.isin(list(known)), plain)
        found[kind] = frame.assign(identity=frame["aphia"].where(frame["aphia"] != "", guess))
    return records | found


def of_species(records: Records, species: object) -> tuple[Records, Species]:
    """The length and age records of one species. Those of a list are read as one."""
    lengths = records["HL"][records["HL"]["identity"] != ""]
    label = next((lengths[x] for x in ("name", "aphia") if column(lengths, x).ne("").all()), None)
    label = lengths["speccode"] if label is None else label
    common = label.value_counts().index[:20]
    if species is None and lengths["identity"].nunique() != 1:
        raise InputError(
            f"There are {label.nunique()} species. Give one as species, by its AphiaID or its "
            f"scientific name. The commonest here are: {', '.join(common)}."
        )
    wanted = np.array(common[0] if species is None else species, object).flat
    each = [_identities(lengths, code_name(x)) for x in wanted]
    if not (identities := [x for own in each for x in own]):
        raise InputError(f"There are no lengths of species {species!r}. {suggest(species, common)}")
    chosen = {x: records[x][records[x]["identity"].isin(identities)] for x in ("HL", "CA")}
    lists = {x for frame in chosen.values() for x in frame["list"].unique()}
    lists |= {_WORMS} if any(x.isdecimal() for x in identities) else set()
    name = ", ".join(label[chosen["HL"].index].unique())
    return records | chosen, Species(name, frozenset(lists) if all(each) else None)


def _identities(lengths: pd.DataFrame, wanted: str) -> Sequence[str]:
    """A code that was sent in may be a synonym, or from another list, so ICES's own comes first."""
    for name in ("identity", "speccode", "name") if wanted else ():
        if (own := is_in(column(lengths, name), [wanted])).any():
            return list(lengths["identity"][own].unique())
    return []


def require_known_codes(lengths: pd.DataFrame, species: Species) -> None:
    """Refuse a ship whose codes cannot be matched to the species, as its hauls would seem empty."""
    if species.lists is None:
        return
    coded = lengths[lengths["list"] != ""]
    matched = coded["list"].isin(species.lists)
    matched |= (coded["aphia"] != "") & (_WORMS in species.lists)
    unknown = ~matched.groupby([coded[x] for x in (*CRUISE, "ship")]).transform("any")
    if unknown.any():
        first = coded[unknown].iloc[0]
        kind = _LISTS.get(first["list"], f"codes of type {first['list']}")
        raise InputError(
            f"{place(coded, unknown)}: ship {first['ship']} gives its species as {kind} in "
            f"{first['year']}, and no record says which of those is {species.name}. Give that "
            "code too as species, in a list, or download the data again with ValidAphiaID."
        )
