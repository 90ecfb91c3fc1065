"""Working out what a table of readings holds, and asking where the file does not say."""
