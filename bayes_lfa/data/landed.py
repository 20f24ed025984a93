"""What a catch-at-age knows of its landings: when they were taken, and how long they were."""

import json
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np
import xarray as xr

from bayes_lfa.biology.population import Change
from bayes_lfa.biology.size import WeightCurves
from bayes_lfa.core.errors import InputError
from bayes_lfa.data.lengths import UNSTAGED, common_classes

_DIMS = {
    "by_length": ("stage", "year", "age", "length"),
    "by_month": ("stage", "year", "age", "month"),
    "oldest_share": ("year",),
    "time": ("year",),
}
_NUMBERS, _YEARLY = ["by_length", "by_month"], ["oldest_share", "time"]
_ABOUT = ("timed", "oldest_age", "oldest_gone", "incoming_age", "survey_ages", "survey_plus_group")


@dataclass(frozen=True, eq=False)
class Landed:
    """The landings of each stage and age, as the mean of the draws.

    Attributes
    ----------
    table
        Numbers ``by_length`` and ``by_month``. By year, the landings' mean ``time``, and the
        ``oldest_share``: how much of the catch of the age before `oldest_age` was taken while the
        keys had that oldest age.
    edges
        The bounds of the length classes, all finite.
    timed
        Whether ``by_month`` tells when the fishery works. If not, F is even through the year.
    change
        The moult or change of stage that the ageing assumed.
    oldest_gone
        Whether the lengths show that hardly any animal reached `oldest_age`.
    incoming_age
        An age that the survey was too early to see. The catch has it only if it was notable.
    """

    table: xr.Dataset
    edges: np.ndarray
    timed: bool
    change: Change | None
    oldest_age: int
    oldest_gone: bool
    incoming_age: int | None
    survey_ages: list[int]
    survey_plus_group: int | None

    def attrs(self) -> dict[str, object]:
        layout = {name: getattr(self, name) for name in _ABOUT}
        layout |= {dim: self.table[dim].values.tolist() for dim in ("stage", "year", "age")}
        layout |= {"classes": self.edges.size - 1, "change": self.change and asdict(self.change)}
        arrays = [self.table[name].transpose(*dims).values.ravel() for name, dims in _DIMS.items()]
        return {"landed": np.concatenate([self.edges, *arrays]), "landed_as": json.dumps(layout)}

    @classmethod
    def read(cls, attrs: Mapping[Hashable, object]) -> "Landed | None":
        """From what `attrs` gave. Formats 2 to 4 had no stages."""
        if "landed" not in attrs or "landed_as" not in attrs:
            return None
        layout = {"stage": [UNSTAGED]} | json.loads(str(attrs["landed_as"]))
        table = xr.Dataset(coords={dim: layout[dim] for dim in ("stage", "year", "age")})
        sizes = {**table.sizes, "length": layout["classes"], "month": 12}
        edges, rest = np.split(np.asarray(attrs["landed"]), [layout["classes"] + 1])
        for name, dims in _DIMS.items():
            shape = [sizes[dim] for dim in dims]
            values, rest = np.split(rest, [np.prod(shape)])
            table[name] = dims, values.reshape(shape)
        change = layout["change"] and Change(**layout["change"])
        return cls(table, edges, change=change, **{name: layout[name] for name in _ABOUT})

    @classmethod
    def together(cls, parts: Sequence["Landed"]) -> "Landed":
        """Several fleets' landings, over the same years and ages."""
        first, oldest = parts[0], max(part.oldest_age for part in parts)
        if any(part.change != first.change for part in parts):
            raise InputError(
                "The fleets were aged under different moults. Give all their landings one "
                "calendar, with its moult_month."
            )
        edges, moves = common_classes([part.edges for part in parts])
        stages = np.unique(np.concatenate([part.table["stage"].values for part in parts]))
        tables = []
        for part, move in zip(parts, moves, strict=True):
            own = part.table.reindex(stage=stages, fill_value=0)
            lengths = own["by_length"].transpose(*_DIMS["by_length"])
            own = own.drop_dims("length").assign(by_length=(lengths.dims, lengths.values @ move))
            if not part.timed:
                own["by_month"] = own["by_month"].mean("month").broadcast_like(own["by_month"])
            own["oldest_share"] = own["oldest_share"] * (part.oldest_age == oldest)
            tables.append(own)
        each = xr.concat(tables, "fleet", data_vars="all")
        numbers, table = each["by_month"].sum(["stage", "month"]), each[_NUMBERS].sum("fleet")
        for name, ages in (("time", slice(None)), ("oldest_share", slice(oldest - 1, oldest - 1))):
            weights = numbers.sel(age=ages).sum("age") + 1e-300
            table[name] = each[name].weighted(weights).mean("fleet")
        incoming = [part.incoming_age for part in parts if part.incoming_age is not None]
        return replace(
            first,
            table=table,
            edges=edges,
            timed=any(part.timed for part in parts),
            oldest_age=oldest,
            oldest_gone=all(part.oldest_gone for part in parts if part.oldest_age == oldest),
            incoming_age=min(incoming, default=None),
        )

    def like(self, numbers: xr.DataArray) -> "Landed":
        """For a catch that has no dates or lengths: all the year, and these lengths at each age."""
        own = self.over(numbers["year"].values, numbers["age"].values)
        by_length = own._shares("by_length", "stage") * numbers
        by_month = (by_length.sum("length") / 12).expand_dims(month=12)
        table = own.table.assign(by_length=by_length, by_month=by_month)
        return replace(own, table=table.assign(time=xr.full_like(table["time"], 0.5)), timed=False)

    def over(self, years: np.ndarray, ages: np.ndarray, plus_group: bool = False) -> "Landed":
        """For these years and ages. One that it lacks has no landings of its own."""
        numbers = self.table[_NUMBERS]
        if plus_group:
            numbers = numbers.groupby(numbers["age"].clip(max=ages[-1])).sum()
        numbers = numbers.reindex(year=years, age=ages, fill_value=0)
        yearly = self.table[_YEARLY].reindex(year=years, method="nearest")
        return replace(self, table=numbers.merge(yearly))

    def times(self, factor: xr.DataArray | float) -> "Landed":
        """With the numbers multiplied, perhaps by year and age."""
        return replace(self, table=self.table.assign(self.table[_NUMBERS] * factor))

    def of_stage(self, stage: str) -> "Landed":
        """A stage that was never landed is given the others' months and lengths."""
        if not self.table["by_month"].reindex(stage=[stage], fill_value=0).any():
            pooled = self.table[_NUMBERS].sum("stage").expand_dims(stage=[stage])
            return replace(self, table=pooled.merge(self.table[_YEARLY]))
        return replace(self, table=self.table.sel(stage=[stage]))

    @property
    def numbers(self) -> xr.DataArray:
        return self.table["by_length"].sum(["stage", "length"])

    def _shares(self, name: str, *kept: str) -> xr.DataArray:
        """Where nothing was landed, those of the age in other years, or of the nearest age."""
        numbers, along = self.table[name].transpose(*_DIMS[name]), [_DIMS[name][-1], *kept]
        numbers = numbers if kept else numbers.sum("stage")
        usual = numbers.sum("year")
        usual = usual.isel(age=usual.sum(along).values > 0)
        usual = usual.reindex(age=numbers["age"].values, method="nearest")
        numbers = numbers.where(numbers.sum(along) > 1e-200, usual)
        return numbers / numbers.sum(along)

    @property
    def seasons(self) -> xr.DataArray | None:
        """The share of each year and age's catch in each month."""
        return self._shares("by_month") if self.timed else None

    @property
    def lengths(self) -> xr.DataArray:
        """The share of each year and age's catch in each length class."""
        return self._shares("by_length")

    def mean_weight(self, curves: WeightCurves) -> xr.DataArray:
        """That of the landed lengths, by year and age."""
        middles = (self.edges[1:] + self.edges[:-1]) / 2
        each = curves.at_lengths(self.table["stage"].values, middles, "the landings")
        shares = self._shares("by_length", "stage")
        return shares.dot(xr.DataArray(each, dims=("stage", "length")))

    def weight(self, curves: WeightCurves, catch: xr.DataArray) -> xr.DataArray:
        """Mean weight in `catch`. A draw that moves animals between ages keeps their weight."""
        weight = self.mean_weight(curves)
        usual, drawn = (
            (numbers * weight).sum("age") / numbers.sum("age").where(lambda total: total > 0)
            for numbers in (self.numbers, catch)
        )
        weight = ((usual / drawn).fillna(1) * weight).transpose(..., "year", "age")
        return weight.drop_attrs().assign_attrs(units=curves.unit)
