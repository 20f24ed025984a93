"""A posterior's curvature, in work that grows with the number of samples and not with its cube.

Most parameters of a hierarchical model belong to one sample, and meet those of other samples only
through a few shared ones. The second derivatives are then blocks along the diagonal with a border.
That pattern is measured and not assumed, so it holds whatever a user has added to the model.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from bayes_lfa.inference.functions import Density

FLATTEST = 0.25  # a flat direction is no vast volume
_STEP = 1e-6

Panel = tuple[np.ndarray, np.ndarray]  # coordinates, and a matrix that gives the first of them anew


@dataclass(frozen=True, eq=False)
class Root:
    """A square root of a covariance, as small dense matrices that are applied in turn.

    A coordinate that no panel rewrites is left as it is.
    """

    arrays: tuple[np.ndarray, np.ndarray, np.ndarray]  # each panel's shape, coordinates and matrix

    @classmethod
    def of(cls, panels: Sequence[Panel] = ()) -> "Root":
        shapes = np.array([matrix.shape for _, matrix in panels], dtype=np.int64).reshape(-1, 2)
        places = np.concatenate([np.empty(0, np.int64), *(place for place, _ in panels)])
        return cls((shapes, places, np.concatenate([[], *(m.ravel() for _, m in panels)])))

    def times(self, z: np.ndarray) -> np.ndarray:
        from bayes_lfa.inference.tape.coordinates import times

        return times(self.arrays, z)

    def transposed_times(self, slope: np.ndarray) -> np.ndarray:
        from bayes_lfa.inference.tape.coordinates import transposed_times

        return transposed_times(self.arrays, slope)


@dataclass(frozen=True, eq=False)
class Normal:
    """The normal with a given curvature. `log_volume` is the log determinant of its root."""

    root: Root
    log_volume: float
    variance: np.ndarray


@dataclass(frozen=True, eq=False)
class Pattern:
    """Blocks of coordinates that interact with no other block, and the shared coordinates."""

    shared: np.ndarray
    blocks: Sequence[np.ndarray]

    def without(self, held: Sequence[int] | np.ndarray) -> "Pattern":
        blocks = [np.setdiff1d(block, held) for block in self.blocks]
        return Pattern(np.setdiff1d(self.shared, held), [block for block in blocks if block.size])

    def curvature(self, density: Density, point: np.ndarray) -> np.ndarray:
        """Minus the second derivatives, by differences of the gradient.

        There is a row for each shared coordinate, and then row ``j`` serves the ``j``-th coordinate
        of every block at once.
        """
        widest = max((block.size for block in self.blocks), default=0)
        together = [[block[j] for block in self.blocks if j < block.size] for j in range(widest)]
        base = density(point)[1]
        return np.array([_change(density, point, base, i) for i in (*self.shared, *together)])

    def normal(self, curvature: np.ndarray) -> Normal:
        """Take each block given the shared coordinates, and those with the blocks integrated out.

        Away from a peak some curvatures are negative, and their size is used.
        """
        across, within = np.split(curvature, [self.shared.size])
        marginal, panels, leans, log_volume = across[:, self.shared], [], [], 0.0
        for block in self.blocks:
            root, log_size = _inverse_root(within[: block.size, block])
            met = np.flatnonzero(across[:, block].any(1))
            link = root @ across[np.ix_(met, block)].T
            marginal[np.ix_(met, met)] -= link.T @ link
            lean = -root @ link
            panels.append((np.append(block, self.shared[met]), np.hstack([root, lean])))
            leans.append((block, met, root, lean))
            log_volume += log_size
        first, log_size = _inverse_root(marginal)
        variance = np.ones(curvature.shape[1])
        variance[self.shared] = (first**2).sum(1)
        for block, met, root, lean in leans:
            variance[block] = (root**2).sum(1) + ((lean @ first[met]) ** 2).sum(1)
        return Normal(Root.of([(self.shared, first), *panels]), log_volume + log_size, variance)


def _change(
    density: Density, point: np.ndarray, base: np.ndarray, index: int | list[int]
) -> np.ndarray:
    moved = point.astype(float)
    moved[index] += _STEP
    return (base - density(moved)[1]) / _STEP


def _inverse_root(curvature: np.ndarray) -> tuple[np.ndarray, float]:
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    values = np.maximum(np.abs(values), FLATTEST)
    return (vectors / np.sqrt(values)) @ vectors.T, -0.5 * np.log(values).sum()


def find_pattern(density: Density, point: np.ndarray) -> Pattern:
    """Share the best connected coordinates: as many as make a curvature cheapest to measure."""
    # A product's cross derivative can vanish at a round point, such as a model's initial one.
    point = point + 0.01 * np.sin(1 + np.arange(point.size))
    value, base = density(point)
    best = Pattern(np.arange(point.size), [])
    if not np.isfinite(value):
        return best
    rows = [sparse.csr_array([_change(density, point, base, i) != 0]) for i in range(point.size)]
    meets = sparse.vstack(rows, "csr")
    meets = meets + meets.T
    degree, least = np.diff(meets.indptr), point.size
    for limit in np.unique(degree):
        own = np.flatnonzero(degree <= limit)
        count, label = connected_components(meets[own][:, own], directed=False)
        cost = point.size - own.size + np.bincount(label).max()
        if cost < least:
            least = cost
            best = Pattern(np.flatnonzero(degree > limit), [own[label == i] for i in range(count)])
    return best
