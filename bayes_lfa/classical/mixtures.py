"""The three maximum-likelihood methods of Fréchette and Parsons (1983)."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc, chdtri

from bayes_lfa.classical.likelihood import Mixture, Optimum, jacobian
from bayes_lfa.classical.modes import (
    Modes,
    Sample,
    conclude,
    estimates,
    group_table,
    require_groups,
)
from bayes_lfa.core.errors import InputError, require_choice, spans
from bayes_lfa.core.findings import Finding
from bayes_lfa.data.by_age.aged import read_aged_animals
from bayes_lfa.data.lengths import LengthData
from bayes_lfa.data.tables import Source

SD_MODELS = ("free", "constant", "constant-cv")
Bounds = Sequence[tuple[float, float]]
AS_GOOD = 2.0  # a difference in deviance that is too small to choose between two fits


def normsep(
    data: LengthData,
    groups: int,
    *,
    mean_bounds: Bounds | None = None,
    sd_bounds: Bounds | None = None,
) -> Modes:
    """Hasselblad's (1966) NORMSEP: normal groups, each with its own mean and SD.

    Parameters
    ----------
    data
        One sample; see `select`. Its stages are summed.
    groups
        The number of age groups.
    mean_bounds, sd_bounds
        A ``(lowest, highest)`` pair for each group, smallest group first, in the unit of length.
    """
    groups = require_groups(groups)
    model = Mixture(
        Sample.of(data),
        groups,
        "free",
        mean_bounds=_bounds("mean_bounds", mean_bounds, groups, -np.inf),
        sd_bounds=_bounds("sd_bounds", sd_bounds, groups, 0),
    )
    return _run("NORMSEP", model)


def macdonald_pitcher(
    data: LengthData, groups: int, *, sd: str = "constant-cv", aged: Source | None = None
) -> Modes:
    """Macdonald and Pitcher's (1979) mixture, with tied SDs or an aged subsample.

    The share in a class is ``sum p_j (Phi((upper - m_j) / s_j) - Phi((lower - m_j) / s_j))``,
    and the counts are multinomial. With ``sd="constant-cv"`` it matches mixdist's fits to their
    Heming Lake pike.

    Parameters
    ----------
    data
        One sample; see `select`. Its stages are summed.
    groups
        The number of age groups.
    sd
        ``"free"``, ``"constant"`` or ``"constant-cv"``.
    aged
        A table of ``length``, ``age`` and, optionally, ``count``, with one age for each group.
        The animals may be chosen by length, but must be chosen at random within a length class.

    Notes
    -----
    Here, and in `normsep` and `schnute_fournier`, the end classes are open. The deviance is
    minimised from several starts. Its degrees of freedom count the classes from the first animal to
    the last, and the ages that are expected at least 0.001 times in each aged class. Standard
    errors come from the observed information.

    There is no answer if one group fits as well, a group empties or shrinks to an SD under a
    quarter of a class, two groups coincide, a mean leaves the data, or the information is singular.
    An answer is untrustworthy if a proportion is below its standard error, two means are within 1
    SD, there are fewer degrees of freedom than groups, or one group fewer or a different set of
    means fits within 2 of the deviance.
    """
    model = _model(data, require_groups(groups), sd, aged)
    return _run(f"Macdonald-Pitcher ({sd} SD)", model)


def schnute_fournier(
    data: LengthData, groups: int, *, sd: str = "constant-cv", aged: Source | None = None
) -> Modes:
    """Schnute and Fournier's (1980) mixture, whose means lie on a von Bertalanffy curve.

    ``m_j = Linf - (Linf - m_1) exp(-K (j - 1))``, for at least three groups a year apart. The
    arguments are those of `macdonald_pitcher`, and the result's ``growth`` holds Linf and K.
    """
    model = replace(_model(data, require_groups(groups, 3), sd, aged), on_curve=True)
    return _run(f"Schnute-Fournier ({sd} SD)", model)


def _bounds(name: str, given: Bounds | None, groups: int, above: float) -> np.ndarray | None:
    if given is None:
        return None
    try:
        pairs = np.array(given, dtype=float)
    except (TypeError, ValueError):
        pairs = np.empty(0)
    if pairs.shape != (groups, 2) or not all(above < a < b < np.inf for a, b in pairs):
        raise InputError(
            f"{name} is {given!r}. Give a (lowest, highest) pair for each of the {groups} groups, "
            "with the lowest below the highest, and any SD above 0."
        )
    return pairs


def _model(data: LengthData, groups: int, sd: str, aged: Source | None) -> Mixture:
    require_choice("sd", sd, SD_MODELS)
    model = Mixture(Sample.of(data), groups, sd)
    if sd == "constant-cv" and model.occupied[1] <= 0:
        raise InputError("A constant CV needs sizes above 0. For log weights, use sd='constant'.")
    if aged is None:
        return model
    animals = read_aged_animals(aged, by=())
    table, age, count = animals.table, animals.age, animals.count
    length, problem = table.numbers("length"), "Only the oldest group can be a plus group."
    table.refuse("age", animals.or_older & (age < age.max()), problem)
    ages = np.unique(age[count > 0])
    if ages.size != groups or np.ptp(ages) != groups - 1:
        raise InputError(
            f"{table.source} has ages {spans(ages)}, and groups is {groups}. Give one age for each "
            "group, with no gaps, and give the oldest group's age to any older animal."
        )
    position = np.digitize(length + 1e-9, data.edges) - 1
    for row in np.flatnonzero((position < 0) | (position >= data.edges.size - 1))[:1]:
        raise InputError(
            f"{table.where(row)}: length {length[row]:g} is outside the sample's classes, "
            f"{data.edges[0]:g} to {data.edges[-1]:g}. Check its unit, or remove the row."
        )
    counts = np.zeros((groups, data.edges.size - 1))
    np.add.at(counts, (age[count > 0] - ages[0], position[count > 0]), count[count > 0])
    return replace(model, aged=counts)


def _run(method: str, model: Mixture) -> Modes:
    return conclude(_fit(method, model), apart=(2, 1) if model.aged is None else (0, 0))


def _fit(method: str, model: Mixture) -> Modes:
    sample, groups, parameters = model.sample, model.groups, model.limits.shape[1]
    advice = "Fit fewer groups, tie or bound their SDs, split by stage, or age a subsample."
    if model.aged is None and parameters >= model.occupied.size - 2:
        failure = f"{model.occupied.size - 1} length classes cannot settle {parameters} parameters."
        return Modes(method, sample, f"{failure} {advice}")

    simpler, fewer = [], None  # (deviance, parameters) with 1, 2, ... groups
    for smaller in map(model.simpler, range(1, groups if model.aged is None else 0)):
        deviance, theta = smaller.search(fewer)[0]
        simpler.append((deviance, theta.size))
        fewer = np.array(smaller.unpack(theta))
    maxima = model.search(fewer)
    (deviance, theta), covariance, flaw = _best(model, maxima)

    df = model.occupied.size - 2 - parameters
    if model.aged is not None:  # an age that cannot occur in a class is no test of the fit
        possible = model.expected(theta)[sample.counts.size :] > 1e-3
        df += possible.sum() - model.aged.any(0).sum()
    result = Modes(method, sample, None, deviance, df, chdtrc(df, deviance) if df > 0 else np.nan)
    if simpler and simpler[0][0] - deviance < chdtri(parameters - simpler[0][1], 0.05):
        flaw = "one group fits as well"
    if flaw or covariance is None:
        failure = f"The sample does not settle {groups} groups: {flaw}. {advice}"
        return replace(result, failure=failure)

    def with_errors(f: Callable[[np.ndarray], Sequence[np.ndarray]]) -> np.ndarray:
        slopes = jacobian(lambda stack: np.hstack(f(stack)), theta, 1e-6)
        errors = np.sqrt(np.einsum("ij,jk,ik->i", slopes, covariance, slopes))
        return np.array([np.hstack(f(theta)), np.where(errors > 0, errors, np.nan)])

    table = group_table(*with_errors(model.unpack).reshape(2, 3, groups).transpose(0, 2, 1))
    result = replace(result, _table=table, _expected=model.by_group(theta))
    found = _doubts(model, result, maxima, simpler, advice)
    if model.on_curve:
        growth = estimates(["linf", "k"], *with_errors(lambda stack: model.curve(stack)[1:]))
        if (growth["se"] < growth["estimate"]).all():
            result = replace(result, _growth=growth)
        else:
            message = "The means do not bend enough to settle Linf and K, so neither is given."
            found.append(Finding("growth_not_identified", message))
    elif model.at_limit(theta).any():
        held = np.flatnonzero(table[["mean_se", "sd_se"]].isna().any(axis=1)) + 1
        message = (
            f"A bound, and not the data, sets the mean or SD of group {spans(held)}. The other "
            "standard errors take it as known. Widen the bound unless you are sure of it."
        )
        found.append(Finding("at_bound", message))
    return replace(result, findings=tuple(found))


def _best(model: Mixture, maxima: list[Optimum]) -> tuple[Optimum, np.ndarray | None, str | None]:
    """The best proper maximum and its covariance, or else the best of any kind and its flaw.

    A free SD can always gain a little by closing on one lucky class, so a flawed maximum yields
    to a proper one unless it is significantly better.
    """
    rejected: list[tuple[Optimum, None, str]] = []
    for deviance, start in maxima:
        if deviance > maxima[0][0] + chdtri(3, 0.05):
            break
        if rejected and model.flaw(start):
            continue
        optimum = model.maximise(start, 1e-13, 300)
        flaw = model.flaw(optimum[1])
        if not flaw and (covariance := model.covariance(optimum[1])) is not None:
            return optimum, covariance, None
        rejected.append((optimum, None, flaw or "many answers fit equally well"))
    return rejected[0]


def _doubts(
    model: Mixture,
    result: Modes,
    maxima: list[Optimum],
    simpler: list[tuple[float, int]],
    advice: str,
) -> list[Finding]:
    """What is wrong with a fit that is a proper maximum."""
    table, found = result._table, []
    if (loose := table.index[table["proportion_se"] > table["proportion"]]).size:
        message = f"The proportion of group {spans(loose)} is smaller than its standard error."
        found.append(Finding("loose_groups", f"{message} {advice}", True))
    if simpler and simpler[-1][0] < result.chi_square + AS_GOOD:
        message = f"{model.groups - 1} groups fit as well as {model.groups}."
        found.append(Finding("too_many_groups", f"{message} {advice}", True))
    if result.df < model.groups:
        message = f"With {result.df:.0f} df left, these groups could trace any sample's bumps."
        found.append(Finding("too_few_classes", f"{message} Use finer classes. {advice}", True))
    for deviance, theta in maxima:
        mean = model.unpack(theta)[1]
        apart = (np.abs(mean - table["mean"]) > np.fmax(table["sd"], 2 * table["mean_se"])).any()
        if deviance < result.chi_square + AS_GOOD and apart and not model.flaw(theta):
            message = (
                f"Groups with means of {', '.join(f'{m:.3g}' for m in mean)} fit as well "
                f"(chi-square {deviance:.1f}), so the sample can be read in more than one way."
            )
            found.append(Finding("rival_modes", f"{message} {advice}", True))
            break
    if result.p_value < 0.01:
        message = (
            f"The groups fit poorly (P = {result.p_value:.1g}), so the standard errors are too "
            "small. Look at the plot for a missing group, and give ess if hauls were pooled."
        )
        found.append(Finding("poor_fit", message))
    return found
