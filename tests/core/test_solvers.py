import numpy as np
import pytest

from bayes_lfa.biology.mortality import exploitation_rate
from bayes_lfa.core.solvers import Quadratic, minimise
from bayes_lfa.per_recruit.advice import HIGHEST_F
from bayes_lfa.projection.forward import f_where


def test_steps_that_overshoot_still_reach_the_least():
    """With these misfits the least is at 0, and a Gauss-Newton step multiplies x by `bend`."""
    bend = np.array([0.0, 0.5, -0.5, -0.99, -1.0, -3.0])

    def quadratic(x, problems):
        (x,), own = x, bend[problems]
        rows, slopes = np.array([x + 1, own * x**2 + x - 1]), np.array([x**0, 2 * own * x + 1])
        gradient, curvature = (rows * slopes).sum(0), (slopes**2).sum(0)
        return Quadratic((rows**2).sum(0), gradient[:, None], curvature[:, None, None])

    found = minimise(quadratic, np.full((1, bend.size), 0.1), within=1e-4)
    np.testing.assert_allclose(found.x, 0, atol=1e-3)


def test_a_parameter_at_its_bound_leaves_the_others_free():
    """On x >= 1, the least of x'Cx has x[0] = 1 and x[1] = -C[0, 1] / C[1, 1]."""
    c = np.array([[2.0, 1.5], [1.5, 3.0]])

    def quadratic(x, _):
        return Quadratic((x * (c @ x)).sum(0), (c @ x).T, np.tile(c, (x.shape[1], 1, 1)))

    found = minimise(quadratic, np.array([[4.0], [4.0]]), ([[1], [-9]], 9), within=1e-9)
    np.testing.assert_allclose(found.x[:, 0], [1, -0.5], rtol=1e-6)


@pytest.mark.parametrize("guess", [0, 1e-4, 0.3, 50])
@pytest.mark.parametrize(
    "rising",
    [lambda f: exploitation_rate(f, 0.4), lambda f: f - 2 * (3 - 4 * f).clip(0, 1), np.expm1],
    ids=["a catch", "a kink", "convex"],
)
def test_f_is_found_from_any_guess_or_is_the_nearer_limit(rising, guess):
    true = np.array([-0.1, 0, 1e-7, 0.01, 0.5, 0.7, 3, 4.999, 7])
    wanted = rising(true)
    found = f_where(lambda f: rising(f) - wanted, rising(0 * true) - wanted, guess + 0 * true)
    np.testing.assert_allclose(found, true.clip(0, HIGHEST_F), rtol=1e-6)
