"""Confidence bounds and peaks of feeder demand (Giasemidis and Haben 2018, section 4)."""
