"""Has the sampler converged? R-hat, effective sample size and divergences."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.special import ndtri

from bayes_lfa.core.findings import Finding
from bayes_lfa.core.uncertain import DRAW_DIMS

MAX_RHAT = 1.01
MIN_ESS = 400
_AT_ONCE = 200  # elements, to bound the memory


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


def _normal_scores(values: np.ndarray) -> np.ndarray:
    """Rank-normalise each element's draws. ArviZ's loop over elements is several times slower."""
    from scipy.stats import rankdata

    size = values[0].size
    by_half_rank = ndtri((np.arange(2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4))
    ranks = rankdata(values.reshape(-1, size), axis=1)
    return by_half_rank[(2 * ranks).astype(int)].reshape(values.shape)


def _worst(values: np.ndarray) -> tuple[float, float]:
    """The largest R-hat and least bulk ESS of values by element, chain and draw."""
    import arviz as az

    half = values.shape[-1] // 2
    if half < 4 or not np.isfinite(values).all():  # ArviZ needs 4 draws
        return np.nan, 0.0
    halves = np.concatenate([values[..., :half], values[..., -half:]], axis=1)
    folded = np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True))
    dims = "element", *DRAW_DIMS
    scores = xr.Dataset(
        {"bulk": (dims, _normal_scores(halves)), "tail": (dims, _normal_scores(folded))}
    )
    rhat = az.rhat(scores, method="identity")
    ess = az.ess(scores[["bulk"]], method="identity")
    return np.fmax(rhat["bulk"].values, rhat["tail"].values).max(), ess["bulk"].values.min()


def convergence(tree: xr.DataTree) -> Convergence:
    """Check every element of the ``posterior`` group that varies from draw to draw."""
    posterior = tree["posterior"].to_dataset()
    shape = [posterior.sizes[dim] for dim in DRAW_DIMS]
    flat = np.concatenate(
        [v.transpose(..., *DRAW_DIMS).values.reshape(-1, *shape) for v in posterior.values()]
    )
    fixed = np.ptp(flat, axis=(1, 2)) <= 1e-12 * np.abs(flat).max(axis=(1, 2))
    divergences = int(tree["sample_stats"]["diverging"].sum())
    if fixed.all():
        return Convergence(np.nan, 0.0, divergences)
    parts = np.array_split(np.flatnonzero(~fixed), 1 + (~fixed).sum() // _AT_ONCE)
    rhat, ess = np.transpose([_worst(flat[part]) for part in parts])
    return Convergence(float(rhat.max() if shape[0] > 1 else np.nan), float(ess.min()), divergences)
