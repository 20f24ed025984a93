"""Yamaguchi et al.'s (2014) own analysis: maximum likelihood, and AIC for its eight cases."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import softmax
from threadpoolctl import threadpool_limits

from bayes_lfa.biology import spread
from bayes_lfa.biology.growth import grow, through_two_lengths
from bayes_lfa.core.errors import require_choice
from bayes_lfa.core.findings import Finding, announce, attach
from bayes_lfa.core.solvers import Quadratic, minimise
from bayes_lfa.data.lengths import LengthData, closed_edges
from bayes_lfa.mixture import likelihood
from bayes_lfa.mixture.components import layout_labels
from bayes_lfa.mixture.growth_change import regression_p
from bayes_lfa.mixture.layout import Ages, Layout, lay_out
from bayes_lfa.mixture.rough import RoughGrowth, check_length_at_age, rough_growth

GROWTH = ("common", "separate")
SPREAD = {"constant": 1, "linear": 2, "logistic": 3, "tanaka": 2}  # parameters of eq. 3-6
_FLOOR = 1e-12  # the probability of a length that is far from every age
_STEPS, _LEAST_GAIN = 500, 1e-3


@dataclass(frozen=True, eq=False)
class LikelihoodFit:
    """What `fit_maximum_likelihood` returns: point estimates, with no bands.

    Attributes
    ----------
    components
        As in `MixtureFit`, without draws. `catch_at_age` takes it.
    log_likelihood, parameters, aic
        The paper's LL' (eq. 9), the number of free parameters, and eq. 10.
    """

    components: xr.Dataset = field(repr=False)
    log_likelihood: float
    parameters: int
    aic: float
    findings: tuple[Finding, ...]

    def trend_p_values(self) -> pd.Series:
        """The p value of the regression of mean length on year, by age (the paper's Table 4)."""
        means = self.components["mean_length"].groupby("year").mean().groupby("age").mean()
        return pd.Series(regression_p(means), means["age"].to_index(), name="p")


@dataclass
class _Problem:
    """Parameters are three for each growth curve, then the SD's, then each sample's logits."""

    layout: Layout
    rough: RoughGrowth
    growth: str
    sd: str
    midpoint: bool

    def __post_init__(self) -> None:
        year = np.unique(self.layout.year, return_inverse=True)[1]
        self.curve = year if self.growth == "separate" else np.zeros_like(year)
        self.of_curves = 3 * (self.curve.max() + 1)
        self.shared = self.of_curves + SPREAD[self.sd]
        self.counts = likelihood.effective_counts(self.layout.data)

    def shapes(self, x: np.ndarray) -> dict[str, np.ndarray]:
        young, gain, k = np.exp(x[: self.of_curves].reshape(-1, 3)[self.curve].T[..., None])
        age, rough = self.layout.exact_age, self.rough
        linf, t0 = through_two_lengths(rough.young_age, young, rough.old_age, young + gain, k)
        a, *rest = np.exp(x[self.of_curves : self.shared])
        if self.sd == "constant":
            sd = np.full(age.shape, a)
        elif self.sd == "linear":
            sd = spread.linear_sd(age - age.min(), (rest[0] - a) / np.ptp(age), a)
        elif self.sd == "logistic":
            shifted = age - age.min() - np.log(rest[1]) + 1
            sd = spread.logistic_sd(shifted, min(rest[0], 30), 1, a)
        else:
            # a may be negative in eq. 6, so it is found from the variance at the first age.
            first = spread.tanaka_sd(age.min(), 0, rest[0], k.mean()) ** 2
            sd = spread.tanaka_sd(age, a**2 - first, rest[0], k)
        mean = grow(young, age - rough.young_age, linf, k)
        logits = np.pad(x[self.shared :].reshape(len(age), -1), ((0, 0), (1, 0)))
        curve = {"linf": linf[:, 0], "k": k[:, 0], "t0": t0[:, 0]}
        return {"mean_length": mean, "sd_length": sd, "abundance": softmax(logits, 1), **curve}

    def cells(self, x: np.ndarray) -> np.ndarray:
        found, edges = self.shapes(x), self.layout.data.edges
        mean, sd = found["mean_length"], found["sd_length"]
        if self.midpoint:
            z = (self.layout.data.counts["length"].values - mean[..., None]) / sd[..., None]
            width = np.diff(closed_edges(edges))
            classes = width * np.exp(-(z**2) / 2) / (sd[..., None] * np.sqrt(2 * np.pi))
        else:
            classes = likelihood.class_probabilities(mean, sd, likelihood.finite_edges(edges))
        cells = self.layout.membership @ (found["abundance"][..., None] * classes)
        return cells / cells.sum((1, 2), keepdims=True) + _FLOOR

    def deviance(self, x: np.ndarray) -> Quadratic:
        """Each sample has the same few parameters, so one difference serves all samples."""
        samples, ratios = len(self.curve), self.layout.age.size - 1
        own = np.column_stack(
            [
                3 * self.curve[:, None] + np.arange(3),
                np.tile(np.arange(self.of_curves, self.shared), (samples, 1)),
                self.shared + np.arange(samples * ratios).reshape(samples, ratios),
            ]
        )
        slopes = []
        for column in own.T:
            step = 1e-5 * np.isin(np.arange(x.size), column)
            slopes.append((self.cells(x + step) - self.cells(x - step)) / 2e-5)
        jacobian = np.stack(slopes, 1).reshape(samples, own.shape[1], -1)
        cells, counts = self.cells(x).reshape(samples, -1), self.counts.reshape(samples, -1)
        weighted = jacobian * (counts.sum(1, keepdims=True) / cells)[:, None]
        gradient, information = np.zeros(x.size), np.zeros((x.size, x.size))
        np.add.at(gradient, own, (jacobian @ (counts / cells)[..., None])[..., 0])
        np.add.at(information, (own[:, :, None], own[:, None, :]), weighted @ jacobian.mT)
        value = np.nan_to_num(-2 * (counts * np.log(cells)).sum(), nan=np.inf, posinf=np.inf)
        return Quadratic(value[None], -gradient[None], information[None])

    def maximum(self, x: np.ndarray) -> tuple[np.ndarray, float, bool]:
        """Fisher scoring with Levenberg's damping, which suits ridges that L-BFGS crawls along."""
        found = minimise(
            lambda x, _: self.deviance(x[:, 0]),
            x[:, None],
            least_gain=_LEAST_GAIN,
            damping=0.1 * self.counts.sum(),
            steps=_STEPS,
        )
        return found.x[:, 0], -found.at.value.item() / 2, bool(found.gain < _LEAST_GAIN)


def _solve(
    layout: Layout, rough: RoughGrowth, growth: str, sd: str, midpoint: bool
) -> LikelihoodFit:
    """Start from the simplest case, which itself starts from several growth rates."""
    simplest = _Problem(layout, rough, "common", "constant", midpoint)
    typical_sd = 0.07 * np.sqrt(rough.young_length * rough.old_length)
    logits = np.zeros(layout.year.size * (layout.age.size - 1))
    gain = rough.old_length - rough.young_length
    starts = [
        np.append(np.log([rough.young_length, gain * far, rough.k * fast, typical_sd]), logits)
        for far, fast in ((1, 1), (0.9, 0.7), (0.9, 1.4))
    ]
    with threadpool_limits(1), np.errstate(all="ignore"):
        x = max(map(simplest.maximum, starts), key=lambda peak: peak[1])[0]
        problem = _Problem(layout, rough, growth, sd, midpoint)
        of_sd = {
            "constant": [x[3]],
            "linear": [x[3], x[3]],
            "logistic": [x[3], 0.7, -1],
            "tanaka": [x[3], 2 * x[3] - 3],
        }[sd]
        start = np.concatenate([np.tile(x[:3], problem.of_curves // 3), of_sd, x[4:]])
        x, value, converged = problem.maximum(start)
    components = layout_labels(layout)
    for name, values in problem.shapes(x).items():
        components[name] = ("sample", "component")[: values.ndim], values
    components["share"] = components["abundance"]
    message = (
        f"The maximum of the likelihood with {growth} growth and {sd} SD was not reached, so its "
        "estimates and AIC are not reliable. Use fewer ages, or the Bayesian model."
    )
    found = () if converged else (Finding("not_converged", message, untrustworthy=True),)
    announce(found)
    return LikelihoodFit(components, value, x.size, 2 * x.size - 2 * value, found)


def fit_maximum_likelihood(
    survey: LengthData,
    *,
    ages: Ages,
    length_at_age: Mapping[int, float] | None = None,
    growth: str = "separate",
    sd: str = "logistic",
    midpoint: bool = False,
) -> LikelihoodFit:
    """Fit the model of Yamaguchi et al. (2014) as they did, with free proportions in each sample.

    Parameters
    ----------
    survey, ages, length_at_age
        As in `LengthMixture`. The rough lengths serve as starting values only.
    growth
        ``"common"`` to all years (the paper's case 1) or ``"separate"`` (case 2).
    sd
        ``"constant"``, ``"linear"``, ``"logistic"`` or ``"tanaka"`` (eq. 3-6).
    midpoint
        Take the density at each class's midpoint, as in eq. 1, and do not integrate over the class.
    """
    require_choice("growth", growth, GROWTH)
    require_choice("sd", sd, SPREAD)
    layout = lay_out(survey, ages, predict=False)
    rough = rough_growth(layout, check_length_at_age(length_at_age, layout))
    return _solve(layout, rough, growth, sd, midpoint)


def aic_table(
    survey: LengthData, *, ages: Ages, length_at_age: Mapping[int, float] | None = None
) -> pd.DataFrame:
    """The eight cases of Yamaguchi et al.'s (2014) Table 3, in their midpoint form.

    AIC takes every animal as independent unless the survey has an ``ess``. For clustered animals
    it then favours the larger models.

    Returns
    -------
    pandas.DataFrame
        By ``case``: ``growth``, ``sd``, ``parameters``, ``log_likelihood``, ``aic``, ``delta_aic``.
    """
    rows = {}
    found: list[Finding] = []
    for major, growth in enumerate(GROWTH, 1):
        for minor, sd in enumerate(SPREAD, 1):
            fit = fit_maximum_likelihood(
                survey, ages=ages, length_at_age=length_at_age, growth=growth, sd=sd, midpoint=True
            )
            rows[f"{major}-{minor}"] = growth, sd, fit.parameters, fit.log_likelihood, fit.aic
            found += fit.findings
    columns = ["growth", "sd", "parameters", "log_likelihood", "aic"]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("case")
    table["delta_aic"] = table["aic"] - table["aic"].min()
    return attach(table, found)
