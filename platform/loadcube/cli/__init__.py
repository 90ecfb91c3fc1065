"""The `loadcube` command. Heavy imports wait inside each command, so that `--help` answers at once."""
