"""What `buddy` and `bounds` share: who is on each feeder, the buddy pool, and non-domestic profiles."""
