"""Buddying: a monitored profile for every unmonitored customer (Giasemidis and Haben, 2018)."""
