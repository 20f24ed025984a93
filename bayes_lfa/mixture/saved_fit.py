"""Whether a saved fit may take the place of sampling a model."""

import json

import xarray as xr

from bayes_lfa.core.calendar import calendar_attrs
from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import Finding, announce, attach
from bayes_lfa.data.lengths import LengthData
from bayes_lfa.mixture.components import FISHERY
from bayes_lfa.mixture.fishery import checksum
from bayes_lfa.mixture.fit import MixtureFit
from bayes_lfa.mixture.model import LengthMixture
from bayes_lfa.mixture.priors import of_the_fishery


def _in_calendar(fit: MixtureFit, survey: LengthData) -> MixtureFit:
    """The fit under the survey's calendar. Of that, it depended only on the samples' times."""
    if fit.data.calendar == survey.calendar:
        return fit
    tree = fit.tree.copy()
    for labelled in (tree["constant_data"], tree["observed_data"].variables["lengths"]):
        kept = {key: value for key, value in labelled.attrs.items() if key != "calendar"}
        labelled.attrs = kept | calendar_attrs(survey.calendar)
    return MixtureFit(tree)


def saved_fit(model: LengthMixture, fit: MixtureFit) -> MixtureFit:
    """The saved fit, unless it is not a fit of this model to these data.

    A fit of an earlier release had other defaults, so only what the user chose is compared. M, the
    landings and the totals may differ, so that they can be tried without sampling. Either brings a
    finding.
    """
    ours, theirs = model._structure(), json.loads(fit.tree.attrs["structure"])
    options, earlier = model._options, "fishery" not in fit.tree.attrs
    if "Sample worth" in theirs:  # its name in formats 2 to 4
        theirs["Effective size"] = theirs.pop("Sample worth")
    for structure in (ours, theirs):
        structure.pop("Mortality", None)
    priors = {x for x in (*model.priors, *fit.priors) if not (earlier or of_the_fishery(x))}
    if earlier and options.availability:
        ours.pop("Selectivity", None)
    if "max_ess" not in fit.tree.attrs:  # format 1
        ours.pop("Recruits", None)
        if options.max_ess is None:
            del ours["Effective size"]
    constants = (
        x.drop_vars(FISHERY, errors="ignore")
        for x in (model._constants(), fit.tree["constant_data"].to_dataset())
    )
    same = {
        "survey data": model._layout.data.counts.equals(fit.data.counts),
        "years, ages, covariates or aged animals": xr.Dataset.equals(*constants),
        "settings": ours == theirs,
        "priors": all(
            repr(model.priors.get(n)) == repr(fit.priors.get(n))
            for n in (*priors, *model._own_priors)
        ),
    }
    for part in (name for name, holds in same.items() if not holds):
        raise InputError(
            f"The saved fit was made with other {part} than this model has. "
            "Restore them, or run without the saved fit to sample again."
        )
    fit = _in_calendar(fit, model._layout.data)
    if earlier:
        fault = "put too many animals in the oldest ages of slow-growing stocks"
        if "max_ess" not in fit.tree.attrs:
            fault = "counted lumpy lengths in full and often misread real surveys"
        message = f"The saved fit is from an earlier length model, which {fault}. It keeps its own "
        found = [Finding("earlier_model", f"{message}priors. Run without it to sample again.")]
    elif fit.tree.attrs["fishery"] != checksum(options.natural_mortality, options.fishery):
        message = (
            "The saved fit was made with another M, catchability, landings or totals, and its "
            "ages lean towards those. Run without it before you report the stock's size."
        )
        found = [Finding("fit_of_other_fishery", message)]
    else:
        return fit
    announce(found)
    return MixtureFit(attach(fit.tree.copy(), found))
