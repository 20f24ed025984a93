"""Files and data frames become checked, labelled arrays."""

from bayes_lfa.data.by_age.lowestoft import read_lowestoft
from bayes_lfa.data.by_age.reader import read_at_age
from bayes_lfa.data.by_age.writer import write_at_age
from bayes_lfa.data.datras import DatrasSurvey, read_datras
from bayes_lfa.data.formats.intercatch import read_intercatch
from bayes_lfa.data.formats.medits import read_medits
from bayes_lfa.data.formats.stock_synthesis import read_stock_synthesis, read_stock_synthesis_report
from bayes_lfa.data.frequencies.reader import read_lengths
from bayes_lfa.data.frequencies.weighing import raise_to_weight
from bayes_lfa.data.indices.reader import read_indices
from bayes_lfa.data.lengths import LengthData

__all__ = [
    "DatrasSurvey",
    "LengthData",
    "raise_to_weight",
    "read_at_age",
    "read_datras",
    "read_indices",
    "read_intercatch",
    "read_lengths",
    "read_lowestoft",
    "read_medits",
    "read_stock_synthesis",
    "read_stock_synthesis_report",
    "write_at_age",
]
