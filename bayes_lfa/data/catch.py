"""A catch-at-age with all that says what it means, and its border with the user's xarray."""

import json
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from bayes_lfa.core.calendar import Calendar, calendar_attrs, calendar_in, one_calendar
from bayes_lfa.core.errors import InputError, spans
from bayes_lfa.core.findings import Finding, attach, findings
from bayes_lfa.data.arrays import draws_of, labelled, over_draws, product_units, with_plus_group
from bayes_lfa.data.changes import AS_FLEETS, Changes, changes_to
from bayes_lfa.data.fingerprint import Fingerprint
from bayes_lfa.data.landed import Landed

Table: TypeAlias = xr.DataArray | pd.DataFrame
_SPARE = "bayes_lfa_record"  # in the encoding of the ages, which outlives drop_attrs


class Part(NamedTuple):
    """A fleet's landings, or its discards, of which a share survives."""

    fleet: str
    catch: "Catch"
    survival: float | None = None

    @property
    def dead(self) -> "Catch":
        return self.catch.times(1 - (self.survival or 0))


@dataclass(frozen=True, eq=False)
class Catch:
    """The animals that fishing killed.

    Attributes
    ----------
    numbers
        By any draws, year and age. `by_sex` has ``sex`` too, and adds up to them.
    plus_group
        Whether the oldest age is known to hold older ones.
    landed
        Months and lengths at the same years and ages, if it was aged from lengths.
    fit
        The growth of the fit that aged it.
    parts
        What it is the sum of, if it has fleets or discards.
    left_out
        The share of the whole catch that is younger than its first age.
    length_error, total_cv
        The errors of the landings that its draws carry.
    findings, noticed
        Those that it came with, and those of the border, which have yet to be announced.
    """

    numbers: xr.DataArray
    unit: str = ""
    plus_group: bool = False
    calendar: Calendar | None = None
    landed: Landed | None = None
    fit: Fingerprint | None = None
    by_sex: xr.DataArray | None = None
    parts: tuple[Part, ...] = ()
    left_out: float = 0.0
    length_error: bool = False
    total_cv: float = 0.0
    findings: tuple[Finding, ...] = ()
    noticed: tuple[Finding, ...] = ()

    def __post_init__(self) -> None:
        others = [self.by_sex, self.landed.table if self.landed else None]
        others += [part.catch.numbers for part in self.parts]
        for dim in ("year", "age"):
            if any(x is not None and not np.array_equal(x[dim], self.numbers[dim]) for x in others):
                raise ValueError(f"The pieces of a catch differ in {dim}.")

    @property
    def years(self) -> np.ndarray:
        return self.numbers["year"].values

    @property
    def ages(self) -> np.ndarray:
        return self.numbers["age"].values

    @property
    def sexes(self) -> list[str]:
        return [] if self.by_sex is None else self.by_sex["sex"].values.tolist()

    @classmethod
    def of(cls, given: Table, name: str = "catch") -> "Catch":
        """What an array or table means now, after whatever has been done to it."""
        array = labelled(name, given)
        if set(array.dims) - {*over_draws(array), "sex"} != {"year", "age"}:
            raise InputError(
                f"{name} has the dimensions {array.dims}. It needs year and age, and may have "
                "chain, draw and sex. Give fleets apart, by name, and sum over any other."
            )
        attrs, values = array.attrs, array.drop_attrs().drop_encoding()
        if not attrs and isinstance(given, xr.DataArray) and given.name == "catch_at_age":
            attrs = given["age"].encoding.get(_SPARE, {})
        values = values.transpose(..., "year", "age")
        by_sex = values if "sex" in values.dims else None
        numbers = values if by_sex is None else values.sum("sex", skipna=False)
        plain = cls(
            numbers,
            unit=str(attrs.get("units") or ""),
            plus_group=attrs.get("plus_group") == numbers["age"].values[-1],
            calendar=calendar_in(attrs),
            by_sex=by_sex,
            findings=findings(xr.DataArray(attrs=attrs)),
        )
        if (landed := Landed.read(attrs)) is None:
            if "aged_from" in attrs:
                raise InputError(
                    f"{name} is a sum of catches that were aged apart, and has lost their months, "
                    f"lengths and warnings. {AS_FLEETS}"
                )
            return plain
        if isinstance(given, xr.DataArray) and "sex" in given.coords and by_sex is None:
            raise InputError(f"{name} is one sex of a catch. Give it whole, with by_sex=True.")
        return plain._with_record(
            changes_to(numbers, landed, read_fingerprints(attrs), name), attrs
        )

    def _with_record(self, changes: Changes, attrs: Mapping[Hashable, object]) -> "Catch":
        return replace(
            self,
            plus_group=self.plus_group or changes.plus_group,
            landed=changes.landed,
            fit=read_fingerprints(attrs).get("fit"),
            left_out=changes.left_out,
            length_error=bool(attrs.get("length_error")),
            total_cv=float(np.asarray(attrs.get("total_cv", 0))),
            noticed=tuple(changes.findings),
        )

    def to_xarray(self) -> xr.DataArray:
        array = (self.numbers if self.by_sex is None else self.by_sex).rename("catch_at_age")
        array.attrs = {
            **product_units(self.unit),
            **({"plus_group": int(self.ages[-1])} if self.plus_group else {}),
            **calendar_attrs(self.calendar),
        }
        if self.landed is not None:
            prints = {"fit": self.fit, "catch": Fingerprint.of(self.numbers)}
            prints["total"] = Fingerprint.of(self.numbers.sum("age"))
            errors = {"length_error": int(self.length_error), "total_cv": self.total_cv}
            array.attrs |= {"units": self.unit} | errors
            array.attrs |= self.landed.attrs() | {"aged_from": "lengths"} | written(prints)
        attach(array, [*self.findings, *self.noticed])
        return array.assign_coords(
            age=xr.Variable("age", self.ages, encoding={_SPARE: array.attrs})
        )

    def over(self, years: np.ndarray, ages: np.ndarray, plus_group: bool = False) -> "Catch":
        """At these years and ages, with 0 where it has none. A plus group takes the older ages."""

        def at(numbers: xr.DataArray) -> xr.DataArray:
            if plus_group and ages[-1] < self.ages[-1]:
                numbers = with_plus_group(numbers, int(ages[-1]))
            return numbers.reindex(year=years, age=ages, fill_value=0.0)

        return replace(
            self,
            numbers=at(self.numbers),
            by_sex=None if self.by_sex is None else at(self.by_sex),
            landed=self.landed and self.landed.over(years, ages, plus_group),
            parts=tuple(
                x._replace(catch=x.catch.over(years, ages, plus_group)) for x in self.parts
            ),
        )

    def times(self, factor: float) -> "Catch":
        return replace(
            self,
            numbers=self.numbers * factor,
            by_sex=None if self.by_sex is None else self.by_sex * factor,
            landed=self.landed and self.landed.times(factor),
        )

    def of_sex(self, sex: str) -> "Catch":
        assert self.by_sex is not None
        return replace(
            self,
            numbers=self.by_sex.sel(sex=sex, drop=True),
            by_sex=None,
            landed=self.landed and self.landed.of_stage(sex),
            parts=tuple(x._replace(catch=x.catch.of_sex(sex)) for x in self.parts),
        )

    @classmethod
    def together(cls, parts: Sequence[Part]) -> "Catch":
        """The dead of all the `parts`. A fleet has no catch in a year or age that it lacks."""
        named = {f"{x.fleet}'s {'catch' if x.survival is None else 'discards'}": x for x in parts}
        catches = {name: x.catch for name, x in named.items()}
        draws_of({name: x.numbers for name, x in catches.items()})
        _require_alike(catches)
        years, ages = (
            np.unique(np.concatenate([getattr(x, labels) for x in catches.values()]))
            for labels in ("years", "ages")
        )
        aged = [x for x in catches.values() if x.landed is not None]
        found, whole = [x for catch in catches.values() for x in catch.noticed], []
        for name, part in named.items():
            catch = part.catch.over(years, ages)
            if (absent := np.setdiff1d(years, part.catch.years)).size:
                message = f"{name} has nothing for {spans(absent)}, so it is taken as 0 then."
                found.append(Finding("fleet_absent", message))
            if catch.landed is None and aged and aged[0].landed:
                usual = catch.numbers.mean(over_draws(catch.numbers))
                catch = replace(catch, landed=aged[0].landed.like(usual))
                message = (
                    f"{name} is a plain table, so it is taken evenly through the year, and has "
                    "another fleet's lengths at each age. If you have its lengths, age those."
                )
                found.append(Finding("season_assumed", message))
            whole.append(part._replace(catch=catch))
        dead = [part.dead for part in whole]
        sexed = [x.by_sex for x in dead if x.by_sex is not None]
        return cls(
            numbers=_added([x.numbers for x in dead]),
            unit=max(x.unit for x in dead),
            plus_group=any(x.plus_group for x in dead),
            calendar=one_calendar({name: x.calendar for name, x in catches.items() if x.calendar}),
            landed=Landed.together([x.landed for x in dead if x.landed]) if aged else None,
            fit=aged[0].fit if aged else None,
            by_sex=_added(sexed) if len(sexed) == len(dead) else None,
            parts=tuple(whole),
            left_out=max(x.left_out for x in dead),
            length_error=all(x.length_error for x in dead),
            total_cv=max(x.total_cv for x in dead),
            findings=tuple(x for catch in dead for x in catch.findings),
            noticed=tuple(found),
        )


def _added(arrays: Sequence[xr.DataArray]) -> xr.DataArray:
    total = sum(arrays[1:], arrays[0])
    return total.transpose(*over_draws(total), ..., "year", "age")


def _require_alike(catches: Mapping[str, Catch]) -> None:
    oldest, unit = max(x.ages[-1] for x in catches.values()), max(x.unit for x in catches.values())
    fits = [x.fit for x in catches.values() if x.fit is not None]
    for name, catch in catches.items():
        if catch.unit not in ("", unit):
            raise InputError(f"{name} is in {catch.unit}, and another in {unit}. Give one unit.")
        if catch.plus_group and catch.ages[-1] < oldest:
            raise InputError(
                f"{name} has a plus group at {catch.ages[-1]}, and another runs to age {oldest}. "
                "Pool them at the same age."
            )
        if catch.fit and not np.allclose(*xr.align(catch.fit.cells["mean"], fits[0].cells["mean"])):
            raise InputError(f"{name} was aged with another fit than the rest. Use one for all.")


def written(prints: Mapping[str, Fingerprint | None]) -> dict[str, str]:
    """The attribute that holds some fingerprints."""
    return {"fingerprints": json.dumps({k: x.to_dict() for k, x in prints.items() if x})}


def read_fingerprints(attrs: Mapping[Hashable, object]) -> dict[str, Fingerprint]:
    stored = json.loads(str(attrs.get("fingerprints", "{}")))
    return {name: Fingerprint.from_dict(fields) for name, fields in stored.items()}
