"""Total mortality from how numbers fall with length, in a steady stock."""

import numpy as np
import xarray as xr

from bayes_lfa.biology.growth import age_at_length
from bayes_lfa.biology.mortality import mortality_from_mean_length
from bayes_lfa.classical.lines import Line, least_squares_line, variance_inflation
from bayes_lfa.classical.modes import NotIdentifiedError
from bayes_lfa.classical.steady_state import (
    Growth,
    GrowthLike,
    Lengths,
    effective_size,
    past_the_peak,
)
from bayes_lfa.core.errors import require_number
from bayes_lfa.core.findings import Finding, attach
from bayes_lfa.core.uncertain import stream
from bayes_lfa.data.arrays import in_draws
from bayes_lfa.data.lengths import LengthData

FEWEST_CLASSES = 4
NEAR_LINF = 0.9  # beyond this share of it, length says more of an animal's own Linf than of its age
SPARSE_TAIL = 0.005  # the share of the longest animals, whose classes are often empty by chance
FAR_LINF = 1.5  # times the longest animal


def length_catch_curve(
    data: LengthData,
    growth: GrowthLike,
    *,
    first_length: float | None = None,
    last_length: float | None = None,
    pool_years: bool = False,
    draws: int | None = None,
    seed: int | None = 0,
) -> xr.Dataset:
    """Total mortality Z per year, from Pauly's length-converted catch curve.

    ``ln(C / dt) = c - Z t`` by least squares, where ``t = -ln(1 - L / Linf) / K`` at a class's
    midpoint, and dt is the time taken to grow through it. Recruitment and Z are assumed steady, and
    the samples to span the year. Empty classes, and an open last one, are left out.

    Parameters
    ----------
    data
        Lengths. Stages, and the samples of a year, are summed.
    growth
        A fitted length mixture, or ``{"linf": ..., "k": ...}`` in the unit of `data`. Each may be
        a number, a lognormal, or an array by year or draw.
    first_length, last_length
        The classes between these are used. By default they start after the commonest, and stop at
        90% of Linf or before the longest 0.5% of the animals.
    pool_years
        Fit one curve to the mean of the years' shares, which evens out recruitment.
    draws, seed
        How many draws to make if `growth` has none: 1,000 by default, if it is lognormal.

    Returns
    -------
    xarray.Dataset
        By draw and year: ``z`` and the regression's ``z_se``, widened for sparse classes and
        runs of residuals. Draws of ``z`` include that error.
        By year: ``doubtful``; and by length, on the median curve,
        ``relative_age``, ``observed`` and ``fitted`` ln(C / dt), and ``used``.
    """
    lengths = Lengths.of(data, pool_years)
    curve = Growth.of(growth, lengths, {}, draws, seed)
    chosen = past_the_peak(lengths, first_length) & np.isfinite(np.diff(data.edges))
    linf, k = (np.median(x, axis=1, keepdims=True) for x in (curve.linf, curve.k))
    if last_length is None:
        longer = lengths.shares[:, ::-1].cumsum(1)[:, ::-1]
        chosen &= (data.edges[1:] <= NEAR_LINF * linf) & (longer > SPARSE_TAIL)
    else:
        require_number("last_length", last_length, above=first_length or 0, below=linf.min())
        chosen &= data.edges[1:] <= last_length + 1e-9

    lines = [
        _catch_curve(data, *row)[0]
        for row in zip(lengths.shares, chosen, curve.linf, curve.k, strict=True)
    ]
    df = np.array([line.df for line in lines])
    settled = df >= FEWEST_CLASSES - 2
    z = np.where(settled, [-line.slope for line in lines], np.nan)
    se = np.where(settled, [line.se for line in lines], np.nan)
    _need_classes(lengths, ~settled, "Z")
    falling = (z > 0).mean(1) >= 0.5
    if curve.like.dims:
        z = z + se * stream(seed, "catch curve").standard_t(df.clip(min=1))

    line, age, observed, used = _catch_curve(data, lengths.shares, chosen, linf[:, 0], k[:, 0])
    fitted = line.intercept[:, None] + line.slope[:, None] * age
    if (gaps := (chosen & ~used).any(1)).any():
        message = (
            f"Empty classes are left out of the catch curve{lengths.where(gaps)}, which makes Z "
            "too low if they are many. Widen the classes with regroup, or lower last_length."
        )
        lengths.found.append(Finding("classes_left_out", message))
    rising = ~falling & settled.all(1)
    message = (
        f"Z is negative{lengths.where(rising)}, which no population can do: a strong year class "
        "is passing, or Linf is too small. Try a greater first_length, or pool_years."
    )
    lengths.doubt(rising, Finding("negative_mortality", message))
    seen = used * lengths.shares
    expected = seen * np.exp(-line.residuals)
    lengths.check_fit(*(x / x.sum(1, keepdims=True).clip(min=1e-300) for x in (seen, expected)))
    lengths.check_years("Z", z)
    points = {"relative_age": age, "observed": observed, "fitted": fitted, "used": used}
    result = lengths.result(curve.like, {"z": z, "z_se": se}, points, "length_catch_curve")
    return attach(result, curve.inherited)


def _catch_curve(
    data: LengthData, shares: np.ndarray, chosen: np.ndarray, linf: np.ndarray, k: np.ndarray
) -> tuple[Line, np.ndarray, np.ndarray, np.ndarray]:
    """For each growth curve: the line, its points' t and ln(C / dt), and which it used."""
    with np.errstate(divide="ignore", invalid="ignore"):
        bounds, age = (
            age_at_length(x, linf[:, None], k[:, None])
            for x in (data.edges, data.counts["length"].values)
        )
        logs = np.log(shares / np.diff(bounds))
    known = np.isfinite(logs)
    age, logs = np.where(np.isfinite(age), age, np.nan), np.where(known, logs, np.nan)
    used = chosen & known
    line = least_squares_line(age, logs, used)
    # Sparse classes scatter most, and lie where they tilt the line most. Least squares' own error
    # misses that, so it is raised to that of counts whose log has a variance of 1 / their mean.
    expected = np.where(used, shares * np.exp(-line.residuals), 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        x = np.where(used, age, 0)
        x = (x - (x.sum(1) / used.sum(1))[:, None]) * used
        dispersion = (line.residuals**2 * expected).sum(1) / line.df
        of_counts = np.sqrt(dispersion * (x**2 / expected).sum(1)) / (x**2).sum(1)
    se = np.maximum(line.se, of_counts) * np.sqrt(variance_inflation(line.residuals))
    return line._replace(se=se), age, logs, used


def _need_classes(lengths: Lengths, failed: np.ndarray, what: str) -> None:
    """Refuse if no row has an answer, and name those that have none. `failed` is (row, draw)."""
    remedy = "Give first_length and last_length that take in more, or use narrower classes."
    reason = f"fewer than {FEWEST_CLASSES} classes with animals are past the peak and short of Linf"
    if failed.all():
        raise NotIdentifiedError(f"{lengths.data.source} gives no {what}: {reason}. {remedy}")
    rows = failed.any(1)
    message = (
        f"{what} is not given{lengths.where(rows)}{in_draws(failed.any(0))}: {reason}. {remedy}"
    )
    lengths.doubt(rows, Finding("undefined_mortality", message))


def powell_wetherall(
    data: LengthData,
    *,
    first_length: float | None = None,
    last_length: float | None = None,
    pool_years: bool = False,
) -> xr.Dataset:
    """Linf and Z/K from lengths alone (Powell 1979; Wetherall et al. 1987).

    The mean length of the animals over each class bound L' follows ``mean - L' = a + b L'``, so
    ``Linf = -a / b`` and ``Z / K = -(1 + b) / b``. Points are weighted by their animals. Those in
    an open last class take the mean that the line gives them. The stock is assumed steady, and all
    animals to share one Linf: where they do not, both estimates are too high.

    Parameters
    ----------
    data, first_length, pool_years
        As in `length_catch_curve`.
    last_length
        The greatest L'. By default, the last that more than 0.5% of the animals exceed.

    Returns
    -------
    xarray.Dataset
        By year: ``linf``, ``z_over_k``, ``linf_se``, ``z_over_k_se`` and ``doubtful``. By L', as
        ``length``: ``observed`` and ``fitted`` mean - L', and ``used``. The standard errors are
        those of a sample that scatters as much as this one does about the fitted lengths.
    """
    lengths = Lengths.of(data, pool_years)
    shares, edges = lengths.shares, data.edges
    longer = shares[:, ::-1].cumsum(1)[:, ::-1]
    selected = past_the_peak(lengths, first_length)
    used = selected & np.isfinite(np.diff(edges))
    if last_length is None:
        used &= longer > SPARSE_TAIL
    else:
        require_number("last_length", last_length, above=first_length or 0)
        used &= (edges[:-1] <= last_length + 1e-9) & (longer > 0)
    few = (used & (shares > 0)).sum(1) < FEWEST_CLASSES
    _need_classes(lengths, few[:, None], "Z/K")

    lower = np.where(np.isfinite(edges[:-1]), edges[:-1], 0)
    estimates = np.full((4, len(shares), 1), np.nan)
    observed, fitted, seen, expected = np.full((4, *shares.shape), np.nan)
    for row in np.flatnonzero(~few):
        held = shares[row] @ selected[row]
        own, step = shares[row] * selected[row] / held, 1e-7
        perturbed = np.vstack([own, own + step * np.eye(own.size)])
        a, b, _ = _wetherall_line(data, lower, perturbed, used[row])
        observed[row] = _wetherall_line(data, lower, shares[row][None], used[row])[2][0]
        fitted[row] = a[0] + b[0] * lower
        if not -1 < b[0] < 0:
            continue
        linf = -a / b
        both = np.array([linf, mortality_from_mean_length(a, 0, linf, 1)])
        left = (1 - np.maximum(edges, lower[selected[row]][0]) / linf[0]).clip(min=0) ** both[1, 0]
        seen[row], expected[row] = own, -np.diff(left) / left[0]
        size = min(effective_size(own, expected[row], 2), lengths.size[row] * held)
        influence = (both[:, 1:] - both[:, :1]) / step
        estimates[:, row, 0] = *both[:, 0], *np.sqrt(influence**2 @ own / size)

    longest = np.array([lengths.middles[row > 0][-1] for row in shares])
    loose = ~few & ~(estimates[0, :, 0] < FAR_LINF * longest)
    message = (
        f"The lengths point to no Linf near the longest animals{lengths.where(loose)}, so Linf and "
        "Z/K are missing or arbitrary. Too few animals come near it, or the stock is not steady."
    )
    lengths.doubt(loose, Finding("growth_not_identified", message))
    lengths.check_fit(seen, expected)
    lengths.check_years("Z/K", estimates[1])
    named = dict(zip(("linf", "z_over_k", "linf_se", "z_over_k_se"), estimates, strict=True))
    points = {"observed": observed, "fitted": fitted, "used": used}
    return lengths.result(xr.DataArray(0.0), named, points, "powell_wetherall", lower)


def _wetherall_line(
    data: LengthData, lower: np.ndarray, shares: np.ndarray, used: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """a, b and the points, for each row of `shares`."""
    is_open = np.isposinf(data.edges[1:])
    length = np.where(is_open, lower, data.counts["length"].values)
    longer, total = (x[:, ::-1].cumsum(1)[:, ::-1] for x in (shares, shares * length))
    over = np.where(longer > 0, longer, np.nan)
    excess = total / over - lower
    # The open class's own excess is a + b L', so it moves to the other side of the equation.
    in_open = (shares @ is_open)[:, None] / over
    design = np.stack([1 - in_open, lower - in_open * lower[-1]], -1)
    root = np.sqrt(longer[:, used, None])
    a, b = (np.linalg.pinv(design[:, used] * root) @ (excess[:, used, None] * root))[..., 0].T
    return a, b, excess + in_open * (a + b * lower[-1])[:, None]
