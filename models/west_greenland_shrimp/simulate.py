"""Make the simulated West Greenland series. Run it to write the two CSV files beside it."""

from pathlib import Path

import numpy as np
import pandas as pd

from bayes_lfa.recruitment import parent_stock

SEED = 2004
BETA, SIGMA = 0.005, 0.25
EFFECTS = {  # column: (lag, change in ln R per unit)
    "female_length": (3, 0.5),
    "bottom_temperature": (2, 0.7),
    "greenland_halibut": (1, -0.05),
}


def simulate(seed: int = SEED) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The yearly series, and the observations of maturity at temperature."""
    rng = np.random.default_rng(seed)
    years = np.arange(1990, 2005)

    def around(knots: dict[int, float], sd: float) -> np.ndarray:
        return np.interp(years, list(knots), list(knots.values())) + rng.normal(0, sd, len(years))

    series = pd.DataFrame(
        {
            "year": years,
            "female_biomass": around({1990: 90, 1997: 85, 2002: 152, 2004: 264}, 12),
            "female_length": around({1990: 26.3, 2004: 25.6}, 0.45),
            "surface_temperature": around({1990: 1.4, 2004: 2.4}, 0.7),
            "bottom_temperature": around({1990: 1.7, 1995: 1.7, 1997: 3.1, 2004: 3.0}, 0.25),
            "cod": np.exp(around({1990: 0.8, 1996: 0.0, 2004: 0.8}, 0.5)),
            "greenland_halibut": around({1990: 14, 2004: 24}, 5),
        }
    ).round(2)
    degrees = np.linspace(0.5, 5, 10)
    share = 0.945 - 0.0162 * (degrees - 4.3) ** 2 + rng.normal(0, 0.01, len(degrees))
    maturity = pd.DataFrame({"temperature": degrees, "proportion": share}).round(3)
    parents = parent_stock(
        series, maturity, temperature="bottom_temperature", biomass="female_biomass"
    )
    series["mature_biomass"] = parents["mature_biomass"].round(1)

    stock = series["mature_biomass"].shift(3)
    log_ratio = np.log(0.171) - BETA * stock + rng.normal(0, SIGMA, len(years))
    for name, (lag, effect) in EFFECTS.items():
        lagged = series[name].shift(lag)
        log_ratio += effect * (lagged - lagged[stock.notna()].mean())
    series["recruits"] = (stock * np.exp(log_ratio)).round(2)
    return series, maturity


if __name__ == "__main__":
    for name, table in zip(("series", "maturity"), simulate(), strict=True):
        table.to_csv(Path(__file__).with_name(f"simulated_{name}.csv"), index=False)
