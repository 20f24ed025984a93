"""The surveys' excess errors by restricted maximum likelihood (REML), with Fisher's scoring.

Fitting ln q and F takes the slow part out of residuals, so their variance and autocorrelation are
too low. REML's likelihood is that of the contrasts which no such fit can change.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy  # its optimisers are slow to import, and load on first use

from bayes_lfa.vpa.survey_errors import Excess, SurveyErrors

USUAL_SD, PRIOR_FREEDOM = 0.3, 2  # a variance starts with two residuals of its usual size
LEAST_SD = 0.03  # so that no value is taken as exact
MOST_AUTOCORRELATION, AUTOCORRELATION_SD = 0.9, 1.0  # its limit, and its prior's SD about 0
_STEPS, _SETTLED = 20, 0.25  # a step's length, in standard errors


class Linearised(NamedTuple):
    """One fit. The last axis holds a value, and then its slope in each of the VPA's parameters."""

    residuals: np.ndarray  # (year, series, 1 + parameter)
    penalties: np.ndarray  # (row, 1 + parameter), in SDs


def estimated(surveys: list[SurveyErrors], fit: Linearised, weighted: bool) -> list[SurveyErrors]:
    """The surveys with the excess that a fit shows. If `weighted`, it will set their weights."""
    rows = [fit.residuals[survey.cells] for survey in surveys]
    before = [np.zeros(survey.excess.vector.size) for survey in surveys]
    for _ in range(_STEPS):
        precisions = [_without_catchability(survey) for survey in surveys]
        products = [precision @ own for precision, own in zip(precisions, rows, strict=True)]
        normal = fit.penalties.T @ fit.penalties + np.vstack(rows).T @ np.vstack(products)
        spread = np.linalg.inv(normal[1:, 1:] + 1e-6 * np.eye(len(normal) - 1))
        refit = np.append(1, -spread @ normal[1:, 0])
        stepped, longest = [], 0.0
        for i, (survey, precision, product) in enumerate(
            zip(surveys, precisions, products, strict=True)
        ):
            precision -= product[:, 1:] @ spread @ product[:, 1:].T
            score, information = _scored(survey, precision, product @ refit)
            prior_score, prior_information = _prior(survey, weighted)
            information += np.diag(prior_information)
            step = _bounded_step(survey, score + prior_score, information)
            longest = max(longest, step @ information @ step)
            if step @ information @ before[i] < 0:  # it has overshot, and would swing
                step /= 2
            before[i] = step
            stepped.append(replace(survey, excess=Excess.of(survey.excess.vector + step)))
        surveys = stepped
        if longest < _SETTLED**2:
            break
    return surveys


def _without_catchability(survey: SurveyErrors) -> np.ndarray:
    """The precision of the values, once each ln q has been fitted."""
    precision = np.linalg.inv(survey.covariance(survey.trust))
    product = precision @ survey.catchability
    return precision - product @ np.linalg.solve(survey.catchability.T @ product, product.T)


def _scored(
    survey: SurveyErrors, precision: np.ndarray, product: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The score ``(r'P V' P r - tr(P V')) / 2``, and the information ``tr(P V' P V') / 2``."""
    slopes = survey.slopes()
    products = [precision @ slope for slope in slopes]
    parts = [survey.member, *[np.ones((product.size, 1))] * 3]
    score = [
        (product * (slope @ product) - turn.diagonal()) @ part
        for slope, turn, part in zip(slopes, products, parts, strict=True)
    ]
    blocks: list[list[np.ndarray]] = [[] for _ in parts]
    for i, row in enumerate(blocks):
        row += [blocks[j][i].T for j in range(i)]
        turned = np.ascontiguousarray(products[i].T)
        row += [parts[i].T @ (turned * products[j]) @ parts[j] for j in range(i, len(parts))]
    return np.concatenate(score) / 2, np.block(blocks) / 2


def _least_known(survey: SurveyErrors) -> np.ndarray:
    return np.where(survey.member, survey.known.diagonal()[:, None], np.inf).min(0)


def _prior(survey: SurveyErrors, weighted: bool) -> tuple[np.ndarray, np.ndarray]:
    """Its score and information. It keeps a short series from a variance that is small by luck."""
    own, known = survey.excess.own, _least_known(survey)
    unstated = weighted & (known == 0)
    usual = np.where(unstated, USUAL_SD**2, np.median(own))
    freedom = PRIOR_FREEDOM * (unstated | (own.size > 1))
    information = np.append(freedom / 2 / (known + own) ** 2, [0, *[AUTOCORRELATION_SD**-2] * 2])
    return information * (np.append(usual, np.zeros(3)) - survey.excess.vector), information


def _bounded_step(survey: SurveyErrors, score: np.ndarray, information: np.ndarray) -> np.ndarray:
    """Newton's step within the limits, and no further than the information can be trusted."""
    now, several = survey.excess.vector, survey.excess.own.size > 1
    low = np.append(np.maximum(LEAST_SD**2 - _least_known(survey), 1e-5), np.zeros(3))
    high = np.append(np.full(now.size - 2, np.inf), [MOST_AUTOCORRELATION] * 2)
    reach = np.append(0.9 * now[:-2], [0.3, 0.3])
    low, high = np.maximum(low - now, -reach), high - now
    high[-2:] = high[-2:].clip(max=reach[-2:])
    free = np.append(np.ones(now.size - 3, bool), [several, True, several])
    information = information[np.ix_(free, free)]
    unit = information.diagonal().clip(min=1e-6) ** -0.5
    root = np.linalg.cholesky(information * np.outer(unit, unit) + 1e-3 * np.eye(unit.size))
    target = np.linalg.solve(root, score[free] * unit)
    bounds = low[free] / unit, high[free] / unit
    step = np.zeros(now.size)
    step[free] = scipy.optimize.lsq_linear(root.T, target, bounds, "bvls").x * unit
    return step
