"""A change of coordinates in which a hierarchical posterior is roughly a round normal.

It changes how fast NUTS moves, and never what it samples: the density carries its Jacobian.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayes_lfa.inference.curvature import Pattern, Root
from bayes_lfa.inference.functions import Density

Group = tuple[int, np.ndarray]  # where a log SD lies, and the standard normals that it multiplies


@dataclass(frozen=True, eq=False)
class Geometry:
    """Maps ``z`` to a model's point in two steps.

    First ``u = centre + scale (root z)``. Then effects that the data pin down are centred: each is
    multiplied by ``exp(-centring (u[sd] - anchor[sd]))``, so that a change in its SD leaves its
    product with that SD alone (Papaspiliopoulos et al. 2007).
    """

    centre: np.ndarray
    scale: np.ndarray
    centring: np.ndarray
    sd: np.ndarray
    anchor: np.ndarray
    root: Root

    @classmethod
    def plain(cls, centre: np.ndarray, scale: np.ndarray | float) -> "Geometry":
        size, centre = centre.size, np.array(centre, dtype=float)
        uncentred = np.zeros(size), np.zeros(size, dtype=np.int64)
        return cls(centre, np.full(size, scale, dtype=float), *uncentred, centre, Root.of())

    @property
    def arrays(self) -> tuple[np.ndarray, ...]:
        return self.centre, self.scale, self.centring, self.sd, self.anchor, *self.root.arrays

    def points(self, z: np.ndarray) -> np.ndarray:
        from bayes_lfa.inference.tape.coordinates import to_point

        shape, rows = self.arrays, np.array(z, order="C").reshape(-1, z.shape[-1])
        return np.reshape([to_point(shape, row)[0] for row in rows], z.shape)

    def density(self, density: Density) -> Density:
        """The density of ``z``."""
        from bayes_lfa.inference.tape import coordinates

        shape = self.arrays

        def of_z(z: np.ndarray) -> tuple[float, np.ndarray]:
            point, factor, log_jacobian = coordinates.to_point(shape, z)
            value, gradient = density(point)
            return value + log_jacobian, coordinates.pull_back(shape, point, factor, gradient)

        return of_z

    def rounded(self, density: Density, pattern: Pattern, points: np.ndarray) -> "Geometry":
        """This geometry, about the first of `points` and fitted to the mean curvature at them."""
        us = points * np.exp(self.centring * (points - self.anchor)[:, self.sd])
        size = self.centre.size
        only_centred = replace(self, centre=np.zeros(size), scale=np.ones(size), root=Root.of())
        of_u = only_centred.density(density)
        normal = pattern.normal(np.mean([pattern.curvature(of_u, u) for u in us], axis=0))
        return replace(self, centre=us[0], scale=np.full(size, 0.5), root=normal.root)


def at_mode(
    density: Density,
    pattern: Pattern,
    mode: np.ndarray,
    variance: np.ndarray,
    groups: Sequence[Group],
) -> Geometry:
    """A first geometry, from the curvature at a mode and the rough posterior variances there."""
    geometry = Geometry.plain(mode, 0.5)
    for sd, effects in groups:
        geometry.sd[effects] = sd
        geometry.centring[effects] = np.clip(1 - variance[effects], 0, 1)
    # At a mode the effects lack their usual spread, which is what holds their SDs.
    sds = [sd for sd, _ in groups]
    geometry = geometry.rounded(density, pattern.without(sds), mode[None])
    geometry.scale[sds] = 0.05
    return geometry
