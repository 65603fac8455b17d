"""The tuned numbers of this folder."""

# The table of evaluations (table.py)

# The table keeps this many times n + 1 rows. More rows know more of the boundaries, and slow every
# new start and every checkpoint.
ROWS_PER_VARIABLE = 50
# It keeps about this many numbers at most, which are 2 MB.
MOST_NUMBERS = 2**18
# With models, it keeps this many times n + 4 rows, whatever memory they take. No fit of values
# takes more. With fewer than n + 1, not even a slope could be found.
MODELLED_ROWS = 5
# Variables beyond this many add no further rows, since a fit then takes little more than n of them.
ROWS_GROW_UP_TO = 200
# If all variables are discrete, it keeps this many numbers: 32 MB, and about 100 MB for their
# index.
DISCRETE_NUMBERS = 2**22
# A table that has to grow doubles its rows and adds this many, so that it grows rarely.
EXTRA_ROWS = 16
# If more flags than this have been raised, they share the rows that this many would get. That
# bounds the size of the first models of a search.
FULL_FLAGS = 5

# The surroundings of the best point (surroundings.py)

# Points near the best one are kept down to this many decades below an initial step. With more
# decades, each gets fewer rows.
NEAR_DECADES = 8

# Messages (ledger.py)

# A message lists the names of at most this many constraints, and counts the others.
MOST_NAMES = 20

# Failure codes (failure_codes.py)

# A value that may be a code is compared with this many recent values. A code that recurs more
# rarely is not recognised.
RECENT = 30
# When a new code is recognised, this many earlier ones are kept, which bounds the memory.
EARLIER_CODES = 30
# This many of the lowest values are kept, to judge whether the best one is suspiciously low.
LOWEST = 8
# A value stands apart if its distance to the others is this many times their spread. With less,
# true values on a plateau would be taken for codes.
APART = 10
# A high value must also lie above the others by this share of its size. The spread alone says
# little once a search has converged.
LEAST_RELATIVE_GAP = 1e-3
# With little to compare it with, a value is taken for a code from this size on, as 999 or 1e20 is.
LARGE = 999
# A best value that stands apart is suspicious only if it is this low, as -99 is.
HIGHEST_LOW_CODE = -99
# A best value above -LARGE is suspicious only if it stands apart from this many other values.
ENOUGH_OTHERS = 3
# If only one value has been seen, it is suspicious only once it has come this many times.
ENOUGH_REPEATS = 3

# The best value is noted at this many moments at most, which is enough for its plot.
MOST_PROGRESS = 100

# While no point is feasible, this many different sets of violated specs are kept at most.
MOST_PATTERNS = 500
# The search for a smallest set that covers them looks at this many branches, which takes seconds.
MOST_NODES = 2000
# With restarts, a run that is cut short names a conflict if this many of them have met one too.
CONFIRMING_RESTARTS = 3
# Flags that were never met together are named as a conflict after this many calls for each of
# n + 1. Before that, the search has hardly looked.
CALLS_TO_BLAME_FLAGS = 20
