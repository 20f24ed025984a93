"""Animals at one moment: their lengths, and the weight and maturity that follow from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from bayes_lfa.biology.growth import Array
from bayes_lfa.biology.size import WeightCurves, by_stage, mean_weight, ogive, weight_at_length
from bayes_lfa.core.errors import InputError, require_choice, require_number, spans
from bayes_lfa.core.findings import Finding
from bayes_lfa.core.threads import IN_CACHE, chunks, in_threads

SMALLEST_SHARE = 1e-30  # an age that the survey did not see still has a mean
SCORES = np.linspace(-4, 4, 41)
CHANCES = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()


@dataclass(frozen=True)
class Maturity:
    """Who spawns: the animals of some `stages`, a share at length that `ogive` gives, or both.

    The ogive is its ``l50`` and ``l95``, or those of each of the stages.
    """

    stages: tuple[str, ...] | None = None
    ogive: Mapping[str, Any] | None = None

    @classmethod
    def parse(
        cls, stages: Sequence[str] | None, maturity: object, known: np.ndarray, longest: float
    ) -> "Maturity":
        """From the user's arguments, for a stock of `known` stages whose oldest are so long."""
        if stages is None and maturity is None:
            raise InputError(
                'Give mature_stages, such as ["female"], or maturity, such as '
                "{ l50 = 22, l95 = 25 }, or both."
            )
        each = by_stage(maturity)
        if stages is None and each is None:
            return cls(None, _checked_ogive(maturity, longest))
        stages = (
            (stages,)
            if isinstance(stages, str)
            else tuple(each or () if stages is None else stages)
        )
        for stage in (*(stages or [None]), *(each or ())):
            require_choice("A mature stage", stage, dict.fromkeys(known.tolist()))
        if each is None:
            return cls(stages, None if maturity is None else _checked_ogive(maturity, longest))
        for stage in (stage for stage in stages if stage not in each):
            raise InputError(f"maturity has no l50 and l95 for {stage}, which spawns. Add them.")
        return cls(stages, {stage: _checked_ogive(each[stage], longest) for stage in stages})

    def settings(self) -> dict[str, Any]:
        return {"mature_stages": self.stages and list(self.stages), "maturity": self.ogive}

    def ogive_of(self, stage: str | None = None) -> Mapping[str, float] | None:
        """A stage's own ogive, or else the first."""
        each = by_stage(self.ogive)
        return self.ogive if each is None else each.get(stage or "", next(iter(each.values())))


def _checked_ogive(maturity: object, longest: float) -> dict[str, float]:
    if not isinstance(maturity, Mapping) or set(maturity) != {"l50", "l95"}:
        raise InputError(f"maturity is {maturity!r}. Give lengths, as in {{ l50 = 22, l95 = 25 }}.")
    l50 = require_number("maturity's l50", maturity["l50"], above=0)
    l95 = require_number("maturity's l95", maturity["l95"], above=l50)
    if not 0.15 * longest < l50 < 1.5 * longest:
        raise InputError(
            f"maturity's l50 is {l50:g}, but the oldest animals are about {longest:.3g} long. "
            "Give it in the survey's unit."
        )
    return {"l50": l50, "l95": l95}


def is_ogive(maturity: object) -> bool:
    """Whether maturity is given by length, and not by age."""
    if not isinstance(maturity, Mapping) or "median" in maturity:
        return False
    if each := by_stage(maturity):
        return all(map(is_ogive, each.values()))
    by_age = all(str(key)[:1].isdigit() or np.ndim(x) for key, x in maturity.items())
    return not by_age


@dataclass(frozen=True, eq=False)
class Animals:
    """The parts of some years and ages. A part is a stage, or a real age within a plus group.

    The arrays by part have the draws' axes first. `cell` is each part's position among the years
    and ages, and never falls. `borrowed` lists the years that took another's survey.
    """

    draws: xr.DataArray
    years: np.ndarray
    ages: np.ndarray
    cell: np.ndarray
    stage: np.ndarray
    mean: np.ndarray
    sd: np.ndarray
    skew: np.ndarray | None
    abundance: np.ndarray
    linf: np.ndarray
    k: np.ndarray
    borrowed: tuple[int, ...] = ()

    @property
    def age(self) -> np.ndarray:
        """Each part's age."""
        return self.ages[self.cell % self.ages.size]

    @property
    def findings(self) -> list[Finding]:
        if not self.borrowed:
            return []
        message = (
            f"There is no survey in {spans(self.borrowed)}, so size and maturity at age there are "
            "those of the nearest survey. Read results for those years with that in mind."
        )
        return [Finding("growth_borrowed", message)]

    def _sum(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, np.flatnonzero(np.diff(self.cell, prepend=-1)), axis=-1)

    @cached_property
    def _share(self) -> np.ndarray:
        share = np.maximum(self.abundance, SMALLEST_SHARE)
        return share / self._sum(share)[..., self.cell]

    def average(self, values: np.ndarray) -> xr.DataArray:
        """The mean of the parts' `values`, by draw, year and age."""
        mean = self._sum(self._share * values).reshape(*self.draws.shape, self.years.size, -1)
        coords = {dim: self.draws[dim].values for dim in self.draws.dims}
        coords |= {"year": self.years, "age": self.ages}
        return xr.DataArray(mean, coords, list(coords))

    def numbers(self) -> xr.DataArray:
        """Each age's share of the survey that saw it."""
        return self.average(np.maximum(self.abundance, SMALLEST_SHARE) / self._share)

    def lengths(self) -> tuple[xr.DataArray, xr.DataArray]:
        """The mean and SD of length."""
        mean = self.average(self.mean)
        off = self.mean - mean.values.reshape(*self.draws.shape, -1)[..., self.cell]
        return mean, self.average(off**2 + self.sd**2) ** 0.5

    def weight(self, curves: WeightCurves) -> xr.DataArray:
        a, b, unit = curves.of(self.stage, "the survey")
        return self.average(mean_weight(self.mean, self.sd, a, b)).assign_attrs(units=unit)

    def spawners(
        self, maturity: Maturity, curves: WeightCurves | None = None
    ) -> tuple[xr.DataArray, xr.DataArray]:
        """The mature share, and the mature animals' mean weight, which is above their age's.

        Without `curves`, the second is their mean length.
        """
        a, b, unit = curves.of(self.stage, "the survey") if curves else (1.0, 1.0, "")
        spawns = np.isin(self.stage, maturity.stages or self.stage)
        if maturity.ogive is None or not spawns.any():
            share = spawns + SMALLEST_SHARE
            mass = share * mean_weight(self.mean, self.sd, a, b)
        else:
            share, mass = self._under_ogive(spawns, maturity, a, b)
        mature_share = self.average(share)
        weight = (self.average(mass) / mature_share).assign_attrs(units=unit)
        return mature_share.where(mature_share > 10 * SMALLEST_SHARE, 0).clip(max=1), weight

    def _under_ogive(
        self, spawns: np.ndarray, maturity: Maturity, a: Array, b: Array
    ) -> np.ndarray:
        """Each part's mature share, and that share's weight, summed over its lengths."""
        ogives = [maturity.ogive_of(stage) or {} for stage in self.stage]
        rule = {key: np.array([x[key] for x in ogives]) for key in ("l50", "l95")}
        mean, sd = (x.reshape(-1, self.cell.size) for x in (self.mean, self.sd))
        sums = np.zeros((2, *mean.shape))

        def fill(draws: slice) -> None:
            own_mean, own_sd = mean[draws].copy(), sd[draws].copy()
            for z, chance in zip(SCORES, CHANCES, strict=True):
                length = np.maximum(own_mean + z * own_sd, 0)
                mature = chance * spawns * ogive(length, **rule) + chance * SMALLEST_SHARE
                sums[0, draws] += mature
                sums[1, draws] += mature * weight_at_length(length, a, b)

        in_threads(fill, chunks(len(mean), 1 + IN_CACHE // self.cell.size))
        return sums.reshape(2, *self.mean.shape)
