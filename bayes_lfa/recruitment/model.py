"""The recruitment model: checked data, structure and priors."""

import html
import json
from collections.abc import Mapping
from dataclasses import asdict
from functools import cached_property
from typing import Any

import xarray as xr

from bayes_lfa.core.errors import InputError, require_choice, require_number, require_whole, spans
from bayes_lfa.core.findings import Finding, announce, attach, findings
from bayes_lfa.data.tables import read_table
from bayes_lfa.inference.diagnostics import Convergence, convergence
from bayes_lfa.inference.lengthening import lengthened
from bayes_lfa.inference.priors import Prior
from bayes_lfa.inference.route import route_findings
from bayes_lfa.inference.sampling import ADDED_DATA, Sampler, choose_seed
from bayes_lfa.inference.terms import added_data
from bayes_lfa.recruitment import series as yearly
from bayes_lfa.recruitment.curve import CURVES
from bayes_lfa.recruitment.fit import RecruitmentFit, scored
from bayes_lfa.recruitment.graph import build, choose_priors
from bayes_lfa.recruitment.runs import sample_cut
from bayes_lfa.recruitment.unsettled import Unsettled, unsettled_years
from bayes_lfa.vpa.border import require_one_stock

YEARS_PER_COVARIATE = 10  # with fewer, shrinkage is the default

_MEANINGS = {
    "intercept": "ln(R/S) at the mean stock and mean covariates",
    "beta": "density dependence, per unit of stock",
    "sigma": "SD of ln R about the curve",
    "rho": "correlation of one year's residual with the next",
}


def _lag_findings(stock: xr.Dataset, lag: int) -> list[Finding]:
    """Eggs that are spawned well into a year may hatch in the next, which a VPA cannot show."""
    spawning = json.loads(stock.attrs.get("vpa_settings", "{}")).get("m_before_spawning", 0)
    message = (
        f"stock_lag is taken to be {lag}, the recruits' age, which holds if eggs hatch in the year "
        f"of spawning. If they are carried into the next, as many shrimps' are, it is {lag + 1}. "
        "Give stock_lag."
    )
    return [Finding("stock_lag_assumed", message)] if spawning > 0.25 else []


class Recruitment:
    """A stock-recruitment curve with lagged covariates (Wieland 2004).

    ``ln(R[t] / S) = log_alpha - beta S + sum_j c_j X_j[t - lag_j] + e[t]``, where ``S`` is the
    stock in year ``t - stock_lag`` and ``e`` is normal with SD ``sigma``.

    Parameters
    ----------
    data
        A file or data frame with a row for each year, or a VPA's result.
    recruits, stock
        Their columns. `stock` is ``"stock"`` by default, and ``"ssb"`` for a VPA.
    stock_lag
        Years from the stock to its recruits. For a VPA, the default is its youngest age.
    covariates
        Each covariate's column, with its lag in years.
    covariate_data
        A file or data frame with the covariates, if they are not in `data`.
    year
        The column of years.
    curve
        ``"ricker"``, or ``"beverton_holt"``, which has ``ln(1 + beta S)`` for ``beta S``.
    positive_beta
        Keep Ricker's beta above zero. Beverton and Holt's always is.
    autocorrelation
        Give the residuals an AR(1) process, with correlation ``rho`` and overall SD ``sigma``.
    shrinkage
        Pull weak covariate effects towards zero. The default does so if there are fewer than 10
        years for each covariate.
    priors
        Replacements by name, in the data's own units. Print the model to see the names.
    keep_terminal_years
        Also fit the years of a VPA that an assumed terminal F decides, or the last year classes of
        a tuned one, which its indices do not yet settle.
    imputations
        How many of a VPA's draws to fit.

    Attributes
    ----------
    priors
        Every prior, by name.
    findings
        The years lost, and what is weak in the data. `fit` announces them.

    Notes
    -----
    ``log_alpha`` applies where every covariate is zero, which may be far from the data. Lags go by
    year, so years may be missing; residuals g years apart correlate ``rho^g``. These are refused:
    recruits or stock of 0 or less, a repeated year, a constant column, a covariate that the other
    predictors explain with R^2 above 0.999 (above 0.9 gives a warning), and fewer years than 5 plus
    the number of covariates.

    The default priors: ``intercept``, ln(R/S) at the mean stock and covariates, is Normal(its mean,
    5). ``beta`` times the mean stock is Normal(0, 3), HalfNormal(3) if positive, or for
    Beverton-Holt lognormal with median 1 and log SD 1.5. A covariate's effect per SD is Normal(0,
    2.5), or with shrinkage Student's t with 3 degrees of freedom and scale 0.4 / sqrt(number of
    covariates). Together they then move ln R about as much as chance does, but a strong effect can
    escape; the fixed scale avoids a horseshoe's funnels. ``sigma`` is lognormal with median 0.5 and
    log SD 0.75, and ``rho`` is Uniform(-0.95, 0.95).

    `fit` samples whatever is added to `pymc`, but forecasts and scores always use the equation
    above.

    A VPA's draws are taken at evenly spaced ranks of mean ln(R/S), and their fits are pooled
    equally. With 40, a posterior mean's Monte Carlo error is up to 1 / sqrt(40) of the SD that the
    VPA adds. The fit's ``convergence`` standardises each imputation's draws, so read it in place of
    ArviZ's R-hat and ESS.
    """

    def __init__(
        self,
        data: Any,
        *,
        recruits: str = "recruits",
        stock: str | None = None,
        stock_lag: int | None = None,
        covariates: Mapping[str, int] | None = None,
        covariate_data: Any = None,
        year: str = "year",
        curve: str = "ricker",
        positive_beta: bool = False,
        autocorrelation: bool = False,
        shrinkage: bool | None = None,
        priors: Mapping[str, Prior | Mapping[str, Any]] | None = None,
        keep_terminal_years: bool = False,
        imputations: int = 40,
    ) -> None:
        require_choice("curve", curve, CURVES)
        require_choice("positive_beta", positive_beta, (True, False))
        require_choice("autocorrelation", autocorrelation, (True, False))
        require_choice("shrinkage", shrinkage, (True, False, None))
        require_choice("keep_terminal_years", keep_terminal_years, (True, False))
        imputations = require_whole("imputations", imputations, at_least=2)
        from_vpa = isinstance(data, xr.Dataset)
        if from_vpa:
            require_one_stock(data)
        stock = stock or ("ssb" if from_vpa else "stock")
        assumed: list[Finding] = []
        if stock_lag is None:
            if not (from_vpa and "age" in data.coords):
                raise InputError(
                    "Give stock_lag, the years from the stock to its recruits. It is 0 if each "
                    "row already pairs a stock with its own offspring."
                )
            stock_lag = data["age"].values[0]
            assumed = _lag_findings(data, stock_lag)
        lags = yearly.check_lags(recruits, stock, stock_lag, covariates or {})
        names = list(lags)[1:]

        unsettled = Unsettled()
        if from_vpa:
            offspring, parents = yearly.vpa_draws(data, (recruits, stock), imputations)
            unsettled = unsettled_years(data)
            inherited = [finding for finding in findings(data) if finding.untrustworthy]
            if names and covariate_data is None:
                raise InputError(
                    f"A VPA's result does not hold {', '.join(names)}. Give covariate_data, a "
                    "table with a column of years and one for each covariate."
                )
        else:
            table = read_table(data)
            inherited = list(table.findings)
            offspring, parents = (
                yearly.column_by_year(table, name, year, positive=True)
                for name in (recruits, stock)
            )
        if covariate_data is not None:
            if not names:
                raise InputError("covariate_data is given without covariates. Name its columns.")
            table = read_table(covariate_data)
            inherited += table.findings
        columns = [parents, *(yearly.column_by_year(table, name, year) for name in names)]
        self._series = yearly.align(offspring, columns, lags, unsettled, keep_terminal_years)

        found = yearly.check(self._series)
        self._data = yearly.typical(yearly.in_use(self._series))
        if keep_terminal_years and unsettled.recruits.size:
            message = (
                f"Terminal F decides the VPA in {spans(unsettled.recruits)}, so the curve partly "
                "reflects that assumption. Fit again without keep_terminal_years to see how much."
            )
            found.append(Finding("terminal_years_kept", message))
        self.findings = (*inherited, *assumed, *found)
        if shrinkage is None:
            shrinkage = self._data.sizes["year"] < YEARS_PER_COVARIATE * len(names)
        self._settings: dict[str, Any] = {
            "curve": curve,
            "positive_beta": bool(positive_beta or curve == "beverton_holt"),
            "autocorrelation": bool(autocorrelation),
            "shrinkage": bool(shrinkage),
        }
        self._priors = choose_priors(self._data, self._settings, priors)

    @property
    def priors(self) -> dict[str, Prior]:
        return dict(self._priors)

    @cached_property
    def pymc(self) -> Any:
        """The ``pm.Model`` that `fit` samples, with whatever has been added to it."""
        return build(self._data, self._settings["curve"], self._priors)

    def fit(
        self,
        *,
        seed: int | None = None,
        draws: int = 1000,
        tune: int = 500,
        chains: int = 4,
        target_accept: float = 0.95,
        progress: bool = True,
    ) -> RecruitmentFit:
        """Sample the posterior, and announce what was found.

        Chains that fall short of convergence are carried on and thinned, as in `LengthMixture`.
        For a VPA's draws, `draws` is rounded up to share equally among
        the imputations, with at least 10 each, and no progress is shown.
        """
        seed = choose_seed(seed)
        require_number("target_accept", target_accept, above=0, below=1)
        options: dict[str, Any] = {
            "seed": seed,
            "draws": require_whole("draws", draws, at_least=4),
            "tune": require_whole("tune", tune, at_least=1),
            "chains": require_whole("chains", chains, at_least=1),
            "target_accept": float(target_accept),
        }
        if self._series.sizes["imputation"] > 1:
            tree, checked = sample_cut(self.pymc, self._series, progress=False, **options)
        else:
            sampler = Sampler(self.pymc)
            running = sampler.chains(
                progress=progress, **{k: x for k, x in options.items() if k != "draws"}
            )

            def judge() -> tuple[xr.DataTree, Convergence]:
                tree = sampler.labelled(*running.kept(draws))
                return tree, convergence(tree)

            tree, checked, _ = lengthened(running, judge, draws, progress)
            tree.update(scored(self._settings["curve"], tree["posterior"].dataset, self._series))
        tree["constant_data"] = self._series.copy(deep=True)
        if added := added_data(self.pymc):
            tree[ADDED_DATA] = added
        priors = {name: prior.to_dict() for name, prior in self._priors.items()}
        tree.attrs = {
            "seed": seed,
            "settings": json.dumps(self._settings | options | {"priors": priors}),
            "convergence": json.dumps(asdict(checked)),
        }
        found = [*self.findings, *checked.findings("the recruitment model")]
        if (chance := float((tree["posterior"]["beta"] < 0).mean())) > 0.5:
            message = (
                f"Recruits per spawner probably rise with the stock (beta is below 0 with "
                f"probability {chance:.2f}), so the curve has no peak and grows without limit. Do "
                "not use it beyond the stock sizes seen; positive_beta rules this out."
            )
            found.append(Finding("no_density_dependence", message))
        announce(found)
        return RecruitmentFit(attach(tree, [*found, *route_findings(self.pymc)]))

    def _description(self) -> tuple[dict[str, str], dict[str, str]]:
        """The rows that describe the structure, and those that describe the priors."""
        (stock, stock_lag), *covariates = self._series["lag"].to_series().items()
        count, years = self._series.sizes["imputation"], self._data["year"].values
        structure = {
            "curve": CURVES[self._settings["curve"]] + (" + covariates" if covariates else ""),
            "recruits (R)": self._series.attrs["recruits"],
            "stock (S)": f"{stock} (lag {stock_lag})",
            "uncertainty": f"{count} draws of the VPA, fitted separately" if count > 1 else "",
            "covariates": ", ".join(f"{name} (lag {lag})" for name, lag in covariates),
            "shrinkage": ("yes" if self._settings["shrinkage"] else "no") if covariates else "",
            "residuals": "AR(1)" if self._settings["autocorrelation"] else "independent",
            "years used": f"{spans(years)} ({len(years)})",
            "years lost": yearly.lost_years(self._series) or "none",
        }
        priors = {
            name: f"{prior}: {_MEANINGS.get(name, f'change in ln R per unit of {name}')}"
            for name, prior in self._priors.items()
        }
        return {label: text for label, text in structure.items() if text}, priors

    def __repr__(self) -> str:
        lines = []
        for title, rows in zip(("Recruitment", "Priors"), self._description(), strict=True):
            width = max(map(len, rows))
            lines += [title, *(f"  {label:{width}}  {text}" for label, text in rows.items())]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"
