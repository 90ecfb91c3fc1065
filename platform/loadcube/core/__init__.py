"""Errors, units, time, seeds and digests: what every other layer builds on."""
