"""Is the oldest age listed really the oldest? Weigh the model against one with an age more."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bayes_lfa.core.findings import Finding
from bayes_lfa.data.lengths import UNSTAGED
from bayes_lfa.mixture.layout import Layout
from bayes_lfa.mixture.likelihood import effective_counts
from bayes_lfa.mixture.priors import default_priors
from bayes_lfa.mixture.tempering import MAP_ESS, TOLERATED, misfit_at

if TYPE_CHECKING:
    from bayes_lfa.mixture.map_fit import MapFit

DECISIVE = 3.0  # log units of evidence
MATTERS = 0.003  # the share of the survey that the further age must hold
MENDED = 0.5  # of the misfit; on real surveys with ages enough, one more removes under a quarter


def one_age_more(layout: Layout) -> Layout:
    """The next age goes to the stages of the oldest, or carries on an alternation of stages."""
    oldest = layout.ages[-1]
    last, before, earlier = (set(layout.stage[layout.age == oldest - i]) for i in range(3))
    stages = sorted(before if before and last == earlier and not last & before else last)
    return replace(
        layout,
        age=np.append(layout.age, [oldest + 1] * len(stages)),
        stage=np.append(layout.stage, stages),
    )


def _with_one_more(fit: "MapFit") -> "MapFit":
    layout = one_age_more(fit.layout)
    priors = default_priors(layout, fit.options) | fit.priors
    if "growing_time" not in fit.priors:
        del priors["growing_time"]
    return replace(fit, layout=layout, priors=priors)


def _better(fit: "MapFit", more: "MapFit", max_ess: float) -> str | None:
    """How the model with one age more is decisively the better, if it is."""
    sizes = effective_counts(fit.layout.data, max_ess).sum((1, 2))
    listed, further = fit.peak(sizes), more.peak(sizes)
    if listed is None or further is None:
        return None
    volume = (further.point.size - listed.point.size) * np.log(2 * np.pi) / 2
    if (evidence := further.log_mass - listed.log_mass + volume) >= DECISIVE:
        return f"they are far more probable (log Bayes factor {evidence:.0f})"
    # A missing age's misfit can pass for lumps, and so take away the weight that would show it.
    ess = MAP_ESS[0]
    if max_ess >= ess or not (misfit := misfit_at(fit, ess)) > TOLERATED / ess:
        return None
    mended = 1 - misfit_at(more, ess) / misfit
    return f"{min(mended, 1):.0%} of the misfit goes" if mended > MENDED else None


def missing_age(fit: "MapFit", max_ess: float) -> list[Finding]:
    more = _with_one_more(fit)
    if not (better := _better(fit, more, max_ess)):
        return []
    layout, age = more.layout, more.layout.ages[-1]
    share = more.fitted().abundance[:, layout.age == age].sum(1).mean()
    if share < MATTERS:
        return []
    stages = " and ".join(s for s in layout.stage[layout.age == age] if s != UNSTAGED)
    message = (
        f"The lengths hold more ages than are listed: with an age {age}"
        f"{f' ({stages})' * bool(stages)}, which would be {share:.0%} of the survey, "
        f"{better}. Without it the older ages are "
        "overstated, and so is their survival. Add it to ages, or set a plus_group."
    )
    return [Finding("too_few_ages", message, untrustworthy=True)]
