"""Whether a saved fit may take the place of sampling a model."""

import json

from bayes_lfa.core.calendar import calendar_attrs
from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import Finding, announce, attach
from bayes_lfa.data.lengths import LengthData
from bayes_lfa.mixture.components import FISHERY
from bayes_lfa.mixture.fishery import checksum
from bayes_lfa.mixture.fit import MixtureFit
from bayes_lfa.mixture.model import LengthMixture
from bayes_lfa.mixture.priors import of_the_fishery

# The lines of a printed model, and the settings behind them.
_SETTINGS = {
    "Ages": "ages or plus_group",
    "Rough lengths": "length_at_age",
    "Growth": "the growth's varies, by_sex, seasonal, covariates, lags, density or deviations",
    "Surveys": "by_survey",
    "SD at age": "sd",
    "Proportions": "proportions",
    "Sex ratio": "sex_ratio",
    "Likelihood": "likelihood",
    "Effective size": "max_ess",
    "Selectivity": "selectivity",
    "Aged animals": "aged",
    "Reference ages": "the prior on linf, k or t0",
}


def _in_calendar(fit: MixtureFit, survey: LengthData) -> MixtureFit:
    """The fit under the survey's calendar. Of that, it depended only on the samples' times."""
    if fit.data.calendar == survey.calendar:
        return fit
    tree = fit.tree.copy()
    for labelled in (tree["constant_data"], tree["observed_data"].variables["lengths"]):
        kept = {key: value for key, value in labelled.attrs.items() if key != "calendar"}
        labelled.attrs = kept | calendar_attrs(survey.calendar)
    return MixtureFit(tree)


def _mismatch(model: LengthMixture, fit: MixtureFit) -> str | None:
    """The first way in which a fit is not of this model and these lengths.

    A fit of an earlier release had other defaults, so only what the user chose is compared.
    """
    ours, theirs = model._structure(), json.loads(fit.tree.attrs["structure"])
    options, earlier = model._options, "fishery" not in fit.tree.attrs
    if "Sample worth" in theirs:  # its name in formats 2 to 4
        theirs["Effective size"] = theirs.pop("Sample worth")
    for structure in (ours, theirs):
        structure.pop("Mortality", None)
    priors = {x for x in (*model.priors, *fit.priors) if not (earlier or of_the_fishery(x))}
    if "Surveys" not in theirs and not (options.by_survey and model._by_survey_given):
        ours.pop("Surveys", None)  # formats 2 to 4 had one curve for all
        priors.discard("survey_variation")
    if earlier and options.availability:
        ours.pop("Selectivity", None)
    if "max_ess" not in fit.tree.attrs:  # format 1
        ours.pop("Recruits", None)
        if options.max_ess is None:
            del ours["Effective size"]
    if not model._layout.data.counts.equals(fit.data.counts):
        return "survey data than this model has: the file of lengths, or how it is read, differs"
    # The others follow from the first that differs.
    for line in (x for x in (*_SETTINGS, *ours, *theirs) if ours.get(x) != theirs.get(x)):
        then, now = (x.get(line, "none") for x in (theirs, ours))
        return f"settings: {_SETTINGS.get(line, line.lower())} gave '{then}', and now gives '{now}'"
    own, saved = (
        x.drop_vars(FISHERY, errors="ignore")
        for x in (model._constants(), fit.tree["constant_data"].to_dataset())
    )
    for name in (x for x in ("covariates", "aged") if x in own and not own[x].equals(saved[x])):
        return f"data: the file given as {name} differs"
    if not own.equals(saved):
        return (
            "years or times: the landings need keys for other years, or the samples' dates differ"
        )
    for name in sorted({*priors, *model._own_priors}):
        if (then := repr(fit.priors.get(name))) != (now := repr(model.priors.get(name))):
            return f"priors: that on {name} was {then}, and is now {now}"
    return None


def _fishery(model: LengthMixture) -> str:
    return checksum(model._options.natural_mortality, model._options.fishery)


def serves(fit: MixtureFit, model: LengthMixture, stands_for: LengthMixture | None = None) -> bool:
    """Whether sampling the `model` would repeat this fit, or the model that it `stands_for`."""
    made_with = fit.tree.attrs.get("fishery") if stands_for is None else _fishery(stands_for)
    return made_with == _fishery(model) and _mismatch(model, fit) is None


def saved_fit(model: LengthMixture, fit: MixtureFit) -> MixtureFit:
    """The saved fit, unless it is not a fit of this model to these data.

    M, the landings and the totals may differ, so that they can be tried without sampling. That
    brings a finding, as does a fit of an earlier release.
    """
    if differs := _mismatch(model, fit):
        raise InputError(
            f"The saved fit was made with other {differs}. Restore that, or run without the saved "
            "fit to sample again."
        )
    fit, earlier = _in_calendar(fit, model._layout.data), "fishery" not in fit.tree.attrs
    if earlier:
        fault = "put too many animals in the oldest ages of slow-growing stocks"
        if "max_ess" not in fit.tree.attrs:
            fault = "counted lumpy lengths in full and often misread real surveys"
        message = f"The saved fit is from an earlier length model, which {fault}. It keeps its own "
        found = [Finding("earlier_model", f"{message}priors. Run without it to sample again.")]
    elif fit.tree.attrs["fishery"] != _fishery(model):
        message = (
            "The saved fit was made with another M, catchability, landings or totals, and its "
            "ages lean towards those. Run without it before you report the stock's size."
        )
        found = [Finding("fit_of_other_fishery", message)]
    else:
        return fit
    announce(found)
    return MixtureFit(attach(fit.tree.copy(), found))
