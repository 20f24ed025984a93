"""A fishery's fleets and discards, as the user names them."""

from collections.abc import Mapping, Sequence
from typing import TypeVar, cast

import numpy as np

from bayes_lfa.core.calendar import calendar_attrs, one_calendar
from bayes_lfa.core.errors import InputError, require_choice, require_number
from bayes_lfa.data.catch import Catch, Part, Table
from bayes_lfa.data.lengths import UNSTAGED, LengthData, common_classes, label_counts

Survival = float | Mapping[str, float] | None
Caught = TypeVar("Caught")
ONE_FLEET = "fishery"


def parts_of(
    landings: Caught | Mapping[str, Caught],
    discards: Caught | Mapping[str, Caught] | None,
    discard_survival: Survival,
) -> list[tuple[str, Caught, float | None]]:
    """Each fleet's landings, and then any discards with the share of them that survives."""
    fleets, survival = _named(landings, ONE_FLEET), discard_survival
    parts: list[tuple[str, Caught, float | None]] = [(k, x, None) for k, x in fleets.items()]
    if discards is None:
        if survival is not None:
            raise InputError("discard_survival is given without discards. Give both or neither.")
        return parts
    if not _by_name(discards) and len(fleets) > 1:
        raise InputError(f"Give discards by the name of their fleet: {', '.join(fleets)}.")
    thrown = _named(discards, next(iter(fleets)))
    shares = survival if isinstance(survival, Mapping) else dict.fromkeys(thrown, survival)
    for fleet in shares:
        require_choice("A fleet in discard_survival", fleet, thrown)
    for fleet, own in thrown.items():
        require_choice("A fleet in discards", fleet, fleets)
        if shares.get(fleet) is None:
            raise InputError(
                f"Give the share of {fleet}'s discards that survives, as discard_survival. It is 0 "
                "if they all die."
            )
        share = require_number("discard_survival", shares[fleet], at_least=0, at_most=1)
        parts.append((fleet, own, share))
    return parts


def _by_name(value: object) -> bool:
    return isinstance(value, Mapping) and bool(value) and all(isinstance(x, str) for x in value)


def _named(value: Caught | Mapping[str, Caught], name: str) -> Mapping[str, Caught]:
    return cast(Mapping[str, Caught], value if _by_name(value) else {name: value})


def dead_lengths(parts: Sequence[tuple[str, LengthData, float | None]]) -> LengthData:
    """All the fleets' samples in their order, on common classes, less the surviving discards."""
    each = [lengths for _, lengths, _ in parts]
    for lengths in (x for x in each if not isinstance(x, LengthData)):
        raise InputError(
            f"The landings are a {type(lengths).__name__}. Pass them through read_lengths first."
        )
    if len(each) == 1:
        return each[0]
    for what, units in (
        ("lengths", {x.source: x.length_unit for x in each}),
        ("numbers", {x.source: x.counts.attrs.get("units") for x in each}),
    ):
        if len(set(filter(None, units.values()))) > 1:
            listed = "; ".join(f"{unit} in {source}" for source, unit in units.items() if unit)
            raise InputError(f"The fleets' {what} are in different units ({listed}). Give one.")
    edges, moves = common_classes([x.edges for x in each])
    stages = [] if any(UNSTAGED in x.stages for x in each) else [s for x in each for s in x.stages]
    stages, counts = list(dict.fromkeys(stages)), []
    for (_, lengths, survival), move in zip(parts, moves, strict=True):
        own = lengths.counts.reindex(stage=stages or lengths.stages, fill_value=0).values
        counts.append((own if stages else own.sum(1, keepdims=True)) @ move * (1 - (survival or 0)))

    def joined(name: str) -> np.ndarray:
        return np.concatenate([x.counts[name].values for x in each])

    labels = joined("year"), stages or [UNSTAGED], joined("time_of_year")
    pooled = label_counts(np.concatenate(counts), edges, *labels)
    if all("moult" in x.counts.coords for x in each):
        pooled.coords["moult"] = "sample", joined("moult")
    pooled.attrs = calendar_attrs(one_calendar({x.source: x.calendar for x in each}))
    return LengthData(
        pooled,
        max(x.length_unit or "" for x in each) or None,
        " and ".join(dict.fromkeys(x.source for x in each)),
        tuple(found for x in each for found in x.findings),
    )


def whole_catch(
    catch: Table | Mapping[str, Table],
    discards: Table | Mapping[str, Table] | None,
    discard_survival: Survival,
) -> Catch:
    """All the animals that the fleets kill."""
    parts: list[tuple[str, Table, float | None]] = parts_of(catch, discards, discard_survival)
    if len(parts) == 1 and not _by_name(catch):
        return Catch.of(parts[0][1])
    return Catch.together(
        [
            Part(fleet, Catch.of(x, f"{fleet}'s {'catch' if share is None else 'discards'}"), share)
            for fleet, x, share in parts
        ]
    )
