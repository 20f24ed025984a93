"""A fitted length mixture, and all that follows from its draws."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_lfa.ageing.catch import catch_at_age
from bayes_lfa.ageing.index import index_at_age
from bayes_lfa.ageing.keys import age_length_key
from bayes_lfa.ageing.size import size_change
from bayes_lfa.biology.population import Match, Population
from bayes_lfa.core.display import html_table
from bayes_lfa.core.errors import InputError, require_choice, spans
from bayes_lfa.core.findings import Finding, findings
from bayes_lfa.core.uncertain import DRAW_DIMS, stream
from bayes_lfa.data.lengths import LengthData
from bayes_lfa.data.tables import Source
from bayes_lfa.data.tables.spelling import normalize_name
from bayes_lfa.inference.diagnostics import Convergence
from bayes_lfa.inference.priors import Prior
from bayes_lfa.inference.sampling import for_arviz
from bayes_lfa.inference.summary import INTERVAL
from bayes_lfa.mixture import components as parts
from bayes_lfa.mixture import growth_change
from bayes_lfa.mixture.covariates import STRENGTH_SD, unit_of
from bayes_lfa.mixture.for_arviz import groups
from bayes_lfa.mixture.growth_change import Period
from bayes_lfa.mixture.level import from_priors
from bayes_lfa.mixture.maturation import size_at_maturity
from bayes_lfa.mixture.over_years import shift, trend
from bayes_lfa.mixture.predictive import predictive_check, thinned


@dataclass(frozen=True, eq=False, repr=False)
class MixtureFit:
    """What `LengthMixture.fit` returns. Its arrays have the dimensions ``chain`` and ``draw``.

    Attributes
    ----------
    tree
        The draws, data, priors and seed. ``MixtureFit(tree)`` is the same fit again.
    """

    tree: xr.DataTree

    @cached_property
    def idata(self) -> Any:
        """The fit as the installed ArviZ takes it.

        The posterior is as it was sampled, with `length_at_age` by year and age beside it. Observed
        and replicated counts are both at each sample's effective size. ``log_prior`` has the priors
        of single numbers, for prior sensitivity.
        """
        return for_arviz(groups(self))

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The warnings about this fit."""
        return findings(self.tree)

    @property
    def trustworthy(self) -> bool:
        """False if any finding says that the numbers should not be used for advice."""
        return not any(finding.untrustworthy for finding in self.findings)

    @property
    def convergence(self) -> Convergence:
        return Convergence(**json.loads(self.tree.attrs["convergence"]))

    @property
    def priors(self) -> dict[str, Prior]:
        return {name: Prior(**p) for name, p in json.loads(self.tree.attrs["priors"]).items()}

    @property
    def max_ess(self) -> float:
        """The ceiling on each sample's effective size, in independent animals."""
        return float(np.asarray(self.tree.attrs.get("max_ess", np.inf)))

    @cached_property
    def data(self) -> LengthData:
        """The survey that was fitted."""
        counts = self.tree["observed_data"]["lengths"].rename(survey="sample").rename("count")
        unit = self.tree["constant_data"].attrs["length_unit"]
        return LengthData(counts, unit or None, self.tree.attrs["source"])

    @cached_property
    def components(self) -> xr.Dataset:
        """Each age within a stage, by ``sample``; predicted samples follow the survey's.

        It has ``mean_length``, ``sd_length``, ``share`` of the sample, ``abundance`` (the share
        before selectivity and the range of classes), and the year's ``linf``, ``k`` and ``t0``.
        A model that was given the landings also has ``numbers``, on the first day of the year.
        """
        constants = self.tree["constant_data"].to_dataset()
        names = [name for name in parts.LABELS if name in constants]
        labels = constants[names].set_coords(names)
        labels = labels.assign_attrs(
            max_ess=self.max_ess, observed=self.data.counts.sizes["sample"]
        )
        posterior = self.tree["posterior"].to_dataset()
        if "numbers" in posterior:
            labels.attrs |= from_priors(posterior, self.priors)
        if parts.SHARE_FACTORS in self.tree.children:
            posterior["share"] = posterior["share"] * self.tree[parts.SHARE_FACTORS]["factor"]
        found = parts.components_of(posterior, labels)
        return found.assign({x: constants[x].variable for x in parts.FISHERY if x in constants})

    @cached_property
    def population(self) -> xr.Dataset:
        """The components by ``year``, at the mean time of each year's samples."""
        return parts.by_year(self.components)

    @cached_property
    def _by_age(self) -> xr.Dataset:
        return parts.by_year_and_age(self.components)

    @property
    def age_composition(self) -> xr.DataArray:
        """The share of each age in each year's survey. Samples count by their totals."""
        return self._by_age["age_composition"]

    @property
    def mean_length(self) -> xr.DataArray:
        """Mean length by year and age, at the time of the survey."""
        return self._by_age["mean_length"]

    @property
    def growth(self) -> xr.DataArray:
        """``linf``, ``k`` and ``t0`` by year and ``parameter``.

        With cohort growth, a year's curve is that of its year classes on average. With growth by
        sex, it lies between the sexes'.
        """
        return self._curves("yearly", "growth")

    @property
    def growth_by_sex(self) -> xr.DataArray:
        """``linf``, ``k`` and ``t0`` by year, ``stage`` and ``parameter``."""
        if "stage_linf" not in self.tree["posterior"]:
            raise InputError("This model has one curve for all stages. Fit it with by_sex=True.")
        return self._curves("stage", "growth_by_sex")

    @property
    def growth_by_year_class(self) -> xr.DataArray:
        """``linf``, ``k`` and ``t0`` by ``year_class`` and ``parameter``, less any covariates."""
        if "cohort_linf" not in self.tree["posterior"]:
            raise InputError('This fit has no curves by year class. Fit it with growth="cohort".')
        return self._curves("cohort", "growth_by_year_class")

    @property
    def length_by_survey(self) -> xr.DataArray:
        """Mean length by ``survey`` or area and age, in the mean of the surveyed years."""
        if "survey_offset" not in self.tree["posterior"]:
            raise InputError(
                "This model has one curve for all surveys. Fit it with by_survey=True."
            )
        usual = self._surveyed.mean("year")
        found = usual + self._at_age("survey_offset").rename(gear="survey")
        found = found.transpose(..., "survey", "age").rename("length_by_survey")
        return found.assign_attrs(self.length_at_age.attrs)

    def _at_age(self, name: str) -> xr.DataArray:
        found = parts.over_stages(self.tree["posterior"].dataset[name], self.population)
        return found.sel(age=self.length_at_age["age"])

    def _curves(self, prefix: str, name: str) -> xr.DataArray:
        posterior = self.tree["posterior"]
        curve = xr.Dataset({part: posterior[f"{prefix}_{part}"] for part in ("linf", "k", "t0")})
        return curve.to_dataarray("parameter", name).transpose(..., "parameter")

    @property
    def growth_effects(self) -> xr.DataArray:
        """The change in log length at the young and old reference ages, and in log K, for one unit
        of each ``covariate``."""
        if "covariate_effect" not in self.tree["posterior"]:
            raise InputError("This model has no covariates. Give LengthMixture a table of them.")
        effects, unit = (
            self.tree["posterior"].dataset["covariate_effect"],
            xr.DataArray(STRENGTH_SD),
        )
        if (given := self.tree["constant_data"].dataset.get("covariates")) is not None:
            unit = unit_of(given, "covariate_year").reindex_like(effects, fill_value=STRENGTH_SD)
        return (effects / unit).transpose(..., "covariate", "growth_part").rename("growth_effect")

    @property
    def _length_effects(self) -> xr.DataArray:
        if "length_effect" not in self.tree["posterior"]:
            raise InputError(
                "This fit has no effects on length. Fit it with covariates or density_dependence."
            )
        return self._at_age("length_effect").transpose(..., "covariate", "age")

    def covariate_effects(self, *, interval: float = INTERVAL) -> pd.DataFrame:
        """The change in mean length at each age for one unit of each ``covariate``.

        It has the columns of `summarize`, ``probability_of_decrease``, and whether it is ``clear``.
        """
        effects, usual = self._length_effects, self._surveyed.mean(["year", *DRAW_DIMS])
        tables = {
            name: growth_change.judged(own, (own / usual).mean("age"), interval)
            for name in effects["covariate"].values.tolist()
            for own in [effects.sel(covariate=name, drop=True)]
        }
        return pd.concat(tables, names=["covariate"])

    def key(self, year: int, stage: str | None = None) -> xr.DataArray:
        """The age-length key of a year, by ``age`` and the survey's ``length`` classes.

        It adds up to one over ages. Without a `stage`, it is the key of all stages together.
        """
        known = self.population["year"].values
        if year not in known:
            raise InputError(f"There is no key for {year}. The fit covers {spans(known)}.")
        if stage is not None:
            require_choice("stage", stage := normalize_name(stage), self.data.stages)
        population = Population.of(self.population.sel(year=[year]))
        animals = population.present(Match(survey=0, grown=0.0, older=0), year)
        ages, key = age_length_key(animals, self.data.edges, stage)
        length = "length", self.data.counts["length"].values, {"units": self.data.length_unit or ""}
        coords = {**population.draws.coords, "age": ages, "length": length}
        return xr.DataArray(key, coords, (*population.draws.dims, "age", "length"), "key")

    def catch_at_age(
        self,
        landings: LengthData,
        *,
        stage_ages: Mapping[str, int] | None = None,
        ess: float | None = None,
        total_cv: float = 0.0,
        number_unit: str | None = None,
        seed: int | None = 0,
        by_sex: bool = False,
    ) -> xr.DataArray:
        """The landings by ``(chain, draw, year, age)``. See `bayes_lfa.catch_at_age`."""
        return catch_at_age(
            self,
            landings,
            stage_ages=stage_ages,
            ess=ess,
            total_cv=total_cv,
            number_unit=number_unit,
            seed=seed,
            by_sex=by_sex,
        )

    def index_at_age(
        self,
        totals: Source,
        *,
        index_is: str | None = None,
        weight_at_length: Mapping[str, Any] | None = None,
    ) -> xr.DataArray:
        """The survey's totals by age, for tuning. See `bayes_lfa.index_at_age`."""
        return index_at_age(self, totals, index_is=index_is, weight_at_length=weight_at_length)

    @cached_property
    def length_at_age(self) -> xr.DataArray:
        """Mean length for comparing years: at one time of year, and with no plus group pooled."""
        oldest = self.components.attrs.get("plus_group")
        return parts.length_at_real_age(self.components).sel(age=slice(None, oldest))

    @property
    def _surveyed(self) -> xr.DataArray:
        return self.length_at_age.sel(year=self.data.years)

    def compare_growth(
        self, first: Period | str, second: Period | str, *, interval: float = INTERVAL
    ) -> pd.DataFrame:
        """The change in growth from one year, range of years, or named survey to another.

        It is about those very years. `growth_shift` asks whether the typical growth changed.

        Returns
        -------
        pandas.DataFrame
            `second` less `first` for length at each age, ``linf``, ``k`` and ``phi_prime``: the
            columns of `summarize`, and ``probability_of_decrease``.
        """
        if isinstance(first, str) or isinstance(second, str):
            length = self.length_by_survey
            curve = self._curves("survey", "growth").rename(gear="survey")
            for name in (first, second):
                require_choice("The survey", name, length["survey"].values.tolist())
            each = growth_change.quantities(length, curve)
            change = each.sel(survey=second, drop=True) - each.sel(survey=first, drop=True)
        else:
            each = growth_change.quantities(self.length_at_age, self.growth)
            change = growth_change.mean_over(each, second) - growth_change.mean_over(each, first)
        return growth_change.with_chance_of_decrease(change, interval)

    def growth_trend(self, *, interval: float = INTERVAL) -> pd.DataFrame:
        """The `trend` per year in length at each age, over the surveyed years."""
        return trend(self._surveyed, interval=interval, seed=self.tree.attrs["seed"])

    def growth_shift(
        self,
        first: Period | None = None,
        second: Period | None = None,
        *,
        interval: float = INTERVAL,
    ) -> pd.DataFrame:
        """The `shift` in typical length at each age between two periods, or at an unknown year."""
        return shift(self._surveyed, first, second, interval=interval, seed=self.tree.attrs["seed"])

    def growth_anomaly(self) -> xr.DataArray:
        """Length at age in each year, less its mean over the surveyed years."""
        anomaly = self.length_at_age - self._surveyed.mean("year")
        return anomaly.rename("growth_anomaly").assign_attrs(self.length_at_age.attrs)

    def year_class_anomaly(self) -> xr.DataArray:
        """How much longer each ``year_class`` was than is usual for its age, in per cent.

        It is the mean over the ages at which a survey saw it, and suits any model of growth.
        """
        relative = 100 * (self._surveyed / self._surveyed.mean("year") - 1)
        born = relative["year"] - relative["age"]
        own = born == xr.DataArray(np.unique(born), {"year_class": np.unique(born)})
        found = relative.dot(own / own.sum(["year", "age"]))
        return found.rename("year_class_anomaly").drop_attrs().assign_attrs(units="%")

    def landed_size(
        self, landings: LengthData, *, stage_ages: Mapping[str, int] | None = None
    ) -> xr.Dataset:
        """Why the mean landed length changed: other ages, or another length at the same age.

        With shares p and mean lengths L at age, a year's change since the first is the sum of
        ``mean(p) x change(L)`` and of ``mean(L) x change(p)``, where a mean is of those two years
        (Kitagawa 1955). The arguments are those of `catch_at_age`.

        Returns
        -------
        xarray.Dataset
            By draw and year, the observed ``mean_length``, and its change ``from_growth`` and
            ``from_ages``. By real age too, the landings' ``length_at_age`` and ``age_composition``.
        """
        return size_change(self, (landings, stage_ages))

    def survey_size(self) -> xr.Dataset:
        """`landed_size`, for the survey's own lengths."""
        return size_change(self, (self.data, None))

    def size_at_maturity(
        self, mature: Sequence[str] | None = None, immature: Sequence[str] | None = None
    ) -> xr.DataArray:
        """The length at which half of each year's animals are mature, or have changed sex.

        It is from a logistic curve through the year's own counts, at their ``ess`` or else as
        many as were measured, allowing for overdispersion. Years are not pooled.

        Parameters
        ----------
        mature, immature
            Stages. By default, the stage of the youngest animals is the only immature one.
        """
        if mature is None:
            if "sex_difference" in self.priors:
                raise InputError("These stages are sexes side by side. Name the mature stages.")
            first = self.components["stage"].values[self.components["age"].values.argmin()]
            mature = [x for x in self.data.stages if x not in (immature or [first])]
        like = self.tree["posterior"].dataset["stray"]
        rng = stream(self.tree.attrs["seed"], "maturity")
        return size_at_maturity(self.data, mature, immature, like, rng)

    def predictive(self, *, draws: int = 200) -> xr.Dataset:
        """A posterior predictive check, in shares of each sample.

        Returns
        -------
        xarray.Dataset
            ``observed``, ``expected`` and ``residual`` (about standard normal) by sample, stage and
            length; about `draws` ``replicated`` samples; the expected shares ``by_component``; and
            each sample's ``p_value``, which is near 0 where the model fits badly.
        """
        rng = stream(self.tree.attrs["seed"], "replicates")
        return predictive_check(thinned(self.components, draws), self.data, rng)

    def _overview(self) -> dict[str, str]:
        sizes, state = self.tree["posterior"].sizes, self.convergence
        thinning = float(np.asarray(self.tree.attrs["thinning"]))
        tail = "" if state.min_tail_ess is None else f"tail ESS {state.min_tail_ess:.0f}, "
        thinned_by = f" (1 in {thinning:g} kept)" if thinning > 1 else ""
        return json.loads(self.tree.attrs["structure"]) | {
            "Draws": f"{sizes['chain']} chains of {sizes['draw']}{thinned_by}, "
            f"seed {self.tree.attrs['seed']}",
            "Convergence": f"R-hat at most {state.max_rhat:.3f}, bulk ESS at least "
            f"{state.min_ess:.0f}, {tail}{state.divergences} divergences",
            "Weight": f"at most {self.max_ess:g} animals a sample"
            if np.isfinite(self.max_ess)
            else "every sample in full",
            "Trustworthy": "yes" if self.trustworthy else "NO: see the warnings",
        }

    def __repr__(self) -> str:
        lines = [f"  {name + ':':<16}{text}" for name, text in self._overview().items()]
        return "\n".join(["MixtureFit", *lines, *(f"  * {f.message}" for f in self.findings)])

    def _repr_html_(self) -> str:
        warnings = [(f.code, f.message) for f in self.findings]
        return html_table("MixtureFit", self._overview().items()) + html_table("Warnings", warnings)
