"""Bounds on what a file may ask of the machine. All are far above real files; docs/formats.md lists them."""

LINE_BYTES = 4 << 20
COLUMNS = 100_000
# Lines much shorter than the header are padded. A block may grow to this many cells for each of its bytes.
CELLS_A_BYTE = 8
ID_BYTES = 200
CHANNELS = 1_000
XML_DEPTH = 64
ARCHIVE_MEMBERS = 100_000
# An archive may expand to this many times its size, or to the allowance if that is more.
EXPANSION = 500
EXPANSION_ALLOWANCE = 16 << 20
# Job files and tables of attributes, weather or bills are read whole.
WHOLE_FILE_BYTES = 4 << 30
FIRST_YEAR, LAST_YEAR = 1980, 2099
