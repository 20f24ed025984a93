"""The length-frequency model, as a user builds, reads and fits it."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayes_lfa.core.display import html_table
from bayes_lfa.core.errors import InputError, require_choice, require_whole, spans
from bayes_lfa.core.findings import Finding, announce, attach, findings
from bayes_lfa.core.garbage import seldom_collecting
from bayes_lfa.core.rounding import FIVE_DIGITS, FOUR_DIGITS, rounded
from bayes_lfa.core.uncertain import stream
from bayes_lfa.data.fleets import Survival, parts_of
from bayes_lfa.data.lengths import UNSTAGED, LengthData
from bayes_lfa.data.tables import Source
from bayes_lfa.inference.priors import Prior
from bayes_lfa.inference.route import route_findings
from bayes_lfa.inference.sampling import ADDED_DATA, Sampler, choose_seed, sample_prior
from bayes_lfa.inference.terms import added_data
from bayes_lfa.mixture import checks
from bayes_lfa.mixture import options as choices
from bayes_lfa.mixture.components import (
    SHARE_FACTORS,
    components_of,
    layout_labels,
    length_at_real_age,
)
from bayes_lfa.mixture.covariates import Given, Lags, read_covariates
from bayes_lfa.mixture.exploring import explore
from bayes_lfa.mixture.fishery import checksum, described, read_fishery, read_mortality
from bayes_lfa.mixture.fit import MixtureFit
from bayes_lfa.mixture.inputs import read_aged
from bayes_lfa.mixture.layout import Ages, lay_out
from bayes_lfa.mixture.level import level_findings
from bayes_lfa.mixture.likelihood import effective_counts
from bayes_lfa.mixture.missing_age import missing_age
from bayes_lfa.mixture.narrowing import wide_bands
from bayes_lfa.mixture.predictive import predictive_check, share_factors
from bayes_lfa.mixture.priors import MEANING, chosen_priors
from bayes_lfa.mixture.rough import check_length_at_age, literature, rough_growth
from bayes_lfa.mixture.tempering import (
    MAP_ESS,
    estimated_max_ess,
    lumpy_lengths,
    unexplained_at_map,
)

if TYPE_CHECKING:
    from bayes_lfa.mixture.map_fit import MapFit

_BITS = dict.fromkeys(("sd_length", "skew", "share", "numbers"), FOUR_DIGITS) | dict.fromkeys(
    ("mean_length", "abundance", "survey_availability", "yearly_linf", "yearly_k", "yearly_t0"),
    FIVE_DIGITS,
)
_FIRST_LOOK: dict[str, Any] = {
    "draws": 150,
    "tune": 50,
    "chains": 2,
    "target_accept": 0.8,
    "progress": False,
}
APPROXIMATE = Finding(
    "first_look",
    "This is a first look at the lengths, from a short run. Its shares may be some points out, its "
    "bands are rough, and it may have missed another reading of the ages. Fit in full before you "
    "report anything.",
    untrustworthy=True,
)


class LengthMixture:
    """Survey lengths as a mixture of ages, on von Bertalanffy curves (Yamaguchi et al. 2014).

    A component is an age within a stage, and its lengths are normal, or skewed for recruits.
    Printing the model shows its structure and priors. Nothing is sampled until `fit`.

    Parameters
    ----------
    survey
        From `read_lengths`. An animal of age a is ``a + time_of_year`` years old in a sample;
        where the time is not given, it is 0.
    ages
        A list of ages, or a list for each stage.
    length_at_age
        Rough mean lengths in the survey, such as ``{1: 16}``. They say which mode is which age.
        A number is good to about 10%; ``{1: {"median": 16, "cv": 0.03}}`` says how good it is.
    plus_group
        Report this age and older ones together. They stay real ages in the model; if it is the
        oldest age listed, five more are added.
    growth
        How the curve varies: by ``"year"`` (partially pooled), ``"random_walk"``, by ``"cohort"``,
        ``"separate"`` in each year, or ``"common"`` to all.
    by_sex
        Whether each stage has its own curve. By default it has if two stages share their first two
        ages, as sexes that do not change do.
    seasonal
        Somers' seasonal growth. By default it is used if three quarters of the year were sampled.
    covariates
        A table of ``year`` and anything that may affect growth, such as temperature. Or series
        by name, which may be draws, as a VPA's numbers are. Their uncertainty is then carried.
    covariate_lags
        By name: so many years before, or ``"life"`` for the mean over each year class's life.
    density_dependence
        Whether growth depends on the log strength of an animal's own year class.
    by_survey
        Whether each named survey, or area, has its own curve, partially pooled. By default it has
        if all are taken in one season.
    sd
        The SD of length at age: a ``"power"`` of mean length, or the paper's ``"constant"``,
        ``"linear"``, ``"logistic"`` or ``"tanaka"``.
    proportions
        ``"linked"``: year classes persist, and fall with age. ``"free"``: as in the paper.
    deviations
        Whether means and SDs may depart from their curves, and recruits be skewed.
    likelihood
        ``"multinomial"`` or ``"dirichlet_multinomial"``. By default the first if the survey has an
        ``ess``, and otherwise the second, which estimates the effective sample size.
    max_ess
        The ceiling on effective sample size, to temper the likelihood, or ``inf``. By default it
        is estimated from how lumpy the lengths are, unless `likelihood` is ``"multinomial"``.
    selectivity
        The survey's logistic selectivity: ``l50``, and the ``width`` from there to 95%. Each is a
        number or ``{"median": ..., "cv": ...}``. True estimates both, and False leaves it out. By
        default it is estimated if the youngest age shows no mode of its own.
    aged
        A table of aged animals: ``year``, ``length``, ``age``, and as needed ``stage``, ``count``
        and ``time_of_year``, ``month`` or ``quarter``. They enter as age given length.
    years
        Years beyond the survey's for which to predict a key. Gaps within it always get one.
    priors
        Priors to override, by the names that printing shows. See `Prior`. ``linf`` and ``t0`` may
        be added, and with ``k`` they take values from the literature.
    natural_mortality
        M, in any form that `vpa` takes. Alone, it centres the prior on total mortality.
    landings, totals, weight_at_length
        The landings by length, the survey's totals from `read_indices`, and the weights that totals
        of biomass need. With M, they make each year class fade as fishing says that it must.
    catchability
        ``{"median": ..., "cv": ...}`` of those totals over the stock; see `catchability`.
    discards, discard_survival
        As in `vpa`, but by length. The landings may be by fleet too.
    sex_ratio
        ``"unknown"`` if each sex's lengths were scaled apart. The ratio then follows from equal
        recruits and each sex's deaths.
    """

    def __init__(
        self,
        survey: LengthData,
        *,
        ages: Ages,
        length_at_age: Mapping[int, float | Mapping[str, float]] | None = None,
        plus_group: int | None = None,
        growth: str = "year",
        by_sex: bool | None = None,
        seasonal: bool | None = None,
        covariates: Given | None = None,
        sd: str = "power",
        proportions: str = "linked",
        deviations: bool = True,
        likelihood: str | None = None,
        max_ess: float | None = None,
        selectivity: Mapping[str, Any] | bool | None = None,
        aged: Source | None = None,
        years: Iterable[int] = (),
        priors: Mapping[str, Prior | Mapping[str, Any]] | None = None,
        natural_mortality: Any = None,
        landings: LengthData | Mapping[str, LengthData] | None = None,
        totals: Source | None = None,
        weight_at_length: Mapping[str, Any] | None = None,
        catchability: Mapping[str, float] | None = None,
        discards: LengthData | Mapping[str, LengthData] | None = None,
        discard_survival: Survival = None,
        sex_ratio: str = "observed",
        covariate_lags: Lags | None = None,
        density_dependence: bool = False,
        by_survey: bool | None = None,
    ) -> None:
        layout = self._layout = lay_out(survey, ages, plus_group, years)
        require_choice("sd", sd, choices.SPREAD)
        require_choice("proportions", proportions, choices.PROPORTIONS)
        rough_lengths = check_length_at_age(length_at_age, layout)
        self._literature = literature(priors, layout)
        read, said = (None, []) if aged is None else read_aged(aged, layout)
        self._of_aged: tuple[Finding, ...] = tuple(said)
        rough, linked = (
            rough_growth(layout, rough_lengths, self._literature),
            proportions == "linked",
        )
        by_sex = choices.check_by_sex(by_sex, layout)
        m, fleets = read_mortality(natural_mortality, layout, by_sex), None
        if landings is not None:
            fleets = parts_of(landings, discards, discard_survival)
        elif discards is not None:
            raise InputError("The length model can use discards only with landings. Give both.")
        fishery = read_fishery(layout, by_sex, m, fleets, totals, weight_at_length, catchability)
        self._options = choices.Options(
            length_at_age=rough_lengths,
            rough=rough,
            growth=choices.check_growth(growth, layout),
            by_sex=by_sex,
            seasonal=choices.check_seasonal(seasonal, layout),
            covariates=read_covariates(covariates, covariate_lags, layout),
            sd=sd,
            proportions=proportions,
            deviations=deviations,
            likelihood=choices.check_likelihood(likelihood, layout),
            max_ess=choices.check_max_ess(max_ess, likelihood),
            selectivity=choices.check_selectivity(selectivity, layout, rough, linked),
            availability=not isinstance(selectivity, Mapping),
            aged=read,
            natural_mortality=m if linked else None,
            fishery=fishery if linked else None,
            sex_ratio_known=choices.check_sex_ratio(sex_ratio, by_sex, linked),
            by_survey=choices.check_by_survey(by_survey, layout),
            density_dependence=choices.check_density_dependence(density_dependence, layout, linked),
        )
        self._by_survey_given = by_survey is not None
        self._priors = chosen_priors(layout, self._options, priors)
        self._own_priors = list(priors or {})

    @property
    def priors(self) -> dict[str, Prior]:
        """Every prior, by name. To change one, pass ``priors=`` to a new model."""
        return dict(self._priors)

    @property
    def findings(self) -> tuple[Finding, ...]:
        """What can be said about the model before it is fitted."""
        layout, found = self._layout, []
        anchored = self._options.length_at_age or self._literature.keys() >= {"linf", "k"}
        if not anchored and self._options.aged is None:
            message = (
                f"No length_at_age was given, so the smallest animals are taken to be of age "
                f"{layout.ages[0]}. If they are not, every age is wrong. Give a rough length for "
                "one age."
            )
            found.append(Finding("first_age_assumed", message))
        if layout.year.size > layout.observed:
            message = (
                f"There is no survey in {spans(layout.year[layout.observed :])}. Growth and ages "
                "there are predicted from other years, and have wider bands."
            )
            found.append(Finding("predicted_years", message))
        return (*layout.data.findings, *self._of_aged, *found)

    @cached_property
    def _map_fit(self) -> "MapFit":
        from bayes_lfa.mixture.map_fit import MapFit

        return MapFit(self._layout, self._options, self._priors)

    @cached_property
    def max_ess(self) -> float:
        """The ceiling on each sample's effective size. A MAP fit estimates it."""
        given = self._options.max_ess
        return estimated_max_ess(self._map_fit) if given is None else given

    @cached_property
    def pymc(self) -> Any:
        """The ``pm.Model`` that `fit` samples, with whatever has been added to it."""
        from bayes_lfa.mixture.graph import build

        return build(self._layout, self._options, self._priors, self.max_ess)

    def fit(
        self,
        *,
        seed: int | None = None,
        draws: int = 1000,
        tune: int = 150,
        chains: int = 4,
        target_accept: float = 0.9,
        progress: bool = True,
    ) -> MixtureFit:
        """Search for rival modes, sample with nutpie, and check what the result implies.

        Chains that fall short of convergence are carried on, up to eight times as long, and thinned
        to `draws`; they stop at once if that could not be enough. Warnings are announced and kept
        in ``fit.findings``.

        Parameters
        ----------
        seed
            The same seed gives the same draws. Without one, the fit records the one that it chose.
        draws, tune, chains
            Draws kept from each chain, warm-up steps before them, and chains.
        target_accept
            Nearer to 1, NUTS takes smaller steps and diverges less.
        progress
            Whether to say how far the sampling has come, and how long is left.
        """
        return self._fit(
            choose_seed(seed),
            brief=False,
            draws=require_whole("draws", draws, at_least=4),
            tune=require_whole("tune", tune, at_least=1),
            chains=require_whole("chains", chains, at_least=1),
            target_accept=target_accept,
            progress=progress,
        )

    def first_look(self, *, seed: int | None = None) -> MixtureFit:
        """A quick and approximate `fit`, to try out ages, priors and the later stages.

        It is a short run of the same model, with little search for rival modes and no check for a
        missing age. It is never trustworthy, and nor is what is made from it.
        """
        return self._fit(choose_seed(seed), brief=True, **_FIRST_LOOK)

    @seldom_collecting()
    def _fit(self, seed: int, brief: bool, **options: Any) -> MixtureFit:
        sampler, start = Sampler(self.pymc), self._start(brief)
        search = partial(explore, sampler, self._layout, start, seed=seed, brief=brief, **options)
        density, run = sampler.log_density, search()
        if sampler.log_density is not density:  # the modes were sought on a tape that proved wrong
            run = search()
        tree = run.tree
        tree["observed_data"] = self._layout.data.counts.rename(sample="survey").to_dataset(
            name="lengths"
        )
        tree["constant_data"] = self._constants()
        if added := added_data(self.pymc):
            tree[ADDED_DATA] = added
        tree.attrs = {
            "seed": seed,
            "source": self._layout.data.source,
            "structure": json.dumps(self._structure()),
            "priors": json.dumps({name: prior.to_dict() for name, prior in self._priors.items()}),
            "convergence": json.dumps(asdict(run.convergence)),
            "max_ess": self.max_ess,
            "fishery": checksum(self._options.natural_mortality, self._options.fishery),
            "thinning": run.thinning,
            "modes_found": run.modes,
        }
        for name in _BITS.keys() & set(tree["posterior"].data_vars):
            tree["posterior"][name] = rounded(tree["posterior"].dataset[name], _BITS[name])
        factors = share_factors(MixtureFit(tree).components, self._layout.data)
        tree[SHARE_FACTORS] = factors.to_dataset(name="factor")
        fit = MixtureFit(tree)
        sampled = [*run.findings, *run.convergence.findings("the length model")]
        found = [*([APPROXIMATE] if brief else sampled), *self._check(fit, brief)]
        slow = route_findings(self.pymc)
        attach(tree, [*found, *self.findings, *slow])
        announce(
            f
            for f in findings(tree)
            if f not in (*self._layout.data.findings, *self._of_aged, *slow)
        )
        return fit

    def _start(self, brief: bool) -> dict[str, np.ndarray]:
        """Sharp data have many false peaks, which a MAP fit avoids by raising its weight slowly."""
        from bayes_lfa.mixture.graph.part import SHARP

        sizes = effective_counts(self._layout.data, self.max_ess).sum((1, 2))
        return self._map_fit.start(sizes) if brief or sizes.sum() > SHARP else {}

    def _check(self, fit: MixtureFit, brief: bool) -> list[Finding]:
        """What the fit implies, cannot tell, or has made of the user's knowledge."""
        layout, options = self._layout, self._options
        posterior, surveyed = fit.tree["posterior"].to_dataset(), {"year": layout.data.years}
        lengths = length_at_real_age(fit.components).sel(surveyed)
        unit = f" {layout.data.length_unit}" if layout.data.length_unit else ""
        estimated = options.max_ess is None
        may_lack_an_age = layout.plus_group is None and not brief
        check = fit.predictive()
        if self.max_ess < MAP_ESS[0] and not brief:
            unexplained = unexplained_at_map(self._map_fit)
        else:
            stray = float(posterior["stray"].mean())
            unexplained = checks.unexplained_lengths(layout.data, check["expected"].values, stray)
        reported = fit.length_at_age.sel(surveyed)
        return [
            *unexplained,
            *checks.ages_out_of_sight(reported, layout.length_quantile(0.999)),
            *checks.lengths_left_behind(lengths, options.length_at_age, unit),
            *(missing_age(self._map_fit, self.max_ess) if may_lack_an_age else []),
            *checks.implied_mortality(fit.components),
            *level_findings(posterior, self._priors, options.natural_mortality),
            *checks.lack_of_fit(check),
            *checks.prior_influence(posterior, self._priors, self._literature),
            *checks.inseparable_ages(fit.components, aged=options.aged is not None),
            *(lumpy_lengths(layout, self.max_ess) if estimated else []),
            *wide_bands(fit.age_composition.sel(surveyed), reported, posterior),
        ]

    def prior_predictive(self, *, draws: int = 200, seed: int | None = None) -> xr.Dataset:
        """Samples that the priors alone would give, laid out as in `MixtureFit.predictive`.

        Of `length_at_age` it uses the youngest entry only. It ignores aged animals, the landings,
        the totals, and the priors on what is derived: ``linf``, ``t0`` and ``growing_time``.
        """
        seed = choose_seed(seed)
        names = [rv.name for rv in self.pymc.unobserved_RVs]
        prior = sample_prior(self.pymc, names, require_whole("draws", draws, at_least=2), seed)
        components = components_of(prior, self._labels())
        components.attrs["max_ess"] = self.max_ess
        return predictive_check(components, self._layout.data, stream(seed, "replicates"))

    def _labels(self) -> xr.Dataset:
        labels = layout_labels(self._layout)
        return labels if self._options.sex_ratio_known else labels.assign_attrs(sex_ratio="unknown")

    def _constants(self) -> xr.Dataset:
        constants = self._labels().reset_coords()
        if self._options.covariates is not None:
            constants = constants.assign(self._options.covariates.constants())
        if self._options.aged is not None:
            constants["aged"] = ("aged_row", "aged_field"), self._options.aged
            constants["aged_field"] = ["sample", "stage", "class", "age", "count"]
        layout, m, fishery = self._layout, self._options.natural_mortality, self._options.fishery
        if m is not None and fishery is not None:
            year = layout.year - layout.years[0]
            constants["natural_mortality"] = (
                ("sample", "component"),
                m.median[m.cells(layout, year)],
            )
            constants["landed"] = "sample", fishery.numbers[year]
        return constants

    def _structure(self) -> dict[str, str]:
        layout, options, data = self._layout, self._options, self._layout.data
        unit = f" {data.length_unit}" if data.length_unit else ""
        ages = "; ".join(
            ("" if stage == UNSTAGED else f"{stage} ") + spans(layout.age[layout.stage == stage])
            for stage in dict.fromkeys(layout.stage)
        )
        plus = "" if layout.plus_group is None else f", reported to {layout.plus_group}+"
        growth = [f"von Bertalanffy, {choices.GROWTH[options.growth]}"]
        if options.by_sex:
            growth.append("a curve for each sex")
        if options.seasonal:
            growth.append("seasonal")
        if options.covariates is not None:
            growth.append(f"covariates {options.covariates.words}")
        if options.density_dependence:
            growth.append("dependent on year-class strength")
        if options.deviations:
            growth.append("small departures from the curve")
        rough = options.rough
        samples = f"{layout.observed} sample{'s' * (layout.observed > 1)}"
        samples += f" of {spans(data.years)}" * any(data.years)
        lines = {
            "Data": f"{samples}, in {data.edges.size - 1} classes "
            f"from {data.edges[0]:g} to {data.edges[-1]:g}{unit}",
            "Ages": ages + plus,
            "Growth": "; ".join(growth),
            "Surveys": f"{', '.join(layout.surveys)}: "
            + ("a curve for each, partially pooled" if options.by_survey else "one curve for all")
            if len(layout.surveys) > 1
            else "",
            "Reference ages": f"young {rough.young_age:.3g}, old {rough.old_age:.3g}",
            "Rough lengths": ", ".join(
                f"{x.median:g}{unit} at age {age}" + f" (to {x.log_sd:.1%})" * x.stated
                for age, x in options.length_at_age.items()
            ),
            "Recruits": f"age {spans(layout.recruit_ages)}: skewed, and more variable"
            * options.deviations,
            "SD at age": choices.SPREAD[options.sd],
            "Proportions": choices.PROPORTIONS[options.proportions],
            "Sex ratio": "" if options.sex_ratio_known else "not shown by the survey",
            "Likelihood": choices.LIKELIHOODS[options.likelihood],
            "Effective size": "estimated from the misfit"
            if options.max_ess is None
            else f"at most {options.max_ess:g} animals" * bool(np.isfinite(options.max_ess)),
            "Selectivity": ", ".join(
                f"{name} {f'{value:g}' if np.isscalar(value) else 'estimated'}"
                for name, value in (options.selectivity or {}).items()
            ),
            "Mortality": described(options.natural_mortality, options.fishery),
            "Aged animals": "" if options.aged is None else f"{options.aged[:, 4].sum():g}",
        }
        return {name: text for name, text in lines.items() if text}

    def __repr__(self) -> str:
        lines = ["LengthMixture", *(f"  {k + ':':<16}{v}" for k, v in self._structure().items())]
        priors = [f"  {n:<26}{p!r:<38}{MEANING[n]}" for n, p in self._priors.items()]
        return "\n".join([*lines, "Priors", *priors])

    def _repr_html_(self) -> str:
        priors = [(name, repr(prior), MEANING[name]) for name, prior in self._priors.items()]
        return html_table("LengthMixture", self._structure().items()) + html_table("Priors", priors)
