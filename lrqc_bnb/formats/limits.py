"""Caps on what a file may ask of the reader.

They count work and never read a clock, so a case is accepted on every machine or on none.
The largest PGLib case has 27 MB, and 1.6 million numbers in its largest table.
"""

MAX_BYTES = 256 * 2**20  # of a file, and of a .mat file's content once unpacked
MAX_NESTING = 32  # brackets, signs, blocks, calls and structs
MAX_TOKENS = 1_000_000  # a matrix of plain numbers counts as one
MAX_ENTRIES = 10_000_000  # of one matrix
MAX_WORK = 100_000_000  # entries that all the statements of a file build, taken together
MAX_STEPS = 1_000_000  # operands and operators that loops and calls evaluate: a few seconds
STEPS_PER_ROW = 100  # further steps for each row of a table, so that a large case can loop over it
MAX_PASSES = 10_000  # of one `while` loop, and one more for each row of a table
MAX_POSITIONS = 10_001  # of one control; PSS/E allows 9,999
MAX_MAGNITUDE = 1e30  # of a finite number in the model, so that products cannot overflow
