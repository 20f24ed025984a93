"""Files and data frames become checked, labelled arrays."""

from bayes_lfa.data.length_reader import read_lengths
from bayes_lfa.data.lengths import LengthData

__all__ = ["LengthData", "read_lengths"]
