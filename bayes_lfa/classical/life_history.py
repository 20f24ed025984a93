"""Natural mortality from life history, to look at before it is used."""

from typing import Any

from bayes_lfa.biology.life_history import mortality_as_lognormal
from bayes_lfa.core.findings import announce


def natural_mortality(method: str = "hamel_cope", **life_history: Any) -> dict[str, Any]:
    """Yearly M from life history, as the lognormal ``{"median": ..., "cv": ...}``.

    The same keys, as a dictionary, serve wherever ``natural_mortality`` takes a lognormal.

    Parameters
    ----------
    method
        ``"hamel_cope"``: ``5.40 / max_age`` (Hamel and Cope 2022).
        ``"then_max_age"``: ``4.899 max_age^-0.916`` (Then et al. 2015).
        ``"then_growth"``: ``4.118 k^0.73 linf^-0.33``, in cm (Then et al. 2015).
        ``"lorenzen_weight"``: ``3.00 weight^-0.288``, in g (Lorenzen 1996).
        ``"lorenzen_length"``: ``exp(0.28) (length / linf)^-1.30 k^1.08`` (Lorenzen 2022).
    **life_history
        What the formula names. ``weight`` and ``length`` are by age, at mid-year.
        ``"then_growth"`` needs ``length_unit`` (``"mm"``, ``"cm"`` or ``"m"``), and
        ``"lorenzen_weight"`` needs ``weight_unit`` (``"g"`` or ``"kg"``). ``cv`` replaces the
        method's error: an SD of ln M of 0.31, 0.32, and 0.8 for the last three.
    """
    lognormal, found = mortality_as_lognormal({"method": method, **life_history})
    announce(found)
    return lognormal
