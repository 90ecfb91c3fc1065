"""Demand composition and flexibility from sub-metered homes (Ponocko and Milanovic, 2018)."""
