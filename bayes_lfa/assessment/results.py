"""The results of every stage of a run, in one tree."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd
import xarray as xr

from bayes_lfa.assessment.tables import standard_tables
from bayes_lfa.core.causes import by_cause
from bayes_lfa.core.display import html_table
from bayes_lfa.core.findings import Finding, findings
from bayes_lfa.mixture import MixtureFit
from bayes_lfa.recruitment import RecruitmentFit

BASE, ENSEMBLE = "base", "ensemble"
_ARRAYS = ("landings", "catch", "sliced_catch", "index_at_age")


@dataclass(frozen=True, eq=False, repr=False)
class Assessment:
    """What `assess` returns, and what `load` makes of a ``results.nc``.

    ``assessment["stock"]`` is one stage's result, as its own function gives it, and
    ``assessment.stages`` lists those that there are. With sensitivity runs, these are the base
    run's, and ``assessment["sensitivity"]`` has each run and the ``"ensemble"`` by name.

    Attributes
    ----------
    tree
        Every stage's draws. Its ``attrs`` hold the name, settings, seed and versions.
    """

    tree: xr.DataTree

    @property
    def stages(self) -> list[str]:
        return list(self.tree.children)

    @cached_property
    def _results(self) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for name, node in self.tree.children.items():
            if name == "sensitivity":
                found[name] = self._runs(node)
            elif name in ("mixture", "recruitment"):
                own = _detached(node)
                found[name] = MixtureFit(own) if name == "mixture" else RecruitmentFit(own)
            else:
                found[name] = node[name] if name in _ARRAYS else node.to_dataset()
        return found

    def _runs(self, node: xr.DataTree) -> dict[str, "Assessment"]:
        """A fit that several runs share is kept once, by the first of them."""
        trees = {BASE: _detached(self.tree, but=("sensitivity", "advice_change"))}
        for child in node.children.values():
            tree = trees[child.attrs["run"]] = _detached(child)
            if "fit_of" in child.attrs:
                tree["mixture"] = _detached(trees[child.attrs["fit_of"]].children["mixture"])
        trees[BASE].attrs["weight"] = node.attrs["base_weight"]
        return {name: Assessment(tree) for name, tree in trees.items()}

    def stage(self, name: str) -> Any:
        """One stage's result, or None if the run has no such stage."""
        return self._results.get(name)

    @property
    def is_ensemble(self) -> bool:
        """Whether it is several runs pooled, and so has only their status and advice."""
        return self.tree.attrs.get("run") == ENSEMBLE

    def __contains__(self, stage: str) -> bool:
        return stage in self.tree.children

    def __getitem__(self, stage: str) -> Any:
        if stage not in self:
            raise KeyError(f"There is no {stage!r} in this run. It has {', '.join(self.stages)}.")
        return self._results[stage]

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The warnings of every stage, the serious ones first, and causes before effects."""
        # A rerun on fewer draws, or with one source held, repeats its parent's warnings.
        reruns = ("uncertainty_sources", "per_recruit_curves", "per_recruit_surface")
        stages = (
            self.tree[x] if x == "sensitivity" else self[x] for x in self.stages if x not in reruns
        )
        found = [f for stage in stages for f in findings(stage)]
        found += findings(self.tree)
        grouped = [x for cause in by_cause(found) for x in (cause.lead, *cause.others)]
        return tuple(sorted(grouped, key=lambda finding: not finding.untrustworthy))

    @property
    def trustworthy(self) -> bool:
        """False if any finding says that the numbers should not be used for advice."""
        return not any(finding.untrustworthy for finding in self.findings)

    @property
    def diagnostics(self) -> dict[str, Any]:
        """The contents of ``diagnostics.json``. R-hat and ESS are None if nothing was sampled."""
        states = [self[name].convergence for name in ("mixture", "recruitment") if name in self]
        rhats = [state.max_rhat for state in states]
        return {
            "max_rhat": max(rhats) if rhats and all(map(math.isfinite, rhats)) else None,
            "min_ess": min((s.min_ess for s in states if math.isfinite(s.min_ess)), default=None),
            "divergences": sum(state.divergences for state in states),
            "trustworthy": self.trustworthy,
            "warnings": [finding.message for finding in self.findings],
            "warning_codes": [finding.code for finding in self.findings],
            "interval": float(self.tree.attrs["interval"]),
            "seed": int(self.tree.attrs["seed"]),
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that ``bayes-lfa run`` writes, by name."""
        return {name: table.copy() for name, table in self._tables.items()}

    @cached_property
    def _tables(self) -> dict[str, pd.DataFrame]:
        return standard_tables(self._results, float(self.tree.attrs["interval"]))

    def _overview(self) -> dict[str, str]:
        return {
            "Stages": ", ".join(self.stages),
            "Trustworthy": "yes" if self.trustworthy else "NO: see the warnings",
        }

    def __repr__(self) -> str:
        lines = [f"  {name}: {text}" for name, text in self._overview().items()]
        warnings = [
            line
            for cause in by_cause(self.findings)
            for line in (f"  * {cause.lead.message}", *(f"    - {fact}" for fact in cause.facts))
        ]
        return "\n".join([f"Assessment: {self.tree.attrs['name']}", *lines, *warnings])

    def _repr_html_(self) -> str:
        overview = html_table(self.tree.attrs["name"], self._overview().items())
        causes = [
            (x.lead.code, " ".join([x.lead.message, *x.facts])) for x in by_cause(self.findings)
        ]
        return overview + html_table("Warnings", causes)


def _detached(node: xr.DataTree, but: tuple[str, ...] = ()) -> xr.DataTree:
    """A tree of its own, which shares the node's arrays."""
    nodes = node.to_dict(relative=True).items()
    return xr.DataTree.from_dict({k: x for k, x in nodes if k.split("/")[0] not in but})
