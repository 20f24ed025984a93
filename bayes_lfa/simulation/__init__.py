"""Simulated stocks whose true ages, F and %SPR are known."""

from bayes_lfa.simulation.stock import SimulatedStock, simulate_stock

__all__ = ["SimulatedStock", "simulate_stock"]
