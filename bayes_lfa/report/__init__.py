"""Figures and the HTML report. They compute no science."""
