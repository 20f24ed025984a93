"""One table as people read it."""

from dataclasses import dataclass

import pandas as pd

from bayes_lfa.core.digits import decimals, figures

ESTIMATE = ["median", "lower", "upper"]
CHANCE, PLAIN = "chance", "plain"
_MIXED = (
    "catchability",
    "recruitment_coefficients",
    "msy",
    "per_recruit",
    "diagnostics",
    "covariate_effects",
    "survey_contrasts",
)


@dataclass(frozen=True, eq=False)
class Sheet:
    """Its columns have a heading, and then a kind: one of `ESTIMATE`, `CHANCE` or `PLAIN`."""

    name: str
    title: str
    table: pd.DataFrame
    note: str = ""

    def places(self, values: pd.Series) -> list[int]:
        """Each value's decimals. They are the column's, unless each row has a unit of its own.

        A small value gets as many as show two figures of it, unless it is next to nothing.
        """
        if self.name in _MIXED:
            return [decimals([x]) for x in values]
        usual, least = decimals(values), 1e-4 * values.abs().where(values.abs() < 1e300).max()
        return [max(usual, figures(x, 2)) if least < abs(x) < 1e300 else usual for x in values]
