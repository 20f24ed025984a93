"""Errors, findings and uncertain inputs, which every other layer shares."""
