"""The `bounds` job: a band round each feeder's demand, its peak, and the room left under its rating."""
