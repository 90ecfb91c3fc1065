"""Service classes: strata, clusters, LS-SVM forecasts and peak-demand lines, after Wang (2016)."""
