"""Tidy batches to the cube, in three passes on the cluster: scan, settle and write."""
