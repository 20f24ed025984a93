"""The tables of growth that a fit of lengths can give."""

from collections.abc import Iterator
from itertools import combinations

import pandas as pd
import xarray as xr

from bayes_lfa.inference.summary import summarize
from bayes_lfa.mixture import MixtureFit, shift, trend
from bayes_lfa.mixture.over_years import SHORTEST


def maturation(fit: MixtureFit) -> xr.DataArray | None:
    """The size at leaving the first stage, if animals pass through stages and the years show it."""
    if len(fit.data.stages) < 2 or "sex_difference" in fit.priors:
        return None
    size = fit.size_at_maturity().dropna("year")
    return size if size.size else None


def growth_tables(fit: MixtureFit, interval: float) -> Iterator[tuple[str, pd.DataFrame]]:
    posterior, years = fit.tree["posterior"].dataset, len(fit.data.years)
    for name, needs in {
        "growth": "yearly_linf",
        "growth_by_sex": "stage_linf",
        "growth_by_year_class": "cohort_linf",
        "growth_effects": "covariate_effect",
        "length_by_survey": "survey_offset",
    }.items():
        if needs in posterior:
            yield name, summarize(getattr(fit, name), interval)
    if "length_effect" in posterior:
        yield "covariate_effects", fit.covariate_effects(interval=interval)
    if "survey_offset" in posterior:
        pairs = combinations(posterior["gear"].values.tolist(), 2)
        each = {pair: fit.compare_growth(*pair, interval=interval) for pair in pairs}
        yield "survey_contrasts", pd.concat(each, names=["first", "second"])
    if years >= 3:
        yield "growth_trend", fit.growth_trend(interval=interval)
        yield "year_class_anomaly", summarize(fit.year_class_anomaly(), interval)
    if years >= 2 * SHORTEST:
        yield "growth_shift", fit.growth_shift(interval=interval)
    if (size := maturation(fit)) is not None:
        yield "size_at_maturity", summarize(size, interval)
        for test, fewest in ((trend, 3), (shift, 2 * SHORTEST)):
            if size.sizes["year"] >= fewest:
                table = test(size, interval=interval).rename_axis("quantity")
                yield f"maturity_{test.__name__}", table
