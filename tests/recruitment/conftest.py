"""Most models here have 30 years and one covariate, so that they share one compilation."""

import tomllib
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from bayes_lfa.core.findings import AssessmentWarning
from bayes_lfa.recruitment import Recruitment


@pytest.fixture(autouse=True)
def _findings_are_read_from_results():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AssessmentWarning)
        yield


@pytest.fixture
def table():
    """Simulated: recruits in 1983-2012 from the stock 3 years and temperature 2 years before."""
    return _simulate()


def _simulate():
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"year": np.arange(1980, 2013), "stock": 200 * rng.lognormal(0, 0.4, 33)})
    table["temperature"] = rng.normal(4, 1, 33)
    stock = table["stock"].shift(3)
    log_ratio = 1 - 0.004 * stock + 0.5 * table["temperature"].shift(2)
    return table.assign(recruits=stock * np.exp(log_ratio + rng.normal(0, 0.3, 33)))


@pytest.fixture(scope="session")
def make():
    def model(data, **options):
        return Recruitment(data, **{"stock_lag": 3, "covariates": {"temperature": 2}} | options)

    return model


@pytest.fixture(scope="session")
def fit(make):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AssessmentWarning)
        return make(_simulate()).fit(seed=1, progress=False)


@pytest.fixture(scope="session")
def from_toml():
    def model(folder, **options):
        settings = tomllib.loads((folder / "model.toml").read_text())["recruitment"]
        return Recruitment(folder / settings.pop("file"), **settings | options)

    return model


@pytest.fixture
def vpa(table):
    """The same series as a VPA's draws, whose recruits share one scale error with log SD 0.5.

    Two more years follow, which terminal F decides.
    """
    known = table.set_index("year").reindex(range(1980, 2015)).ffill().bfill().to_xarray()
    scale = xr.DataArray(
        np.random.default_rng(2).lognormal(0, 0.5, (2, 500)), dims=("chain", "draw")
    )
    return xr.Dataset(
        {
            "recruits": scale * known["recruits"],
            "ssb": xr.ones_like(scale) * known["stock"],
            "terminal_f_decides": known["year"] > 2012,
        },
        coords={"age": [3, 4, 5]},
    )
