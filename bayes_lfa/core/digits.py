"""Numbers and chances, to the digits that they deserve."""

import math
from collections.abc import Iterable

NOT_REACHED = "not reached"  # of a reference point that no F gives


def figures(value: float, digits: int) -> int:
    """The decimals that show so many significant figures."""
    return digits - 1 - math.floor(math.log10(abs(value)))


def number(value: float, digits: int = 3) -> str:
    """To significant figures, with an exponent only for the very small."""
    if not math.isfinite(value):
        return "\u2013" if math.isnan(value) else NOT_REACHED
    if value == 0 or abs(value) < 1e-4:
        return f"{value:z.2g}"
    places = figures(value, digits)
    return f"{round(value, places):,.{max(places, 0)}f}"


def decimals(values: Iterable[float]) -> int:
    """For a column: three figures of its usual large value; two under 1, and four over 1,000."""
    sizes = sorted(abs(x) for x in values if math.isfinite(x) and x)
    if not sizes:
        return 0
    usual = sizes[len(sizes) * 3 // 4]
    return min(2 - (usual < 1) + (usual >= 1000) - math.floor(math.log10(usual)), 12)


def fixed(value: float, places: int) -> str:
    if not math.isfinite(value) or places > 5 or abs(value) >= 1e12:
        return f"{value:.3g}" if math.isfinite(value) else number(value)
    return f"{round(value, places) + 0.0:,.{max(places, 0)}f}".replace("-", "\u2212")


def chance(probability: float, short: bool = False) -> str:
    if math.isnan(probability):
        return number(probability)
    if 0.01 <= probability <= 0.99:
        return f"{probability:.0%}"
    under, over = ("<", ">") if short else ("under ", "over ")
    return f"{under}1%" if probability < 0.5 else f"{over}99%"
