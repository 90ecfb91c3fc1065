"""What the forecast and estimator jobs share: classes, billed use, strata and passes over the cube."""
