"""Which meters can be trusted: completeness, faults, and sums against bills."""
