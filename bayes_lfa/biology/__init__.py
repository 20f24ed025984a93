"""Formulas of growth, spread at age and weight, for NumPy, xarray and PyTensor alike."""
