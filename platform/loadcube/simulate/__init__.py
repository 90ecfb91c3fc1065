"""Seeded, simulated networks for the demo, tests and benchmarks."""

from loadcube.simulate.town import Simulated, simulate

__all__ = ["Simulated", "simulate"]
