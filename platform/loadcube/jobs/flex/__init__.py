"""The flex job: what a day's load is made of, and how much of it can be shifted."""
