"""Findings are grouped by cause, so that a reader meets first the one that explains the others."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from bayes_lfa.core.findings import Finding

_SAMPLING = "not_converged few_effective_draws divergences rough_band "
_MISAGED = (
    "length_at_age_left ages_out_of_sight prior_conflict absurd_mortality unexplained_lengths "
    "poor_fit catch_not_covered wide_bands prior_dominates "
)
_RUNAWAY = "f_near_zero f_enormous f_at_age_enormous recruits_enormous selectivity_unsettled "
# A VPA that fails outright explains these too. One that fails in a few draws does not.
_OF_ADVICE = (
    "no_reference_point no_density_dependence no_msy spr_methods_disagree catch_not_supplied "
    "no_safe_catch last_recruits_doubtful selectivity_capped stock_size_weak target_not_reached "
    "level_assumed"
)
_TUNING = "tuning_failed shrinkage_added shrinkage_decides retrospective_pattern "
# Each cause, and the codes that it can explain. The earlier in the chain comes first.
_EXPLAINS = {
    "mixed_units": "stray_length " + _MISAGED + _SAMPLING,
    "rival_modes": "too_few_ages " + _MISAGED + _SAMPLING,
    "length_at_age_left": "too_few_ages " + _MISAGED,
    "ages_out_of_sight": _MISAGED,
    "too_few_ages": _MISAGED,
    "prior_conflict": "absurd_mortality poor_fit",
    "unexplained_lengths": "poor_fit catch_not_covered",
    "not_converged": _SAMPLING,
    "divergences": _SAMPLING,
    "plus_group_unmarked": "terminal_f_unsolved index_contradicts_catch " + _TUNING + _RUNAWAY,
    "index_contradicts_catch": "catchability_drifts " + _TUNING + _RUNAWAY,
    "catchability_drifts": "projection_biased " + _TUNING + _RUNAWAY,
    "tuning_failed": "index_short last_f_weak " + _TUNING + _RUNAWAY,
    "terminal_f_unsolved": _RUNAWAY,
    "f_near_zero": _RUNAWAY,
    "level_contradicted": "spr_methods_disagree level_assumed stock_size_weak",
    "level_assumed": "stock_size_weak",
    "projection_biased": "retrospective_pattern",
    "f_enormous": "f_at_age_enormous",
    "target_not_reached": "no_reference_point",
    "recruits_unknown": "zero_catch recruits_predicted",
    "recruits_enormous": "last_recruits_doubtful",
    "no_density_dependence": "no_msy",
    "not_steady": "years_differ",
}


@dataclass(frozen=True)
class Cause:
    """A finding whose remedy comes first, and the `others` that it repeats or may explain."""

    lead: Finding
    others: tuple[Finding, ...]

    @property
    def facts(self) -> list[str]:
        """What the others found. A repeat keeps a remedy that is not the lead's."""

        def rest(finding: Finding) -> str:
            return finding.message.removeprefix(first_sentence(finding))

        return [
            x.message
            if x.code == self.lead.code and rest(x) != rest(self.lead)
            else first_sentence(x)
            for x in self.others
        ]


def first_sentence(finding: Finding) -> str:
    return re.split(r"(?<=[^A-Z]\.)(?<! al\.) (?=[A-Z])", finding.message)[0]


def by_cause(found: Iterable[Finding]) -> list[Cause]:
    """Those that bear on trust come first, and are never put under one that does not."""
    order, causes = list(_EXPLAINS), []
    left = sorted(
        dict.fromkeys(found),
        key=lambda x: (not x.untrustworthy, order.index(x.code) if x.code in order else len(order)),
    )
    while left:
        lead, *rest = left
        explained = {lead.code, *_EXPLAINS.get(lead.code, "").split()}
        if lead.untrustworthy and "f_near_zero" in explained:
            explained |= set(_OF_ADVICE.split())
        causes.append(Cause(lead, tuple(x for x in rest if x.code in explained)))
        left = [x for x in rest if x.code not in explained]
    return causes
