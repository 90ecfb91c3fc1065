"""Everything that reads a user's file: files, then tidy batches, then the cube."""
