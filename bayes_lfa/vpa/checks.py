"""What a VPA's reader must be told about it. Arrays are (year, age, draw)."""

from collections.abc import Iterator

import numpy as np

from bayes_lfa.core.errors import spans
from bayes_lfa.core.findings import Finding
from bayes_lfa.data.arrays import in_draws, in_years
from bayes_lfa.vpa.cohorts import Cohorts, back_calculate
from bayes_lfa.vpa.terminal import relative_f

TAIL = 0.05  # a fault in more than this share of draws reaches a 90% band
LIGHT = 1 / 3  # of M
NEAR_ZERO_F, ENORMOUS_F = 0.02, 5.0


def failure(code: str, flagged: np.ndarray, what: str, remedy: str) -> Iterator[Finding]:
    """A finding if any draw is `flagged`, which is untrustworthy once it would reach the bands."""
    if flagged.any():
        yield Finding(code, f"{what}{in_draws(flagged)}. {remedy}", bool(flagged.mean() > TAIL))


def terminal_f_decides(c: Cohorts, terminal: np.ndarray, mean_ages: np.ndarray) -> np.ndarray:
    """Years in which doubling terminal F moves mean F or total numbers by over 10%."""
    some = slice(None, None, max(terminal.shape[-1] // 200, 1))
    totals = []
    for factor in (1, 2):
        n, f = back_calculate(c.part(draws=some), factor * terminal[:, some])
        totals.append(np.stack([n.sum(1), f[:, mean_ages].mean(1)]))
    change = np.abs(totals[1] - totals[0]) / totals[0].clip(min=1e-300)
    return np.median(change, axis=-1).max(0) > 0.1


def dome(c: Cohorts, f: np.ndarray, recent_years: int, ages: np.ndarray) -> list[Finding]:
    recent = relative_f(f[-recent_years - 1 : -1], c.full)
    above = np.median(recent[: c.full], axis=-1) > 1.25
    message = (
        f"In recent years F at age {spans(ages[: c.full][above])} was well above that of the fully "
        "selected ages, but in the last year it is held to terminal F. If the fishery takes "
        "mainly those ages, give selectivity or a younger fully_selected_age."
    )
    return [Finding("selectivity_capped", message)] if above.any() else []


def absurdities(
    n: np.ndarray, f: np.ndarray, mean_f: np.ndarray, years: np.ndarray, ages: np.ndarray
) -> Iterator[Finding]:
    fished = f.any(1)
    yield from failure(
        "f_near_zero",
        (fished & (mean_f < NEAR_ZERO_F)).sum(0) > fished.sum(0) / 2,
        f"Mean F is under {NEAR_ZERO_F} in most years",
        "A VPA cannot measure a stock that is hardly fished, and its numbers are then arbitrary. "
        "Check terminal F, M and the catch at the oldest ages.",
    )
    remedy = (
        "A cohort's catch falls almost to nothing in the next year. Check those catches, or pool "
        "poorly known ages with plus_group or recruit_age."
    )
    high = mean_f > ENORMOUS_F
    what = f"Mean F is over {ENORMOUS_F:g} in {spans(years[high.any(1)])}"
    yield from failure("f_enormous", high.max(0), what, remedy)
    cells = (f > ENORMOUS_F).mean(-1) > TAIL
    if cells.any() and high.any(0).mean() <= TAIL:
        where = _cells(cells, years, ages)
        yield Finding("f_at_age_enormous", f"F is over {ENORMOUS_F:g} at {where}. {remedy}")
    typical = np.median(n[:, 0], axis=0)
    runaway = (n[:, 0] > 100 * typical) & (typical > 0)
    if (flagged := runaway.any(0)).mean() > TAIL:
        yield Finding(
            "recruits_enormous",
            f"Recruits in {spans(years[runaway.mean(1) > TAIL / len(years)])} are over 100 times "
            f"the usual number{in_draws(flagged)}, as when a small catch is divided by a smaller "
            "F. Do not use them, or total biomass in those years. Raise recruit_age to an age "
            "that the fishery catches well.",
            bool(flagged.mean() > 0.5),
        )


def lightly_fished(mean_f: np.ndarray, m: np.ndarray) -> list[Finding]:
    """A VPA counts the animals that were caught. Here most died unseen, at an assumed rate."""
    f, usual = float(np.median(mean_f)), float(np.median(m))
    message = (
        f"F is far below M (typically {f:.2g} against {usual:.2g}), so the stock's size and any "
        "larger catch rest mostly on M, and may be out several times over. Trust the "
        "trend more, and compare runs with other values of M."
    )
    return [Finding("stock_size_weak", message)] * (NEAR_ZERO_F <= f < LIGHT * usual)


def zero_catches(c: Cohorts, n: np.ndarray, years: np.ndarray, ages: np.ndarray) -> list[Finding]:
    """Findings for zero catches where a cohort's calculation should have started."""
    found = []
    starts = np.zeros(n.shape[:2], bool)
    starts[-1] = True
    starts[:, -2:] = True
    empty = (n == 0).any(-1)
    if empty[:, 0].any():
        message = (
            f"The recruits of {spans(years[empty[:, 0]])} were never caught"
            f"{in_draws((n[:, 0] == 0).any(0))}, so the VPA cannot count them. They appear as 0, "
            "which means unknown, and biomass lacks them. Leave them out of any later analysis, "
            "or raise recruit_age."
        )
        found.append(Finding("recruits_unknown", message))
    starts[:, 0] = False
    if (cells := starts & (c.catch == 0).any(-1)).any():
        message = (
            f"There is no catch at {_cells(cells, years, ages)}, in at least one draw. F is 0 "
            "there, and those cohorts rest on an F assumed for their earlier catches. A younger "
            "plus_group avoids this at the oldest ages."
        )
        message = message if n.shape[-1] > 1 else message.replace(", in at least one draw", "")
        found.append(Finding("zero_catch", message))
    return found


def _cells(cells: np.ndarray, years: np.ndarray, ages: np.ndarray) -> str:
    return in_years((f"age {age}" for age in ages), cells.T, years)
