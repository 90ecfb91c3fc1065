"""The estimator job: lines that turn billed use into kW at the coincident peak."""
