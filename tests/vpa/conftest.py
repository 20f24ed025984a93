import numpy as np
import pytest
import xarray as xr


@pytest.fixture(scope="session")
def project():
    """Run a simulated stock forward, so that its numbers and F are known."""

    def run(years=12, ages=6, plus=True, m=0.3, seed=0, closed=(), ratio=1.0):
        rng = np.random.default_rng(seed)
        selectivity = np.minimum(1, 0.2 + 0.4 * np.arange(ages))
        selectivity[-1] *= ratio
        f = rng.uniform(0.4, 0.9, (years, 1)) * selectivity
        f[list(closed)] = 0
        n = np.zeros((years, ages))
        n[0] = 1000 * np.exp(-0.7 * np.arange(ages))
        n[:, 0] = 1000 * rng.lognormal(0, 0.4, years)
        for y in range(1, years):
            left = n[y - 1] * np.exp(-f[y - 1] - m)
            n[y, 1:] = left[:-1]
            n[y, -1] += plus * left[-1]
        catch = n * f / (f + m) * (1 - np.exp(-f - m))
        return xr.Dataset(
            {k: (("year", "age"), v) for k, v in {"n": n, "f": f, "catch": catch}.items()},
            {"year": 2000 + np.arange(years), "age": 1 + np.arange(ages)},
        )

    return run


@pytest.fixture(scope="session")
def noisy():
    """Draws of a catch, with lognormal noise whose SD may vary by age."""

    def run(catch, sd=0.1, draws=50, seed=1):
        noise = np.random.default_rng(seed).standard_normal((2, draws, *catch.shape))
        coords = {"chain": [0, 1], "draw": np.arange(draws), **catch.coords}
        dims = ("chain", "draw", "year", "age")
        return xr.DataArray(catch.values * np.exp(np.asarray(sd) * noise), coords, dims)

    return run
