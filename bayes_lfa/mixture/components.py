"""A mixture's components by sample, and what they come to by year and age."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from bayes_lfa.biology.growth import grow, growing_years
from bayes_lfa.biology.population import of_all_surveys
from bayes_lfa.core.calendar import calendar_attrs
from bayes_lfa.core.threads import IN_CACHE, chunks, in_threads
from bayes_lfa.core.uncertain import DRAW_DIMS
from bayes_lfa.data.lengths import LengthData
from bayes_lfa.mixture import likelihood
from bayes_lfa.mixture.layout import Layout

LABELS = ["age", "stage", "year", "time_of_year", "weight", "survey_name"]
SHARE_FACTORS = "recentring"  # the group of a fit that holds `predictive.share_factors`
FISHERY = ("natural_mortality", "landed")  # what a fit keeps of the fishery that it was given
_SEASON = ("season_amplitude", "season_peak")
_CARRIED = ("length_unit", "calendar")
_TINY = 1e-200  # keeps the mean of an age that has a share of exactly zero


def sampled_share(values: Mapping[str, np.ndarray], edges: np.ndarray) -> np.ndarray:
    """Each component's share of a sample: what the gear keeps, within the classes observed."""
    mean, sd, bounds = values["mean_length"], values["sd_length"], likelihood.finite_edges(edges)
    skew = values.get("skew", np.zeros(mean.shape))
    if "selectivity" in values:
        retention = values["selectivity"].reshape(-1, 1, edges.size - 1, 1)
        by_draw = [x.reshape(-1, *mean.shape[-2:]) for x in (mean, sd, skew)]

        def of(draws: slice) -> np.ndarray:
            mean, sd, skew = (x[draws] for x in by_draw)
            return likelihood.class_probabilities(mean, sd, bounds, skew=skew) @ retention[draws]

        at_once = 1 + IN_CACHE // (by_draw[0][0].size * edges.size)
        kept = np.concatenate(in_threads(of, chunks(len(retention), at_once))).reshape(mean.shape)
    else:
        kept = likelihood.class_probabilities(mean, sd, bounds[[0, -1]], skew=skew)[..., 0]
    caught = values["abundance"] * kept
    return caught / caught.sum(-1, keepdims=True)


def layout_labels(layout: Layout) -> xr.Dataset:
    """The coordinates of components and samples, with each sample's weight within its year."""
    total = np.ones(layout.year.size)
    total[: layout.observed] = layout.data.counts.sum(["stage", "length"]).values
    labels = xr.Dataset(
        coords={
            "component": layout.labels,
            "age": ("component", layout.age),
            "stage": ("component", layout.stage),
            "sample": np.arange(layout.year.size),
            "year": ("sample", layout.year),
            "time_of_year": ("sample", layout.time_of_year),
            "weight": ("sample", total / ((layout.year[:, None] == layout.year) @ total)),
        },
        attrs={
            "length_unit": layout.data.length_unit or "",
            "times_given": int(layout.data.counts["time_of_year"].notnull().all()),
            **calendar_attrs(layout.data.calendar),
        },
    )
    if layout.surveys:
        labels.coords["survey_name"] = "sample", layout.survey
    return (
        labels if layout.plus_group is None else labels.assign_attrs(plus_group=layout.plus_group)
    )


def components_of(draws: xr.Dataset, labels: xr.Dataset) -> xr.Dataset:
    """The PyMC model's variables that describe the components, by sample."""
    names = [
        "mean_length",
        "sd_length",
        "skew",
        "share",
        "abundance",
        "selectivity",
        "survey_availability",
        "stray",
        "concentration",
        "numbers",
        "natural_mortality_factor",
    ]
    found = draws[[name for name in names if name in draws]].rename(occasion="sample")
    for name in {"share", "abundance"} & set(found):  # the draws are rounded
        found[name] = found[name].copy(
            data=found[name].values / found[name].values.sum(-1)[..., None]
        )
    for name in ("linf", "k", "t0"):
        year = xr.DataArray(labels["year"].values, dims="sample")
        if f"stage_{name}" in draws:
            stage = xr.DataArray(labels["stage"].values, dims="component")
            found[name] = draws[f"stage_{name}"].sel(year=year, stage=stage).variable
        else:
            found[name] = draws[f"yearly_{name}"].sel(year=year).variable
    if "survey_offset" in draws:
        offset = draws["survey_offset"]
        own = 1.0 * (labels["survey_name"].reset_coords(drop=True) == offset["gear"])
        found["survey_offset"] = offset.dot(own).transpose(..., "sample", "component").variable
        found["survey_spread"] = offset.std("gear")
    if "season" in draws:
        cosine, sine = draws["season"].transpose("phase", ...).values
        angle, usual = (
            np.arctan2(sine, cosine),
            np.arctan2(sine.mean(), cosine.mean()) % (2 * np.pi),
        )
        # Keep the draws together about their mean, where the new year would cut them in two.
        angle = usual + (angle - usual + np.pi) % (2 * np.pi) - np.pi
        found["season_amplitude"] = DRAW_DIMS, np.hypot(cosine, sine)
        found["season_peak"] = DRAW_DIMS, angle / (2 * np.pi)
    return found.assign_coords(labels.coords).assign_attrs(labels.attrs)


def _sum_by(values: xr.DataArray, label: xr.DataArray) -> xr.DataArray:
    """Sum along a label's dimension within each of its values."""
    groups = np.unique(label)
    summed = xr.apply_ufunc(
        np.matmul,
        values.reset_coords(drop=True),
        xr.DataArray(1.0 * (label.values[:, None] == groups), dims=(*label.dims, "group")),
        input_core_dims=[label.dims, [*label.dims, "group"]],
        output_core_dims=[["group"]],
    )
    return summed.rename(group=label.name).assign_coords({label.name: groups})


def by_year_and_age(components: xr.Dataset) -> xr.Dataset:
    """``age_composition`` and ``mean_length`` in each year's survey, with stages summed.

    A year's samples count by their totals, and a plus group is pooled.
    """
    age = components["age"].clip(max=components.attrs.get("plus_group"))
    weight = (components["share"] + _TINY) * components["weight"]
    share, lengths = (
        _sum_by(_sum_by(values, components["year"]), age).transpose(..., "year", "age")
        for values in (weight, weight * components["mean_length"])
    )
    plus = {key: value for key, value in components.attrs.items() if key == "plus_group"}
    return xr.Dataset(
        {
            "age_composition": share.drop_attrs().assign_attrs(plus),
            "mean_length": (lengths / share).assign_attrs(plus, units=components.length_unit),
        }
    )


def by_year(components: xr.Dataset, time_of_year: float | None = None) -> xr.Dataset:
    """The components of each year, at one time of year: by default the mean of its samples'."""
    components = of_all_surveys(components)
    year, weight = components["year"], components["weight"]
    time = _sum_by(components["time_of_year"] * weight, year)
    if time_of_year is not None:
        time = xr.full_like(time, time_of_year)
    later = time.sel(year=year).reset_coords(drop=True) - components["time_of_year"]
    season = {name: components[name] for name in _SEASON if name in components}
    if season:
        later = growing_years(components["time_of_year"], later, *season.values())
    parts = {
        "mean_length": grow(components["mean_length"], later, components["linf"], components["k"]),
        "sd_length": components["sd_length"],
        "share": components["abundance"],
        "linf": components["linf"],
        "k": components["k"],
        "t0": components["t0"],
    }
    if "skew" in components:
        parts["skew"] = components["skew"]
    found = xr.Dataset({name: _sum_by(values * weight, year) for name, values in parts.items()})
    return (
        found.transpose(..., "year", "component")
        .assign(season)
        .assign_coords(age=components["age"], stage=components["stage"], time_of_year=time)
        .assign_attrs({k: v for k, v in components.attrs.items() if k in _CARRIED})
    )


def length_at_real_age(components: xr.Dataset) -> xr.DataArray:
    """Mean length at each real age, at the same time in every year."""
    yearly = by_year(components, float(components["time_of_year"].mean()))
    mean = over_stages(yearly["mean_length"], yearly)
    return mean.transpose(..., "year", "age").assign_attrs(units=components.length_unit)


def over_stages(values: xr.DataArray, yearly: xr.Dataset) -> xr.DataArray:
    """From components to ages. The weights are fixed, so that a change in the share of two stages
    does not pass for growth."""
    weight = yearly["share"].mean("year") + _TINY
    return _sum_by(weight * values, yearly["age"]) / _sum_by(weight, yearly["age"])


def caught_by_component(components: xr.Dataset, data: LengthData) -> np.ndarray:
    """Expected catch with the axes ``(..., component, class)``, up to a factor for each sample."""
    classes = likelihood.class_probabilities(
        components["mean_length"].values,
        components["sd_length"].values,
        likelihood.finite_edges(data.edges),
        skew=components["skew"].values if "skew" in components else None,
    )
    caught = components["abundance"].values[..., None] * classes
    if "selectivity" in components:
        retention = components["selectivity"].values
        shape = (*retention.shape[:-1], *[1] * (caught.ndim - retention.ndim), -1)
        caught *= retention.reshape(shape)
    if components.attrs.get("sex_ratio") == "unknown":  # the sexes are as they were measured
        member = 1.0 * (np.array(data.stages)[:, None] == components["stage"].values)
        measured = likelihood.stage_shares(data)[components["sample"].values]
        caught *= ((measured / (caught.sum(-1) @ member.T)) @ member)[..., None]
    return caught / caught.sum((-2, -1), keepdims=True)
