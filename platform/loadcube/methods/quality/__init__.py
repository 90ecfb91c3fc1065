"""Checks of meter readings: gaps, stuck meters, spikes, negative values, level shifts and bills."""
