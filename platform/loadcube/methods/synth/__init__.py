"""Synthetic load profiles from conditional elliptical copulas, after Salazar et al. (2021)."""
