"""The arithmetic of `Geometry`, in Numba: it runs at every gradient.

``shape`` is the tuple of a geometry's fields.
"""

import numba
import numpy as np

_jit = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})


@_jit
def _stretched(z: np.ndarray, directions: np.ndarray, stretch: np.ndarray) -> np.ndarray:
    out = z.copy()
    for row in range(stretch.size):
        along = 0.0
        for i in range(z.size):
            along += directions[row, i] * z[i]
        along *= stretch[row]
        for i in range(z.size):
            out[i] += along * directions[row, i]
    return out


@_jit
def to_point(shape: tuple, z: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """The model's point, each coordinate's centring factor, and the log Jacobian."""
    centre, scale, directions, stretch, centring, sd, anchor = shape
    point = _stretched(z, directions, stretch)
    for i in range(z.size):
        point[i] = centre[i] + scale[i] * point[i]
    factor, log_jacobian = np.empty(z.size), 0.0
    for i in range(z.size):
        log = centring[i] * (anchor[sd[i]] - point[sd[i]])  # an SD itself is never centred
        factor[i] = np.exp(log)
        point[i] *= factor[i]
        log_jacobian += log
    return point, factor, log_jacobian


@_jit
def pull_back(shape: tuple, point: np.ndarray, factor: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """The gradient in z, Jacobian included, from the model's gradient `slope` at `point`."""
    _, scale, directions, stretch, centring, sd, _ = shape
    by_u = np.zeros(point.size)
    for i in range(point.size):
        by_u[i] += slope[i] * factor[i] * scale[i]
        by_u[sd[i]] -= centring[i] * (slope[i] * point[i] + 1) * scale[sd[i]]
    return _stretched(by_u, directions, stretch)
