"""The nightly run: take in new files, rerun what is stale, and publish the results whole."""
