"""Has the sampler converged? R-hat, effective sample size and divergences."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayes_lfa.core.findings import Finding
from bayes_lfa.core.uncertain import DRAW_DIMS

MAX_RHAT = 1.01
MIN_ESS = 400


@dataclass(frozen=True)
class Convergence:
    """The worst rank-normalised R-hat and bulk ESS (Vehtari et al. 2021), and the divergences."""

    max_rhat: float
    min_ess: float
    divergences: int

    def findings(self, model: str) -> list[Finding]:
        """What falls short. `model` names the model in the messages."""
        found = []
        if not self.max_rhat <= MAX_RHAT:
            found.append(
                Finding(
                    "not_converged",
                    f"The chains of {model} do not agree (R-hat {self.max_rhat:.3f}; at most "
                    f"{MAX_RHAT} is wanted), so its bands may be wrong. Run at least 2 chains "
                    "with more draws and tune. If that does not help, simplify the model.",
                    untrustworthy=True,
                )
            )
        if not self.min_ess >= MIN_ESS:
            found.append(
                Finding(
                    "few_effective_draws",
                    f"The draws of {model} are worth only {self.min_ess:.0f} independent ones "
                    f"({MIN_ESS} are wanted), so the ends of its bands are rough. Take more draws.",
                    untrustworthy=True,
                )
            )
        if self.divergences:
            found.append(
                Finding(
                    "divergences",
                    f"The sampler of {model} diverged {self.divergences} times, so it may have "
                    "missed part of the posterior. Raise target_accept towards 0.99.",
                    untrustworthy=True,
                )
            )
        return found


def convergence(tree: xr.DataTree) -> Convergence:
    """Check every element of the ``posterior`` group that varies from draw to draw."""
    import arviz as az

    posterior = tree["posterior"].to_dataset()
    shape = [posterior.sizes[dim] for dim in DRAW_DIMS]
    flat = np.concatenate(
        [v.transpose(*DRAW_DIMS, ...).values.reshape(*shape, -1) for v in posterior.values()], -1
    )
    fixed = np.ptp(flat, axis=(0, 1)) <= 1e-12 * np.abs(flat).max(axis=(0, 1))
    varying = xr.Dataset({"x": ((*DRAW_DIMS, "element"), flat[..., ~fixed])})
    divergences = int(tree["sample_stats"]["diverging"].sum())
    if fixed.all():
        return Convergence(np.nan, 0.0, divergences)
    rhat = az.rhat(varying)["x"].values.max() if shape[0] > 1 else np.nan
    ess = az.ess(varying, method="bulk")["x"].values.min()
    return Convergence(float(rhat), float(ess), divergences)
