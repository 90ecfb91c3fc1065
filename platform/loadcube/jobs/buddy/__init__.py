"""The buddy job: a profile for every customer of every feeder."""
