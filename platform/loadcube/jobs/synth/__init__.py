"""Synthetic load profiles for homes that have no smart meter, or whose readings may not be shared."""
