"""A change of coordinates in which a hierarchical posterior is roughly a round normal.

It changes how fast NUTS moves, and never what it samples: the density carries its Jacobian.
"""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np

from bayes_lfa.inference.functions import Density

Group = tuple[int, np.ndarray]  # where a log SD lies, and the standard normals that it multiplies

_NEAR_ONE = (0.5, 2.0)  # curvatures that NUTS copes with unaided
FLATTEST = 0.25


def hessian(density: Density, point: np.ndarray, free: np.ndarray | None = None) -> np.ndarray:
    """Minus the second derivatives among the `free` coordinates, by differences of the gradient."""
    free = np.arange(point.size) if free is None else free
    step, base = 1e-6, density(point)[1][free]
    rows = np.empty((free.size, free.size))
    for row, index in zip(rows, free, strict=True):
        moved = point.copy()
        moved[index] += step
        row[:] = (base - density(moved)[1][free]) / step
    return (rows + rows.T) / 2


@dataclass(frozen=True, eq=False)
class Geometry:
    """Maps ``z`` to a model's point in two steps.

    First ``u = centre + scale (z + directions' (stretch (directions z)))``. Then effects that the
    data pin down are centred: each is multiplied by ``exp(-centring (u[sd] - anchor[sd]))``, so
    that a change in its SD leaves its product with that SD alone (Papaspiliopoulos et al. 2007).
    """

    centre: np.ndarray
    scale: np.ndarray
    directions: np.ndarray
    stretch: np.ndarray
    centring: np.ndarray
    sd: np.ndarray
    anchor: np.ndarray

    @classmethod
    def plain(cls, centre: np.ndarray, scale: np.ndarray | float) -> "Geometry":
        size, centre = centre.size, np.array(centre, dtype=float)
        none = np.empty((0, size)), np.empty(0), np.zeros(size), np.zeros(size, dtype=np.int64)
        return cls(centre, np.full(size, scale, dtype=float), *none, centre)

    def points(self, z: np.ndarray) -> np.ndarray:
        from bayes_lfa.inference.tape.coordinates import to_point

        shape, rows = astuple(self), np.array(z, order="C").reshape(-1, z.shape[-1])
        return np.reshape([to_point(shape, row)[0] for row in rows], z.shape)

    def density(self, density: Density) -> Density:
        """The density of ``z``."""
        from bayes_lfa.inference.tape import coordinates

        shape = astuple(self)

        def of_z(z: np.ndarray) -> tuple[float, np.ndarray]:
            point, factor, log_jacobian = coordinates.to_point(shape, z)
            value, gradient = density(point)
            return value + log_jacobian, coordinates.pull_back(shape, point, factor, gradient)

        return of_z

    def rounded(self, density: Density, points: np.ndarray) -> "Geometry":
        """This geometry, about the first of `points` and fitted to the mean curvature at them."""
        us = points * np.exp(self.centring * (points - self.anchor)[:, self.sd])
        only_centred = replace(
            Geometry.plain(0 * self.centre, 1),
            centring=self.centring,
            sd=self.sd,
            anchor=self.anchor,
        )
        curvature = np.mean([hessian(only_centred.density(density), u) for u in us], axis=0)
        if len(us) == 1:
            # At a mode the effects lack their usual spread, which is what holds their SDs.
            sds = np.unique(self.sd[self.centring > 0])
            curvature[sds, :] = curvature[:, sds] = 0
            curvature[sds, sds] = 100
        values, vectors = np.linalg.eigh(curvature)
        values = np.maximum(np.abs(values), FLATTEST)
        kept = (values < _NEAR_ONE[0]) | (values > _NEAR_ONE[1])
        directions = np.ascontiguousarray(vectors[:, kept].T)
        return replace(self, centre=us[0], directions=directions, stretch=values[kept] ** -0.5 - 1)


def at_mode(
    density: Density, mode: np.ndarray, variance: np.ndarray, groups: Sequence[Group]
) -> Geometry:
    """A first geometry, from the curvature at a mode and the rough posterior variances there."""
    geometry = Geometry.plain(mode, 0.5)
    for sd, effects in groups:
        geometry.sd[effects] = sd
        geometry.centring[effects] = np.clip(1 - variance[effects], 0, 1)
    return geometry.rounded(density, mode[None])
