"""Caps on what a file may ask of the reader.

The largest PGLib case has 27 MB, and 1.6 million numbers in its largest table.
"""

MAX_BYTES = 256 * 2**20  # of a file, and of a .mat file's content once unpacked
MAX_NESTING = 32  # brackets, signs and `if` blocks; structs in a .mat file
MAX_TOKENS = 1_000_000  # a matrix of plain numbers counts as one
MAX_ENTRIES = 10_000_000  # of one matrix
MAX_WORK = 100_000_000  # entries that all the statements of a file build, taken together
MAX_MAGNITUDE = 1e30  # of a finite number in the model, so that products cannot overflow
