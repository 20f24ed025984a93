"""Stock Synthesis data files become a model's tables, and its report a series to compare with."""

from bayes_lfa.data.formats.stock_synthesis.reader import StockSynthesisData, read_stock_synthesis
from bayes_lfa.data.formats.stock_synthesis.report import read_stock_synthesis_report

__all__ = ["StockSynthesisData", "read_stock_synthesis", "read_stock_synthesis_report"]
