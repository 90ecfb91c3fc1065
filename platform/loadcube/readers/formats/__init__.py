"""A reader per format, each of which turns a file into tidy batches."""
