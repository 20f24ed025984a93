"""Inputs that are a number or a lognormal, and the random streams that draw them."""

import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayes_lfa.core.errors import InputError, require_number

DRAW_DIMS = ("chain", "draw")


@dataclass(frozen=True)
class Lognormal:
    """A positive quantity known roughly. Users write it as ``{"median": 0.5, "cv": 0.2}``."""

    median: float
    cv: float

    @property
    def log_sd(self) -> float:
        return math.sqrt(math.log1p(self.cv**2))

    @classmethod
    def parse(cls, name: str, value: Mapping[str, float], max_cv: float = 3) -> "Lognormal":
        if set(value) != {"median", "cv"}:
            raise InputError(
                f"{name} is {dict(value)!r}. Give a number, or both a median and a cv, "
                "such as { median = 0.5, cv = 0.2 }."
            )
        return cls(
            require_number(f"{name}'s median", value["median"], above=0),
            require_number(f"{name}'s cv (0.1 for 10%)", value["cv"], at_least=0, at_most=max_cv),
        )

    @classmethod
    def prior(cls, name: str, value: object) -> "Lognormal":
        """One that may not be a plain number, as a fit needs to know how sure it is."""
        if not isinstance(value, Mapping) or set(value) != {"median", "cv"}:
            raise InputError(
                f"{name} is {value!r}. Give a median and a cv, such as "
                "{ median = 0.9, cv = 0.1 }."
            )
        require_number(f"{name}'s cv (0.1 for 10%)", value["cv"], at_least=0.01)
        return cls.parse(name, value)

    def draw(self, rng: np.random.Generator, like: xr.DataArray) -> xr.DataArray:
        """One value for each element of `like`, with its labels."""
        values = self.median * np.exp(self.log_sd * rng.standard_normal(like.shape))
        return xr.DataArray(values, coords=like.coords, dims=like.dims)


def stream(seed: int | None, purpose: str) -> np.random.Generator:
    """A generator of its own for each purpose, so that one input's draws never move another's."""
    if seed is None:
        return np.random.default_rng()
    require_number("seed", seed, at_least=0)
    return np.random.default_rng([int(seed), zlib.crc32(purpose.encode())])
