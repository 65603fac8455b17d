"""The tuned numbers of this folder."""

# The table of evaluations (table.py)

# It keeps this many rows per variable, but no more than this many numbers, which are 2 MB. More
# rows know more of the boundaries, and slow every new start and every checkpoint.
ROWS_PER_VARIABLE, MOST_NUMBERS = 50, 2**18
# If all variables are discrete, it keeps this many numbers: 32 MB, and about 100 MB for their
# index.
DISCRETE_NUMBERS = 2**22
# Where more flags than this have been raised, they share the rows that this many would get.
FULL_FLAGS = 5
# The points near the best one are kept down to this many decades below an initial step.
NEAR_DECADES = 8

# Failure codes (failure_codes.py)

# A code is compared with this many recent values, and a suspiciously low one with the lowest.
RECENT, LOWEST = 30, 8
# A value stands apart if its distance to the others is this many times their spread.
APART = 10
# With nothing to compare it with, a value that recurs is taken for a code from this size on.
LARGE = 999
