import numpy as np
import pytest
import xarray as xr


@pytest.fixture(scope="session")
def simulated():
    """A simulated stock at equilibrium, as a VPA and a mixture would describe it."""

    def make(sd=1.4, plus=False, f=0.6, m=0.4, draws=0, oldest=6, selectivity=None):
        years, ages = np.arange(2000, 2004), np.arange(1, oldest + 1)
        pattern = np.minimum(1, (ages / 4) ** 3) if selectivity is None else np.array(selectivity)
        f_at_age = xr.DataArray(f * pattern, {"age": ages})
        lived = np.arange(1, oldest + 1 + 24 * plus)  # the survey catches a plus group's real ages
        z = m + f_at_age.values[lived.clip(max=oldest) - 1]
        alive = np.exp(z - z.cumsum())
        numbers = f_at_age.copy(data=np.add.reduceat(alive, ages - 1))
        ones = xr.DataArray(np.ones(len(years)), {"year": years})
        if draws:
            ones = ones.expand_dims(chain=[0], draw=range(draws))
        scatter = np.random.default_rng(0).lognormal(0, 0.1 * bool(draws), (2, *ones.shape))
        level, k = ones * scatter[0], 0.35 * ones * scatter[1]
        stock = xr.Dataset(
            {
                "fishing_mortality": level * f_at_age,
                "numbers_at_age": ones * numbers,
                "natural_mortality": m * ones * xr.ones_like(f_at_age),
                "mean_f": f * level,
            },
            attrs={"plus_group": oldest} if plus else {},
        )
        fitted = np.array([1, 2, 3, *lived[2:]])  # age 3 is in both stages
        age = xr.DataArray(fitted, dims="component")
        share = alive[fitted - 1] * np.where(fitted == 3, 0.5, 1)
        mean = 32 * (1 - np.exp(-k * (age + 0.6 + 0.3)))
        population = xr.Dataset(
            {
                "mean_length": mean,
                "sd_length": xr.full_like(mean, sd),
                "share": xr.ones_like(mean) * share / share.sum(),
                "linf": 32 * ones,
                "k": k,
            },
            attrs={"length_unit": "mm"},
        ).assign_coords(
            age=age,
            stage=("component", ["male"] * 3 + ["female"] * (lived.size - 2)),
            time_of_year=("year", np.full(len(years), 0.6)),
        )
        return stock, population

    return make
