"""Bytes to rows of text: archives, workbooks, delimiters and headers."""
